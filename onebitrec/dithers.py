"""Dithers: the designs of the thresholds that ratings are compared with."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice, check_count, check_number, check_switch
from onebitrec._support.notices import notice
from onebitrec.data import centres, references
from onebitrec.data.ids import Ids
from onebitrec.data.levels import between_steps, like_level
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.rows import Kind, Rows
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.errors import InputError

__all__ = ["Discrete", "Dither", "Fixed", "Gaussian", "Pairwise", "Uniform"]

Random = np.random.Generator
_PER = ("cell", "user", "item")


class Dither:
    """The base class of dithers. For a design of your own, subclass it and define `thresholds`.

    A model file holds only the name of such a class. The loaded model works, but needs
    `set_params(dither=...)` before another fit. A cluster refuses such a dither, so call `binarize`
    first and fit the comparisons there.

    Examples
    --------
    >>> class Logistic(obr.dithers.Dither):
    ...     def thresholds(self, users, items, ratings, sequences, random):
    ...         return random.logistic(3.5, 0.6, (len(ratings), sequences))
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> len(obr.binarize(stars, Logistic(), sequences=2))
    6
    """

    def thresholds(
        self, users: Array, items: Array, ratings: Array, sequences: int, random: Random
    ) -> Array:
        """Draw the thresholds that the ratings are compared with.

        `binarize` calls this on a dither of your own. The built-in dithers also need the scale and
        the like level, so they draw theirs only inside `binarize`.

        Parameters
        ----------
        users
            The id of each rating's user.
        items
            The id of each rating's item.
        ratings
            The ratings. Thresholds are stored beside the bits, so they reveal whatever they take
            from these. If yours take anything, say so in `describe`.
        sequences
            How many thresholds each rating needs.
        random
            The generator to draw from. Use no other, so that `seed` decides the result.

        Returns
        -------
        ndarray
            Finite thresholds in rating units, of the shape `(len(ratings), sequences)`.

        Examples
        --------
        >>> columns = stars.to_numpy().T
        >>> Logistic().thresholds(*columns, 2, np.random.default_rng(0)).shape
        (3, 2)
        """
        raise NotImplementedError(f"Draw the thresholds of {type(self).__name__} with binarize.")

    def describe(self, sequences: int = 1) -> str:
        """Say how much the comparisons reveal of the ratings.

        Parameters
        ----------
        sequences
            How many thresholds each rating is compared with.

        Returns
        -------
        str
            A short label, which `evaluate` shows in its column `input`.

        Examples
        --------
        >>> obr.dithers.Gaussian(per="user").describe(3)
        '3 bits a rating plus user means'
        """
        return "1 bit a rating" if sequences == 1 else f"{sequences} bits a rating"

    def compared_rows(
        self, table: RatingsTable, level: float, sequences: int, random: Random
    ) -> Rows:
        """Compare each rating with its thresholds."""
        users, items = table.users.labels[table.user], table.items.labels[table.item]
        given = self.thresholds(
            np.asarray(users), np.asarray(items), table.rating.copy(), sequences, random
        )
        name, shape = f"{type(self).__name__}.thresholds", (len(table.rating), sequences)
        try:
            drawn = np.array(given, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must return an array of numbers: {error}.") from error
        if drawn.shape != shape:
            raise InputError(
                f"{name} must return the shape {shape}, a row for each rating and a column for "
                f"each sequence, not {drawn.shape}."
            )
        if wrong := np.count_nonzero(~np.isfinite(drawn)):
            raise InputError(f"{name} returned {wrong:,} values that are not finite.")
        return _bits(table, drawn)

    def schema_and_level(
        self, schema: RatingSchema, like_at: float | None
    ) -> tuple[RatingSchema, float | None]:
        """The schema and like level of the comparisons, for ratings with `schema`."""
        return schema, like_level(schema.scale, like_at)

    def check_suits_thumbs(self) -> None:
        if not isinstance(self, Fixed) or self.per != "cell" or self.centre is not None:
            raise InputError(
                "These are thumbs, one bit each already: there is no rating to compare with a "
                f"{type(self).__name__.lower()} dither. Use the default, plain fixed dither."
            )


def _bits(table: RatingsTable, thresholds: Array) -> Rows:
    """`thresholds` has a row for each rating, and a column for each sequence."""
    (count, sequences), threshold = thresholds.shape, thresholds.ravel()
    return Rows(
        table.user.repeat(sequences),
        table.item.repeat(sequences),
        np.where(table.rating.repeat(sequences) >= threshold, 1, -1).astype(np.int8),
        threshold,
        Kind.BIT.repeat(len(threshold)),
        sequence=np.tile(np.arange(sequences, dtype=np.int32), count) if sequences > 1 else None,
        time=None if table.time is None else table.time.repeat(sequences),
    )


@dataclass(frozen=True)
class Unsaved(Dither):
    """Stands in a loaded model for a dither of the user's own, whose code no file holds."""

    name: str

    def thresholds(
        self, users: Array, items: Array, ratings: Array, sequences: int, random: Random
    ) -> Array:
        raise InputError(
            f"This model was fitted with the dither {self.name}, and a model file holds no code. "
            f"To fit it again, first call set_params(dither={self.name}(...))."
        )


