"""Items that the fit had no opinion of. They start from their features, and follow their raters.

Each rater adds a term to an item's sums, and takes it back when they change. So an item's place
does not depend on the order of the updates, and no update looks at its other raters.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.data.intervals import Intervals
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.normal import truncated_moments
from onebitrec.model.parameters import Parameters
from onebitrec.model.users import UserStates

# Less weight than this is what rounding leaves of raters who were taken back.
_NO_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Placement:
    """From raters to sums, and from sums to an item's vectors.

    An item's vector is a ridge regression on its raters' vectors. In the `basis`, the prior over
    items is a standard normal and the users' covariance is diagonal.
    """

    parameters: Parameters

    @property
    def width(self) -> int:
        """A weight and a spread, then the weighted raters, their pull, and their exposure."""
        return 2 + 2 * len(self.blank_vector) + self.parameters.signals.exposure.items.shape[1]

    @property
    def blank_vector(self) -> Array:
        completion = self.parameters.completion
        return np.append(completion.unknown_offsets[1], np.zeros(completion.rank))

    @cached_property
    def basis(self) -> tuple[Array, Array]:
        """The basis, in units of the noise, and each direction's share of the users' variance."""
        completion = self.parameters.completion
        floor = np.append(0.01 * completion.noise**2, np.zeros(completion.rank))
        spread = np.sqrt(completion.items.var(axis=0, dtype=np.float64) + floor) / completion.noise
        among_users = np.pad(completion.prior.newcomer_covariance[1:, 1:], ((1, 0), (1, 0)))
        variances, rotation = np.linalg.eigh(among_users * np.outer(spread, spread))
        return spread[:, None] * rotation, np.maximum(variances, 0) / (variances.sum() or 1.0)

    @cached_property
    def inverse_basis(self) -> Array:
        return np.linalg.pinv(self.basis[0])

    def sums(self, states: UserStates) -> tuple[Array, Array]:
        """The new items that these users have met, and what they add to each."""
        shared, rows = self.parameters, states.rows
        if not (np.maximum(rows.item, rows.full("versus")) >= shared.n_items).any():
            return np.zeros(0, int), np.zeros((0, self.width))
        events = shared.events(rows)
        met = events.weights(1, shared.signals.blend.view_weight)
        exposure = (
            states.exposure
            / np.sqrt(np.bincount(events.user, met, len(states)) + COUNT_DAMPING)[:, None]
        )
        is_new = events.item >= shared.n_items
        items = np.unique(events.item[is_new])

        def matrix(values: Array, item: Array, user: Array) -> scipy.sparse.csr_array:
            cells = np.searchsorted(items, item), user
            return scipy.sparse.csr_array((values, cells), (len(items), len(states)))

        judged = shared.intervals(rows)
        # A pair counts for each new item in it, the other being as it would be with no raters.
        versus = np.full(len(judged), -1) if judged.versus is None else judged.versus
        first, second = (np.flatnonzero(side >= shared.n_items) for side in (judged.item, versus))
        own = judged.take(np.append(first, second))
        side = np.repeat([1.0, -1.0], [len(first), len(second)])
        item = np.append(judged.item[first], versus[second])

        design = states.vectors.astype(np.float64)
        design[:, 0] = 1
        design = design @ self.basis[0]
        lengths = np.einsum("ij,ij->i", design, design)
        weight, pull = self._matched(states, own, lengths[own.user])
        return items, np.hstack(
            [
                matrix(weight, item, own.user)
                @ np.column_stack([np.ones(len(states)), lengths, design]),
                matrix(side * pull, item, own.user) @ design,
                matrix(met[is_new], events.item[is_new], events.user[is_new]) @ exposure,
            ]
        )

    def starts(self, priors: Array) -> tuple[Array, Array]:
        """`vectors` for items that have no raters."""
        vectors, exposure = np.hsplit(priors, [len(self.blank_vector)])
        blank = self.blank_vector.astype(self.parameters.completion.items.dtype)
        return blank + vectors, self.parameters.signals.average + exposure

    def vectors(self, sums: Array, priors: Array) -> tuple[Array, Array]:
        """Each item's row of the completion, and of the exposure."""
        basis, shares = self.basis
        weight, squares, centre, pull, exposure = np.hsplit(
            sums, np.cumsum([1, 1, len(basis), len(basis)])
        )
        # The raters' Gram matrix is taken as their centre, plus a spread shaped like all users'.
        centre = centre / np.sqrt(np.maximum(weight, _NO_WEIGHT)) * (weight > _NO_WEIGHT)
        diagonal = 1 + np.maximum(squares - _dots(centre, centre), 0) * shares
        reach, noise = centre / diagonal, self.parameters.completion.noise
        # The raters pull from a blank item: take out what the features have accounted for.
        prior = priors[:, : len(basis)] @ self.inverse_basis.T / noise
        pull = pull - (diagonal - 1) * prior - centre * _dots(centre, prior)
        moved = pull / diagonal - reach * _dots(reach, pull) / (1 + _dots(reach, centre))
        (vectors, rows), regression = (
            self.starts(priors),
            self.parameters.signals.exposure.regression,
        )
        return vectors + noise * moved @ basis.T, rows + exposure @ regression

    def _matched(self, states: UserStates, own: Intervals, variance: Array) -> tuple[Array, Array]:
        """Each interval as a normal observation with the same moments: its weight and pull."""
        completion = replace(self.parameters.completion, users=states.vectors)

        def blank(items: Array) -> Array:
            return completion.preference(
                own.user, np.where(items < len(completion.items), items, -1)
            )

        expected = blank(own.item)
        if own.versus is not None:
            expected -= own.is_pair * blank(own.versus)
        spread = np.sqrt(variance + own.noise_factor**2)
        bounds = (
            (side - expected) / (spread * completion.noise) for side in (own.lower, own.upper)
        )
        slope, shrink = truncated_moments(*bounds)
        remaining = spread**2 - shrink * variance
        return shrink / remaining, slope * spread / remaining


