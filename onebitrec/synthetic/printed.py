"""The algorithms as printed, with the settings that the paper leaves open chosen on one draw."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from onebitrec.errors import DivergenceError
from onebitrec.solvers import MLE, OBSVT2, Bregman, Randomized
from onebitrec.solvers.obsvt import OBSVT, obsvt_path
from onebitrec.synthetic.trials import Draw, Setting

Tuned = TypeVar("Tuned")

FAST_SVD: dict[str, Any] = {"sweeps": 1, "precision": "single"}
"""How the partial SVD is computed, which the paper leaves open."""

_MOST_ROUNDS = 3
_MOST_MOVES = 5
# A run or a search goes on while it lowers the error by this share.
_PROGRESS = 0.005


def paper_step(setting: Setting) -> float:
    """The paper's 1.2 n₁n₂ / m′, divided by the number of sequences, without which it diverges."""
    return 1.2 / setting.share / setting.sequences


def obsvt(draw: Draw, kind: type[OBSVT], margin: float = 0.0) -> OBSVT:
    """With the best τ = α√(n₁n₂), in factors of two, and the best number of iterations."""
    size, step = draw.setting.size, paper_step(draw.setting)

    def attempt(alpha: float) -> tuple[float, OBSVT]:
        solver = kind.literal(shrinkage=alpha * size, step=step, margin=margin, **FAST_SVD)
        return _stopped_best(solver, draw, draw.setting.iterations, patience=10)

    if (kind, margin) not in draw.tuned:
        draw.tuned[kind, margin] = _climb(attempt, 4.0, 2.0)
    return draw.tuned[kind, margin]


def randomized(draw: Draw, share: float) -> OBSVT:
    """A sampled row moves by the paper's step, and every sketch has the same iterations at most."""
    unsketched, step = obsvt(draw, OBSVT2), paper_step(draw.setting) * share
    solver = Randomized.literal(shrinkage=unsketched.shrinkage, step=step, share=share, **FAST_SVD)
    limit = draw.setting.iterations
    return _stopped_best(solver, draw, limit, patience=limit)[1]


def around(draw: Draw, inner_iterations: int | None, rounds: int | None = None) -> Bregman:
    """The Bregman iteration around a tuned OB-SVT-II."""
    inner = obsvt(draw, OBSVT2)
    settings = {"shrinkage": inner.shrinkage, "step": inner.step, **FAST_SVD}
    return Bregman.literal(inner_iterations=inner_iterations, iterations=rounds, **settings)


def bregman(draw: Draw) -> OBSVT:
    """With the best number of rounds. One round is OB-SVT-II itself."""
    inner = obsvt(draw, OBSVT2)
    best = _stopped_best(around(draw, inner.iterations), draw, _MOST_ROUNDS, patience=1)[1]
    return inner if best.iterations == 1 else best


def mle(draw: Draw, blind: bool) -> MLE:
    """Probit, told the noise level (if blind, the dither's spread), with the best radius."""
    noise = None if blind else draw.setting.noise_deviation

    def attempt(share: float) -> tuple[float, MLE]:
        radius = share * draw.nuclear_norm
        solver = MLE.published(link="probit", blind=blind, radius=radius, noise=noise, validation=0)
        return draw.error(draw.estimate(solver)), solver

    return _climb(attempt, 0.65, 1.2)


def _stopped_best(solver: OBSVT, draw: Draw, limit: int, patience: int) -> tuple[float, OBSVT]:
    errors: list[float] = []
    with suppress(DivergenceError):
        for matrix in islice(obsvt_path(solver, draw.problem), limit):
            errors.append(draw.error(matrix))
            if min(errors[-patience:]) > (1 - _PROGRESS) * min(errors[:-patience], default=np.inf):
                break
    best = int(np.argmin(errors or [0]))
    return min(errors, default=np.inf), replace(solver, iterations=best + 1)


def _climb(attempt: Callable[[float], tuple[float, Tuned]], start: float, factor: float) -> Tuned:
    """Multiply `start` by `factor`, or else divide it, for as long as the error falls."""
    at, best = cache(lambda power: attempt(start * factor**power)), 0
    for direction in (1, -1):
        while abs(best) < _MOST_MOVES and at(best + direction)[0] < (1 - _PROGRESS) * at(best)[0]:
            best += direction
    return at(best)[1]
