"""Why an item is recommended, and which items are alike."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.ranker import Ranker
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates

# How much "liked by the same people" counts in a similarity, against "tried by the same people".
_TASTE_SHARE = 1 / 3
_MOST_WORKED_OUT = 100


class Effects(NamedTuple):
    """For each item that the user has judged: what would be lost by forgetting it."""

    item: Array
    sign: Array
    score: Array
    chance: Array


def effects_on(ranker: Ranker, state: UserStates, item: int) -> Effects:
    """Take each judged item out of one user's posterior and exposure."""
    model, shared, rows = ranker.model, ranker.model.parameters, state.rows
    predictor, posterior = model.predictor(state), UserPosterior.of(shared, rows)
    completion, judged = predictor.completion, posterior.intervals.cells.item
    cell = np.zeros(1, int), np.array([item])
    design = completion.item_design(cell[1])[0]
    if shared.like_level is None:
        design[0] = 0
    moves, exposures = _in_closed_form(shared, posterior, design)
    variances = completion.variance(*cell).repeat(len(judged))
    if posterior.intervals.versus is not None:
        variance = posterior.predictive_variance(shared)
        # An item takes all its pairs with it, which is no longer a small change: work it out.
        for place in np.argsort(-np.abs(moves), kind="stable")[:_MOST_WORKED_OUT]:
            others = (rows.item != judged[place]) & (rows.full("versus") != judged[place])
            without = UserPosterior.of(shared, rows.take(others))
            moves[place] = (posterior.belief.mean - without.belief.mean) @ design
            exposures[place] = without.exposure
            variances[place] *= without.predictive_variance(shared) / variance
    if state.residuals is not None:
        moves += state.residuals.at(*cell) * (judged == item)

    z_score, exposure = predictor.z_score(*cell), model.items.exposure.take(cell[1])[0]
    above = z_score * completion.deviation(*cell)
    z_without = (above - moves) / np.sqrt(completion.noise**2 + variances)
    key_without = ranker.key(
        (exposures + state.exposure - posterior.exposure) @ exposure, z_without
    )
    return Effects(
        judged,
        np.sign(posterior.intervals.verdicts(shared.like_level)).astype(np.int8),
        ranker.score(ranker.key(state.exposure @ exposure, z_score)) - ranker.score(key_without),
        ndtr(z_score) - ndtr(z_without),
    )


def _in_closed_form(
    shared: Parameters, posterior: UserPosterior, design: Array
) -> tuple[Array, Array]:
    """For each judged item: what it adds to a preference, and the exposure vector without it."""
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
    moves += (prior.mean(len(judged), whole) - prior.mean(fewer, whole - by_item)) @ (
        prior.precision(len(judged)) @ reach
    )
    terms = posterior.exposure_terms
    return moves, shared.exposure.from_sums(terms.sum(axis=0) - terms, np.full(len(terms), fewer))


def similarities(model: Model, item: int, *, by_exposure: bool) -> Array:
    """Every item's likeness to `item`, from -1 to 1."""
    shared = model.parameters
    by_taste = _cosines(model.items.vectors.dense()[:, 1:], shared.user_moment, item)
    if not by_exposure and shared.completion.rank:
        return by_taste
    audience = model.items.exposure.dense()[:, :-1]
    by_audience = _cosines(audience, np.diag(shared.exposure.filter[:-1]), item)
    share = _TASTE_SHARE if shared.completion.rank else 0
    return share * by_taste + (1 - share) * by_audience


def _cosines(vectors: Array, metric: Array, item: int) -> Array:
    """Cosines under `metric`, damped for short vectors, whose direction is mostly noise."""
    weighted = vectors @ metric.astype(vectors.dtype)
    squares = np.maximum(np.einsum("ij,ij->i", weighted, vectors), 0).astype(np.float64)
    lengths = np.sqrt((squares + 0.25 * squares.mean()) * squares[item])
    products = weighted @ vectors[item]
    return np.divide(products, lengths, out=np.zeros_like(lengths), where=lengths > 0)
