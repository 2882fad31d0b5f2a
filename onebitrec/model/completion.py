"""What every solver returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, row_dots
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.residuals import CellResiduals


@dataclass(frozen=True, eq=False)
class UserPrior:
    """A normal prior over a user's vector. Its mean depends on which items they rated.

    A handful of items says little, and they may have been asked about and not chosen. So the
    prior starts at the average user, and hands over as the count passes `least_count`, which
    few users in the fit were under.
    """

    base: Array
    by_count: Array
    """Added for each unit of log(1 + the number of rated items)."""
    by_item: Array
    """One row an item; their sum over the rated items is scaled by (count + damping) ** -0.5."""
    covariance: Array
    least_count: Array
    newcomer_covariance: Array

    def mean(self, count: int, item_sum: Array) -> Array:
        informed = self.base + np.log1p(count) * self.by_count
        informed = informed + item_sum / (count + COUNT_DAMPING) ** 0.5
        return self._trust(count) * informed

    def precision(self, count: int) -> Array:
        trust = self._trust(count)
        return np.linalg.inv(trust * self.covariance + (1 - trust) * self.newcomer_covariance)

    def _trust(self, count: int) -> float:
        """0 up to half of `least_count`, and 1 from twice it."""
        return min(max((count / int(self.least_count) - 0.5) / 1.5, 0.0), 1.0)


@dataclass(frozen=True, eq=False)
class Completion:
    """The preference matrix: `mean + user offset + item offset + user factors @ item factors`.

    Column 0 of `users` and `items` holds the offsets and the rest the factors, which average to
    zero. An index of -1 stands for an unknown user or item.
    """

    mean: float
    users: Array
    items: Array
    noise: float
    """The standard deviation of what is added to a preference before it is compared."""
    prior: UserPrior
    unknown_offsets: Array
    """The offsets of a user and of an item that have no data."""
    user_variance: Array | None = None
    item_variance: Array | None = None
    """Their product is the variance of a preference. The last entry is for an unknown one."""
    like_shift: float = 0.0
    """Added to the like level for the chance of a like, where steps are not used evenly."""
    residuals: CellResiduals | None = None
    record: dict[str, list[Any]] = field(default_factory=dict)
    """One column for each quantity that was tracked, one row an iteration."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The settings that the solver chose."""

    @property
    def rank(self) -> int:
        return self.users.shape[1] - 1

    def preference(self, users: Array, items: Array) -> Array:
        known_user, known_item = users >= 0, items >= 0
        # Index -1 needs a row to land on, even once every user has been forgotten.
        vectors = self.users if len(self.users) else np.zeros_like(self.items[:1])
        user_offset = np.where(known_user, vectors[users, 0], self.unknown_offsets[0])
        item_offset = np.where(known_item, self.items[items, 0], self.unknown_offsets[1])
        taste = row_dots(vectors, users, self.items, items, first_column=1)
        if self.residuals is not None:
            taste = taste + self.residuals.at(users, items)
        return (
            self.mean + user_offset.astype(float) + item_offset + taste * (known_user & known_item)
        )

    def variance(self, users: Array, items: Array) -> Array:
        if self.user_variance is None or self.item_variance is None:
            return np.zeros(len(users))
        return self.user_variance[users].astype(float) * self.item_variance[items]

    def deviation(self, users: Array, items: Array) -> Array:
        """The standard deviation of what is compared: noise and uncertainty together."""
        return np.sqrt(self.noise**2 + self.variance(users, items))

    def item_design(self, items: Array) -> Array:
        """Rows that, times a user's vector, give the user's part of each preference."""
        design = self.items[items].astype(np.float64)
        design[:, 0] = 1
        return design
