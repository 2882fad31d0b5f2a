"""What a fit leaves that all users share, and the predictions that follow from it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.intervals import Intervals
from onebitrec.data.rows import Rows
from onebitrec.data.schema import Scale
from onebitrec.linalg.regression import Regression
from onebitrec.model.completion import Completion
from onebitrec.model.normal import clipped_mean
from onebitrec.signals.events import Events

_MOST_ITEMS_IN_MOMENT = 2000


@dataclass(frozen=True, eq=False)
class Predictor:
    """A completion, read on the data's own scale."""

    completion: Completion
    scale: Scale | None
    like_level: float | None
    one_threshold: bool
    """True if every comparison in the fit was with the same threshold, as thumbs are."""

    def level_of(self, users: Array) -> Array | float:
        """The like level; for pairs alone, each user's preference for an average item."""
        if self.like_level is not None:
            return (
                float(self.completion.score_of(np.array(self.like_level)))
                + self.completion.like_shift
            )
        return self.completion.mean + self.completion.users[users, 0].astype(float)

    def z_score(self, users: Array, items: Array, moved: Array | float = 0.0) -> Array:
        """How far each preference, once `moved`, is above `level_of`, in standard deviations."""
        above = self.completion.preference(users, items) + moved - self.level_of(users)
        return self.completion.skewed(above / self.completion.deviation(users, items))

    def prediction(self, users: Array, items: Array) -> Array:
        """On the data's own scale."""
        scale = self.scale
        if scale is None and self.one_threshold:
            return 2 * ndtr(self.z_score(users, items)) - 1
        preference = self.completion.preference(users, items)
        if scale is None:
            return preference
        if (warp := self.completion.warp) is not None:
            return warp.mean_value(preference, self.completion.deviation(users, items))
        if not scale.step:
            return np.clip(preference, scale.low, scale.high)
        # The ends of a stepped scale were fitted as open: a 5 is "5 or better".
        deviation = self.completion.deviation(users, items)
        return clipped_mean(preference, deviation, scale.low, scale.high)

    def prefers(self, users: Array, items: Array, versus: Array) -> Array:
        """The chance that each user puts `items` above `versus`, given that it is no tie."""
        wins, losses = self._log_chances(users, items, versus)
        return expit(wins - losses)

    def ties(self, users: Array, items: Array, versus: Array) -> Array:
        wins, losses = np.exp(self._log_chances(users, items, versus))
        return np.maximum(1 - wins - losses, 0) * bool(self.completion.tie_margin)

    def _log_chances(self, users: Array, items: Array, versus: Array) -> Array:
        gaps, deviations = self.completion.gaps(users, items, versus)
        return log_ndtr((np.array([gaps, -gaps]) - self.completion.tie_margin) / deviations)


@dataclass(frozen=True, eq=False)
class Parameters(Predictor):
    """No update changes these. The completion has the items that were solved for, and no users."""

    view_unit: float
    """The weight of an ordinary view."""
    item_moment: Array
    """M such that trace(M @ covariance) is a belief's variance for the typical rated item."""
    user_moment: Array
    """The Gram matrix of the users' factors, under which items are alike or not."""
    has_preferences: bool = True
    """False if the fit had views but no comparison to learn from, so that the completion is 0."""
    from_users: Regression | None = None
    from_items: Regression | None = None
    """From a profile's or an item's features to its start in the completion."""

    @property
    def n_items(self) -> int:
        return len(self.completion.items)

    @property
    def has_chances(self) -> bool:
        return self.has_preferences and self.like_level is not None

    @cached
    def item_vectors(self) -> Array:
        """As the kernels take them."""
        return np.ascontiguousarray(self.completion.items, np.float32)

    def intervals(self, rows: Rows) -> Intervals:
        rows = rows.with_margin(self.completion.tie_margin)
        return Intervals.collapsed(rows, self.scale, self.completion.warp, self.like_level)

    def events(self, rows: Rows) -> Events:
        return Events.of(rows, self.scale, self.like_level, self.view_unit)


def item_moment(vectors: Array, popularity: Array) -> Array:
    # Evenly spaced along the cumulated popularity: a sample of items as users come to them.
    cumulated = np.cumsum(popularity[: len(vectors)], dtype=np.float64)
    marks = (np.arange(_MOST_ITEMS_IN_MOMENT) + 0.5) / _MOST_ITEMS_IN_MOMENT * cumulated[-1]
    items, counts = np.unique(np.searchsorted(cumulated, marks), return_counts=True)
    design = np.column_stack([np.ones(len(items)), vectors[items, 1:]])
    return (design.T * counts) @ design / _MOST_ITEMS_IN_MOMENT
