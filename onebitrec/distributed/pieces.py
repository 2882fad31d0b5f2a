"""One piece of a table, checked and numbered on a worker. Nothing is guessed from a piece."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.extras import require
from onebitrec.distributed.sources import SpreadTable
from onebitrec.errors import InputError
from onebitrec.feedback import encoding
from onebitrec.feedback.ids import Ids
from onebitrec.io import clean_pairs
from onebitrec.io.ids import checked_ids
from onebitrec.io.origin import Origin, shown
from onebitrec.io.times import with_clock

Columns = dict[str, Array]


class Piece(NamedTuple):
    name: str
    columns: Columns
    """Those of `Rows`; for ratings, user, item, rating and perhaps time."""
    users: pd.Index
    items: pd.Index
    values: pd.Index
    """The distinct ratings, as written. The columns index into these three."""
    titles: pd.Series | None
    facts: dict[str, Any]
    """What all pieces must agree on."""


def pieces_of(source: SpreadTable) -> list[Any]:
    """A delayed `Piece` for each frame; None for one without rows."""
    delayed = require("dask", extra="dask").delayed
    columns = delayed(source.columns, traverse=False)
    return [
        delayed(_piece, pure=False)(frame, name, source.kind, columns)
        for name, frame in source.frames.items()
    ]


def _piece(frame: pd.DataFrame, name: str, kind: str, columns: dict[str, Any]) -> Piece | None:
    if not len(frame):
        return None
    columns = {role: own for role, own in columns.items() if own in frame}
    origin = Origin(name, lambda row: f"row {shown(frame.index[row])}", is_file=False)
    times, facts = None, {}
    if "timestamp" in columns:
        written = frame[columns["timestamp"]]
        if "clock" in columns:
            written = with_clock(written, frame[columns["clock"]])
        times = _times(written, origin)
        if written.notna().any():
            facts["kind of time"] = "numbers" if _holds_numbers(written) else "dates"
    roles = {own: role for role, own in columns.items() if role not in ("timestamp", "clock")}
    table = frame[list(roles)].rename(columns=roles)
    if kind == "ratings":
        # A frame's own reading is of its column "rating", not of one that was renamed to that.
        piece = _ratings(table, origin, frame.attrs if columns["rating"] == "rating" else {})
        if times is not None:
            piece.columns["time"] = times
    else:
        table = table if times is None else table.assign(time=times)
        piece = _comparisons(table, name, kind, frame.attrs.get("comparisons"))
    piece.facts.update(facts)
    return piece


def _comparisons(frame: pd.DataFrame, name: str, kind: str, noted: Any) -> Piece:
    try:
        if kind == "pairs":
            frame = encoding.pair_table(clean_pairs(frame))
        rows, users, items = encoding.comparison_rows(frame, noted and noted["like_level"])
    except InputError as error:
        cause = str(error).removeprefix("The DataFrame").lstrip(",: ")
        raise InputError(f"{name}: {cause}") from None
    kept = noted and {key: noted[key] for key in ("reading", "like_level")}
    facts = _id_facts(users, items) | {"scale and like level": kept}
    return Piece(name, rows.columns(), users.labels, items.labels, pd.Index([]), None, facts)


def _ratings(frame: pd.DataFrame, origin: Origin, attrs: Any) -> Piece:
    (user, users), (item, items) = (
        Ids.number(pd.Series(checked_ids(frame[role], role, origin).values))
        for role in ("user", "item")
    )
    try:
        rating, values = pd.factorize(frame["rating"])
    except TypeError:
        raise origin.error("the ratings must be numbers or words, not lists.") from None
    if rating.min() < 0:
        raise origin.error_at(rating < 0, "the rating is missing. Drop such rows with dropna.")
    arrays = {"user": user, "item": item, "rating": rating.astype(np.int32)}
    facts = _id_facts(users, items) | {"reading": attrs.get("reading")}
    titles = None
    if "title" in frame:
        titles = pd.Series(frame["title"].to_numpy(object), items.labels.take(item)).dropna()
        titles = titles[~titles.index.duplicated("last")]
    distinct = pd.Index(np.asarray(values))
    return Piece(origin.name, arrays, users.labels, items.labels, distinct, titles, facts)


def _times(column: pd.Series, origin: Origin) -> Array:
    """Numbers in the order of the times, which is all that a model without history needs."""
    if _holds_numbers(column):
        return column.to_numpy(np.float64, na_value=np.nan)
    dates = pd.to_datetime(column, format="ISO8601", errors="coerce", utc=True)
    if (unread := (dates.isna() & column.notna()).to_numpy()).any():
        raise origin.error_at(
            unread,
            f"on a cluster, a time must be a number, a datetime or ISO 8601 text, not "
            f"{shown(column.iloc[unread.argmax()])}. Convert it with dask.dataframe.to_datetime.",
        )
    seconds = (dates - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds()
    return seconds.to_numpy(np.float64, na_value=np.nan)


def _holds_numbers(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("integer", "floating", "mixed-integer-float")


def _id_facts(users: Ids, items: Ids) -> dict[str, Any]:
    return {
        "type of user id": users.labels.inferred_type,
        "type of item id": items.labels.inferred_type,
    }
