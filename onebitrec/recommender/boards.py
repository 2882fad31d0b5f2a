"""How the scores of a leaderboard are found, and the battles that would sharpen it.

- **From pairs**, the scores are Bradley–Terry strengths, so they depend on neither the solver nor
  the order of the battles. Each item gets one extra battle, split evenly, which keeps an unbeaten
  item finite. Strength is taken as constant: for a recent board, give recent battles. Lists and
  `predict_pair` take up new strengths only at the next fit.
- **Busy judges** count for less, as far as judges are found to differ, and the intervals widen to
  match. Scores are stretched, by at most 1.5, so that they give a typical judge's odds and not a
  random one's. A log without judges is one judge's. Above 3,000 items, each interval ignores the
  errors of the item's opponents.
- **With any thumbs or stars**, a score is the item's offset in a probit model that also has one for
  each user, so harsh users do not drag an item down. Scores with few ratings are drawn towards the
  mean, and 400 points are about tenfold odds of a like. Items are connected through the users who
  rated both, and a judge's pairs count as independent.
- **One judge's board** starts from everyone's, and their own battles move it. Its `comparisons` are
  their own.
- **An item's spread** shows in battles only where a judge compares it more than once. With thumbs
  or stars, it and a judge's board come from the factors, so they hold only what the model can
  predict.
- **Proposed battles** are among the 300 items that could be best. One may come again, unless the
  user passed it.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.special import ndtri

from onebitrec._support.arrays import Array
from onebitrec._support.notices import warn
from onebitrec.data.rows import Kind
from onebitrec.errors import InputError
from onebitrec.linalg.problem import Problem
from onebitrec.model import questions
from onebitrec.model.board import Board, are_battles, battles_in, board_of_battles
from onebitrec.model.posterior import UserPosterior
from onebitrec.model.questions import Question
from onebitrec.model.users import UserStates
from onebitrec.recommender import changes
from onebitrec.recommender.fitted import Fitted
from onebitrec.solvers.rated_board import board_of_ratings

_ELO_MEAN, _ELO_PER_LOGIT = 1000, 400 / np.log(10)


def board_of(fitted: Fitted, history: Any, judge: int | None = None) -> tuple[Board, Array]:
    """From the feedback as it stands now, for everyone or for one `judge`; and the items on it."""
    model, shared = fitted.model, fitted.model.parameters
    states, n_items = model.users.take(users := np.arange(len(fitted.users))), len(fitted.items)
    if states.missing.any():
        if history is None:
            raise InputError(
                "A leaderboard is made from the feedback, which this model does not hold. "
                "Pass it as history= (--history)."
            )
        states = changes.supplied(fitted, users, history)
    if not len(rows := states.rows.opinions()):
        raise InputError("There is nothing to rank: no row holds an opinion.")
    if are_battles(rows):
        board = board_of_battles(rows, n_items)
        items = np.flatnonzero(board.counts)
        return board if judge is None else board.of_judge(states.rows_of(judge)), items

    completion, shape = shared.completion, (len(users), n_items)
    options: dict[str, Any] = {"warp": completion.warp, "tie_margin": completion.tie_margin}
    problem = Problem(rows, shape, shared.scale, shared.like_level, **options)
    board, unit = board_of_ratings(problem)
    # A user rates an item once, so their own taste in it can only come from the factors.
    items, factors = np.flatnonzero(board.counts), unit * model.items.vectors.dense()[:, 1:]

    def variances(covariance: Array) -> Array:
        return np.sum(factors @ covariance * factors, axis=1)

    if judge is None:
        tastes = states.vectors[problem.summary.user_counts > 0, 1:].astype(float)
        tastes -= tastes.mean(axis=0)
        return replace(board, spreads=variances(tastes.T @ tastes / len(tastes)) ** 0.5), items
    rows, values = states.rows_of(judge).opinions(), board.strengths.values
    unsure = variances(UserPosterior.of(shared, rows).belief.covariance[1:, 1:])
    return replace(
        board,
        strengths=board.strengths._replace(values=values + factors @ states.vectors[judge, 1:]),
        covariance=board.covariance + scipy.sparse.diags_array(unsure),
        counts=np.bincount(shared.intervals(rows).cells.item, minlength=n_items),
    ), items


def leaderboard(fitted: Fitted, judge: int | None, history: Any) -> pd.DataFrame:
    board, items = board_of(fitted, history, judge)
    scores, errors = (_ELO_PER_LOGIT * column for column in board.centred())
    scores, reach = scores + _ELO_MEAN, ndtri(0.975) * errors
    groups, sizes = board.groups, np.bincount(board.groups)
    items = items[np.lexsort((-scores[items], groups[items], -sizes[groups[items]]))]
    group = pd.factorize(groups[items])[0]
    columns = {"score": scores, "low": scores - reach, "high": scores + reach}
    table = fitted.table(
        {"rank": np.arange(1, len(items) + 1) - group.searchsorted(group), "item": items}
        | {name: column[items] for name, column in columns.items()}
        | {"comparisons": board.counts[items]}
    )
    if not group.any():
        return table
    warn(
        f"The items fall into {group[-1] + 1:,} groups that never met. Each group is ranked apart, "
        "and its scores say nothing about another's: see the column group."
    )
    return table.assign(group=group + 1)


def asks_battles(fitted: Fitted, state: UserStates, about_taste: list[Question]) -> bool:
    """Whether questions for this user should serve the board, as their taste needs none."""
    if not (fitted.pairs_alone and fitted.model.users.first.is_complete):
        return False
    if fitted.is_one_judge or not fitted.model.parameters.completion.rank:
        return True
    # A judge who has seen every item can go on, if their battles are of a kind that repeats.
    battles = battles_in(state.rows)
    return (
        not about_taste
        and pd.MultiIndex.from_arrays([battles.item, battles.full("versus")]).has_duplicates
    )


def next_battles(
    fitted: Fitted, state: UserStates, n: int, allowed: Array | None, history: Any
) -> list[Question]:
    """Among the items that this user has neither passed nor skipped."""
    rows, among = state.rows, np.arange(len(fitted.items)) if allowed is None else allowed
    among = np.setdiff1d(among, rows.item[(rows.sign == 0) & (rows.kind != Kind.VIEW)])
    return questions.next_battles(board_of(fitted, history)[0], n, among)


def divisive_items(fitted: Fitted, n: int | None, history: Any) -> pd.DataFrame:
    board, items = board_of(fitted, history)
    items = items[np.argsort(-board.spreads[items], kind="stable")][:n]
    columns = {"spread": _ELO_PER_LOGIT * board.spreads[items], "comparisons": board.counts[items]}
    return fitted.table({"rank": np.arange(1, len(items) + 1), "item": items} | columns)
