"""The rules that keep items out of a list."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Kind, Rows


@dataclass(frozen=True, eq=False)
class Filters:
    """Which items may be recommended. Sparse matrices have one row for each user asked for."""

    include_seen: bool = False
    include_viewed: bool = False
    items: Array | None = None
    """For everyone: only these, in ascending order."""
    excluded: scipy.sparse.csr_array | None = None
    allowed: scipy.sparse.csr_array | None = None
    restricted: Array | None = None
    """True for the users to whom `allowed` applies."""

    def of_users(self, places: slice) -> "Filters":
        by_user = {name: getattr(self, name) for name in ("excluded", "allowed", "restricted")}
        parts = {name: rows[places] for name, rows in by_user.items() if rows is not None}
        return replace(self, **parts) if parts else self

    def within(self, items: Array) -> "Filters":
        """With only those of the ascending `items` that pass."""
        if self.items is not None:
            items = self.items[self._in_columns(items, items)[1]]
        return replace(self, items=items)

    def apply(self, scores: Array, rows: Rows) -> None:
        """Sink what may not be listed. `scores` has a row for each user, and `items` as columns."""
        if self.allowed is not None and self.restricted is not None:
            allowed = self._in_columns(*self.allowed.nonzero())
            kept = scores[allowed]
            scores[self.restricted] = -np.inf
            scores[allowed] = kept
        if self.excluded is not None:
            scores[self._in_columns(*self.excluded.nonzero())] = -np.inf
        if not self.include_seen:
            if not rows.sign.all():
                is_viewed = (rows.kind == Kind.VIEW) & self.include_viewed
                rows = rows.take((rows.kind != Kind.SKIP) & ~is_viewed)
            users, columns = self._in_columns(*rows.mentions())
            scores.put(users * np.int64(scores.shape[1]) + columns, -np.inf)

    def _in_columns(self, rows: Array, items: Array) -> tuple[Array, Array]:
        if self.items is None:
            return rows, items
        columns = np.minimum(np.searchsorted(self.items, items), len(self.items) - 1)
        present = self.items[columns] == items
        return rows[present], columns[present]
