"""What a model holds of each user: one record, in a store that changes without being copied."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from rpds import HashTrieMap

from onebitrec._support.arrays import Array, sorted_starts, spans
from onebitrec._support.cached import cached
from onebitrec._support.notices import warn
from onebitrec.data.impressions import with_more
from onebitrec.data.rows import Rows
from onebitrec.errors import InputError
from onebitrec.model.completion import CellResiduals

_NO_ROWS = Rows.empty()


@dataclass(frozen=True, eq=False)
class UserStates:
    """The records of one or more users, numbered from 0, as columns."""

    vectors: Array
    """The offset, then the factors."""
    factors: Array
    """In the SVD."""
    missing: Array
    """True where the model was fitted on feedback that is not among `rows`."""
    rows: Rows
    """Sorted by user, then item."""
    variances: Array | None = None
    residuals: CellResiduals | None = None
    profiles: Array | None = None
    """Where each user's features alone put their vector, and then their factors."""
    shown: Rows | None = None
    """Their impressions, by user and then by time."""

    def __len__(self) -> int:
        return len(self.vectors)

    @cached
    def starts(self) -> Array:
        return sorted_starts(self.rows.user, len(self))

    @cached
    def _shown_starts(self) -> Array:
        return sorted_starts((self.shown or _NO_ROWS).user, len(self))

    @cached
    def is_complete(self) -> bool:
        return not self.missing.any()

    def rows_of(self, user: int) -> Rows:
        """As those of user 0."""
        if len(self) == 1:
            return self.rows
        span = slice(*self.starts[user : user + 2].tolist())
        columns = {name: column[span] for name, column in self.rows.columns().items()}
        return Rows(**columns | {"user": np.zeros(span.stop - span.start, np.int32)})

    def profile_of(self, user: int) -> Array | None:
        return None if self.profiles is None else self.profiles[user : user + 1]

    def take(self, users: Array, *, with_rows: bool = True) -> "UserStates":
        rows, residuals, shown = _NO_ROWS, self.residuals, None
        if with_rows and len(users) == 1:
            rows = self.rows_of(users[0])
        elif with_rows and len(users):
            rows = _of_users(self.rows, self.starts, users)
        if with_rows and self.shown is not None and len(users):
            shown = _of_users(self.shown, self._shown_starts, users)
        return UserStates(
            self.vectors.take(users, 0),
            self.factors.take(users, 0),
            self.missing[users],
            rows,
            None if self.variances is None else self.variances[users],
            residuals and CellResiduals.in_cells(*residuals.of_users(users)),
            None if self.profiles is None else self.profiles[users],
            shown or None,
        )

    @classmethod
    def concat(cls, parts: Sequence["UserStates"]) -> "UserStates":
        def joined(name: str) -> Any:
            columns = [getattr(part, name) for part in parts]
            return None if columns[0] is None else np.concatenate(columns)

        firsts = np.cumsum([0, *map(len, parts)], dtype=np.int32)[:-1]
        rows, shown = _stacked([part.rows for part in parts], firsts), None
        if any(part.shown for part in parts):
            shown = _stacked([part.shown or _NO_ROWS for part in parts], firsts)
        cells = [
            (part.residuals.cells[0] + first, part.residuals.cells[1], part.residuals.values)
            for part, first in zip(parts, firsts, strict=True)
            if part.residuals is not None
        ]
        residuals = (
            CellResiduals.in_cells(*map(np.hstack, zip(*cells, strict=True))) if cells else None
        )
        vectors, factors, missing = map(joined, ("vectors", "factors", "missing"))
        variances, profiles = joined("variances"), joined("profiles")
        return cls(vectors, factors, missing, rows, variances, residuals, profiles, shown)

    def without_feedback(self) -> "UserStates":
        # Residuals show who compared what, so they go where the feedback goes.
        missing = self.missing | (np.diff(self.starts) > 0)
        return replace(self, rows=Rows.empty(), missing=missing, residuals=None, shown=None)

    def copied(self) -> "UserStates":
        """With rows that are no view of others' rows, which would stay in memory with them."""
        rows, shown = (part and part.take(np.arange(len(part))) for part in (self.rows, self.shown))
        return replace(self, rows=rows or _NO_ROWS, shown=shown)

    def having_seen(self, shown: Rows, now: float = -np.inf) -> "UserStates":
        """With more impressions, as `impressions.with_more` takes them."""
        return replace(self, shown=with_more(self.shown, shown, self.rows, len(self), now))

    def supplied(self, history: Rows, shown: Rows) -> "UserStates":
        """With `history` and `shown` where those are missing. Whoever they lack stays missing."""
        has_shown = np.diff(self._shown_starts) > 0
        history = history.take(self.missing[history.user])
        shown = shown.take((self.missing | ~has_shown)[shown.user])
        missing = self.missing.copy()
        missing[history.user] = False
        states = replace(self, rows=Rows.concat([history, self.rows]).sorted(), missing=missing)
        return states.having_seen(shown) if len(shown) else states


