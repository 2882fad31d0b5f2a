"""From the user's data to a fitted model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.notices import notice
from onebitrec._support.threads import serial_blas
from onebitrec.binarizing import binarize
from onebitrec.comparisons import Comparisons
from onebitrec.dithers import Dither
from onebitrec.errors import DivergenceError, InputError
from onebitrec.feedback.levels import like_level
from onebitrec.feedback.rows import Rows
from onebitrec.feedback.tables import kind_of
from onebitrec.io import clean_ratings
from onebitrec.linalg.problem import Problem
from onebitrec.model.history import History
from onebitrec.model.state import Model
from onebitrec.ranking.exposure import fit_exposure
from onebitrec.recommender.fitted import Fitted
from onebitrec.recommender.titles import lined_up
from onebitrec.solvers.adjustments import adjusted
from onebitrec.solvers.base import Solver, Tick


@dataclass(frozen=True)
class FitConfig:
    """A Recommender's settings for a fit, checked."""

    solver: Solver
    dither: Dither | None
    sequences: int
    like_at: float | None
    seed: int | None
    progress: bool


def fit(recipe: FitConfig, data: Any, titles: pd.Series | None) -> Fitted:
    comparisons = as_comparisons(recipe, data)
    check_informative(comparisons._rows)
    if _is_one_rating(comparisons._rows):
        raise InputError(
            "Every rating is the same, and one value holds no comparison. Add ratings that "
            "differ, or use a library for implicit feedback."
        )
    users, items = comparisons._users, comparisons._items
    lined = lined_up(titles, items)
    history = History.holding(comparisons._rows, np.zeros(len(users), dtype=bool))
    scale, level, reading = comparisons.scale, comparisons.like_level, comparisons._reading
    del comparisons
    problem = Problem(history.rows, (len(users), len(items)), scale, level)
    return Fitted(solve(recipe, problem, history), users, items, reading, lined)


def solve(recipe: FitConfig, problem: Problem, history: History) -> Model:
    for_solver, for_exposure = np.random.default_rng(recipe.seed).spawn(2)
    with serial_blas(), _progress_bar(recipe.progress) as tick:
        try:
            completion = recipe.solver._solve(problem, for_solver, tick)
        except FloatingPointError as error:
            raise DivergenceError(
                "The fit overflowed. Rescale the ratings, or the settings that were set by hand."
            ) from error
        completion = adjusted(problem, completion)
        tick("who tries what")
        exposure = fit_exposure(problem, for_exposure)
    summary = problem.summary
    one_threshold = summary.n_bounds > 0 and not summary.bounds_deviation
    one_threshold &= summary.bounds_mean == problem.like_level
    return Model(
        completion,
        exposure,
        history,
        problem.scale,
        problem.like_level,
        one_threshold,
        problem.shape[1],
    )


def as_comparisons(recipe: FitConfig, data: Any) -> Comparisons:
    if isinstance(data, list | tuple) and data and isinstance(data[0], Comparisons | pd.DataFrame):
        return _mixed(recipe, data)
    kind = "comparisons" if isinstance(data, Comparisons) else kind_of(data)
    if kind == "ratings":
        if recipe.dither is None:
            return Comparisons.from_ratings(data, like_at=recipe.like_at)
        options: dict[str, Any] = {"like_at": recipe.like_at, "seed": recipe.seed}
        return binarize(data, recipe.dither, sequences=recipe.sequences, **options)
    if recipe.dither is not None:
        raise InputError(f"A dither needs ratings, but these are {kind} already. Leave it unset.")
    if not isinstance(data, Comparisons):
        data = Comparisons.from_pairs(data) if kind == "pairs" else Comparisons.from_frame(data)
    if recipe.like_at is not None and like_level(data.scale, recipe.like_at) != data.like_level:
        raise InputError(
            "These comparisons have another like level. Set like_at where they are made."
        )
    return data


def _mixed(recipe: FitConfig, data: Sequence[Any]) -> Comparisons:
    """The dither goes to the parts that hold star ratings, and like_at to those with a scale."""
    parts, scaled, starred, only_ones = [], [], [], False
    for part in data:
        has_stars = False
        if isinstance(part, pd.DataFrame) and kind_of(part) == "ratings":
            part, reading = clean_ratings(part)
            has_stars = reading.scale is not None
            only_ones |= list(reading.thumbs) == ["1"]
        elif isinstance(part, pd.DataFrame):
            part = as_comparisons(replace(recipe, dither=None, like_at=None), part)
        parts.append(part)
        starred.append(has_stars)
        scaled.append(has_stars or (isinstance(part, Comparisons) and part.scale is not None))
    if only_ones and any(scaled):
        notice(
            "A table whose ratings are all 1 counts as likes. If they are stars, read it with "
            "scale= (--scale), or join it to the other ratings first."
        )
    # A setting that suits no part goes to all, so that it is refused and not ignored.
    recipes = (
        replace(
            recipe,
            dither=recipe.dither if has_stars or not any(starred) else None,
            like_at=recipe.like_at if has_scale or not any(scaled) else None,
        )
        for has_stars, has_scale in zip(starred, scaled, strict=True)
    )
    return Comparisons.concat(map(as_comparisons, recipes, parts))


def check_informative(rows: Rows) -> None:
    signs = rows.sign
    if not signs.any():
        raise InputError("There is nothing to fit: no row holds an opinion.")
    if rows.is_pair.any() or (signs.min() < 0 < signs.max()):
        return
    if signs.max() > 0:
        raise InputError(
            "Every row is a like, and likes alone hold no comparison. Add dislikes (such as items "
            "shown and skipped), raise like_at, or use a library for implicit feedback."
        )
    raise InputError(
        "Every row is a dislike, which holds no comparison. Add likes, or lower like_at."
    )


def _is_one_rating(rows: Rows) -> bool:
    """Whether the rows are those of `whole_rows` for a single value."""
    if rows.sequence is None or len(np.unique(rows.threshold[:1000])) > 2:
        return False
    upper = rows.sign < 0
    if 2 * upper.sum() != len(rows) or (rows.sequence != upper).any() or rows.is_pair.any():
        return False
    return not (np.ptp(rows.threshold[upper]) or np.ptp(rows.threshold[~upper]))


@contextmanager
def _progress_bar(shown: bool) -> Iterator[Tick]:
    if not shown:
        yield lambda stage: None
        return
    from tqdm import tqdm

    with tqdm(desc="preparing", unit=" iterations", leave=False) as bar:

        def tick(stage: str) -> None:
            bar.set_description(stage, refresh=False)
            bar.update()

        yield tick
