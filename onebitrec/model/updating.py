"""Taking in new feedback without a refit. Each step costs the rows of the users concerned."""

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
from onebitrec.signals.base import Change
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.svd import SVD
from onebitrec.signals.trend import Trend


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
    )
    for user in range(len(states) if shared.has_preferences else 0):
        earlier, later = states.rows_of(user).opinions(), result.rows_of(user).opinions()
        if later.same_as(earlier) and profiles is None:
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
    latest = log.latest_time
    return replace(model, latest_time=latest) if latest > model.latest_time else model, dropped


def with_history(model: Model, users: Array, history: Rows) -> Model:
    """Hold `history`, whose users are places in `users`, for those whose feedback is missing."""
    before = model.users.take(users)
    # Rows that came meanwhile moved their user as if there were no others: do that again.
    emptied = moved(model, before, before.rows.take(~before.missing[before.rows.user])).states
    filled = emptied.supplied(history)
    meanwhile = before.rows.take(before.missing[before.rows.user])
    model = replace(model, latest_time=max(model.latest_time, history.latest_time))
    rows = _merged(model, filled.rows, meanwhile, np.zeros(len(meanwhile), int))[0]
    after = moved(model, filled, rows)
    if not len(meanwhile):
        return replace(model, users=model.users.with_states(users, after.states))
    before = before.supplied(history)
    return _with_states(model, users, before, after._replace(before=model.history(before)))


def forgetting(model: Model, state: UserStates, items: Array) -> UserStates:
    """One user, as if they had said nothing of `items`."""
    rows = state.rows
    rows = rows.take(~(np.isin(rows.item, items) | np.isin(rows.full("versus"), items)))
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
        after = moved(model, model.users.blank, after.rows, after.profiles).states
    return _after_forgetting(model, model.users.with_states(users, after), before, after)


def without_user(model: Model, user: int) -> Model:
    """Later users move up by one. This copies the store, so that no trace stays in memory."""
    everyone, blank = model.users.everyone(), model.users.blank
    others = everyone.take(np.delete(np.arange(len(everyone)), user))
    others = replace(others, rows=others.rows.take(np.arange(len(others.rows))))
    return _after_forgetting(
        model, UserStore(others, blank), everyone.take(np.array([user])), blank
    )


def _after_forgetting(
    model: Model, store: UserStore, before: UserStates, after: UserStates
) -> Model:
    """With no clock left at the time of the forgotten rows."""

    def everyone_active() -> Events | None:
        rows = _of_the_active(store, model.fitted_until)
        return None if rows is None else model.parameters.events(rows)

    change = Change(model.history(before), model.history(after), everyone_active)
    result = _changed(model, store, before, after, change)
    trend, latest = result.signals.get(Trend), model.latest_time
    # The next row without a time would be put there, and would age the trend again.
    is_ahead = trend is not None and latest > trend.now + trend.half_lives.min()
    if (
        is_ahead
        and before.rows.latest_time >= latest
        and (rows := _of_the_active(store, model.fitted_until)) is not None
    ):
        return replace(result, latest_time=max(rows.latest_time, model.fitted_until))
    return result


def _of_the_active(store: UserStore, since: float) -> Rows | None:
    """The rows of all who have any after that time; None if some may be missing."""
    first, changed = store.first, np.fromiter(store.changed, int)
    if np.delete(first.missing, changed[changed < len(first)]).any():
        return None
    return store.take(np.union1d(first.rows.user[first.rows.full("time") > since], changed)).rows


def _merged(model: Model, held: Rows, log: Rows, part: Array) -> tuple[Rows, int]:
    rows = Rows.concat([held, stamped(log, model.latest_time)])
    if not has_repeats(rows):
        return rows, 0
    earlier = np.nan_to_num(held.full("time"), nan=np.nextafter(model.fitted_until, np.inf))
    when = np.append(earlier, moments(log.full("time"), model.latest_time))
    kept = kept_by_deduplication(
        Rows.concat([held, log]), np.append(np.full(len(held), HELD), part), when
    )
    dropped = ~kept[len(held) :] & ~log.adds_up & (log.full("sequence") <= 0)
    return rows.take(kept), int(dropped.sum())


def _with_states(model: Model, users: Array, before: UserStates, move: Moved) -> Model:
    store = model.users.with_states(users, move.states)
    return _changed(
        model, store, before, move.states, Change(move.before, move.after, lambda: None)
    )


def _changed(
    model: Model, store: UserStore, before: UserStates, after: UserStates, change: Change
) -> Model:
    """With the signals and the new items as they are once these users have changed."""
    signals = model.signals.mapped(lambda signal: signal.updated(change))
    items = model.items.updated(before, after)
    return Model(model.parameters, signals, store, items, model.fitted_until, model.latest_time)
