"""The comparisons as solvers see them: integer indices, and sums over them.

Everything that goes into or comes out of a `Problem` method has the size of the factors, or is a
bounded sample. That is what lets the same solvers run on comparisons spread over a cluster.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes, sorted_starts
from onebitrec._support.cached import cached
from onebitrec._support.threads import even_spans, in_parallel
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Rows
from onebitrec.data.schema import Scale
from onebitrec.data.warp import Warp
from onebitrec.linalg.regression import SideFeatures
from onebitrec.linalg.sparse import LowRank, Pattern, SparseMatrix

State = TypeVar("State")

# Fixed, not the thread count, so that the sums come out the same on any machine.
_OFFSET_PARTS = 8
_ROWS_PER_OFFSET_PART = 20_000
# The share of a user's thresholds that must differ from the one before, for the noise to show.
_LEAST_CHANGES = 0.15


class HoldOut(NamedTuple):
    """A share of the cells, picked by a hash, so that it needs no list of them."""

    share: float
    seed: int


NOTHING_HELD = HoldOut(0.0, 0)


@dataclass(frozen=True, eq=False)
class Summary:
    user_counts: Array
    item_counts: Array
    """Rated cells for each user and each item."""
    n_intervals: int
    n_pairs: int
    n_changes: int
    """How often the threshold changes from one of a user's intervals to their next."""
    n_bounds: int
    bounds_mean: float
    bounds_deviation: float
    """Of the finite bounds of the intervals that are not pairs; exactly 0 where all are equal."""

    @property
    def n_cells(self) -> int:
        return int(self.user_counts.sum())

    @property
    def shows_noise(self) -> bool:
        """Whether the size of the noise, and so the rating scale, can be learned.

        With one threshold for each user it cannot: their offset would absorb any stretch.
        """
        return self.n_changes > _LEAST_CHANGES * self.n_bounds


class OffsetSums(NamedTuple):
    """Slope and curvature of the log likelihood, as the two columns or entries of each."""

    users: Array
    items: Array
    noise: Array


