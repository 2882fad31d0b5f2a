"""Ways to set rows aside for testing. None of them looks at a rating's value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_choice, check_count, check_number
from onebitrec.errors import InputError

_NOT_THE_FUTURE = (
    "A random split rewards guessing what people have rated already, and cannot show what they "
    "will like next. With times, the split replay can."
)


class Split(ABC):
    """The base class of the ways to choose test rows.

    For a split of your own, subclass it and define `test_rows`. Its `str` goes into the report's
    protocol.

    Examples
    --------
    >>> class EveryFifth(obr.evaluation.splits.Split):
    ...     def test_rows(self, table, *, seed=0):
    ...         return [np.arange(len(table)) % 5 == 4]
    >>> table = pd.DataFrame({"user": [1, 1, 1, 2, 2], "item": [7, 8, 9, 7, 8]})
    """

    hides_times: ClassVar[bool] = False
    """Whether models get their rows without timestamps."""
    caveat: ClassVar[str] = ""
    """What this split cannot show, for the top of the report."""

    @abstractmethod
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        """Choose the test rows. The other rows are for training.

        Parameters
        ----------
        table
            All the feedback, with the columns that `evaluate` takes.
        seed
            The seed of any random draws.

        Returns
        -------
        list of ndarray
            For each fold, a boolean mask over the rows of `table`.

        Examples
        --------
        >>> EveryFifth().test_rows(table)
        [array([False, False, False, False,  True])]
        """

    def validation_rows(self, training: pd.DataFrame, *, seed: int = 0) -> np.ndarray:
        """Choose the training rows to tune and calibrate on, as the test rows were chosen.

        Parameters
        ----------
        training
            One fold's training rows.
        seed
            The seed that chose the test rows.

        Returns
        -------
        ndarray
            A boolean mask over the rows of `training`.

        Examples
        --------
        >>> EveryFifth().validation_rows(table)
        array([False, False, False, False,  True])
        """
        return self.test_rows(training, seed=seed + 1)[0]


@dataclass(frozen=True, kw_only=True)
class _ByShare(Split):
    share: float = 0.2

    def __post_init__(self) -> None:
        check_number("share", self.share, above=0, below=1)


@dataclass(frozen=True, kw_only=True)
class Random(_ByShare):
    """The split `"random"`, which tests on rows drawn at random. Models get no times.

    Parameters
    ----------
    share
        The chance that a row is a test row, between 0 and 1. The test rows are exactly
        `np.random.default_rng(seed).random(n) < share`.

    Examples
    --------
    >>> obr.evaluation.splits.Random(share=0.5).test_rows(pd.DataFrame({"user": [1, 1, 2, 2]}))
    [array([False,  True,  True,  True])]
    """

    hides_times = True
    caveat = _NOT_THE_FUTURE

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        return [np.random.default_rng(seed).random(len(table)) < self.share]

    def __str__(self) -> str:
        return f"each rating is held out with chance {self.share:g}"


@dataclass(frozen=True, kw_only=True)
class KFold(Split):
    """The split `"kfold"`, which tests every row once and averages. Models get no times.

    Parameters
    ----------
    folds
        The number of random parts of equal size, from 2.

    Examples
    --------
    >>> obr.evaluation.splits.KFold(folds=2).test_rows(pd.DataFrame({"user": [1, 1, 2, 2]}))
    [array([ True,  True, False, False]), array([False, False,  True,  True])]
    """

    hides_times = True
    caveat = _NOT_THE_FUTURE

    folds: int = 5

    def __post_init__(self) -> None:
        check_count("folds", self.folds, at_least=2)

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        if self.folds > len(table):
            raise InputError(f"{len(table):,} rows cannot make {self.folds:,} folds.")
        parts = np.random.default_rng(seed).permutation(len(table)) % self.folds
        return [parts == fold for fold in range(self.folds)]

    def validation_rows(self, training: pd.DataFrame, *, seed: int = 0) -> np.ndarray:
        return Random().validation_rows(training, seed=seed)

    def __str__(self) -> str:
        return f"{self.folds} random folds, each held out in turn, with their results averaged"


@dataclass(frozen=True, kw_only=True)
class ByTime(_ByShare):
    """The split `"time"`, which tests on the latest rows, and tells no model of any of them.

    Parameters
    ----------
    share
        The share of the rows to test on, between 0 and 1. Rows with the same time stay on one side.

    Examples
    --------
    >>> table = pd.DataFrame({"timestamp": [4, 1, 3, 2]})
    >>> obr.evaluation.splits.ByTime(share=0.25).test_rows(table)
    [array([ True, False, False, False])]
    """

    caveat = (
        "No model is told of anything after the cut, so this split cannot show how one follows "
        "its users. The split replay can."
    )

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        return [_times(table).rank(pct=True).to_numpy() > 1 - self.share]

    def __str__(self) -> str:
        return f"the latest {self.share:.0%} of all ratings are held out"


@dataclass(frozen=True, kw_only=True)
class Replay(_ByShare):
    """The split `"replay"`, which fits on the past and walks through the rest in order of time.

    Just before each test row, a model is given every earlier row through `update`. It is then asked
    for that user's list, and for the chance of a like. If the row is a like, its item is the one
    hit. Rows with equal times come in a seeded random order.

    - A second rating of an item reaches the models, but is not tested. A row whose item the user
      viewed first is tested just before that view, or not at all if the view is in training.
    - Metrics are means over test rows, and intervals are over users. A few busy users can make up
      most of a replay, so judge by the paired differences.
    - Any item that someone has interacted with may be listed, but only onebitrec, `popularity` and
      `trending` can list one that came after the fit. Surprise and BPR take no new rows, and give a
      new user the popular list. A model that fails during the walk gets no score.
    - By default `popularity`, `trending`, `obsvt2`, `ease`, `implicit-als` and `surprise-svd` run.
      `obsvt2` is then not tuned, as each trial is one more walk.

    Parameters
    ----------
    share
        The share of the rows to walk through, between 0 and 1.
    sample
        How many of them to test on, drawn from those of users with an earlier row. None tests them
        all.

    Examples
    --------
    >>> table = pd.DataFrame({"timestamp": [4, 1, 3, 2]})
    >>> obr.evaluation.splits.Replay(share=0.5).test_rows(table)
    [array([ True, False,  True, False])]
    """

    caveat = (
        "A replay knows only what people went on to rate. It cannot show how they would have "
        "taken items that they never saw."
    )

    share: float = 0.1
    sample: int | None = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("sample", self.sample, optional=True)

    @takes_any_table
    def order(self, table: pd.DataFrame, *, seed: int = 0) -> np.ndarray:
        """The rows' positions by time, with ties in a random order."""
        times = _times(table).to_numpy()
        if len(np.unique(times)) < 2:
            raise InputError("Replay needs times that differ. Without, use random or kfold.")
        return np.lexsort((np.random.default_rng(seed).random(len(times)), times))

    def training_size(self, rows: int) -> int:
        return rows - max(1, round(self.share * rows))

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        """All the rows that are walked through, sampled or not."""
        return [np.argsort(self.order(table, seed=seed)) >= self.training_size(len(table))]

    def __str__(self) -> str:
        return f"the latest {self.share:.0%} of all ratings are replayed in order of time"


