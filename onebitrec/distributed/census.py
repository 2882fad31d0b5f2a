"""What is known of a whole table, gathered from its pieces, and the one schema of its values."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted, shown, terminal_safe
from onebitrec._support.notices import notice
from onebitrec.data.ids import Ids
from onebitrec.data.schema import RatingSchema
from onebitrec.distributed.pieces import Piece
from onebitrec.distributed.sources import SpreadTable, delayed
from onebitrec.errors import InputError
from onebitrec.io.attached import attached_schema
from onebitrec.io.origin import Origin
from onebitrec.io.values.ratings import read_values

_JOINED_AT_ONCE = 8
# Ratings with more levels than this are continuous, and only the two ends of them matter.
_MOST_VALUES = 2000
_SAMPLE_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Census:
    users: pd.Series
    items: pd.Series
    """How many rows have each user and item."""
    titles: pd.Series | None
    time_range: tuple[float, float]
    facts: dict[str, tuple[Any, str]]
    """Each with the first piece that showed it."""


def census_of(client: Any, pieces: list[Any], name: str) -> Census | None:
    """None if there are no rows."""
    census = _gathered(client, [delayed(_count, pure=False)(p) for p in pieces], _joined)
    if census is None:
        return None
    # Seconds since 1970 pass 6e8 in 1989, and milliseconds pass 1e11 in 1973.
    earliest, latest = census.time_range
    if earliest >= 6e8 and latest >= max(1e11, 100 * earliest):
        raise InputError(
            f"{name}: the times run from {earliest:g} to {latest:g}, which looks like two "
            "units, such as seconds and milliseconds. Give them all in one."
        )
    return census


def schema_of(client: Any, table: SpreadTable) -> RatingSchema | None:
    """By the rules of one machine, applied to every distinct value in its proportion."""
    column, count = table.columns["rating"], delayed(_count_values, pure=False)
    parts = [count(frame, column) for frame in table.frames.values()]
    if (values := _gathered(client, parts, _joined_values)) is None:
        return None
    counts, n_rows, attached = values
    copies = np.ceil(counts.to_numpy() * min(1, _SAMPLE_ROWS / n_rows)).astype(int)
    sample = pd.Series(counts.index.repeat(copies), name=column)
    origin = Origin(table.name, lambda row: "in at least one row", is_file=False)
    names = {role: str(name) for role, name in table.columns.items() if role != "clock"}
    schema = read_values(sample, origin, attached=attached).reading
    meaning = f"from {schema.scale}" if schema.scale else f"as thumbs {schema.thumbs}"
    notice(terminal_safe(f"{table.name}: {counted(n_rows, 'rating')} {meaning}."))
    return replace(schema, columns=attached.columns if attached else names)


def numbered(counts: pd.Series) -> tuple[Ids, Array]:
    """Ids in the order that one machine gives them, and the count of each."""
    index, ids = Ids.number(counts.index)
    return ids, np.bincount(index, counts.to_numpy()).astype(np.int64)


def _gathered(client: Any, level: list[Any], join: Callable[..., Any]) -> Any:
    """Join the results on the workers, a few at a time. None stands for no rows."""

    def joined(*some: Any) -> Any:
        parts = [part for part in some if part is not None]
        return join(parts) if parts else None

    while len(level) > 1:
        groups = (level[at : at + _JOINED_AT_ONCE] for at in range(0, len(level), _JOINED_AT_ONCE))
        level = [delayed(joined, pure=False)(*group) for group in groups]
    return client.compute(level[0]).result() if level else None


def _count_values(frame: pd.DataFrame, column: Any) -> tuple[pd.Series, int, Any] | None:
    try:
        codes, values = pd.factorize(frame[column])
    except TypeError:
        raise InputError("The ratings must be numbers or words, not lists.") from None
    counts = pd.Series(np.bincount(codes[codes >= 0]), np.asarray(values))
    attached = attached_schema(frame) if column == "rating" else None
    return (_ends(counts), len(frame), attached) if len(counts) else None


def _joined_values(parts: list[tuple[pd.Series, int, Any]]) -> tuple[pd.Series, int, Any]:
    counts, sizes, attached = zip(*parts, strict=True)
    # A schema that came with the frames is only a hint; unless all agree, the values decide.
    agreed = attached[0] if all(schema == attached[0] for schema in attached) else None
    return _ends(_summed(list(counts))), sum(sizes), agreed


def _count(piece: Piece | None) -> Census | None:
    if piece is None:
        return None
    rows, users, items = piece.feedback.rows, piece.feedback.users, piece.feedback.items
    return Census(
        pd.Series(np.bincount(rows.user, minlength=len(users)), users.labels),
        pd.Series(np.bincount(rows.item, minlength=len(items)), items.labels),
        piece.titles,
        piece.time_range,
        {name: (fact, piece.name) for name, fact in piece.facts.items()},
    )


def _joined(parts: list[Census]) -> Census:
    facts: dict[str, tuple[Any, str]] = {}
    for name, (fact, piece) in (entry for part in parts for entry in part.facts.items()):
        first, first_piece = facts.setdefault(name, (fact, piece))
        if fact != first:
            both = f": {shown(first)} and {shown(fact)}" if isinstance(fact, str) else ""
            raise InputError(f"{first_piece} and {piece} differ in their {name}{both}.")
    titles = [part.titles for part in parts if part.titles is not None]
    latest = pd.concat(titles) if titles else None
    return Census(
        _summed([part.users for part in parts]),
        _summed([part.items for part in parts]),
        None if latest is None else latest[~latest.index.duplicated("last")],
        (min(part.time_range[0] for part in parts), max(part.time_range[1] for part in parts)),
        facts,
    )


def _summed(counts: list[pd.Series]) -> pd.Series:
    labels = [count.index for count in counts]
    if len({index.dtype for index in labels}) > 1:
        # pandas would join signed and unsigned integers as floats.
        labels = [index.astype(object) for index in labels]
    codes, distinct = pd.factorize(np.concatenate([index.to_numpy() for index in labels]))
    totals = np.bincount(codes, np.concatenate([count.to_numpy() for count in counts]))
    return pd.Series(totals.astype(np.int64), pd.Index(distinct).infer_objects())


def _ends(values: pd.Series) -> pd.Series:
    if len(values) <= _MOST_VALUES:
        return values
    if values.index.dtype.kind not in "iuf":
        raise InputError(
            f"The ratings are text with more than {_MOST_VALUES:,} distinct values. "
            "On a cluster, store continuous ratings as numbers."
        )
    return values.sort_index().iloc[np.r_[: _MOST_VALUES // 2, -_MOST_VALUES // 2 : 0]]
