"""The reason for each place of a list.

An estimate only says which of the user's items to try. One is named once the list has been made
again without it, and the place has moved.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array, chunks
from onebitrec._support.cached import cached
from onebitrec.data.catalogue import Catalogue
from onebitrec.model import updating
from onebitrec.model.common_ground import CommonGround
from onebitrec.model.counts import feedback_counts
from onebitrec.model.ranker import Appeal, Ranker
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates
from onebitrec.ranking.filters import Filters
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.trend import Trend

_ITEMS_AT_ONCE = 50


class _Tuned:
    """Chosen by reading reasons, and so that those for a list of ten take tens of milliseconds."""

    looked_at, tried = 6, 2
    """For each place: the likes that are compared with its item, and those that are forgotten."""
    most_forgotten = 120
    """For a whole list. Later places go by the items that have been tried by then."""
    least_loss = 0.2
    """Of the score that an item would have had. A dislike that takes less is not named."""
    trending_share = 0.25
    """Of an item's score."""
    popular_share, popular_likes = 0.2, 2
    """A popular item is within this share of those that have likes, and has at least so many."""
    new_users = 2
    """A new item has feedback from at most this many."""


class Cause(NamedTuple):
    """One of the user's own items, without which a listed item has another place."""

    item: int = -1
    effect: float = np.nan
    """How much the listed item's score would fall without it."""
    shared: str | None = None
    """As `CommonGround.of` gives it."""


class Reason(NamedTuple):
    basis: str
    """Liked or viewed, with `because`; else trending, popular, new, taste or remaining."""
    because: Cause
    despite: Cause
    trending: float
    """How much of the score would go without the trend. NaN where there is none."""


class _Outcome(NamedTuple):
    """The list under a change."""

    places: dict[int, int]
    effects: Array
    """For each item of the real list, how much its score falls."""