@dataclass(frozen=True, kw_only=True)
class LeaveLastOut(Split):
    """The split `"last"`, which tests on each user's latest rows. Equal times go by row order.

    Parameters
    ----------
    last
        How many rows of each user to test on. A user's first row is always for training.

    Examples
    --------
    >>> table = pd.DataFrame({"user": [1, 1, 2, 2], "timestamp": [4, 1, 2, 3]})
    >>> obr.evaluation.splits.LeaveLastOut().test_rows(table)
    [array([ True, False, False,  True])]
    """

    caveat = (
        "Other users' later ratings are in training, so this split cannot show how a model "
        "follows trends. The split replay can."
    )

    last: int = 1

    def __post_init__(self) -> None:
        check_count("last", self.last)

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        position, total = position_within(table["user"], _times(table).rank().to_numpy())
        return [position >= np.maximum(total - self.last, 1)]

    def __str__(self) -> str:
        return f"each user's latest ratings are held out, {self.last} a user"


@dataclass(frozen=True, kw_only=True)
class NewUsers(_ByShare):
    """The split `"new-users"`, which tests on users of whom models know only a few rows.

    Parameters
    ----------
    share
        The share of the users, between 0 and 1, who are drawn to be new.
    known
        How many rows of each stay in training: their earliest, or random ones if there are no
        times. 0 shows what profiles are worth.

    Examples
    --------
    >>> table = pd.DataFrame({"user": [1, 1, 2, 2], "timestamp": [1, 2, 3, 4]})
    >>> obr.evaluation.splits.NewUsers(share=0.5, known=1).test_rows(table)
    [array([False,  True, False, False])]
    """

    caveat = "Only newcomers are tested, so this split cannot show how regular users fare."

    known: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("known", self.known, at_least=0)

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        rng = np.random.default_rng(seed)
        new = _rows_of_some(table["user"], self.share, rng)
        order = table["timestamp"].rank() if "timestamp" in table else rng.random(len(table))
        position, _ = position_within(table["user"], np.asarray(order))
        return [new & (position >= self.known)]

    def __str__(self) -> str:
        return f"{self.share:.0%} of the users are held out, but for {self.known} ratings each"


