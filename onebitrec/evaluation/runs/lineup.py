"""The line-up of a comparison: whatever was passed as `models`, as contenders."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from onebitrec.data.levels import like_level
from onebitrec.errors import InputError
from onebitrec.evaluation.models.contenders import Contender
from onebitrec.evaluation.models.registry import SOLVERS, contender, solver_contender
from onebitrec.evaluation.models.searches import ON_NEW_ITEMS
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.recommender import Recommender

Models = Iterable[Any] | Mapping[str, Any] | None


def named(models: Models) -> dict[str, Any] | None:
    """Each model under a distinct name: its label, or else the one that it brings."""
    if models is None:
        return None
    if isinstance(models, str) or not isinstance(models, Iterable):
        models = [models]
    labelled = models.items() if isinstance(models, Mapping) else ((_name(m), m) for m in models)
    found: dict[str, Any] = {}
    for label, model in labelled:
        name, number = str(label), 1
        while name in found:
            number += 1
            name = f"{label} #{number}"
        found[name] = model
    if not found:
        raise InputError("Give at least one model, or leave out models for the usual ones.")
    return found


def _name(model: Any) -> str:
    if isinstance(model, Recommender):
        return model.solver if isinstance(model.solver, str) else _name(model.solver).lower()
    if isinstance(model, str | Contender):
        return model if isinstance(model, str) else model.name
    return model.__name__ if isinstance(model, type) else type(model).__name__


def line_up(
    models: dict[str, Any] | None, fold: Fold, like_at: float | None, **options: Any
) -> list[Contender]:
    """The `named` models as contenders, or the usual ones. `options` are those of `contender`."""
    entries = []
    for name, model in (models or {name: name for name in _default_names(fold)}).items():
        if not isinstance(model, str):
            entries.append(_from_object(name, model, fold, like_at))
            continue
        entry = replace(contender(model, like_at=like_at, **options), name=name)
        if entry.sees == "ratings" and fold.scale is None:
            raise InputError(f"{model} needs ratings on a scale, not thumbs or pairs.")
        if fold.of_new_items:
            entry = replace(entry, search=ON_NEW_ITEMS.get(model, entry.search))
        if models is None and fold.walk and model in SOLVERS:
            # Each trial of a solver would be one more walk, and a solver tunes itself as it fits.
            entry = replace(entry, search=None)
        entries.append(entry)
    return entries


def _from_object(name: str, model: Any, fold: Fold, like_at: float | None) -> Contender:
    if isinstance(model, Contender):
        return replace(model, name=name)
    if isinstance(model, Recommender):
        return solver_contender(name, type(model), **at_like_level(model, fold, like_at))
    if not hasattr(model, "fit"):
        raise InputError(
            "A model is a name, a Recommender, a Contender or an object with a fit method, "
            f"not {model!r}."
        )
    return Contender(name, model if isinstance(model, type) else partial(copy.deepcopy, model))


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


def at_like_level(recommender: Recommender, fold: Fold, like_at: float | None) -> dict[str, Any]:
    """Its parameters, with the likes that it will be tested on."""
    given = recommender.checked_config().encoding.like_at
    if given is not None and like_level(fold.scale, given) != fold.like_level:
        raise InputError(
            f"A Recommender has like_at={given:g}, but would be tested on other likes. "
            f"Pass like_at={given:g} to the evaluation too."
        )
    return recommender.get_params() | {"like_at": like_at}
