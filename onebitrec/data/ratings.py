"""Ratings over integer indices, before they are compared with any threshold."""

from dataclasses import dataclass

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Rows
from onebitrec.data.schema import RatingSchema


@dataclass(frozen=True, eq=False)
class RatingsTable:
    """Ratings over integer indices. Thumbs are 1, -1, or 0 for a pass."""

    user: Array
    item: Array
    rating: Array
    time: Array | None
    users: Ids
    items: Ids
    schema: RatingSchema

    def rows(self, level: float, *, as_thumbs: bool = False) -> Rows:
        """Thumbs at the like `level`, and stars whole unless `as_thumbs`."""
        scale, rating = self.schema.scale, self.rating
        if scale is not None and not as_thumbs:
            return Rows.of_ratings(self.user, self.item, rating, scale.step, self.time)
        sign = rating if scale is None else np.where(rating >= level, 1, -1)
        return Rows.of_thumbs(self.user, self.item, sign, level, self.time)