@dataclass(frozen=True, kw_only=True)
class NewItems(_ByShare):
    """The split `"new-items"`, which holds out every rating and view of some items.

    Lists then rank those items alone, and models get no times. A model that takes `items` makes its
    own lists, and cannot list an item that the catalogue lacks. Another is ranked by its
    predictions, and one that has none is skipped. A user whom training lacks gets one random order
    from every model. The dislike probe, `likeness` and `mean_popularity` are left out.

    By default `content`, `offsets`, `obsvt2`, `bayes` and `lightfm` run. Without a catalogue, the
    three solvers run alone, and their AUC is the figure that a catalogue has to beat.

    Parameters
    ----------
    share
        The share of the items to hold out, between 0 and 1.

    Examples
    --------
    >>> table = pd.DataFrame({"item": ["a", "b", "a"]})
    >>> obr.evaluation.splits.NewItems(share=0.5).test_rows(table)
    [array([ True, False,  True])]
    """

    hides_times = True
    caveat = (
        "New items compete only with each other here, so this split cannot show how they fare "
        "beside known ones."
    )

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        return [_rows_of_some(table["item"], self.share, np.random.default_rng(seed))]

    def __str__(self) -> str:
        return f"{self.share:.0%} of the items are held out, with all their ratings"


@dataclass(frozen=True, kw_only=True)
class HeldOutItems(_ByShare):
    """The split `"items"`, for pairs, which holds out some of each user's items.

    Every pair that names one of those is a test row, so none follows from the user's training pairs
    by transitivity.

    Parameters
    ----------
    share
        The share of each user's items to hold out, between 0 and 1.

    Examples
    --------
    >>> pairs = pd.DataFrame({"user": 1, "winner": ["a", "a", "b"], "loser": ["b", "c", "c"]})
    >>> obr.evaluation.splits.HeldOutItems(share=0.4).test_rows(pairs)
    [array([False,  True,  True])]
    """

    caveat = "Only choices between two items are tested, so this split cannot show lists."

    share: float = 0.3

    @takes_any_table
    def test_rows(self, table: pd.DataFrame, *, seed: int = 0) -> list[np.ndarray]:
        rng = np.random.default_rng(seed)
        users, user_ids = pd.factorize(table["user"])
        # Sorted, so that the draw does not depend on which side of a pair won.
        items, item_ids = pd.factorize(pd.concat([table["winner"], table["loser"]]), sort=True)
        cells, cell_of_side = np.unique(
            np.tile(users, 2) * len(item_ids) + items, return_inverse=True
        )
        owners = cells // len(item_ids)
        position, total = position_within(pd.Series(owners), rng.random(len(cells)))
        # Rounded at random, or users with two or three items would never be tested.
        quota = np.floor(self.share * total + rng.random(len(user_ids))[owners])
        return [(position < quota)[cell_of_side].reshape(2, -1).any(axis=0)]

    def validation_rows(self, training: pd.DataFrame, *, seed: int = 0) -> np.ndarray:
        # Half the share: a pair is lost with either of its items, so training thins quickly.
        return HeldOutItems(share=self.share / 2).test_rows(training, seed=seed + 1)[0]

    def __str__(self) -> str:
        return f"{self.share:.0%} of each user's items are held out, with every pair that names one"


BY_NAME: dict[str, type[Split]] = {
    "random": Random,
    "kfold": KFold,
    "time": ByTime,
    "last": LeaveLastOut,
    "new-users": NewUsers,
    "new-items": NewItems,
    "items": HeldOutItems,
    "replay": Replay,
}


def as_split(split: Split | str) -> Split:
    if isinstance(split, Split):
        return split
    check_choice("split", split, BY_NAME)
    return BY_NAME[split]()


def position_within(groups: pd.Series, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place in its group by `order`, from 0, and the size of that group."""
    grouped = pd.Series(order).groupby(pd.factorize(groups)[0])
    position = grouped.rank(method="first", na_option="top").to_numpy() - 1
    return position, grouped.transform("size").to_numpy()


def _rows_of_some(ids: pd.Series, share: float, rng: np.random.Generator) -> np.ndarray:
    """The rows of a random `share` of the distinct ids, and of one at least."""
    numbers, distinct = pd.factorize(ids)
    return (rng.permutation(len(distinct)) < max(1, round(share * len(distinct))))[numbers]


def _times(table: pd.DataFrame) -> pd.Series:
    if "timestamp" not in table:
        raise InputError("This split needs a timestamp column. Without one, use random or kfold.")
    if missing := int(table["timestamp"].isna().sum()):
        raise InputError(f"This split needs a timestamp on every row; {missing:,} have none.")
    return table["timestamp"]
