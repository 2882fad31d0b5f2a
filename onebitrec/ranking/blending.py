"""Learning the blend: which signals would have found the likes that were held out."""

from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec._support.threads import in_parallel
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.cases import Cases
from onebitrec.ranking.events import Events
from onebitrec.ranking.interest import LIKED_NEIGHBOURS
from onebitrec.ranking.neighbours import Reach, summed
from onebitrec.ranking.query import Query
from onebitrec.ranking.signals import Signals
from onebitrec.ranking.trend import PastTrend

_CELLS_PER_BLOCK = 1 << 20
_CANDIDATES = 120
_USERS_FOR_UNITS, _CELLS_FOR_UNITS = 100, 7_500_000
# Of the sum of the weights: keeps the logarithm finite, and the tail from deciding the head.
_SOFTENING = 0.03
# A like is this likely by luck, so that those far down the list, which no blend finds, count less.
_LUCK = 0.1
# New items and similar ones are found through lasting taste, so some of it always stays.
_LEAST_LASTING = 0.03
_PRIOR_TAIL, _SUM_STIFFNESS = 1.5, 100.0
_SMALL_AND_LARGE = 8_000, 60_000


class Weights(NamedTuple):
    """In units in which each signal gives a user's top ten 1, on average."""

    lasting: Array
    """For each of the exposure's filters."""
    popularity: Array
    transitions: Array
    co_liked: Array
    following: Array
    trend: Array
    rarity: Array
    """The prior is an item's count to minus this power."""
    sharpness: Array

    @classmethod
    def usual(cls, with_times: bool, n_events: int) -> "Weights":
        """What the learning falls back on. Chosen on validation rows of public data sets."""
        # A small log shows only the broadest tastes, and says little of its rare items.
        grown = np.interp(np.log(n_events + 1), np.log(_SMALL_AND_LARGE), [0, 1])

        def between(small: Any, large: Any) -> Array:
            return (1 - grown) * np.array(small) + grown * np.array(large)

        parts: list[Any]
        if with_times:
            lasting = between([0.16, 0.12, 0.04, 0, 0], [0.02, 0.04, 0.06, 0.09, 0.11])
            parts = [lasting, 0.05, 0.15, 0.05, [0.12, 0.16], [0.04, 0.04, 0.07]]
        else:
            lasting = between([0.4, 0.28, 0.07, 0, 0], [0.08, 0.22, 0.25, 0.15, 0.1])
            parts = [lasting, between(0.1, 0.05), [], 0.15, [], []]
        return cls(*map(np.atleast_1d, [*parts, between(0, 0.2), 4.0]))

    def filled(self, values: Array) -> "Weights":
        return Weights(*np.split(values, np.cumsum([len(part) for part in self[:-1]])))


