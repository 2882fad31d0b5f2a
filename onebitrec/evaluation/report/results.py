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
    """The results of a comparison, as [`compare`][onebitrec.evaluation.compare] returns them.

    Attributes
    ----------
    protocol
        How the figures were taken, as a sentence or two for each topic, such as `"Split"`.
    title
        The heading of the report.
    k
        The length of the lists.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 5 else -1) for user in range(30) for item in range(10)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> models = ["popularity", "offsets"]
    >>> results = obr.evaluation.compare(thumbs, models, exposure=False, trials=0, probes=0)
    >>> results
    <Results of popularity, offsets>
    """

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
        """Give the table of results.

        Returns
        -------
        DataFrame
            One row for each model, with the columns of [`evaluate`][onebitrec.evaluate].

        Examples
        --------
        >>> results.table()[["model", "status", "ndcg"]]
                model status  ndcg
        0  popularity     ok   1.0
        1     offsets     ok   1.0
        """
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
        """Measure how far one model is from another, on the same resamples of the test users.

        Judge by this, and not by whether two intervals overlap: hard users are hard for both.

        Parameters
        ----------
        model
            A label from the table's column `model`.
        other
            The label of the model to subtract.
        metric
            The name of a metric that both have, such as `"ndcg"`.

        Returns
        -------
        tuple of float
            The difference, and the low and high ends of its 95% interval.

        Examples
        --------
        >>> results.difference("offsets", "popularity", "ndcg")
        (0.0, 0.0, 0.0)
        """
        rows = {row.label: row for row in self._rows}
        for label in (model, other):
            check_choice("model", label, rows)
            if metric not in rows[label].samples:
                raise InputError(f"{label} has no {metric}, only {', '.join(rows[label].samples)}.")
        return interval(rows[model].samples[metric] - rows[other].samples[metric])

    def by_activity(self) -> pd.DataFrame:
        """Give the metrics for each quartile of the users, by their number of training rows.

        Returns
        -------
        DataFrame
            The columns `model` and `activity`, which names the quartile, and then the metrics.

        Examples
        --------
        >>> results.by_activity()[["model", "activity", "ndcg"]].head(2)
                model activity  ndcg
        0  popularity      6–7   1.0
        1  popularity        8   1.0
        """
        return pd.DataFrame(
            {"model": row.label, "activity": label}
            | {name: at[group] for name, at in row.by_activity.items() if name != "coverage"}
            for row in self._rows
            if row.by_activity
            for group, label in enumerate(self._activity_labels)
        )

    def by_group(self) -> pd.DataFrame:
        """Give the main metrics for light and heavy users, and for popular and rare items.

        The users are grouped by whether they have under 5, 5 to 20 or over 20 earlier rows. Popular
        items are the most rated fifth of those in training. An empty group is left out.

        Returns
        -------
        DataFrame
            The columns `model` and `group`, and then each metric with its 95% interval, as in
            `ndcg`, `ndcg_low` and `ndcg_high`.

        Examples
        --------
        >>> results.by_group()[["model", "group", "ndcg"]].head(2)
                model                 group  ndcg
        0  popularity  5 to 20 earlier rows   1.0
        1  popularity         popular items   1.0
        """
        return pd.DataFrame(
            {"model": row.label, "group": group}
            | _with_intervals({name: samples[name] for name in _BY_GROUP if name in samples})
            for row in self._rows
            for group, samples in row.by_group.items()
        )

    def summary(self) -> list[str]:
        """Say which model to use, how sure that is, and what the split cannot show.

        Returns
        -------
        list of str
            The sentences with which the report opens.

        Examples
        --------
        >>> print(results.summary()[-1].partition(",")[0])
        A random split rewards guessing what people have rated already
        """
        advice = summary.advice(self._rows, self.k)
        return [self._warning, *advice] if self._warning else [*advice, self._caveat]

    def code(self, model: str | None = None) -> str:
        """Give the Python code that fits a model with the settings that tuning chose.

        Parameters
        ----------
        model
            A label from the table's column `model`. By default it is the winner.

        Returns
        -------
        str
            The code.

        Examples
        --------
        >>> print(results.code("offsets"))
        model = obr.Recommender(solver='offsets', exposure=False).fit(ratings)
        """
        rows = {row.label: row for row in self._rows if row.code}
        if model is not None:
            check_choice("model", model, rows)
            return rows[model].code
        if (row := summary.winner(self._rows)) is None:
            raise InputError("No model was measured, so there is no winner.")
        return row.code

    def calibration(self) -> pd.DataFrame:
        """Compare the predicted chances of a like with what happened, in ten bins of chance.

        Returns
        -------
        DataFrame
            For each model and bin that has test rows: `model`, the number of `rows`, their mean
            `predicted` chance, and the `observed` share of likes.

        Examples
        --------
        >>> results.calibration().query("model == 'offsets'")["observed"].tolist()
        [0.0, 1.0]
        """
        records = [
            (row.label, int(count), chances / count, likes / count)
            for row in self._rows
            if row.calibration is not None
            for count, chances, likes in row.calibration.T
            if count
        ]
        return pd.DataFrame(records, columns=["model", "rows", "predicted", "observed"])

    def verdicts(self) -> list[str]:
        """Say which model leads on each headline metric, and how surely.

        It compares models with the same input: the first in the table that two of them had.

        Returns
        -------
        list of str
            A sentence for each metric. If the split can show little, one that says so comes first.

        Examples
        --------
        >>> print(results.verdicts()[0].partition(",")[0])
        nDCG@10 from thumbs: popularity has 1.000
        """
        sentences = summary.verdicts(self._rows, self.k)
        return [self._warning, *sentences] if self._warning else sentences

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the table as `results.csv`, and the report as `report.html`.

        The report names three users and some of their ratings, so share it as you would the data.
        Its figures need the `plot` extra.

        Parameters
        ----------
        folder
            Where to write them. It is made if it is missing.

        Examples
        --------
        >>> results.save("comparison")
        >>> sorted(path.name for path in Path("comparison").iterdir())
        ['report.html', 'results.csv']
        """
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
