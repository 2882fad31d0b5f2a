"""Users' interest in each item, from the signals.

    interest = (lasting taste + what comes next + neighbours + trend) × prior

A list goes by a power of that, times what the user's dislikes leave of it. A dislike adds nothing
to the sum, so it can only lower what is like it.
"""

import numpy as np

from onebitrec._support.arrays import Array, renumbered
from onebitrec.linalg.entries import row_dots
from onebitrec.ranking.neighbours import Reach, summed
from onebitrec.ranking.query import Query, weighted_sum

FLOOR = 1e-6
"""The least interest, so that preference still orders the items that nothing points to."""

# A like reaches only its strongest neighbours. A dislike reaches all that are kept.
LIKED_NEIGHBOURS = 32


class Interest:
    """Of a `query`'s users in all items, or in the one item `only`."""

    def __init__(
        self, query: Query, stored: Array, trending: Array | None, only: int | None = None
    ) -> None:
        self.query, self.vectors, self.only = query, query.vectors(stored), only
        signals, blend = query.signals, query.signals.blend
        reaches = []
        if signals.co_liked is not None and blend.co_liked:
            weights = query.matrix(query.events, blend.co_liked * query.lasting)
            reaches.append(Reach(signals.co_liked, weights, LIKED_NEIGHBOURS))
        if signals.following is not None and any(blend.following):
            weights = query.matrix(query.latest, weighted_sum(blend.following, query.recent))
            reaches.append(Reach(signals.following, weights))
        self.added = self._summed(reaches, trending) if reaches or trending is not None else None
        self.pushed: Array | None = None
        if (table := signals.co_liked) is not None and query.pushes.any():
            dislikes, pushes = query.dislikes, query.matrix(query.dislikes, query.pushes)
            has_twins = table.has_twins.take(dislikes.item, mode="clip")
            twins = query.matrix(dislikes, blend.twin_push * query.disliked * has_twins)
            self.pushed = self._summed([Reach(table.likeness, pushes), Reach(table.twins, twins)])
            self.pushed_towards = blend.broad_push * query.direction_of(dislikes, query.pushes)
            self.pushed_by_features = query.pushes_by_features()

    def ceiling(self, items: Array | None, *, loose: bool = False) -> Array:
        """Users × `items`, before its power and the dislikes, and up to single precision.

        A `loose` one is higher than that in the long tail, and costs far less.
        """
        rows, signals = self.query.rows, self.query.signals
        columns = slice(None) if items is None else items
        if loose:
            result = signals.long_tail.bounds(self.vectors, rows)[:, columns]
        else:
            result = rows.products(self.vectors, items)
        if self.added is not None:
            result += self.added[:, columns]
        if signals.prior is not None:
            is_plain = items is None and len(rows) == signals.n_items
            result *= signals.prior if is_plain else self._prior(np.arange(len(rows))[columns])
        return result

    def at(self, users: Array, items: Array) -> Array:
        columns = items if self.only is None else np.zeros_like(items)
        result = row_dots(self.vectors, users, self.query.rows, items)
        if self.added is not None:
            result += self.added[np.minimum(users, len(self.added) - 1), columns]
        result = (
            np.maximum(result * self._prior(items), FLOOR).astype(float)
            ** self.query.signals.blend.power
        )
        if self.pushed is None:
            return result
        distinct, place = renumbered(items)
        broad = row_dots(self.pushed_towards, users, self.query.directions(distinct), place)
        pushed = self.pushed[users, columns] + np.maximum(broad, 0)
        if self.pushed_by_features is not None:
            tastes = self.query.signals.tastes_of(self.query.own_rows(distinct))
            pushed += np.maximum(row_dots(self.pushed_by_features, users, tastes, place), 0)
        return result * np.exp(-pushed.astype(float))

    def _summed(self, reaches: list[Reach], start: Array | None = None) -> Array:
        """A row for each user, or without `reaches` one for all."""
        if self.only is not None:
            first = np.zeros(1) if start is None else start[[self.only]]
            return sum((own.at(self.only) for own in reaches), first).astype(np.float32)[:, None]
        start = np.zeros(len(self.query.rows), np.float32) if start is None else start
        return summed(reaches, start) if reaches else start[None]

    def _prior(self, items: Array) -> Array:
        prior = self.query.signals.prior
        if prior is None:
            return np.ones(1, np.float32)
        for_new = np.float32(self.query.signals.blend.new_item_prior)
        return np.where(items < len(prior), prior.take(items, mode="clip"), for_new)
