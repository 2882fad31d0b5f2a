"""Some users' events, as weights on the signals."""

import math
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.events import Events
from onebitrec.ranking.signals import Signals

# What is left of an event below this share no longer counts as recent.
_FADED = 0.01
# Keeps a lone recent like from being scaled up to a whole run of them.
_RECENT_DAMPING = 0.3
# Features tell a kind of item, not a near neighbour, so they carry only this share of a push.
_FEATURE_PUSH = 0.25


class Query:
    """`rows` is every item's exposure.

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
        totals = self.events.totals(counts, self.n_users)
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
        ends = events.starts(self.n_users)[1:][events.user[moments[:-1]]]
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
            squares = events.totals((weights := liked * left) ** 2, self.n_users)
            sums.append(weights * self._for_each(events, (squares + _RECENT_DAMPING) ** -0.5))
        return sums

    @cached_property
    def dislikes(self) -> Events:
        return self.events.take(self._dislike_places)

    @cached_property
    def disliked(self) -> Array:
        """How clearly, for each of the `dislikes`."""
        return self.dislikes.dislike - self.dislikes.like

    @cached_property
    def pushes(self) -> Array:
        """For each of the `dislikes`."""
        events, blend = self.events, self.signals.blend
        opinions = events.totals(events.like + events.dislike, self.n_users)
        strength = self._for_each(events, blend.lasting_push / np.maximum(opinions, 1))
        if blend.decays:
            strength[self._latest_places] += weighted_sum(blend.fresh_push, self.freshness)
        return self.disliked * strength[self._dislike_places]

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
        new = self._of_new_items(self.dislikes, self.pushes)
        if self.priors is None or new is None:
            return None
        matrix, items = new
        priors, signals = self.priors.take(items - len(self.rows) + len(self.priors)), self.signals
        starts = signals.average + priors[:, -len(signals.average) :]
        return _FEATURE_PUSH * (matrix @ signals.tastes_of(signals.apart(starts)))

    def vectors(self, stored: Array) -> Array:
        """The users' `stored` exposure, with what their new items and their recent ones add."""
        signals, vectors = self.signals, stored.astype(np.float64)
        takes_new = signals.blend.new_item_input and len(self.rows) > signals.n_items
        if takes_new and (new := self._of_new_items(self.events, self.lasting)):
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
    def _dislike_places(self) -> Array:
        return np.flatnonzero(self.events.dislike > self.events.like)

    @cached_property
    def _latest_places(self) -> Array:
        horizon = math.log(_FADED, max(self.signals.blend.decays))
        return self.events.latest(self._steps(self.events), horizon, self.n_users)

    def _steps(self, events: Events) -> Array:
        """How far each event moves the earlier ones into the past."""
        return np.minimum(events.weights(1, self.signals.blend.view_weight), 1.0)

    def _for_each(self, events: Events, by_user: Array) -> Array:
        return by_user.astype(np.float32).repeat(np.diff(events.starts(self.n_users)))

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


def weighted_sum(factors: tuple[float, ...], arrays: list[Array]) -> Array:
    """Unlike a matrix product, each entry comes out the same to the last bit in any batch."""
    return reduce(np.add, (np.float32(a) * b for a, b in zip(factors, arrays, strict=True)))
