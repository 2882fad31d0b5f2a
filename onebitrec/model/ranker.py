"""The path to a list: candidates, score, rules and rerank, for blocks of users."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from onebitrec._support.arrays import Array, chunks, starts_of
from onebitrec._support.threads import in_parallel, serial_blas
from onebitrec.model.boosting import Boost
from onebitrec.model.reranking import Reranker
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.candidates import LARGE_CATALOGUE, candidates
from onebitrec.ranking.dislikes import Penalty
from onebitrec.ranking.diversity import POOL
from onebitrec.ranking.exploration import Exploration, Luck
from onebitrec.ranking.filters import Filters
from onebitrec.ranking.interest import FLOOR, POWER, Interest
from onebitrec.ranking.top import Lists, best
from onebitrec.signals.history import History
from onebitrec.signals.sequence import Sequence

_CELLS_PER_BLOCK = 1 << 20
# Fewer users than this and the matrix product would spend its time reading the items.
_FEWEST_USERS_PER_BLOCK = 32
# By preference alone, the best items' chances lie close together: this power sets them apart.
_BY_CHANCE = 10
# Items drawn for exploring beyond a list's length, as dislikes rule some out.
_SPARE_TRIALS = 30


@dataclass(frozen=True, eq=False)
class Ranker:
    """Sorts by interest³ × dislike_penalty × p_like ** caution, or by preference alone."""

    model: Model
    caution: float
    by_interest: bool
    variety: float = 0.0
    exploration: Exploration | None = None
    lucky_keys: Array | None = None
    """For `Luck`: one for each user asked for."""
    boost: Boost | None = None

    def of_users(self, places: slice) -> "Ranker":
        trying, keys = self.exploration, self.lucky_keys
        if trying is not None:
            return replace(self, exploration=replace(trying, keys=trying.keys[places]))
        return self if keys is None else replace(self, lucky_keys=keys[places])

    def appeal(self, model: Model, history: History) -> "Appeal":
        """In this model or a changed one. A lone key goes with all the users of the `history`."""
        keys, n_users = self.lucky_keys, history.n_users
        luck = None if keys is None else Luck.of(model.signals, np.broadcast_to(keys, n_users))
        return Appeal(model, history, luck, self.boost)

    def key(self, appeal: Array, z_score: Array, n_liked: Array) -> Array:
        """From `Appeal.at`, and `History.n_liked` of each cell's user."""
        if not self.by_interest:
            return z_score
        power: float | Array = self.caution * self.model.parameters.has_preferences
        if (sequence := self.model.signals.get(Sequence)) is not None:
            power *= sequence.caution_after(n_liked)
        return appeal * ndtr(z_score) ** power

    def score(self, key: Array) -> Array:
        """The key as it is shown: a z-score becomes p_like, where that exists."""
        return key if self.by_interest or self.model.parameters.like_level is None else ndtr(key)

    def top(self, source: UserStore | UserStates, users: Array, n: int, filters: Filters) -> Lists:
        """The lists of `users` in `source`."""
        n_open = len(self.model.items if filters.items is None else filters.items)
        is_large = n_open > max(LARGE_CATALOGUE, 100 * n) and self.by_interest
        is_large = is_large and self.exploration is None and filters.allowed is None
        is_large = is_large and self.boost is None
        size = 1 if is_large else max(_CELLS_PER_BLOCK // max(n_open, 1), _FEWEST_USERS_PER_BLOCK)

        def block(places: slice) -> Lists:
            states = source.take(users[places])
            lists = _Block(self.of_users(places), states, filters.of_users(places)).lists(
                n, is_large
            )
            return lists._replace(place=lists.place + places.start) if places.start else lists

        blocks = chunks(len(users) if n_open else 0, size)
        with serial_blas():
            return Lists.concat(
                [block(blocks[0])] if len(blocks) == 1 else in_parallel(block, blocks)
            )


class Appeal:
    """The part of the score that comes from the signals: interest³ × dislike_penalty."""

    def __init__(
        self, model: Model, history: History, luck: Luck | None = None, boost: Boost | None = None
    ) -> None:
        self.model, self.history, self.boost = model, history, boost
        self.interest = Interest(model.signals, history)
        if luck is not None:
            self.interest.log_factors.append(luck)
        self.penalty = Penalty.of(model.signals, history)

    def at(self, users: Array, items: Array) -> Array:
        result = self.interest.at(users, items) ** POWER
        if self.penalty is not None:
            result *= np.exp(-self.penalty.at(users, items), dtype=float)
        if self.boost is not None:
            result *= self.boost.at(self.model, self.history, self.penalty, users, items)
        return result


class _Block:
    def __init__(self, ranker: Ranker, states: UserStates, filters: Filters) -> None:
        self.ranker, self.model, self.states = ranker, ranker.model, states
        self.filters = filters
        self.history, self.predictor = self.model.history(states), self.model.predictor(states)
        self.appeal = ranker.appeal(self.model, self.history) if ranker.by_interest else None

    def lists(self, n: int, is_large: bool) -> Lists:
        ranker, filters = self.ranker, self.filters
        length = max(n, POOL) if ranker.variety else n
        if is_large and self.appeal is not None:
            n_items, n_seen = len(self.model.items), len(self.history.events)
            n_seen += 0 if filters.excluded is None else filters.excluded.nnz
            needed = length if filters.items is None else length * n_items // len(filters.items)
            proposed = candidates(self.appeal.interest, self.model.signals, n_items, needed, n_seen)
            among = filters.within(proposed)
            if among.items is not None and len(among.items) >= length:
                self.filters = among
        lists = best(bounds := self._bounds(), self._in_columns, length, self._least_bound)
        if len(lists.item) < length and self.filters is not filters:
            # The filters have left too few of the candidates.
            self.filters = filters
            return self.lists(n, is_large=False)
        if not ranker.variety and ranker.exploration is None:
            return lists
        return self._reranked(lists, self._trials(bounds, n + _SPARE_TRIALS), n)

    def _scored(self, users: Array, items: Array) -> Lists:
        key = z_score = self.predictor.z_score(users, items)
        if self.appeal is not None:
            n_liked = self.history.n_liked[users]
            key = self.ranker.key(self.appeal.at(users, items), z_score, n_liked)
        return Lists(users, items, key, z_score)

    def _in_columns(self, users: Array, columns: Array) -> Lists:
        items = self.filters.items
        return self._scored(users, columns if items is None else items[columns].astype(np.int64))

    def _bounds(self) -> Array:
        """Users × candidates. Dislikes and p_like are factors of at most 1, so interest is one."""
        if self.appeal is None:
            result = self.model.z_score_bounds(self.states, self.filters.items)
        else:
            result = self.appeal.interest.matrix(len(self.model.items), self.filters.items)
            if self.ranker.boost is not None:
                result = self.ranker.boost.bounds(result, self.filters.items)
        result = np.ascontiguousarray(result, np.float32)
        self.filters.apply(result, self.states.rows)
        return result

    def _least_bound(self, key: Array) -> Array:
        """With room for the rounding of a single-precision bound."""
        if self.appeal is None:
            return key - 1e-4 * np.abs(key) - 1e-4
        least = np.maximum(key, 0) ** (1 / POWER) * (1 - 1e-4) - 1e-7
        return np.where(least <= FLOOR, -np.inf, least)

    def _trials(self, bounds: Array, n: int) -> Lists:
        """The best `n` once interest is multiplied by their odds, or those added to a z-score."""
        if (exploration := self.ranker.exploration) is None:
            return Lists.concat([])
        items = np.arange(bounds.shape[1]) if self.filters.items is None else self.filters.items
        odds = exploration.odds(items)

        def with_odds(values: Array, odds: Array, power: float) -> Array:
            return values + np.log(odds) if self.appeal is None else values * odds**power

        def scored(users: Array, columns: Array) -> Lists:
            found = self._in_columns(users, columns)
            return found._replace(
                key=with_odds(found.key, odds[users, columns].astype(float), POWER)
            )

        with np.errstate(divide="ignore", invalid="ignore"):
            bounds = np.where(odds > 0, with_odds(bounds, odds, 1), np.float32(-np.inf))
        return best(bounds, scored, n, self._least_bound)

    def _reranked(self, lists: Lists, trials: Lists, n: int) -> Lists:
        """User by user, so that no batch affects a list."""
        ranker, result = self.ranker, []
        merit = (
            _BY_CHANCE * log_ndtr(lists.key) if self.appeal is None else np.log(lists.key + 1e-300)
        )
        listed, drawn = (starts_of(each.place, len(self.states)) for each in (lists, trials))
        penalty = None if self.appeal is None else self.appeal.penalty
        for user in range(len(self.states)):
            reranker = Reranker(self.model, self.history, user, ranker.by_interest, penalty)
            items = lists.item[span := slice(*listed[user : user + 2])]
            if ranker.variety:
                items = reranker.varied(items, merit[span], n, ranker.variety)
            if ranker.exploration is not None:
                tried = reranker.unopposed(trials.item[slice(*drawn[user : user + 2])])
                items = ranker.exploration.mixed(user, items, tried)
            result.append(items)
        users = np.arange(len(result)).repeat(list(map(len, result)))
        return self._scored(users, np.concatenate(result))
