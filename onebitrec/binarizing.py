"""From ratings to one-bit comparisons."""

from typing import Any

import numpy as np

from onebitrec._support.checks import check_count
from onebitrec.comparisons import Comparisons
from onebitrec.dithers import Dither, Fixed, Pairwise, by_name
from onebitrec.errors import InputError
from onebitrec.feedback.encoding import thumb_rows
from onebitrec.feedback.levels import like_level
from onebitrec.feedback.tables import ratings_table, read_as
from onebitrec.io.schema import RatingSchema

__all__ = ["binarize"]

# Keeps the thresholds independent of a split or a matrix that the caller drew with the same seed.
_STREAM = 0x0B17


def as_dither(dither: Any) -> Dither:
    if isinstance(dither, str):
        return by_name(dither)
    if not isinstance(dither, Dither):
        raise InputError(
            f"dither must be a name or an object such as dithers.Gaussian(), not {dither!r}."
        )
    return dither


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
    table = ratings_table(read_as(ratings, reading))
    if table.reading.scale is None:
        if not isinstance(dither, Fixed) or dither.per != "cell" or dither.centre is not None:
            raise InputError(
                "These are thumbs, one bit each already: there is no rating to compare with a "
                f"{type(dither).__name__.lower()} dither. Use the default, plain fixed dither."
            )
        level = like_level(None, like_at)
        rows = thumb_rows(table.user, table.item, table.rating, level, table.time)
        return Comparisons(rows, table.users, table.items, table.reading, level)

    random = np.random.default_rng(None if seed is None else [seed, _STREAM])
    if isinstance(dither, Pairwise) and dither.order_only:
        rows = dither._compare(table, 0.0, sequences, random)
        return Comparisons(rows, table.users, table.items, RatingSchema(), None)
    level = like_level(table.reading.scale, like_at)
    rows = dither._compare(table, level, sequences, random)
    return Comparisons(rows, table.users, table.items, table.reading, level)
