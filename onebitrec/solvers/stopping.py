"""Following a run until its held-out loss stops falling."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from onebitrec.linalg.sparse import LowRank
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.iteration import Iterate

# An iteration counts as progress if it lowers the loss by this share.
_PROGRESS = 1e-4
# A loss this share above its best is overfitting, not resting.
_RISE = 2e-3


@dataclass(frozen=True, eq=False)
class Outcome:
    matrix: LowRank
    rank: int
    iterations: int
    calibration: Calibration | None
    record: dict[str, list[Any]]


def follow(
    run: Iterable[Iterate],
    validator: Validator | None,
    tick: Callable[[], None],
    *,
    limit: int,
    stop_early: bool,
    tolerance: float = 0.0,
) -> Outcome:
    """The best of at most `limit` iterates with `stop_early`, and otherwise the last."""
    record: dict[str, list[Any]] = {
        name: [] for name in ("iteration", "rank", "violated_share", "validation_loss")
    }
    if validator is not None:
        validator.restart()
    best_loss, progressed = float("inf"), 0
    for number, iterate in enumerate(islice(run, limit), start=1):
        tick()
        calibration = None if validator is None else validator.calibrate(iterate.matrix)
        loss = None if calibration is None else calibration.loss
        for name, value in zip(
            record, (number, iterate.rank, iterate.violated_share, loss), strict=True
        ):
            record[name].append(value)
        if loss is None or not stop_early or number == 1 or loss < best_loss * (1 - _PROGRESS):
            best = Outcome(iterate.matrix, iterate.rank, number, calibration, record)
            best_loss, progressed = loss or 0.0, number
        rising = loss is not None and loss > best_loss * (1 + _RISE)
        if number - progressed >= _patience(iterate, number, rising) or iterate.change < tolerance:
            break
    return best


def _patience(iterate: Iterate, number: int, rising: bool) -> int:
    """How long to wait for progress. Until the next singular value enters, the loss can rest."""
    if iterate.rank >= iterate.matrix.left.shape[1]:
        return 3 + number // 10
    return (8 if rising else 30) + number // 4
