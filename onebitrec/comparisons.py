"""The one data type: feedback as inequalities on the preference matrix."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from onebitrec._support.arrow import takes_any_table
from onebitrec._support.checks import check_count, check_number
from onebitrec._support.database import is_database, selected
from onebitrec.data.feedback import HasFeedback, deduplicated
from onebitrec.data.levels import checked_scale
from onebitrec.data.rows import Feedback
from onebitrec.data.schema import Scale
from onebitrec.dithers import Dither, as_dither
from onebitrec.errors import InputError
from onebitrec.io import clean_pairs
from onebitrec.io.conversion import Encoding, frames
from onebitrec.io.conversion.encoding import encoded
from onebitrec.io.conversion.tables import ratings_table, read_as
from onebitrec.io.files import comparison_file
from onebitrec.io.files.loading import load_table

__all__ = ["Comparisons", "binarize", "read_comparisons"]


class Comparisons(HasFeedback):
    """Feedback of any kind, held as one-bit comparisons with your own ids.

    Each row states `sign * (X[user, item] - X[user, versus] - threshold) >= 0`, where X is the
    matrix of preferences. Only pairs have a `versus`. A row with the sign 0 is a pass: the user saw
    the item, and gave no opinion.

    `Recommender.fit` makes comparisons from a table by itself. You need this class only to look at
    them, to save them, or to make them once for several fits. Make one with
    [`binarize`][onebitrec.binarize], [`read_comparisons`][onebitrec.read_comparisons] or a `from_`
    method. `len` counts its rows.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": ["ann", "bo"], "item": ["tea", "gin"], "rating": [5, 1]})
    >>> bits = obr.binarize(stars, like_at=4, scale=(1, 5))
    >>> bits
    <Comparisons: 2 rows, 2 users, 2 items, scale 1 to 5 in steps of 1>
    """

    def __init__(self, feedback: Feedback) -> None:
        self.feedback = deduplicated(feedback)

    @property
    def like_level(self) -> float | None:
        """The threshold that a like clears, such as 3.5 on five stars. None for pairs alone."""
        return self.feedback.like_level

    @property
    def scale(self) -> Scale | None:
        """The rating scale of the thresholds, or None if the data came as thumbs or pairs."""
        return self.feedback.schema.scale

    def __len__(self) -> int:
        return len(self.feedback.rows)

    def __repr__(self) -> str:
        scale = f", scale {self.scale}" if self.scale else ""
        return (
            f"<Comparisons: {len(self):,} rows, {len(self.feedback.users):,} users, "
            f"{len(self.feedback.items):,} items{scale}>"
        )

    @classmethod
    @takes_any_table
    def from_ratings(cls, ratings: Any, *, like_at: float | None = None) -> "Comparisons":
        """Keep ratings whole, as `Recommender.fit` does by default.

        A thumb becomes one row. A star rating becomes two, half a step below and above it.

        Parameters
        ----------
        ratings
            The ratings, in any form that [`binarize`][onebitrec.binarize] takes.
        like_at
            The lowest rating that is a like, as in `binarize`.

        Returns
        -------
        Comparisons
            The rows of all the ratings.

        Examples
        --------
        >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [4, 2, 3]})
        >>> obr.Comparisons.from_ratings(stars).to_frame().head(2)
           user  item  sign  threshold  sequence
        0     1     7     1        3.5         0
        1     1     7    -1        4.5         1
        """
        return cls(encoded([ratings_table(ratings, keeps_shape=True)], Encoding(like_at=like_at)))

    @classmethod
    @takes_any_table
    def from_pairs(cls, pairs: pd.DataFrame) -> "Comparisons":
        """Make comparisons from choices between two items.

        Parameters
        ----------
        pairs
            A table with the columns `user`, `winner` and `loser`, and perhaps `timestamp` and a
            flag `tie`; or a log of battles. Contradictions and cycles are kept. An item that is
            compared with itself is an error.

        Returns
        -------
        Comparisons
            One row for each choice, and two for each tie.

        Examples
        --------
        >>> pairs = pd.DataFrame({"user": ["ann"], "winner": ["tea"], "loser": ["gin"]})
        >>> obr.Comparisons.from_pairs(pairs).to_frame()
          user item  sign  threshold versus
        0  ann  tea     1        0.0    gin
        """
        _check_frame("from_pairs", pairs)
        return cls(frames.from_pairs(pairs))

    @classmethod
    @takes_any_table
    def from_rankings(cls, rankings: pd.DataFrame) -> "Comparisons":
        """Make comparisons from each user's ranking of some items.

        Parameters
        ----------
        rankings
            A table with the columns `user`, `item` and `rank`, where the lowest rank is the best.
            An item that one user ranks twice is an error.

        Returns
        -------
        Comparisons
            Every pair within each ranking. Equal ranks give no pair.

        Examples
        --------
        >>> order = pd.DataFrame({"user": "ann", "item": ["tea", "jam", "gin"], "rank": [1, 2, 3]})
        >>> len(obr.Comparisons.from_rankings(order))
        3
        """
        _check_frame("from_rankings", rankings)
        return cls(frames.from_pairs(clean_pairs(rankings, form="rankings")))

    @classmethod
    @takes_any_table
    def from_frame(
        cls, frame: pd.DataFrame, *, scale: Scale | None = None, like_level: float | None = None
    ) -> "Comparisons":
        """Make comparisons from a table such as `to_frame` returns.

        Parameters
        ----------
        frame
            A table with the columns `user`, `item` and `sign`, and perhaps the others of
            `to_frame`. Without a `threshold`, the rows are thumbs.
        scale
            The rating scale of the thresholds. By default it is the one that `to_frame` left in
            `frame.attrs`.
        like_level
            The threshold that a like clears. By default it is the one in `frame.attrs`, or else a
            threshold that all rows share.

        Returns
        -------
        Comparisons
            The table's rows, less those that a later one replaces.

        Examples
        --------
        >>> obr.Comparisons.from_frame(bits.to_frame()).like_level
        3.5
        """
        _check_frame("from_frame", frame)
        check_number("like_level", like_level, optional=True)
        scale = None if scale is None else checked_scale(scale)
        level = None if like_level is None else float(like_level)
        return cls(frames.from_frame(frame, scale=scale, level=level))

    @classmethod
    def concat(cls, parts: Iterable["Comparisons"]) -> "Comparisons":
        """Join comparisons, which may be of different kinds, for one fit.

        Parameters
        ----------
        parts
            One or more `Comparisons`. Thumbs that join stars take their like level. Two different
            rating scales are an error.

        Returns
        -------
        Comparisons
            All the rows. Where two parts rate the same user and item, the later one counts, by time
            or else by order.

        Examples
        --------
        >>> pairs = pd.DataFrame({"user": ["cy"], "winner": ["tea"], "loser": ["gin"]})
        >>> obr.Comparisons.concat([bits, obr.Comparisons.from_pairs(pairs)])
        <Comparisons: 3 rows, 3 users, 2 items, scale 1 to 5 in steps of 1>
        """
        parts = [] if parts is None else list(parts)
        if not parts or not all(isinstance(part, Comparisons) for part in parts):
            raise InputError("concat takes one or more Comparisons.")
        return cls(encoded([part.feedback for part in parts], Encoding()))

    def to_frame(self) -> pd.DataFrame:
        """Give the comparisons as a table.

        Returns
        -------
        DataFrame
            The columns `user`, `item`, `sign` and `threshold`, which is in rating units. These
            follow if some row uses them: `versus`, the other item of a pair; `sequence`, counted
            from 0; and `time`, in seconds since 1970. Where there are ties, or answers to questions
            among other rows, `kind` tells the rows apart.

        Examples
        --------
        >>> bits.to_frame()
          user item  sign  threshold
        0  ann  tea     1        3.5
        1   bo  gin    -1        3.5
        """
        return frames.to_frame(self.feedback)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the comparisons to a file, with their scale and like level.

        Parameters
        ----------
        path
            The file. It is CSV, which is compressed if the name ends in `.gz`. A name that ends in
            `.parquet` gives Parquet, and needs the `formats` extra.

        Examples
        --------
        >>> bits.save("bits.csv")
        >>> len(obr.read_comparisons("bits.csv"))
        2
        """
        comparison_file.write(self.to_frame(), path)


