"""Comparisons as the intervals that they allow."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, run_starts, stable_order
from onebitrec.data.levels import between_steps
from onebitrec.data.rows import NONE, Rows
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
        return cls(rows.user, rows.item, *_sides(rows.sign, rows.threshold), *_optional(rows))

    @classmethod
    def collapsed(cls, rows: Rows, scale: Scale | None, warp: Warp | None = None) -> "Intervals":
        """The tightest interval for each cell. Pairs and contradictory answers stay separate.

        On a scale with steps, a threshold moves to the half step that asks the same question,
        and the lowest and highest ratings are open-ended. With a `warp`, the bounds are scores.
        """
        rows = rows.opinions().sorted()
        pair, threshold = rows.is_pair, rows.threshold
        stepped = scale is not None and scale.step > 0
        if scale is not None and stepped and np.ptp(threshold if len(rows) else [0]) > 0:
            threshold = np.where(pair, threshold, between_steps(scale, threshold))
        result = cls(rows.user, rows.item, *_sides(rows.sign, threshold), _optional(rows)[0])
        is_joined = not run_starts(rows.user, rows.item).all()
        result = result._tightest(pair) if is_joined else result
        lower, upper, levelled = result.lower, result.upper, ~result.is_pair
        if scale is not None and stepped:
            lower[(lower < scale.low) & levelled] = -np.inf
            upper[(upper > scale.high) & levelled] = np.inf
        if warp is not None:
            lower[levelled], upper[levelled] = (
                warp.lower(lower[levelled]),
                warp.upper(upper[levelled]),
            )
        if is_joined:
            exact = np.flatnonzero(
                lower == upper if warp is None else upper - lower < _LEAST_SCORES
            )
            size = scale.high - scale.low if scale else 0.0
            sliver = _SLIVER * (size or np.maximum(np.abs(lower[exact]), 1))
            lower[exact] -= sliver if warp is None else _LEAST_SCORES
            upper[exact] += sliver if warp is None else _LEAST_SCORES
        return result

    def whole_values(self, scale: Scale) -> Array:
        """Of the intervals that hold a single value of the scale."""
        half = scale.step / 2
        lower, upper = (
            np.clip(own[~self.is_pair], scale.low - half, scale.high + half)
            for own in (self.lower, self.upper)
        )
        is_whole = upper - lower <= scale.step + 3 * _SLIVER * (scale.high - scale.low)
        middles = (lower + upper) / 2 if half else (self.lower + self.upper)[~self.is_pair] / 2
        return middles[is_whole & np.isfinite(middles)]

    def take(self, which: Any) -> "Intervals":
        columns = (getattr(self, field.name) for field in fields(self))
        taken: list[Any] = [None if column is None else column[which] for column in columns]
        return Intervals(*taken)

    @cached_property
    def is_pair(self) -> Array:
        return np.zeros(len(self), bool) if self.versus is None else self.versus != NONE

    @cached_property
    def noise_factor(self) -> Array:
        """A pair's noise is that of a difference of two cells."""
        return np.where(self.is_pair, np.sqrt(2), 1.0)

    @cached_property
    def cells(self) -> Cells:
        if self.versus is None:
            first = run_starts(self.user, self.item)
            if first.all():
                return Cells(self.user, self.item)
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

    def _tightest(self, pair: Array) -> "Intervals":
        first = run_starts(self.user, self.item)
        begins, cell = np.flatnonzero(first), np.cumsum(first) - 1
        lower = np.maximum.reduceat(np.where(pair, -np.inf, self.lower), begins)
        upper = np.minimum.reduceat(np.where(pair, np.inf, self.upper), begins)
        joins = ~pair & (lower <= upper)[cell]
        leads = np.flatnonzero(joins)[run_starts(cell[joins])]
        self.lower[leads], self.upper[leads] = lower[cell[leads]], upper[cell[leads]]
        joins[leads] = False
        return self.take(~joins)


def _sides(sign: Array, threshold: Array) -> tuple[Array, Array]:
    # Adding an infinity from a table is several times faster than np.where on random signs.
    up = (sign > 0).view(np.uint8)
    return threshold + np.array([-np.inf, 0])[up], threshold + np.array([0, np.inf])[up]


def _optional(rows: Rows) -> tuple[Array | None, Array | None]:
    return (rows.versus if rows.is_pair.any() else None), rows.sequence
