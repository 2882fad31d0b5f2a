"""Taking in new feedback without a refit."""

from dataclasses import replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.feedback.intervals import Intervals
from onebitrec.feedback.rows import Rows
from onebitrec.linalg.scaling import COUNT_DAMPING
from onebitrec.model.beliefs import UserPosterior, infer, item_moment
from onebitrec.model.history import History
from onebitrec.model.state import Model


def with_new_users(model: Model, count: int) -> Model:
    """With `count` more users, of whom nothing is known."""
    if not count:
        return model
    completion, exposure = model.completion, model.exposure
    blank = exposure.from_sums(np.zeros(exposure.items.shape[1]), 0)
    completion = replace(
        completion,
        users=_with_copies(completion.users, 0, count),
        user_variance=_with_unknown(completion.user_variance, count),
    )
    exposure = replace(exposure, users=_with_copies(exposure.users, blank, count))
    history = model.history.with_new_users(count)
    return replace(model, completion=completion, exposure=exposure, history=history)


def with_new_items(model: Model, count: int) -> Model:
    if not count:
        return model
    completion, exposure, prior = model.completion, model.exposure, model.completion.prior
    completion = replace(
        completion,
        items=_with_copies(completion.items, _blank_item(model), count),
        item_variance=_with_unknown(completion.item_variance, count),
        prior=replace(prior, by_item=_with_copies(prior.by_item, 0, count)),
    )
    exposure = replace(
        exposure,
        items=_with_copies(exposure.items, _average_exposure(model), count),
        input_weights=np.append(exposure.input_weights, np.zeros(count, np.float32)),
    )
    return replace(model, completion=completion, exposure=exposure)


def visitor(model: Model, rows: Rows) -> Model:
    """A model whose only user, 0, has said `rows`."""
    variance = model.completion.user_variance
    completion = replace(
        model.completion,
        users=model.completion.users[:0],
        user_variance=None if variance is None else variance[-1:],
        residuals=None,
    )
    exposure = replace(model.exposure, users=model.exposure.users[:0])
    nobody = replace(model, completion=completion, exposure=exposure, history=History.left_out(0))
    return _with_moved_users(with_new_users(nobody, 1), {0: rows})


def with_feedback(model: Model, changes: dict[int, Rows]) -> Model:
    """With each user's feedback replaced by their rows in `changes`."""
    if (quirks := model.completion.residuals) is not None:
        still_judged = Rows.concat(list(changes.values())).opinions().mentions()
        quirks = quirks.restricted(np.array(list(changes)), *still_judged)
        model = replace(model, completion=replace(model.completion, residuals=quirks))
    touched = [*changes.values(), *map(model.history.of_user, changes)]
    return _with_refitted_items(_with_moved_users(model, changes), touched)


def without_user(model: Model, user: int) -> Model:
    completion, variance = model.completion, model.completion.user_variance
    completion = replace(
        completion,
        users=np.delete(completion.users, user, axis=0),
        user_variance=None if variance is None else np.delete(variance, user),
        residuals=completion.residuals and completion.residuals.without_user(user),
    )
    exposure = replace(model.exposure, users=np.delete(model.exposure.users, user, axis=0))
    history = model.history.without_user(user)
    smaller = replace(model, completion=completion, exposure=exposure, history=history)
    return _with_refitted_items(smaller, [model.history.of_user(user)])


