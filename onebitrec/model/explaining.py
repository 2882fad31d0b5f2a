"""Why an item is recommended."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.ranker import Ranker
from onebitrec.model.state import Model
from onebitrec.model.updating import forgetting
from onebitrec.model.users import UserStates
from onebitrec.ranking.events import Events
from onebitrec.ranking.signals import Signals

_MOST_WORKED_OUT = 100
_EVENTS_AT_ONCE = 250_000
# Leaving out each of a user's events in turn costs their number squared: stop at this.
_MOST_EVENTS_IN_ALL = 500_000


class Effects(NamedTuple):
    """For each item that the user has judged or viewed: what would be lost by forgetting it."""

    item: Array
    sign: Array
    score: Array
    chance: Array
    trending: float | None
    """How much of the score would go without the trend."""


def effects_on(ranker: Ranker, state: UserStates, item: int) -> Effects:
    """Take each of one user's events out of their posterior and their interest."""
    model, shared, cell = (
        ranker.model,
        ranker.model.parameters,
        (np.zeros(1, int), np.array([item])),
    )
    events = shared.events(state.rows)
    if not shared.signals.blend.new_item_input:
        events = events.take(events.item < shared.n_items)
    z_score = model.predictor(state).z_score(*cell)
    z_without = z_score.repeat(len(events))
    interest = _interest_without(ranker, events, state, item)
    if shared.has_preferences:
        judged, moved = _z_scores_without(model, state, item)
        z_without[np.searchsorted(events.item, judged)] = moved
    if state.rows.is_pair.any():
        # An item takes all its pairs with it, which is no longer a small change: work it out.
        for place in np.argsort(-np.abs(z_without - z_score), kind="stable")[:_MOST_WORKED_OUT]:
            rest = forgetting(shared, state, events.item[[place]])
            z_without[place] = model.predictor(rest).z_score(*cell)[0]
            interest[place] = ranker.interest(shared.events(rest.rows), rest.exposure, item).at(
                *cell
            )[0]

    def score(ranker: Ranker) -> Array:
        interest = ranker.interest(events, state.exposure, item).at(*cell)
        return ranker.score(ranker.key(interest, z_score))

    trending = None
    if model.trend is not None:
        trending = float(
            (score(ranker) - score(replace(ranker, model=replace(model, trend=None))))[0]
        )
    without = ranker.key(interest, z_without)
    sign = np.sign(events.like - events.dislike).astype(np.int8)
    effect = score(ranker) - ranker.score(without)
    return Effects(events.item, sign, effect, ndtr(z_score) - ndtr(z_without), trending)


def _interest_without(ranker: Ranker, events: Events, state: UserStates, item: int) -> Array:
    """For each event, the interest in `item` of a user who has all the others."""
    signals, count = ranker.model.parameters.signals, len(events)
    weights, counts = signals.inputs(events)
    is_fitted, exposure = events.item < signals.n_items, signals.exposure
    terms = exposure.terms(events.item * is_fitted) * (weights * is_fitted)[:, None]
    others = terms.sum(axis=0) - terms, counts.sum() - counts
    stored = state.exposure - signals.user_vectors(events, 1, state.profiles)
    stored = stored + exposure.from_sums(*others, state.profiles)

    def without(left_out: Array, tastes: Array) -> Array:
        user, kept = np.nonzero(left_out[:, None] != np.arange(count))
        interest = ranker.interest(replace(events.take(kept), user=user), tastes, item)
        return interest.at(np.arange(len(left_out)), np.full(len(left_out), item))

    result, exact = np.zeros(count), np.arange(count)
    if count**2 > _MOST_EVENTS_IN_ALL:
        # Most events are old and no neighbour of the item: they act through lasting taste alone.
        lasting = stored @ ranker.model.items.exposure.take(np.array([item]))[0]
        marks = np.argsort(lasting)[np.linspace(0, count - 1, 5).astype(int)]
        result = np.interp(lasting, lasting[marks], without(np.full(5, -1), stored[marks]))
        exact = _by_promise(signals, events, item, lasting)
        exact = exact[: max(_MOST_EVENTS_IN_ALL // count, _MOST_WORKED_OUT)]
    size = max(_EVENTS_AT_ONCE // max(count, 1), 1)
    for first in range(0, len(exact), size):
        left_out = exact[first : first + size]
        result[left_out] = without(left_out, stored[left_out])
    return result


def _by_promise(signals: Signals, events: Events, item: int, lasting: Array) -> Array:
    """The events' places, starting with those that lead in any of the ways to reach `item`."""
    tables = (table for table in (signals.co_liked, signals.following) if table is not None)
    ways = [table.toward(item, events.item) for table in tables]
    ways += [np.abs(lasting - np.median(lasting)), 1.0 * (events.item >= signals.n_items)]
    if signals.blend.decays:
        ways.append(np.unique(events.times, return_inverse=True)[1])
    ranks = [np.where(way > 0, np.argsort(np.argsort(-way)), len(events)) for way in ways]
    return np.argsort(np.min(ranks, axis=0), kind="stable")


def _z_scores_without(model: Model, state: UserStates, item: int) -> tuple[Array, Array]:
    """The fitted items that the user has judged, and the z-score of `item` without each."""
    shared, predictor = model.parameters, model.predictor(state)
    completion, posterior = (
        predictor.completion,
        UserPosterior.of(shared, state.rows, state.profiles),
    )
    judged, cell = posterior.intervals.cells.item, (np.zeros(1, int), np.array([item]))
    design = completion.item_design(cell[1])[0]
    if shared.like_level is None:
        design[0] = 0
    moves = _in_closed_form(shared, posterior, design, state.profiles)
    if state.residuals is not None:
        moves += state.residuals.at(*cell) * (judged == item)
    return judged, predictor.z_score(*cell, moved=-moves)


def _in_closed_form(
    shared: Parameters, posterior: UserPosterior, design: Array, profile: Array | None
) -> Array:
    """What each judged item adds to a preference."""
    intervals, belief, prior = posterior.intervals, posterior.belief, shared.completion.prior
    judged = intervals.cells.item
    reach = belief.covariance @ design

    # Removing one answer's factor is a rank-one change of the belief.
    variances = np.einsum("ij,ij->i", belief.design @ belief.covariance, belief.design)
    pulls = belief.shifts - belief.precisions * (belief.design @ belief.mean)
    moves = (belief.design @ reach) * pulls / (1 - belief.precisions * variances)
    moves = intervals.onto_cells(moves, versus_sign=1)
    # Having rated the item at all also moved the prior.
    by_item, fewer = prior.by_item[judged], max(len(judged) - 1, 0)
    whole = by_item.sum(axis=0)
    moves += (
        prior.mean(len(judged), whole, profile) - prior.mean(fewer, whole - by_item, profile)
    ) @ (prior.precision(len(judged)) @ reach)
    return moves
