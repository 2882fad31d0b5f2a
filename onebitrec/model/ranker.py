"""Lists for a model's users, in blocks of bounded memory."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec._support.notices import warn
from onebitrec._support.threads import in_parallel, serial_blas
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.events import Events
from onebitrec.ranking.signals import FLOOR, Interest, Query
from onebitrec.ranking.top import Filters, Lists, best

_CELLS_PER_BLOCK = 1 << 20
# Fewer users than this and the matrix product would spend its time reading the items.
_FEWEST_USERS_PER_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Ranker:
    """Sorts by interest × p_like ** caution, or by preference alone."""

    model: Model
    caution: float
    by_exposure: bool

    def interest(self, events: Events, stored: Array, only: int | None = None) -> Interest:
        """Of the users who have these `events` and this `stored` exposure."""
        model = self.model
        query = Query(model.parameters.signals, model.items.exposure, events, len(stored))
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
        n_items = len(self.model.items if filters.items is None else filters.items)
        size = max(_CELLS_PER_BLOCK // max(n_items, 1), _FEWEST_USERS_PER_BLOCK)

        def block(start: int) -> tuple[Array, ...]:
            places = slice(start, start + size)
            place, *rest = self._block(source.take(users[places]), places, n, filters)
            return place + start, *rest

        with serial_blas():
            parts = in_parallel(block, range(0, len(users) if n_items else 0, size))
        nothing = np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0)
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
            return self.key(interest.at(users, items), z_score) if self.by_exposure else z_score

        if self.by_exposure:
            # Dislikes and p_like are factors of at most 1, so the rest is a ceiling on the key.
            interest = self.interest(self.model.parameters.events(states.rows), states.exposure)
            ceiling = interest.ceiling(filters.items)
        else:
            ceiling = self._z_scores(states, filters)
        filters.bar(ceiling, places, states.rows)
        place, column, key = best(ceiling, keys, n, self._lowered)
        return place, items_in(column), key, predictor.z_score(place, items_in(column))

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
            return np.divide(above, completion.noise, out=above)
        items = np.arange(len(self.model.items)) if filters.items is None else filters.items
        variance = np.outer(states.variances, completion.variance_of_items(items))
        return above / np.sqrt(variance + completion.noise**2)
