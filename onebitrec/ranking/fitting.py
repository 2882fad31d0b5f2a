"""Fitting the ranker: build the signals without some likes, weigh them by those, build again."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array, run_starts
from onebitrec._support.paged import PagedArray
from onebitrec.linalg.regression import Regression, SideFeatures
from onebitrec.linalg.sparse import Matrix
from onebitrec.ranking import neighbours
from onebitrec.ranking.blending import Structure, Weights, candidates
from onebitrec.ranking.cases import Cases
from onebitrec.ranking.events import EventLog, Events
from onebitrec.ranking.exposure import WIDE, WIDTH, factorised, item_regression
from onebitrec.ranking.features import item_regression_on, user_regression_on, with_features
from onebitrec.ranking.query import Query
from onebitrec.ranking.signals import Blend, Signals
from onebitrec.ranking.trend import PastTrend, Trend, decayed

# The blend and the transitions are learned from users with about this many events in all.
_SAMPLE_EVENTS = 2_000_000
# In what items have in common, having been tried by the same people counts, liked or not.
_DISLIKE_AS_MET = 0.7
_VIEW_WEIGHTS, _USUAL_VIEW_WEIGHT = (0.02, 0.3, 1.0), 0.3
_FEWEST_LIKES = 300
# As shares of the log's span of time.
_HALF_LIVES = np.array([1 / 1500, 1 / 250, 1 / 40])
# In half-lives. Smaller numbers would be very slow in single precision.
_FORGOTTEN = 64
# With fewer timed events than both of these, a trend would be the whim of a few users.
_TIMED_SHARE, _ENOUGH_TIMED = 0.2, 5000
# A trend whose top item has a count under this is mostly chance.
_LEAST_TOP = 5.0
_WITHOUT_TIMES = Blend(power=3, lasting_push=3.5, twin_push=2.5, broad_push=0.1)
_WITH_TIMES = replace(_WITHOUT_TIMES, decays=(0.4, 0.88), fresh_push=(0.8, 0.4))
_TRANSITION_CASES, _TRANSITION_WINDOW, _TRANSITION_RIDGE = 30_000, 24, 0.05
# A signal with less of the blend than this is not worth computing for each list.
_LEAST_WEIGHT = 0.01
# Where the finest filter gets more than this of lasting taste, and of the whole blend, there is
# more detail to find.
_FINE_SHARE, _FINE_WEIGHT = 0.25, 0.1
# Gives new items about the share of lists that a refit gives them.
_STAND_IN = 0.5
_USUAL_UNMET, _LEAST_PRIOR = 0.5, 0.3


class FittedRanker(NamedTuple):
    signals: Signals
    users: Array
    """Each user's lasting taste, without their profile."""
    trend: Trend | None
    from_users: Regression | None
    from_items: Regression | None
    """To lasting taste, from features."""


def fit_ranker(
    log: EventLog,
    features: SideFeatures,
    view_unit: float,
    until: float,
    random: np.random.Generator,
) -> FittedRanker:
    """`until` is the log's latest time, or minus infinity to do without times."""
    sample = log.sample(_SAMPLE_EVENTS / len(log))
    half_lives = _half_lives(sample) if until > -np.inf else None
    sample = replace(sample, time=None) if half_lives is None else sample.in_order()
    blend = replace(_WITHOUT_TIMES if half_lives is None else _WITH_TIMES, view_unit=view_unit)
    blend, weights, tops = _learned(sample, log.shape, blend, half_lives, random)

    at_hand = sample if len(sample) == len(log) else log.at_hand(sample)
    is_fine = weights.lasting[-1] > max(_FINE_SHARE * weights.lasting.sum(), _FINE_WEIGHT)
    structure = _structure(log, at_hand, sample, blend, WIDE if is_fine else WIDTH, random)
    signals = _weighed(structure, weights, structure.units(sample))
    exposure, liked = signals.exposure, log.matrix(partial(_weights, 0, blend.view_weight))
    n_liked, from_users, from_items = liked.margins()[0], None, None

    def tastes() -> Array:
        return exposure.from_sums(liked.times(exposure.terms(np.arange(log.shape[1]))), n_liked)

    users = tastes()
    if features[1] is not None:
        from_items = item_regression_on(features[1], exposure, users, structure.counts)
        exposure = with_features(exposure, from_items, features[1], structure.counts)
        users = tastes()
    if features[0] is not None:
        from_users = user_regression_on(features[0], exposure, users, n_liked)
    regression = item_regression(users) * exposure.filter * _stand_in(weights)
    blend = replace(signals.blend, new_item_prior=_new_item_prior(users, exposure.items, liked))
    signals = replace(signals, blend=blend, exposure=replace(exposure, regression=regression))
    trend = None
    if half_lives is not None and tops is not None:
        counts = _trend_counts(log, blend.view_weight, until, half_lives)
        trend = Trend.of(half_lives, tops * len(log) / len(sample), weights.trend, until, counts)
    return FittedRanker(signals, users, trend, from_users, from_items)


