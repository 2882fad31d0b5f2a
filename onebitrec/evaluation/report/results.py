"""The outcome of a comparison: its table, differences between models, and its files."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_choice
from onebitrec.errors import InputError
from onebitrec.evaluation.metrics.measures import METRICS, Samples, interval
from onebitrec.evaluation.report import page, summary
from onebitrec.evaluation.report.summary import HEADLINES
from onebitrec.evaluation.runs.examples import Example
from onebitrec.evaluation.runs.experiment import ResultRow
from onebitrec.io.files.writing import check_folder, spreadsheet_safe, write_table

FILES = ("results.csv", "report.html")
_BY_GROUP = ("ndcg", "recall", "auc", "log_loss", "rmse", "pair_accuracy")
_TRAITS = ("takes_new_rows", "dislikes", "update_seconds")


@dataclass(repr=False)
class Results:
    """What `compare` returns. `protocol` says, topic by topic, how the figures were taken."""

    _rows: list[ResultRow]
    protocol: dict[str, str]
    title: str
    k: int
    _activity_labels: list[str]
    _warning: str | None
    _caveat: str
    _examples: list[Example]
    _titles: dict[Any, str]

    def __repr__(self) -> str:
        return f"<Results of {', '.join(row.label for row in self._rows)}>"

    def table(self) -> pd.DataFrame:
        """One row a model, as `evaluate` returns it."""
        measured = [name for name in METRICS if any(name in row.samples for row in self._rows)]
        headlines = [name for name in HEADLINES if name in measured]
        ends = ("low", "high")
        columns = [
            *("model", "input", *measured, "fit_seconds", "recommend_seconds", "status"),
            *("tuned", "trials", "settings"),
            *(f"{name}_{end}" for name in measured if name != "coverage" for end in ends),
            *(f"{n}_{part}" for n in headlines for part in ("rival", "gap", "gap_low", "gap_high")),
            *_TRAITS,
        ]
        return pd.DataFrame([self._record(row) for row in self._rows], columns=columns)

    def difference(self, model: str, other: str, metric: str) -> tuple[float, float, float]:
        """`model` minus `other` on a metric: the estimate, and the ends of its paired interval."""
        rows = {row.label: row for row in self._rows}
        for label in (model, other):
            check_choice("model", label, rows)
            if metric not in rows[label].samples:
                raise InputError(f"{label} has no {metric}, only {', '.join(rows[label].samples)}.")
        return interval(rows[model].samples[metric] - rows[other].samples[metric])

    def by_activity(self) -> pd.DataFrame:
        """The metrics within quartiles of users by their training rows: model, activity, …"""
        return pd.DataFrame(
            {"model": row.label, "activity": label}
            | {name: at[group] for name, at in row.by_activity.items() if name != "coverage"}
            for row in self._rows
            if row.by_activity
            for group, label in enumerate(self._activity_labels)
        )

    def by_group(self) -> pd.DataFrame:
        """The main metrics, with intervals over users, for groups of test rows: model, group, …

        The groups are users with under 5, 5 to 20 and over 20 earlier rows, and popular items (the
        most rated fifth of those in training) and rare ones. An empty group is left out.
        """
        return pd.DataFrame(
            {"model": row.label, "group": group}
            | _with_intervals({name: samples[name] for name in _BY_GROUP if name in samples})
            for row in self._rows
            for group, samples in row.by_group.items()
        )

    def summary(self) -> list[str]:
        """A few plain sentences: which model to use, how sure that is, and what is not shown."""
        advice = summary.advice(self._rows, self.k)
        return [self._warning, *advice] if self._warning else [*advice, self._caveat]

    def code(self, model: str | None = None) -> str:
        """The code that fits a model with its chosen settings; by default, the winner."""
        rows = {row.label: row for row in self._rows if row.code}
        if model is not None:
            check_choice("model", model, rows)
            return rows[model].code
        if (row := summary.winner(self._rows)) is None:
            raise InputError("No model was measured, so there is no winner.")
        return row.code

    def calibration(self) -> pd.DataFrame:
        """For each tenth of predicted chance: model, rows, mean `predicted`, share `observed`."""
        records = [
            (row.label, int(count), chances / count, likes / count)
            for row in self._rows
            if row.calibration is not None
            for count, chances, likes in row.calibration.T
            if count
        ]
        return pd.DataFrame(records, columns=["model", "rows", "predicted", "observed"])

    def verdicts(self) -> list[str]:
        """A sentence for each headline metric: which model leads, and how surely.

        It compares models with the same input: the first in the table that two of them had. If
        the split can show little, a sentence that says so comes first.
        """
        sentences = summary.verdicts(self._rows, self.k)
        return [self._warning, *sentences] if self._warning else sentences

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and report.html into `folder`, which is made if it is missing."""
        check_folder(folder, FILES)
        self._save_table(folder)
        page.write(page.render(self, self._rows, self._examples, self._titles), folder)

    def _save_table(self, folder: str | os.PathLike[str]) -> None:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        write_table(spreadsheet_safe(self.table()), Path(folder, "results.csv"))

    def _record(self, row: ResultRow) -> dict[str, Any]:
        settings = row.settings[0] if len(row.settings) == 1 else row.settings
        record: dict[str, Any] = {
            "model": row.label,
            "settings": json.dumps(settings, default=str) if any(row.settings) else "",
        }
        for name in ("input", "status", "tuned", "trials", "fit_seconds", "recommend_seconds"):
            record[name] = getattr(row, name)
        record |= {name: getattr(row, name) for name in _TRAITS} | _with_intervals(row.samples)
        alike = [other for other in self._rows if other.input == row.input]
        for name in row.samples:
            if name in HEADLINES and (rival := summary.best(alike, name, row.name)):
                gap = self.difference(row.label, rival.label, name)
                keys = (f"{name}_{part}" for part in ("rival", "gap", "gap_low", "gap_high"))
                record |= zip(keys, (rival.label, *gap), strict=True)
        return record


def _with_intervals(measured: Samples) -> dict[str, float]:
    record: dict[str, float] = {}
    for name, samples in measured.items():
        bounded = np.clip(interval(samples), 0, METRICS[name].at_most)
        record |= zip((name, f"{name}_low", f"{name}_high"), bounded, strict=True)
    return record
