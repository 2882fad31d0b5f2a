"""Ratings from a DataFrame or a matrix, checked and indexed."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice
from onebitrec._support.notices import notice
from onebitrec.errors import InputError
from onebitrec.feedback.encoding import times_of
from onebitrec.feedback.ids import Ids
from onebitrec.io import clean_ratings
from onebitrec.io.columns import named_for
from onebitrec.io.schema import RatingSchema

_VALUE_OPTIONS = ("columns", "thumbs", "unrated", "repeats", "scale", "day_first")


@dataclass(frozen=True, eq=False)
class RatingsTable:
    """One row for each rated cell. Thumbs are 1, -1, or 0 for a pass."""

    user: Array
    item: Array
    rating: Array
    time: Array | None
    users: Ids
    items: Ids
    reading: RatingSchema


def ratings_table(ratings: Any, reading: RatingSchema | None = None) -> RatingsTable:
    """Index `ratings`. With `reading`, their values are read that way and nothing is guessed."""
    is_frame = isinstance(ratings, pd.DataFrame)
    frame, reading = clean_ratings(ratings if is_frame else _cells_of(ratings), reading=reading)
    if is_frame:
        (user, users), (item, items) = Ids.number(frame["user"]), Ids.number(frame["item"])
        for role, ids in ("user", users), ("item", items):
            if twins := ids.spelled_twice():
                notice(
                    f"The {role} ids mix numbers and text, so {twins[0]} and '{twins[0]}' are two "
                    f"{role}s. If they are one, convert the column with .astype(str)."
                )
    else:
        user, item = frame["user"].to_numpy(np.int32), frame["item"].to_numpy(np.int32)
        users, items = (Ids(np.arange(size)) for size in ratings.shape)
    rating = frame["rating"].to_numpy(np.float64)
    return RatingsTable(user, item, rating, times_of(frame), users, items, reading)


def read_as(data: Any, options: dict[str, Any]) -> Any:
    """A DataFrame of ratings, read with the value `options` of `read_ratings`, if any are given."""
    if not options:
        return data
    for name in options:
        check_choice("An option for reading", name, _VALUE_OPTIONS)
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{next(iter(options))}= is for one pandas DataFrame of ratings.")
    return clean_ratings(data, **options)[0]


def _cells_of(matrix: Any) -> pd.DataFrame:
    if scipy.sparse.issparse(matrix):
        stored = matrix.tocoo()
        rated = stored.data != 0
        user, item, rating = stored.row[rated], stored.col[rated], stored.data[rated]
    elif isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "fiu":
        if _is_listing(np.asarray(matrix)):
            raise InputError(
                f"An array is read as users × items, but these {matrix.shape[1]} columns look "
                "like user, item and rating. Pass a DataFrame with those column names."
            )
        user, item = np.nonzero(~np.isnan(matrix))
        rating = np.asarray(matrix)[user, item]
    else:
        is_path = isinstance(matrix, str | os.PathLike)
        hint = " To read a file, call read_ratings first." if is_path else ""
        raise InputError(
            "Ratings must be a DataFrame, a SciPy sparse matrix or a 2-D array of numbers, "
            f"not {type(matrix).__name__}.{hint}"
        )
    return pd.DataFrame({"user": user, "item": item, "rating": rating})


def _is_listing(matrix: Array) -> bool:
    """Whether the first two of a few full columns hold ids, and so are unlike the third."""
    if matrix.shape[1] not in (3, 4) or len(matrix) < 20 or not np.isfinite(matrix).all():
        return False
    ids, ratings = matrix[:, :2], matrix[:, 2]
    if (ids % 1).any() or ids.min() < 0:
        return False
    return bool((ratings % 1).any() or ids.max() > 2 * np.abs(ratings).max())


def is_ranking(data: Any) -> bool:
    columns = list(getattr(data, "columns", ()))
    others = named_for("rating", columns) + named_for("winner", columns)
    return bool(named_for("rank", columns)) and not others


def kind_of(data: Any) -> str:
    """Whether a table holds "pairs" (or rankings), "comparisons" or "ratings", by its columns."""
    columns = list(getattr(data, "columns", ()))
    if (named_for("winner", columns) and named_for("loser", columns)) or is_ranking(data):
        return "pairs"
    names = {str(name).strip().lower() for name in columns}
    is_signed = "sign" in names or {"threshold", "versus"} <= names
    return "comparisons" if is_signed and "rating" not in names else "ratings"
