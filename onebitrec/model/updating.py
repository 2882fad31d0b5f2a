"""Taking in new feedback without a refit. Each step costs the rows of the users concerned."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.repeats import HELD, has_repeats, kept_by_deduplication, moments, stamped
from onebitrec.data.rows import Rows
from onebitrec.model.completion import CellResiduals
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.signals import SIGNALS
from onebitrec.signals.base import Change
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.svd import SVD


class Moved(NamedTuple):
    """Some users after a change, and their histories before it and after."""

    states: UserStates
    before: History
    after: History


def moved(model: Model, states: UserStates, rows: Rows, profiles: Array | None = None) -> Moved:
    """With `rows` as their feedback, each user moved by as much as their posterior moves.

    The solver's own vector is better than the posterior's mean, so it is shifted, not replaced.
    Undoing a change then restores it, whatever came between. `profiles` replace their own.
    """
    shared, svd, rows = model.parameters, model.signals[SVD], rows.sorted()
    result = UserStates(
        states.vectors.copy(),
        states.factors.copy(),
        states.missing,
        rows,
        None if states.variances is None else states.variances.copy(),
        states.residuals,
        states.profiles if profiles is None else profiles,
        states.shown,
    )
    for user in range(len(states) if shared.has_preferences else 0):
        earlier, later = states.rows_of(user).opinions(), result.rows_of(user).opinions()
        if profiles is None and later.same_as(earlier):
            continue
        old = UserPosterior.of(shared, earlier, states.profile_of(user))
        new = UserPosterior.of(shared, later, result.profile_of(user))
        result.vectors[user] += new.belief.mean - old.belief.mean
        if result.variances is not None:
            result.variances[user] *= new.predictive_variance(shared) / old.predictive_variance(
                shared
            )
    before, after = model.history(states), model.history(result)
    result.factors[:] += svd.factors_from(after, result.profiles) - svd.factors_from(
        before, states.profiles
    )
    return Moved(result, before, after)


def with_profiles(model: Model, users: Array, profiles: Array | None) -> Model:
    before = model.users.take(users)
    return _with_states(model, users, before, moved(model, before, before.rows, profiles))


def with_rows(model: Model, users: Array, log: Rows, part: Array) -> tuple[Model, int]:
    """With a `log` whose users are places in `users`, and how many of its rows came too late."""
    before = model.users.take(users)
    rows, dropped = _merged(model, before.rows, log, part)
    model = _with_states(model, users, before, moved(model, before, rows))
    return model.knowing(log), dropped


def with_shown(model: Model, users: Array, shown: Rows) -> Model:
    """With impressions whose users are places in `users`."""
    signals = model.signals
    for kind in SIGNALS:
        if signals.get(kind) is None and (signal := kind.before_impressions(signals)) is not None:
            signals = signals.having(signal)
    before = model.users.take(users)
    after = before.having_seen(shown, model.latest_time)
    change = Change(model.history(before), model.history(after))
    signals = signals.mapped(lambda signal: signal.updated(change))
    return replace(model, signals=signals, users=model.users.with_states(users, after))


def with_history(model: Model, users: Array, history: Rows, shown: Rows) -> Model:
    """Hold these rows, whose users are places in `users`, for those whose feedback is missing."""
    before = model.users.take(users)
    # Rows that came meanwhile moved their user as if there were no others: do that again.
    emptied = moved(model, before, before.rows.take(~before.missing[before.rows.user])).states
    filled = emptied.supplied(history, shown)
    meanwhile = before.rows.take(before.missing[before.rows.user])
    model = model.knowing(history)
    rows = _merged(model, filled.rows, meanwhile, np.zeros(len(meanwhile), int))[0]
    after = moved(model, filled, rows)
    if not len(meanwhile):
        return replace(model, users=model.users.with_states(users, after.states))
    before = before.supplied(history, shown)
    return _with_states(model, users, before, after._replace(before=model.history(before)))


def forgetting(model: Model, state: UserStates, items: Array) -> UserStates:
    """One user, as if they had not been shown `items`, and had said nothing of them."""
    if state.shown is not None:
        state = replace(state, shown=state.shown.take(~np.isin(state.shown.item, items)))
    rows = state.rows
    is_gone = np.isin(rows.item, items) | np.isin(rows.full("versus"), items)
    return _holding(model, state, rows.take(~is_gone))


def _holding(model: Model, state: UserStates, rows: Rows) -> UserStates:
    """One user, with only these of their rows."""
    after = moved(model, state, rows).states
    if (residuals := state.residuals) is None:
        return after
    judged = np.isin(residuals.cells[1], rows.opinions().mentions()[1])
    return replace(after, residuals=CellResiduals(residuals.keys[judged], residuals.values[judged]))


def without_items(model: Model, user: int, items: Array) -> Model:
    users = np.array([user])
    before = model.users.take(users)
    after = forgetting(model, before, items)
    if not after.rows.sign.any() and not before.missing[0]:
        # With no opinion left, what the solver made of them goes too.
        blank = replace(model.users.blank, shown=after.shown)
        after = moved(model, blank, after.rows, after.profiles).states
    return _after_forgetting(model, model.users.with_states(users, after), before, after)


def without_rows(model: Model, user: int, is_gone: Array) -> Model:
    """Without some of one user's rows. Giving them again restores the user's vector."""
    before = model.users.take(users := np.array([user]))
    after = _holding(model, before, before.rows.take(~is_gone))
    return _after_forgetting(model, model.users.with_states(users, after), before, after)


def without_user(model: Model, user: int) -> Model:
    """Later users move up by one. This copies the store, so that no trace stays in memory."""
    everyone, blank = model.users.everyone(), model.users.blank
    others = everyone.take(np.delete(np.arange(len(everyone)), user)).copied()
    return _after_forgetting(
        model, UserStore(others, blank), everyone.take(np.array([user])), blank
    )


def _after_forgetting(
    model: Model, store: UserStore, before: UserStates, after: UserStates
) -> Model:
    def active_since(time: float) -> Events | None:
        first, changed = store.first, np.fromiter(store.changed, int)
        if np.delete(first.missing, changed[changed < len(first)]).any():
            return None
        active = np.union1d(first.rows.user[first.rows.full("time") > time], changed)
        return model.history(store.take(active)).events

    change = Change(model.history(before), model.history(after), active_since)
    result = _changed(model, store, before, after, change)
    if (clock := result.clock) is None or before.rows.latest_time < model.latest_time:
        return result
    # The forgotten rows may have been the latest.
    latest = clock.leaders.max(initial=model.fitted_until, where=clock.leaders <= clock.horizon)
    return replace(result, latest_time=min(model.latest_time, float(latest)))


def _merged(model: Model, held: Rows, log: Rows, part: Array) -> tuple[Rows, int]:
    """The rows that are kept, and how many of the log's are not."""
    when = _moments(model, held, log)
    rows = Rows.concat([held, stamped(log, when)])
    if not has_repeats(in_order := rows.sorted()):
        return in_order, 0
    when = np.append(
        np.nan_to_num(held.full("time"), nan=math.nextafter(model.fitted_until, math.inf)), when
    )
    parts = np.append(np.full(len(held), HELD), part)
    kept = kept_by_deduplication(Rows.concat([held, log]), parts, when)
    dropped = ~kept[len(held) :] & ~log.adds_up & (log.full("sequence") <= 0)
    return rows.take(kept), int(dropped.sum())


