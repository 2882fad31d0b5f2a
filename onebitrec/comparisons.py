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
    """Rows of `sign * (X[user, item] - X[user, versus] - threshold) >= 0`, with their ids.

    Make them with `binarize`, `read_comparisons` or a `from_` method, and look at them with
    `to_frame`. A row with sign 0 is a pass: seen, with no opinion.

    >>> pairs = pd.DataFrame({"user": ["ann"], "winner": ["tea"], "loser": ["coffee"]})
    >>> Comparisons.from_pairs(pairs).to_frame()
      user item  sign  threshold  versus
    0  ann  tea     1        0.0  coffee
    """

    def __init__(self, feedback: Feedback) -> None:
        self.feedback = deduplicated(feedback)

    @property
    def like_level(self) -> float | None:
        """The threshold that a thumbs up clears. Pairs alone have none."""
        return self.feedback.like_level

    @property
    def scale(self) -> Scale | None:
        """The rating scale behind the thresholds; None for thumbs and pairs."""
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
        """Thumbs as they are, and stars kept whole, as two rows each.

        `ratings` is a DataFrame, a SciPy sparse matrix, or an array with NaN in missing cells.
        """
        return cls(encoded([ratings_table(ratings, keeps_shape=True)], Encoding(like_at=like_at)))

    @classmethod
    @takes_any_table
    def from_pairs(cls, pairs: pd.DataFrame) -> "Comparisons":
        """Choices, from the columns user, winner and loser. Contradictions and cycles are kept.

        A column tie marks ties, which become two rows each. A battle log's ties are kept too.
        """
        _check_frame("from_pairs", pairs)
        return cls(frames.from_pairs(pairs))

    @classmethod
    @takes_any_table
    def from_rankings(cls, rankings: pd.DataFrame) -> "Comparisons":
        """Every pair within each user's ranking, from the columns user, item and rank."""
        _check_frame("from_rankings", rankings)
        return cls(frames.from_pairs(clean_pairs(rankings, form="rankings")))

    @classmethod
    @takes_any_table
    def from_frame(
        cls, frame: pd.DataFrame, *, scale: Scale | None = None, like_level: float | None = None
    ) -> "Comparisons":
        """The reverse of `to_frame`: user, item, sign, threshold[, versus, sequence, time].

        `scale` and `like_level` default to those that `to_frame` left in `frame.attrs`. Failing
        that, a threshold that all rows share is the like level.
        """
        _check_frame("from_frame", frame)
        check_number("like_level", like_level, optional=True)
        scale = None if scale is None else checked_scale(scale)
        level = None if like_level is None else float(like_level)
        return cls(frames.from_frame(frame, scale=scale, level=level))

    @classmethod
    def concat(cls, parts: Iterable["Comparisons"]) -> "Comparisons":
        """Mix kinds of feedback for one fit. Thumbs that join star data take its like level.

        Where two parts speak of the same cell, the later one wins, by time or else by order.
        """
        parts = list(parts)
        if not parts or not all(isinstance(part, Comparisons) for part in parts):
            raise InputError("concat takes one or more Comparisons.")
        return cls(encoded([part.feedback for part in parts], Encoding()))

    def to_frame(self) -> pd.DataFrame:
        """user, item, sign and threshold, then versus, sequence and time where they are used.

        Where there are ties, or answers are mixed with other rows, a column kind tells them apart.
        """
        return frames.to_frame(self.feedback)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write CSV, or Parquet if the name ends in .parquet. `read_comparisons` reads it back."""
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
    """Compare each rating with `sequences` thresholds, and keep only the signs.

    Parameters
    ----------
    ratings : DataFrame, SciPy sparse matrix, or array with NaN in the missing cells
    dither : one of `onebitrec.dithers`, or its name
        The default gives plain thumbs.
    like_at : float
        A rating of this or more is a like. By default 4 on five stars, otherwise the midpoint.
    reading
        For a DataFrame that is ambiguous, the options of `read_ratings`, as in `Recommender.fit`.

    >>> import pandas as pd
    >>> stars = pd.DataFrame({"user": [1, 1, 2], "item": [7, 8, 7], "rating": [5, 1, 4]})
    >>> binarize(stars).to_frame()
       user  item  sign  threshold
    0     1     7     1        3.5
    1     1     8    -1        3.5
    2     2     7     1        3.5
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
    """Read a file that `Comparisons.save` or `onebitrec convert` wrote, or rows of a database."""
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
