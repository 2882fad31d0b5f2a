"""Questions that aim at good lists where there is a catalogue: they cover its kinds of item."""

import numpy as np

from onebitrec._support.arrays import Array, cell_hashes
from onebitrec.data.rows import Kind
from onebitrec.model.greedy_cover import greedy_cover
from onebitrec.model.similarity import broadened, directions
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates
from onebitrec.ranking.top import largest
from onebitrec.signals.content import Content
from onebitrec.signals.popularity import Popularity

# Questions are about the most liked items, so that people know them: a share of those with likes.
_KNOWN_SHARE, _FEWEST_KNOWN, _MOST_KNOWN = 0.12, 150, 800
# A kind counts by this power of its items' likes, so that a small taste has its turn.
_MASS_POWER, _FAME_POWER = 0.5, 0.35
# What a dislike, pass or skip takes off the chance of the same kind, and what a like adds to it.
_MISS, _HIT = 0.9, 2.0
_CONTENT_SHARE = 0.8


def covering_kinds(model: Model, state: UserStates, open_items: Array, n: int) -> Array:
    """Up to `n` of `open_items`. Each is well known, and speaks for many that might be liked.

    A list grows from likes. So an item's worth is its chance of one, times how much nearer it is
    to the user's possible likes than any item asked before.
    """
    likes, rows, events = model.signals[Popularity].likes, state.rows, model.history(state).events
    count = int(np.clip(_KNOWN_SHARE * np.count_nonzero(likes > 0.5), _FEWEST_KNOWN, _MOST_KNOWN))
    # Among items that are as well known, a spread-out sample goes first, and not the first rows.
    everything = np.arange(len(likes))
    fame = np.maximum(likes, 0) + 0.3 + cell_hashes(everything, everything) / 2**40
    known = largest(fame, open_items, (count if likes.max() >= 1 else _MOST_KNOWN) + n)

    seen = np.unique(rows.take(rows.kind != Kind.VIEW).mentions()[1])
    is_hit = np.isin(seen, events.item[events.like > events.dislike])
    reach, to_seen = np.hsplit(_alike(model, known, np.append(known, seen)), [len(known)])
    left = np.prod(1 - _MISS * to_seen[:, ~is_hit], axis=1, dtype=float)
    left *= 1 + _HIT * to_seen[:, is_hit].max(axis=1, initial=0)
    # Only relative to the likeliest, as hundreds of misses leave next to nothing of any.
    left /= left.max() or 1
    worth, mass = fame[known] ** _FAME_POWER * left, fame[known] ** _MASS_POWER * left
    mass /= np.sqrt(reach @ fame[known] ** _MASS_POWER + 1e-9)
    covered = to_seen[:, ~is_hit].max(axis=1, initial=0)
    return known[greedy_cover(worth, reach, covered, mass, n)]


def _alike(model: Model, items: Array, others: Array) -> Array:
    """From 0 to 1: how far two items serve one taste."""
    left, right = (broadened(directions(model, each), 0.5) for each in (items, others))
    by_audience, content = np.maximum(left @ right.T, 0), model.signals[Content]
    # Only the best column need agree: a horror film is one whatever its year and title.
    scale = content.worth.sum() / content.worth.max()
    cosines = np.clip(content.cosines(items, others) * scale, 0, 1)
    return by_audience + _CONTENT_SHARE * (cosines - by_audience)
