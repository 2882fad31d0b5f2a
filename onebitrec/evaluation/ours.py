"""onebitrec's own solvers as contenders."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec import dithers
from onebitrec.dithers import as_dither
from onebitrec.errors import InputError
from onebitrec.evaluation.contenders import Contender
from onebitrec.evaluation.folds import Fold
from onebitrec.feedback.levels import like_level
from onebitrec.recommender import Recommender
from onebitrec.solvers import BY_NAME, as_solver

_FORMS = {"mle-published": ("mle", {"offsets": False, "scaling": False, "side_information": False})}
SOLVERS = (*BY_NAME, *_FORMS)


class _Ranking:
    """A Recommender fitted on order alone, which has no like level and so no probabilities."""

    def __init__(self, recommender: Recommender) -> None:
        self.fit, self.predict = recommender.fit, recommender.predict
        self.recommend = recommender.recommend


def as_contender(name: str, recommender: Recommender, *, solver: str | None = None) -> Contender:
    """A contender with the settings of `recommender`, or with the named `solver` in its place."""
    parameters = recommender.get_params() | {"progress": False}
    if solver is not None:
        parameters["solver"] = solver
    dither = None if recommender.dither is None else as_dither(recommender.dither)
    order_only = isinstance(dither, dithers.Pairwise) and dither.order_only
    plain_thumbs = dither == dithers.Fixed()
    label = None if dither is None else dither.describe(recommender.sequences)
    return Contender(
        name,
        partial(_build, parameters, order_only),
        sees="ratings",
        input="thumbs" if plain_thumbs else label,
        predicts_ratings=not (order_only or plain_thumbs),
    )


def at_like_level(recommender: Recommender, fold: Fold, like_at: float | None) -> Recommender:
    """An unfitted copy whose likes are the ones that it will be tested on."""
    own = recommender.like_at
    if own is not None and like_level(fold.scale, own) != fold.like_level:
        raise InputError(
            f"A Recommender has like_at={own:g}, but would be tested on other likes. "
            f"Pass like_at={own:g} to the evaluation too."
        )
    return Recommender(**recommender.get_params()).set_params(like_at=like_at)


def _build(parameters: dict[str, Any], order_only: bool, **settings: Any) -> Any:
    chosen = parameters["solver"]
    base, form = _FORMS.get(chosen, (chosen, {})) if isinstance(chosen, str) else (chosen, {})
    solver: Any = as_solver(base)
    kind: Any = type(solver)
    _warm_up(kind)
    recommender = Recommender(**parameters | {"solver": replace(solver, **form | settings)})
    return _Ranking(recommender) if order_only else recommender


@cache
def _warm_up(solver: type) -> None:
    """Load the solver's compiled code, so that a process's first fit is not charged for it."""
    users, items = np.divmod(np.arange(600), 20)
    signs = np.where((users + items) % 2, 1, -1)
    with suppress(InputError):
        Recommender(solver()).fit(pd.DataFrame({"user": users, "item": items, "rating": signs}))
