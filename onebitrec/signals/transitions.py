"""The kind of item that comes next, by a regression from the latest likes to its SVD factors."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array, run_starts
from onebitrec.signals.base import Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.draws import smallest
from onebitrec.signals.history import DECAYS, History
from onebitrec.signals.scores import Dot
from onebitrec.signals.space import ItemSpace
from onebitrec.signals.svd import DISLIKE_AS_INTERACTION, SVD


class _Tuned:
    """Chosen on validation rows of public data sets."""

    most_examples, window = 30_000, 24
    """How many events are predicted, and from how many before each."""
    ridge = 0.05
    """As a share of the inputs' mean square."""


@dataclass(frozen=True, eq=False)
class Transitions(Signal):
    name = "transitions"

    matrix: Array
    """From the directions of the recent likes, for each decay, to a user's factors."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("next kind", 0.15)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Transitions | None":
        if not training.is_timed or training.has_dropped(cls):
            return None
        svd, events = earlier[SVD], training.sample.sought()
        moments, firsts = events.moment_starts(), events.starts(int(events.user[-1]) + 1)
        is_first = run_starts(events.user[moments[:-1]])
        places = np.flatnonzero(~is_first.repeat(np.diff(moments)))
        draws = training.draws.of_cells(events.user[places], events.item[places], cls.name)
        places = places[smallest(draws, _Tuned.most_examples)]
        ends = moments[np.searchsorted(moments, places, "right") - 1]
        before = events.stretches(
            np.maximum(firsts[events.user[places]], ends - _Tuned.window), ends
        )
        history = earlier.history(before, len(places))

        came = events.take(places)
        roots = np.sqrt(came.weights(DISLIKE_AS_INTERACTION, training.view_weight))[:, None]
        inputs = _context(history, svd.space) * roots
        targets = svd.space.fitted[came.item] * (roots * svd.input_weights[came.item, None])
        targets[:, -1] = 0
        gram = (inputs.T @ inputs).astype(np.float64)
        gram += (_Tuned.ridge * np.trace(gram) / len(gram) + 1) * np.eye(len(gram))
        return cls(np.linalg.solve(gram, inputs.T @ targets))

    def score(self, history: History, signals: Signals) -> Dot:
        space = signals[SVD].space
        # In double precision, the rounding leaves no trace of the batch.
        vectors = self.weights[0] * (_context(history, space).astype(float) @ self.matrix)
        return Dot(vectors.astype(np.float32), space.rows)

    def check(self, n_items: int, signals: Signals) -> None:
        width = len(signals[SVD].space.average)
        check_shapes((self.matrix, (len(DECAYS) * width, width)), (self.weights, (1,)))


def _context(history: History, space: ItemSpace) -> Array:
    return np.concatenate([space.direction_of(history, weights) for weights in history.recent], 1)
