"""A model as the evaluation sees it: how to build it, what it may learn from, what to try."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from onebitrec._support.checks import check_choice
from onebitrec.errors import InputError

Overrides = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Search:
    """Settings to try: those in `first` in order, then random combinations from `grid`.

    >>> Search(first=[{"rank": 8}], grid={"rank": [8, 16]}).trials(5)
    [{'rank': 8}, {'rank': 16}]
    """

    first: Sequence[Mapping[str, Any]] = ()
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def trials(self, count: int, *, seed: int = 0) -> list[Overrides]:
        """Up to `count` different settings. A longer search begins with the shorter one."""
        chosen = [dict(settings) for settings in self.first[:count]]
        rng = np.random.default_rng(seed)
        combinations = math.prod(map(len, self.grid.values())) if self.grid else 0
        drawn: set[tuple[int, ...]] = set()
        while len(chosen) < count and len(drawn) < combinations:
            picks = tuple(int(rng.integers(len(values))) for values in self.grid.values())
            drawn.add(picks)
            settings = {name: self.grid[name][i] for name, i in zip(self.grid, picks, strict=True)}
            if settings not in chosen:
                chosen.append(settings)
        return chosen


@dataclass(frozen=True)
class Contender:
    """A model to evaluate. `build(**settings)` returns a new, unfitted one.

    The model needs `fit(table)`, where the table has the columns user, item and rating (or user,
    winner and loser), and one or more of these. Ids are the data's own, in NumPy arrays.

    - `predict(users, items)`: a score for each row, higher for better. The evaluation turns
      scores into chances on validation data, and ranks by them if there is no `recommend`.
    - `predict_proba(users, items)`: the chance of a like for each row.
    - `recommend(users, n)`: a DataFrame of user and item, each user's best first, without the
      items that the user rated in training. Only users that it was told of are asked for.
    - `predict_pair(users, items, versus)`: the chance that the item is preferred, for pairs.

    With `update(table)` it is given later rows, on replay and in the dislike probe. If `fit` or
    `update` has a parameter `views`, it gets the views there, or None when there are none. So
    too `fit` gets `items`, `users` and `features`, where they were given. If it took `items`, and
    `recommend` has a parameter `allow`, that names the items that the lists may hold.

    With `sees="thumbs"` its ratings are ±1. With `sees="ratings"` they are whole, and `predict`
    should answer on their scale. `input` names the input in the table, where that is neither.
    `search` holds the settings that tuning tries. `lists=False` skips the list metrics, and
    `predicts_ratings=False` RMSE and MAE.

    >>> from onebitrec.evaluation.models.baselines import BradleyTerry
    >>> Contender("one ranking", BradleyTerry, search=Search(grid={"ridge": [0.1, 10]})).sees
    'thumbs'
    """

    name: str
    build: Callable[..., Any]
    _: KW_ONLY
    sees: str = "thumbs"
    input: str | None = None
    search: Search | None = None
    lists: bool = True
    predicts_ratings: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A model's name must be text, not {self.name!r}.")
        if not callable(self.build):
            raise InputError(f"build must be a class or a function, not {self.build!r}.")
        check_choice("sees", self.sees, ["thumbs", "ratings"])
