"""Items that the same people liked, or ignored, more often than their showings would suggest.

A residual is a shown cell's answer less its item's rate. Two items that were only shown together
share no residuals, however many likes that brought them.
"""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.sparse import LowRank, Pattern, SparseMatrix, balanced
from onebitrec.signals.base import Described, Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.history import History
from onebitrec.signals.scores import Dot
from onebitrec.signals.showings import Showings
from onebitrec.signals.shown import ShownCells


class _Tuned:
    """Chosen in simulations of the closed loop on public data."""

    weight, power = 1.5, 2
    rank, sweeps, most_cells = 8, 6, 1_000_000
    ridge = 3.0
    """The precision of the prior over a factor. Where residuals are noise, it leaves none."""
    longest = 1.5
    """Of an item's or a user's vector, beyond which the Poisson model is far from linear."""


@dataclass(frozen=True, eq=False)
class Residuals(Signal):
    """A low-rank model of the logarithm of a cell's rate over its item's."""

    name = "residuals"
    multiplies = True
    is_scaled = False

    factors: PagedArray

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        # The nearer that rates are to 1, the less a user's taste can multiply them.
        room = max(1 - training.answer_rate, 0) ** 2
        return [Feature("residuals", _Tuned.weight * room * training.answered_share**_Tuned.power)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Residuals | None":
        if (shown := training.shown) is None:
            return None
        cells, rates = shown.sample(_Tuned.most_cells / len(shown)), earlier[Showings].fitted_rates
        pattern = Pattern(cells.user, cells.item, (len(cells.latest), len(shown.item_keys)))
        residuals, expected = (SparseMatrix(pattern, values) for values in _residuals(cells, rates))
        items = replace(training.draws, item_keys=shown.item_keys).item_vectors(_Tuned.rank) / 2
        for _ in range(_Tuned.sweeps):
            users = _solved(residuals.times(items), expected.times(items**2))
            items = _solved(residuals.transposed_times(users), expected.transposed_times(users**2))
            if not np.abs(items).max() > 1e-4:
                return None
            # With orthogonal factors, each can be solved for by itself.
            items = balanced(LowRank(users, items), np.ones(1), np.ones(1)).right
        return cls(PagedArray(np.ascontiguousarray(_shortened(items), np.float32)))

    def score(self, history: History, signals: Signals) -> Dot:
        if (cells := history.shown) is None:
            return Dot(np.zeros((history.n_users, self.factors.shape[1]), np.float32), self.factors)
        values = _residuals(cells, signals[Showings].fitted_rates)
        ones = np.broadcast_to(np.float32(1), len(self.factors.first))
        pull, curvature = (
            kernels.scoring.weighted_rows((cells.starts, cells.item, weights), rows, ones)
            for weights, rows in zip(values, (self.factors.first, self._squares), strict=True)
        )
        return Dot(np.float32(self.weights[0]) * _solved(pull, curvature), self.factors)

    def with_items(self, n_items: int, described: Described | None) -> "Residuals":
        more = n_items - len(self.factors)
        return replace(self, factors=self.factors.grown_to(n_items)) if more else self

    def check(self, n_items: int, signals: Signals) -> None:
        first = self.factors.first
        check_shapes((self.factors, (n_items, first.shape[1])), (self.weights, (1,)))
        showings = signals.get(Showings)
        if first.dtype != np.float32 or showings is None or not len(showings.fitted_rates):
            raise ValueError("its residuals are impossible")

    @cached
    def _squares(self) -> Array:
        return self.factors.first**2


def _residuals(cells: ShownCells, rates: Array) -> tuple[Array, Array]:
    """With the answers that were expected."""
    expected = np.minimum(cells.chances(rates) * rates.take(cells.item, mode="clip"), 1)
    return cells.answer - expected, expected


def _solved(pull: Array, curvature: Array) -> Array:
    """One Newton step from zero."""
    return _shortened(pull / (curvature + _Tuned.ridge))


def _shortened(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.maximum(lengths / _Tuned.longest, 1)