@dataclass(frozen=True, eq=False)
class ItemStore:
    """Every item's vectors: the fitted ones, and after them the new ones."""

    placement: Placement
    vectors: PagedArray
    exposure: PagedArray
    sums: PagedArray
    priors: PagedArray
    """One row for each new item: what its raters have added, and `model.features.item_priors`."""

    def __len__(self) -> int:
        return len(self.vectors)

    @classmethod
    def of(cls, parameters: Parameters, priors: Array | None = None) -> "ItemStore":
        """With a new item for each row of `priors`; by default, those that were only viewed."""
        placement, fitted = Placement(parameters), parameters.signals.exposure.items
        n_viewed, width = len(fitted) - parameters.n_items, len(placement.blank_vector)
        if priors is None:
            priors = np.zeros((n_viewed, width + fitted.shape[1]), np.float32)
        vectors, exposure = placement.starts(priors)
        return cls(
            placement,
            _stacked(parameters.completion.items, vectors),
            _stacked(fitted, exposure[n_viewed:]),
            PagedArray(np.zeros((0, placement.width))).grown_to(len(priors)),
            PagedArray(priors),
        )

    @property
    def n_solved(self) -> int:
        return self.placement.parameters.n_items

    def grown_to(self, n_items: int) -> "ItemStore":
        if n_items == len(self):
            return self
        count = n_items - self.n_solved
        grown = replace(self, sums=self.sums.grown_to(count), priors=self.priors.grown_to(count))
        return grown._placed(np.arange(len(self), n_items))

    def with_priors(self, items: Array, priors: Array) -> "ItemStore":
        """For new items."""
        rows = items - self.n_solved
        return replace(self, priors=self.priors.with_rows(rows, priors))._placed(items)

    def following(self, before: UserStates, after: UserStates) -> "ItemStore":
        """Once some users' states have changed from `before` to `after`."""
        if not len(self.sums):
            return self
        (left, taken), (joined, added) = map(self.placement.sums, (before, after))
        if not len(items := np.union1d(left, joined)):
            return self
        change = np.zeros((len(items), self.placement.width))
        change[np.searchsorted(items, joined)] = added
        change[np.searchsorted(items, left)] -= taken
        rows = items - self.n_solved
        sums = self.sums.with_rows(rows, self.sums.take(rows) + change)
        return replace(self, sums=sums)._placed(items)

    def _placed(self, items: Array) -> "ItemStore":
        rows = items - self.n_solved
        vectors, exposure = self.placement.vectors(self.sums.take(rows), self.priors.take(rows))
        # An item that was only viewed in the fit is new to the completion alone.
        unseen = items >= self.placement.parameters.signals.n_items
        return replace(
            self,
            vectors=self.vectors.with_rows(items, vectors),
            exposure=self.exposure.with_rows(items[unseen], exposure[unseen]),
        )


def _stacked(fitted: Array, new: Array) -> PagedArray:
    return PagedArray(np.vstack([fitted, new], dtype=fitted.dtype) if len(new) else fitted)


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)[:, None]
