"""The Gibbs sampler behind the solver `bayes`.

A user's row is (offset, 1, factors) and an item's (1, offset, factors), so that one dot product
is a preference. All is in units of the noise that the run starts with.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.threads import in_parallel
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank, group_by
from onebitrec.solvers.constants import Sampling

USER_ONE, ITEM_ONE = 1, 0
"""The column that is fixed at 1."""

# Work is counted in cells, and a row's draw costs as much as some cells do.
_WORK_PER_PART = 100_000
_WORK_PER_SMALL_PART = 5_000
_FEWEST_PARTS = 4
_WORK_PER_ROW = 30

Part = tuple[np.random.Generator, tuple[int, int]]


def random_parts(starts: Array, random: np.random.Generator) -> list[Part]:
    """Spans of rows, each with a random stream. They depend on the data, never on the threads."""
    work = starts + _WORK_PER_ROW * np.arange(len(starts))
    n_parts = max(
        work[-1] // _WORK_PER_PART, min(_FEWEST_PARTS, work[-1] // _WORK_PER_SMALL_PART), 1
    )
    edges = np.searchsorted(work, np.linspace(0, work[-1], n_parts + 1)).tolist()
    return list(zip(random.spawn(n_parts), pairwise(edges), strict=True))


class RowCells(NamedTuple):
    """Each row's cells, in the form that `kernels.gibbs.draw_vectors` takes."""

    starts: Array
    partner: Array
    lower: Array
    upper: Array


class VectorBlock:
    """The vectors of all users or of all items, and their prior: N(side @ weights, Λ⁻¹)."""

    def __init__(
        self,
        entries: RowCells,
        vectors: Array,
        one: int,
        side: Array,
        random: np.random.Generator,
        n_usual: int = 0,
    ) -> None:
        self.entries, self.vectors, self.one, self.random = entries, vectors, one, random
        self.n_usual = n_usual
        self.free = np.delete(np.arange(vectors.shape[1]), one)
        self.design = np.column_stack([np.ones(len(vectors), np.float32), side])
        self.design_gram = (self.design.T @ self.design).astype(np.float64)
        self.ridge = 1.0
        self.squares = np.zeros(len(vectors))
        self.parts = random_parts(entries.starts, random)

    def redraw(self, partners: "VectorBlock", noise: float) -> None:
        prior, vectors = self._draw_prior(), (self.vectors, partners.vectors)

        def draw(part: Part) -> None:
            arguments = (tuple(self.entries), vectors, prior, noise, self.one, self.squares)
            kernels.gibbs.draw_vectors(*arguments, part[0], *part[1])

        in_parallel(draw, self.parts)

    def _draw_prior(self) -> tuple[Array, Array]:
        """Draw Λ and the weights (normal-Wishart), then the weights' own precision (gamma)."""
        random, size, block = self.random, len(self.free), np.ix_(self.free, self.free)
        ridges = np.append(0.1, np.full(self.design.shape[1] - 1, self.ridge))
        root = np.linalg.inv(np.linalg.cholesky(self.design_gram + np.diag(ridges))).T
        weights = root @ (root.T @ (self.design.T @ self.vectors))
        residual = self.vectors - self.design @ weights.astype(np.float32)
        scatter = (residual.T @ residual + (weights.T * ridges) @ weights)[block]
        usual = np.where(
            np.arange(size) == 0, Sampling.USUAL_OFFSET_VARIANCE, Sampling.USUAL_FACTOR_VARIANCE
        )
        scatter += np.diag(Sampling.PRIOR_VARIANCE * size + self.n_usual * usual)

        # Bartlett's decomposition gives the Wishart draw as factor @ factor.T.
        bartlett = np.tril(random.standard_normal((size, size)), -1)
        degrees = len(self.vectors) + self.n_usual + size - np.arange(size)
        bartlett += np.diag(np.sqrt(random.chisquare(degrees)))
        factor = np.linalg.solve(np.linalg.cholesky(scatter).T, bartlett)
        whitened = weights[:, self.free] @ factor + root @ random.standard_normal((len(root), size))
        self.ridge = random.gamma(1 + whitened[1:].size / 2) / (1 + np.sum(whitened[1:] ** 2) / 2)

        width = self.vectors.shape[1]
        precision = np.zeros((width, width), np.float32)
        pulls = np.zeros((len(root), width), np.float32)
        precision[block], pulls[:, self.free] = factor @ factor.T, whitened @ factor.T
        return precision, self.design @ pulls