def _learned(
    events: Events,
    shape: tuple[int, int],
    blend: Blend,
    half_lives: Array | None,
    random: np.random.Generator,
) -> tuple[Blend, Weights, Array | None]:
    """The weight of a view, the weights of the signals, and the trend's usual top counts."""
    usual, is_liked = Weights.usual(half_lives is not None, len(events)), events.like > 0.5
    view_weights: tuple[float, ...] = _VIEW_WEIGHTS if events.view.any() else (_USUAL_VIEW_WEIGHT,)
    if events.view.any() and is_liked.sum() < _FEWEST_LIKES:
        is_liked, view_weights = is_liked | (events.view > 0), (1.0,)
    held = Cases.of(events, is_liked, shape[1], random)
    training, seed = held.training, int(random.integers(2**32))
    log, outcomes = EventLog(training, shape), []
    for view_weight in view_weights:
        own, past, tops = replace(blend, view_weight=view_weight), None, None
        if half_lives is not None and events.time is not None:
            counts = _trend_counts(
                EventLog(events, shape), view_weight, events.time.max(), half_lives
            )
            tops = np.maximum(counts.max(axis=0), _LEAST_TOP)
            past = PastTrend(
                events, events.weights(0, view_weight), held.since, shape[1], half_lives, tops
            )
        if not held.n_cases or not len(training):
            return own, usual, tops
        structure = _structure(log, training, training, own, WIDTH, np.random.default_rng(seed))
        found = candidates(structure, held, usual, past)
        weights = found.best_weights(usual) if len(found.is_wanted) else usual
        outcomes.append((found.gain(weights), (own, weights, tops)))
    return max(outcomes, key=lambda outcome: outcome[0])[1]


def _structure(
    log: EventLog,
    events: Events,
    sample: Events,
    blend: Blend,
    width: int,
    random: np.random.Generator,
) -> Structure:
    """Factors from the whole `log`, neighbours from `events`, and transitions from `sample`."""
    met = log.matrix(partial(_weights, _DISLIKE_AS_MET, blend.view_weight))
    counts = met.margins()
    popularity = log.matrix(partial(_weights, 0, blend.view_weight)).margins()[1]
    exposure, filters = factorised(met, counts, popularity, width, random)
    co_liked = neighbours.co_liked(events, log.shape, blend.view_weight)
    signals = Signals(blend, exposure, co_liked=co_liked)
    if blend.decays:
        ordered = events if events is sample else events.in_order()
        following = neighbours.following(ordered, log.shape, blend.view_weight)
        transitions = _transitions(signals, sample, random)
        signals = replace(signals, following=following, transitions=transitions)
    return Structure(signals, filters, counts[1])


