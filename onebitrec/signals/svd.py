"""Items that share an audience with all of a user's likes, by a smoothly truncated SVD."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, renumbered
from onebitrec._support.cached import cached
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.regression import Regression, has_features
from onebitrec.linalg.scaling import COUNT_DAMPING, Scaling
from onebitrec.linalg.subspace import Subspace
from onebitrec.signals import svd_features
from onebitrec.signals.base import (
    Change,
    Described,
    Feature,
    Signal,
    Signals,
    Training,
    check_shapes,
)
from onebitrec.signals.history import History
from onebitrec.signals.scores import Dot
from onebitrec.signals.space import ItemSpace

DISLIKE_AS_INTERACTION = 0.7
"""In what items have in common, having been tried by the same people counts, liked or not."""


class _Tuned:
    """Chosen on validation rows of public data sets."""

    n_factors, n_fine_factors, sweeps = 63, 127, 4
    further_sweeps = 2
    """In their place, when it starts from the vectors of the first fit."""
    user_power, item_power = 0.5, 0.35
    """The matrix is divided by these powers of its row and column sums."""
    cutoffs, sharpness = (3, 8, 16, 32, 52), 8
    """Each filter passes half of the singular value at one of these places."""
    timed_weights = [0.16, 0.12, 0.04, 0, 0], [0.02, 0.04, 0.06, 0.09, 0.11]
    untimed_weights = [0.4, 0.28, 0.07, 0, 0], [0.08, 0.22, 0.25, 0.15, 0.1]
    """Of the filters, for a small log and for a large one."""
    least_weight = 0.03
    """Of the middle filter. New items and similar ones are found by it, so some always stays."""
    fine_share, fine_weight = 0.25, 0.1
    """If the finest filter gets this much of the SVD's weight and of all, more factors pay."""
    stand_in = 0.5
    """A new item is nobody's neighbour yet, so its factors take this share of that weight too."""
    events_a_user, emphases, least_popularity = (6, 60), (1.1, 0.0), 0.05
    """The less is known of users, the more a new item goes by how popular its kind is."""


