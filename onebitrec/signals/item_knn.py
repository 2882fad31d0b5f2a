"""For each like, the items that the same people like most."""

from dataclasses import dataclass

import numpy as np

from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.linalg.sparse import Pattern, SparseMatrix
from onebitrec.signals.base import Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.draws import Draws
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.neighbours import Neighbours, strongest
from onebitrec.signals.scores import Spread


class _Tuned:
    """Chosen on validation rows of public data sets."""

    reach = 32
    """A like lifts only this many neighbours. A dislike lowers all that are kept."""
    most_likes, fewest_likes, most_pairs = 150, 50, 50_000_000
    """Cap on the likes sampled for each user, as the cost grows with their square.

    It falls to the second figure as events times likes pass the third.
    """
    most_users = 2000
    """Cap on the users sampled for each item, to bound the cost on popular ones."""
    user_power = 0.3
    """Whoever likes everything says little about any two items: of their count, to divide by."""
    disliked_source = 0.3
    """Beside a like's 1. An item that nobody likes needs neighbours for a dislike to lower."""


@dataclass(frozen=True, eq=False)
class ItemKNN(Signal):
    """It is kept even without a weight, since dislikes go by the same neighbours."""

    name = "item_knn"

    neighbours: Neighbours

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        return [Feature("liked together", 0.05 if training.is_timed else 0.15)]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "ItemKNN":
        if not len(training.log):
            nowhere = training.log.shape[1], 1
            return cls(Neighbours(np.zeros(nowhere, np.int32), np.zeros(nowhere, np.float32)))
        return cls(
            liked_together(
                training.at_hand, training.log.shape, training.view_weight, training.draws
            )
        )

    def score(self, history: History, signals: Signals) -> Spread:
        weights = np.float32(self.weights[0]) * history.lasting
        return Spread(self.neighbours, history, weights, _Tuned.reach)

    def check(self, n_items: int, signals: Signals) -> None:
        self.neighbours.check(signals.n_fitted_items)
        check_shapes((self.weights, (1,)))


def liked_together(
    events: Events, shape: tuple[int, int], view_weight: float, draws: Draws
) -> Neighbours:
    """By the cosine of their likes, damped for rare items. `events` are sorted by user."""
    liked, pattern = events.weights(0, view_weight), Pattern(events.user, events.item, shape)
    counts = SparseMatrix(pattern, np.sign(liked)).margins()[0]
    events_of = np.diff(pattern.user_starts)
    by_user = (counts + COUNT_DAMPING) ** -_Tuned.user_power
    by_user /= np.average(by_user, weights=counts + 1e-9)
    by_user = by_user.astype(np.float32).repeat(events_of)
    most = np.clip(_Tuned.most_pairs // max(len(events), 1), _Tuned.fewest_likes, _Tuned.most_likes)
    kept_share = most / np.maximum(counts, most)
    is_target = liked > 0
    sampled = np.flatnonzero(is_target & (kept_share < 1).repeat(events_of))
    users = events.user[sampled]
    is_target[sampled] = draws.of_cells(users, events.item[sampled], "likes") < kept_share[users]
    targets = np.flatnonzero(is_target)
    starts = np.searchsorted(targets, pattern.user_starts).astype(np.int32)
    windows = starts[:-1].repeat(events_of), starts[1:].repeat(events_of)
    source = events.weights(_Tuned.disliked_source, view_weight)
    sizes = (SparseMatrix(pattern, w * w * by_user).margins()[1] for w in (source, liked))
    return strongest(
        events.item,
        (source * by_user, *windows, liked[:0], liked[:0]),
        (events.item[targets], liked[targets] / kept_share.repeat(np.diff(starts)), liked[:0]),
        *((size + COUNT_DAMPING) ** -0.5 for size in sizes),
        most_sources=_Tuned.most_users,
    )
