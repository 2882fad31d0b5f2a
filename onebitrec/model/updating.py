"""Taking in new feedback without a refit. Each step costs the rows of the users concerned."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array, run_starts
from onebitrec.data.repeats import HELD, kept_by_deduplication, moments, stamped
from onebitrec.data.rows import Rows
from onebitrec.model.completion import CellResiduals
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore
from onebitrec.ranking.events import Events


def moved(
    shared: Parameters, states: UserStates, rows: Rows, profiles: Array | None = None
) -> UserStates:
    """With `rows` as their feedback, each user moved by as much as their posterior moves.

    The solver's own vector is better than the posterior's mean, so it is shifted, not replaced.
    Undoing a change then restores it, whatever came between. `profiles` replace their own.
    """
    variances = None if states.variances is None else states.variances.copy()
    result = replace(states, vectors=states.vectors.copy(), variances=variances, rows=rows.sorted())
    result = result if profiles is None else replace(result, profiles=profiles)
    for user in range(len(states) if shared.has_preferences else 0):
        earlier, later = states.rows_of(user).opinions(), result.rows_of(user).opinions()
        if later.same_as(earlier) and profiles is None:
            continue
        before = UserPosterior.of(shared, earlier, states.profile_of(user))
        after = UserPosterior.of(shared, later, result.profile_of(user))
        result.vectors[user] += after.belief.mean - before.belief.mean
        if variances is not None:
            variances[user] *= after.predictive_variance(shared) / before.predictive_variance(
                shared
            )
    change = _tastes(shared, result) - _tastes(shared, states)
    return replace(result, exposure=states.exposure + change)


def with_profiles(model: Model, users: Array, profiles: Array | None) -> Model:
    before = model.users.take(users)
    return _with_states(
        model, users, before, moved(model.parameters, before, before.rows, profiles)
    )


def with_rows(model: Model, users: Array, log: Rows, part: Array) -> tuple[Model, int]:
    """With a `log` whose users are places in `users`, and how many of its rows came too late."""
    before = model.users.take(users)
    rows, dropped = _merged(model, before.rows, log, part)
    after = moved(model.parameters, before, rows)
    model = _with_states(model, users, before, after)
    return replace(model, latest_time=max(model.latest_time, log.latest_time)), dropped


def with_history(model: Model, users: Array, history: Rows) -> Model:
    """Hold `history`, whose users are places in `users`, for those whose feedback is missing."""
    before = model.users.take(users)
    # Rows that came meanwhile moved their user as if there were no others: do that again.
    emptied = moved(model.parameters, before, before.rows.take(~before.missing[before.rows.user]))
    filled = emptied.supplied(history)
    meanwhile = before.rows.take(before.missing[before.rows.user])
    latest = max(model.latest_time, history.latest_time)
    model = replace(model, latest_time=latest)
    rows = _merged(model, filled.rows, meanwhile, np.zeros(len(meanwhile), int))[0]
    after = moved(model.parameters, filled, rows)
    if not len(meanwhile):
        return replace(model, users=model.users.with_states(users, after))
    return _with_states(model, users, before.supplied(history), after)


def forgetting(shared: Parameters, state: UserStates, items: Array) -> UserStates:
    """One user, as if they had said nothing of `items`."""
    rows = state.rows
    rows = rows.take(~(np.isin(rows.item, items) | np.isin(rows.full("versus"), items)))
    after = moved(shared, state, rows)
    if (residuals := state.residuals) is None:
        return after
    judged = np.isin(residuals.cells[1], rows.opinions().mentions()[1])
    return replace(after, residuals=CellResiduals(residuals.keys[judged], residuals.values[judged]))


def without_items(model: Model, user: int, items: Array) -> Model:
    users = np.array([user])
    before = model.users.take(users)
    after = forgetting(model.parameters, before, items)
    if not after.rows.sign.any() and not before.missing[0]:
        # With no opinion left, what the solver made of them goes too.
        after = moved(model.parameters, model.users.blank, after.rows, after.profiles)
    return _rewound(_with_states(model, users, before, after), before, items)


def without_user(model: Model, user: int) -> Model:
    """Later users move up by one. This copies the store, so that no trace stays in memory."""
    everyone, blank = model.users.everyone(), model.users.blank
    others = everyone.take(np.delete(np.arange(len(everyone)), user))
    others = replace(others, rows=others.rows.take(np.arange(len(others.rows))))
    gone = everyone.take(np.array([user]))
    model = replace(_followed(model, gone, blank), users=UserStore(others, blank))
    return _rewound(model, gone, gone.rows.mentions()[1])


def _rewound(model: Model, before: UserStates, items: Array) -> Model:
    """With no clock left at the time of a user's forgotten rows on `items`.

    Only other users' rows can say when the latest event now was. So where that matters, this one
    step looks at everyone who has been active since the fit.
    """
    shared, trend = model.parameters, model.trend
    if trend is None:
        return model
    gone = _about(before.rows, items)
    events = shared.events(gone)
    items = trend.unsettled(events.item, events.times)
    # The next row without a time would be put there, and would age the trend again.
    is_ahead = gone.latest_time >= model.latest_time > trend.fitted_until and (
        model.latest_time > trend.now + trend.half_lives.min()
    )
    if not (len(items) or is_ahead) or (rows := _of_the_active(model)) is None:
        return model
    if len(items):
        terms = _trend_terms(shared, shared.events(_about(rows, items)))
        trend = trend.recounted(items, *terms[1:])
    return replace(model, trend=trend, latest_time=max(rows.latest_time, model.fitted_until))


def _of_the_active(model: Model) -> Rows | None:
    """The rows of all who have any from after the fit; None if some may be missing."""
    first, changed = model.users.first, np.fromiter(model.users.changed, int)
    if np.delete(first.missing, changed[changed < len(first)]).any():
        return None
    active = first.rows.user[first.rows.full("time") > model.fitted_until]
    return model.users.take(np.union1d(active, changed)).rows


def _about(rows: Rows, items: Array) -> Rows:
    return rows.take(np.isin(rows.item, items) | np.isin(rows.full("versus"), items))


def _merged(model: Model, held: Rows, log: Rows, part: Array) -> tuple[Rows, int]:
    earlier = np.nan_to_num(held.full("time"), nan=np.nextafter(model.fitted_until, np.inf))
    when = np.append(earlier, moments(log.full("time"), model.latest_time))
    stands = kept_by_deduplication(
        Rows.concat([held, log]), np.append(np.full(len(held), HELD), part), when
    )
    dropped = ~stands[len(held) :] & ~log.adds_up & (log.full("sequence") <= 0)
    return Rows.concat([held, stamped(log, model.latest_time)]).take(stands), int(dropped.sum())


def _tastes(shared: Parameters, states: UserStates) -> Array:
    return shared.signals.user_vectors(shared.events(states.rows), len(states), states.profiles)


def _with_states(model: Model, users: Array, before: UserStates, after: UserStates) -> Model:
    return replace(_followed(model, before, after), users=model.users.with_states(users, after))


def _followed(model: Model, before: UserStates, after: UserStates) -> Model:
    """With the new items and the trend as they are once these users have changed."""
    shared, trend = model.parameters, model.trend
    if trend is not None:
        old, new = shared.events(before.rows), shared.events(after.rows)
        columns = [
            np.append(*both)
            for both in zip(*(_trend_terms(shared, events) for events in (old, new)), strict=True)
        ]
        # An event that is there before and after is left alone.
        order, sign = np.lexsort(columns), np.repeat([-1, 1], [len(old), len(new)])
        first = run_starts(*(column[order] for column in columns))
        changed = order[first & np.roll(first, -1)]
        _, item, time, weight = (column[changed] for column in columns)
        if (counts := (weight > 0) & np.isfinite(time)).any():
            trend = trend.with_events(item[counts], time[counts], (sign[changed] * weight)[counts])
    return replace(model, items=model.items.following(before, after), trend=trend)


def _trend_terms(shared: Parameters, events: Events) -> tuple[Array, ...]:
    weights = events.weights(0, shared.signals.blend.view_weight)
    return events.user, events.item, events.times, weights