@dataclass(frozen=True, eq=False)
class Structure:
    """The signals before they are weighed."""

    signals: Signals
    filters: Array
    counts: Array
    """How often each item was met."""

    def log_counts(self) -> Array:
        """Centred on the items as users meet them. One that nobody met counts as typical."""
        logs = np.log(self.counts + COUNT_DAMPING)
        return ((logs - np.average(logs, weights=self.counts + 1e-9)) * (self.counts > 0)).astype(
            np.float32
        )

    def scores(self, events: Events, n_users: int) -> tuple[Array, list[Array]]:
        """Each signal but the trend, in the order of `Weights`.

        First those that are vectors of exposure, then the neighbours, as users × items.
        """
        signals, rows = self.signals, self.signals.exposure.items
        query, zeros = Query(signals, PagedArray(rows), events, n_users), np.zeros_like(rows[:, 0])
        passed = block_diag(self.filters, np.ones(1, np.float32))
        vectors = signals.user_vectors(events, n_users) * passed[:, None]
        assert signals.co_liked is not None
        reaches = [Reach(signals.co_liked, query.matrix(events, query.lasting), LIKED_NEIGHBOURS)]
        if signals.following is not None and signals.transitions is not None:
            onward = np.zeros_like(vectors[:1])
            onward[0, :, :-1] = query.context() @ signals.transitions.astype(np.float32)
            vectors = np.concatenate([vectors, onward])
            matrices = (query.matrix(query.latest, weights) for weights in query.recent)
            reaches += [Reach(signals.following, matrix) for matrix in matrices]
        return vectors, [summed([reach], zeros) for reach in reaches]

    def units(self, events: Events) -> Array:
        """For each of `scores`, the factor that gives the top ten 1; 0 if it points nowhere."""
        starts = np.unique(events.starts(int(events.user.max(initial=0)) + 1))
        count = min(_USERS_FOR_UNITS, len(starts) - 1, 8 + _CELLS_FOR_UNITS // len(self.counts))
        some = np.linspace(0, len(starts) - 2, count).astype(int)
        events, sizes = events.stretches(starts[some], starts[some + 1]), []
        vectors, near = self.scores(events, count)
        for scores in chain((own @ self.signals.exposure.items.T for own in vectors), near):
            scores[events.user, events.item] = 0
            top = min(10, scores.shape[1])
            sizes.append(np.partition(scores, -top, axis=1)[:, -top:].mean())
        return np.divide(1, sizes, out=np.zeros(len(sizes)), where=np.array(sizes) > 1e-7)


class Candidates(NamedTuple):
    """For the cases whose likes are among the best items of the usual blend: those items."""

    scores: Array
    """Signals × cases × candidates, which go from best to worst."""
    log_counts: Array
    is_wanted: Array

    def gain(self, weights: Weights) -> float:
        """The discounted gain of the candidates in the order of that blend."""
        blended = np.tensordot(np.concatenate(weights[:-2]), self.scores, 1)
        order = np.argsort(-blended * np.exp(-weights.rarity[0] * self.log_counts), axis=1)
        discounts = 1 / np.log2(np.arange(order.shape[1]) + 2)
        return float(np.sum(np.take_along_axis(self._targets, order, axis=1) @ discounts))

    @property
    def _targets(self) -> Array:
        """Several likes of one user are worth less than as many users' would be."""
        return self.is_wanted / np.sqrt(self.is_wanted.sum(axis=1, keepdims=True, dtype=np.float32))

    def best_weights(self, usual: Weights) -> Weights:
        """Those under which a softmax over the candidates is likeliest, drawn towards `usual`."""
        from scipy.optimize import minimize

        scores, log_counts = self.scores.reshape(len(self.scores), -1), self.log_counts.ravel()
        start, shape = np.concatenate(usual), self.is_wanted.shape
        wanted = np.flatnonzero(self.is_wanted)
        targets, case_of = self._targets.ravel()[wanted], wanted // shape[1]
        precision = np.append(np.full(len(scores), 0.1), [0.1, 1.0]) ** -2.0

        def loss_and_slope(values: Array) -> tuple[float, Array]:
            weights, (rarity, sharpness) = values[:-2].astype(np.float32), values[-2:].tolist()
            interest = weights @ scores
            is_positive = interest > 0
            interest *= is_positive
            interest += np.float32(_SOFTENING * weights.sum() + 1e-6)
            logs = np.log(interest)
            logs -= rarity * log_counts
            odds = logs.reshape(shape) - logs.reshape(shape).max(axis=1, keepdims=True)
            odds *= sharpness
            totals = np.exp(odds, out=odds) @ np.ones(shape[1], np.float32)
            chances = odds.ravel()[wanted] / totals[case_of]
            loss = -np.sum(targets * np.log(chances + _LUCK), dtype=float)
            earned = targets * chances / (chances + _LUCK)
            odds *= (np.bincount(case_of, earned, shape[0]) / totals).astype(np.float32)[:, None]
            errors = odds.ravel()
            errors[wanted] -= earned
            pulls = errors / interest
            by_weight = sharpness * (scores @ (pulls * is_positive) + _SOFTENING * pulls.sum())
            slope = np.append(by_weight, [-sharpness * (errors @ log_counts), errors @ logs])
            # A heavy-tailed prior, so that clear evidence can lead far from the usual blend.
            drawn = precision * (values - start)
            distance = 1 + drawn @ (values - start) / (2 * _PRIOR_TAIL)
            # Only the weights' proportions matter, so their sum is held at 1.
            excess = values[:-2].sum() - 1
            slope[:-2] += 2 * _SUM_STIFFNESS * excess
            loss += _PRIOR_TAIL * np.log(distance) + _SUM_STIFFNESS * excess**2
            return float(loss), slope + drawn / distance

        # The loss has several valleys: start from the best of the blends that favour one signal.
        favouring = np.eye(len(scores), len(start)) - np.append(start[:-2], [0, 0])
        first = min([start, *(start + 0.75 * favouring)], key=lambda at: loss_and_slope(at)[0])
        bounds: list[Any] = [(0, None)] * len(scores) + [(-0.5, 0.9), (0.3, 8)]
        bounds[len(usual.lasting) // 2] = _LEAST_LASTING, None
        found = minimize(loss_and_slope, first, jac=True, bounds=bounds, options={"maxiter": 30})
        return usual.filled(found.x)


def candidates(
    structure: Structure, held: Cases, usual: Weights, trends: PastTrend | None
) -> Candidates:
    n_items, units = len(structure.counts), structure.units(held.training).astype(np.float32)
    log_counts, width = structure.log_counts(), min(_CANDIDATES, n_items)
    weights = np.concatenate(usual[:-2]).astype(np.float32)
    prior = np.exp(-np.float32(usual.rarity[0]) * log_counts)
    rows, size = structure.signals.exposure.items, max(_CELLS_PER_BLOCK // n_items, 8)

    def block(first: int) -> Candidates:
        cases = np.arange(first, min(first + size, held.n_cases))
        met, wanted = (
            own.stretches(*np.searchsorted(own.user, [cases, cases + 1]))
            for own in (held.met, held.wanted)
        )
        vectors, near = structure.scores(met, len(cases))
        near += [] if trends is None or held.times is None else list(trends.at(held.times[cases]))
        factors = np.append(units, np.ones(len(weights) - len(units), np.float32))
        of_vectors, of_near = np.split(weights * factors, [len(vectors)])
        blended = np.tensordot(of_vectors, vectors, 1) @ rows.T
        for factor, own in zip(of_near, near, strict=True):
            blended += factor * own
        blended *= prior
        blended[met.user, met.item] = -np.inf
        best = np.argpartition(-blended, width - 1, axis=1)[:, :width]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(blended, best, 1), 1), 1)
        is_wanted = np.zeros(blended.shape, bool)
        is_wanted[wanted.user, wanted.item] = True
        found = np.flatnonzero(np.take_along_axis(is_wanted, best, 1).any(axis=1))
        at = found[:, None], best[found]
        by_vectors = (rows[best[found]] @ vectors[:, found].transpose(1, 2, 0)).transpose(2, 0, 1)
        picked = np.concatenate([by_vectors, [own[at] for own in near]])
        picked *= np.isfinite(blended[at]) * factors[:, None, None]
        return Candidates(picked, log_counts[best[found]], is_wanted[at])

    scores, logs, is_wanted = zip(*in_parallel(block, range(0, held.n_cases, size)), strict=True)
    return Candidates(np.concatenate(scores, axis=1), np.vstack(logs), np.vstack(is_wanted))