@dataclass(frozen=True)
class _Centred(Dither, ABC):
    """Thresholds scattered around a centre, with a draw for each cell and sequence."""

    _: KW_ONLY
    per: str = "cell"
    centre: float | str | Mapping[Any, float] | pd.Series | None = None

    def __post_init__(self) -> None:
        check_choice("per", self.per, _PER)
        if isinstance(self.centre, str):
            check_choice("centre", self.centre, ("pilot",))
        elif not isinstance(self.centre, Mapping | pd.Series):
            check_number("centre", self.centre, optional=True)
            return
        if self.per == "cell":
            raise InputError('A pilot or a table of centres needs per="user" or per="item".')

    def describe(self, sequences: int = 1) -> str:
        bits = super().describe(sequences)
        if self.per == "cell" or self.centre is not None:
            return bits
        return f"{bits} plus {self.per} means"

    @abstractmethod
    def scatter(self, shape: tuple[int, int], spread: Array, random: Random) -> Array:
        """Distances from the centre. `spread` is a column, with a row for each rating."""

    def spreads(self, ids: Ids, deviation: float) -> Array:
        """One for each of `ids`, where the ratings have the standard deviation `deviation`."""
        return np.zeros(len(ids))

    def overall_centre(self, ratings: Array, level: float) -> float:
        return float(ratings.mean())

    def _snapped(self, drawn: Array, scale: Scale) -> Array:
        return drawn

    def compared_rows(
        self, table: RatingsTable, level: float, sequences: int, random: Random
    ) -> Rows:
        scale = table.schema.scale
        assert scale is not None
        deviation = float(table.rating.std()) or scale.step or 1.0
        group, ids = centres.groups(table, self.per)
        spread = self.spreads(ids, deviation)[group, None]
        scatter = self.scatter((len(table.rating), sequences), spread, random)
        overall = self.overall_centre(table.rating, level)
        centre = centres.of_cells(table, self.per, self.centre, overall, scatter[:, 0], random)
        return self.rows_against(table, centre[:, None] + scatter)

    def rows_against(self, table: RatingsTable, drawn: Array) -> Rows:
        assert table.schema.scale is not None
        return _bits(table, self._snapped(drawn, table.schema.scale))


@dataclass(frozen=True)
class Fixed(_Centred):
    """One threshold for every rating, the like level, which gives plain thumbs.

    With `per` or `centre`, the threshold is that centre instead. The other arguments are those of
    [`Gaussian`][onebitrec.dithers.Gaussian].

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> obr.binarize(stars, obr.dithers.Fixed()).to_frame()["threshold"].tolist()
    [3.5, 3.5, 3.5]
    """

    def describe(self, sequences: int = 1) -> str:
        return super().describe(1)

    def overall_centre(self, ratings: Array, level: float) -> float:
        return level if self.per == "cell" else float(ratings.mean())

    def scatter(self, shape: tuple[int, int], spread: Array, random: Random) -> Array:
        if shape[1] > 1:
            notice("A fixed dither asks the same question in every sequence: more add nothing.")
        if self.per != "cell":
            notice(
                f"A threshold fixed at each {self.per}'s centre loses the rating scale. "
                "A gaussian dither around the same centre keeps it."
            )
        return np.zeros(shape)

    def _snapped(self, drawn: Array, scale: Scale) -> Array:
        return between_steps(scale, drawn)


