"""A leaderboard from battles: the items' strengths, how sure those are, and how far judges differ.

Each judge sees each item's strength with a deviation of their own, so one judge's battles repeat
one taste. The fit is by estimating equations (Liang and Zeger, 1986): battles are weighted down
as they repeat, and the covariance allows for what they share.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Kind, Rows
from onebitrec.model.strengths import PROBIT, WIDE_VARIANCE, Battles, Strengths, likeliest


class _Tuned:
    rounds = 4  # Of weights and the judges' spread, each from the other.
    spread_prior = 8.0  # The information in a prior of 0 ± 0.5 logits² on that spread.
    most_stretch = 1.5  # A judge who ranks never contradicts themselves, which would be infinite.
    most_dense_items = 3000  # With more, each item's error is taken as independent of the others.


@dataclass(frozen=True, eq=False)
class Board:
    """In logits, for all the items of a model."""

    strengths: Strengths
    covariance: Any
    """Dense or sparse."""
    counts: Array
    """Each item's comparisons."""
    groups: Array
    """Items with the same number are linked by comparisons."""
    spreads: Array
    """The standard deviation of each item's strength from one judge to another."""

    def centred(self) -> tuple[Array, Array]:
        """Each strength less its group's mean, and the standard error of that."""
        groups, items = self.groups, np.arange(len(self.groups))
        means = scipy.sparse.csr_array((1 / np.bincount(groups)[groups], (groups, items)))
        with_mean = np.ravel((means @ self.covariance)[groups, items])
        variances = self.covariance.diagonal() - 2 * with_mean + (means @ with_mean)[groups]
        values = self.strengths.values
        return values - (means @ values)[groups], np.sqrt(np.maximum(variances, 0))

    def of_judge(self, rows: Rows) -> "Board":
        """Moved by one judge's own battles, as far as judges are known to differ."""
        rows, n_items = battles_in(rows), len(self.counts)
        # An item's own spread may be low by luck, which would make the judge's interval too short.
        variance = np.maximum(self.spreads**2, np.mean(self.spreads**2)) + 1e-9
        battles = _tallied(rows)[0]
        fit = likeliest(battles, self.strengths, 0, variance)
        information = battles.counts * fit.information(fit.gaps(battles))
        precision = scipy.sparse.diags_array(1 / variance)
        left = _inverse(_laplacian(battles, information, n_items) + precision)
        trust = left @ precision
        covariance = left + trust @ self.covariance @ trust.T
        counts = np.bincount(rows.mentions()[1], minlength=n_items)
        return replace(self, strengths=fit, covariance=covariance, counts=counts)


def battles_in(rows: Rows) -> Rows:
    """One row for each win or tie."""
    return rows.take(rows.is_pair & (rows.sign != 0) & ~rows.is_second_of_tie)


def are_battles(rows: Rows) -> bool:
    """Whether all the opinions are plain wins and ties."""
    return bool(((rows.is_pair & (rows.threshold == 0)) | (rows.sign == 0)).all())


def linked(first: Array, second: Array, size: int) -> Array:
    """The number of each node's group, where these pairs of nodes are linked."""
    links = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    return connected_components(links, directed=False)[1]


def board_of_battles(rows: Rows, n_items: int) -> Board:
    rows = battles_in(rows)
    battles, place = _tallied(rows)
    fit = likeliest(battles, Strengths.equal(battles, n_items))
    weights, spread, spreads, shared = np.ones(len(rows)), 0.0, np.zeros(n_items), None
    if np.ptp(rows.user):
        judges = _Judges(rows.user, battles, place, n_items)
        overlap = judges.overlap(fit.information(fit.gaps(battles))[place])
        for _ in range(_Tuned.rounds):
            spread, spreads = judges.spreads(fit, overlap, weights, spread)
            weights = 1 / (1 + spread * (judges.touches @ (overlap[1] / overlap[0])) / 2)
            # With the weights' mean at 1, an even battle counts for as little as it did.
            weights /= weights.mean()
            fit = likeliest(battles._replace(counts=np.bincount(place, weights)), fit)
            if not spread:
                break
        shared = judges.pulls(weights * fit.information(fit.gaps(battles))[place])
    information = fit.information(fit.gaps(battles))
    curvature, scatter = (
        _laplacian(battles, information * np.bincount(place, each), n_items)
        + scipy.sparse.eye_array(n_items) / WIDE_VARIANCE
        for each in (weights, weights**2)
    )
    if shared is not None:
        scatter = scatter + spread * (shared.T @ shared)
    inverse = _inverse(curvature)
    # The judges' differences flatten the odds of a random judge. This gives a typical judge's.
    stretch = max(1 - 2 * PROBIT**2 * spread, _Tuned.most_stretch**-2) ** -0.5
    return Board(
        Strengths(stretch * fit.values, stretch * fit.margin),
        stretch**2 * (inverse @ (scatter @ inverse)),
        np.bincount(rows.mentions()[1], minlength=n_items),
        linked(battles.winner, battles.loser, n_items),
        stretch * np.sqrt(spreads),
    )


