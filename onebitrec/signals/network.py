"""A small network from a user's latest items to the logarithm of each item's chance to be next.

The context is four means of the items' embeddings, from the last item alone to the last few dozen.
A gated hidden layer (Shazeer, 2020) with a skip turns it into a vector of fixed length. That vector
times an item's output embedding, plus the logarithm of the item's frequency, is its logit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array

DECAYS = np.array([0.001, 0.5, 0.85, 0.97], np.float32)
"""For each mean, what is left of an event after each later one."""
SKIPPED = 1
"""The mean that also goes round the hidden layer."""
NORMALISING = 0.1
"""The weight of the squared log of the softmax's total in the loss. It makes logits log chances."""


class Batch(NamedTuple):
    """Runs of users' events, as `kernels.sequence` takes them."""

    runs: Array
    rows: Array
    is_input: Array
    is_target: Array


class Negatives(NamedTuple):
    """The sample of rows that stands for all in the softmax (Bengio and Senécal, 2008)."""

    rows: Array
    """Ascending and distinct."""
    log_chances: Array
    """Of each to be in such a sample."""


class _Pass(NamedTuple):
    vectors: Array
    scales: Array
    gates: Array
    values: Array
    gated: Array


@dataclass(frozen=True, eq=False)
class Layers:
    hidden: Array
    """From the context to the gates, and then to their values. The last row is the bias."""
    output: Array

    def forward(self, contexts: Array) -> _Pass:
        """`contexts` are users × decays × width."""
        both = contexts.reshape(len(contexts), len(self.hidden) - 1) @ self.hidden[:-1]
        both += self.hidden[-1]
        gates, values = np.maximum(both[:, : len(self.output)], 0), both[:, len(self.output) :]
        vectors = (gated := gates * values) @ self.output
        vectors += contexts[:, SKIPPED]
        squares = np.einsum("ij,ij->i", vectors, vectors)[:, None]
        vectors *= (scales := (squares / vectors.shape[1] + 1e-6) ** -0.5)
        return _Pass(vectors, scales, gates, values, gated)

    def backward(self, contexts: Array, done: _Pass, slopes: Array, out: "Layers") -> Array:
        """From the `slopes` of the vectors to those of the contexts. `out` gets the gradients."""
        along = np.einsum("ij,ij->i", slopes, done.vectors)[:, None] / slopes.shape[1]
        slopes = done.scales * (slopes - along * done.vectors)
        np.matmul(done.gated.T, slopes, out=out.output)
        of_gated = slopes @ self.output.T
        both = np.hstack([of_gated * done.values * (done.gates > 0), of_gated * done.gates])
        np.matmul(contexts.reshape(len(both), len(self.hidden) - 1).T, both, out=out.hidden[:-1])
        out.hidden[-1] = np.ones(len(both), both.dtype) @ both
        result = (both @ self.hidden[:-1].T).reshape(contexts.shape)
        result[:, SKIPPED] += slopes
        return result


class Network(NamedTuple):
    """While it is trained. A gradient has the same form."""

    table: Array
    """A row for each item: its output embedding, and then what its input embedding adds to that."""
    layers: Layers

    @property
    def arrays(self) -> tuple[Array, Array, Array]:
        return self.table, self.layers.hidden, self.layers.output

    def gradient(self, batch: Batch, negatives: Negatives, priors: Array, out: "Network") -> None:
        """Of the targets' summed loss, into a cleared `out`. `priors` are log frequencies."""
        loops, width = kernels.sequence, self.table.shape[1] // 2
        events, targets = tuple(batch), batch.rows[batch.is_target]
        contexts = np.empty((len(targets), len(DECAYS), width), np.float32)
        weights = np.empty(contexts.shape[:2], np.float32)
        loops.contexts(events, self.table, DECAYS, contexts, weights)
        vectors = (done := self.layers.forward(contexts)).vectors

        wanted, others = self.table[targets, :width], self.table[negatives.rows, :width]
        odds, corrections = vectors @ others.T, priors[negatives.rows] - negatives.log_chances
        loops.correct_logits(events, negatives.rows, corrections, odds)
        np.exp(odds, out=odds)
        of_wanted = np.exp(np.einsum("ij,ij->i", vectors, wanted) + priors[targets])[:, None]
        totals = odds @ np.ones((len(others), 1), np.float32) + of_wanted

        # A logit's slope is its odds times this, less 1 for the target's.
        per_odds = (1 + 2 * NORMALISING * np.log(totals)) / totals
        of_wanted = of_wanted * per_odds - 1
        loops.add_rows(negatives.rows, odds.T @ (per_odds * vectors), out.table)
        loops.add_rows(targets, of_wanted * vectors, out.table)
        slopes = per_odds * (odds @ others) + of_wanted * wanted
        slopes = self.layers.backward(contexts, done, slopes, out.layers)
        loops.contexts_backward(events, slopes, DECAYS, weights, out.table)