def _transitions(signals: Signals, events: Events, random: np.random.Generator) -> Array:
    """A ridge regression from the recent sums of ordered `events` to the item that came next."""
    exposure, moments = signals.exposure, events.moment_starts()
    firsts = events.starts(int(events.user[-1]) + 1)
    is_first = run_starts(events.user[moments[:-1]])
    cases = np.flatnonzero(~is_first.repeat(np.diff(moments)))
    cases = np.sort(random.choice(cases, min(len(cases), _TRANSITION_CASES), replace=False))
    ends = moments[np.searchsorted(moments, cases, "right") - 1]
    begins = np.maximum(firsts[events.user[cases]], ends - _TRANSITION_WINDOW)
    before = events.stretches(begins, ends)
    context = Query(signals, PagedArray(exposure.items), before, len(cases)).context()
    came = events.take(cases)
    roots = np.sqrt(came.weights(_DISLIKE_AS_MET, signals.blend.view_weight))[:, None]
    context *= roots
    gram = (context.T @ context).astype(np.float64)
    gram += (_TRANSITION_RIDGE * np.trace(gram) / len(gram) + 1) * np.eye(len(gram))
    return np.linalg.solve(gram, context.T @ (roots * exposure.terms(came.item))[:, :-1])


def _weighed(structure: Structure, weights: Weights, units: Array) -> Signals:
    signals, exposure = structure.signals, structure.signals.exposure
    values = np.concatenate(weights)
    values[: len(units)] *= units * (values[: len(units)] >= _LEAST_WEIGHT)
    scaled = weights.filled(values)
    # Popularity is all that a newcomer's list has.
    passed = np.append(scaled.lasting @ structure.filters, max(scaled.popularity[0], 1e-3))
    blend = replace(
        signals.blend,
        co_liked=float(scaled.co_liked[0]),
        following=tuple(scaled.following.tolist()),
        new_item_input=float(np.median(exposure.input_weights)),
    )
    transitions = signals.transitions
    return replace(
        signals,
        blend=blend,
        exposure=replace(exposure, filter=passed.astype(np.float32)),
        prior=np.exp(-np.float32(weights.rarity[0]) * structure.log_counts()),
        following=signals.following if scaled.following.any() else None,
        transitions=transitions * scaled.transitions if scaled.transitions.any() else None,
    )


def _stand_in(weights: Weights) -> float:
    """A new item is nobody's neighbour yet, so its place in the exposure counts for that too."""
    near = weights.co_liked.sum() + weights.following.sum()
    return float(1 + _STAND_IN * near / (weights.lasting.sum() + weights.transitions.sum()))


def _new_item_prior(users: Array, items: Array, liked: Matrix) -> float:
    """A new item starts at a user's mean interest, and that includes what they have met already.

    Where those items hold most of it, as in a small catalogue, each new one would top every list.
    """
    whole = float(users.sum(axis=0, dtype=float) @ items.sum(axis=0, dtype=float))
    met = float(np.einsum("ij,ij->", users, liked.times(items), dtype=float))
    return float(np.clip((1 - met / whole) / _USUAL_UNMET, _LEAST_PRIOR, 1)) if whole > 0 else 1.0


def _half_lives(events: Events) -> Array | None:
    """None where times are too few, or tell no order. Stray ones do not stretch the span."""
    times = events.times[np.isfinite(events.times)]
    if len(times) <= min(_TIMED_SHARE * len(events), _ENOUGH_TIMED) or not np.ptp(times):
        return None
    return _HALF_LIVES * (np.ptp(np.quantile(times, [0.02, 0.98])) or np.ptp(times))


def _trend_counts(log: EventLog, view_weight: float, until: float, half_lives: Array) -> Array:
    matrices = (log.matrix(partial(_left, view_weight, until, life)) for life in half_lives)
    return np.column_stack([matrix.margins()[1] for matrix in matrices])


def _left(view_weight: float, until: float, half_life: float, events: Events) -> Array:
    age = ((until - events.times) / half_life).astype(np.float32)
    left = decayed(np.minimum(age, _FORGOTTEN), np.ones(1, np.float32))[:, 0]
    return events.weights(0, view_weight) * left * (age < _FORGOTTEN)


def _weights(dislike: float, view: float, events: Events) -> Array:
    return events.weights(dislike, view)
