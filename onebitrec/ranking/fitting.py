"""Fitting the signals: once without some likes, to weigh them by those, and again on all."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec._support.threads import in_parallel
from onebitrec.linalg.regression import SideFeatures
from onebitrec.ranking.interest import Interest, summed
from onebitrec.ranking.top import best_columns
from onebitrec.ranking.validation import Queries
from onebitrec.ranking.weights import Examples
from onebitrec.signals import SIGNALS
from onebitrec.signals.base import Feature, Signal, Signals, Training
from onebitrec.signals.clock import Clock
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import EventLog
from onebitrec.signals.sequence import Sequence
from onebitrec.signals.shown import ShownLog
from onebitrec.signals.svd import SVD
from onebitrec.signals.transitions import Transitions

_CELLS_PER_BLOCK = 1 << 20


class _Tuned:
    """Chosen on validation rows of public data sets."""

    sample_events = 2_000_000
    """The weights are learned from users with about this many events in all."""
    view_weights, usual_view_weight = (0.02, 0.3, 1.0), 0.3
    """Beside a like's 1: those that are tried, and that of a model fitted without views."""
    fewest_likes = 300
    """With fewer, views count as likes."""
    n_candidates = 120
    """For each validation query, the best items under the default weights."""
    users_for_units, cells_for_units = 100, 7_500_000
    share_to_go_on = 0.8
    """Of the events: a first fit that had more is where the second starts."""
    least_share = 0.01
    """A feature with less of the weight than this is dropped, unless its `low` is above 0."""
    sequence_gains = 1.01, 1.05, 1.2
    """Of the held-out top tens, with a sequence model over without. It is kept from the first."""
    sequence_weights, sequence_cautions = (0.4, 0.55, 0.9), (2.5, 8, 6)
    """At those gains. It foresees dislikes as well as likes, so part of its gain buys caution."""


class FittedSignals(NamedTuple):
    signals: Signals
    user_factors: Array
    """In the SVD, without their profiles."""


def fit_signals(
    log: EventLog,
    shown: ShownLog | None,
    features: SideFeatures,
    draws: Draws,
    *,
    recency: bool,
    sequence: bool | None,
    tick: Callable[[str], None] = lambda stage: None,
) -> FittedSignals:
    """Without `recency`, times are not used."""
    sample = log.sample(_Tuned.sample_events / max(len(log), 1))
    # The times of answers are those of the model's own lists.
    clock = Clock.of(sample.sought()) if recency else None
    sample = replace(sample, time=None) if clock is None else sample.in_order(draws)
    at_hand = sample if len(sample) == len(log) else log.at_hand(sample)
    training = Training(log, at_hand, sample, _Tuned.usual_view_weight, clock, draws, features)
    training = replace(training, sequence=sequence, tick=tick)
    if shown is not None:
        training = replace(training, answer_rate=training.answered_share * len(log) / len(shown))
    training = replace(_with_learned_shares(training), shown=shown)
    signals = _unweighted(training)
    # A signal that sat out the first fit keeps its default weights.
    shares = {s.name: np.array([f.default for f in s.features(training)]) for s in signals}
    shares |= training.shares or {}
    units = _units(signals, training)
    for signal in signals:
        weights = np.maximum(
            shares[signal.name] * units[signal.name], signal.least_weight or -np.inf
        )
        signals = signals.having(replace(signal, weights=weights))
    for signal in signals:
        signals = signals.having(signal.finished(training, signals))
    return FittedSignals(signals, signals[SVD].everyones_factors(training))


def _with_learned_shares(training: Training) -> Training:
    """Also with the weight of a view that finds the held-out likes best."""
    # Answers would teach the weights to predict the model's own lists.
    events, shape = training.sample.sought(), training.log.shape
    is_liked, view_weights = events.like > 0.5, (training.view_weight,)
    if events.view.any():
        view_weights = _Tuned.view_weights  # type: ignore[assignment]
        if is_liked.sum() < _Tuned.fewest_likes:
            is_liked, view_weights = is_liked | (events.view > 0), (1.0,)
    if not len(events):
        shares = {k.name: np.array([f.default for f in k.features(training)]) for k in SIGNALS}
        return replace(training, shares=shares)
    queries = Queries.of(events, is_liked, shape[1], training.draws)
    kept = queries.training if queries.count and len(queries.training) else events
    outcomes = []
    for view_weight in view_weights:
        first = replace(
            training,
            log=EventLog(kept, shape),
            at_hand=kept,
            sample=kept,
            view_weight=view_weight,
            held_out=(events, queries.since),
        )
        # The sequence model takes long, so it waits until the others have their weights.
        signals = _unweighted(replace(first, sequence=False))
        by_signal = {signal.name: signal.features(training) for signal in signals}
        features = [feature for each in by_signal.values() for feature in each]
        multiplies = np.array([s.multiplies for s in signals for _ in by_signal[s.name]])
        weights, gain = np.array([feature.default for feature in features]), 0.0
        weights[~multiplies] /= weights[~multiplies].sum()
        if kept is not events:
            examples = _examples(signals, first, queries, _split(weights, by_signal))
            if len(examples.is_wanted):
                weights = examples.best_weights(weights, [(f.low, f.high) for f in features])
            gain = examples.gain(weights)
        shares = _split(weights, by_signal)
        for signal in signals:
            if signal.is_scaled:
                is_needed = np.array([feature.low > 0 for feature in by_signal[signal.name]])
                shares[signal.name] *= (shares[signal.name] >= _Tuned.least_share) | is_needed
        outcomes.append((gain, first, signals, shares))
    _, first, signals, shares = max(outcomes, key=lambda outcome: outcome[0])
    training = replace(training, view_weight=first.view_weight, shares=shares)
    # A hold-out by time hides the newest tastes, so only a random one leaves the SVD a good start.
    if not training.is_timed and len(kept) > _Tuned.share_to_go_on * len(training.log):
        training = replace(training, first_fit=signals)
    if kept is events or (sequence := Sequence.fit(first, signals)) is None:
        return training
    sequence = replace(sequence, weights=np.ones(1))
    weight, caution = _sequence_trial(signals.having(sequence), first, queries, shares)
    if weight >= _Tuned.sequence_weights[-1]:
        # Where the network gains this much, the transitions' regression adds nothing to it.
        shares = shares | {Transitions.name: np.zeros(1)}
    first_fit = signals.without(SVD).having(replace(sequence, caution=caution))
    return replace(
        training, shares=shares | {Sequence.name: np.array([weight])}, first_fit=first_fit
    )


