"""The signals behind a list, and how a user's events turn them into interest in each item.

    interest = (lasting taste + what comes next + neighbours + trend) × prior

A list goes by a power of that, times what the user's dislikes leave of it. A dislike adds nothing
to the sum, so it can only lower what is like it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array, renumbered, row_dots, sorted_starts
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.events import Events
from onebitrec.ranking.exposure import Exposure
from onebitrec.ranking.neighbours import Neighbours, Reach, summed
from onebitrec.ranking.tail import LongTail

FLOOR = 1e-6
"""The least interest, so that preference still orders the items that nothing points to."""

# A like reaches only its strongest neighbours. A dislike reaches all that are kept.
LIKED_NEIGHBOURS = 32
# What is left of an event below this share no longer counts as recent.
_FADED = 0.01
# Keeps a lone recent like from being scaled up to a whole run of them.
_RECENT_DAMPING = 0.3
# Features tell a kind of item, not a near neighbour, so they carry only this share of a push.
_FEATURE_PUSH = 0.25


@dataclass(frozen=True, kw_only=True)
class Blend:
    """How much each signal counts. The defaults leave lasting taste alone."""

    power: float = 1.0
    """Of the interest, beside that of p_like, which is `caution`."""
    dislike_weight: float = 0.0
    view_weight: float = 1.0
    """Beside a like's 1."""
    view_unit: float = 1.0
    co_liked: float = 0.0
    decays: tuple[float, ...] = ()
    """What is left of an event after each later one, in each sum of recent events."""
    following: tuple[float, ...] = ()
    """For each decay."""
    lasting_push: float = 0.0
    """How far down, in logs, a user's only dislike pushes its nearest neighbour. As with likes,
    each counts for less among more."""
    fresh_push: tuple[float, ...] = ()
    """For each decay, how far the latest one does besides."""
    twin_push: float = 0.0
    """How far it pushes a twin, such as a sequel, however old it is and among however many."""
    broad_push: float = 0.0
    """The share of that push that goes by direction in the exposure, and so to new items too."""
    new_item_input: float = 0.0
    """The input weight of an item that came after the fit."""
    new_item_prior: float = 1.0


@dataclass(frozen=True, eq=False)
class Signals:
    blend: Blend
    exposure: Exposure
    prior: Array | None = None
    """A factor for each fitted item. The others have the blend's `new_item_prior`."""
    co_liked: Neighbours | None = None
    following: Neighbours | None = None
    transitions: Array | None = None
    """From the directions of the recent sums to a vector of exposure."""

    @property
    def n_items(self) -> int:
        return len(self.exposure.items)

    @cached_property
    def average(self) -> Array:
        """A new item starts as likely to be tried as the average one, or it would never show."""
        return self.exposure.items.mean(axis=0)

    @cached_property
    def typical_square(self) -> float:
        return float(np.median(_squares(self.exposure.items))) + 1e-12

    def shortening(self, rows: Array) -> Array:
        """Makes directions of rows: of about unit length, and shorter where little is known."""
        return 1 / np.sqrt(_squares(rows) + np.float32(self.typical_square))

    @cached_property
    def fitted_shortening(self) -> Array:
        return self.shortening(self.exposure.items)

    @cached_property
    def long_tail(self) -> LongTail:
        return LongTail.of(self.exposure.items, _squares(self.exposure.items), self.prior)

    def apart(self, rows: Array) -> Array:
        """New items' rows, less what any item as popular would have."""
        return rows - self.average * (rows[:, -1:] / self.average[-1] if self.average[-1] else 1)

    def tastes_of(self, rows: Array) -> Array:
        """The directions of rows in the part of the exposure that is no noise."""
        kept = rows[:, :-1] * np.sqrt(self.exposure.filter[:-1])
        squares = np.einsum("ij,ij->i", kept, kept) + np.float32(self._faint_square)
        return kept / np.sqrt(squares)[:, None]

    @cached_property
    def _faint_square(self) -> float:
        rows = self.exposure.items[:, :-1]
        return (
            float(np.median(np.einsum("ij,ij,j->i", rows, rows, self.exposure.filter[:-1]))) / 4
            + 1e-12
        )

    def inputs(self, events: Events) -> tuple[Array, Array]:
        """Each event's weight in lasting taste, and how much it counts among the user's."""
        blend, is_fitted = self.blend, events.item < self.n_items
        counts = events.weights(blend.dislike_weight > 0, blend.view_weight) * is_fitted
        return events.weights(blend.dislike_weight, blend.view_weight), counts

    def user_vectors(self, events: Events, n_users: int, profiles: Array | None = None) -> Array:
        """Lasting taste, from the fitted items."""
        weights, counts = self.inputs(events)
        weights = weights * self.exposure.input_weights.take(events.item, mode="clip")
        sums = events.matrix(weights, (n_users, self.n_items)) @ self.exposure.items
        return self.exposure.from_sums(sums, _totals(events, counts, n_users), profiles)


