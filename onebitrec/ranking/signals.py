"""The signals behind a list, and how a user's events turn them into interest in each item.

    interest = (lasting taste + what comes next + neighbours + trend) × prior

A list goes by a power of that, times what the user's dislikes leave of it. A dislike adds nothing
to the sum, so it can only lower what is like it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array, renumbered, row_dots, starts_of
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.events import Events
from onebitrec.ranking.exposure import Exposure
from onebitrec.ranking.neighbours import Neighbours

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
        rows = self.exposure.items[:, :-1]
        return float(np.median(np.einsum("ij,ij->i", rows, rows))) + 1e-12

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
        events = events.take(events.item < self.n_items)
        weights, counts = self.inputs(events)
        matrix, items = _by_user(events, weights, n_users)
        sums = matrix @ self.exposure.terms(items)
        return self.exposure.from_sums(sums, np.bincount(events.user, counts, n_users), profiles)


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
        self.events = events.by_time() if signals.blend.decays else events

    @cached_property
    def lasting(self) -> Array:
        weights, counts = self.signals.inputs(self.events)
        return weights / np.sqrt(self._total(counts) + COUNT_DAMPING)

    @cached_property
    def freshness(self) -> list[Array]:
        """For each decay, what is left of each event. Those at one time share their places."""
        events, blend = self.events, self.signals.blend
        passed = np.append(
            0, np.cumsum(np.minimum(events.weights(1, blend.view_weight), 1.0), dtype=float)
        )
        begins, ends = events.moments()
        later = passed[starts_of(events.user, self.n_users)[events.user + 1]] - passed[ends]
        tied = np.maximum(passed[ends] - passed[begins], 1)
        shares = [np.zeros(len(events)) for _ in blend.decays]
        for share, decay in zip(shares, blend.decays, strict=True):
            # Most have faded, and powers are slow.
            fresh = np.flatnonzero(later < np.log(_FADED) / np.log(decay))
            own = tied[fresh]
            share[fresh] = decay ** later[fresh] * (1 - decay**own) / (own - decay * own)
        return shares

    @cached_property
    def recent(self) -> list[Array]:
        liked = self.events.weights(0, self.signals.blend.view_weight)
        sums = (liked * left for left in self.freshness)
        return [each / np.sqrt(self._total(each**2) + _RECENT_DAMPING) for each in sums]

    @property
    def disliked(self) -> Array:
        return np.maximum(self.events.dislike - self.events.like, 0)

    @cached_property
    def pushes(self) -> Array:
        blend = self.signals.blend
        opinions = self._total(self.events.like + self.events.dislike)
        strength = blend.lasting_push / np.maximum(opinions, 1)
        for push, left in zip(
            blend.fresh_push, self.freshness if blend.decays else (), strict=True
        ):
            strength += push * left
        return self.disliked * strength

    def context(self) -> Array:
        """What the transitions start from."""
        return np.hstack([self.direction_of(weights) for weights in self.recent])

    def direction_of(self, weights: Array) -> Array:
        matrix, items = _by_user(self.events, weights, self.n_users)
        return matrix @ self.directions(items)

    def directions(self, items: Array) -> Array:
        """Of about unit length, and shorter for items of which little is known."""
        own = self.own_rows(items)[:, :-1]
        squares = np.einsum("ij,ij->i", own, own) + np.float32(self.signals.typical_square)
        return own / np.sqrt(squares)[:, None]

    def pushes_by_features(self) -> Array | None:
        """A new item has no neighbours for a dislike to lower, so it goes by its features."""
        weights = self.pushes * (self.events.item >= self.signals.n_items)
        if self.priors is None or not weights.any():
            return None
        matrix, items = _by_user(self.events, _FEATURE_PUSH * weights, self.n_users)
        priors, signals = self.priors.take(items - len(self.rows) + len(self.priors)), self.signals
        starts = signals.average + priors[:, -len(signals.average) :]
        return matrix @ signals.tastes_of(signals.apart(starts))

    def vectors(self, stored: Array) -> Array:
        """The users' `stored` exposure, with what their new items and their recent ones add."""
        signals, vectors = self.signals, stored.astype(np.float64)
        if signals.blend.new_item_input and (is_new := self.events.item >= signals.n_items).any():
            matrix, items = _by_user(self.events, self.lasting * is_new, self.n_users)
            added = matrix @ self.own_rows(items) * signals.exposure.filter
            vectors += signals.blend.new_item_input * added
        if signals.transitions is not None:
            vectors[:, :-1] += self.context().astype(np.float64) @ signals.transitions
        return vectors.astype(np.float32)

    def own_rows(self, items: Array) -> Array:
        """For a new item, only what sets it apart: its raters and its features."""
        rows, is_new = self.rows.take(items), items >= self.signals.n_items
        rows[is_new] = self.signals.apart(rows[is_new])
        return rows

    def _total(self, values: Array) -> Array:
        """For each event, the sum over its user's."""
        return np.bincount(self.events.user, values, self.n_users)[self.events.user]


