"""Why an item is recommended."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array, chunks
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.ranker import Appeal, Ranker
from onebitrec.model.state import Model
from onebitrec.model.updating import forgetting
from onebitrec.model.users import UserStates
from onebitrec.signals.base import Change
from onebitrec.signals.events import Events
from onebitrec.signals.history import History
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.svd import SVD
from onebitrec.signals.trend import Trend

_MOST_WORKED_OUT, _SAMPLE = 100, 30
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
    model, cell = ranker.model, (np.zeros(1, int), np.array([item]))
    history = model.history(state)
    events, z_score = history.events, model.predictor(state).z_score(*cell)
    appeal, z_without = _appeal_without(ranker, history, state, item), z_score.repeat(len(events))
    if model.parameters.has_preferences:
        judged, moved = _z_scores_without(model, state, item)
        z_without[np.searchsorted(events.item, judged)] = moved
    popularity = model.signals[Popularity]
    for place in np.flatnonzero(events.item == popularity.likes.argmax()):
        # Every item's popularity is a share of this one's.
        others = model.history(forgetting(model, state, events.item[[place]]))
        signals = model.signals.having(popularity.updated(Change(history, others)))
        appeal[place] = ranker.appeal(replace(model, signals=signals), others).at(*cell)[0]
    if state.rows.is_pair.any():
        # An item takes all its pairs with it, which is no longer a small change: work it out.
        for place in np.argsort(-np.abs(z_without - z_score), kind="stable")[:_MOST_WORKED_OUT]:
            rest = forgetting(model, state, events.item[[place]])
            z_without[place] = model.predictor(rest).z_score(*cell)[0]
            appeal[place] = ranker.appeal(model, model.history(rest)).at(*cell)[0]

    def score(model: Model) -> Array:
        appeal = ranker.appeal(model, history).at(*cell)
        return ranker.score(ranker.key(appeal, z_score, history.n_liked))

    whole, trending = score(model), None
    if model.signals.get(Trend) is not None:
        trending = float((whole - score(replace(model, signals=model.signals.without(Trend))))[0])
    effect = whole - ranker.score(
        ranker.key(appeal, z_without, history.n_liked - (history.liked > 0))
    )
    sign = np.sign(events.like - events.dislike).astype(np.int8)
    return Effects(events.item, sign, effect, ndtr(z_score) - ndtr(z_without), trending)


def _appeal_without(ranker: Ranker, history: History, state: UserStates, item: int) -> Array:
    """For each event, the appeal of `item` to a user who has all the others."""
    model, events, count = ranker.model, history.events, len(history.events)
    svd = model.signals[SVD]
    offset = state.factors - svd.factors_from(history, state.profiles)

    def without(left_out: Array) -> Array:
        user, kept = np.nonzero(left_out[:, None] != np.arange(count))
        others = model.signals.history(
            replace(events.take(kept), user=user.astype(np.int32)), len(left_out)
        )
        others = replace(others, factors=offset + svd.factors_from(others, state.profiles))
        if (shown := history.shown) is not None:
            user, kept = np.nonzero(events.item[left_out, None] != shown.item)
            latest = shown.latest.repeat(len(left_out))
            shown = replace(shown.take(kept), user=user.astype(np.int32), latest=latest)
            others = replace(others, shown=shown)
        cells = np.arange(len(left_out)), np.full(len(left_out), item)
        return ranker.appeal(model, others).at(*cells)

    exact, alone, result = np.arange(count), np.zeros((2, count)), np.zeros(count)
    if count**2 > _MOST_EVENTS_IN_ALL:
        alone = _each_alone(model, events, item)
        exact = _by_promise(history, alone)[: max(_MOST_EVENTS_IN_ALL // count, _MOST_WORKED_OUT)]
    for part in chunks(len(exact), max(_EVENTS_AT_ONCE // max(count, 1), 1)):
        result[exact[part]] = without(exact[part])
    if len(rest := np.setdiff1d(np.arange(count), exact)):
        # The others are old and of little weight, so their effects are nearly linear.
        sample = rest[np.linspace(0, len(rest) - 1, _SAMPLE).astype(int)]
        design = np.column_stack([np.ones(count), events.like, events.dislike, *alone])
        result[rest] = (
            design[rest] @ np.linalg.lstsq(design[sample], without(sample), rcond=None)[0]
        )
    return result


def _each_alone(model: Model, events: Events, item: int) -> Array:
    """The interest in `item` and the penalty on it, from each event alone and long ago."""
    users, count = np.arange(len(events)), len(events)
    history = model.signals.history(replace(events, user=users.astype(np.int32)), count)
    appeal, cells = Appeal(model, replace(history, is_timed=False)), (users, np.full(count, item))
    penalty = np.zeros(count) if appeal.penalty is None else appeal.penalty.at(*cells)
    return np.array([sum(term.at(*cells) for term in appeal.interest.terms), penalty])


def _by_promise(history: History, alone: Array) -> Array:
    """The events' places, starting with those that lead by themselves, or by being recent."""
    ways = [np.abs(way - np.median(way)) for way in alone] + [history.freshness[-1]]
    ranks = [np.where(way > 0, np.argsort(np.argsort(-way)), len(way)) for way in ways]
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
