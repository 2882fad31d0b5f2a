"""The six panels of the paper's figure, and three smaller questions, as a table of errors."""

import json
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import pandas as pd

from onebitrec._support.threads import in_parallel
from onebitrec.solvers import MLE, OBSVT1, OBSVT2, Bayes, Bregman, Randomized
from onebitrec.solvers.base import Solver
from onebitrec.synthetic import printed
from onebitrec.synthetic.diagnostics import diagnose
from onebitrec.synthetic.trials import TUNING_SEED, Draw, Setting

PRINTED, DEFAULTS = "as printed", "defaults"
# Smaller fits spend their time in the interpreter, which threads cannot share.
_LEAST_SIZE_FOR_THREADS = 200
# The defaults tune themselves anew on every draw, which is slow, so they run at one share.
_HALF = 0.5
_CHOSEN = ("shrinkage", "step", "margin", "iterations", "inner_iterations", "radius")
_DITHERS = {
    "gaussian": ("gaussian", 10),
    "uniform": ("uniform", 10),
    "discrete, 10 levels": ("discrete", 10),
    "discrete, 100 levels": ("discrete", 100),
}


@dataclass(frozen=True)
class Extent:
    """How much is run. The defaults are the paper's sizes."""

    base: Setting = Setting()  # noqa: RUF009
    seeds: int = 3
    shares: tuple[float, ...] = (0.3, 0.5, 0.7)
    sequences: tuple[int, ...] = (1, 2, 5, 20)
    sketch_shares: tuple[float, ...] = (0.005, 0.01, 0.02, 0.1, 0.5)
    dither_shares: tuple[float, ...] = (0.3, 0.5, 0.7)
    timed_sizes: tuple[int, ...] = (100, 300, 500)
    targets: tuple[float, ...] = (0.8, 0.4)
    """Squared relative errors to time: the paper's, and one at which an estimate is of use."""
    bayes_draws: int | None = None
    variants: bool = True

    def draws(self, setting: Setting) -> list[Draw]:
        """The draw on which settings are chosen, and then those that are scored."""
        return [Draw(setting, seed) for seed in (TUNING_SEED, *range(self.seeds))]


QUICK = Extent(
    base=Setting(size=80, rank=2, iterations=30),
    seeds=2,
    shares=(0.5, 0.7),
    sequences=(1, 5),
    sketch_shares=(0.02, 0.5),
    dither_shares=(0.5,),
    timed_sizes=(100,),
    targets=(0.8,),
    bayes_draws=40,
    variants=False,
)


Method = Solver | tuple[Any, ...]
"""A solver as it stands, or a function of `printed` and its arguments after the tuning draw."""


class Point(NamedTuple):
    experiment: str
    series: str
    form: str
    x: float
    setting: Setting
    method: Method


def _both_forms(experiment: str, series: str, x: float, setting: Setting) -> Iterator[Point]:
    yield Point(experiment, series, PRINTED, x, setting, (printed.obsvt, OBSVT2))
    if setting.share == _HALF:
        yield Point(experiment, series, DEFAULTS, x, setting, OBSVT2())


def _against_mle(experiment: str, setting: Setting) -> Iterator[Point]:
    point = partial(Point, experiment, x=setting.share, setting=setting)
    yield from _both_forms(experiment, "obsvt2", setting.share, setting)
    yield point("obsvt1", PRINTED, method=(printed.obsvt, OBSVT1))
    yield point("mle", PRINTED, method=(printed.mle, False))
    yield point("mle, blind", PRINTED, method=(printed.mle, True))
    if setting.share == _HALF:
        yield point("obsvt1", DEFAULTS, method=OBSVT1())
        yield point("mle", DEFAULTS, method=MLE())


