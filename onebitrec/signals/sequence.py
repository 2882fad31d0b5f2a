"""A factor for what comes next, from a small network on the order of a user's events."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec._support.paged import MANY_SHARE, PagedArray
from onebitrec.signals.base import Described, Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.network import DECAYS, SKIPPED, Layers, Network
from onebitrec.signals.network_training import Schedule, Trainer, untrained
from onebitrec.signals.scores import Dot


class _Tuned:
    """Chosen on validation rows of MovieLens 100K and 1M."""

    fewest_events, events_an_item = 30_000, 25
    """Below either, the network learns less than the other signals know."""
    least_order, events_for_order = 1.2, 200_000
    """Pairs of successive items recur so many times as often as distant ones, in so many events."""
    fewest_of_an_item, most_items = 5, 50_000
    """For an item to have embeddings. The others share one row."""
    log_events = np.log([100_000, 1_000_000])
    schedules = Schedule(10, 0.012, 3, 0.3), Schedule(2.2, 0.009, 0.3, 0.05)
    """For logs of those sizes. A small one is gone through more often, and with more restraint."""
    further = Schedule(passes=0.25, rate=0.3, shrinkage=0.075, dropout=1)
    """As factors on those: once the held-out events are back."""
    frequency_power = 0.8
    """Under 1, as the other signals favour popular items too."""
    neutral_share, neutral_places, n_sampled_users = 0.04, (10, 300), 200
    """A new item counts as the one this far down a typical user's order, within those places.

    Higher up, items that nobody has rated would crowd into lists.
    """
    likes_for_caution = 12
    """With fewer, `p_like` says little but an item's acclaim, and more caution would list hits."""
    faded = 0.01


