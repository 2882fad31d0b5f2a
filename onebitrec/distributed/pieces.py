"""A table's pieces as rows, on the workers. Nothing is guessed from one piece alone."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import shown
from onebitrec._support.notices import no_notices
from onebitrec.data.rows import Feedback
from onebitrec.distributed.sources import SpreadTable, delayed
from onebitrec.errors import InputError
from onebitrec.io.conversion import Encoding, to_interactions
from onebitrec.io.origin import Origin
from onebitrec.io.values.times import with_clock


class Piece(NamedTuple):
    name: str
    feedback: Feedback
    titles: pd.Series | None
    time_range: tuple[float, float]
    """Of the times as they are written."""
    facts: dict[str, Any]
    """What all pieces must agree on."""


def pieces_of(table: SpreadTable, encoding: Encoding) -> list[Any]:
    """A delayed `Piece` for each frame; None for one without rows."""
    shared = delayed((table.kind, table.columns, encoding), traverse=False)
    return [
        delayed(_piece, pure=False)(frame, name, shared) for name, frame in table.frames.items()
    ]


def _piece(
    frame: pd.DataFrame, name: str, shared: tuple[str, dict[str, Any], Encoding]
) -> Piece | None:
    if not len(frame):
        return None
    kind, named, encoding = shared
    columns = {role: own for role, own in named.items() if own in frame}
    roles = {own: role for role, own in columns.items() if role not in ("timestamp", "clock")}
    table, times = frame[list(roles)].rename(columns=roles), np.zeros(0)
    facts: dict[str, Any] = {}
    # A frame's own schema is of its column "rating", not of one that was renamed to that.
    table.attrs = frame.attrs if columns.get("rating", "rating") == "rating" else {}
    if "timestamp" in columns:
        written = frame[columns["timestamp"]]
        if "clock" in columns:
            written = with_clock(written, frame[columns["clock"]])
        times = _times(written, Origin(name, lambda row: f"row {shown(frame.index[row])}", False))
        table = table.assign(timestamp=times)
        if written.notna().any():
            facts["kind of time"] = "numbers" if _holds_numbers(written) else "dates"
    try:
        with no_notices():
            given: dict[str, Any] = {"views" if kind == "views" else "feedback": table}
            feedback = to_interactions(encoding, **given, titles={}).together()
            assert feedback is not None
    except InputError as error:
        cause = str(error).removeprefix("The DataFrame").removeprefix(" of views")
        raise InputError(name + (cause if cause[0] in ",:" else f": {cause}")) from None

    noted = table.attrs.get("comparisons")
    facts |= {
        "type of user id": feedback.users.labels.inferred_type,
        "type of item id": feedback.items.labels.inferred_type,
        "scale and like level": noted and (feedback.schema, noted["like_level"]),
    }
    titles = None
    if "title" in table:
        titles = pd.Series(table["title"].to_numpy(object), np.asarray(table["item"])).dropna()
        titles = titles[~titles.index.duplicated("last")]
    times = times[times > 0]
    time_range = times.min(initial=np.inf), times.max(initial=0)
    return Piece(name, replace(feedback, part=None), titles, time_range, facts)


def _times(column: pd.Series, origin: Origin) -> Array:
    """Only spellings that need no look at the other pieces."""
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
