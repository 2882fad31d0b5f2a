"""The Gibbs sampler behind the solver `bayes`.

A user's row is (offset, 1, factors) and an item's (1, offset, factors), so that one dot product
is a preference. All is in units of the noise that the run starts with.
"""

from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.threads import in_parallel
from onebitrec.linalg import kernels
from onebitrec.linalg.problem import Problem
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.features import Features
from onebitrec.solvers.links import Links, random_parts

USER_ONE, ITEM_ONE = 1, 0
"""The column that is fixed at 1."""

# The Wishart prior's guess at the variance of one coordinate.
_PRIOR_VARIANCE = 0.02
_NOISE_PRIOR_COUNT = 5


class Entries(NamedTuple):
    """Each row's cells, in the form that `kernels.gibbs.draw_vectors` takes."""

    starts: Array
    partner: Array
    lower: Array
    upper: Array


class Side:
    """The vectors of all users or of all items, and their prior: N(features @ weights, Λ⁻¹)."""

    def __init__(
        self,
        entries: Entries,
        vectors: Array,
        one: int,
        features: Array,
        random: np.random.Generator,
    ) -> None:
        self.entries, self.vectors, self.one, self.random = entries, vectors, one, random
        self.free = np.delete(np.arange(vectors.shape[1]), one)
        self.design = np.column_stack([np.ones(len(vectors), np.float32), features])
        self.design_gram = (self.design.T @ self.design).astype(np.float64)
        self.ridge = 1.0
        self.squares = np.zeros(len(vectors))
        self.parts = random_parts(entries.starts, random)

    def redraw(self, partners: "Side", noise: float) -> None:
        prior, vectors = self._draw_prior(), (self.vectors, partners.vectors)

        def draw(part: tuple[np.random.Generator, tuple[int, int]]) -> None:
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
        scatter += _PRIOR_VARIANCE * size * np.eye(size)

        # Bartlett's decomposition gives the Wishart draw as factor @ factor.T.
        bartlett = np.tril(random.standard_normal((size, size)), -1)
        bartlett += np.diag(np.sqrt(random.chisquare(len(self.vectors) + size - np.arange(size))))
        factor = np.linalg.solve(np.linalg.cholesky(scatter).T, bartlett)
        whitened = weights[:, self.free] @ factor + root @ random.standard_normal((len(root), size))
        self.ridge = random.gamma(1 + whitened[1:].size / 2) / (1 + np.sum(whitened[1:] ** 2) / 2)

        width = self.vectors.shape[1]
        precision, pulls = (
            np.zeros((width, width), np.float32),
            np.zeros((len(root), width), np.float32),
        )
        precision[block], pulls[:, self.free] = factor @ factor.T, whitened @ factor.T
        return precision, self.design @ pulls


class Chain:
    """The sampler's state. `centre` and `unit` say how preferences were standardised."""

    def __init__(
        self,
        problem: Problem,
        start: LowRank,
        features: Features,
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
        self.links = None
        if intervals.cells.of_item is not None:
            self.links = Links(problem, lower, upper, pattern.sample(start), random)
            lower, upper = self.links.cell_lower.copy(), self.links.cell_upper.copy()
        by_user = Entries(pattern.user_starts, pattern.item, lower, upper)
        by_item = Entries(
            pattern.item_starts,
            pattern.user_by_item,
            lower[pattern.by_item],
            upper[pattern.by_item],
        )
        self.users = Side(by_user, start.left, USER_ONE, features.users, random)
        self.items = Side(by_item, start.right, ITEM_ONE, features.items, random)

    @property
    def matrix(self) -> LowRank:
        return LowRank(self.users.vectors, self.items.vectors)

    def sweep(self) -> None:
        if self.links is not None:
            self._pin_linked_cells(self.links)
        self.items.redraw(self.users, self.noise)
        self.users.redraw(self.items, self.noise)
        if self.learns_noise:
            # The starting noise counts as a few observations, which steadies tiny data.
            squares = self.users.squares.sum() * self.noise**2 + _NOISE_PRIOR_COUNT
            count = len(self.pattern) + _NOISE_PRIOR_COUNT
            self.noise = float(np.sqrt(squares / self.random.chisquare(count)))

    def _pin_linked_cells(self, links: Links) -> None:
        """Once drawn, a linked cell's hidden value is an interval of no width for the vectors."""
        links.redraw(self.pattern.sample(self.matrix), self.noise)
        for side, order in ((self.users, slice(None)), (self.items, self.pattern.by_item)):
            hidden, linked = links.hidden[order], links.is_linked[order]
            np.copyto(side.entries.lower, hidden, where=linked)
            np.copyto(side.entries.upper, hidden, where=linked)
