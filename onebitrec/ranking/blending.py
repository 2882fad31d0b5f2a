"""Learning the blend: which signals would have found the likes that were held out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.paged import PagedArray
from onebitrec._support.threads import in_parallel
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.ranking.cases import Cases
from onebitrec.ranking.events import Events
from onebitrec.ranking.neighbours import Reach, summed
from onebitrec.ranking.signals import LIKED_NEIGHBOURS, Query, Signals
from onebitrec.ranking.trend import PastTrend

_CELLS_PER_BLOCK = 1 << 19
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
    co_liked: Array
    transitions: Array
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
            parts = [lasting, 0.05, 0.05, 0.15, [0.12, 0.16], [0.04, 0.04, 0.07]]
        else:
            lasting = between([0.4, 0.28, 0.07, 0, 0], [0.08, 0.22, 0.25, 0.15, 0.1])
            parts = [lasting, between(0.1, 0.05), 0.15, [], [], []]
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

    def scores(self, events: Events, n_users: int) -> Iterator[Array]:
        """Users × items for each signal but the trend, in the order of `Weights`."""
        signals, rows = self.signals, self.signals.exposure.items
        query, zeros = Query(signals, PagedArray(rows), events, n_users), np.zeros_like(rows[:, 0])
        vectors = signals.user_vectors(events, n_users)
        for passed in self.filters:
            yield (vectors[:, :-1] * passed) @ rows[:, :-1].T
        yield vectors[:, -1:] * rows[:, -1]
        assert signals.co_liked is not None
        lasting = query.matrix(events, query.lasting)
        yield summed([Reach(signals.co_liked, lasting, LIKED_NEIGHBOURS)], zeros)
        if signals.following is not None and signals.transitions is not None:
            yield (query.context() @ signals.transitions.astype(np.float32)) @ rows[:, :-1].T
            for weights in query.recent:
                yield summed([Reach(signals.following, query.matrix(query.latest, weights))], zeros)

    def units(self, events: Events) -> Array:
        """For each of `scores`, the factor that gives the top ten 1; 0 if it points nowhere."""
        starts = np.unique(starts_of(events.user, int(events.user.max(initial=0)) + 1))
        count = min(_USERS_FOR_UNITS, len(starts) - 1, 8 + _CELLS_FOR_UNITS // len(self.counts))
        some = np.linspace(0, len(starts) - 2, count).astype(int)
        events, sizes = events.stretches(starts[some], starts[some + 1]), []
        for scores in self.scores(events, count):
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
        targets, start = self._targets, np.concatenate(usual)
        precision = np.append(np.full(len(scores), 0.1), [0.1, 1.0]) ** -2.0

        def loss_and_slope(values: Array) -> tuple[float, Array]:
            weights, (rarity, sharpness) = values[:-2].astype(np.float32), values[-2:].tolist()
            blended = weights @ scores
            interest = np.maximum(blended, 0) + np.float32(_SOFTENING * weights.sum() + 1e-6)
            logs = np.log(interest) - rarity * log_counts
            logits = sharpness * logs.reshape(targets.shape)
            logits -= logits.max(axis=1, keepdims=True)
            chances = np.exp(logits)
            chances /= chances.sum(axis=1, keepdims=True)
            loss = -np.sum(targets * np.log(chances + _LUCK), dtype=float)
            earned = targets * chances / (chances + _LUCK)
            errors = (chances * earned.sum(axis=1, keepdims=True) - earned).ravel()
            pulls = sharpness * errors / interest
            by_weight = scores @ (pulls * (blended > 0)) + _SOFTENING * pulls.sum()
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
    size = max(_CELLS_PER_BLOCK // n_items, 8)

    def block(first: int) -> Candidates:
        cases = np.arange(first, min(first + size, held.n_cases))
        met, wanted = (
            own.stretches(*np.searchsorted(own.user, [cases, cases + 1]))
            for own in (held.met, held.wanted)
        )
        scores = list(structure.scores(met, len(cases)))
        scores += [] if trends is None or held.times is None else list(trends.at(held.times[cases]))
        factors = np.append(units, np.ones(len(scores) - len(units), np.float32))
        blended = (
            sum(factor * own for factor, own in zip(weights * factors, scores, strict=True)) * prior
        )
        blended[met.user, met.item] = -np.inf
        best = np.argpartition(-blended, width - 1, axis=1)[:, :width]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(blended, best, 1), 1), 1)
        is_wanted = np.zeros(blended.shape, bool)
        is_wanted[wanted.user, wanted.item] = True
        found = np.flatnonzero(np.take_along_axis(is_wanted, best, 1).any(axis=1))
        at = found[:, None], best[found]
        is_open = np.isfinite(blended[at])
        picked = np.array([own[at] * is_open for own in scores]) * factors[:, None, None]
        return Candidates(picked, log_counts[best[found]], is_wanted[at])

    scores, logs, is_wanted = zip(*in_parallel(block, range(0, held.n_cases, size)), strict=True)
    return Candidates(np.concatenate(scores, axis=1), np.vstack(logs), np.vstack(is_wanted))
