"""Impressions as the signals see them: what each user was shown, and what came of it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, cell_hashes, sorted_starts
from onebitrec.data.impressions import EXPIRED, NO_RANK, by_user
from onebitrec.data.rows import Rows
from onebitrec.signals.events import Events

FADE_HALF_LIFE = 14 * 86_400
"""In seconds."""


class _Tuned:
    """Chosen in simulations of the closed loop on public data."""

    usual_rank, rank_power = 4.0, 0.35
    """Attention falls with this power of the rank, and is 1 at the usual one."""
    repeat = 0.35
    """What a showing is worth beside the one before, as whoever would answer mostly has by then."""
    view = 0.5
    """What a view is worth as an answer, beside a like's 1."""
    fade_half_life = 150
    """In the user's later impressions."""
    usual_answers = 3.0
    """A user's readiness to answer is drawn towards the usual one, as if by this many answers."""


@dataclass(frozen=True, eq=False)
class ShownCells:
    """One for each user and item that they were shown, sorted by user."""

    user: Array
    item: Array
    exposure: Array
    """In first showings at a usual rank."""
    answer: Array
    """1 for a like, less for a view, and nothing for a dislike or silence."""
    ignored: Array
    """Without feedback: the showings, less what has faded of them by the user's `latest` one."""
    latest: Array
    """For each user, and not each cell; minus infinity without a time."""

    def __len__(self) -> int:
        return len(self.user)

    @classmethod
    def of(cls, shown: Rows, events: Events, n_users: int) -> tuple["ShownCells", Events]:
        """Also the `events`, knowing which of them are answers."""
        rank = shown.threshold.astype(np.float32)
        rank[rank == NO_RANK] = _Tuned.usual_rank
        attention = (_Tuned.usual_rank / np.abs(rank)) ** _Tuned.rank_power * (rank != EXPIRED)
        worths = events.like + _Tuned.view * np.minimum(events.view, 1)
        starts, _, times = timed = by_user(shown, n_users)
        user, item, (exposure, answer, ignored), is_answer = kernels.impressions.cells(
            timed,
            attention,
            (events.starts(n_users), events.item, worths),
            max(shown.last_item, int(events.item.max(initial=0))) + 1,
            (_Tuned.repeat, 0.5 ** (1 / _Tuned.fade_half_life), 0.5 ** (1 / FADE_HALF_LIFE)),
        )
        latest, has_any = np.full(n_users, -np.inf), starts[1:] > starts[:-1]
        latest[has_any] = times[starts[1:][has_any] - 1]
        cells = cls(user, item, exposure, answer, ignored, latest)
        return cells, replace(events, is_answer=is_answer)

    @classmethod
    def concat(cls, parts: Sequence["ShownCells"]) -> "ShownCells":
        """Each part's users follow those of the part before."""
        firsts = np.cumsum([0, *(len(part.latest) for part in parts)], dtype=np.int32)
        parts = [replace(part, user=part.user + n) for part, n in zip(parts, firsts, strict=False)]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @property
    def starts(self) -> Array:
        return sorted_starts(self.user, len(self.latest))

    def take(self, cells: Array) -> "ShownCells":
        columns = {name: column[cells] for name, column in vars(self).items() if name != "latest"}
        return replace(self, **columns)

    def sample(self, share: float, first_user: int = 0) -> "ShownCells":
        """Those of about that share of the users, who are drawn as if from `first_user` on."""
        if share >= 1:
            return self
        users = np.arange(len(self.latest)) + first_user
        is_drawn = cell_hashes(users, np.zeros_like(users)) < share * 2**32
        return self.take(np.flatnonzero(is_drawn[self.user]))

    def chances(self, rates: Array) -> Array:
        """`exposure`, scaled by its user's answers over those that the items' `rates` promised.

        Later items have the last of those. Without any, all users count alike.
        """
        if not len(rates):
            return self.exposure
        answers, promised = (
            kernels.scoring.totals(self.starts, column)
            for column in (self.answer, self.exposure * rates.take(self.item, mode="clip"))
        )
        readiness = (answers + _Tuned.usual_answers) / (promised + _Tuned.usual_answers)
        return self.exposure * readiness.astype(np.float32)[self.user]

    def by_item(self, rates: Array, n_items: int) -> Array:
        """Two rows: the sums of `answer` and of `chances`."""
        columns = self.answer, self.chances(rates)
        return np.array([np.bincount(self.item, column, n_items) for column in columns], float)


@dataclass(frozen=True, eq=False)
class ShownLog:
    """A fit's impressions, held in this process. A cluster has a stand-in with the same methods."""

    cells: ShownCells
    item_keys: Array
    """As in `Draws`, and then for the items that were only shown."""

    def __len__(self) -> int:
        return len(self.cells)

    def by_item(self, rates: Array) -> Array:
        return self.cells.by_item(rates, len(self.item_keys))

    def latest_times(self) -> Array:
        return self.cells.latest

    def sample(self, share: float) -> ShownCells:
        return self.cells.sample(share)
