"""The candidates stage: in a large catalogue, the items that are worth scoring for one user."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.ranking.interest import Interest, summed
from onebitrec.ranking.top import largest
from onebitrec.signals.base import Signals
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.scores import Dot, PerItem

LARGE_CATALOGUE = 200_000
"""Up to this many items that pass the filters, all are candidates, and lists are exact."""


class _Tuned:
    """Chosen on generated catalogues of a million items, against scoring all of them."""

    per_place, least = 30, 2000
    """How many of its best items each signal proposes: for each place of the list, and at least."""
    head_share = 1 / 32
    """Of the items: those with the longest vectors, which are tried first."""
    best_cosine = 0.5
    """The others are tried too if one of them could make the list with this cosine."""


@dataclass(frozen=True, eq=False)
class _Head:
    """The items whose vectors, times their factors, are longest."""

    of_rows: Array
    items: Array
    rows: Array
    longest_other: float

    @classmethod
    def of(cls, rows: Array, factors: Array) -> "_Head":
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows)) * factors[: len(rows)]
        count = int(_Tuned.head_share * len(rows))
        order = np.argpartition(-lengths, count)
        items = np.sort(order[:count])
        return cls(rows, items, rows[items] * factors[items, None], float(lengths[order[count]]))


def candidates(interest: Interest, signals: Signals, n_items: int, n: int, n_seen: int) -> Array:
    """Ascending: each signal's best items, for a list of `n` that will lose `n_seen` of them."""
    count, factors = max(_Tuned.per_place * n, _Tuned.least) + n_seen, np.ones(1, np.float32)
    for scores in interest.log_factors:
        if isinstance(scores, PerItem):
            row = scores.exponential(n_items)
            factors = row if len(factors) == 1 else factors * row
    factors, proposed = np.broadcast_to(factors, n_items), []
    for place, term in enumerate(interest.terms):
        if isinstance(term, Dot):
            head = signals.indexes.get(key := f"head of term {place}")
            if head is None or head.of_rows is not term.rows.first:
                head = signals.indexes[key] = _Head.of(term.rows.first, factors)
            items, values = _by_vectors(term, head, factors, n + n_seen)
        else:
            items = term.candidates(n_items)
            values = summed([term], (1, len(items)), items)[0] * factors[items]
        proposed.append(items[largest(values, np.arange(len(items)), count)])
    if personal := interest.personal_factors:
        values = summed(personal, (1, n_items))[0] + np.log(signals[Popularity].shares * factors)
        proposed.append(largest(values, np.arange(n_items), count))
    return np.unique(np.concatenate(proposed))


def _by_vectors(term: Dot, head: _Head, factors: Array, n: int) -> tuple[Array, Array]:
    """Items, and their scores times their factors."""
    vector, values = term.vectors[0], head.rows @ term.vectors[0]
    reach = _Tuned.best_cosine * head.longest_other * np.linalg.norm(vector)
    if np.count_nonzero(values > reach) < n:
        return np.arange(len(term.rows)), term.rows.products(term.vectors)[0] * factors
    changed = term.rows.set_rows()
    more = term.rows.products(term.vectors, changed)[0] * factors[changed]
    return np.append(head.items, changed), np.append(values, more)