def _moments(model: Model, held: Rows, log: Rows) -> Array:
    """When each row of the log happened. One without a time did just now."""
    times, now = log.full("time"), model.latest_time
    if not np.isnan(times).any():
        return moments(times, now)
    # A stray time carries only its own user along.
    if log.time is None and held.latest_time <= model.horizon:
        return np.full(len(log), math.nextafter(now, math.inf))
    before = np.full(int(max(held.user.max(initial=0), log.user.max())) + 1, -np.inf)
    np.fmax.at(before, held.user, held.full("time"))
    np.fmax.at(after := before.copy(), log.user, times)
    horizon = model.horizon if model.clock is None else model.clock.advanced(before, after).horizon
    is_ahead, held_ahead = times > horizon, held.take(held.full("time") > model.horizon)
    when = moments(np.where(is_ahead, -np.inf, times), now)
    for user in np.union1d(log.user[is_ahead], held_ahead.user):
        latest, places = held_ahead.take(held_ahead.user == user).latest_time, log.user == user
        when[places] = np.maximum(when[places], moments(times[places], latest))
    return when


def _with_states(model: Model, users: Array, before: UserStates, move: Moved) -> Model:
    store = model.users.with_states(users, move.states)
    return _changed(model, store, before, move.states, Change(move.before, move.after))


def _changed(
    model: Model, store: UserStore, before: UserStates, after: UserStates, change: Change
) -> Model:
    """With the signals and the new items as they are once these users have changed."""
    signals = model.signals.mapped(lambda signal: signal.updated(change))
    items = model.items.updated(before, after)
    return Model(model.parameters, signals, store, items, model.fitted_until, model.latest_time)
