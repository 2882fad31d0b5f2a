"""Pairs and contradictory answers in the Gibbs sampler.

All that a user says about an item rests on one hidden value, preference plus noise (Thurstone,
1927). A pair compares two hidden values, with a slip of its own that lets answers contradict
each other. Were each pair's noise independent, the 45 pairs of one ranking of ten would count as
45 observations, and the fit would be far too sure of itself.
"""

from itertools import pairwise

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.threads import in_parallel
from onebitrec.linalg import kernels
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import group_by

_WORK_PER_PART = 100_000
_WORK_PER_SMALL_PART = 5_000
_FEWEST_PARTS = 4
_WORK_PER_ROW = 30
# Hidden values move by about one slip at a time, so slips have a floor, as a share of the noise,
# and are redrawn several times a sweep.
_LEAST_SLIP = 0.5
_ROUNDS = 3
_SLIP_PRIOR_COUNT = 20

Part = tuple[np.random.Generator, tuple[int, int]]


def random_parts(starts: Array, random: np.random.Generator) -> list[Part]:
    """Spans of rows, each with a random stream. They depend on the data, never on the threads."""
    work = starts + _WORK_PER_ROW * np.arange(len(starts))
    n_parts = max(
        work[-1] // _WORK_PER_PART, min(_FEWEST_PARTS, work[-1] // _WORK_PER_SMALL_PART), 1
    )
    edges = np.searchsorted(work, np.linspace(0, work[-1], n_parts + 1)).tolist()
    return list(zip(random.spawn(n_parts), pairwise(edges), strict=True))


class Links:
    """The intervals that are not simply the bounds of one cell, and their cells' hidden values."""

    def __init__(
        self,
        problem: Problem,
        lower: Array,
        upper: Array,
        hidden: Array,
        random: np.random.Generator,
    ) -> None:
        cells, pair, n_cells = problem.intervals.cells, problem.intervals.is_pair, len(hidden)
        assert cells.of_item is not None
        first, second = cells.of_item.astype(np.int32), np.full(len(pair), -1, np.int32)
        if cells.of_versus is not None:
            second[pair] = cells.of_versus
        alone = ~pair & (np.bincount(first[~pair], minlength=n_cells) == 1)[first]
        self.cell_lower = np.full(n_cells, -np.inf, np.float32)
        self.cell_upper = np.full(n_cells, np.inf, np.float32)
        self.cell_lower[first[alone]], self.cell_upper[first[alone]] = lower[alone], upper[alone]

        first, second = first[~alone], second[~alone]
        self._links = first, second, lower[~alone], upper[~alone], np.zeros(len(first), np.float32)
        self._starts, order = group_by(np.append(first, second[second >= 0]), n_cells)
        self._own_links = np.append(np.arange(len(first)), ~np.flatnonzero(second >= 0))[order]
        self.is_linked = np.diff(self._starts) > 0
        self.hidden = np.clip(hidden, self.cell_lower, self.cell_upper)
        self.residuals = np.zeros(n_cells)
        self._redraws = 0
        self.slip_noise, self.random = 1.0, random
        # Links never join two users, so parts made of whole users can be drawn at the same time.
        users = problem.pattern.user_starts
        self._parts = [
            (stream, (int(users[start]), int(users[stop])))
            for stream, (start, stop) in random_parts(self._starts[users], random)
        ]

    def redraw(self, preference: Array, noise: float) -> None:
        cells = self._starts, self._own_links, preference, self.cell_lower, self.cell_upper

        def draw(part: Part) -> float:
            arguments = cells, self._links, self.hidden, (noise, self.slip_noise), part[0]
            return [kernels.gibbs.draw_linked_cells(*arguments, *part[1]) for _ in range(_ROUNDS)][
                -1
            ]

        squares = sum(in_parallel(draw, self._parts)) + _SLIP_PRIOR_COUNT * noise**2
        # A mean that weighs each draw by its number, so the first ones hardly count.
        self._redraws += 1
        self.residuals += (self.hidden - preference - self.residuals) * (2 / (self._redraws + 1))
        variance = squares / self.random.chisquare(len(self._links[0]) + _SLIP_PRIOR_COUNT)
        self.slip_noise = max(float(np.sqrt(variance)), _LEAST_SLIP * noise)
