"""Comparisons as the intervals that they allow."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, run_starts, stable_order
from onebitrec._support.cached import cached
from onebitrec.data.rows import ASCENDING, NONE, Kind, Rows, cell_order
from onebitrec.data.schema import Scale
from onebitrec.data.warp import Warp

# An exact rating gets this sliver of the scale, so that it has a probability like any other.
_SLIVER, _LEAST_SCORES = 1e-5, 1e-3


@dataclass(frozen=True, eq=False)
class Cells:
    """The distinct cells that intervals touch, sorted by user, then item."""

    user: Array
    item: Array
    of_item: Array | None = None
    """Each interval's cell; None where they are one to one."""
    of_versus: Array | None = None
    """The other cell of each pair, in the pairs' order."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """`lower <= X[user, item] - X[user, versus] <= upper`, sorted by user, then item."""

    user: Array
    item: Array
    lower: Array
    upper: Array
    versus: Array | None = None
    sequence: Array | None = None

    def __len__(self) -> int:
        return len(self.user)

    @classmethod
    def separate(cls, rows: Rows) -> "Intervals":
        """One half-open interval for each row, exactly as it stands."""
        rows = rows.opinions().sorted()
        lower = np.where(rows.sign > 0, rows.threshold, -np.inf)
        upper = np.where(rows.sign > 0, np.inf, rows.threshold)
        versus = rows.versus if rows.is_pair.any() else None
        return cls(rows.user, rows.item, lower, upper, versus, rows.sequence)

    @classmethod
    def collapsed(
        cls, rows: Rows, scale: Scale | None, warp: Warp | None = None, level: float | None = None
    ) -> "Intervals":
        """The tightest interval for each cell. Pairs and contradictory answers stay separate.

        The two rows of a tie become one interval around zero.

        On a scale with steps, a threshold moves to the half step that asks the same question,
        and the lowest and highest ratings are open-ended. The like `level` stays where it is, and
        so, without one, does a threshold that all rows share. With a `warp`, the bounds are scores.
        """
        rows = rows.sorted()
        if rows.versus is not None and (is_second := rows.is_second_of_tie).any():
            rows = rows.take(~is_second)
        if level is None and len(given := rows.opinions().threshold) and not np.ptp(given):
            level = float(given[0])
        leads, lower, upper = kernels.cells.intervals(*rows.for_kernels(), steps_of(scale, level))
        versus = None if rows.versus is None else rows.versus[leads]
        if versus is not None:
            upper = np.where(rows.kind[leads] == Kind.TIE, -lower, upper)
        levelled: Any = True if versus is None else versus == NONE
        if scale is not None and scale.step:
            lower[(lower < scale.low) & levelled] = -np.inf
            upper[(upper > scale.high) & levelled] = np.inf
        if warp is not None:
            lower = np.where(levelled, warp.lower(lower), lower)
            upper = np.where(levelled, warp.upper(upper), upper)
        exact = lower == upper if warp is None else upper - lower < _LEAST_SCORES
        if np.count_nonzero(exact):
            size = scale.high - scale.low if scale else 0.0
            sliver = _SLIVER * (size or np.maximum(np.abs(lower[exact]), 1))
            lower[exact] -= sliver if warp is None else _LEAST_SCORES
            upper[exact] += sliver if warp is None else _LEAST_SCORES
        versus = None if versus is None or levelled.all() else versus
        return cls(rows.user[leads], rows.item[leads], lower, upper, versus)

    def whole_values(self, scale: Scale) -> Array:
        """Of the intervals that hold a single value of the scale."""
        half = scale.step / 2
        lower, upper = (
            np.clip(bound[~self.is_pair], scale.low - half, scale.high + half)
            for bound in (self.lower, self.upper)
        )
        is_whole = upper - lower <= scale.step + 3 * _SLIVER * (scale.high - scale.low)
        middles = (lower + upper) / 2 if half else (self.lower + self.upper)[~self.is_pair] / 2
        return middles[is_whole & np.isfinite(middles)]

    def take(self, which: Any) -> "Intervals":
        columns = (getattr(self, field.name) for field in fields(self))
        taken: list[Any] = [None if column is None else column[which] for column in columns]
        return Intervals(*taken)

    @cached
    def is_pair(self) -> Array:
        return np.zeros(len(self), bool) if self.versus is None else self.versus != NONE

    @cached
    def is_tie(self) -> Array:
        return self.is_pair & np.isfinite(self.upper - self.lower)

    def less(self, strengths: Array) -> "Intervals":
        """Of pairs alone: the bounds on what is left, once each item's strength is taken away."""
        gaps = strengths[self.item] - strengths[self.versus]
        return replace(self, lower=self.lower - gaps, upper=self.upper - gaps)

    @cached
    def noise_factor(self) -> Array:
        """A pair's noise is that of a difference of two cells."""
        return (
            np.ones(len(self)) if self.versus is None else np.where(self.is_pair, np.sqrt(2), 1.0)
        )

    @cached
    def cells(self) -> Cells:
        if self.versus is None:
            if cell_order(self.user, self.item) == ASCENDING:
                return Cells(self.user, self.item)
            first = run_starts(self.user, self.item)
            return Cells(self.user[first], self.item[first], np.cumsum(first) - 1)
        user = np.append(self.user, self.user[self.is_pair])
        item = np.append(self.item, self.versus[self.is_pair])
        order = stable_order(user.astype(np.int64) * (int(item.max(initial=0)) + 1) + item)
        first = run_starts(user[order], item[order])
        cell = np.empty(len(order), dtype=np.intp)
        cell[order] = np.cumsum(first) - 1
        return Cells(user[order[first]], item[order[first]], cell[: len(self)], cell[len(self) :])

    def onto_cells(self, values: Array, *, versus_sign: int = -1) -> Array:
        """Sum a value for each interval into its cell, and subtract it from a pair's other cell."""
        cells = self.cells
        if cells.of_item is None:
            return values
        sums = np.bincount(cells.of_item, values, len(cells.user))
        if cells.of_versus is not None:
            sums += versus_sign * np.bincount(cells.of_versus, values[self.is_pair], len(sums))
        return sums.astype(values.dtype)

    def from_cells(self, values: Array, *, versus_sign: int = -1) -> Array:
        """The adjoint of `onto_cells`: each interval's cell, less a pair's other cell."""
        cells = self.cells
        if cells.of_item is None:
            return values
        result = values[cells.of_item]
        if cells.of_versus is not None:
            result[self.is_pair] += versus_sign * values[cells.of_versus]
        return result

    def verdicts(self, like_level: float | None) -> Array:
        """For each cell, from -1 where all that is known speaks against it to 1."""
        level: Array | float = np.nan if like_level is None else like_level
        if self.versus is not None:
            level = np.where(self.is_pair, 0, level)
        votes: Array = (self.lower >= level).astype(np.float32) - (self.upper <= level)
        if self.cells.of_item is not None:
            votes = self.onto_cells(votes) / self.onto_cells(np.ones_like(votes), versus_sign=1)
        return votes


def steps_of(scale: Scale | None, level: float | None) -> tuple[float, float, float]:
    """As `kernels.cells` takes them."""
    low, step = (scale.low, scale.step) if scale else (0, 0)
    return float(low), float(step), np.nan if level is None else float(level)
