"""A stand-in for `Problem` whose parts are ordinary ones, each with a run of the users.

Arrays over users travel as slices and come back stacked. Arrays over items go to every part and
come back summed, always in the order of the parts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.intervals import Intervals
from onebitrec.data.levels import between_steps
from onebitrec.data.rows import NONE, Rows
from onebitrec.data.schema import Scale
from onebitrec.data.warp import Warp
from onebitrec.distributed.pool import Each, Remote
from onebitrec.linalg.problem import HoldOut, OffsetSums, Problem, Summary
from onebitrec.linalg.regression import SideFeatures
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.constraints import Residual


@dataclass(frozen=True, eq=False)
class PartitionedProblem:
    rows: Remote
    """Each part's `Rows`, with its users numbered from 0."""
    edges: Array
    """The first user of each part, and then the number of users."""
    n_items: int
    scale: Scale | None
    like_level: float | None
    thresholds_vary: bool
    collapse: bool = True
    features: SideFeatures = (None, None)
    warp: Warp | None = None
    tie_margin: float = 0.0
    strengths: Array | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.edges[-1]), self.n_items

    def separate(self) -> "PartitionedProblem":
        return replace(self, collapse=False)

    def paired(self, tie_margin: float, strengths: Array | None = None) -> "PartitionedProblem":
        return replace(self, tie_margin=tie_margin, strengths=strengths)

    def warped(self, warp: Warp) -> "PartitionedProblem":
        return replace(self, like_level=None, warp=warp)

    @cached
    def summary(self) -> Summary:
        parts: list[Summary] = self._parts.fetch(attrgetter("summary"))
        bounds = [(part.n_bounds, part.bounds_mean, part.bounds_deviation) for part in parts]
        return Summary(
            np.concatenate([part.user_counts for part in parts]),
            _total([part.item_counts for part in parts]),
            sum(part.n_intervals for part in parts),
            sum(part.n_pairs for part in parts),
            sum(part.n_changes for part in parts),
            sum(part.n_bounds for part in parts),
            *pooled(bounds),
        )

    def start(self, build: Callable[..., Any], user_offsets: Array, *others: Any) -> "Partitioned":
        """Constraints on each part. Of their arguments, only the first runs over the users."""
        return Partitioned(
            self._parts.derive("start", build, _sliced(user_offsets, self.edges), *others),
            self.edges,
        )

    def held_intervals(self, hold_out: HoldOut) -> Intervals:
        parts: list[Intervals] = self._parts.fetch("held_intervals", hold_out)

        def joined(name: str) -> Any:
            columns = [getattr(part, name) for part in parts]
            if all(column is None for column in columns):
                return None
            return np.concatenate(
                [
                    np.full(len(part), NONE, np.int32) if column is None else column
                    for part, column in zip(parts, columns, strict=True)
                ]
            )

        first_user = np.repeat(self.edges[:-1], list(map(len, parts))).astype(np.int32)
        others = map(joined, ("item", "lower", "upper", "versus", "sequence"))
        return Intervals(joined("user") + first_user, *others)

    def rated(self) -> "Partitioned":
        return Partitioned(self._parts.derive("rated"), self.edges)

    def offset_sums(
        self,
        hold_out: HoldOut,
        user_offsets: Array,
        item_offsets: Array,
        noise: float,
        prior_mean: Array,
        prior_precision: float,
    ) -> OffsetSums:
        parts = self._parts.fetch(
            "offset_sums",
            hold_out,
            _sliced(user_offsets, self.edges),
            item_offsets,
            noise,
            _sliced(prior_mean, self.edges),
            prior_precision,
        )
        users, items, noise_sums = zip(*parts, strict=True)
        return OffsetSums(np.concatenate(users), _total(items), _total(noise_sums))

    @cached
    def _parts(self) -> Remote:
        users = Each([range(*span) for span in pairwise(self.edges.tolist())])
        settings = self.n_items, self.scale, self.like_level, self.thresholds_vary
        names = "collapse", "warp", "tie_margin", "strengths"
        options = {name: getattr(self, name) for name in names}
        return self.rows.derive(_problem, users, *settings, options)


@dataclass(frozen=True, eq=False)
class Partitioned:
    """A `SparseMatrix`, `Constraints` or `Slopes`, held as one on each part."""

    parts: Remote
    edges: Array

    def times(self, right: Array) -> Array:
        return np.concatenate(self.parts.fetch("times", right))

    def transposed_times(self, left: Array) -> Array:
        return _total(self.parts.fetch("transposed_times", _sliced(left, self.edges)))

    def margins(self) -> tuple[Array, Array]:
        return _joint_margins(self.parts.fetch("margins"))

    def energy(self, matrix: LowRank) -> float:
        return sum(self.parts.fetch("energy", self._by_part(matrix)))

    def restart(self, steps: float) -> Residual:
        return _joint(self.parts.fetch("restart", steps))

    def ascend(self, matrix: LowRank, step: float, momentum: float) -> Residual:
        return _joint(self.parts.fetch("ascend", self._by_part(matrix), step, momentum))

    def move_to(self, matrix: LowRank) -> tuple[Array, Array]:
        return _joint_margins(self.parts.fetch("move_to", self._by_part(matrix)))

    def _by_part(self, matrix: LowRank) -> Each:
        lefts = _sliced(matrix.left, self.edges).values
        return Each([LowRank(left, matrix.right) for left in lefts])


def pooled(groups: Sequence[tuple[int, float, float]]) -> tuple[float, float]:
    """The mean and deviation of all values, from each group's count, mean and deviation.

    Both are exact where all values are equal.

    >>> pooled([(2, 1.0, 0.0), (0, 0.0, 0.0), (2, 3.0, 0.0)])
    (2.0, 1.0)
    """
    filled = [group for group in groups if group[0]]
    if not filled:
        return 0.0, 0.0
    counts, means, deviations = np.array(filled).T
    mean = means[0] + np.average(means - means[0], weights=counts)
    variance = np.average(deviations**2 + (means - mean) ** 2, weights=counts)
    return float(mean), float(np.sqrt(variance))


def as_in_whole(rows: Rows, scale: Scale | None, thresholds_vary: bool) -> Rows:
    """Thresholds move to half steps only if they vary, which one part alone may not see."""
    if not thresholds_vary or scale is None:
        return rows
    thresholds = rows.opinions().threshold
    if not len(thresholds) or thresholds.min() < thresholds.max():
        return rows
    moved = np.where(rows.is_pair, rows.threshold, between_steps(scale, rows.threshold))
    return replace(rows, threshold=moved)


def _problem(
    rows: Rows,
    users: range,
    n_items: int,
    scale: Scale | None,
    like_level: float | None,
    thresholds_vary: bool,
    options: dict[str, Any],
) -> Problem:
    rows = as_in_whole(rows, scale, thresholds_vary) if options["collapse"] else rows
    numbers = np.arange(users.start, users.stop, dtype=np.int32)
    shape = len(users), n_items
    return Problem(rows, shape, scale, like_level, user_numbers=numbers, **options)


def _sliced(by_user: Array, edges: Array) -> Each:
    return Each(np.split(by_user, edges[1:-1]))


def _total(arrays: Sequence[Array]) -> Array:
    return sum(arrays[1:], np.array(arrays[0]))


def _joint_margins(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    users, items = zip(*parts, strict=True)
    return np.concatenate(users), _total(items)


def _joint(residuals: list[Residual]) -> Residual:
    return Residual._make(map(sum, zip(*residuals, strict=True)))
