"""Taking in new feedback without a refit. Each step costs the rows of the users concerned."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.feedback.repeats import HELD, stamped, standing
from onebitrec.feedback.rows import Rows
from onebitrec.io.times import moments
from onebitrec.model.completion import CellResiduals
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates, UserStore


def moved(shared: Parameters, states: UserStates, rows: Rows) -> UserStates:
    """With `rows` as their feedback, each user moved by as much as their posterior moves.

    The solver's own vector is better than the posterior's mean, so it is shifted, not replaced.
    Undoing a change then restores it, whatever came between.
    """
    variances = None if states.variances is None else states.variances.copy()
    result = replace(
        states,
        vectors=states.vectors.copy(),
        exposure=states.exposure.copy(),
        variances=variances,
        rows=rows.sorted(),
    )
    for user in range(len(states)):
        earlier, later = states.rows_of(user), result.rows_of(user)
        if later.same_as(earlier):
            continue
        before, after = UserPosterior.of(shared, earlier), UserPosterior.of(shared, later)
        result.vectors[user] += after.belief.mean - before.belief.mean
        result.exposure[user] += after.exposure - before.exposure
        if variances is not None:
            variances[user] *= after.predictive_variance(shared) / before.predictive_variance(
                shared
            )
    return result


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


def without_items(model: Model, user: int, items: Array) -> Model:
    """As if the user had said nothing of `items`."""
    users = np.array([user])
    before = model.users.take(users)
    gone = np.isin(before.rows.item, items) | np.isin(before.rows.full("versus"), items)
    rows = before.rows.take(~gone)
    if not rows.sign.any() and not before.missing[0]:
        return _with_states(model, users, before, replace(model.users.blank, rows=rows))
    after = moved(model.parameters, before, rows)
    if (residuals := before.residuals) is not None:
        judged = np.isin(residuals.cells[1], rows.opinions().mentions()[1])
        kept = CellResiduals(residuals.keys[judged], residuals.values[judged])
        after = replace(after, residuals=kept)
    return _with_states(model, users, before, after)


def without_user(model: Model, user: int) -> Model:
    """Later users move up by one. This copies the store, so that no trace stays in memory."""
    everyone, blank = model.users.everyone(), model.users.blank
    others = everyone.take(np.delete(np.arange(len(everyone)), user))
    others = replace(others, rows=others.rows.take(np.arange(len(others.rows))))
    items = model.items.following(everyone.take(np.array([user])), blank)
    return replace(model, users=UserStore(others, blank), items=items)


def _merged(model: Model, held: Rows, log: Rows, part: Array) -> tuple[Rows, int]:
    earlier = np.nan_to_num(held.full("time"), nan=np.nextafter(model.fitted_until, np.inf))
    when = np.append(earlier, moments(log.full("time"), model.latest_time))
    stands = standing(Rows.concat([held, log]), np.append(np.full(len(held), HELD), part), when)
    dropped = ~stands[len(held) :] & ~log.is_pair & (log.full("sequence") <= 0)
    return Rows.concat([held, stamped(log, model.latest_time)]).take(stands), int(dropped.sum())


def _with_states(model: Model, users: Array, before: UserStates, after: UserStates) -> Model:
    items = model.items.following(before, after)
    return replace(model, users=model.users.with_states(users, after), items=items)
