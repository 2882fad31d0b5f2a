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
    """The settings that tuning tries for a [`Contender`][onebitrec.evaluation.Contender].

    Parameters
    ----------
    first
        Dicts of settings, which are tried first and in this order.
    grid
        The values that each setting may take. Further trials are random combinations of them.

    Examples
    --------
    >>> search = obr.evaluation.Search(first=[{"rank": 8}], grid={"rank": [8, 16]})
    """

    first: Sequence[Mapping[str, Any]] = ()
    grid: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def trials(self, count: int, *, seed: int = 0) -> list[Overrides]:
        """List the settings to try. A longer search begins with the shorter one.

        Parameters
        ----------
        count
            The most settings to give.
        seed
            The seed of the draws from `grid`.

        Returns
        -------
        list of dict
            Different settings, each as keyword arguments for the model.

        Examples
        --------
        >>> search.trials(5)
        [{'rank': 8}, {'rank': 16}]
        """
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
    """A model of your own, with what it may learn from and the settings to try.

    The model needs a method `fit(table)`. The table has the columns `user`, `item` and `rating`, or
    `user`, `winner` and `loser`. It also needs one or more of these methods, which get the data's
    own ids in NumPy arrays:

    - `predict(users, items)` returns a score for each row, higher for better. Scores are turned
      into chances on validation rows, and they rank the lists if there is no `recommend`.
    - `predict_proba(users, items)` returns the chance of a like for each row.
    - `recommend(users, n)` returns a DataFrame of `user` and `item`, each user's best first,
      without the items that they rated in training. It is asked only about users that it was told
      of.
    - `predict_pair(users, items, versus)` returns the chance that the item is preferred.

    With `update(table)`, it is given later rows, on replay and in the dislike probe. If `fit` or
    `update` has a parameter `views`, it gets the views there, or None if there are none; the table
    may then have no rows. Likewise, `fit` gets `items`, `users` and `features` if it names them. If
    it took `items`, and `recommend` has a parameter `allow`, that names the items that the lists
    may hold. Without `allow`, it is asked for longer lists, which is slower.

    Parameters
    ----------
    name
        The model's label in the results.
    build
        A class or function that takes settings as keyword arguments, and returns a new, unfitted
        model.
    sees
        `"thumbs"` gives it ratings of 1 and -1. `"ratings"` gives it whole ratings, and `predict`
        should then answer on their scale.
    input
        A label for the column `input`, if neither of those words describes what it learns from.
    search
        The settings that tuning tries. Without it, the model is not tuned.
    lists
        Whether to measure its lists.
    predicts_ratings
        Whether to measure its RMSE and MAE.

    Examples
    --------
    >>> class ItemMeans:
    ...     def fit(self, thumbs):
    ...         self.means = thumbs.groupby("item")["rating"].mean()
    ...
    ...     def predict(self, users, items):
    ...         return self.means.reindex(items, fill_value=0).to_numpy()
    >>> rows = [(user, item, 1 if item < 5 else -1) for user in range(30) for item in range(10)]
    >>> thumbs = pd.DataFrame(rows, columns=["user", "item", "rating"])
    >>> obr.evaluate(thumbs, [obr.evaluation.Contender("means", ItemMeans)])[["model", "auc"]]
       model  auc
    0  means  1.0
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
