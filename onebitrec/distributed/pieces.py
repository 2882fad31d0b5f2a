"""A table's pieces as rows, on the workers. Nothing is guessed from one piece alone."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import shown
from onebitrec._support.notices import no_notices
from onebitrec.data.feedback import Interactions
from onebitrec.data.rows import Feedback
from onebitrec.data.schema import RatingSchema
from onebitrec.distributed.sources import (
    LOGS_APART,
    TYPES,
    SpreadTable,
    delayed,
    is_dask_frame,
    is_path,
    source_of,
)
from onebitrec.errors import InputError
from onebitrec.io.attached import attach_schema, attached_comparisons
from onebitrec.io.columns.events import log_columns
from onebitrec.io.columns.table import Table
from onebitrec.io.conversion import Encoding, to_interactions
from onebitrec.io.origin import Origin
from onebitrec.io.readers.cleaning import read_times


class Piece(NamedTuple):
    name: str
    feedback: Feedback
    titles: pd.Series | None
    facts: dict[str, Any]
    """What all pieces must agree on."""


def pieces_of(client: Any, table: Any, encoding: Encoding, kind: str = "views") -> list[Any]:
    """The future of a `Piece` for each frame of a `SpreadTable`, or of None for an empty one.

    Any other `table` is in memory, and of that `kind`. It is read as on one machine, and sent.
    """
    if not isinstance(table, SpreadTable):
        given = to_interactions(encoding, **{kind: table})
        if given.opinions or given.skips or (given.views and given.shown):
            raise InputError(f"The views are a log with several types of event. {LOGS_APART}")
        piece = _as_piece(f"The table of {kind}", given, {})
        return client.scatter([piece], hash=False) if piece else []
    shared = delayed((table.kind, table.columns, encoding), traverse=False)
    read = delayed(_piece, pure=False)
    return client.compute([read(frame, name, shared) for name, frame in table.frames.items()])


def pieces_by_kind(client: Any, given: Any, kind: str) -> list[Any]:
    """For "views" or "shown", which may be spread or in memory."""
    if given is None:
        return []
    is_spread = is_dask_frame(given) or is_path(given)
    table = source_of(given, lambda names: kind) if is_spread else given
    # Blank weights stay blank, until those of all pieces are known.
    return pieces_of(client, table, Encoding(schema=RatingSchema(), view_unit=np.nan), kind)


def _piece(
    frame: pd.DataFrame, name: str, shared: tuple[str, dict[str, Any], Encoding]
) -> Piece | None:
    if not len(frame):
        return None
    kind, columns, encoding = shared
    if kind != "shown" and log_columns(Table(frame, Origin(name)), as_views=kind == "views"):
        raise InputError(f"{name}: this is a log with several types of event. {LOGS_APART}")
    roles = {at: role for role, at in columns.items() if at in frame and TYPES not in role}
    table = frame[list(roles)].rename(columns=roles).drop(columns="clock", errors="ignore")
    if columns.get("rating", "rating") != "rating":
        attach_schema(table, None)  # It is of the column "rating", not of a renamed one.
    facts: dict[str, Any] = {"scale and like level": attached_comparisons(table)}
    if "timestamp" in table:
        written = table["timestamp"]
        table = table.assign(timestamp=_seconds(frame, columns["timestamp"], name))
        # Each piece takes numbers from 1e11 on for fractions of a second, so all must agree.
        if written.dtype.kind in "iuf" and written.any():
            facts["unit of time"] = bool(written.max() >= 1e11)
    try:
        with no_notices():
            argument: Any = {kind if kind in ("views", "shown") else "feedback": table}
            given = to_interactions(encoding, **argument)
    except InputError as error:
        cause = str(error).removeprefix("The DataFrame").removeprefix(f" of {kind}")
        raise InputError(name + (cause if cause[0] in ",:" else f": {cause}")) from None
    return _as_piece(name, given, facts)


def _as_piece(name: str, given: Interactions, facts: dict[str, Any]) -> Piece | None:
    if (feedback := given.together() or given.shown) is None:
        return None
    facts["type of user id"] = feedback.users.labels.inferred_type
    facts["type of item id"] = feedback.items.labels.inferred_type
    return Piece(name, replace(feedback, part=None), given.titles, facts)


def _seconds(frame: pd.DataFrame, column: Any, name: str) -> Array:
    origin = Origin(name, lambda row: f"row {shown(frame.index[row])}", is_file=False)
    with no_notices():
        seconds, day_first = read_times(Table(frame, origin), column, day_first=None, usual=True)
    if day_first is not None:
        raise origin.error(
            "no worker sees enough dates to tell whether the day or the month comes first. Write "
            "them in ISO 8601, or convert them with dask.dataframe.to_datetime."
        )
    return seconds
