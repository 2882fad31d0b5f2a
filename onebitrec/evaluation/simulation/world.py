"""The simulated users: who visits when, what they notice, and what they answer."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_count, check_number
from onebitrec.errors import InputError
from onebitrec.evaluation.settings import SETTINGS


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The settings of `run_simulation` that shape the world. `fitted_to` fills in each None."""

    start: float
    population: int
    days: int
    visitors: int | None
    k: int | None
    attention: float
    rank_decay: float
    late_items: float
    refit_every: int

    def __post_init__(self) -> None:
        check_number("start", self.start, at_least=0, below=1)
        check_count("population", self.population)
        check_count("days", self.days, at_least=2)
        check_count("visitors", self.visitors, optional=True)
        check_count("k", self.k, optional=True)
        check_number("attention", self.attention, above=0, at_most=1)
        check_number("rank_decay", self.rank_decay, at_least=0)
        check_number("late_items", self.late_items, at_least=0, below=1)
        check_count("refit_every", self.refit_every)

    def fitted_to(self, thumbs: pd.DataFrame) -> "Scenario":
        n_users, n_items = thumbs["user"].nunique(), thumbs["item"].nunique()
        if n_users < 2 or n_items < 2:
            raise InputError(
                "A simulation needs ratings by two users or more, of two items or more. "
                f"These have {n_users:,} and {n_items:,}."
            )
        population = min(self.population, n_users)
        return replace(
            self,
            population=population,
            visitors=min(self.visitors or -(-population // 3), population),
            k=min(self.k or (10 if n_items >= SETTINGS.few_items else 2), n_items),
        )


def of_active_users(thumbs: pd.DataFrame) -> pd.DataFrame:
    """The rows of users with enough ratings, or of the most active if those are too few."""
    users = pd.factorize(thumbs["user"])[0]
    counts = np.bincount(users)
    fewest = min(SETTINGS.active_ratings, np.sort(counts)[-SETTINGS.active_users :][0])
    return thumbs[counts[users] >= fewest]


@dataclass(frozen=True)
class Stage:
    """All that a policy may know beforehand. Elsewhere a user or an item is its position here."""

    users: pd.Index
    items: pd.Index
    arrivals: np.ndarray
    """The first day, from 1, on which each item exists."""
    k: int
    seed: int


class World:
    """One draw of users, visits and luck, which is the same for every policy."""

    def __init__(self, thumbs: pd.DataFrame, scenario: Scenario, seed: int, draw: int) -> None:
        assert scenario.k is not None
        self.scenario, rng = scenario, np.random.default_rng([seed, draw])
        users = pd.Index(thumbs["user"].unique())
        users = users[rng.choice(len(users), scenario.population, replace=False)]
        thumbs = thumbs[thumbs["user"].isin(users)]
        # The order of a file tells what is popular, and models break ties by order.
        thumbs = thumbs.iloc[rng.permutation(len(thumbs))]
        items = pd.Index(thumbs["item"].unique())
        items = items[rng.permutation(len(items))]

        arrivals = np.ones(len(items), dtype=np.int64)
        late = rng.permutation(len(items))[: int(scenario.late_items * len(items))]
        arrivals[late] = 2 + np.arange(len(late)) * (scenario.days - 1) // max(len(late), 1)
        self.stage = Stage(users, items, arrivals, scenario.k, int(rng.integers(2**32)))

        rows, columns = users.get_indexer(thumbs["user"]), items.get_indexer(thumbs["item"])
        self._cells = pd.Index(rows * len(items) + columns)
        self._thumbs = thumbs["rating"].to_numpy()
        self._luck = rng.integers(2**62, size=len(thumbs))
        is_known = (rng.random(len(thumbs)) < scenario.start) & (arrivals[columns] == 1)
        cells = pd.DataFrame({"user": rows, "item": columns, "rating": self._thumbs, "day": 0})
        self.known = cells[is_known]
        self.visits = [
            np.asarray(rng.choice(len(users), scenario.visitors, replace=False))
            for _ in range(scenario.days)
        ]

    def answers(self, lists: pd.DataFrame) -> np.ndarray:
        """For each row of user, item, rank and earlier showings: the thumb, or 0 for silence."""
        cells = lists["user"].to_numpy() * len(self.stage.items) + lists["item"].to_numpy()
        at = self._cells.get_indexer(cells)
        # Luck goes with a cell's nth showing, whichever policy shows it and on whatever day.
        luck = pd.util.hash_array(self._luck[at] + lists["showings"].to_numpy()) / 2**64
        chance = (
            self.scenario.attention * lists["rank"].to_numpy(float) ** -self.scenario.rank_decay
        )
        return np.where((at >= 0) & (luck < chance), self._thumbs[at], 0)
