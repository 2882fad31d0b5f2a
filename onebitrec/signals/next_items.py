"""The items that people went on to soon after, or came from just before, the latest likes."""

from dataclasses import dataclass

import numpy as np

from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.signals.base import Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.events import Events
from onebitrec.signals.history import DECAYS, History
from onebitrec.signals.neighbours import Neighbours, strongest
from onebitrec.signals.scores import Spread


class _Tuned:
    """Chosen on validation rows of public data sets."""

    window = 20
    """In a user's events, to either side."""
    events_an_item, backwards = (60, 250), (0.25, 0.02)
    """What came before an item stands in for what comes after, the less the denser the log."""
    few_users = 4.0
    """An item with this many users counts half: with fewer, it follows another by chance."""


@dataclass(frozen=True, eq=False)
class NextItems(Signal):
    name = "next_items"

    neighbours: Neighbours

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("after the last few", 0.12), Feature("after the recent", 0.16)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "NextItems | None":
        if not training.is_timed or training.has_dropped(cls):
            return None
        events = training.at_hand
        ordered = events if events is training.sample else events.in_order(training.draws)
        return cls(near_in_time(ordered.sought(), training.log.shape, training.view_weight))

    def score(self, history: History, signals: Signals) -> Spread:
        (short, long), (of_short, of_long) = history.recent, self.weights.tolist()
        return Spread(self.neighbours, history, of_short * short + of_long * long)

    def check(self, n_items: int, signals: Signals) -> None:
        self.neighbours.check(signals.n_fitted_items)
        check_shapes((self.weights, DECAYS.shape))


def near_in_time(events: Events, shape: tuple[int, int], view_weight: float) -> Neighbours:
    """By how near they come in users' ordered `events`, after more than before."""
    weights, starts = events.weights(1, view_weight), events.starts(shape[0])
    first, last = (
        edges.astype(np.int32).repeat(np.diff(starts)) for edges in (starts[:-1], starts[1:])
    )
    at = np.arange(len(events), dtype=np.int32)
    # Events at one time have no order: all lie at their middle, a third of their number apart.
    sizes = np.diff(moments := events.moment_starts())
    place = (moments[:-1] - first[moments[:-1]] + sizes / 2).astype(np.float32).repeat(sizes)
    backwards = float(np.interp(len(events) / shape[1], _Tuned.events_an_item, _Tuned.backwards))
    tied = ((1 + backwards) / 2 * 3 / (sizes + 1)).astype(np.float32).repeat(sizes)
    begin, end = np.maximum(at - _Tuned.window, first), np.minimum(at + _Tuned.window + 1, last)
    counts = np.bincount(events.item, weights, shape[1])
    scale = (counts + COUNT_DAMPING) ** -0.5
    return strongest(
        events.item,
        (weights, begin, end, place, tied),
        (events.item, weights, place),
        scale,
        scale * counts / (counts + _Tuned.few_users),
        backwards=backwards,
    )
