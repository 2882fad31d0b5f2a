"""The line-up of a comparison: whatever was passed as `models`, as contenders."""

import copy
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from onebitrec.data.levels import like_level
from onebitrec.errors import InputError
from onebitrec.evaluation.models.contenders import Contender
from onebitrec.evaluation.models.registry import SOLVERS, as_contender, contender
from onebitrec.evaluation.models.searches import ON_NEW_ITEMS
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.recommender import Recommender

Models = Iterable[Any] | Mapping[str, Any] | None


def line_up(
    models: Models, fold: Fold, *, like_at: float | None, exposure: bool, seed: int
) -> list[Contender]:
    """Whatever was passed as `models`, as contenders with distinct names."""
    if models is None and fold.walk:
        # Each trial of a solver would be one more walk, and a solver tunes itself as it fits.
        usual = line_up(_default_names(fold), fold, like_at=like_at, exposure=exposure, seed=seed)
        return [replace(each, search=None) if each.name in SOLVERS else each for each in usual]
    if models is None:
        models = _default_names(fold)
    elif isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]
    labelled = models.items() if isinstance(models, Mapping) else ((None, m) for m in models)

    entries: list[Contender] = []
    uses: Counter[str] = Counter()
    for label, model in labelled:
        if isinstance(model, str):
            entry = contender(model, like_at=like_at, exposure=exposure, seed=seed)
            if entry.sees == "ratings" and fold.scale is None:
                raise InputError(f"{model} needs ratings on a scale, not thumbs or pairs.")
            if fold.of_new_items:
                entry = replace(entry, search=ON_NEW_ITEMS.get(model, entry.search))
        else:
            entry = _from_object(model, fold, like_at)
        name = entry.name if label is None else str(label)
        uses[name] += 1
        entries.append(replace(entry, name=name if uses[name] == 1 else f"{name} #{uses[name]}"))
    if not entries:
        raise InputError("Give at least one model, or leave out models for the usual ones.")
    return entries


def _from_object(model: Any, fold: Fold, like_at: float | None) -> Contender:
    if isinstance(model, Contender):
        return model
    if isinstance(model, Recommender):
        solver = model.solver
        name = solver if isinstance(solver, str) else type(solver).__name__.lower()
        return as_contender(name, at_like_level(model, fold, like_at))
    if not hasattr(model, "fit"):
        raise InputError(
            "A model is a name, a Recommender, a Contender or an object with a fit method, "
            f"not {model!r}."
        )
    if isinstance(model, type):
        return Contender(model.__name__, model)
    return Contender(type(model).__name__, partial(copy.deepcopy, model))


def _default_names(fold: Fold) -> list[str]:
    if fold.of_pairs:
        return ["bradley-terry", "obsvt2", "mle", "bayes"]
    hybrid = ["lightfm"] if fold.catalogues and find_spec("lightfm") else []
    if fold.of_new_items:
        solvers = ["obsvt2"] if fold.of_likes_alone else ["offsets", "obsvt2", "bayes"]
        return solvers if fold.catalogues.items is None else ["content", *solvers, *hybrid]
    timed = "timestamp" in fold.train and fold.train["timestamp"].nunique() > 1
    counting = ["popularity", "trending"] if timed else ["popularity"]
    if fold.of_likes_alone:
        return [*counting, "obsvt2", "ease", "implicit-als", *hybrid]
    if fold.walk:
        return [*counting, "obsvt2", "ease", "implicit-als", "surprise-svd", *hybrid]
    names = [*counting, "offsets", "obsvt2", "obsvt1", "mle", "bayes"]
    names += ["ease", "implicit-als", "implicit-als:interest", "implicit-knn"]
    names += ["surprise-baseline", "surprise-svd", *hybrid]
    return names if fold.scale is None else [*names, "obsvt2:stars", "surprise-svd:stars"]


def at_like_level(recommender: Recommender, fold: Fold, like_at: float | None) -> Recommender:
    """An unfitted copy whose likes are the ones that it will be tested on."""
    own = recommender.like_at
    if own is not None and like_level(fold.scale, own) != fold.like_level:
        raise InputError(
            f"A Recommender has like_at={own:g}, but would be tested on other likes. "
            f"Pass like_at={own:g} to the evaluation too."
        )
    return Recommender(**recommender.get_params()).set_params(like_at=like_at)
