"""How held-out cells turn a solver's estimate into chances.

- **Calibration.** A probit regression sets the noise, and the sizes of the offsets and of the
  low-rank part. That part keeps only the gain that luck cannot explain. So with little evidence the
  model is the offsets, and those fade to the base rate.
- **Cross-fitting.** Where a tenth of the cells is under 1,000, up to five folds share one
  calibration. Under 60 cells nothing is held out, and the low-rank part counts half.
- **Typicality.** An item like those that a user chooses to rate gets a higher chance, by a weight
  that held-out cells set.
- **Skew.** Where sure likes fail more often than sure dislikes, or the reverse, one more number
  bends the probit.
- **Skewed ratings**, such as prices or minutes watched, are fitted as their normal scores, with a
  notice. `predict` answers in their own unit, and is unsteady under a very heavy tail. A setting in
  that unit, such as `margin`, turns this off.
- **Steps.** On a scale with steps, a threshold moves to the half step that asks the same question,
  and the lowest and highest ratings count as open-ended. People do not use the steps evenly, so the
  boundary of a like is fitted too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onebitrec import kernels
from onebitrec._support.arrays import Array
from onebitrec.data.intervals import Intervals
from onebitrec.linalg.sparse import LowRank, Pattern
from onebitrec.model.normal import hump, truncated_moments
from onebitrec.solvers.constants import Calibrating
from onebitrec.solvers.offsets import Baseline

# A prior, as extra rows of a regression on (1 / noise, shift, offset gain, low-rank gain). It
# counts for what some hundred cells would say of the shift and of the offsets.
_PRIOR_ROWS = np.array([[0.05, 0, 0, 0], [0, 15, 0, 0], [-4, 0, 4, 0], [0, 0, 0, 0.3]])


class Calibration(NamedTuple):
    """Preference is `centre + shift + offset_gain * offsets + gain * low-rank part`."""

    noise: float
    shift: float = 0.0
    offset_gain: float = 1.0
    gain: float = 1.0
    loss: float = float("nan")
    """Mean negative log likelihood of the held-out intervals."""
    thumbs: tuple[Array, Array] | None = None
    """If those are all thumbs: their z-scores, and their signs."""

    @property
    def skew(self) -> float:
        """One Newton step from none, of which only what luck cannot explain is kept."""
        if self.thumbs is None:
            return 0.0
        z_scores, signs = self.thumbs
        slopes, curvatures = truncated_moments(-signs * z_scores, np.full(len(signs), np.inf))
        shape = hump(z_scores)
        slope, information = (
            (signs * slopes) @ shape,
            curvatures @ shape**2 + Calibrating.SKEW_PRIOR,
        )
        kept = max(1 - 2 * Calibrating.LUCK * information / slope**2, 0) if slope else 0
        return float(
            np.clip(kept * slope / information, -Calibrating.MOST_SKEW, Calibrating.MOST_SKEW)
        )


class Validator:
    """Fits a `Calibration` to held-out intervals, by probit regression.

    The likelihood is concave in 1 / noise and the gains over the noise (Olsen, 1978), so Newton's
    method finds it, and from the last call's result it needs a step or two.
    """

    def __init__(
        self, folds: Sequence[tuple[Intervals, Baseline]], *, learn_noise: bool, learn_offsets: bool
    ) -> None:
        """Each fold has its held-out intervals, and the offsets that were fitted without them."""
        self.folds, first = folds, folds[0][1]
        self.unit, shape = first.noise, (len(first.users.values), len(first.items.values))
        self.patterns = [Pattern(held.cells.user, held.cells.item, shape) for held, _ in folds]
        columns = []
        for held, baseline in folds:
            levelled = ~held.is_pair
            centre = baseline.centre * levelled
            centred = held.lower - centre, held.upper - centre, baseline.at(held) - centre
            ones = np.ones(len(held))
            columns.append(np.array([*centred, self.unit * levelled, ones]) / held.noise_factor)
        lower, upper, offsets, levelled, self.per_row = np.hstack(columns) / self.unit
        self.bounds = np.array([lower, upper])
        self.finite_bounds = np.where(np.isfinite(self.bounds), self.bounds, 0)
        self.design = np.array([levelled, offsets, np.zeros(len(offsets))])
        self.free = np.array([learn_noise, learn_offsets, learn_offsets, True])
        has_lower, has_upper = np.isfinite(self.bounds)
        are_thumbs = not learn_noise and levelled.all() and (has_lower != has_upper).all()
        self.signs = np.where(has_lower, 1, -1) if are_thumbs and learn_offsets else None
        self.restart()

    def __len__(self) -> int:
        return len(self.per_row)

    def with_baselines(self, baselines: Sequence[Baseline]) -> "Validator":
        folds = [(held, new) for (held, _), new in zip(self.folds, baselines, strict=True)]
        return Validator(folds, learn_noise=self.free[0], learn_offsets=self.free[1])

    def restart(self) -> None:
        self.weights = np.array([1.0, 0.0, 1.0, 0.0])

    def calibrate(self, matrices: Sequence[LowRank]) -> Calibration:
        """For a matrix from each fold."""
        folds = zip(self.folds, self.patterns, matrices, strict=True)
        interaction = np.hstack([held.from_cells(cells.sample(m)) for (held, _), cells, m in folds])
        # At unit size, the weight changes little from one iterate to the next.
        size = float(np.sqrt(np.mean((interaction * self.per_row) ** 2))) or 1.0
        self.design[2] = interaction * self.per_row / size
        weights, loss, curvature = self._minimised(self.weights, self.free)
        error = np.linalg.inv(curvature[np.ix_(self.free, self.free)])[-1, -1]
        evidence = 0.5 * max(weights[3], 0) ** 2 / error
        if evidence < Calibrating.SURE * (luck := Calibrating.LUCK * len(self.folds)):
            weights[3] *= max(1 - luck / evidence, 0) if evidence else 0
            weights, loss, _ = self._minimised(weights, self.free & (np.arange(4) < 3))
        self.weights = weights
        sharpness, shift, offset_gain, gain = weights.tolist()
        return Calibration(
            self.unit / sharpness,
            shift * self.unit / sharpness,
            offset_gain / sharpness,
            min(gain / sharpness / size, Calibrating.MOST_GAIN),
            loss / len(self),
            self._thumbs(weights),
        )

    def _thumbs(self, weights: Array) -> tuple[Array, Array] | None:
        if self.signs is None:
            return None
        return weights[1:] @ self.design - weights[0] * self.finite_bounds.sum(axis=0), self.signs

    def _minimised(self, weights: Array, free: Array) -> tuple[Array, float, Array]:
        loss, slope, curvature = self._derivatives(weights)
        for _ in range(Calibrating.MOST_NEWTON_STEPS):
            step = np.zeros(4)
            step[free] = -np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
            gain = -0.5 * float(slope @ step)
            if gain < Calibrating.TOLERANCE and abs(step[0]) < 0.1 * weights[0]:
                return weights + step, loss - gain, curvature
            for length in 0.5 ** np.arange(20):
                trial = weights + length * step
                if trial[0] > 0 and (found := self._derivatives(trial))[0] < loss:
                    weights, (loss, slope, curvature) = trial, found
                    break
            else:
                break
        return weights.copy(), loss, curvature

    def _derivatives(self, weights: Array) -> tuple[float, Array, Array]:
        lower, upper = weights[0] * self.bounds - weights[1:] @ self.design
        mass, at_low, at_high, low, high = kernels.likelihood.all_interval_terms(lower, upper)
        pull = at_high - at_low
        bend_low, bend_high = low * at_low, high * at_high
        slope, curvature = np.zeros(4), 1e-6 * np.eye(4)
        slope[1:] = self.design @ pull
        curvature[1:, 1:] += (self.design * (pull**2 + bend_high - bend_low)) @ self.design.T
        if self.free[0]:
            lower, upper = self.finite_bounds
            stretch = at_high * upper - at_low * lower
            slope[0] = -stretch.sum()
            curvature[0, 0] += np.sum(stretch**2 + bend_high * upper**2 - bend_low * lower**2)
            cross = stretch * pull + bend_high * upper - bend_low * lower
            curvature[0, 1:] = curvature[1:, 0] = -self.design @ cross
        # The prior: no shift, offsets as they were fitted, and a finite gain on separable data.
        distances = _PRIOR_ROWS @ weights
        return (
            float(0.5 * distances @ distances - np.log(mass).sum()),
            slope + _PRIOR_ROWS.T @ distances,
            curvature + _PRIOR_ROWS.T @ _PRIOR_ROWS,
        )
