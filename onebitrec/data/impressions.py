"""What users were shown, as rows whose `threshold` is the rank, and which of those are kept."""

from dataclasses import replace

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array, sorted_starts, stable_order
from onebitrec._support.notices import warn
from onebitrec.data.ids import Ids
from onebitrec.data.rows import Kind, Rows
from onebitrec.data.views import extended_in_order

WINDOW = 500
"""How many of each user's latest impressions count."""
NO_RANK, EXPIRED = 0.0, -1.0
"""In place of a rank. An expired impression only records that its item's feedback is an answer."""

# Feedback from this many seconds before an impression did not answer it. A thumb may be dated by
# its day alone, or by another clock.
_SLACK = 86_400.0
_FEW_ITEMS = 50


def ids_with_shown(known: tuple[Ids, Ids], shown: tuple[Ids, Ids]) -> list[tuple[Array, Ids]]:
    """For users and for items: the index of each shown id, and all the ids."""
    found = list(map(extended_in_order, known, shown))
    if len(known[1]) > _FEW_ITEMS < len(shown[1]) and found[1][0].min() >= len(known[1]):
        warn("No item of shown= (--shown) has any feedback. Check that both use the same ids.")
    return found


def with_more(
    held: Rows | None, new: Rows, feedback: Rows, n_users: int, now: float = -np.inf
) -> Rows:
    """The impressions to keep, by user and then by time. `feedback` is sorted by user.

    A new one without a time happened just after `now`, and after its user's others.
    """
    rows, n_held = Rows.concat([new] if held is None else [held, new]), len(held or ())
    if (rows.time is not None or now > -np.inf) and np.isnan(new.full("time")).any():
        times, latest = rows.full("time").copy(), np.full(n_users, now)
        np.fmax.at(latest, rows.user, times)
        blank = n_held + np.flatnonzero(np.isnan(times[n_held:]))
        blank = blank[latest[rows.user[blank]] > -np.inf]
        times[blank] = np.nextafter(latest[rows.user[blank]], np.inf)
        rows = replace(rows, time=times)
    else:
        blank = np.zeros(0, int)
    is_dated = np.ones(len(rows), np.int32)
    is_dated[:n_held] = is_dated[blank] = 0
    if (rows.user[1:] < rows.user[:-1]).any():
        rows, is_dated = rows.take(order := stable_order(rows.user)), is_dated[order]
    feedback = feedback.take(~skips) if (skips := feedback.kind == Kind.SKIP).any() else feedback
    n_items = max(rows.last_item, feedback.last_item) + 1
    kept, is_recent = kernels.impressions.window(
        by_user(rows, n_users), is_dated, by_user(feedback, n_users), n_items, WINDOW, _SLACK
    )
    rows = rows.take(kept)
    rows.threshold[~is_recent] = EXPIRED
    return rows


def by_user(rows: Rows, n_users: int) -> tuple[Array, Array, Array]:
    """As `kernels.impressions` takes rows."""
    times = np.full(len(rows), -np.inf) if rows.time is None else np.fmax(rows.time, -np.inf)
    return sorted_starts(rows.user, n_users), np.asarray(rows.item, np.int32), times
