"""The next question. For predictions, it is the one expected to cut the most uncertainty."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.special import ndtr

from onebitrec._support.arrays import Array
from onebitrec.data.levels import between_steps
from onebitrec.data.rows import NONE, Kind
from onebitrec.model.board import Board
from onebitrec.model.covering import covering
from onebitrec.model.parameters import Parameters
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.state import Model
from onebitrec.model.users import UserStates
from onebitrec.ranking.interest import FLOOR, Interest
from onebitrec.ranking.top import largest
from onebitrec.signals.popularity import Popularity
from onebitrec.signals.svd import SVD

KINDS = ("thumb", "threshold", "pair")
AIMS = ("predictions", "lists", "board")

# The items most likely to be known, and the known items, that are weighed as questions.
_CANDIDATES = 300
_REFERENCES = 20
# A question's worth is scaled by the item's familiarity to this power: a skip teaches nothing.
_FAMILIARITY = 0.25
# On a board, who is in this many top places matters most. Any other order has this share of that.
_TOP_PLACES, _OTHER_ORDERS = 5, 0.1
# No battle is proposed twice in a round of this many. Longer rounds would waste battles.
_ROUND = 10


class Question(NamedTuple):
    item: int
    threshold: float
    versus: int


def usual_kind(model: Parameters, aim: str) -> str:
    if model.like_level is None or aim == "board":
        return "pair"
    return "thumb" if aim == "lists" or model.one_threshold or model.scale is None else "threshold"


def choose(
    model: Model, state: UserStates, n: int, kind: str, allowed: Array | None, aim: str
) -> list[Question]:
    """Up to `n` questions about unseen items, each chosen as if those before were answered."""
    shared, completion, rows = model.parameters, model.predictor(state).completion, state.rows
    lasting = Interest(
        model.signals, model.history(state), [model.signals[SVD], model.signals[Popularity]]
    )
    familiarity = np.maximum(lasting.matrix(len(model.items))[0], FLOOR)
    is_open = np.full(len(model.items), allowed is None)
    if allowed is not None:
        is_open[allowed] = True
    is_open[rows.take(rows.kind != Kind.VIEW).mentions()[1]] = False
    candidates = largest(familiarity, np.flatnonzero(is_open), max(_CANDIDATES, 2 * n))
    references = np.zeros(0, dtype=int)
    if kind == "pair":
        references = largest(familiarity, np.unique(rows.opinions().mentions()[1]), _REFERENCES)
        if not len(references):
            # Nothing is known yet: start from the item that they most likely know.
            references, candidates = candidates[:1], candidates[1:]
            is_open[references] = False
    if not len(candidates):
        return []
    if aim == "lists":
        items = covering(model, state, np.flatnonzero(is_open), n)
        levels = _thresholds(shared, kind, completion.preference(np.zeros_like(items), items))
        versus = int(references[0]) if len(references) else NONE
        return [
            Question(*pair, versus) for pair in zip(items.tolist(), levels.tolist(), strict=True)
        ]

    # With no references, compare with an item whose vector and preference are zero.
    design = completion.item_design(candidates)
    against = completion.item_design(references) if len(references) else design[:1] * 0
    ahead = completion.preference(np.zeros_like(candidates), candidates)[:, None]
    thresholds = _thresholds(shared, kind, ahead[:, 0])
    if len(references):
        ahead = ahead - completion.preference(np.zeros_like(references), references)
    ahead = ahead - (thresholds if kind == "pair" else completion.score_of(thresholds))[:, None]
    noise = completion.noise**2 * (2 if kind == "pair" else 1)

    covariance = UserPosterior.of(shared, rows).belief.covariance
    if allowed is None:
        moment, worth = (
            shared.item_moment,
            familiarity[candidates, None].astype(float) ** _FAMILIARITY,
        )
    else:
        # The caller has said which items matter and can be answered.
        wanted = completion.item_design(allowed)
        moment, worth = wanted.T @ wanted / len(wanted), np.ones((len(candidates), 1))
    questions = []
    for _ in range(min(n, len(candidates))):
        spread = _squares(design, against, covariance) + noise
        taught = _information(ahead / np.sqrt(spread)) / spread
        gain = taught * _squares(design, against, covariance @ moment @ covariance) * worth
        best, other = np.unravel_index(np.argmax(np.where(worth > 0, gain, -1)), gain.shape)
        versus = int(references[other]) if len(references) else NONE
        questions.append(Question(int(candidates[best]), float(thresholds[best]), versus))
        reach = covariance @ (design[best] - against[other])
        covariance = covariance - taught[best, other] * np.outer(reach, reach)
        worth[best] = 0
    return questions


def next_battles(board: Board, n: int, among: Array) -> list[Question]:
    """Up to `n` battles, each chosen as if those before were fought.

    Two items in the wrong order cost their gap: more near the top, and most if only one of them
    belongs there. Each battle is the one expected to cut that cost most.
    """
    strengths, errors = board.centred()
    if len(items := largest(strengths + 2 * errors, among, _CANDIDATES)) < 2:
        return []
    cutoff = np.sort(strengths[items])[-min(_TOP_PLACES, len(items) // 2) - 1 :][:2].mean()
    covariance = board.covariance[items][:, items]
    covariance = covariance.toarray() if scipy.sparse.issparse(covariance) else covariance
    gaps = strengths[items, None] - strengths[items]
    information, is_open = board.strengths.information(gaps), ~np.tri(len(items), dtype=bool)
    questions = []
    for at in range(min(n, int(is_open.sum()))):
        is_open = is_open if at % _ROUND else ~np.tri(len(items), dtype=bool)
        variances = _of_differences(covariance) + 1e-12
        z_scores = gaps / np.sqrt(variances)
        worth = (ndtr(z_scores).sum(axis=0) + _TOP_PLACES) ** -1.5
        # Twice the variance, or an item that began unluckily would never get another chance.
        doubts = np.exp(-(z_scores**2) / 4) / np.sqrt(variances) * np.outer(worth, worth)
        is_top = ndtr((strengths[items] - cutoff) / np.sqrt(variances.mean(axis=0) / 2))
        straddles = np.outer(is_top, 1 - is_top)
        doubts *= _OTHER_ORDERS + straddles + straddles.T
        np.fill_diagonal(doubts, 0)
        moment = np.diag(doubts.sum(axis=0)) - doubts
        taught = information / (1 + information * variances)
        gain = taught * _of_differences(covariance @ moment @ covariance)
        first, second = np.unravel_index(np.argmax(np.where(is_open, gain, -1)), gain.shape)
        questions.append(Question(int(items[first]), 0.0, int(items[second])))
        reach = covariance[first] - covariance[second]
        covariance = covariance - taught[first, second] * np.outer(reach, reach)
        is_open[first, second] = False
    return questions


def _of_differences(covariance: Array) -> Array:
    """The variance of each difference of two variables."""
    return np.maximum(np.add.outer(*[covariance.diagonal()] * 2) - 2 * covariance, 0)


def _thresholds(model: Parameters, kind: str, preference: Array) -> Array:
    scale = model.scale
    if kind != "threshold" or scale is None:
        return np.full(len(preference), model.like_level if kind == "thumb" else 0.0)
    # The half step nearest to the prediction, where yes and no are about equally likely.
    value = preference if (warp := model.completion.warp) is None else warp.value_at(preference)
    inside = np.clip(value, scale.low + scale.step / 2, scale.high - scale.step / 2)
    return between_steps(scale, inside)


def _squares(design: Array, against: Array, matrix: Array) -> Array:
    """d @ matrix @ d for each difference d of a row of `design` and a row of `against`."""
    left, right = design @ matrix, against @ matrix
    squares = np.sum(left * design, axis=1)[:, None] + np.sum(right * against, axis=1)
    return np.maximum(squares - 2 * left @ against.T, 0)


def _information(z_score: Array) -> Array:
    """The share of a normal variable's variance that learning its sign removes, on average."""
    z_score = np.clip(z_score, -8, 8)
    return np.exp(-(z_score**2)) / (2 * np.pi * ndtr(z_score) * ndtr(-z_score))