def points(extent: Extent) -> Iterator[Point]:
    """Panels a to f; then the other variants, the kinds of sketch, and Bregman round by round."""
    base, bayes = extent.base, Bayes(draws=extent.bayes_draws)
    for share in extent.shares:
        seen = replace(base, share=share)
        yield from _against_mle("a", seen)
        if share == _HALF:
            yield Point("a", "bayes", DEFAULTS, share, seen, bayes)
        yield from _against_mle("b", replace(seen, noise=0.5, distribution="poisson"))
        for beta in extent.sketch_shares:
            clean, method = replace(seen, noise=0.0), (printed.randomized, beta)
            yield Point("e", f"{share:.0%} of cells", PRINTED, beta, clean, method)
    for share in extent.dither_shares:
        seen = replace(base, share=share)
        for name, (dither, levels) in _DITHERS.items():
            yield from _both_forms("c", name, share, replace(seen, dither=dither, levels=levels))
        for name in ("gaussian", "uniform"):
            uniform = replace(seen, factors="uniform", noise=0.0, dither=name)
            yield from _both_forms("d", name, share, uniform)
    for sequences in extent.sequences:
        setting = replace(base, sequences=sequences)
        yield from _both_forms("f", "obsvt2", sequences, setting)
        yield Point("f", "bregman", PRINTED, sequences, setting, (printed.bregman,))
        yield Point("f", "bregman", DEFAULTS, sequences, setting, Bregman())
        yield Point("f", "bayes", DEFAULTS, sequences, setting, bayes)
    if extent.variants:
        yield from _variants(base)


def _variants(base: Setting) -> Iterator[Point]:
    variant = partial(Point, "variants", x=base.share, setting=base)
    yield variant(
        "obsvt1, noise-tolerant", PRINTED, method=(printed.obsvt, OBSVT1, -base.noise_deviation)
    )
    yield variant(
        "obsvt2, noise-tolerant", PRINTED, method=(printed.obsvt, OBSVT2, -base.noise_deviation)
    )
    yield variant("randomized", PRINTED, method=(printed.randomized, Randomized().share))
    yield variant("randomized", DEFAULTS, method=Randomized())
    yield variant("bregman", PRINTED, method=(printed.bregman,))
    yield variant("bregman", DEFAULTS, method=Bregman())
    yield variant("mle, blind", DEFAULTS, method=MLE(blind=True))
    for sketch in ("rows", "blocks", "gaussian"):
        solver = Randomized(sketch=sketch)
        yield Point("sketches", sketch, DEFAULTS, solver.share, replace(base, sequences=2), solver)
    for inner in (15, 240):
        for rounds in (1, 3):
            series, method = f"{inner} inner iterations", (printed.around, inner, rounds)
            yield Point("rounds", series, PRINTED, rounds, base, method)


def measure_errors(extent: Extent, tick: Callable[[], Any]) -> pd.DataFrame:
    """One row for each point and seed. `tick` is called once for each point."""
    planned, stop = list(points(extent)), threading.Event()

    def run(setting: Setting) -> dict[Point, list[dict[str, Any]]]:
        tuning, *draws = extent.draws(setting)
        scores = cache(lambda solver: [_score(solver, draw) for draw in draws])
        tuned = cache(lambda method: method[0](tuning, *method[1:]))
        found = {}
        try:
            for point in planned:
                if point.setting == setting and not stop.is_set():
                    method = point.method
                    found[point] = scores(tuned(method) if isinstance(method, tuple) else method)
                    tick()
        except BaseException:
            # Or Ctrl-C would wait for the other threads to finish their settings.
            stop.set()
            raise
        return found

    # The longest first, so that no thread is left working alone at the end.
    settings = sorted(
        dict.fromkeys(point.setting for point in planned),
        key=lambda setting: (setting != extent.base, -setting.sequences),
    )
    threaded = extent.base.size >= _LEAST_SIZE_FOR_THREADS
    parts = in_parallel(run, settings) if threaded else map(run, settings)
    found = {point: rows for part in parts for point, rows in part.items()}
    rows = [
        dict(zip(Point._fields[:4], point, strict=False)) | score
        for point in planned
        for score in found[point]
    ]
    return pd.DataFrame(rows).sort_values("experiment", kind="stable", ignore_index=True)


def _score(solver: Solver, draw: Draw) -> dict[str, Any]:
    estimate = draw.estimate(solver)
    chosen = {name: value for name in _CHOSEN if (value := getattr(solver, name, None))}
    return {
        "seed": draw.seed,
        "relative_error": draw.error(estimate),
        "hamming_distance": diagnose(estimate, draw.comparisons).hamming_distance,
        "settings": json.dumps(chosen),
    }