class Query:
    """Some users' events, as weights on the signals. `rows` is every item's exposure.

    The last columns of `priors` say what features add to the rows of the last items.
    """

    def __init__(
        self,
        signals: Signals,
        rows: PagedArray,
        events: Events,
        n_users: int,
        priors: PagedArray | None = None,
    ) -> None:
        self.signals, self.rows, self.n_users, self.priors = signals, rows, n_users, priors
        self.events = events

    @cached_property
    def lasting(self) -> Array:
        weights, counts = self.signals.inputs(self.events)
        totals = _totals(self.events, counts, self.n_users)
        return weights * self._for_each(self.events, (totals + COUNT_DAMPING) ** -0.5)

    @cached_property
    def latest(self) -> Events:
        """Those that have not faded, by time."""
        return self.events.take(self._latest_places)

    @cached_property
    def freshness(self) -> list[Array]:
        """For each decay, what is left of the `latest`. Those at one time share their places."""
        events, shares = self.latest, []
        passed = np.append(0, np.cumsum(self._steps(events), dtype=float))
        counts = np.diff(moments := events.moment_starts())
        ends = sorted_starts(events.user, self.n_users)[1:][events.user[moments[:-1]]]
        later = (passed[ends] - passed[moments[1:]]).astype(np.float32)
        tied = np.maximum(np.diff(passed[moments]), 1).astype(np.float32)
        for decay in self.signals.blend.decays:
            rate, horizon = math.log(decay), math.log(_FADED, decay)
            left = np.exp(rate * np.minimum(later, horizon)) * (later < horizon)
            left *= -np.expm1(rate * tied) / (tied * (1 - decay))
            shares.append(left.repeat(counts))
        return shares

    @cached_property
    def recent(self) -> list[Array]:
        """For each decay, the weights of the `latest`."""
        events, sums = self.latest, []
        liked = events.weights(0, self.signals.blend.view_weight)
        for left in self.freshness:
            squares = _totals(events, (weights := liked * left) ** 2, self.n_users)
            sums.append(weights * self._for_each(events, (squares + _RECENT_DAMPING) ** -0.5))
        return sums

    @cached_property
    def disliked(self) -> Array:
        return np.maximum(self.events.dislike - self.events.like, 0)

    @cached_property
    def pushes(self) -> Array:
        events, blend = self.events, self.signals.blend
        opinions = _totals(events, events.like + events.dislike, self.n_users)
        strength = self._for_each(events, blend.lasting_push / np.maximum(opinions, 1))
        if blend.decays:
            strength[self._latest_places] += _weighted_sum(blend.fresh_push, self.freshness)
        return self.disliked * strength

    def context(self) -> Array:
        """What the transitions start from."""
        return np.hstack([self.direction_of(self.latest, weights) for weights in self.recent])

    def matrix(self, events: Events, weights: Array) -> scipy.sparse.csr_array:
        """Users × the fitted items."""
        return events.matrix(weights, (self.n_users, self.signals.n_items))

    def direction_of(self, events: Events, weights: Array) -> Array:
        signals, matrix = self.signals, self.matrix(events, weights)
        matrix.data *= signals.fitted_shortening[matrix.indices]
        result = (matrix @ signals.exposure.items)[:, :-1]
        if new := self._of_new_items(events, weights):
            result += new[0] @ self.directions(new[1])
        return result

    def directions(self, items: Array) -> Array:
        own = self.own_rows(items)
        return own[:, :-1] * self.signals.shortening(own)[:, None]

    def pushes_by_features(self) -> Array | None:
        """A new item has no neighbours for a dislike to lower, so it goes by its features."""
        new = self._of_new_items(self.events, self.pushes)
        if self.priors is None or new is None:
            return None
        matrix, items = new
        priors, signals = self.priors.take(items - len(self.rows) + len(self.priors)), self.signals
        starts = signals.average + priors[:, -len(signals.average) :]
        return _FEATURE_PUSH * (matrix @ signals.tastes_of(signals.apart(starts)))

    def vectors(self, stored: Array) -> Array:
        """The users' `stored` exposure, with what their new items and their recent ones add."""
        signals, vectors = self.signals, stored.astype(np.float64)
        if signals.blend.new_item_input and (new := self._of_new_items(self.events, self.lasting)):
            added = new[0] @ self.own_rows(new[1]) * signals.exposure.filter
            vectors += signals.blend.new_item_input * added
        if signals.transitions is not None:
            vectors[:, :-1] += self.context().astype(np.float64) @ signals.transitions
        return vectors.astype(np.float32)

    def own_rows(self, items: Array) -> Array:
        """For a new item, only what sets it apart: its raters and its features."""
        rows, is_new = self.rows.take(items), items >= self.signals.n_items
        rows[is_new] = self.signals.apart(rows[is_new])
        return rows

    @cached_property
    def _latest_places(self) -> Array:
        horizon = math.log(_FADED, max(self.signals.blend.decays))
        return self.events.latest(self._steps(self.events), horizon, self.n_users)

    def _steps(self, events: Events) -> Array:
        """How far each event moves the earlier ones into the past."""
        return np.minimum(events.weights(1, self.signals.blend.view_weight), 1.0)

    def _for_each(self, events: Events, by_user: Array) -> Array:
        return by_user.astype(np.float32).repeat(np.diff(sorted_starts(events.user, self.n_users)))

    def _of_new_items(
        self, events: Events, weights: Array
    ) -> tuple[scipy.sparse.csr_array, Array] | None:
        """The `weights` as a matrix of users × the new items that have any, and those items."""
        used = np.flatnonzero(events.item >= self.signals.n_items)
        if not len(used := used[weights[used] != 0]):
            return None
        items, column = renumbered(events.item[used])
        own = replace(events.take(used), item=column)
        return own.matrix(weights[used], (self.n_users, len(items))), items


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
            weights = query.matrix(query.latest, _weighted_sum(blend.following, query.recent))
            reaches.append(Reach(signals.following, weights))
        self.added = self._summed(reaches, trending) if reaches or trending is not None else None
        self.pushed: Array | None = None
        if signals.co_liked is not None and query.pushes.any():
            pushes = query.matrix(query.events, query.pushes)
            twins = query.matrix(query.events, blend.twin_push * query.disliked)
            reaches = [
                Reach(signals.co_liked.likeness, pushes),
                Reach(signals.co_liked.twins, twins),
            ]
            self.pushed = self._summed(reaches)
            self.pushed_towards = query.direction_of(query.events, blend.broad_push * query.pushes)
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


def _totals(events: Events, values: Array, n_users: int) -> Array:
    """For each user, the sum over their events."""
    starts, totals = sorted_starts(events.user, n_users), np.zeros(n_users)
    has_any = starts[:-1] < starts[1:]
    totals[has_any] = np.add.reduceat(values, starts[:-1][has_any])
    return totals


def _weighted_sum(factors: tuple[float, ...], arrays: list[Array]) -> Array:
    """Unlike a matrix product, each entry comes out the same to the last bit in any batch."""
    return reduce(np.add, (np.float32(a) * b for a, b in zip(factors, arrays, strict=True)))


def _squares(rows: Array) -> Array:
    """Without popularity."""
    return np.einsum("ij,ij->i", rows[:, :-1], rows[:, :-1])