class Interest:
    """Of a `query`'s users in all items, or in the one item `only`."""

    def __init__(
        self, query: Query, stored: Array, trending: Array | None, only: int | None = None
    ) -> None:
        self.query, self.vectors, self.only = query, query.vectors(stored), only
        signals, blend = query.signals, query.signals.blend
        self.added: Array | None = None
        self.pushed: Array | None = None
        if signals.co_liked is not None and blend.co_liked:
            self._add(
                self._near(signals.co_liked, blend.co_liked * query.lasting, LIKED_NEIGHBOURS)
            )
        if signals.following is not None and any(blend.following):
            self._add(self._near(signals.following, np.dot(blend.following, query.recent)))
        if trending is not None:
            self._add(trending[None] if only is None else trending[None, [only]])
        if signals.co_liked is not None and query.pushes.any():
            self.pushed = self._near(signals.co_liked.likeness, query.pushes)
            self.pushed += self._near(signals.co_liked.twins, blend.twin_push * query.disliked)
            self.pushed_towards = query.direction_of(blend.broad_push * query.pushes)
            self.pushed_by_features = query.pushes_by_features()

    def ceiling(self, items: Array | None) -> Array:
        """Users × `items`, before its power and the dislikes, and up to single precision."""
        result = self.query.rows.products(self.vectors, items)
        if self.added is not None:
            result += self.added if items is None else self.added[:, items]
        if self.query.signals.prior is not None:
            result *= self._prior(np.arange(result.shape[1]) if items is None else items)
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

    def _near(self, table: Neighbours, weights: Array, most: int | None = None) -> Array:
        query = self.query
        if self.only is None:
            return table.summed(query.events, weights, (query.n_users, len(query.rows)), most)
        weights = weights * table.toward(self.only, query.events.item, most)
        return np.bincount(query.events.user, weights, query.n_users).astype(np.float32)[:, None]

    def _add(self, values: Array) -> None:
        self.added = values if self.added is None else np.add(self.added, values, out=self.added)

    def _prior(self, items: Array) -> Array:
        prior = self.query.signals.prior
        if prior is None:
            return np.ones(1, np.float32)
        for_new = np.float32(self.query.signals.blend.new_item_prior)
        return np.where(items < len(prior), prior.take(items, mode="clip"), for_new)


def _by_user(events: Events, weights: Array, n_users: int) -> tuple[scipy.sparse.csr_array, Array]:
    """The `weights` as a matrix of users × the items that have any, and those items."""
    used = np.flatnonzero(weights != 0)
    items, column = renumbered(events.item[used])
    entries = weights[used].astype(np.float32), column, starts_of(events.user[used], n_users)
    return scipy.sparse.csr_array(entries, (n_users, len(items))), items
