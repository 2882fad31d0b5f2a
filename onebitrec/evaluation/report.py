"""The results as one HTML page that needs no other file.

The page is built as a tree of elements, so that a user's text can never become markup.
"""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.notices import notice
from onebitrec.errors import MissingExtraError
from onebitrec.evaluation import figures
from onebitrec.evaluation.metrics import METRICS

Chart = tuple[str, str, Callable[[], Any]]
"""A heading, a caption, and what draws the figure."""

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 66rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin: 2.2rem 0 .2rem; font-size: 1.2rem }
p, small, dd { color: #4d5868 }
p { margin: .2rem 0 .7rem }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: 14px }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #dde2e8; text-align: left }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.input { white-space: nowrap }
.best { font-weight: 700; background: #eaf4ec }
small { font-weight: 400 }
img { max-width: 100% }
dt { font-weight: 600; margin-top: .6rem }
dd { margin: 0 }
"""

_TABLES = (
    (
        "Predictions",
        "± is the 95% interval. The best value for each input is marked. AUC in user leaves out "
        "the credit for knowing who is generous.",
        "auc user_auc accuracy pair_accuracy log_loss calibration_error rmse mae",
    ),
    (
        "Lists",
        "Dislike share is the dislikes among the listed items that the user judged in the test. "
        "A model that predicts is tuned for its predictions, not for its lists.",
        "ndcg precision recall map dislike_share coverage",
    ),
)


def charts(
    table: pd.DataFrame, calibration: pd.DataFrame, by_activity: pd.DataFrame, k: int
) -> list[Chart]:
    return [
        (
            "Accuracy against time",
            "Up and to the left is better. Hollow markers are tuned.",
            partial(figures.accuracy_against_time, table, k),
        ),
        (
            "Calibration",
            "On the dashed line, chances can be taken at their word. Bins under 10 rows are not "
            "drawn.",
            partial(figures.calibration_curves, table, calibration),
        ),
        (
            "Likes found against dislikes shown",
            "Up and to the left is better. A list of obscure items meets neither. Hollow markers "
            "are tuned.",
            partial(figures.likes_against_dislikes, table),
        ),
        (
            "By user activity",
            "Users in quartiles of their training rows. Models are shown tuned, where they were.",
            partial(figures.by_activity, table, by_activity, k),
        ),
    ]


def render(
    title: str,
    table: pd.DataFrame,
    verdicts: list[str],
    drawn: list[Chart],
    protocol: dict[str, str],
    k: int,
) -> str:
    page = Element("html", lang="en")
    head = SubElement(page, "head")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "title", title)
    _add(head, "style", _STYLE)
    body = SubElement(page, "body")
    _add(body, "h1", title)
    _add(body, "p", protocol["Data"])

    failed = table[table["status"] != "ok"]
    _bullets(body, "Which model", verdicts)
    _bullets(body, "Did not run", [f"{row.model}: {row.status}" for row in failed.itertuples()])
    table = table[table["status"] == "ok"]
    for heading, caption, names in _TABLES:
        if measured := [name for name in names.split() if name in table]:
            _heading(body, heading, caption)
            _metric_table(body, table.dropna(subset=measured, how="all"), measured, k)
    _figures(body, drawn)

    _heading(body, "Times and settings", "A tuned model with no settings kept its defaults.")
    rows = _table(body, ["Model"], ["Fit, s", "Lists, s", "Trials"], ["Chosen settings"])
    for row in table.itertuples():
        line = SubElement(rows, "tr")
        _add(line, "td", row.model)
        for seconds in (row.fit_seconds, row.recommend_seconds):
            _add(line, "td", "" if pd.isna(seconds) else f"{seconds:.2f}", "number")
        _add(line, "td", str(row.trials or ""), "number")
        _add(line, "td", row.settings.replace('"', ""))

    _add(body, "h2", "Protocol")
    terms = SubElement(body, "dl")
    for topic, words in protocol.items():
        _add(terms, "dt", topic)
        _add(terms, "dd", words)
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _add(parent: Element, tag: str, text: str = "", style: str = "") -> Element:
    element = SubElement(parent, tag, {"class": style} if style else {})
    element.text = text
    return element


def _heading(body: Element, heading: str, caption: str) -> None:
    _add(body, "h2", heading)
    _add(body, "p", caption)


def _bullets(body: Element, heading: str, lines: list[str]) -> None:
    if lines:
        _add(body, "h2", heading)
        bullets = SubElement(body, "ul")
        for line in lines:
            _add(bullets, "li", line)


def _table(
    body: Element, left: list[str], numbers: list[str], right: Iterable[str] = ()
) -> Element:
    table = SubElement(_add(body, "div", style="wide"), "table")
    header = SubElement(SubElement(table, "thead"), "tr")
    for title in (*left, *numbers, *right):
        _add(header, "th", title, "number" if title in numbers else "")
    return SubElement(table, "tbody")


def _metric_table(body: Element, table: pd.DataFrame, names: list[str], k: int) -> None:
    rows = _table(body, ["Model", "Input"], [METRICS[name].title.format(k=k) for name in names])
    for row in table.to_dict("records"):
        line = SubElement(rows, "tr")
        _add(line, "td", row["model"])
        _add(line, "td", row["input"], "input")
        for name in names:
            if pd.isna(row[name]):
                _add(line, "td")
                continue
            rivals = table.loc[table["input"] == row["input"], name].dropna()
            best = rivals.max() if METRICS[name].higher_is_better else rivals.min()
            style = "number best" if row[name] == best and len(rivals) > 1 else "number"
            cell = _add(line, "td", f"{row[name]:.3f}", style)
            if pd.notna(row.get(f"{name}_high")):
                margin = max(row[f"{name}_high"] - row[name], row[name] - row[f"{name}_low"])
                _add(cell, "small", f" ±{margin:.3f}")


def _figures(body: Element, drawn: list[Chart]) -> None:
    try:
        require("matplotlib", extra="plot")
    except MissingExtraError as error:
        notice(f"The report has no figures. {error}")
        _heading(body, "Figures", str(error))
        return
    for heading, caption, draw in drawn:
        with figures.style():
            if (figure := draw()) is not None:
                _heading(body, heading, caption)
                SubElement(body, "img", alt=heading, src=_as_address(figure))


def _as_address(figure: Any) -> str:
    drawing = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
