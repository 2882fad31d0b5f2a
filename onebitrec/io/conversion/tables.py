"""Ratings from a DataFrame or a matrix, checked and indexed."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec._support.checks import check_choice
from onebitrec._support.notices import notice
from onebitrec.data.ids import Ids
from onebitrec.data.ratings import RatingsTable
from onebitrec.data.schema import RatingSchema
from onebitrec.errors import InputError
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.columns.names import has_no_header, holds_pairs, kind_of, match_columns, named_for
from onebitrec.io.conversion.records import as_frame
from onebitrec.io.origin import Origin
from onebitrec.io.readers.pairs import clean_pairs
from onebitrec.io.readers.ratings import clean_ratings
from onebitrec.io.values.scales import TELLING_ROWS, off_scale, shows_scale

_PAIRS_OPTIONS = ("columns", "thumbs", "unrated", "day_first", "user")
_OPTIONS = (*_PAIRS_OPTIONS, "repeats", "scale", "wide")


def ratings_table(
    ratings: Any, schema: RatingSchema | None = None, *, keeps_shape: bool = False
) -> RatingsTable:
    """Index `ratings`. With a `schema`, nothing is guessed, and repeats are left in.

    `keeps_shape` keeps the empty rows and columns of a matrix, as its completion has them.
    """
    is_frame = isinstance(ratings, pd.DataFrame)
    frame, schema = clean_ratings(
        ratings if is_frame else _cells_of(ratings),
        reading=schema,
        repeats=None if schema else "latest",
    )
    if is_frame:
        (user, users), (item, items) = Ids.number(frame["user"]), Ids.number(frame["item"])
        for role, ids in ("user", users), ("item", items):
            if twins := ids.spelled_twice():
                notice(
                    f"The {role} ids mix numbers and text, so {twins[0]} and '{twins[0]}' are two "
                    f"{role}s. If they are one, convert the column with .astype(str)."
                )
    elif keeps_shape:
        user, item = frame["user"].to_numpy(np.int32), frame["item"].to_numpy(np.int32)
        users, items = (Ids(np.arange(size)) for size in ratings.shape)
    else:
        (user, users), (item, items) = (
            Ids.number(frame[role].astype(np.int64)) for role in ("user", "item")
        )
        # A few empty rows are users yet to rate. Where most are empty, they are ids not in use.
        if 2 * len(users) >= ratings.shape[0]:
            user, users = frame["user"].to_numpy(np.int32), Ids(np.arange(ratings.shape[0]))
    rating = frame["rating"].to_numpy(np.float64)
    time = frame["timestamp"].to_numpy(np.float64, copy=True) if "timestamp" in frame else None
    schema = replace(schema, is_guessed=False) if schema.is_guessed else schema
    return RatingsTable(user, item, rating, time, users, items, schema)


def check_options(options: dict[str, Any]) -> None:
    for name in options:
        check_choice("An option for reading", name, _OPTIONS)


def read_as(data: Any, options: dict[str, Any] | None, y: Any = None) -> Any:
    """With the ratings `y`, and read with the `options` of `read_ratings`, if any are given."""
    if y is not None:
        data = _with_ratings(as_frame(data), y)
    if not options:
        return data
    data = as_frame(data)
    check_options(options)
    if isinstance(data, np.ndarray) or scipy.sparse.issparse(data):
        if unused := sorted(options.keys() & {"columns", "day_first", "user"}):
            raise InputError(f"{unused[0]}= is for a DataFrame, not for a matrix.")
        cells = _cells_of(
            data, is_wide=options.get("wide", False), unrated=options.get("unrated", 0)
        )
        return clean_ratings(cells, **{key: options[key] for key in options if key != "wide"})[0]
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{next(iter(options))}= is for one pandas DataFrame, or a matrix.")
    columns = options.get("columns")
    is_ratings = options.get("wide") or isinstance(columns, list | tuple)
    if not is_ratings and holds_pairs(list(data.columns), columns):
        if unused := sorted(options.keys() - set(_PAIRS_OPTIONS)):
            raise InputError(f"{unused[0]}= is for ratings, and this DataFrame holds pairs.")
        return clean_pairs(data, ties=True, **options)
    return clean_ratings(data, **options)[0]


def on_one_scale(parts: list[Any]) -> list[Any]:
    """One person or a few rows seldom show a whole scale, so they take the others', if they fit."""
    schemas = [attached_schema(p) if "rating" in getattr(p, "columns", ()) else None for p in parts]
    starred = {at: schema for at, schema in enumerate(schemas) if schema and schema.scale}
    if len(starred) < 2 or any(parts[at]["rating"].dtype.kind not in "iuf" for at in starred):
        return parts
    stars = {at: parts[at]["rating"].to_numpy(np.float64, na_value=np.nan) for at in starred}
    lead, parts = max(starred, key=lambda at: len(parts[at])), list(parts)
    scale, levels = starred[lead].scale, np.unique(np.concatenate(list(stars.values())))
    assert scale is not None
    if np.isnan(levels[-1]) or (starred[lead].is_guessed and not shows_scale(levels, scale)):
        return parts
    for at, schema in starred.items():
        is_one = "user" in parts[at] and parts[at]["user"].nunique() == 1
        # Five stars lie within ten, and are another scale.
        fits = not off_scale(stars[at], scale).any() and stars[at].max() > (scale.high + 0.5) / 2
        if (fits and is_one) or (schema.scale == scale and (fits or len(stars[at]) < TELLING_ROWS)):
            parts[at] = parts[at].copy(deep=False)
            attach_schema(parts[at], replace(schema, scale=scale, is_guessed=False))
    return parts


def _with_ratings(data: Any, y: Any) -> Any:
    """scikit-learn's `X` and `y` as one table. A table with ratings of its own keeps them."""
    if named_for("rating", getattr(data, "columns", ())):
        return data
    if np.shape(y) != (len(data),) or np.ndim(data) != 2:
        raise InputError(f"y must have one rating for each row, not the shape {np.shape(y)}.")
    if isinstance(data, pd.DataFrame) and not has_no_header(list(data.columns)):
        return data if kind_of(data.columns) != "ratings" else data.assign(rating=np.asarray(y))
    users, items = cells_in(data, None)
    return pd.DataFrame({"user": users, "item": items, "rating": np.asarray(y)})


def cells_in(users: Any, items: Any) -> tuple[Any, Any]:
    """Users and items, given apart or as one table."""
    if items is not None:
        return users, items
    if np.ndim(users) != 2:
        raise InputError("Give the items too, or one table with the columns user and item.")
    table = pd.DataFrame(users).infer_objects()
    found = match_columns(list(table.columns), Origin.of_frame(table), needed=("user", "item"))
    return table[found["user"]], table[found["item"]]


def _cells_of(matrix: Any, *, is_wide: bool = False, unrated: Any = 0) -> pd.DataFrame:
    if scipy.sparse.issparse(matrix):
        stored = matrix.tocoo()
        rated = (stored.data != 0) | (unrated is None)
        user, item, rating = stored.row[rated], stored.col[rated], stored.data[rated]
    elif isinstance(matrix, np.ndarray) and matrix.ndim == 2 and matrix.dtype.kind in "fiu":
        if not is_wide and _is_listing(np.asarray(matrix)):
            raise InputError(
                f"An array is read as users × items, but these {matrix.shape[1]} columns look "
                "like user, item and rating. Pass a DataFrame with those column names, or "
                "wide=True if they are items."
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
