"""A fitted model, over integer indices. Immutable: an update makes a new one."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Rows
from onebitrec.model.items import ItemStore
from onebitrec.model.parameters import Parameters, Predictor
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.trend import Trend


@dataclass(frozen=True, eq=False)
class Model:
    parameters: Parameters
    users: UserStore
    items: ItemStore
    fitted_until: float = -np.inf
    """The latest time in the fit. Its rows without a time count as just after that."""
    latest_time: float = -np.inf
    """The latest time that the model has been given."""
    trend: Trend | None = None

    @classmethod
    def of(
        cls, whole: Parameters, exposure: Array, rows: Rows, missing: Array, fitted_until: float
    ) -> "Model":
        """From parameters whose completion still has its users, as a solver or a file gives it."""
        completion, variance = whole.completion, whole.completion.user_variance
        known, unknown = (None, None) if variance is None else (variance[:-1], variance[-1:])
        first = UserStates(completion.users, exposure, missing, rows, known, completion.residuals)
        nobody = np.zeros((1, completion.rank + 1), completion.users.dtype)
        blank = UserStates(
            nobody, whole.signals.exposure.blank, np.zeros(1, bool), Rows.empty(), unknown
        )
        shared = replace(completion, users=nobody[:0], user_variance=unknown, residuals=None)
        parameters = replace(whole, completion=shared)
        store = UserStore(first, blank)
        return cls(parameters, store, ItemStore.of(parameters), fitted_until, fitted_until)

    def grown_to(self, n_items: int) -> "Model":
        trend = self.trend and self.trend.grown_to(n_items)
        return replace(self, items=self.items.grown_to(n_items), trend=trend)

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