class Reasons:
    """For one user's list. `user` is their index in the model, or None if it lacks their rows."""

    def __init__(
        self,
        ranker: Ranker,
        state: UserStates,
        user: int | None,
        filters: Filters,
        listed: Array,
        catalogue: Catalogue | None,
    ) -> None:
        self.ranker, self.model, self.state, self.user = ranker, ranker.model, state, user
        self.filters, self.listed = filters, listed
        self.history = self.model.history(state)
        self.ground = CommonGround(self.model.signals, catalogue)
        self.scores = self._scores(self.model, state)
        self._forgotten: dict[int, _Outcome] = {}

    def __iter__(self) -> Iterator[Reason]:
        events = self.history.events
        for part in chunks(len(self.listed), _ITEMS_AT_ONCE):
            for place, (lifts, drags) in enumerate(self._promises(self.listed[part]), part.start):
                because, despite = self._raised_by(place, lifts), self._lowered_by(place, drags)
                if because.item < 0:
                    basis = self._general_basis(place)
                else:
                    basis = "liked" if events.like[events.item == because.item].any() else "viewed"
                trend = self._without_trend
                yield Reason(basis, because, despite, trend.effects[place] if trend else np.nan)

    def _promises(self, items: Array) -> Array:
        """Items × 2 × events: the interest in each from each like alone, and the penalty on it."""
        events, count = self.history.events, len(self.history.events)
        if not count:
            return np.zeros((len(items), 2, 0))
        apart = self.model.signals.history(
            replace(events, user=np.arange(count, dtype=np.int32)), count
        )
        appeal = Appeal(self.model, apart)
        cells = np.arange(count).repeat(len(items)), np.tile(items, count)
        interest = appeal.interest.at(*cells).reshape(count, -1).T
        penalty = 0 if appeal.penalty is None else appeal.penalty.at(*cells).reshape(count, -1).T
        weights = self.history.salience * (events.item != items[:, None])
        lean = events.like - events.dislike
        is_for = (lean > 0) | (events.like + events.dislike == 0)
        return np.stack([interest * weights * is_for, penalty * weights * (lean < 0)], axis=1)

    def _raised_by(self, place: int, promise: Array) -> Cause:
        item, n_tried = int(self.listed[place]), 0
        for liked in self._most_promising(promise, _Tuned.looked_at):
            if (shared := self.ground.of(liked, item)) is None:
                continue
            if outcome := self._without(liked):
                after = outcome.places.get(item, len(self.listed) + 1)
                # A forgotten item can be listed again. That it takes a place ahead is no reason.
                if after - (outcome.places.get(liked, after) < after) > place:
                    return Cause(liked, outcome.effects[place], shared)
            if (n_tried := n_tried + 1) == _Tuned.tried:
                break
        return Cause()

    def _lowered_by(self, place: int, promise: Array) -> Cause:
        item = int(self.listed[place])
        # Nothing has pushed the first item down.
        for disliked in self._most_promising(promise, min(place, 1)):
            shared = self.ground.of(disliked, item)
            if shared is not None and (outcome := self._without(disliked)):
                effect = outcome.effects[place]
                is_clear = -effect >= _Tuned.least_loss * abs(self.scores[place] - effect)
                if is_clear and outcome.places.get(item, place) < place:
                    return Cause(disliked, effect, shared)
        return Cause()

    def _most_promising(self, promise: Array, count: int) -> list[int]:
        order = np.argsort(-promise, kind="stable")[:count]
        return self.history.events.item[order[promise[order] > 0]].tolist()

    def _general_basis(self, place: int) -> str:
        item = int(self.listed[place])
        if (outcome := self._without_trend) is not None:
            is_clear = outcome.effects[place] > _Tuned.trending_share * self.scores[place]
            if is_clear and outcome.places.get(item, place + 1) > place:
                return "trending"
        likes = self.model.signals[Popularity].likes[item]
        has_taste = self.history.liked.any() or self.state.missing.any()
        if likes >= self._likes_of_the_popular or (likes > 1e-6 and not has_taste):
            return "popular"
        if feedback_counts(self.model)[item] <= _Tuned.new_users:
            return "new"
        return "taste" if has_taste else "remaining"

    @cached
    def _likes_of_the_popular(self) -> float:
        likes = self.model.signals[Popularity].likes
        liked = likes[likes > 1e-6]
        least = np.quantile(liked, 1 - _Tuned.popular_share) if len(liked) else 0
        return max(float(least), _Tuned.popular_likes)

    @cached
    def _without_trend(self) -> _Outcome | None:
        if self.model.signals.get(Trend) is None:
            return None
        signals = self.model.signals.without(Trend)
        return self._outcome(replace(self.model, signals=signals), self.state)

    def _without(self, item: int) -> _Outcome | None:
        """As after `forget`. None once the list has had its share of those."""
        if item not in self._forgotten and len(self._forgotten) < _Tuned.most_forgotten:
            if self.user is None:
                model = self.model
                state = updating.forgetting(model, self.state, np.array([item]))
            else:
                model = updating.without_items(self.model, self.user, np.array([item]))
                state = model.users.take(np.array([self.user]))
            self._forgotten[item] = self._outcome(model, state)
        return self._forgotten.get(item)

    def _outcome(self, model: Model, state: UserStates) -> _Outcome:
        ranker = replace(self.ranker, model=model)
        items = ranker.top(state, np.zeros(1, int), len(self.listed) + 1, self.filters).item
        places = {item: place for place, item in enumerate(items.tolist())}
        return _Outcome(places, self.scores - self._scores(model, state))

    def _scores(self, model: Model, state: UserStates) -> Array:
        cells = np.zeros(len(self.listed), int), self.listed
        history, z_score = model.history(state), model.predictor(state).z_score(*cells)
        appeal = self.ranker.appeal(model, history).at(*cells)
        return self.ranker.score(self.ranker.key(appeal, z_score, history.n_liked))
