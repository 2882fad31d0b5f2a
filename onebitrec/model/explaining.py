"""Why an item is recommended, and which items are alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec.model.beliefs import UserPosterior, item_moment
from onebitrec.model.ranking import Ranker
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import FLOOR

# How much "liked by the same people" counts in a similarity, against "tried by the same people".
_TASTE_SHARE = 1 / 3
_MOST_WORKED_OUT = 100


class Effects(NamedTuple):
    """For each item that the user has judged: what would be lost by forgetting it."""

    item: Array
    sign: Array
    score: Array
    chance: Array


def effects_on(ranker: Ranker, user: int, item: int) -> Effects:
    """Take each judged item out of the user's belief and exposure."""
    model = ranker.model
    rows = model.history.of_user(user)
    portrait = UserPosterior.of(model, rows)
    judged, users, items = portrait.intervals.cells.item, np.array([user]), np.array([item])
    design = model.completion.item_design(items)[0]
    if model.like_level is None:
        design[0] = 0
    moves, exposures = _in_closed_form(model, portrait, design)
    noise, variances = (
        model.completion.noise,
        model.completion.variance(users, items).repeat(len(judged)),
    )
    if portrait.intervals.versus is not None:
        moment = item_moment(model)
        # An item takes all its pairs with it, which is no longer a small change: work it out.
        for place in np.argsort(-np.abs(moves), kind="stable")[:_MOST_WORKED_OUT]:
            others = (rows.item != judged[place]) & (rows.full("versus") != judged[place])
            without = UserPosterior.of(model, rows.take(others))
            moves[place] = (portrait.belief.mean - without.belief.mean) @ design
            exposures[place] = without.exposure
            variances[place] *= without.predictive_variance(
                moment, noise
            ) / portrait.predictive_variance(moment, noise)
    if (quirks := model.completion.residuals) is not None:
        moves += quirks.at(users, items) * (judged == item)

    lead = model.z_score(users, items)
    above = lead * model.completion.deviation(users, items)
    key_without = lead_without = (above - moves) / np.sqrt(noise**2 + variances)
    if ranker.by_exposure:
        exposures += model.exposure.users[user] - portrait.exposure
        exposed = np.maximum(exposures @ model.exposure.items[item], FLOOR)
        key_without = exposed * ndtr(lead_without) ** ranker.caution
    return Effects(
        judged,
        np.sign(portrait.intervals.verdicts(model.like_level)).astype(np.int8),
        ranker.score(ranker.key(users, items)) - ranker.score(key_without),
        ndtr(lead) - ndtr(lead_without),
    )


def _in_closed_form(model: Model, portrait: UserPosterior, design: Array) -> tuple[Array, Array]:
    """For each judged item: what it adds to a preference, and the exposure vector without it."""
    intervals, belief, prior = portrait.intervals, portrait.belief, model.completion.prior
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
    moves += (prior.mean(len(judged), whole) - prior.mean(fewer, whole - by_item)) @ (
        prior.precision(len(judged)) @ reach
    )
    terms = portrait.exposure_terms
    return moves, model.exposure.from_sums(terms.sum(axis=0) - terms, np.full(len(terms), fewer))


def similarities(model: Model, item: int, *, by_exposure: bool) -> Array:
    """Every item's likeness to `item`, from -1 to 1."""
    taste = model.completion.users[:, 1:]
    by_taste = _cosines(model.completion.items[:, 1:], taste.T @ taste, item)
    if not by_exposure and model.completion.rank:
        return by_taste
    by_audience = _cosines(model.exposure.items[:, :-1], np.diag(model.exposure.filter[:-1]), item)
    share = _TASTE_SHARE if model.completion.rank else 0
    return share * by_taste + (1 - share) * by_audience


def _cosines(vectors: Array, metric: Array, item: int) -> Array:
    """Cosines under `metric`, damped for short vectors, whose direction is mostly noise."""
    weighted = vectors @ metric.astype(vectors.dtype)
    squares = np.maximum(np.einsum("ij,ij->i", weighted, vectors), 0).astype(np.float64)
    lengths = np.sqrt((squares + 0.25 * squares.mean()) * squares[item])
    products = weighted @ vectors[item]
    return np.divide(products, lengths, out=np.zeros_like(lengths), where=lengths > 0)