@dataclass(frozen=True, kw_only=True)
class _Spread(_Centred):
    spread: float | Mapping[Any, float] | pd.Series | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.spread, Mapping | pd.Series):
            check_number("spread", self.spread, above=0, optional=True)
        elif self.per == "cell":
            raise InputError('A table of spreads needs per="user" or per="item".')
        else:
            for id_, spread in self.spread.items():
                check_number(f"The spread for {id_!r}", spread, above=0)

    def _usual_spread(self, deviation: float) -> float:
        """The spread that gives the thresholds the standard deviation `deviation`."""
        return deviation

    def spreads(self, ids: Ids, deviation: float) -> Array:
        usual = self._usual_spread(deviation)
        if isinstance(self.spread, Mapping | pd.Series):
            return centres.supplied("spread", self.spread, ids, usual)
        return np.full(len(ids), float(self.spread or usual))


@dataclass(frozen=True)
class Gaussian(_Spread):
    """Thresholds that are normally distributed around a centre.

    Parameters
    ----------
    per
        Whose centre the thresholds scatter around: everyone's (`"cell"`), the `"user"`'s or the
        `"item"`'s.
    centre
        The centre, in rating units. By default it is the mean rating. A user's or item's mean is
        shrunk towards everyone's, and the thresholds then reveal it, which is more than one bit a
        rating. To avoid that, give a number, a mapping from id to number, or `"pilot"`, which
        estimates the centres from the bits of a quarter of the ratings. The last two need
        `per="user"` or `per="item"`.
    spread
        The standard deviation of the thresholds, in rating units and above 0: a number, or a
        mapping from the ids that `per` names to numbers. By default, and for an id that the mapping
        lacks, it is that of the ratings.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> obr.binarize(stars, obr.dithers.Gaussian(centre=3, spread=1)).to_frame().round(1)
       user  item  sign  threshold
    0     1     7     1        3.1
    1     1     8    -1        2.9
    2     2     7     1        4.0
    """

    def scatter(self, shape: tuple[int, int], spread: Array, random: Random) -> Array:
        return random.normal(0, spread, shape)


@dataclass(frozen=True)
class Uniform(_Spread):
    """Thresholds that are uniformly distributed around a centre.

    The other arguments are those of [`Gaussian`][onebitrec.dithers.Gaussian].

    Parameters
    ----------
    spread
        The greatest distance from the centre, in rating units: a number, or a mapping from id to
        number. The default gives the thresholds the standard deviation of the ratings.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> bits = obr.binarize(stars, obr.dithers.Uniform(centre=3, spread=2))
    >>> bits.to_frame()["threshold"].round(1).tolist()
    [3.1, 1.5, 1.8]
    """

    def scatter(self, shape: tuple[int, int], spread: Array, random: Random) -> Array:
        return random.uniform(-1, 1, shape) * spread

    def _usual_spread(self, deviation: float) -> float:
        return 3**0.5 * deviation


@dataclass(frozen=True, kw_only=True)
class Discrete(_Spread):
    """Thresholds that are drawn from a few equally likely levels around a centre.

    On a scale with steps, each becomes a question that a person can answer, "at least r?", and is
    stored as `r - step / 2`. The other arguments are those of
    [`Gaussian`][onebitrec.dithers.Gaussian].

    Parameters
    ----------
    spread
        The distance of the outermost levels from the centre, in rating units: a number, or a
        mapping from id to number. The default gives the levels the standard deviation of the
        ratings.
    levels
        How many levels there are: an even number, from 2.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> bits = obr.binarize(stars, obr.dithers.Discrete(centre=3, spread=1.5, levels=4))
    >>> bits.to_frame()["threshold"].tolist()
    [2.5, 3.5, 4.5]
    """

    levels: int = 10

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("levels", self.levels, at_least=2)
        if self.levels % 2:
            raise InputError(f"levels must be even, not {self.levels}.")

    def scatter(self, shape: tuple[int, int], spread: Array, random: Random) -> Array:
        return random.choice(self._grid(), shape) * spread

    def _usual_spread(self, deviation: float) -> float:
        return deviation / float(self._grid().std())

    def _grid(self) -> Array:
        half = self.levels // 2
        return np.delete(np.arange(-half, half + 1), half) / half

    def _snapped(self, drawn: Array, scale: Scale) -> Array:
        return between_steps(scale, drawn)