@dataclass(frozen=True, eq=False)
class UserStore:
    """The users of a fit or a file, and over them one record for each who has changed since."""

    first: UserStates
    blank: UserStates
    """Someone of whom nothing is known. Any index without a record gives this."""
    changed: "HashTrieMap[int, UserStates]" = field(default_factory=HashTrieMap)

    def __reduce__(self) -> tuple[Any, ...]:
        return UserStore, (self.everyone(), self.blank)

    @classmethod
    def of(cls, first: UserStates, blank: UserStates) -> "UserStore":
        """`blank` gets an empty profile if the others have one."""
        empty = (
            None
            if first.profiles is None
            else np.zeros_like(first.profiles, shape=(1, first.profiles.shape[1]))
        )
        return cls(first, replace(blank, profiles=empty))

    def everyone(self) -> UserStates:
        if not self.changed:
            return self.first
        return self.take(np.arange(max(len(self.first), max(self.changed) + 1)))

    def take(self, users: Array, *, with_rows: bool = True) -> UserStates:
        if len(users) == 1:
            if (record := self.changed.get(user := int(users[0]))) is not None:
                return record
            return (
                self.first.take(users, with_rows=with_rows)
                if 0 <= user < len(self.first)
                else self.blank
            )
        is_first = (users >= 0) & (users < len(self.first))
        if self.changed:
            is_first &= np.array([user not in self.changed for user in users.tolist()], dtype=bool)
        if is_first.all():
            return self.first.take(users, with_rows=with_rows)
        records = [self.changed.get(user, self.blank) for user in users[~is_first].tolist()]
        both = UserStates.concat([self.first.take(users[is_first], with_rows=with_rows), *records])
        return both.take(np.argsort(np.argsort(~is_first, kind="stable")), with_rows=with_rows)

    def missing(self, users: Array) -> Array:
        if self.first.is_complete:
            return np.zeros(len(users), bool)
        return self.take(users, with_rows=False).missing

    def with_states(self, users: Array, states: UserStates) -> "UserStore":
        records = {user: _record(states, at) for at, user in enumerate(users.tolist())}
        return UserStore(self.first, self.blank, self.changed.update(records))


def warn_of_missing(states: UserStates) -> None:
    """For lists by interest that go without the feedback that the model does not hold."""
    if states.missing.any():
        warn(
            "This model does not hold its users' feedback, so these lists are blind to their "
            "latest likes, and largely to their dislikes. Pass it as history= (--history)."
        )


def check_supplied(n_missing: int, n_left: int) -> None:
    """Of `n_missing` users, the history that was given had no rows for `n_left`."""
    if n_left == n_missing > 0:
        raise InputError(
            "history= (--history) has no rows for the users asked for, so their rated items would "
            "be taken as unseen. Check that its user and item ids are those of the fit."
        )
    if n_left:
        warn(
            f"history= (--history) has no rows for {n_left:,} of the {n_missing:,} users asked "
            "for. Items that they have rated are taken as unseen."
        )


def _record(states: UserStates, place: int) -> UserStates:
    return states if len(states) == 1 else states.take(np.array([place])).copied()


def _of_users(rows: Rows, starts: Array, users: Array) -> Rows:
    """Numbered by their places in `users`."""
    begins, ends = starts[users], starts[users + 1]
    is_run = (begins[1:] == ends[:-1]).all()
    rows = rows.take(slice(begins[0], ends[-1]) if is_run else spans(begins, ends))
    return replace(rows, user=np.arange(len(users), dtype=np.int32).repeat(ends - begins))


def _stacked(parts: list[Rows], first_users: Array) -> Rows:
    rows = Rows.concat(parts)
    return replace(rows, user=rows.user + first_users.repeat(list(map(len, parts))))
