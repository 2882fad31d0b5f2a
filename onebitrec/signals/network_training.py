"""Training the sequence network by AdamW, for a number of steps that depends on the data alone.

Every random choice follows the users' and the items' ids. One more row then changes a few batches,
where a shuffle would change all of them, and with them everyone's list.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes, run_starts, spans
from onebitrec._support.threads import in_parallel
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import Events
from onebitrec.signals.network import DECAYS, Batch, Layers, Negatives, Network


class _Tuned:
    """Chosen on validation rows of MovieLens 100K and 1M."""

    width, n_hidden, first_deviation = 64, 48, 0.05
    run, lead_in, batch = 48, 24, 1024
    """In events: those to predict in a run, those before them as context only, and in a step."""
    remembered = 600
    """So many events before a run are no negatives for it, since no list would hold them."""
    n_negatives, negative_power = 384, 0.5
    """For each half of a step. They are drawn by this power of their frequency."""
    moment_decays, warm_up_steps = (0.9, 0.98), 20


class Schedule(NamedTuple):
    passes: float
    """Over the events."""
    rate: float
    """At the start. It falls linearly to zero."""
    shrinkage: float
    """The weight decay of all steps together, as the logarithm of a divisor."""
    dropout: float
    """The share of events that are left out of the context."""


def untrained(draws: Draws, items: Array) -> Network:
    """With a row for each of `items`."""
    random, width = np.random.default_rng(draws.seed), _Tuned.width
    embeddings = 3**0.5 * _Tuned.first_deviation * draws.of_items(items).item_vectors(width)
    hidden, output = (
        random.standard_normal(shape, np.float32) / shape[0] ** 0.5
        for shape in ((len(DECAYS) * width + 1, 2 * _Tuned.n_hidden), (_Tuned.n_hidden, width))
    )
    # With values near 1, the gated layer starts as a plain one.
    hidden[-1] = np.repeat([0, 1], _Tuned.n_hidden)
    return Network(np.pad(embeddings, ((0, 0), (0, width))), Layers(hidden, output))


@dataclass(frozen=True, eq=False)
class Trainer:
    events: Events
    """Each user's in order."""
    rows: Array
    """Each event's row in the network's table."""
    draws: Draws

    def train(self, network: Network, schedule: Schedule, tick: Callable[[], None]) -> None:
        """In place. Each step has two halves, so the result is the same on one thread or two."""
        counts = np.bincount(self.rows, minlength=len(network.table)) + 1
        priors = np.log(counts / counts.sum()).astype(np.float32)
        negatives = _negatives(counts, np.random.default_rng(self.draws.seed))
        slopes, moments = (
            [np.zeros((2, *array.shape), np.float32) for array in network.arrays] for _ in range(2)
        )
        gradients = [
            Network(table, Layers(*layers)) for table, *layers in zip(*slopes, strict=True)
        ]
        is_used = np.zeros(len(network.table), bool)

        def learn(half: tuple[Array, int, Negatives, Network]) -> None:
            runs, turn, sampled, out = half
            batch = self._batch(runs, turn, schedule.dropout)
            network.gradient(batch, sampled, priors, out)
            is_used[batch.rows[batch.is_input | batch.is_target]] = True
            is_used[sampled.rows] = True

        steps_a_pass = -(-len(self.events) // _Tuned.batch)
        n_steps = int(np.ceil(schedule.passes * steps_a_pass))
        for step, (runs, turn) in enumerate(islice(self._steps(steps_a_pass), n_steps)):
            halves = [
                (some, turn, next(negatives), out)
                for some, out in zip(_halves(runs), gradients, strict=True)
            ]
            in_parallel(learn, halves)
            pace = min((step + 1) / _Tuned.warm_up_steps, 1) * (1 - step / n_steps)
            rate = pace * schedule.rate * (1 - _Tuned.moment_decays[1] ** (step + 1)) ** 0.5
            shrinking = np.exp(-2 * pace * schedule.shrinkage / n_steps)
            settings = np.array([rate, shrinking, *_Tuned.moment_decays], np.float32)
            # Only the items in this step move, so its cost does not grow with their number.
            moved = [np.flatnonzero(is_used), *(np.arange(len(a)) for a in network.arrays[1:])]
            for arguments in zip(moved, network.arrays, slopes, moments, strict=True):
                kernels.sequence.adam(*arguments, settings)
            is_used[:] = False
            tick()

    def _steps(self, steps_a_pass: int) -> Iterator[tuple[Array, int]]:
        """Without end: each step's runs, and the number of its pass."""
        for turn in count():
            runs, places = self._runs(turn)
            edges = np.searchsorted(places, np.linspace(0, 2**32, steps_a_pass + 1)[1:-1])
            yield from ((some, turn) for some in np.split(runs, edges))

    def _batch(self, runs: Array, turn: int, dropout: float) -> Batch:
        begins, firsts, ends = runs.T
        at, lengths = spans(begins, ends), ends - begins
        draws = self.draws.of_cells(self.events.user[at], self.events.item[at], f"dropout {turn}")
        places = at - firsts.repeat(lengths)
        is_input = (places >= -_Tuned.lead_in) & (draws >= dropout)
        return Batch(np.append(0, lengths.cumsum()), self.rows[at], is_input, places >= 0)

    def _runs(self, turn: int) -> tuple[Array, Array]:
        """Each run's begin, first target and end; and its place in the pass, a 32-bit number."""
        begins = np.flatnonzero(run_starts(self.events.user))
        ends = np.append(begins[1:], len(self.events))
        user_keys = self.draws.user_keys[self.events.user[begins]] ^ np.uint32(self.draws.seed)
        user_keys = cell_hashes(user_keys, np.array(turn))
        origins = begins - user_keys % _Tuned.run
        n_runs = -((origins - ends) // _Tuned.run)
        user, number = np.arange(len(begins)).repeat(n_runs), spans(0 * n_runs, n_runs)
        first = origins[user] + number * _Tuned.run
        runs = np.column_stack([first - _Tuned.remembered, first, first + _Tuned.run])
        # A user's first event has no context, and so is no target.
        runs = np.clip(runs, begins[user, None] + [0, 1, 0], ends[user, None])
        order = np.argsort(places := cell_hashes(user_keys[user], number), kind="stable")
        return runs[order], places[order]


def _halves(runs: Array) -> list[Array]:
    """With about equally many targets, so that neither thread waits long."""
    sizes = runs[:, 2] - runs[:, 1]
    return np.split(runs, [np.searchsorted(sizes.cumsum() - sizes / 2, sizes.sum() / 2)])


def _negatives(counts: Array, random: np.random.Generator) -> Iterator[Negatives]:
    """Without end. One is drawn from each of equally likely stretches of the rows."""
    expected = counts**_Tuned.negative_power
    expected *= _Tuned.n_negatives / expected.sum()
    edges, log_chances = expected.cumsum()[:-1], np.log(np.minimum(expected, 1), dtype=np.float32)
    while True:
        drawn = edges.searchsorted(
            np.arange(_Tuned.n_negatives) + random.random(_Tuned.n_negatives)
        )
        yield Negatives(rows := drawn[run_starts(drawn)], log_chances[rows])
