"""The maximum likelihood baseline of Davenport, Plan, van den Berg and Wootters (2014)."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.checks import check_choice, check_count, check_number, check_switch
from onebitrec.errors import InputError
from onebitrec.linalg.problem import NOTHING_HELD, Problem
from onebitrec.model.completion import Completion
from onebitrec.solvers.base import Groundwork, Tick, ValidatedSolver, hold_out_of
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.features import Features
from onebitrec.solvers.mle_descent import Descent, Likelihood, Point
from onebitrec.solvers.offsets import Baseline, fit_offsets

# A rank this low means that the radius is still far too small, so it grows faster.
_LOW_RANK = 5
_RADIUS_GROWTH, _EARLY_GROWTH = 1.5, 2.0
_MOST_RADII = 25
# The search ends after this many radii without a gain, or at a loss this many nats above the best.
_PATIENCE, _CLEAR_LOSS = 3, 5.0
# For data too small to hold cells out: the first radius, trusted by half.
_UNVALIDATED_GAIN = 0.5


class _Choice(NamedTuple):
    radius: float
    noise: float
    point: Point
    calibration: Calibration


@dataclass(frozen=True, kw_only=True)
class MLE(ValidatedSolver):
    """Maximises the likelihood of the comparisons inside a nuclear-norm ball.

    Parameters
    ----------
    link : "logistic" or "probit"
    blind : bool
        Ignore the drawn thresholds: every comparison is read as one against their mean, and
        their spread counts as noise. Plain thumbs are not affected.
    radius : float
        The largest nuclear norm, in rating units, after scaling. By default it grows for as
        long as that helps on held-out cells.
    noise : float
        The link's standard deviation, in rating units. By default, what held-out cells show.
    max_rank : int or None
        None solves the convex problem exactly, and costs more where the solution's rank is high.
    max_iterations, tolerance
        For each radius, stop at `max_iterations` or once the matrix moves by less than the share
        `tolerance`.
    offsets, scaling, side_information, validation
        As in `OBSVT2`. Held-out cells also calibrate the size of the result.
    """

    link: str = "logistic"
    blind: bool = False
    radius: float | None = None
    noise: float | None = None
    max_rank: int | None = 64
    max_iterations: int = 100
    tolerance: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("link", self.link, ("logistic", "probit"))
        check_switch("blind", self.blind)
        check_number("radius", self.radius, above=0, optional=True)
        check_number("noise", self.noise, above=0, optional=True)
        check_count("max_rank", self.max_rank, optional=True)
        check_count("max_iterations", self.max_iterations)
        check_number("tolerance", self.tolerance, at_least=0)

    @classmethod
    def published(cls, **settings: Any) -> "MLE":
        """Without offsets, scaling or side information, then `settings`.

        >>> MLE.published(link="probit").offsets
        False
        """
        plain: dict[str, Any] = dict.fromkeys(("offsets", "scaling", "side_information"), False)
        return cls(**plain | settings)

    def _solve(self, problem: Problem, random: np.random.Generator, tick: Tick) -> Completion:
        ground = self._groundwork(problem, random)
        descent = self._descent(ground, random)
        record: dict[str, list[Any]] = {
            name: [] for name in ("iteration", "radius", "rank", "validation_loss")
        }
        radius, noise = self.radius or descent.first_radius, self.noise or ground.baseline.noise
        gain = _UNVALIDATED_GAIN if self.radius is None else 1.0
        calibration = Calibration(noise, gain=gain)
        if ground.validator is not None:
            radius, noise, descent.point, calibration = self._search(ground, descent, record, tick)
            ground = ground.with_all_cells()
            descent.likelihood = Likelihood(ground, self.link, noise)
        iterations = self._descend(descent, radius, tick, "fitting")
        _note(record, iterations, radius, descent.rank, None)
        settings = {"radius": float(radius), "noise": float(noise), "iterations": iterations}
        completion = ground.finish(descent.matrix, calibration)
        return replace(completion, record=record, settings=settings)

    def _groundwork(self, problem: Problem, random: np.random.Generator) -> Groundwork:
        """Unlike OB-SVT's, it measures from the mean threshold even without offsets."""
        baseline = Baseline.flat(problem, centred=True)
        if self.blind and problem.summary.bounds_deviation:
            problem, baseline = _blinded(problem, baseline)
        varied = problem.summary.shows_noise
        if self.noise and not varied:
            baseline = replace(baseline, noise=self.noise)
        hold_out = hold_out_of(problem, self.validation, random)
        features = (
            Features.of(problem, random) if self.side_information else Features.none(problem.shape)
        )
        if self.offsets:
            baseline = fit_offsets(problem, features, hold_out, baseline)
        validator = None
        if hold_out != NOTHING_HELD:
            held = problem.held_intervals(hold_out)
            validator = Validator(held, baseline, learn_noise=varied, learn_offsets=self.offsets)
        return Groundwork(problem, features, hold_out, baseline, validator, self.offsets)

    def _descent(self, ground: Groundwork, random: np.random.Generator) -> Descent:
        likelihood = Likelihood(ground, self.link, self.noise or ground.baseline.noise)
        scalings = ground.scalings(by_counts=self.scaling, boost=1.0)
        return Descent(likelihood, scalings, self.max_rank, random)

    def _search(
        self, ground: Groundwork, descent: Descent, record: dict[str, list[Any]], tick: Tick
    ) -> _Choice:
        """Widen the ball, each solution starting the next, until the held-out loss turns."""
        validator, choices = ground.validator, []
        assert validator is not None
        radius, noise = self.radius or descent.first_radius, self.noise or ground.baseline.noise
        for _ in range(1 if self.radius else _MOST_RADII):
            iterations = self._descend(descent, radius, tick, "tuning")
            calibration = validator.calibrate(descent.matrix)
            _note(record, iterations, radius, descent.rank, calibration.loss)
            choices.append(_Choice(radius, noise, descent.point, calibration))
            best = min(choices, key=lambda choice: choice.calibration.loss)
            lost = (calibration.loss - best.calibration.loss) * len(validator)
            if lost > _CLEAR_LOSS or all(best is not choice for choice in choices[-_PATIENCE:]):
                break
            radius *= _EARLY_GROWTH if descent.rank < _LOW_RANK else _RADIUS_GROWTH
            if self.noise is None and calibration.noise != noise:
                noise = calibration.noise
                descent.likelihood = Likelihood(ground, self.link, noise)
        return best

    def _descend(self, descent: Descent, radius: float, tick: Tick, stage: str) -> int:
        iterations = 0
        for change in islice(descent.run(radius), self.max_iterations):
            iterations += 1
            tick(stage)
            if change < self.tolerance and iterations > 2:
                break
        return iterations


def _blinded(problem: Problem, flat: Baseline) -> tuple[Problem, Baseline]:
    """The same signs against the mean threshold, with the thresholds' spread as the noise."""
    rows = problem.rows
    # A whole rating is a yes in sequence 0 and a no in sequence 1, whatever its value.
    if rows.sequence is not None and np.array_equal(rows.sign, 1 - 2 * rows.sequence):
        raise InputError(
            "blind=True drops the thresholds, and whole ratings are nothing without them. "
            "Binarize the ratings with a dither, or leave blind unset."
        )
    drawn = rows.threshold[~rows.is_pair & (rows.sign != 0)]
    centre, spread = float(drawn.mean()), float(drawn.std())
    rows = replace(rows, threshold=np.where(rows.is_pair, rows.threshold, centre))
    blinded = Problem(rows, problem.shape, problem.scale, problem.like_level, collapse=False)
    return blinded, replace(flat, centre=centre, noise=spread)


def _note(record: dict[str, list[Any]], iterations: int, *values: Any) -> None:
    """One row for each radius, numbered by the iterations so far."""
    so_far = iterations + sum(record["iteration"][-1:])
    for column, value in zip(record.values(), (so_far, *values), strict=True):
        column.append(value)
