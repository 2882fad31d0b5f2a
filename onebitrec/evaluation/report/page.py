"""The results as one HTML page that needs no other file.

The page is built as a tree of elements, so that a user's text can never become markup.
"""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from itertools import zip_longest
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from onebitrec._support.extras import require
from onebitrec._support.notices import notice
from onebitrec.errors import MissingExtraError
from onebitrec.evaluation.metrics.measures import METRICS
from onebitrec.evaluation.report import figures
from onebitrec.evaluation.runs.examples import Example

Chart = tuple[str, str, Callable[[], Any]]
"""A heading, a caption, and what draws the figure."""

MODELS_SIDE_BY_SIDE = 4
_MARKS = {True: ("✓ ", "best"), False: ("✗ ", "disliked"), None: ("", "")}
_UNMARKED = ("coverage", "mean_popularity", "likeness", "neighbours_rise")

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
.input, .settings { padding-left: 1.2rem }
.input { white-space: nowrap }
.settings { min-width: 16rem }
.best { font-weight: 700; background: #eaf4ec }
small { font-weight: 400 }
img { width: 100%; min-width: 44rem }
h3 { margin: 1.4rem 0 .2rem; font-size: 1rem }
.summary p { color: inherit; font-size: 17px; max-width: 48rem }
pre { background: #f3f5f8; padding: .7rem; overflow-x: auto; font-size: 13px }
.lists td { vertical-align: top; min-width: 9rem; overflow-wrap: anywhere }
.lists table { table-layout: fixed; min-width: 38rem; font-size: 13px }
.disliked { background: #fbeae5 }
.model { position: sticky; left: 0; background: #fff; min-width: 7rem }
th.number { white-space: normal }
.narrow { display: none }
@media (max-width: 40rem) {
  body { margin: 1rem auto }
  h1 { font-size: 1.5rem }
  .narrow { display: block }
}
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
        "ndcg precision recall map dislike_share",
    ),
    (
        "What the lists are like",
        "Neighbours rise is how often a dislike lifted the items most like it: it should be near "
        "0. Coverage is the share of the catalogue in some list, popularity the share of users who "
        "rated a listed item, and likeness the cosine of co-likes within a list.",
        "neighbours_rise coverage mean_popularity likeness",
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
    *,
    title: str,
    summary: list[str],
    code: tuple[str, str] | None,
    examples: list[Example],
    lists: dict[str, list[list[Any]]],
    titles: dict[Any, str],
    notes: list[str],
    table: pd.DataFrame,
    groups: pd.DataFrame,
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
    opening = _add(body, "div", style="summary")
    for sentence in summary:
        _add(opening, "p", sentence)
    if code:
        _add(body, "p", f"To fit {code[0]}, after import onebitrec as obr:")
        _add(body, "pre", code[1])
    _add(body, "p", f"{protocol['Data']} {protocol['Split']}")
    _add(body, "p", "Code, figures and tables scroll sideways.", "narrow")
    _bullets(body, "Notes on the models", notes)
    if lists:
        _examples(body, examples, lists, titles)
    table = table[table["status"] == "ok"]
    if "Replay" in protocol:
        table = table.assign(
            new_rows=table["takes_new_rows"].map({True: "taken", False: "ignored"})
        )
    _figures(body, drawn)
    for heading, caption, names in _TABLES:
        if measured := [name for name in names.split() if name in table]:
            _heading(body, heading, caption)
            _metric_table(body, table.dropna(subset=measured, how="all"), measured, k)
    _group_tables(body, groups, k)

    _heading(body, "Times and settings", "A tuned model with no settings kept its defaults.")
    rows = _table(body, ["Fit, s", "Lists, s", "Trials"], ["Chosen settings"])
    for row in table.itertuples():
        line = _line(rows, row.model)
        for seconds in (row.fit_seconds, row.recommend_seconds):
            _add(line, "td", "" if pd.isna(seconds) else f"{seconds:.2f}", "number")
        _add(line, "td", str(row.trials or ""), "number")
        _add(line, "td", row.settings.replace('"', ""), "settings")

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


def _examples(
    body: Element,
    examples: list[Example],
    lists: dict[str, list[list[Any]]],
    titles: dict[Any, str],
) -> None:
    def named(items: Iterable[Any]) -> str:
        return "; ".join(titles.get(item, f"item {item}") for item in items)

    _heading(
        body,
        "Some users' lists",
        "Users drawn at random, and the best models. ✓ is a like in the test, and ✗ a dislike.",
    )
    for number, example in enumerate(examples):
        _add(body, "h3", f"User {example.user}")
        to_find = [item for item, liked in example.tested.items() if liked]
        more = f"; and {len(to_find) - 5:,} more" if len(to_find) > 5 else ""
        for label, words in (
            ("Liked", named(example.likes)),
            ("Disliked", named(example.dislikes)),
            ("To find", named(to_find[:5]) + more),
        ):
            if words:
                _add(_add(body, "p"), "b", f"{label}: ").tail = words
        table = SubElement(_add(body, "div", style="wide lists"), "table")
        header = SubElement(table, "tr")
        for model in lists:
            _add(header, "th", model)
        for items in zip_longest(*(own[number] for own in lists.values())):
            line = SubElement(table, "tr")
            for item in items:
                mark, style = _MARKS[example.tested.get(item)]
                _add(line, "td", "" if item is None else mark + named([item]), style)


def _group_tables(body: Element, groups: pd.DataFrame, k: int) -> None:
    names = [name for name in ("ndcg", "auc", "pair_accuracy") if name in groups]
    if names:
        _heading(
            body,
            "By group",
            "Test rows by how many earlier rows their user had, and by their item: the most rated "
            "fifth in training are popular.",
        )
    for name in names:
        if (measured := groups.dropna(subset=name)).empty:
            continue
        _add(body, "h3", METRICS[name].title.format(k=k))
        labels = [label for label in groups["group"].unique() if label in set(measured["group"])]
        rows = _table(body, [label.capitalize() for label in labels])
        for model, own in measured.groupby("model", sort=False):
            line, records = _line(rows, str(model)), own.set_index("group").to_dict("index")
            for label in labels:
                _number(line, records.get(label, {}), name)


def _table(body: Element, numbers: list[str], words: Iterable[str] = ()) -> Element:
    table = SubElement(_add(body, "div", style="wide"), "table")
    header = SubElement(SubElement(table, "thead"), "tr")
    _add(header, "th", "Model", "model")
    for title in (*numbers, *words):
        _add(header, "th", title, "number" if title in numbers else "input")
    return SubElement(table, "tbody")


def _line(rows: Element, model: str) -> Element:
    line = SubElement(rows, "tr")
    _add(line, "td", model, "model")
    return line


def _number(line: Element, record: dict[Any, Any], name: str, *, best: bool = False) -> None:
    if pd.isna(value := record.get(name)):
        _add(line, "td")
        return
    cell = _add(line, "td", f"{value:.3f}", "number best" if best else "number")
    if pd.notna(record.get(f"{name}_high")):
        margin = max(record[f"{name}_high"] - value, value - record[f"{name}_low"])
        _add(cell, "small", f" ±{margin:.3f}")


def _metric_table(body: Element, table: pd.DataFrame, names: list[str], k: int) -> None:
    # Words go last, so that a phone's first screen has the figures.
    words = {"input": "Input"} | ({"dislikes": "Dislikes"} if "neighbours_rise" in names else {})
    words |= {"new_rows": "New rows"} if "new_rows" in table else {}
    titles = [METRICS[name].title.format(k=k) for name in names]
    rows = _table(body, titles, words.values())
    for row in table.to_dict("records"):
        line = _line(rows, row["model"])
        for name in names:
            rivals = table.loc[table["input"] == row["input"], name].dropna()
            best = rivals.max() if METRICS[name].higher_is_better else rivals.min()
            marked = row[name] == best and len(rivals) > 1 and name not in _UNMARKED
            _number(line, row, name, best=marked)
        for column in words:
            _add(line, "td", "" if pd.isna(row[column]) else row[column], "input")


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
                SubElement(
                    _add(body, "div", style="wide"), "img", alt=heading, src=_as_address(figure)
                )


def _as_address(figure: Any) -> str:
    drawing = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
