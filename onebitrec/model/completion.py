"""What every solver returns."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, spans
from onebitrec._support.cached import cached
from onebitrec.data.warp import Warp
from onebitrec.linalg.entries import row_dots
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.normal import hump

_ITEM_BITS = 32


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

    def mean(self, count: int, item_sum: Array, profile: Array | None = None) -> Array:
        """The first columns of `profile`, which has one row, say where this user starts."""
        informed = self.base + math.log1p(count) * self.by_count
        informed = informed + item_sum / (count + COUNT_DAMPING) ** 0.5
        trust = self._trust(count)
        if profile is None:
            return trust * informed
        left = max(1 - trust, COUNT_DAMPING / (count + COUNT_DAMPING))
        return trust * informed + left * profile[0, : len(self.base)]

    def precision(self, count: int) -> Array:
        if (result := self._precisions.get(trust := self._trust(count))) is None:
            covariance = trust * self.covariance + (1 - trust) * self.newcomer_covariance
            result = self._precisions[trust] = _inverse(covariance)
        return result

    @cached
    def _precisions(self) -> dict[float, Array]:
        """By trust. An inverse would cost as much as all the rest of a thumb's rounds."""
        return {}

    def _trust(self, count: int) -> float:
        """0 up to half of `least_count`, and 1 from twice it."""
        return min(max((count / self.least_count.item() - 0.5) / 1.5, 0.0), 1.0)


@dataclass(frozen=True, eq=False)
class CellResiduals:
    """A sparse addition to the preferences. An item that won all its pairs tends to win again."""

    keys: Array
    """user * 2**32 + item, ascending."""
    values: Array

    @classmethod
    def in_cells(cls, users: Array, items: Array, values: Array) -> "CellResiduals":
        return cls(_keys(users, items), values.astype(np.float32))

    def at(self, users: Array, items: Array, missing: float = 0.0) -> Array:
        if not len(self.keys):
            return np.full(len(users), missing)
        wanted = _keys(users, items)
        places = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        return np.where(self.keys[places] == wanted, self.values[places], missing)

    def of_users(self, users: Array) -> tuple[Array, Array, Array]:
        """Positions in `users`, items and values."""
        begins, ends = (np.searchsorted(self.keys, _keys(users + end, 0)) for end in (0, 1))
        entries = spans(begins, ends)
        places = np.repeat(np.arange(len(users)), ends - begins)
        return places, self.keys[entries] - _keys(users[places], 0), self.values[entries]

    @property
    def cells(self) -> tuple[Array, Array]:
        return self.keys >> _ITEM_BITS, self.keys & ((1 << _ITEM_BITS) - 1)


def _inverse(covariance: Array) -> Array:
    """Symmetric, as its Cholesky factor needs, though the covariance was rounded unevenly."""
    return np.ascontiguousarray(np.linalg.inv((covariance + covariance.T).astype(float) / 2))


def _keys(users: Array, items: Array | int) -> Array:
    return (users.astype(np.int64) << _ITEM_BITS) + items