def _with_moved_users(model: Model, changes: dict[int, Rows]) -> Model:
    """Move each user by as much as their belief moves.

    The solver's own vector is better than the belief's mean, so it is shifted, not replaced.
    Undoing a change then restores it, whatever came between.
    """
    completion = model.completion
    vectors, exposures = completion.users.copy(), model.exposure.users.copy()
    variances = None if completion.user_variance is None else completion.user_variance.copy()
    moment = None if variances is None else item_moment(model)
    blank = UserPosterior.of(model, Rows.empty())
    for user, rows in changes.items():
        earlier = model.history.of_user(user)
        before = UserPosterior.of(model, earlier) if len(earlier) else blank
        after = UserPosterior.of(model, rows)
        afresh = not len(before.intervals) or not len(after.intervals)
        if afresh:
            before, vectors[user], exposures[user] = blank, blank.belief.mean, blank.exposure
        vectors[user] += after.belief.mean - before.belief.mean
        exposures[user] += after.exposure - before.exposure
        if variances is not None and moment is not None:
            change = after.predictive_variance(
                moment, completion.noise
            ) / before.predictive_variance(moment, completion.noise)
            variances[user] = variances[-1 if afresh else user] * change
    return replace(
        model,
        completion=replace(completion, users=vectors, user_variance=variances),
        exposure=replace(model.exposure, users=exposures),
        history=model.history.with_changes(changes),
    )


def _with_refitted_items(model: Model, touched: list[Rows]) -> Model:
    """Place each item that came after the fit, and that `touched` mentions, by its raters."""
    if model.n_items == model.n_fitted_items:
        return model
    mentioned = np.unique(np.concatenate([rows.mentions()[1] for rows in touched]))
    fresh = mentioned[mentioned >= model.n_fitted_items]
    if not len(fresh):
        return model
    rows = model.history.all_rows()
    rows = rows.take(np.maximum(rows.item, rows.full("versus")) >= model.n_fitted_items)
    intervals = Intervals.collapsed(rows, model.scale)
    completion, exposure = model.completion, model.exposure
    items, exposed = completion.items.copy(), exposure.items.copy()
    fitted = items[: model.n_fitted_items].astype(np.float64)
    floor = np.append(0.01 * completion.noise**2, np.zeros(completion.rank)) + 1e-30
    precision = np.diag(1 / (fitted.var(axis=0) + floor))
    gram = (exposure.users.T @ exposure.users).astype(np.float64)
    spread_out = np.linalg.inv(
        gram + (1e-3 * np.trace(gram) / len(gram) + 1e-12) * np.eye(len(gram))
    )
    average = _average_exposure(model)
    for item in fresh.tolist():
        own = intervals.take((intervals.item == item) | (intervals.versus == item))
        items[item] = _item_vector(model, item, own, precision)
        # Exposure is a regression of who rated an item on the users' vectors.
        raters = np.unique(own.user)
        counts = np.array([len(set(model.history.of_user(user).item)) for user in raters.tolist()])
        exposed[item] = average + spread_out @ (
            (counts + COUNT_DAMPING) ** -0.5 @ exposure.users[raters]
        ) * (np.arange(len(average)) < len(average) - 1)
    return replace(
        model,
        completion=replace(completion, items=items),
        exposure=replace(exposure, items=exposed),
    )


def _item_vector(model: Model, item: int, own: Intervals, precision: Array) -> Array:
    completion = model.completion
    side = np.where(own.item == item, 1.0, -1.0)
    design = completion.users[own.user].astype(np.float64)
    known = side * (completion.mean + design[:, 0])
    design[:, 0] = 1
    if own.versus is not None:
        other = np.where(side > 0, own.versus, own.item)
        known -= side * own.is_pair * completion.preference(own.user, other)
    noise = completion.noise * own.noise_factor
    bounds = own.lower - known, own.upper - known
    return infer(side[:, None] * design, *bounds, noise, _blank_item(model), precision).mean


def _blank_item(model: Model) -> Array:
    return np.append(model.completion.unknown_offsets[1], np.zeros(model.completion.rank))


def _average_exposure(model: Model) -> Array:
    """A new item starts as likely to be tried as the average one, or it would never be shown."""
    return model.exposure.items[: model.n_fitted_items].mean(axis=0)


def _with_copies(matrix: Array, row: Array | float, count: int) -> Array:
    return np.vstack([matrix, np.full((count, matrix.shape[1]), row, dtype=matrix.dtype)])


def _with_unknown(variance: Array | None, count: int) -> Array | None:
    return None if variance is None else np.append(variance, variance[-1:].repeat(count))
