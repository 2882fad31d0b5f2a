"""Items that the fit had no opinion of. They start from their features, and follow their raters.

Each rater adds a term to an item's sums, and takes it back when they change. So an item's place
does not depend on the order of the updates, and no update looks at its other raters.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec._support.paged import PagedArray
from onebitrec.data.intervals import Intervals
from onebitrec.linalg.regression import has_features
from onebitrec.model.normal import truncated_moments
from onebitrec.model.parameters import Parameters
from onebitrec.model.users import UserStates
from onebitrec.signals.base import Described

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
        """A weight and a spread, then the weighted raters and their pull."""
        return 2 + 2 * len(self.blank_vector)

    @property
    def blank_vector(self) -> Array:
        completion = self.parameters.completion
        return np.append(completion.unknown_offsets[1], np.zeros(completion.rank))

    @cached
    def basis(self) -> tuple[Array, Array]:
        """The basis, in units of the noise, and each direction's share of the users' variance."""
        completion = self.parameters.completion
        floor = np.append(0.01 * completion.noise**2, np.zeros(completion.rank))
        spread = np.sqrt(completion.items.var(axis=0, dtype=np.float64) + floor) / completion.noise
        among_users = np.pad(completion.prior.newcomer_covariance[1:, 1:], ((1, 0), (1, 0)))
        variances, rotation = np.linalg.eigh(among_users * np.outer(spread, spread))
        return spread[:, None] * rotation, np.maximum(variances, 0) / (variances.sum() or 1.0)

    @cached
    def inverse_basis(self) -> Array:
        return np.linalg.pinv(self.basis[0])

    def sums(self, states: UserStates) -> tuple[Array, Array]:
        """The new items that these users have judged, and what they add to each."""
        shared = self.parameters
        if states.rows.last_item < shared.n_items:
            return np.zeros(0, int), np.zeros((0, self.width))
        judged = shared.intervals(states.rows)
        # A pair counts for each new item in it, the other being as it would be with no raters.
        versus = np.full(len(judged), -1) if judged.versus is None else judged.versus
        first, second = (np.flatnonzero(side >= shared.n_items) for side in (judged.item, versus))
        intervals = judged.take(np.append(first, second))
        side = np.repeat([1.0, -1.0], [len(first), len(second)])
        items, place = np.unique(np.append(judged.item[first], versus[second]), return_inverse=True)

        def by_item(values: Array) -> scipy.sparse.csr_array:
            return scipy.sparse.csr_array(
                (values, (place, intervals.user)), (len(items), len(states))
            )

        design = states.vectors.astype(np.float64)
        design[:, 0] = 1
        design = design @ self.basis[0]
        lengths = np.einsum("ij,ij->i", design, design)
        weight, pull = self._matched(states, intervals, lengths[intervals.user])
        raters = np.column_stack([np.ones(len(states)), lengths, design])
        return items, np.hstack([by_item(weight) @ raters, by_item(side * pull) @ design])

    def vectors(self, sums: Array, priors: Array) -> Array:
        """Each item's row of the completion."""
        basis, shares = self.basis
        weight, squares, centre, pull = np.hsplit(sums, np.cumsum([1, 1, len(basis)]))
        # The raters' Gram matrix is taken as their centre, plus a spread shaped like all users'.
        centre = centre / np.sqrt(np.maximum(weight, _NO_WEIGHT)) * (weight > _NO_WEIGHT)
        diagonal = 1 + np.maximum(squares - _dots(centre, centre), 0) * shares
        reach, noise = centre / diagonal, self.parameters.completion.noise
        # The raters pull from a blank item: take out what the features have accounted for.
        prior = priors @ self.inverse_basis.T / noise
        pull = pull - (diagonal - 1) * prior - centre * _dots(centre, prior)
        moved = pull / diagonal - reach * _dots(reach, pull) / (1 + _dots(reach, centre))
        return self.start(priors) + noise * moved @ basis.T

    def start(self, priors: Array) -> Array:
        """`vectors` for items that have no raters."""
        return self.blank_vector.astype(self.parameters.completion.items.dtype) + priors

    def _matched(
        self, states: UserStates, judged: Intervals, variance: Array
    ) -> tuple[Array, Array]:
        """Each interval as a normal observation with the same moments: its weight and pull."""
        completion = replace(self.parameters.completion, users=states.vectors)

        def blank(items: Array) -> Array:
            return completion.preference(
                judged.user, np.where(items < len(completion.items), items, -1)
            )

        expected = blank(judged.item)
        if judged.versus is not None:
            expected -= judged.is_pair * blank(judged.versus)
        spread = np.sqrt(variance + judged.noise_factor**2)
        bounds = (
            (side - expected) / (spread * completion.noise) for side in (judged.lower, judged.upper)
        )
        slope, shrink = truncated_moments(*bounds)
        remaining = spread**2 - shrink * variance
        return shrink / remaining, slope * spread / remaining


@dataclass(frozen=True, eq=False)
class ItemStore:
    """Every item's vectors: the fitted ones, and after them the new ones."""

    placement: Placement
    vectors: PagedArray
    sums: PagedArray
    priors: PagedArray
    """One row for each new item: what its raters have added, and what its features have."""

    def __len__(self) -> int:
        return len(self.vectors)

    @classmethod
    def of(cls, parameters: Parameters) -> "ItemStore":
        placement, vectors = Placement(parameters), parameters.completion.items
        sums, priors = np.zeros((0, placement.width)), np.zeros((0, vectors.shape[1]), np.float32)
        return cls(placement, *map(PagedArray, (vectors, sums, priors)))

    @property
    def n_solved(self) -> int:
        return self.placement.parameters.n_items

    def grown_to(self, n_items: int, described: Described | None = None) -> "ItemStore":
        count, regression = n_items - self.n_solved, self.placement.parameters.from_items
        items, priors = np.arange(len(self), n_items), self.priors.grown_to(count)
        if described is not None and regression is not None:
            # What the fit learned from an item's own ratings stands until the next one.
            places = np.flatnonzero(described.indices >= self.n_solved)
            items = np.union1d(items, changed := described.indices[places])
            predicted = described.predicted(lambda of: regression.of(of) * has_features(of), places)
            priors = priors.with_rows(changed - self.n_solved, predicted)
        return replace(self, sums=self.sums.grown_to(count), priors=priors)._placed(items)

    def updated(self, before: UserStates, after: UserStates) -> "ItemStore":
        """Once some users' states have changed from `before` to `after`."""
        if not len(self.sums) or max(before.rows.last_item, after.rows.last_item) < self.n_solved:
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
        vectors = self.placement.start(priors := self.priors.take(rows))
        if len(rated := self.sums.places_in_use(rows)):
            vectors[rated] = self.placement.vectors(self.sums.take(rows[rated]), priors[rated])
        return replace(self, vectors=self.vectors.with_rows(items, vectors))


def _dots(left: Array, right: Array) -> Array:
    return np.einsum("ij,ij->i", left, right)[:, None]
