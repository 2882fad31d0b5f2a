"""The line of code that fits a model as it was evaluated."""

from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

from onebitrec.evaluation.models.contenders import Contender, Overrides
from onebitrec.evaluation.models.registry import build_peer, build_recommender, tuned_solver
from onebitrec.evaluation.models.verbs import takes
from onebitrec.evaluation.splits.folds import Fold
from onebitrec.recommender import Recommender
from onebitrec.solvers import BY_NAME, as_solver


def fit_line(contender: Contender, settings: Overrides, fold: Fold) -> str:
    """It assumes `import onebitrec as obr`, `ratings` (or `pairs`), `views`, `items`, `users`."""
    table, before = "pairs" if fold.of_pairs else "ratings", ""
    if fold.scale is not None and contender.sees == "thumbs":
        lowest_like = fold.like_level + fold.scale.step / 2
        before = f"thumbs = ratings.assign(rating=2 * (ratings.rating >= {lowest_like:g}) - 1)\n"
        table = "thumbs"
    model = contender.build(**settings)
    if fold.views is not None and takes(model.fit, "views"):
        table += ", views=views"
    elif fold.gives_likes_as_views(model):
        table += ", views=ratings.drop(columns='rating')"
    for name, value in fold.catalogues.taken_by(model).items():
        table += f", {name}={dict(value) if name == 'features' else name}"
    return f"{before}model = {_constructor(contender.build, settings)}.fit({table})"


def _constructor(build: Any, settings: Overrides) -> str:
    if isinstance(build, partial) and build.func is build_recommender:
        parameters = build.args[0]
        solver, usual = tuned_solver(parameters["solver"], settings), Recommender().get_params()
        if solver == as_solver(usual["solver"]):
            solver = usual["solver"]
        else:
            solver = next((name for name, kind in BY_NAME.items() if kind() == solver), solver)
        given = parameters | {"solver": solver, "progress": usual["progress"]}
        return _call("obr.Recommender", {n: v for n, v in given.items() if v != usual[n]})
    if isinstance(build, partial) and build.func is build_peer:
        return _call(f"obr.evaluation.contender({build.args[0]!r}).build", settings)
    if isinstance(build, partial):
        return "your_model"
    name = getattr(build, "__name__", "")
    return _call(name if name.isidentifier() else "your_build", settings)


def _call(name: str, arguments: Overrides) -> str:
    return f"{name}({', '.join(f'{key}={_spelled(value)}' for key, value in arguments.items())})"


def _spelled(value: Any) -> str:
    package, _, module = type(value).__module__.partition(".")
    if not is_dataclass(value) or package != "onebitrec":
        return repr(value)
    given = {
        field.name: getattr(value, field.name)
        for field in fields(value)
        if repr(getattr(value, field.name)) != repr(field.default)
    }
    return _call(f"obr.{module.partition('.')[0]}.{type(value).__name__}", given)
