"""A typed test on one column, and the index that finds the rows which pass it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.catalogue.values import JOINER, CodedValues, as_number


class Condition(NamedTuple):
    """A cell passes by any of these. Ranges include both ends."""

    labels: tuple[str, ...]
    """A label may be a list itself, which passes the cells that have all its parts."""
    spans: tuple[tuple[float, float], ...]
    """Single numbers or dates, which unlike ranges earn a warning if no row has them."""
    ranges: tuple[tuple[float, float], ...]
    blank: bool


@dataclass(frozen=True, eq=False)
class CellIndex:
    """Cells, with look-ups that are built by the first filter that needs them."""

    cells: CodedValues

    def __reduce__(self) -> tuple[Any, ...]:
        return CellIndex, (CodedValues(self.cells.codes, self.cells.values),)

    @cached
    def holders(self) -> dict[str, Any]:
        """The values that have each label, whole or as a part of their list."""
        values = self.cells.values
        if not any(JOINER in text for text in values) and len(set(values)) == len(values):
            return {text: at for at, text in enumerate(values)}
        holders = defaultdict(list)
        for at, text in enumerate(values):
            for part in text.split(JOINER):
                holders[part].append(at)
        return {part: np.array(places, np.int32) for part, places in holders.items()}

    @cached
    def numbers(self) -> Array:
        """NaN for a category that is no number."""
        values = self.cells.values
        return np.array(list(map(as_number, values)), float) if values.dtype == object else values

    def matching(self, condition: Condition) -> Array:
        passes = np.zeros(len(self.cells.values) + 1, dtype=bool)
        passes[-1] = condition.blank
        for text in condition.labels:
            if all(part in self.holders for part in text.split(JOINER)):
                holders = [self.holders[part] for part in text.split(JOINER)]
                passes[reduce(np.intersect1d, holders)] = True
        for low, high in condition.spans + condition.ranges:
            passes[:-1] |= (self.numbers >= low) & (self.numbers <= high)
        return passes.take(self.cells.codes)
