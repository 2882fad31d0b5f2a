"""A fitted model, over integer indices. Immutable: an update makes a new one."""

import time
from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Rows
from onebitrec.model.items import ItemStore
from onebitrec.model.parameters import Parameters, Predictor
from onebitrec.model.users import UserStates, UserStore
from onebitrec.signals.base import Signals
from onebitrec.signals.clock import Clock
from onebitrec.signals.history import History
from onebitrec.signals.shown import ShownCells
from onebitrec.signals.svd import SVD
from onebitrec.signals.trend import Trend


@dataclass(frozen=True, eq=False)
class Model:
    parameters: Parameters
    signals: Signals
    users: UserStore
    items: ItemStore
    fitted_until: float = -np.inf
    """The latest time in the fit. Its rows without a time count as just after that."""
    latest_time: float = -np.inf
    """The latest time that the model has been given. Neither is ever a stray one."""

    @classmethod
    def of(
        cls,
        whole: Parameters,
        signals: Signals,
        factors: Array,
        rows: Rows,
        missing: Array,
        fitted_until: float,
        shown: Rows | None,
    ) -> "Model":
        """From parameters whose completion still has its users, as a solver or a file gives it."""
        completion, variance = whole.completion, whole.completion.user_variance
        known, unknown = (None, None) if variance is None else (variance[:-1], variance[-1:])
        first = UserStates(completion.users, factors, missing, rows, known, completion.residuals)
        first = replace(first, shown=shown)
        nobody = np.zeros((1, completion.rank + 1), completion.users.dtype)
        newcomer = signals[SVD].newcomer
        blank = UserStates(nobody, newcomer, np.zeros(1, bool), Rows.empty(), unknown)
        shared = replace(completion, users=nobody[:0], user_variance=unknown, residuals=None)
        parameters = replace(whole, completion=shared)
        items = ItemStore.of(parameters).grown_to(signals.n_fitted_items)
        return cls(parameters, signals, UserStore(first, blank), items, fitted_until, fitted_until)

    @property
    def clock(self) -> Clock | None:
        return None if (trend := self.signals.get(Trend)) is None else trend.clock

    @property
    def horizon(self) -> float:
        """A later time is stray. Without a clock of its own, that is one that is yet to come."""
        return time.time() if (clock := self.clock) is None else clock.horizon

    def knowing(self, rows: Rows) -> "Model":
        """With the times of `rows` in `latest_time`."""
        if rows.time is None:
            return self
        horizon, clock = self.horizon, self.clock
        latest = rows.time.max(initial=self.latest_time, where=rows.time <= horizon)
        if clock is not None:
            # An earlier time may have stopped being stray. One just after the latest was not given.
            is_given = (clock.leaders <= horizon) & (clock.leaders > np.nextafter(latest, np.inf))
            latest = clock.leaders.max(initial=latest, where=is_given)
        return replace(self, latest_time=float(latest))

    def without_stray_times(self) -> "Model":
        """With `fitted_until` and `latest_time` set back, if a stray row gave them."""
        if self.latest_time <= (latest := self.horizon):
            return self
        if (clock := self.clock) is not None:
            latest = float(clock.leaders[clock.leaders <= clock.horizon].max())
        return replace(self, fitted_until=min(self.fitted_until, latest), latest_time=latest)

    def history(self, states: UserStates) -> History:
        events, shown = self.parameters.events(states.rows), None
        if states.shown is not None and len(states.shown):
            shown, events = ShownCells.of(states.shown, events, len(states))
        return self.signals.history(events, len(states), states.factors, shown)

    def predictor(self, states: UserStates) -> Predictor:
        """For these users, by their place in `states`, and for all items."""
        shared = self.parameters
        variance = shared.completion.user_variance
        if variance is not None and states.variances is not None:
            variance = np.append(states.variances, variance)
        completion = replace(
            shared.completion,
            users=states.vectors,
            items=self.items.vectors,
            user_variance=variance,
            residuals=states.residuals,
        )
        return Predictor(completion, shared.scale, shared.like_level, shared.one_threshold)

    def z_score_bounds(self, states: UserStates, items: Array | None) -> Array:
        """Users × `items`, or × all: an upper bound on each z-score, from one matrix product."""
        predictor, vectors = self.predictor(states), states.vectors.copy()
        completion = predictor.completion
        offsets = completion.mean - predictor.level_of(np.arange(len(states))) + vectors[:, 0]
        if states.residuals is not None:
            largest = np.zeros(len(states))
            np.maximum.at(largest, states.residuals.cells[0], states.residuals.values)
            offsets += largest
        vectors[:, 0] = 1
        above = self.items.vectors.products(vectors, items)
        above += offsets[:, None].astype(above.dtype)
        if states.variances is None:
            return completion.skewed(np.divide(above, completion.noise, out=above))
        items = np.arange(len(self.items)) if items is None else items
        variance = np.outer(states.variances, completion.variance_of_items(items))
        return completion.skewed(above / np.sqrt(variance + completion.noise**2))