@dataclass(frozen=True, eq=False)
class SVD(Signal):
    """A user's factors are a weighted sum over the items that they like, so a thumb counts at once.

    The last of them is no factor, but says how new the user is: it falls from 1 as likes add up.
    """

    name = "svd"

    space: ItemSpace
    input_weights: Array
    """For each fitted item: undoes the scaling of its row, and discounts the popular."""
    filters: Array
    """For each feature, how much of each factor it keeps."""
    placement: Array
    """Turns the sum of a new item's users' factors into its own."""
    sums: PagedArray
    offsets: PagedArray
    """For each new item: that sum, and how far its features put it from the average item."""
    new_input_weight: float
    from_items: Regression | None = None
    from_users: Regression | None = None
    emphasis: float = 0.0
    """A new item's row is multiplied by this power of its predicted popularity over the usual."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        defaults = _Tuned.timed_weights if training.is_timed else _Tuned.untimed_weights
        middle = _Tuned.cutoffs[len(_Tuned.cutoffs) // 2]
        return [
            Feature(f"first {cutoff} factors", default, _Tuned.least_weight * (cutoff == middle))
            for cutoff, default in zip(_Tuned.cutoffs, training.by_size(*defaults), strict=True)
        ]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "SVD":
        shares = np.zeros(1) if training.shares is None else training.shares[cls.name]
        is_fine = shares[-1] > max(_Tuned.fine_share * shares.sum(), _Tuned.fine_weight)
        width = _Tuned.n_fine_factors if is_fine else _Tuned.n_factors
        matrix = training.log.weighted(DISLIKE_AS_INTERACTION, training.view_weight)
        if not len(training.log):
            n_items = training.log.shape[1]
            return cls.of(
                np.zeros((n_items, 2)), np.ones(n_items), np.zeros((len(_Tuned.cutoffs), 1))
            )
        by_user, by_item = matrix.margins()
        scalings = (
            Scaling.by_counts(by_user, _Tuned.user_power),
            Scaling.by_counts(by_item, _Tuned.item_power),
        )
        random, shape = np.random.default_rng(training.draws.seed), training.log.shape
        start = training.draws.item_vectors(min(width + 1, *shape))
        item_scale = (by_item + COUNT_DAMPING).astype(np.float32) ** _Tuned.item_power
        first, sweeps = training.first_fit and training.first_fit.get(cls), _Tuned.sweeps
        if first and first.space.fitted.shape == start.shape:
            start /= np.linalg.norm(start, axis=0)
            start[:, :-1] = first.space.fitted[:, :-1] * (first.input_weights * item_scale)[:, None]
            sweeps = _Tuned.further_sweeps
        subspace = Subspace(shape, width + 1, random, scalings, start=start)
        singular = subspace.sweep(matrix, sweeps)
        vectors = singular.right[:, :width]
        filters = np.array([_filter(singular.values, at)[:width] for at in _Tuned.cutoffs])

        # An item cannot point to itself; as in EASE (Steck, 2019), the others make up for that.
        output_scale = item_scale / np.maximum(1 - vectors**2 @ filters[len(filters) // 2], 0.2)
        likes = training.log.weighted(0, training.view_weight).margins()[1]
        rows = np.column_stack([vectors * output_scale[:, None], likes / (likes.max() or 1)])
        return cls.of(rows, 1 / (item_scale * output_scale), filters)

    @classmethod
    def of(cls, rows: Array, input_weights: Array, filters: Array) -> "SVD":
        width, filters = rows.shape[1], np.pad(filters, ((0, 0), (0, 1)))
        none = np.zeros((0, width))
        new_items = np.zeros((width, width)), PagedArray(none), PagedArray(none.astype(np.float32))
        input_weights, median = input_weights.astype(np.float32), float(np.median(input_weights))
        return cls(ItemSpace.of(rows), input_weights, filters, *new_items, median)

    def finished(self, training: Training, signals: Signals) -> "SVD":
        svd, (of_users, of_items) = self, training.features
        users = self.everyones_factors(training)
        popularity = signals.by_name["popularity"].weights[0]
        if of_items is not None and len(training.log):
            tried = training.log.weighted(DISLIKE_AS_INTERACTION, training.view_weight)
            counts = tried.margins()[1]
            reach = np.column_stack([users[:, :-1], popularity * users[:, -1]])
            regression, rows = svd_features.for_items(of_items, self.space.fitted, reach, counts)
            emphasis = float(
                np.interp(counts.sum() / len(users), _Tuned.events_a_user, _Tuned.emphases)
            )
            svd = replace(svd, space=ItemSpace.of(rows), from_items=regression, emphasis=emphasis)
            users = svd.everyones_factors(training)
        if of_users is not None and len(training.log):
            likes = training.log.weighted(0, training.view_weight).margins()[0]
            arguments = svd.space.fitted, users, likes, popularity
            svd = replace(svd, from_users=svd_features.for_users(of_users, *arguments))
        shares = {name: share.sum() for name, share in (training.shares or {}).items()}
        near = shares.get("item_knn", 0) + shares.get("next_items", 0)
        factor = 1 + _Tuned.stand_in * near / (shares[self.name] + shares.get("transitions", 0))
        return svd.ready(users, factor)

    def ready(self, users: Array, new_item_factor: float) -> "SVD":
        """With what follows from its weights and from all `users`' factors."""
        gram = (users[:, :-1].T @ users[:, :-1]).astype(np.float64)
        gram += (1e-3 * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))
        # An item's factors are a ridge regression of who has tried it on the users' factors.
        placement = np.pad(np.linalg.inv(gram), (0, 1)) * self.filter * new_item_factor
        return replace(self, placement=placement)

    @cached
    def filter(self) -> Array:
        """How much of each factor is kept."""
        return (self.weights @ self.filters).astype(np.float32)

    @property
    def newcomer(self) -> Array:
        """The factors of one user of whom nothing is known."""
        return self._from_sums(np.zeros((1, len(self.filter))), np.zeros(1), None)

    def estimated_counts(self) -> Array:
        """About how many users each fitted item had."""
        return self.input_weights ** (-0.5 / _Tuned.item_power) - COUNT_DAMPING

    def score(self, history: History, signals: Signals) -> Dot:
        vectors = self.factors(history).copy()
        vectors[:, -1] = 0
        if len(places := history.new_places):
            rows = self.space.distinctive(history.events.item[places])
            added = history.sums_over_new(history.lasting, rows) * self.filter
            vectors += np.float32(self.new_input_weight) * added
        return Dot(vectors, self.space.rows)

    def factors(self, history: History) -> Array:
        return self.factors_from(history) if history.factors is None else history.factors

    def factors_from(self, history: History, profiles: Array | None = None) -> Array:
        """From the fitted items. The last columns of `profiles` fade as likes add up."""
        sums, counts = history.kept(self.space, self._sums)
        return self._from_sums(sums, counts, profiles)

    def _sums(self, history: History) -> tuple[Array, Array]:
        events = history.weighted(history.liked)
        sums = kernels.scoring.weighted_rows(events, self.space.rows.first, self.input_weights)
        return sums, history.totals(history.liked_in_fit)

    def everyones_factors(self, training: Training) -> Array:
        """Once it has its weights."""
        return training.kept(self.space, self._everyones_factors)

    def _everyones_factors(self, training: Training) -> Array:
        liked = training.log.weighted(0, training.view_weight)
        terms = self.space.fitted * self.input_weights[:, None]
        return self._from_sums(liked.times(terms), liked.margins()[0], None)

    def with_items(self, n_items: int, described: Described | None) -> "SVD":
        n_fitted, n_before = self.space.n_fitted, len(self.space.rows)
        items, offsets = np.arange(n_before, n_items), self.offsets.grown_to(n_items - n_fitted)
        if described is not None and self.from_items is not None:
            # What the fit learned from an item's own users stands until the next one.
            places = np.flatnonzero(described.indices >= n_fitted)
            items = np.union1d(items, changed := described.indices[places])
            offsets = offsets.with_rows(
                changed - n_fitted, described.predicted(self._offset, places)
            )
        sums = self.sums.grown_to(n_items - n_fitted)
        return replace(self, sums=sums, offsets=offsets)._placed(items)

    def updated(self, change: Change) -> "SVD":
        """Each user adds a term to the sums of their new items, and takes it back on a change."""
        if not (len(self.sums) and len(change.before.new_places) + len(change.after.new_places)):
            return self
        (left, taken), (joined, added) = self._terms(change.before), self._terms(change.after)
        items, place = renumbered(np.append(left, joined))
        rows = items - self.space.n_fitted
        sums = self.sums.take(rows)
        np.add.at(sums, place, np.vstack([-taken, added]))
        return replace(self, sums=self.sums.with_rows(rows, sums))._placed(items)

    def check(self, n_items: int, signals: Signals) -> None:
        self.space.check(n_items)
        n_fitted, width = self.space.fitted.shape
        check_shapes(
            (self.input_weights, (n_fitted,)),
            (self.filters, (len(self.weights), width)),
            (self.placement, (width, width)),
            *((each, (n_items - n_fitted, width)) for each in (self.sums, self.offsets)),
        )
        if any(array.dtype != np.float32 for array in (self.input_weights, self.offsets)):
            raise ValueError("its items' factors have the wrong type")
        for regression, more in (self.from_users, 0), (self.from_items, 1):
            if regression is not None:
                shape = len(regression.weights), width + more
                check_shapes((regression.weights, shape), (regression.intercept, shape[1:]))

    def _from_sums(self, sums: Array, counts: Array, profiles: Array | None) -> Array:
        damped = counts[:, None] + COUNT_DAMPING
        factors = sums * self.filter / np.sqrt(damped)
        factors[:, -1:] = newness = COUNT_DAMPING / damped
        if profiles is not None:
            factors += profiles[:, -factors.shape[1] :] * newness
        return factors.astype(np.float32)

    def _terms(self, history: History) -> tuple[Array, Array]:
        """The new items in a history, and what their users add to each."""
        places, events = history.new_places, history.events
        weights = history.liked + events.dislike
        weights = kernels.scoring.normalised(history.starts, weights, weights, COUNT_DAMPING)
        factors = self.factors(history)[events.user[places]].astype(float)
        return events.item[places], factors * weights[places, None]

    def _offset(self, features: Any) -> Array:
        assert self.from_items is not None
        rows = svd_features.item_rows(self.from_items.of(features))
        if (usual := self.space.average[-1]) > 0:
            rows *= np.maximum(rows[:, -1:] / usual, _Tuned.least_popularity) ** self.emphasis
        return (rows - self.space.average) * has_features(features)

    def _placed(self, items: Array) -> "SVD":
        new = items - self.space.n_fitted
        rows, tried = self.space.average + self.offsets.take(new), self.sums.places_in_use(new)
        rows[tried] += self.sums.take(new[tried]) @ self.placement
        return replace(self, space=replace(self.space, rows=self.space.rows.with_rows(items, rows)))


def _filter(values: Array, cutoff: int) -> Array:
    powers = (values.astype(np.float64) / (values[0] or 1)) ** _Tuned.sharpness
    half = max(powers[min(cutoff, len(values) - 1)], 1e-9)
    return (powers / (powers + half)).astype(np.float32)
