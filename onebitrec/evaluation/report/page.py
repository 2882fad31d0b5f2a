"""The results as one HTML page that needs no other file. The template escapes users' text."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from onebitrec._support.atomic import atomic_path
from onebitrec._support.notices import notice
from onebitrec.errors import MissingExtraError
from onebitrec.evaluation.metrics.measures import METRICS
from onebitrec.evaluation.report import figures, summary
from onebitrec.evaluation.runs.examples import Example
from onebitrec.evaluation.runs.experiment import ResultRow

_MODELS_SIDE_BY_SIDE = 4


def render(
    results: Any, rows: list[ResultRow], examples: list[Example], titles: dict[Any, str]
) -> str:
    """The page of the `Results` that were made from `rows`."""
    table = results.table()
    return filled(
        "page.html",
        partial(_figures, results, table),
        {"title_of": lambda name: METRICS[name].title.format(k=results.k)},
        results=results,
        winner=summary.winner(rows),
        notes=_notes(rows, is_replay="Replay" in results.protocol),
        examples=examples,
        lists=_example_lists(rows),
        table=table[table["status"] == "ok"],
        metrics=METRICS,
        named=lambda items: "; ".join(titles.get(item, f"item {item}") for item in items),
        side_by_side=zip_longest,
    )


def filled(
    template: str, draw: Callable[[], dict[str, Any]], filters: dict[str, Any], **values: Any
) -> str:
    """A template of this folder, with the figures that `draw` makes, if matplotlib is there."""
    drawings, no_figures = {}, None
    try:
        with figures.style():
            drawings = {name: _as_address(figure) for name, figure in draw().items() if figure}
    except MissingExtraError as error:
        notice(f"The report has no figures. {error}")
        no_figures = str(error)
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= filters
    return environment.get_template(template).render(
        drawings=drawings, no_figures=no_figures, notna=pd.notna, **values
    )


def write(html: str, folder: str | os.PathLike[str]) -> None:
    with atomic_path(Path(folder, "report.html")) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


def _example_lists(rows: list[ResultRow]) -> dict[str, list[list[Any]]]:
    """Those of the winner and of the next best models, each in its better form."""
    lists: dict[str, list[list[Any]]] = {}
    row = summary.winner(rows)
    while row is not None and row.example_lists and len(lists) < _MODELS_SIDE_BY_SIDE:
        lists[row.label] = row.example_lists
        rows = [other for other in rows if other.name != row.name]
        row = summary.best(rows, "ndcg")
    return lists


def _notes(rows: list[ResultRow], is_replay: bool) -> list[str]:
    notes = []
    for row in rows:
        if row.status != "ok":
            notes.append(f"{row.label}: {row.status}")
        elif is_replay and not row.takes_new_rows:
            notes.append(f"{row.name} cannot take new rows, so it knows only the training rows.")
        if row.probe_failure:
            notes.append(f"{row.name} could not be probed: {row.probe_failure}")
    return list(dict.fromkeys(notes))


def _figures(results: Any, table: pd.DataFrame) -> dict[str, Any]:
    # On replay most users have no training rows, and the table by group serves instead.
    activity = pd.DataFrame() if "Replay" in results.protocol else results.by_activity()
    return {
        "time": figures.accuracy_against_time(table, results.k),
        "calibration": figures.calibration_curves(table, results.calibration()),
        "dislikes": figures.likes_against_dislikes(table),
        "activity": figures.by_activity(table, activity, results.k),
    }


def _as_address(figure: Any) -> str:
    drawing = io.BytesIO()
    with warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