@dataclass(frozen=True, kw_only=True)
class Pairwise(Dither):
    """Thresholds that are the user's own ratings of a few reference items, one for each sequence.

    Each other rating answers "is it at least as good as the reference?". Where the reference has
    the lowest rating on the scale, the question is "is it better?".

    Parameters
    ----------
    references
        How they are chosen: `"spread"` evenly over the user's ratings, at `"random"`, or as the
        user's `"favourites"`.
    order_only
        Whether a row says only which item won. There is then no scale and no like level, ties are
        dropped, and a rating that is left in no pair becomes a pass. With False, the references are
        kept as whole ratings.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": 1, "item": [7, 8, 9], "rating": [5, 1, 4]})
    >>> dither = obr.dithers.Pairwise(references="favourites", order_only=True)
    >>> obr.binarize(stars, dither).to_frame()
       user  item  sign  threshold  versus  sequence
    0     1     8    -1        0.0       7         0
    1     1     9    -1        0.0       7         0
    """

    references: str = "spread"
    order_only: bool = False

    def __post_init__(self) -> None:
        check_choice("references", self.references, ("spread", "random", "favourites"))
        check_switch("order_only", self.order_only)

    def describe(self, sequences: int = 1) -> str:
        plural = "" if sequences == 1 else "s"
        if self.order_only:
            return f"order against {sequences} item{plural} a user"
        return f"{sequences} bit{plural} a rating plus {sequences} whole rating{plural} a user"

    def schema_and_level(
        self, schema: RatingSchema, like_at: float | None
    ) -> tuple[RatingSchema, float | None]:
        if self.order_only:
            return RatingSchema(day_first=schema.day_first), None
        return super().schema_and_level(schema, like_at)

    def compared_rows(
        self, table: RatingsTable, level: float, sequences: int, random: Random
    ) -> Rows:
        chosen = references.choose(table, self.references, sequences, random)
        compare = references.order_rows if self.order_only else references.threshold_rows
        return compare(table, chosen)


BY_NAME: dict[str, Any] = {
    "fixed": Fixed,
    "gaussian": Gaussian,
    "uniform": Uniform,
    "discrete": Discrete,
    "pairwise": Pairwise,
}


def by_name(name: str, *, per: str = "cell") -> Dither:
    """The dither that the command line's `--dither NAME --per PER` means.

    >>> by_name("gaussian", per="user").describe(3)
    '3 bits a rating plus user means'
    """
    check_choice("dither", name, BY_NAME)
    check_choice("per", per, _PER)
    if name != "pairwise":
        return BY_NAME[name](per=per)
    if per == "item":
        raise InputError("The pairwise dither picks references for each user, not for each item.")
    return Pairwise()


def is_own(dither: Any) -> bool:
    """Whether it is a user's own subclass of `Dither`, or stands for one."""
    return isinstance(dither, Dither) and not isinstance(dither, tuple(BY_NAME.values()))


def as_dither(dither: Any) -> Dither:
    if isinstance(dither, str):
        return by_name(dither)
    if not isinstance(dither, Dither):
        raise InputError(
            f"dither must be a name or an object such as dithers.Gaussian(), not {dither!r}."
        )
    if is_own(dither) == (type(dither).thresholds is Dither.thresholds):
        raise InputError(
            f"{type(dither).__name__} must subclass dithers.Dither itself, not a built-in dither, "
            "and define thresholds(users, items, ratings, sequences, random)."
        )
    return dither
