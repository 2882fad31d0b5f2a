"""The outcome of a comparison: its table, differences between models, and its files."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.atomic import atomic_path
from onebitrec._support.checks import check_choice
from onebitrec.errors import InputError
from onebitrec.evaluation import report
from onebitrec.evaluation.experiment import ResultRow
from onebitrec.evaluation.metrics import METRICS, interval
from onebitrec.io.writing import check_folder, spreadsheet_safe, write_table

__all__ = ["Results"]

FILES = ("results.csv", "report.html")
HEADLINES = ("auc", "pair_accuracy", "ndcg", "rmse")


@dataclass(repr=False)
class Results:
    """What `compare` returns. `protocol` says, topic by topic, how the figures were taken."""

    _rows: list[ResultRow]
    protocol: dict[str, str]
    title: str
    k: int
    _activity_labels: list[str]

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
        ]
        table = pd.DataFrame([self._record(row) for row in self._rows], columns=columns)
        table.attrs["protocol"] = dict(self.protocol)
        return table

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

        It compares models with the same input: the first in the table that two of them had.
        """
        sentences = []
        for metric in HEADLINES:
            for given in dict.fromkeys(row.input for row in self._rows):
                leader = self._best(metric, given)
                if leader is None or (rival := self._best(metric, given, leader.name)) is None:
                    continue
                gap, low, high = self.difference(leader.label, rival.label, metric)
                sure = "a significant lead" if low > 0 or high < 0 else "too close to call"
                sentences.append(
                    f"{METRICS[metric].title.format(k=self.k)} from {given}: {leader.label} has "
                    f"{leader.samples[metric][0]:.3f}, {gap:+.4f} against {rival.label} "
                    f"(95% interval {low:+.4f} to {high:+.4f}): {sure}."
                )
                break
        return sentences

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and report.html into `folder`, which is made if it is missing."""
        check_folder(folder, FILES)
        self._save_table(folder)
        table = self.table()
        charts = report.charts(table, self.calibration(), self.by_activity(), self.k)
        page = report.render(self.title, table, self.verdicts(), charts, self.protocol, self.k)
        with atomic_path(Path(folder, "report.html")) as scratch:
            scratch.write_text(page, encoding="utf-8", errors="replace")

    def _save_table(self, folder: str | os.PathLike[str]) -> None:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        write_table(spreadsheet_safe(self.table()), Path(folder, "results.csv"))

    def _best(self, metric: str, given: str, but: str | None = None) -> ResultRow | None:
        sign = 1 if METRICS[metric].higher_is_better else -1
        rows = [
            row
            for row in self._rows
            if row.input == given and row.name != but
            if metric in row.samples and np.isfinite(row.samples[metric][0])
        ]
        return max(rows, key=lambda row: sign * row.samples[metric][0], default=None)

    def _record(self, row: ResultRow) -> dict[str, Any]:
        settings = row.settings[0] if len(row.settings) == 1 else row.settings
        record: dict[str, Any] = {
            "model": row.label,
            "settings": json.dumps(settings, default=str) if any(row.settings) else "",
        }
        for name in ("input", "status", "tuned", "trials", "fit_seconds", "recommend_seconds"):
            record[name] = getattr(row, name)
        for name, samples in row.samples.items():
            bounded = np.clip(interval(samples), 0, METRICS[name].at_most)
            record |= zip((name, f"{name}_low", f"{name}_high"), bounded, strict=True)
            if name in HEADLINES and (rival := self._best(name, row.input, row.name)):
                gap = self.difference(row.label, rival.label, name)
                keys = (f"{name}_{part}" for part in ("rival", "gap", "gap_low", "gap_high"))
                record |= zip(keys, (rival.label, *gap), strict=True)
        return record
