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
from onebitrec.distributed.limits import LIMITS
from onebitrec.distributed.pieces import Piece
from onebitrec.distributed.sources import SpreadTable, delayed
from onebitrec.errors import InputError
from onebitrec.io.attached import attached_schema
from onebitrec.io.origin import Origin
from onebitrec.io.readers.cleaning import NEEDED, OPTIONAL, meaning
from onebitrec.io.values.ratings import read_values

_JOINED_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Counts:
    users: pd.Series
    items: pd.Series
    """How many rows have each user and item."""
    titles: pd.Series | None
    facts: dict[str, tuple[Any, str]]
    """Each with the first piece that showed it."""

    def numbered(self) -> tuple[Ids, Ids, Array]:
        """The users and items in the order that one machine gives them, and each user's rows."""
        (user, users), (_, items) = Ids.number(self.users.index), Ids.number(self.items.index)
        return users, items, np.bincount(user, self.users.to_numpy()).astype(np.int64)


def counts_of(client: Any, pieces: list[Any]) -> Counts | None:
    """None if there are no rows."""
    return _gathered(client, [delayed(_count, pure=False)(piece) for piece in pieces], _joined)


def schema_of(client: Any, table: SpreadTable) -> RatingSchema | None:
    """By the rules of one machine, applied to every distinct value in its proportion."""
    column, count = table.columns["rating"], delayed(_count_values, pure=False)
    parts = [count(frame, column) for frame in table.frames.values()]
    if (values := _gathered(client, parts, _joined_values)) is None:
        return None
    counts, n_rows, attached = values
    copies = np.ceil(counts.to_numpy() * min(1, LIMITS.sampled_ratings / n_rows)).astype(int)
    sample = pd.Series(counts.index.repeat(copies), name=column)
    origin = Origin(table.name, lambda row: "in at least one row", is_file=False)
    names = {
        role: str(name) for role, name in table.columns.items() if role in (*NEEDED, *OPTIONAL)
    }
    schema = read_values(sample, origin, attached=attached).reading
    notice(terminal_safe(f"{table.name}: {counted(n_rows, 'rating')} {meaning(schema)}."))
    return replace(schema, columns=attached.columns if attached else names, is_guessed=False)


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


def _count(piece: Piece | None) -> Counts | None:
    if piece is None:
        return None
    rows, users, items = piece.feedback.rows, piece.feedback.users, piece.feedback.items
    return Counts(
        pd.Series(np.bincount(rows.user, minlength=len(users)), users.labels),
        pd.Series(np.bincount(rows.item, minlength=len(items)), items.labels),
        piece.titles,
        {name: (fact, piece.name) for name, fact in piece.facts.items()},
    )


def _joined(parts: list[Counts]) -> Counts:
    facts: dict[str, tuple[Any, str]] = {}
    for name, (fact, piece) in (entry for part in parts for entry in part.facts.items()):
        first, first_piece = facts.setdefault(name, (fact, piece))
        if fact != first:
            both = f": {shown(first)} and {shown(fact)}" if isinstance(fact, str) else ""
            raise InputError(f"{first_piece} and {piece} differ in their {name}{both}.")
    titles = [part.titles for part in parts if part.titles is not None]
    latest = pd.concat(titles) if titles else None
    return Counts(
        _summed([part.users for part in parts]),
        _summed([part.items for part in parts]),
        None if latest is None else latest[~latest.index.duplicated("last")],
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
    most = LIMITS.distinct_ratings
    if len(values) <= most:
        return values
    if values.index.dtype.kind not in "iuf":
        raise InputError(
            f"The ratings are text with more than {most:,} distinct values. "
            "On a cluster, store continuous ratings as numbers."
        )
    return values.sort_index().iloc[np.r_[: most // 2, -most // 2 : 0]]
