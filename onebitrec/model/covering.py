"""Questions that aim at good lists: they cover the tastes that a user may turn out to have."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Kind
from onebitrec.model.covering_kinds import covering_kinds
from onebitrec.model.greedy_cover import greedy_cover
from onebitrec.model.similarity import broadened, directions
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates
from onebitrec.ranking.interest import Interest
from onebitrec.ranking.top import largest
from onebitrec.signals.content import Content
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.showings import Showings

# Weighed as questions: the items most likely to be liked, and a sample of all by that chance.
_LIKELIEST, _SAMPLE = 150, 300
# This much of the chance stays everyone's, or the first like would decide all later questions.
_ANYONE = 0.8
_CHANCE_POWER = 1.5
# What a dislike, pass or skip takes off the chance of the items in the same broad taste.
_MISS = 0.6


def covering(model: Model, state: UserStates, open_items: Array, n: int) -> Array:
    """Up to `n` of `open_items`. Each is likely to be liked, and speaks for many that might be.

    A list grows from likes. So an item's worth is its chance of one, times how much nearer it is
    to the user's possible likes than any item asked before.
    """
    if model.signals.get(Content) is not None:
        return covering_kinds(model, state, open_items, n)
    rows, signals, history = state.rows, model.signals, model.history(state)
    events, newcomer = history.events, model.history(model.users.blank)
    impersonal = [signal for signal in signals if isinstance(signal, Popularity | Showings)]
    theirs, anyones = (
        _shares(interest.matrix(len(model.items))[0])
        for interest in (Interest(signals, history), Interest(signals, newcomer, impersonal))
    )
    chance = (1 - _ANYONE) * theirs + _ANYONE * anyones
    # Evenly spaced along the cumulated chances, so that a small taste has its part in the sample.
    cumulated = np.cumsum(chance[open_items])
    marks = (np.arange(_SAMPLE) + 0.5) / _SAMPLE * cumulated[-1]
    sample, mass = np.unique(open_items[np.searchsorted(cumulated, marks)], return_counts=True)
    candidates = np.union1d(sample, largest(chance, open_items, _LIKELIEST + n))
    sampled = np.searchsorted(candidates, sample)

    seen = np.unique(rows.take(rows.kind != Kind.VIEW).mentions()[1])
    vectors, asked = directions(model, candidates), directions(model, seen)
    missed = asked[~np.isin(seen, events.item[events.like > events.dislike])]
    near = np.maximum(broadened(vectors, 1) @ broadened(missed, 1).T, 0)
    left = np.prod(1 - _MISS * near, axis=1, dtype=float)
    # Only relative to the likeliest, as hundreds of misses leave next to nothing of any.
    left /= left.max() or 1
    worth, mass = (chance[candidates] * left) ** _CHANCE_POWER, mass * left[sampled]
    reach, covered = (
        vectors @ vectors[sampled].T,
        (vectors[sampled] @ asked.T).max(axis=1, initial=0),
    )
    return candidates[greedy_cover(worth, reach, covered, mass, n)]


def _shares(interest: Array) -> Array:
    positive = np.maximum(interest, 1e-12, dtype=float)
    return positive / positive.sum()