class PairLatents:
    """The hidden values of the cells in pairs or contradictory answers, which link them.

    All that a user says about an item rests on one hidden value, preference plus noise
    (Thurstone, 1927). A pair compares two hidden values, with a slip of its own that lets answers
    contradict each other. Were each pair's noise independent, the 45 pairs of one ranking of ten
    would count as 45 observations, and the fit would be far too sure of itself.
    """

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
        self._cell_links = np.append(np.arange(len(first)), ~np.flatnonzero(second >= 0))[order]
        self.is_linked = np.diff(self._starts) > 0
        self.hidden = np.clip(hidden, self.cell_lower, self.cell_upper)
        self.mean_hidden = np.zeros(n_cells)
        self.repeat_variance = 0.0
        """Of a link that is drawn again: the slip's, and that of the hidden values' difference."""
        self._redraws = 0
        self.slip_noise, self.random = 1.0, random
        # Links never join two users, so parts made of whole users can be drawn at the same time.
        users = problem.pattern.user_starts
        self._parts = [
            (stream, (int(users[start]), int(users[stop])))
            for stream, (start, stop) in random_parts(self._starts[users], random)
        ]

    def redraw(self, preference: Array, noise: float) -> None:
        cells = self._starts, self._cell_links, preference, self.cell_lower, self.cell_upper

        def draw(part: Part) -> float:
            arguments = cells, self._links, self.hidden, (noise, self.slip_noise), part[0]
            for _ in range(Sampling.SLIP_ROUNDS):
                squares = kernels.gibbs.draw_linked_cells(*arguments, *part[1])
            return squares

        squares = sum(in_parallel(draw, self._parts)) + Sampling.SLIP_PRIOR_COUNT * noise**2
        # A mean that weighs each draw by its number, so the first ones hardly count.
        self._redraws += 1
        self.mean_hidden += (self.hidden - self.mean_hidden) * (weight := 2 / (self._redraws + 1))
        errors, (first, second) = np.append(self.hidden - self.mean_hidden, 0), self._links[:2]
        strayed = np.mean((errors[first] - errors[second]) ** 2) + self.slip_noise**2
        self.repeat_variance += (strayed - self.repeat_variance) * weight
        variance = squares / self.random.chisquare(len(self._links[0]) + Sampling.SLIP_PRIOR_COUNT)
        self.slip_noise = max(float(np.sqrt(variance)), Sampling.LEAST_SLIP * noise)


class Chain:
    """The sampler's state. `centre` and `unit` say how preferences were standardised."""

    def __init__(
        self,
        problem: Problem,
        start: LowRank,
        designs: tuple[Array, Array],
        centre: float,
        unit: float,
        random: np.random.Generator,
    ) -> None:
        self.pattern, self.random, self.noise = problem.pattern, random, 1.0
        self.learns_noise = problem.summary.shows_noise
        pattern, intervals = problem.pattern, problem.intervals
        shift = centre if intervals.versus is None else centre * ~intervals.is_pair
        lower = ((intervals.lower - shift) / unit).astype(np.float32)
        upper = ((intervals.upper - shift) / unit).astype(np.float32)
        self.latents = None
        if intervals.cells.of_item is not None:
            self.latents = PairLatents(problem, lower, upper, pattern.sample(start), random)
            lower, upper = self.latents.cell_lower.copy(), self.latents.cell_upper.copy()
        by_user = RowCells(pattern.user_starts, pattern.item, lower, upper)
        starts, self.by_item = group_by(pattern.item, problem.shape[1])
        columns = (column[self.by_item] for column in (intervals.cells.user, lower, upper))
        by_item = RowCells(starts, *columns)
        n_usual = 0 if self.learns_noise else Sampling.USUAL_COUNT
        self.users = VectorBlock(by_user, start.left, USER_ONE, designs[0], random, n_usual)
        self.items = VectorBlock(by_item, start.right, ITEM_ONE, designs[1], random, n_usual)

    @property
    def matrix(self) -> LowRank:
        return LowRank(self.users.vectors, self.items.vectors)

    def sweep(self) -> None:
        if self.latents is not None:
            self._pin_linked_cells(self.latents)
        self.items.redraw(self.users, self.noise)
        self.users.redraw(self.items, self.noise)
        if self.learns_noise:
            # The starting noise counts as a few observations, which steadies tiny data.
            squares = self.users.squares.sum() * self.noise**2 + Sampling.NOISE_PRIOR_COUNT
            count = len(self.pattern) + Sampling.NOISE_PRIOR_COUNT
            self.noise = float(np.sqrt(squares / self.random.chisquare(count)))

    def _pin_linked_cells(self, latents: PairLatents) -> None:
        """Once drawn, a linked cell's hidden value is an interval of no width for the vectors."""
        latents.redraw(self.pattern.sample(self.matrix), self.noise)
        for side, order in ((self.users, slice(None)), (self.items, self.by_item)):
            hidden, linked = latents.hidden[order], latents.is_linked[order]
            np.copyto(side.entries.lower, hidden, where=linked)
            np.copyto(side.entries.upper, hidden, where=linked)
