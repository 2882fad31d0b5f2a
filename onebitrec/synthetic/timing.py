"""The paper's timing table: how long each method takes to reach a given error."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from onebitrec._support.arrays import Array
from onebitrec.errors import DivergenceError
from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers import MLE, OBSVT2, Randomized
from onebitrec.solvers.mle import LOGISTIC_DEVIATION, mle_path, onto_ball
from onebitrec.solvers.obsvt import obsvt_path
from onebitrec.synthetic import printed
from onebitrec.synthetic.experiments import Extent
from onebitrec.synthetic.trials import Draw, Setting

Run = Callable[[Draw, Any], Iterator[Array | LowRank]]

_RANK = 5
_MOST_ITERATIONS = 100
_PATIENCE = 5
# Shorter runs are repeated, as the first on a draw also builds an index that all methods share.
_SHORT_SECONDS = 0.2
_ALPHAS = (0.5, 1.0, 2.0, 4.0)
_RADII = (1.0, 0.75, 0.5)
"""As shares of the nuclear norm of the tuning draw's matrix."""


def _obsvt(draw: Draw, alpha: float, share: float = 1.0) -> Iterator[LowRank]:
    settings = printed.FAST_SVD | {"shrinkage": alpha * draw.setting.size, "collapse": True}
    step = share * printed.paper_step(draw.setting)
    kind = OBSVT2.literal if share == 1 else partial(Randomized.literal, share=share)
    yield from obsvt_path(kind(step=step, **settings), draw.problem)


def _mle(draw: Draw, radius: float) -> Iterator[LowRank]:
    solver = MLE.published(noise=draw.setting.noise_deviation, validation=0)
    yield from mle_path(solver, draw.problem, radius)


def full_svd_mle(draw: Draw, radius: float, spectral: bool = True) -> Iterator[Array]:
    """Logistic MLE for one sequence: dense projected gradient.

    Its steps are Barzilai and Borwein's if `spectral`, and otherwise the safe 1 / L.
    """
    rows, sharpness = draw.problem.rows, LOGISTIC_DEVIATION / draw.setting.noise_deviation
    cells = rows.user, rows.item

    def slopes(matrix: Array) -> Array:
        signed = sharpness * rows.sign
        return signed * expit(signed * (rows.threshold - matrix[cells]))

    matrix = np.zeros(draw.problem.shape)
    step = 4 / sharpness**2 / (draw.setting.share if spectral else 1)
    slope = slopes(matrix)
    while True:
        target = matrix.copy()
        target[cells] += step * slope
        left, values, right = np.linalg.svd(target, full_matrices=False)
        values = onto_ball(values, radius)
        kept = values > 0
        before, matrix = matrix, (left[:, kept] * values[kept]) @ right[kept]
        yield matrix
        move, earlier, slope = matrix - before, slope, slopes(matrix)
        curvature = float(move[cells] @ (earlier - slope))
        step = float(np.sum(move**2)) / curvature if spectral and curvature > 0 else step


_METHODS: dict[str, Run] = {
    "obsvt2": _obsvt,
    "randomized, β = 0.5": partial(_obsvt, share=0.5),
    "randomized, β = 0.1": partial(_obsvt, share=0.1),
    "mle": _mle,
    "mle, full SVD, spectral step": full_svd_mle,
    "mle, full SVD, fixed step": partial(full_svd_mle, spectral=False),
}


def clock() -> float:
    """CPU time, which other programs do not disturb. On Windows that ticks only every 16 ms."""
    return time.perf_counter() if sys.platform == "win32" else time.process_time()


def _time_to(
    target: float, run: Run, draw: Draw, value: float, limit: int = _MOST_ITERATIONS
) -> tuple[float, float]:
    """Seconds, scoring apart, and iterations; infinite if the error stops falling first."""
    errors: list[float] = []
    seconds, resumed = 0.0, clock()
    with suppress(DivergenceError):
        for matrix in islice(run(draw, value), limit):
            seconds += clock() - resumed
            errors.append(draw.error(matrix) ** 2)
            if errors[-1] <= target:
                return seconds, len(errors)
            if min(errors[-_PATIENCE:]) > 0.999 * min(errors[:-_PATIENCE], default=np.inf):
                break
            resumed = clock()
    return np.inf, np.inf


def _quickest(target: float, run: Run, draw: Draw, values: Sequence[float]) -> float:
    best, fewest = values[0], _MOST_ITERATIONS + 1
    for value in values:
        iterations = _time_to(target, run, draw, value, fewest - 1)[1]
        if iterations < fewest:
            best, fewest = value, int(iterations)
    return best


def measure_times(extent: Extent, tick: Callable[[], Any]) -> pd.DataFrame:
    """One row for each size, method, target and seed; NaN where the target was not reached.

    Each method takes the setting that needed the fewest iterations on the tuning draw. `tick` is
    called once for each size.
    """
    rows = []
    for size in extent.timed_sizes:
        tuning, *draws = extent.draws(Setting(size=size, rank=_RANK))
        radii = [share * tuning.nuclear_norm for share in _RADII]
        for (name, run), target in product(_METHODS.items(), extent.targets):
            values = radii if name.startswith("mle") else _ALPHAS
            best = _quickest(target, run, tuning, values)
            for draw in draws:
                taken = _time_to(target, run, draw, best)
                if taken[0] < _SHORT_SECONDS:
                    taken = min(taken, _time_to(target, run, draw, best))
                rows.append((size, name, target, draw.seed, *taken))
        tick()
    table = pd.DataFrame(rows, columns=["size", "method", "nmse", "seed", "seconds", "iterations"])
    return table.replace(np.inf, np.nan)
