"""A fitted model, over integer indices. Immutable: an update makes a new one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array, row_dots
from onebitrec.io.schema import Scale
from onebitrec.model.completion import Completion
from onebitrec.model.history import History
from onebitrec.model.normal import clipped_mean
from onebitrec.ranking.exposure import FLOOR, Exposure


@dataclass(frozen=True, eq=False)
class Model:
    completion: Completion
    exposure: Exposure
    history: History
    scale: Scale | None
    like_level: float | None
    one_threshold: bool
    """True if every comparison in the fit was with the same threshold, as thumbs are."""
    n_fitted_items: int
    """Items from here on came with updates. They follow their raters, and move no user."""

    @property
    def n_users(self) -> int:
        return len(self.completion.users)

    @property
    def n_items(self) -> int:
        return len(self.completion.items)

    def level_of(self, users: Array) -> Array:
        """The like level; for pairs alone, each user's preference for an average item."""
        if self.like_level is not None:
            return np.full(len(users), self.like_level + self.completion.like_shift)
        return self.completion.mean + self.completion.users[users, 0].astype(float)

    def z_score(self, users: Array, items: Array) -> Array:
        """How far each preference is above `level_of`, in standard deviations."""
        above = self.completion.preference(users, items) - self.level_of(users)
        return above / self.completion.deviation(users, items)

    def exposed(self, users: Array, items: Array) -> Array:
        return np.maximum(row_dots(self.exposure.users, users, self.exposure.items, items), FLOOR)

    def prediction(self, users: Array, items: Array) -> Array:
        """On the data's own scale."""
        scale = self.scale
        if scale is None and self.one_threshold:
            return 2 * ndtr(self.z_score(users, items)) - 1
        preference = self.completion.preference(users, items)
        if scale is None:
            return preference
        if not scale.step:
            return np.clip(preference, scale.low, scale.high)
        # The ends of a stepped scale were fitted as open: a 5 is "5 or better".
        deviation = self.completion.deviation(users, items)
        return clipped_mean(preference, deviation, scale.low, scale.high)

    def prefers(self, users: Array, items: Array, versus: Array) -> Array:
        """The chance that each user puts `items` above `versus`."""
        completion = self.completion
        ahead = completion.preference(users, items) - completion.preference(users, versus)
        deviations = completion.deviation(users, items), completion.deviation(users, versus)
        return ndtr(ahead / np.hypot(*deviations))
