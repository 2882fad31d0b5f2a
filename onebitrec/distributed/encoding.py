"""From a part's ratings to its comparisons, with what needs all the data settled beforehand."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, run_starts, stable_order
from onebitrec.distributed.pieces import Columns
from onebitrec.distributed.problem import pooled
from onebitrec.distributed.splitting import joined
from onebitrec.distributed.team import Each, Remote
from onebitrec.dithers import Discrete, Dither, Fixed, Gaussian, Pairwise, Uniform
from onebitrec.errors import InputError
from onebitrec.feedback import centres
from onebitrec.feedback.encoding import thumb_rows, whole_rows
from onebitrec.feedback.ids import Ids
from onebitrec.feedback.rows import Rows
from onebitrec.feedback.tables import RatingsTable
from onebitrec.io.schema import RatingSchema

# Keeps the thresholds independent of the solver's draws from the same seed.
_STREAM = 0xC1D5


def check_dither(dither: Any) -> None:
    if dither is None:
        return
    known = isinstance(dither, Fixed | Gaussian | Uniform | Discrete | Pairwise)
    if not known or isinstance(getattr(dither, "centre", None), str):
        raise InputError(
            f"The dither {dither!r} cannot be drawn on a cluster. Use one without a pilot, "
            "or binarize the ratings first and fit the comparisons."
        )


def latest_comparisons(*shards: Columns | None) -> Rows:
    return Rows(**joined(*shards)).without_repeats().sorted()


def latest_ratings(*shards: Columns | None) -> Columns:
    """One rating a cell, sorted: the latest by time, or else by row. No time is the earliest."""
    columns = joined(*shards)
    cells = columns["user"].astype(np.int64) * (int(columns["item"].max()) + 1) + columns["item"]
    order, times = stable_order(cells), columns.pop("time", None)
    last = np.roll(run_starts(cells[order]), -1)
    if times is not None and not last.all():
        order = np.lexsort((np.nan_to_num(times, nan=-np.inf), cells))
    return {name: column[order[last]] for name, column in columns.items()}


def plain_rows(ratings: Columns, reading: RatingSchema, level: float) -> Rows:
    """Thumbs as they are, and stars kept whole."""
    cells = ratings["user"], ratings["item"], ratings["rating"]
    if reading.scale is None:
        return thumb_rows(*cells, level, None)
    return whole_rows(*cells, reading.scale, None)


def extremes(rows: Rows) -> Rows:
    """The rows with the lowest and highest threshold, for each sign, among pairs and the rest."""
    kinds, picked = rows.sign * 2 + rows.is_pair, []
    for kind in range(-2, 4):
        if len(own := np.flatnonzero(kinds == kind)):
            thresholds = rows.threshold[own]
            picked += [own[thresholds.argmin()], own[thresholds.argmax()]]
    return rows.take(np.array(picked, dtype=int))


@dataclass(frozen=True, eq=False)
class Dithering:
    dither: Any
    sequences: int
    reading: RatingSchema
    level: float
    seed: int | None

    def rows(self, ratings: Remote, users: Ids, items: Ids, blocks: Array, edges: Array) -> Remote:
        """Each part's comparisons, drawn block by block around the centres of all the data."""
        dither: Dither = self.dither
        centre: Any = None
        deviation = 0.0
        if not isinstance(dither, Pairwise):
            assert self.reading.scale is not None
            mean, deviation = pooled(ratings.fetch(_moments))
            deviation = deviation or self.reading.scale.step or 1.0
            # Nothing is drawn: this is for the dither's notices, which workers do not show.
            self.dither._scatter((0, self.sequences), deviation, np.random.default_rng(0))
            centre = self._centres(ratings, mean, users, items, edges)
            # A table of centres need not travel a second time.
            dither = replace(self.dither, centre=None)
        own_blocks = Each([blocks[(blocks >= a) & (blocks <= b)] for a, b in pairwise(edges)])
        return ratings.derive(
            _dithered, replace(self, dither=dither), own_blocks, centre, deviation
        )

    def _centres(self, ratings: Remote, mean: float, users: Ids, items: Ids, edges: Array) -> Any:
        """One for each item, or else for each of a part's users."""
        per, given = self.dither.per, self.dither.centre
        overall = self.dither._overall_centre(np.array([mean]), self.level)
        by_item = per == "item"
        size = len(items if by_item else users)
        if per == "cell" or given is not None:
            each = np.arange(size)
            table = RatingsTable(each, each, np.zeros(size), None, users, items, self.reading)
            found = centres.of_cells(table, per, given, overall, each, np.random.default_rng(0))
        else:
            lengths = size if by_item else Each(np.diff(edges).tolist())
            parts = ratings.fetch(_sums, per, overall, lengths)
            sums, counts = np.sum(parts, axis=0) if by_item else np.hstack(parts)
            found = overall + sums / (counts + centres._RATINGS_FOR_HALF)
        return found if by_item else Each(np.split(found, edges[1:-1]))


def _moments(ratings: Columns) -> tuple[int, float, float]:
    values = ratings["rating"]
    return len(values), float(values.mean()), float(values.std())


def _sums(ratings: Columns, per: str, overall: float, size: int) -> Array:
    group = ratings[per]
    above = np.bincount(group, ratings["rating"] - overall, size)
    return np.array([above, np.bincount(group, minlength=size)])


def _dithered(
    ratings: Columns, how: Dithering, blocks: Array, centre: Array, deviation: float
) -> Rows:
    dither, count, parts = how.dither, how.sequences, []
    for first, stop in pairwise(blocks.tolist()):
        random = np.random.default_rng(None if how.seed is None else [how.seed, _STREAM, first])
        offset, n_users = first - int(blocks[0]), stop - first
        span = np.searchsorted(ratings["user"], np.array([offset, offset + n_users], np.int32))
        user, item, rating = (ratings[name][slice(*span)] for name in ("user", "item", "rating"))
        if isinstance(dither, Pairwise):
            ids = Ids(np.arange(n_users))
            table = RatingsTable(user - offset, item, rating, None, ids, Ids([]), how.reading)
            rows = dither._compare(table, how.level, count, random)
            parts.append(replace(rows, user=rows.user + offset))
            continue
        drawn = dither._scatter((len(user), count), deviation, random)
        drawn += centre[item if dither.per == "item" else user, None]
        threshold = dither._thresholds(drawn, how.reading.scale).ravel()
        sign = np.where(rating.repeat(count) >= threshold, 1, -1).astype(np.int8)
        sequence = np.tile(np.arange(count, dtype=np.int32), len(user)) if count > 1 else None
        parts.append(Rows(user.repeat(count), item.repeat(count), sign, threshold, None, sequence))
    return Rows.concat(parts).sorted()