@dataclass(frozen=True, eq=False)
class Sequence(Signal):
    """Dislikes tell it where a user is browsing. `ranking.dislikes` keeps them from doing more."""

    name = "sequence"
    multiplies = True
    is_scaled = False

    row_of: Array
    """For each fitted item, its row of `inputs`. Rare and new items share row 0."""
    inputs: Array
    layers: Layers
    outputs: PagedArray
    """For each item, its output embedding and then its bias. Zero for one without events."""
    caution: float = 1.0
    """A factor on the model's own. It trades some hits for fewer dislikes."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("next item", 0.35)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Sequence | None":
        if not training.is_timed or training.sequence is False or training.has_dropped(cls):
            return None
        events, n_items = training.sample.sought(), training.log.shape[1]
        counts = np.bincount(events.item, minlength=n_items)
        first = training.first_fit and training.first_fit.get(cls)
        if not (first or training.sequence or _promises_a_gain(events, counts)):
            return None
        # In the order of their ids' hashes, which the order of the log's rows does not change.
        least = max(_Tuned.fewest_of_an_item, np.sort(counts)[-_Tuned.most_items :][0])
        items = np.flatnonzero(counts >= least)
        items = np.append(0, items[np.argsort(training.draws.item_keys[items], kind="stable")])
        row_of = np.zeros(n_items, np.int32)
        row_of[items[1:]] = np.arange(1, len(items))

        network = untrained(training.draws, items)
        network.table[0] = 0
        grown = np.interp(np.log(len(events) + 1), _Tuned.log_events, [0, 1])
        schedule = Schedule(*np.exp([1 - grown, grown] @ np.log(_Tuned.schedules)))
        if first:
            network = first._resumed(network, items)
            schedule = Schedule(*np.multiply(schedule, _Tuned.further))
        trainer = Trainer(events, row_of[events.item], training.draws)
        trainer.train(network, schedule, partial(training.tick, "what comes next"))
        trained = cls._of(network, row_of, training)._centred(events, earlier)
        return replace(trained, caution=first.caution) if first else trained

    def score(self, history: History, signals: Signals) -> Dot:
        vectors = history.kept(self.name, self._vectors)
        return Dot(np.float32(self.weights[0]) * vectors[0], self.outputs)

    def lift(self, history: History) -> Dot:
        """How much of the score comes from the users' dislikes."""
        vectors = history.kept(self.name, self._vectors)
        return Dot(np.float32(self.weights[0]) * (vectors[0] - vectors[1]), self.outputs)

    def caution_after(self, n_liked: Array) -> Array:
        return np.interp(n_liked, (0, _Tuned.likes_for_caution), (1, self.caution))

    def with_items(self, n_items: int, described: Described | None) -> "Sequence":
        if n_items == len(self.outputs):
            return self
        outputs = self.outputs.grown_to(n_items)
        if n_items - len(self.outputs) > MANY_SHARE * n_items:
            # Such as a fit's unrated items. Beyond the plain array, they would slow every list.
            outputs = PagedArray(outputs.dense())
        return replace(self, outputs=outputs)

    def check(self, n_items: int, signals: Signals) -> None:
        n_hidden, width = self.layers.output.shape
        check_shapes(
            (self.row_of, (signals.n_fitted_items,)),
            (self.inputs, (len(self.inputs), width)),
            (self.layers.hidden, (len(DECAYS) * width + 1, 2 * n_hidden)),
            (self.outputs, (n_items, width + 1)),
            (self.weights, (1,)),
        )
        weights = self.inputs, self.layers.hidden, self.layers.output
        is_typed = self.row_of.dtype == np.int32 and all(w.dtype == np.float32 for w in weights)
        is_outside = (self.row_of < 0) | (self.row_of >= len(self.inputs))
        if not is_typed or n_hidden % 2 or is_outside.any() or self.caution < 0:
            raise ValueError("its sequence model is impossible")

    def _vectors(self, history: History) -> Array:
        """With the users' dislikes, and without. Zero for one who has liked and viewed nothing."""
        events = history.events
        contexts = kernels.selection.decayed_means(
            (history.starts, events.item, events.dislike),
            events.times,
            self.row_of,
            self.inputs,
            DECAYS,
            _Tuned.faded,
        )
        flat = contexts.reshape(len(contexts), len(self.layers.hidden) - 1)
        result = kernels.sequence.vectors(flat, self.layers.hidden, self.layers.output, SKIPPED)
        result[:, history.n_liked == 0] = 0
        return result

    @classmethod
    def _of(cls, network: Network, row_of: Array, training: Training) -> "Sequence":
        outputs, added = np.hsplit(network.table, 2)
        counts = training.log.weighted(1, 1).margins()[1]
        biases = _Tuned.frequency_power * np.log(counts + 1)
        rows = np.column_stack([outputs[row_of], biases]) * (counts > 0)[:, None]
        return cls(row_of, outputs + added, network.layers, PagedArray(rows.astype(np.float32)))

    def _centred(self, events: Events, signals: Signals) -> "Sequence":
        """With the biases shifted, so that items without events neither gain nor lose."""
        users = np.unique(events.user)
        users = users[:: -(-len(users) // _Tuned.n_sampled_users) or 1]
        history = signals.history(events.of_users(users), len(users))
        rows = self.outputs.first.copy()
        is_known = rows.any(axis=1)
        logits = self._vectors(history)[0] @ rows[is_known].T
        if logits.size:
            place = int(np.clip(_Tuned.neutral_share * logits.shape[1], *_Tuned.neutral_places))
            place = max(logits.shape[1] - place, 0)
            rows[is_known, -1] -= np.partition(logits, place, axis=1)[:, place].mean()
        return replace(self, outputs=PagedArray(rows))

    def _resumed(self, untrained: Network, items: Array) -> Network:
        """A network for `items`, as far as this one was trained."""
        rows, table = self.row_of[items], untrained.table
        is_known = rows > 0
        is_known[0] = False
        outputs = self.outputs.first[items[is_known], :-1]
        table[is_known] = np.hstack([outputs, self.inputs[rows[is_known]] - outputs])
        return Network(table, Layers(self.layers.hidden.copy(), self.layers.output.copy()))


def _promises_a_gain(events: Events, counts: Array) -> bool:
    """Whether the log is large, dense and ordered enough."""
    n_items = int(np.count_nonzero(counts))
    if len(events) < max(_Tuned.fewest_events, _Tuned.events_an_item * n_items):
        return False
    events = events.take(slice(_Tuned.events_for_order))
    starts, at = events.starts(int(events.user[-1]) + 1), np.arange(len(events))
    first, length = starts[events.user], np.diff(starts)[events.user]

    def recurrences(lag: Array | int) -> int:
        """How often two users have the same two items this far apart."""
        pairs = (
            events.item * np.int64(len(counts)) + events.item[first + (at - first + lag) % length]
        )
        repeats = np.unique(pairs[length > 3], return_counts=True)[1]
        return int(repeats @ (repeats - 1))

    return recurrences(1) > _Tuned.least_order * recurrences(length // 2)