@takes_any_table
def binarize(
    ratings: Any,
    dither: Dither | str = "fixed",
    *,
    sequences: int = 1,
    like_at: float | None = None,
    seed: int | None = 0,
    **reading: Any,
) -> Comparisons:
    """Turn ratings into bits: compare each with a threshold, and keep only the sign.

    Parameters
    ----------
    ratings
        A table with the columns `user`, `item` and `rating`. Or a matrix of users by items, whose
        row and column numbers are the ids: a SciPy sparse matrix, in which 0 is unrated, or an
        array, in which NaN is.
    dither
        How the thresholds are drawn: an object from `onebitrec.dithers`, or one of the names
        `"fixed"`, `"gaussian"`, `"uniform"`, `"discrete"` and `"pairwise"`. The default gives plain
        thumbs.
    sequences
        How many thresholds each rating is compared with, and so how many bits it gives.
    like_at
        The lowest rating that is a like. By default it is 4 on five stars, and the midpoint on any
        other scale. It is stored half a step lower, so that no rating ties with it.
    seed
        The seed of the thresholds. None draws new ones at each call.
    **reading
        Options of [`read_ratings`][onebitrec.read_ratings] for a table that could mean two things,
        as in `Recommender.fit`.

    Returns
    -------
    Comparisons
        The thresholds and the signs. A rating at or above its threshold gives 1, and any other -1.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> obr.binarize(stars).to_frame()
       user  item  sign  threshold
    0     1     7     1        3.5
    1     1     8    -1        3.5
    2     2     7     1        3.5
    >>> len(obr.binarize(stars, "gaussian", sequences=3))
    9
    """
    dither = as_dither(dither)
    check_count("sequences", sequences)
    check_count("seed", seed, at_least=0, optional=True)
    encoding = Encoding(like_at=like_at, dither=dither, sequences=sequences, seed=seed)
    table = ratings_table(read_as(ratings, reading), keeps_shape=True)
    return Comparisons(encoded([table], encoding))


def read_comparisons(
    path: str | os.PathLike[str], *, table: str | None = None, query: str | None = None
) -> Comparisons:
    """Read a file that `Comparisons.save` or `onebitrec convert` wrote.

    The other arguments are those of [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    path
        The file, or the URL of a database with the columns of
        [`Comparisons.to_frame`][onebitrec.Comparisons.to_frame].

    Returns
    -------
    Comparisons
        The rows, with the scale and the like level that the file states. A table without their
        header lines has no scale, and its like level is the threshold, if all rows share one.

    Examples
    --------
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> obr.binarize(stars).save("bits.csv")
    >>> obr.read_comparisons("bits.csv")
    <Comparisons: 3 rows, 2 users, 2 items, scale 1 to 5 in steps of 1>
    """
    if is_database(path := selected(path, table, query)):
        frame, is_deduplicated = load_table(path).frame, False
    else:
        frame, is_deduplicated = comparison_file.read(path)
    try:
        feedback = frames.from_frame(frame)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return Comparisons(replace(feedback, part=None) if is_deduplicated else feedback)


def _check_frame(method: str, given: Any) -> None:
    if not isinstance(given, pd.DataFrame):
        raise InputError(f"{method} takes a DataFrame, not {type(given).__name__}.")