class _Judges:
    """Sums over the battles of each cell, which is one judge's view of one item."""

    def __init__(self, judge: Array, battles: Battles, place: Array, n_items: int) -> None:
        self.battles, self.place, self.n_items = battles, place, n_items
        sides = np.column_stack(battles[:2])[place]
        keys = judge[:, None].astype(np.int64) * n_items + sides
        keys, cells = np.unique(keys.ravel(), return_inverse=True)
        self.item = keys % n_items
        self.cells, self.items = _signs(cells, len(keys)), _signs(sides, n_items)
        self.touches = abs(self.cells)

    def pulls(self, information: Array) -> Any:
        """Cells × items: how a deviation in the cell moves the likelihood's slope in each item."""
        return self.cells.T.tocsr() @ (scipy.sparse.diags_array(information) @ self.items)

    def overlap(self, information: Array) -> Array:
        """For each cell: its information, and the variance that a spread of 1 adds to its slope."""
        # One battle alone cannot tell taste from luck, so only what two of them share counts.
        shared = self.pulls(information).power(2).sum(axis=1)
        shared -= 2 * (information**2 @ self.touches)
        return np.array([information @ self.touches + 1e-12, np.maximum(shared, 0)])

    def spreads(
        self, fit: Strengths, overlap: Array, weights: Array, earlier: float
    ) -> tuple[float, Array]:
        """The variance of a strength between judges, by moments: over all items, and for each."""
        slopes, (information, shared) = fit.slopes(self.battles)[self.place], overlap
        each = fit.information(fit.gaps(self.battles))[self.place]
        weighted = (weights * each) @ self.touches + 1e-12
        # The fit has taken up this share of the cell's deviation, and of its luck.
        leverage = weighted / np.bincount(self.item, weighted)[self.item]
        agreement = (slopes @ self.cells) ** 2 - slopes**2 @ self.touches
        agreement += leverage * (information - each**2 @ self.touches / information)
        trust = shared / (information + earlier * shared) ** 2 * (1 - leverage)
        seen, expected = (
            np.bincount(self.item, trust * values, self.n_items)
            for values in (agreement, (1 - leverage) * shared)
        )
        spread = max(seen.sum() / (expected.sum() + _Tuned.spread_prior), 0)
        # An item's own estimate has a prior of `spread` ± twice that.
        weight = 2 * spread**2
        return spread, np.maximum((weight * seen + spread) / (weight * expected + 1), spread / 10)


def _tallied(rows: Rows) -> tuple[Battles, Array]:
    sides = np.array([rows.item, rows.full("versus")])
    winner, loser = np.where(rows.sign > 0, sides, sides[::-1])
    return Battles.tallied(winner, loser, rows.kind == Kind.TIE)


def _signs(sides: Array, size: int) -> Any:
    """A row for each battle, with 1 in its winner's column and -1 in its loser's."""
    count = sides.size // 2
    entries = np.tile([1.0, -1.0], count), sides.ravel(), np.arange(0, sides.size + 1, 2)
    return scipy.sparse.csr_array(entries, shape=(count, size), copy=True)


def _laplacian(battles: Battles, weights: Array, n_items: int) -> Any:
    signs = _signs(np.column_stack(battles[:2]), n_items)
    return signs.T @ (scipy.sparse.diags_array(weights) @ signs)


def _inverse(matrix: Any) -> Any:
    if matrix.shape[0] > _Tuned.most_dense_items:
        return scipy.sparse.diags_array(1 / matrix.diagonal(), format="csr")
    return np.linalg.inv(matrix.toarray())