@dataclass(frozen=True, eq=False)
class Completion:
    """The preference matrix: `mean + user offset + item offset + user factors @ item factors`.

    Column 0 of `users` and `items` holds the offsets and the rest the factors, which average to
    zero. An index of -1 stands for an unknown user or item.
    """

    mean: float
    users: Array
    items: Any
    """An array; in a model that has taken in new items, a `PagedArray`."""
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
    skew: float = 0.0
    """Of the noise on thumbs: positive where a sure like fails more often than a sure dislike."""
    tie_margin: float = 0.0
    """A pair is a tie where its difference, noise included, lies within this."""
    residuals: CellResiduals | None = None
    repeat_noise: float = 0.0
    """In a pair, the whole deviation of a cell that has a residual; 0 where that is not known."""
    warp: Warp | None = None
    """Where skewed values were fitted as scores. All here is then in those."""
    record: dict[str, list[Any]] = field(default_factory=dict)
    """One column for each quantity that was tracked, one row an iteration."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The settings that the solver chose."""

    @classmethod
    def of_nothing(cls) -> "Completion":
        """Zero for everyone, for a fit that had no comparison."""
        nobody, zero, one = np.zeros((0, 1), np.float32), np.zeros(1), np.eye(1)
        prior = UserPrior(zero, zero, nobody, one, np.array(1), one)
        return cls(0.0, nobody, nobody, 1.0, prior, np.zeros(2))

    def grown_to(self, shape: tuple[int, int]) -> "Completion":
        """With more users and items, of whose preferences nothing is known."""
        more_users, more_items = shape[0] - len(self.users), shape[1] - len(self.items)
        if not more_users and not more_items:
            return self
        items = np.pad(self.items, ((0, more_items), (0, 0)))
        items[len(self.items) :, 0] = self.unknown_offsets[1]
        user_variance, item_variance = (
            None if variance is None else np.pad(variance, (0, more), mode="edge")
            for variance, more in (
                (self.user_variance, more_users),
                (self.item_variance, more_items),
            )
        )
        return replace(
            self,
            users=np.pad(self.users, ((0, more_users), (0, 0))),
            items=items,
            prior=replace(
                self.prior, by_item=np.pad(self.prior.by_item, ((0, more_items), (0, 0)))
            ),
            user_variance=user_variance,
            item_variance=item_variance,
        )

    @property
    def rank(self) -> int:
        return self.users.shape[1] - 1

    def skewed(self, z_scores: Array) -> Array:
        """Those of the chance of a like. Their order stays."""
        return z_scores + self.skew * hump(z_scores) if self.skew else z_scores

    def score_of(self, thresholds: Array) -> Array:
        """Thresholds in the data's units, in those of the preferences."""
        return thresholds if self.warp is None else self.warp.lower(thresholds)

    def preference(self, users: Array, items: Array) -> Array:
        if min(users.min(initial=0), items.min(initial=0)) >= 0:
            # With a 1 in place of the user's offset, the product takes in the item's.
            vectors = self.users.copy()
            vectors[:, 0] = 1
            result = (
                self.mean
                + self.users[users, 0].astype(float)
                + row_dots(vectors, users, self.items, items)
            )
            return result if self.residuals is None else result + self.residuals.at(users, items)
        is_user, is_item = users >= 0, items >= 0
        offsets = np.tile(self.unknown_offsets.astype(float)[:, None], len(users))
        offsets[0, is_user], offsets[1, is_item] = (
            self.users[users[is_user], 0],
            self.items.take(items[is_item], 0)[:, 0],
        )
        result, is_known = self.mean + offsets.sum(axis=0), is_user & is_item
        result[is_known] = self.preference(users[is_known], items[is_known])
        return result

    def variance(self, users: Array, items: Array) -> Array:
        if self.user_variance is None or self.item_variance is None:
            return np.zeros(len(users))
        return self.user_variance[users].astype(float) * self.variance_of_items(items)

    def variance_of_items(self, items: Array) -> Array:
        assert self.item_variance is not None
        return self.item_variance[np.minimum(items, len(self.item_variance) - 1)]

    def deviation(self, users: Array, items: Array) -> Any:
        """The standard deviation of what is compared: noise and uncertainty together."""
        if self.user_variance is None:
            return self.noise
        return np.sqrt(self.noise**2 + self.variance(users, items))

    def gaps(self, users: Array, items: Array, versus: Array) -> tuple[Array, Any]:
        """How far `items` are ahead of `versus`, and the standard deviation of that in a pair."""
        deviations = (self._deviation_in_pair(users, side) for side in (items, versus))
        return self.preference(users, items) - self.preference(users, versus), np.hypot(*deviations)

    def _deviation_in_pair(self, users: Array, items: Array) -> Any:
        """Less for a cell that was compared before, whose residual holds most of its noise."""
        deviation = self.deviation(users, items)
        if self.residuals is None or not self.repeat_noise:
            return deviation
        is_new = np.isnan(self.residuals.at(users, items, np.nan))
        return np.where(is_new, deviation, self.repeat_noise)

    def item_design(self, items: Array) -> Array:
        """Rows that, times a user's vector, give the user's part of each preference."""
        design = self.items.take(items, 0).astype(np.float64)
        design[:, 0] = 1
        return design