@dataclass(eq=False)
class Problem:
    """Comparisons held in this process.

    `user_numbers` gives each user's index in the whole data, where these rows are one part of it.
    """

    rows: Rows
    shape: tuple[int, int]
    scale: Scale | None
    like_level: float | None
    _: KW_ONLY
    collapse: bool = True
    user_numbers: Array | None = None
    features: SideFeatures = (None, None)
    warp: Warp | None = None
    tie_margin: float = 0.0
    strengths: Array | None = None
    """For pairs alone: a part of each item's preferences that is known, and not solved for."""

    def __post_init__(self) -> None:
        rows = self.rows.with_margin(self.tie_margin)
        if self.collapse:
            self.intervals = Intervals.collapsed(rows, self.scale, self.warp)
        else:
            self.intervals = Intervals.separate(rows)
        if self.strengths is not None and self.intervals.versus is not None:
            self.intervals = self.intervals.less(self.strengths)

    def paired(self, tie_margin: float, strengths: Array | None = None) -> "Problem":
        return replace(self, tie_margin=tie_margin, strengths=strengths)

    def separate(self) -> "Problem":
        """The same data with every comparison as a row of its own."""
        return replace(self, collapse=False, warp=None)

    def warped(self, warp: Warp) -> "Problem":
        """The same data as scores, among which the like level has no place of its own."""
        return replace(self, like_level=None, collapse=True, warp=warp)

    @cached
    def pattern(self) -> Pattern:
        return Pattern(self.intervals.cells.user, self.intervals.cells.item, self.shape)

    @cached
    def summary(self) -> Summary:
        lower, upper = self.intervals.lower, self.intervals.upper
        levelled = ~self.intervals.is_pair
        has_lower, has_upper = np.isfinite(lower) & levelled, np.isfinite(upper) & levelled
        bounds = np.append(lower.compress(has_lower), upper.compress(has_upper))
        varied = len(bounds) > 0 and bounds.min() < bounds.max()
        return Summary(
            np.diff(self.pattern.user_starts),
            np.bincount(self.pattern.item, minlength=self.shape[1]),
            len(lower),
            len(lower) - int(np.count_nonzero(levelled)),
            self._count_changes(has_lower, has_upper) if varied else 0,
            len(bounds),
            float(bounds.mean() if varied else bounds[:1].sum()),
            float(bounds.std()) if varied else 0.0,
        )

    def _count_changes(self, has_lower: Array, has_upper: Array) -> int:
        bounded = has_lower | has_upper
        bound = np.where(has_lower, self.intervals.lower, self.intervals.upper).compress(bounded)
        user = self.intervals.user.compress(bounded)
        return int(np.count_nonzero((bound[1:] != bound[:-1]) & (user[1:] == user[:-1])))

    def apply(self, matrix: LowRank) -> Array:
        """The operator A: what each interval bounds, for the preferences `matrix`."""
        return self.intervals.from_cells(self.pattern.sample(matrix))

    def adjoint(self, values: Array) -> SparseMatrix:
        """A*: one value for each interval, as a sparse matrix."""
        return SparseMatrix(self.pattern, self.intervals.onto_cells(values))

    def start(self, build: Callable[..., State], *arguments: Any) -> State:
        """`build(problem, *arguments)`, kept wherever the comparisons are."""
        return build(self, *arguments)

    def is_held(self, hold_out: HoldOut) -> Array:
        """True for each interval that touches a held-out cell."""
        held = self._held_cells(hold_out).view(np.int8)
        return self.intervals.from_cells(held, versus_sign=1) > 0

    def held_intervals(self, hold_out: HoldOut) -> Intervals:
        return self.intervals.take(np.flatnonzero(self.is_held(hold_out)))

    def rated(self) -> SparseMatrix:
        """Who rated what: 1 in every rated cell."""
        return SparseMatrix(self.pattern, np.ones(len(self.pattern), dtype=np.float32))

    def offset_sums(
        self,
        hold_out: HoldOut,
        user_offsets: Array,
        item_offsets: Array,
        noise: float,
        prior_mean: Array,
        prior_precision: float,
    ) -> OffsetSums:
        """One pass of `kernels.likelihood.offset_sweep` over the intervals that are not held."""
        data, starts = self.intervals, self.interval_starts
        versus = np.zeros(0, np.int32) if data.versus is None else data.versus
        columns = (starts, data.item, versus, data.lower, data.upper, self.is_held(hold_out))
        users, longest = np.zeros((self.shape[0], 2)), int(np.diff(starts).max())

        def sweep(span: tuple[int, int]) -> tuple[Array, Array]:
            items, noise_sums = np.zeros((self.shape[1], 2)), np.zeros(2)
            kernels.likelihood.offset_sweep(
                columns,
                (user_offsets, item_offsets, noise),
                (prior_mean, prior_precision),
                (users, items, noise_sums),
                np.empty((longest, 2)),
                *span,
            )
            return items, noise_sums

        n_parts = min(_OFFSET_PARTS, len(data) // _ROWS_PER_OFFSET_PART + 1)
        items, noise_sums = zip(*in_parallel(sweep, even_spans(starts, n_parts)), strict=True)
        return OffsetSums(users, sum(items[1:], items[0]), sum(noise_sums[1:], noise_sums[0]))

    @cached
    def interval_starts(self) -> Array:
        """Where each user's intervals begin."""
        return sorted_starts(self.intervals.user, self.shape[0])

    @cached
    def _cell_hashes(self) -> Array:
        cells = self.intervals.cells
        user = cells.user if self.user_numbers is None else self.user_numbers[cells.user]
        return cell_hashes(user, cells.item)

    def _held_cells(self, hold_out: HoldOut) -> Array:
        # The seed turns the circle of hashes; the first arc is held out.
        turned = self._cell_hashes + np.uint32(hold_out.seed)
        return turned < np.uint32(hold_out.share * 2**32)
