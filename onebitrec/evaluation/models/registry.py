"""The models that can be asked for by name.

| Name | Model | Runs by default |
|---|---|---|
| `obsvt2`, `obsvt1`, `bayes`, `mle`, `offsets` | onebitrec with that solver | Yes |
| `randomized`, `bregman` | The other forms of OB-SVT | |
| `mle-published` | `mle` without offsets, scaling or side information | |
| `popularity` | The most liked items | Yes |
| `trending` | Likes that fade; `half_life` is a share of the time span | If models get times |
| `ease` | EASE (Steck, 2019); lists only. It is skipped above 15,000 items | Yes |
| `implicit-als`, `implicit-knn` | implicit's ALS and item neighbours; lists only | Yes |
| `implicit-bpr` | implicit's BPR, on likes alone; lists only | |
| `surprise-baseline`, `surprise-svd` | Surprise's BaselineOnly and SVD | Yes |
| `surprise-svdpp` | Surprise's SVD++ | |
| `surprise-knn` | Surprise's KNNBaseline; no lists, and memory grows with items² | |
| `lightfm` | LightFM with the features; lists only | With `items` or `users`, if installed |
| `content` | The mean cosine of features with the user's likes; lists only | On new items |
| `popular-content` | Popularity times that likeness; lists only | |
| `bradley-terry` | One ranking for all users; pairs only | For pairs |

A plain name learns from thumbs, even if the data has stars. A suffix changes that:

- `:stars` gives whole ratings to onebitrec or Surprise. On stars, `obsvt2:stars` and
  `surprise-svd:stars` run by default too. Surprise gets other scales mapped to 1–5.
- `:gaussian`, or another dither's name, gives onebitrec one dithered bit for each rating.
- `:interest` makes `ease`, `implicit-als` or `implicit-knn` count a dislike as a weak sign of
  interest, which often wins hits and fails the dislike probe. Without it, or with `:likes`, tuning
  may count a dislike against its item, but never for it. Except on replay, `implicit-als:interest`
  runs by default. These three give the popular list to a user without a like.

LightFM comes with the `lightfm` extra, which needs a C compiler on Windows. It gets the features as
onebitrec encodes them, draws its negative examples from the items of training, runs on one thread
and takes no new rows. Its tuning goes by nDCG.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec import dithers
from onebitrec._support.checks import check_choice, check_count
from onebitrec.errors import InputError
from onebitrec.evaluation.models.baselines import BradleyTerry, Popularity, Trending
from onebitrec.evaluation.models.contenders import Contender
from onebitrec.evaluation.models.content import Content, LightFM, PopularContent
from onebitrec.evaluation.models.ease import Ease
from onebitrec.evaluation.models.peers import (
    Implicit,
    ImplicitBPR,
    SurpriseFactors,
    SurpriseNeighbours,
)
from onebitrec.evaluation.models.searches import SEARCHES
from onebitrec.recommender import Recommender
from onebitrec.solvers import BY_NAME, as_solver

_PEERS: dict[str, Any] = {
    "implicit-als": partial(Implicit, "als"),
    "implicit-bpr": ImplicitBPR,
    "implicit-knn": partial(Implicit, "knn"),
    "surprise-baseline": partial(SurpriseFactors, "baseline"),
    "surprise-svd": partial(SurpriseFactors, "svd"),
    "surprise-svdpp": partial(SurpriseFactors, "svdpp"),
    "surprise-knn": SurpriseNeighbours,
    "lightfm": LightFM,
}
# The peers take no larger seed.
_PEER_SEEDS = 2**32
_BASELINES: dict[str, Any] = {
    "popularity": Popularity,
    "trending": Trending,
    "ease": Ease,
    "content": Content,
    "popular-content": PopularContent,
    "bradley-terry": BradleyTerry,
}
_WITH_INTEREST = ("implicit-als", "implicit-knn", "ease")
_FORMS = {"mle-published": ("mle", {"offsets": False, "scaling": False, "side_information": False})}
SOLVERS = (*BY_NAME, *_FORMS)
NAMES = (*SOLVERS, *_BASELINES, *_PEERS)


def contender(
    name: str, *, like_at: float | None = None, exposure: bool = True, seed: int = 0
) -> Contender:
    """Give the `Contender` behind a model's name, to look at or to alter.

    The other arguments are those of [`compare`][onebitrec.evaluation.compare].

    Parameters
    ----------
    name
        One of the [models' names][onebitrec.evaluation.models.registry], perhaps with a suffix such
        as `:stars`.

    Returns
    -------
    Contender
        The model with its search space. `dataclasses.replace` can give it another.

    Examples
    --------
    >>> obr.evaluation.contender("obsvt2:gaussian").input
    '1 bit a rating'
    """
    model, _, feedback = name.partition(":")
    check_choice("model", model, NAMES)
    check_count("seed", seed, at_least=0, optional=True)
    if feedback and model in _WITH_INTEREST:
        check_choice(f"The input of {model}", feedback, ["likes", "interest"])
    elif feedback:
        if model not in SOLVERS and not model.startswith("surprise"):
            raise InputError(f"{model} takes no other input: leave out ':{feedback}'.")
        inputs = ["stars", *(dithers.BY_NAME if model in SOLVERS else [])]
        check_choice(f"The input of {model}", feedback, inputs)

    if model in SOLVERS:
        entry = solver_contender(
            name,
            solver=model,
            dither=dithers.by_name(feedback) if feedback in dithers.BY_NAME else None,
            like_at=like_at if feedback else None,
            exposure=exposure,
            seed=seed,
        )
    else:
        build = partial(build_peer, name, seed)
        # Surprise's neighbours score one cell at a time, too slowly to rank a catalogue.
        entry = Contender(name, build, lists=model != "surprise-knn")
    whole = feedback and model not in _WITH_INTEREST
    search = SEARCHES.get(name, SEARCHES.get(model))
    return replace(entry, sees="ratings" if whole else "thumbs", search=search)


def build_peer(name: str, seed: int, /, **settings: Any) -> Any:
    model, _, feedback = name.partition(":")
    if feedback == "interest":
        settings = {"dislike": 1.0} | settings
    if model in _BASELINES:
        return _BASELINES[model](**settings)
    return _PEERS[model](**{"seed": seed and seed % _PEER_SEEDS} | settings)


class WithoutUpdate:
    """A Recommender that cannot take new ratings. Without a like level it has no chances either."""

    def __init__(
        self, model: Recommender, *, has_level: bool = False, fit: Callable[..., Any] | None = None
    ) -> None:
        self.fit, self.predict, self.recommend = fit or model.fit, model.predict, model.recommend
        if has_level:
            self.predict_proba = model.predict_proba


def solver_contender(name: str, cls: type = Recommender, **parameters: Any) -> Contender:
    """`cls(**parameters)` as a contender, which learns from whole ratings."""
    entry = Contender(name, partial(build_recommender, parameters, cls), sees="ratings")
    if parameters["dither"] is None:
        return entry
    dither = dithers.as_dither(parameters["dither"])
    if dither == dithers.Fixed():
        return replace(entry, input="thumbs", predicts_ratings=False)
    label = dither.describe(parameters.get("sequences", 1))
    return replace(entry, input=label, predicts_ratings=not _keeps_order_only(dither))


def _keeps_order_only(dither: Any) -> bool:
    return isinstance(dither, dithers.Pairwise) and dither.order_only


def tuned_solver(chosen: Any, settings: dict[str, Any]) -> Any:
    base, form = _FORMS.get(chosen, (chosen, {})) if isinstance(chosen, str) else (chosen, {})
    solver: Any = as_solver(base)
    return replace(solver, **form | settings)


def build_recommender(parameters: dict[str, Any], cls: type, /, **settings: Any) -> Any:
    solver = tuned_solver(parameters["solver"], settings)
    kind: Any = type(solver)
    _warm_up(kind)
    parameters = parameters | {"solver": solver, "progress": False}
    recommender = cls(**parameters)
    return WithoutUpdate(recommender) if _keeps_order_only(recommender.dither) else recommender


@cache
def _warm_up(solver: type) -> None:
    """Load the solver's compiled code, so that a process's first fit is not charged for it."""
    users, items = np.divmod(np.arange(600), 20)
    # Without noise, a solver would go on improving for seconds.
    is_flipped = np.random.default_rng(0).random(len(users)) < 0.15
    signs = np.where((users + items + is_flipped) % 2, 1, -1)
    with suppress(InputError):
        Recommender(solver()).fit(pd.DataFrame({"user": users, "item": items, "rating": signs}))
