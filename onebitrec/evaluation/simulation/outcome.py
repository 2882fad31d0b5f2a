"""The outcome of a simulation: its measures with their intervals over seeds, and its files."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from onebitrec.evaluation.models.contenders import Overrides
from onebitrec.evaluation.report import page
from onebitrec.evaluation.simulation import report
from onebitrec.evaluation.simulation.world import Scenario
from onebitrec.io.files.writing import check_folder, spreadsheet_safe, write_table

FILES = ("results.csv", "days.csv", "report.html")
# Each measure is a ratio of two totals, and has an upper limit.
_MEASURES = {
    "likes_per_list": ("likes", "lists", np.inf),
    "ratio_to_best_peer": ("likes", "best_peer_likes", np.inf),
    "dislikes_per_list": ("dislikes", "lists", np.inf),
    "dislikes_per_like": ("dislikes", "likes", np.inf),
    "coverage": ("coverage", "runs", 1),
    "mean_p_like": ("p_like", "predicted", 1),
    "share_liked": ("predicted_likes", "predicted", 1),
}


@dataclass
class ModelRuns:
    name: str
    is_peer: bool
    status: str = "ok"
    settings: Overrides = field(default_factory=dict)
    seconds: float = np.nan
    days: pd.DataFrame | None = None
    """The totals of each seed and day."""


@dataclass(repr=False)
class Simulation:
    """The results that [`run_simulation`][onebitrec.evaluation.run_simulation] returns.

    Attributes
    ----------
    title
        The heading of the report.
    protocol
        How the figures were taken, as a sentence or two for each topic.

    Examples
    --------
    >>> rows = [(user, item, 1 if item < 20 else -1) for user in range(30) for item in range(40)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> small = {"peers": False, "days": 2, "attention": 1, "trials": 0, "seeds": 2}
    >>> simulation = obr.evaluation.run_simulation(thumbs, ["popularity", "random"], **small)
    >>> simulation
    <Simulation of popularity, random>
    """

    _models: list[ModelRuns]
    title: str
    protocol: dict[str, str]
    _scenario: Scenario

    def __repr__(self) -> str:
        return f"<Simulation of {', '.join(model.name for model in self._models)}>"

    def table(self) -> pd.DataFrame:
        """Give the table of results, in which the first day does not count.

        Returns
        -------
        DataFrame
            One row for each model, with the columns of [`simulate`][onebitrec.simulate].

        Examples
        --------
        >>> simulation.table()[["model", "likes_per_list"]].round(1)
                model  likes_per_list
        0  popularity             2.0
        1      random             1.2
        """
        totals = {name: _by_seed(days) for name, days in self._days().items()}
        peers = [totals[m.name]["likes"] for m in self._models if m.is_peer and m.name in totals]
        best = max(peers, key=np.sum, default=0)
        records = []
        for model in self._models:
            record = {"model": model.name, "peer": model.is_peer, "seconds": model.seconds}
            settings = json.dumps(model.settings, default=str) if model.settings else ""
            record |= {"status": model.status, "settings": settings}
            if model.name in totals:
                record |= _measured(totals[model.name].assign(best_peer_likes=best), _MEASURES)
            records.append(record)
        columns = ["model", *_MEASURES, "peer", "seconds", "status", "settings", *_ends(_MEASURES)]
        return pd.DataFrame(records, columns=columns)

    def by_day(self) -> pd.DataFrame:
        """Give each model's figures day by day.

        Returns
        -------
        DataFrame
            The columns `model`, `day` (from 1), `likes_per_list`, `dislikes_per_list` and the
            `coverage` so far. Each measure has a 95% interval, as in `coverage_low` and
            `coverage_high`.

        Examples
        --------
        >>> simulation.by_day()[["model", "day", "likes_per_list"]].round(1).head(2)
                model  day  likes_per_list
        0  popularity    1             0.8
        1  popularity    2             2.0
        """
        records = [
            {"model": name, "day": day} | _measured(totals, report.BY_DAY)
            for name, days in self._days().items()
            for day, totals in days.groupby("day")
        ]
        return pd.DataFrame(
            records, columns=["model", "day", *report.BY_DAY, *_ends(report.BY_DAY)]
        )

    def summary(self) -> list[str]:
        """Say which model earns the most likes, how surely, and what the simulation cannot show.

        Returns
        -------
        list of str
            The sentences with which the report opens.

        Examples
        --------
        >>> print(simulation.summary()[0].partition(":")[0])
        With 20% of the ratings known, popularity earns the most
        """
        return report.summary(self.table(), self._scenario)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the two tables as `results.csv` and `days.csv`, and the report as `report.html`.

        Parameters
        ----------
        folder
            Where to write them. It is made if it is missing.

        Examples
        --------
        >>> simulation.save("simulation")
        >>> sorted(path.name for path in Path("simulation").iterdir())
        ['days.csv', 'report.html', 'results.csv']
        """
        check_folder(folder, FILES)
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
        table, days = self.table(), self.by_day()
        write_table(spreadsheet_safe(table), Path(folder, "results.csv"))
        write_table(spreadsheet_safe(days), Path(folder, "days.csv"))
        page.write(report.render(self, table, days), folder)

    def _days(self) -> dict[str, pd.DataFrame]:
        return {model.name: model.days for model in self._models if model.days is not None}


def _ends(names: Iterable[str]) -> list[str]:
    return [f"{name}_{end}" for name in names for end in ("low", "high")]


def _by_seed(days: pd.DataFrame) -> pd.DataFrame:
    seeds = days[days["day"] > 1].groupby("seed")
    return seeds.sum().assign(coverage=seeds["coverage"].last())


def _measured(seeds: pd.DataFrame, names: Iterable[str]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    seeds = seeds.assign(runs=1)
    for name in names:
        top, bottom, at_most = _MEASURES[name]
        found = ratio_interval(seeds[top].to_numpy(float), seeds[bottom].to_numpy(float))
        record |= zip(
            (name, f"{name}_low", f"{name}_high"), np.clip(found, 0, at_most), strict=True
        )
    return record


def ratio_interval(top: np.ndarray, bottom: np.ndarray) -> tuple[float, float, float]:
    """The ratio of two sums over seeds, and its 95% interval by the delta method.

    It takes Student's t, since a bootstrap of three seeds would be far too narrow.
    """
    if not bottom.any():
        return np.nan, np.nan, np.nan
    ratio, n, margin = top.sum() / bottom.sum(), len(top), np.nan
    if n > 1:
        error = np.std(top - ratio * bottom, ddof=1) / bottom.mean() / np.sqrt(n)
        margin = special.stdtrit(n - 1, 0.975) * error
    return ratio, ratio - margin, ratio + margin
