"""What is known of a whole table, gathered from its pieces, and the one reading of its values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.extras import require
from onebitrec._support.notices import notice
from onebitrec.distributed.pieces import Piece
from onebitrec.distributed.sources import SpreadTable
from onebitrec.errors import InputError
from onebitrec.feedback.ids import Ids
from onebitrec.io import terminal_safe
from onebitrec.io.origin import Origin, counted, shown
from onebitrec.io.schema import RatingSchema
from onebitrec.io.values import read_values

_JOINED_AT_ONCE = 8
# Ratings with more levels than this are continuous, and only the two ends of them matter.
_MOST_VALUES = 2000
_SAMPLE_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Census:
    users: pd.Series
    items: pd.Series
    values: pd.Series
    """How many rows have each user, item and rating."""
    titles: pd.Series | None
    time_range: tuple[float, float]
    facts: dict[str, tuple[Any, str]]
    """Each with the first piece that showed it."""

    def fact(self, name: str) -> Any:
        return self.facts[name][0] if name in self.facts else None


def census_of(pieces: list[Any]) -> Any:
    """A delayed `Census`, joined on the workers; None if there are no rows."""
    delayed = require("dask", extra="dask").delayed
    level = [delayed(_count, pure=False)(piece) for piece in pieces]
    while len(level) > 1:
        groups = (level[at : at + _JOINED_AT_ONCE] for at in range(0, len(level), _JOINED_AT_ONCE))
        level = [delayed(_joined, pure=False)(*group) for group in groups]
    return level[0]


def numbered(counts: pd.Series) -> tuple[Ids, Array]:
    """Ids in the order that one machine gives them, and the count of each."""
    index, ids = Ids.number(counts.index)
    return ids, np.bincount(index, counts.to_numpy()).astype(np.int64)


def read_once(census: Census, source: SpreadTable) -> tuple[RatingSchema, pd.Series | None]:
    """The reading of a table of ratings, and the rating for each value unless it is the value.

    The rules are those of one machine, applied to every distinct value in its proportion.
    """
    counts, n_rows = census.values, int(census.users.sum())
    copies = np.ceil(counts.to_numpy() * min(1, _SAMPLE_ROWS / n_rows)).astype(int)
    sample = pd.Series(counts.index.repeat(copies), name=source.columns["rating"])
    origin = Origin(source.name, lambda row: "in at least one row", is_file=False)
    noted = census.fact("reading")
    attached = RatingSchema.from_dict(noted) if noted else None
    values = read_values(sample, origin, attached=attached)
    names = {role: str(name) for role, name in source.columns.items() if role != "clock"}
    reading = replace(values.reading, columns=attached.columns if attached else names)
    meaning = f"from {reading.scale}" if reading.scale else f"as thumbs {reading.thumbs}"
    notice(terminal_safe(f"{source.name}: {counted(n_rows, 'rating')} {meaning}."))
    if reading.scale and counts.index.dtype.kind in "iuf":
        return reading, None
    return reading, pd.Series(values.ratings[np.cumsum(copies) - 1], counts.index)


def check_time_unit(census: Census, source: SpreadTable) -> None:
    # Seconds since 1970 pass 6e8 in 1989, and milliseconds pass 1e11 in 1973.
    earliest, latest = census.time_range
    if earliest >= 6e8 and latest >= max(1e11, 100 * earliest):
        raise InputError(
            f"{source.name}: the times run from {earliest:g} to {latest:g}, which looks like two "
            "units, such as seconds and milliseconds. Give them all in one."
        )


def _count(piece: Piece | None) -> Census | None:
    if piece is None:
        return None

    def counts(name: str, labels: pd.Index) -> pd.Series:
        codes = piece.columns.get(name, np.zeros(0, int))
        return pd.Series(np.bincount(codes, minlength=len(labels)), labels)

    times = piece.columns.get("time", np.zeros(0))
    times = times[times > 0]
    return Census(
        counts("user", piece.users),
        counts("item", piece.items),
        _ends(counts("rating", piece.values)),
        piece.titles,
        (times.min(initial=np.inf), times.max(initial=0)),
        {name: (fact, piece.name) for name, fact in piece.facts.items()},
    )


def _joined(*some: Census | None) -> Census | None:
    parts = [part for part in some if part is not None]
    if not parts:
        return None
    facts: dict[str, tuple[Any, str]] = {}
    for name, (fact, piece) in (entry for part in parts for entry in part.facts.items()):
        first, first_piece = facts.setdefault(name, (fact, piece))
        if fact == first:
            continue
        if name == "reading":
            # It is only a hint that came with the frames; without it, the values decide.
            facts[name] = (None, piece)
            continue
        both = f": {shown(first)} and {shown(fact)}" if isinstance(fact, str) else ""
        raise InputError(f"{first_piece} and {piece} differ in their {name}{both}.")
    titles = [part.titles for part in parts if part.titles is not None]
    latest = pd.concat(titles) if titles else None
    return Census(
        _summed([part.users for part in parts]),
        _summed([part.items for part in parts]),
        _ends(_summed([part.values for part in parts])),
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