def _sequence_trial(
    signals: Signals, training: Training, queries: Queries, shares: dict[str, Array]
) -> tuple[float, float]:
    """Its weight and caution, by how much it adds to the others' `shares`. No weight drops it."""
    tried = Sequence.features(training)[0].default
    examples = _examples(signals, training, queries, shares | {Sequence.name: np.array([tried])})
    others = np.concatenate([shares[signal.name] for signal in signals.without(Sequence)])
    without, with_it = (examples.gain(np.append(others, each), places=10) for each in (0, tried))
    gain, gains = with_it / without if without else 1.0, _Tuned.sequence_gains
    is_kept = training.sequence or gain >= gains[0]
    weight = float(np.interp(gain, gains, _Tuned.sequence_weights)) if is_kept else 0.0
    return weight, float(np.interp(gain, gains, _Tuned.sequence_cautions))


def _unweighted(training: Training) -> Signals:
    signals = Signals({}, training.view_weight, training.log.shape[1], training.is_timed)
    for kind in SIGNALS:
        if (signal := kind.fit(training, signals)) is not None:
            signals = signals.having(replace(signal, weights=np.ones(len(kind.features(training)))))
    return signals


def _split(weights: Array, by_signal: dict[str, list[Feature]]) -> dict[str, Array]:
    ends = np.cumsum([len(features) for features in by_signal.values()])
    return dict(zip(by_signal, np.split(weights, ends[:-1]), strict=True))


def _each_feature(signal: Signal, units: Array) -> list[Signal]:
    return [replace(signal, weights=weights) for weights in np.diag(units)]


def _units(signals: Signals, training: Training) -> dict[str, Array]:
    """For each feature, the factor that gives users' top ten 1; 0 if it points nowhere."""
    events, n_items = training.sample, training.log.shape[1]
    starts = np.unique(events.starts(int(events.user.max(initial=0)) + 1))
    count = min(_Tuned.users_for_units, len(starts) - 1, 8 + _Tuned.cells_for_units // n_items)
    some = np.linspace(0, len(starts) - 2, count).astype(int)
    events, top = events.stretches(starts[some], starts[some + 1]), min(10, n_items)
    history = signals.history(events, count)

    def unit(feature: Signal) -> float:
        if not feature.is_scaled or not count:
            return 1.0
        scores = summed([feature.score(history, signals)], (count, n_items))
        scores[events.user, events.item] = 0
        # In a tiny catalogue, a top ten holds negative scores too, which must not cancel out.
        size = float(np.abs(np.take_along_axis(scores, best_columns(scores, top), 1)).mean())
        return 1 / size if size > 1e-7 else 0.0

    return {s.name: np.array(list(map(unit, _each_feature(s, s.weights)))) for s in signals}


def _examples(
    signals: Signals,
    training: Training,
    queries: Queries,
    defaults: dict[str, Array],
) -> Examples:
    """Each feature's scores for the best items, in the queries whose likes are among those."""
    n_items, units = training.log.shape[1], _units(signals, training)
    features = [each for signal in signals for each in _each_feature(signal, units[signal.name])]
    multiplies = np.array([feature.multiplies for feature in features])
    usual = signals.mapped(lambda s: replace(s, weights=defaults[s.name] * units[s.name]))
    width, size = min(_Tuned.n_candidates, n_items), max(_CELLS_PER_BLOCK // n_items, 8)

    def block(first: int) -> tuple[Array, Array]:
        some = np.arange(first, min(first + size, queries.count))
        history, wanted = queries.history(some, signals), queries.wanted.of_users(some)
        interest = Interest(usual, history).matrix(n_items)
        interest[history.events.user, history.events.item] = -np.inf
        best, is_wanted = best_columns(interest, width), np.zeros(interest.shape, bool)
        is_wanted[wanted.user, wanted.item] = True
        found = np.flatnonzero(np.take_along_axis(is_wanted, best, 1).any(axis=1))
        users, items = found.repeat(width), best[found].ravel()
        scores = np.array([each.score(history, signals).at(users, items) for each in features])
        scores[~multiplies] *= np.isfinite(interest[users, items])
        return scores.reshape(len(features), -1, width), is_wanted[users, items].reshape(-1, width)

    scores, is_wanted = zip(*in_parallel(block, range(0, queries.count, size)), strict=True)
    joined = np.concatenate(scores, axis=1, dtype=np.float32)
    return Examples(joined, multiplies, np.vstack(is_wanted), training.is_timed)
