"""Lists for a model's users, in blocks of bounded memory."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr, ndtr

from onebitrec._support.arrays import Array, starts_of
from onebitrec._support.notices import warn
from onebitrec._support.threads import in_parallel, serial_blas, thread_count
from onebitrec.model.exploring import Exploration
from onebitrec.model.shaping import Opinions
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.events import Events
from onebitrec.ranking.interest import FLOOR, Interest
from onebitrec.ranking.query import Query
from onebitrec.ranking.tail import LARGE_CATALOGUE
from onebitrec.ranking.top import Filters, Lists, LooseCeilingError, best
from onebitrec.ranking.variety import POOL

_CELLS_PER_BLOCK = 1 << 22
# Fewer users than this and the matrix product would spend its time reading the items.
_FEWEST_USERS_PER_BLOCK = 32
# An exact key costs as much as many items' ceilings.
_KEYS_PER_CEILING = 1 / 32
# By preference alone, the best items' chances lie close together: this power sets them apart.
_BY_CHANCE = 10
# Items drawn for exploring beyond a list's length, as dislikes rule some out.
_SPARE_TRIALS = 30


@dataclass(frozen=True, eq=False)
class Ranker:
    """Sorts by interest × p_like ** caution, or by preference alone."""

    model: Model
    caution: float
    by_exposure: bool
    variety: float = 0.0
    exploration: Exploration | None = None

    def interest(self, events: Events, stored: Array, only: int | None = None) -> Interest:
        """Of the users who have these `events` and this `stored` exposure."""
        model, shared = self.model, self.model.parameters
        priors = model.items.priors if shared.from_items else None
        query = Query(shared.signals, model.items.exposure, events, len(stored), priors)
        return Interest(query, stored, None if model.trend is None else model.trend.interest, only)

    def key(self, interest: Array, z_score: Array) -> Array:
        if not self.by_exposure:
            return z_score
        return interest * ndtr(z_score) ** (self.caution * self.model.parameters.has_preferences)

    def score(self, key: Array) -> Array:
        """The key as it is shown: a z-score becomes p_like, where that exists."""
        return key if self.by_exposure or self.model.parameters.like_level is None else ndtr(key)

    def warn_of_missing(self, states: UserStates) -> None:
        """For lists that go without the feedback that the model does not hold."""
        needs_rows = self.by_exposure and self.model.parameters.signals.co_liked is not None
        if needs_rows and states.missing.any():
            warn(
                "This model does not hold its users' feedback, so these lists are blind to their "
                "latest likes, and largely to their dislikes. Pass it as history= (--history)."
            )

    def top(
        self, source: UserStore | UserStates, users: Array, n: int, filters: Filters
    ) -> tuple[Lists, Array]:
        """The lists of `users` in `source`, and each entry's z-score."""
        n_items = self._n_open(filters)
        size = _block_size(len(users), n_items)

        def block(start: int) -> tuple[Array, ...]:
            places = slice(start, start + size)
            place, *rest = self._block(source.take(users[places]), places, n, filters)
            return place + start, *rest

        with serial_blas():
            parts = in_parallel(block, range(0, len(users) if n_items else 0, size))
        nothing = *Lists.empty(), np.zeros(0)
        *lists, z_score = map(np.concatenate, zip(nothing, *parts, strict=True))
        return Lists(*lists), z_score

    def _block(
        self, states: UserStates, places: slice, n: int, filters: Filters
    ) -> tuple[Array, ...]:
        predictor = self.model.predictor(states)

        def items_in(columns: Array) -> Array:
            return columns if filters.items is None else filters.items[columns]

        def keys(users: Array, columns: Array) -> Array:
            items = items_in(columns)
            z_score = predictor.z_score(users, items)
            return z_score if interest is None else self.key(interest.at(users, items), z_score)

        def listed(found: Lists) -> Lists:
            return found._replace(item=items_in(found.item))

        events = self.model.parameters.events(states.rows)
        interest = self.interest(events, states.exposure) if self.by_exposure else None
        length, trials = max(n, POOL) if self.variety else n, Lists.empty()

        def ceiling(*, loose: bool = False) -> Array:
            # Dislikes and p_like are factors of at most 1, so the rest is a ceiling on the key.
            if interest is None:
                result = self._z_scores(states, filters)
            else:
                result = interest.ceiling(filters.items, loose=loose)
            filters.bar(result, places, states.rows)
            return result

        n_items, lists = self._n_open(filters), None
        if interest is not None and self.exploration is None and n_items >= LARGE_CATALOGUE:
            with suppress(LooseCeilingError):
                most = _KEYS_PER_CEILING * len(states) * n_items
                lists = listed(best(ceiling(loose=True), keys, length, self._lowered, most))
        if lists is None:
            lists = listed(best(close := ceiling(), keys, length, self._lowered))
        if self.exploration is not None:
            odds = self.exploration.odds(places, items_in(np.arange(n_items)))
            trials = listed(self._drawn(close, keys, odds, n + _SPARE_TRIALS))
        if self.variety or self.exploration:
            spans = enumerate(_spans(events.user, len(states)))
            opinions = [Opinions(self.model, events.take(own), interest, at) for at, own in spans]
            place, item = self._shaped(lists, trials, opinions, places.start, n)
            column = item if filters.items is None else np.searchsorted(filters.items, item)
            lists = Lists(place, item, keys(place, column))
        return *lists, predictor.z_score(lists.place, lists.item)

    def _n_open(self, filters: Filters) -> int:
        return len(self.model.items if filters.items is None else filters.items)

    def _drawn(
        self, ceiling: Array, keys: Callable[[Array, Array], Array], odds: Array, n: int
    ) -> Lists:
        """The best `n` once interest is multiplied by `odds`, or their log added to a z-score."""
        power = self.model.parameters.signals.blend.power

        def with_odds(values: Array, odds: Array, power: float) -> Array:
            return values * odds**power if self.by_exposure else values + np.log(odds)

        def drawn_keys(users: Array, columns: Array) -> Array:
            return with_odds(keys(users, columns), odds[users, columns].astype(float), power)

        with np.errstate(divide="ignore", invalid="ignore"):
            ceiling = np.where(odds > 0, with_odds(ceiling, odds, 1), -np.inf)
        return best(ceiling, drawn_keys, n, self._lowered)

    def _shaped(
        self, lists: Lists, trials: Lists, opinions: list[Opinions], first: int, n: int
    ) -> tuple[Array, Array]:
        """Places and items, with variety and exploration."""
        key, shaped = lists.key, []
        merit = np.log(key + 1e-300) if self.by_exposure else _BY_CHANCE * log_ndtr(key)
        spans = (_spans(each.place, len(opinions)) for each in (lists, trials))
        for user, (own, listed, drawn) in enumerate(zip(opinions, *spans, strict=True)):
            items = lists.item[listed]
            if self.variety:
                items = own.varied(items, merit[listed], n, self.variety)
            if self.exploration is not None:
                tried = own.unopposed(trials.item[drawn])
                items = self.exploration.mixed(first + user, items, tried)
            shaped.append(items)
        return np.arange(len(shaped)).repeat(list(map(len, shaped))), np.concatenate(shaped)

    def _lowered(self, bar: Array) -> Array:
        """Leaves room for the rounding of a single-precision ceiling."""
        if self.by_exposure:
            bar = np.maximum(bar, 0) ** (1 / self.model.parameters.signals.blend.power)
        lowered = bar - 1e-4 * np.abs(bar) - (1e-7 if self.by_exposure else 1e-4)
        return np.where(lowered <= FLOOR, -np.inf, lowered) if self.by_exposure else lowered

    def _z_scores(self, states: UserStates, filters: Filters) -> Array:
        """A ceiling on each one, from one matrix product."""
        predictor, vectors = self.model.predictor(states), states.vectors.copy()
        completion = predictor.completion
        own = completion.mean - predictor.level_of(np.arange(len(states))) + vectors[:, 0]
        if states.residuals is not None and filters.include_seen:
            largest = np.zeros(len(states))
            np.maximum.at(largest, states.residuals.cells[0], states.residuals.values)
            own += largest
        vectors[:, 0] = 1
        above = self.model.items.vectors.products(vectors, filters.items)
        above += own[:, None].astype(above.dtype)
        if states.variances is None:
            return completion.skewed(np.divide(above, completion.noise, out=above))
        items = np.arange(len(self.model.items)) if filters.items is None else filters.items
        variance = np.outer(states.variances, completion.variance_of_items(items))
        return completion.skewed(above / np.sqrt(variance + completion.noise**2))


def _block_size(n_users: int, n_items: int) -> int:
    """Where there are several blocks, each thread gets as many."""
    most = max(_CELLS_PER_BLOCK // max(n_items, 1), _FEWEST_USERS_PER_BLOCK)
    if n_users <= most:
        return most
    for_each_thread = n_users / thread_count()
    return math.ceil(for_each_thread / math.ceil(for_each_thread / most))


def _spans(owners: Array, count: int) -> list[slice]:
    return [slice(*span) for span in pairwise(starts_of(owners, count))]
