"""What a solver starts from, and the way from its factors to a `Completion`."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.errors import DivergenceError
from onebitrec.linalg.problem import NOTHING_HELD, HoldOut, Problem
from onebitrec.linalg.scaling import Scaling
from onebitrec.linalg.sparse import LowRank
from onebitrec.model.completion import Completion, UserPrior
from onebitrec.solvers.calibration import Calibration, Validator
from onebitrec.solvers.constants import Finishing, SideFactors
from onebitrec.solvers.implicit_factors import ImplicitFactors
from onebitrec.solvers.offsets import Baseline, fit_offsets
from onebitrec.solvers.side_information import SideInformation

_COUNT_POWER = 0.25


@dataclass(frozen=True, eq=False)
class FitContext:
    """What is fixed before the low-rank part is fitted to the cells that are not held out."""

    problem: Problem
    side: SideInformation
    baseline: Baseline
    hold_out: HoldOut = NOTHING_HELD
    validator: Validator | None = None
    has_offsets: bool = True
    others: tuple["FitContext", ...] = ()
    """On small data, further folds, which hold out other cells. The validator has them all."""

    @property
    def folds(self) -> tuple["FitContext", ...]:
        return self, *self.others

    @property
    def counts(self) -> tuple[Array, Array]:
        return self.problem.summary.user_counts, self.problem.summary.item_counts

    def with_all_cells(self) -> "FitContext":
        baseline = self.baseline
        if self.has_offsets and self.hold_out != NOTHING_HELD:
            baseline = fit_offsets(self.problem, self.side, NOTHING_HELD, baseline)
        return replace(self, hold_out=NOTHING_HELD, baseline=baseline, validator=None, others=())

    def scalings(self, *, by_counts: bool, boost: float) -> tuple[Scaling, Scaling]:
        """Scale by counts, and favour by `boost` what the side information can explain."""
        n_cells, scalings = self.problem.summary.n_cells, []
        for which, (per_member, for_one_rating, most) in enumerate(SideFactors.BOOSTS):
            counts = self.counts[which]
            scaling = Scaling.by_counts(counts, _COUNT_POWER) if by_counts else Scaling()
            usual = min(per_member * len(counts), for_one_rating * len(counts) / n_cells, most)
            scalings.append(self.side.favoured(scaling, which, boost * usual))
        return scalings[0], scalings[1]

    def finish(self, matrix: LowRank, calibration: Calibration) -> Completion:
        """Apply the calibration, move the factors' means into the offsets, and learn the prior."""
        baseline = self.baseline
        used = matrix.left.any(axis=0) & (calibration.gain != 0)
        left, right = matrix.left[:, used] * calibration.gain, matrix.right[:, used]
        user_share, item_share = (counts / counts.sum() for counts in self.counts)
        left_mean = user_share.astype(left.dtype) @ left
        right_mean = item_share.astype(left.dtype) @ right
        left, right = left - left_mean, right - right_mean
        user_offsets = calibration.offset_gain * baseline.users.values + left @ right_mean
        item_offsets = calibration.offset_gain * baseline.items.values + right @ left_mean
        levels = user_share @ user_offsets, item_share @ item_offsets
        mean = baseline.centre + calibration.shift + float(left_mean @ right_mean) + sum(levels)
        users = np.column_stack([(user_offsets - levels[0]).astype(left.dtype), left])
        items = np.column_stack([(item_offsets - levels[1]).astype(left.dtype), right])
        if not (np.isfinite(users).all() and np.isfinite(items).all()):
            raise DivergenceError("The fit overflowed. Use a smaller step, or rescale the ratings.")
        return Completion(
            float(mean),
            np.ascontiguousarray(users),
            np.ascontiguousarray(items),
            float(calibration.noise),
            _user_prior(users, items, self.side.implicit, self.counts[0], calibration.noise),
            unknown_offsets=np.zeros(2),  # `adjusted` estimates them.
            skew=calibration.skew,
        )


def _user_prior(
    users: Array, items: Array, implicit: ImplicitFactors, counts: Array, noise: float
) -> UserPrior:
    """Regress the users' vectors on their implicit factors, trusting those with more ratings."""
    trust = (counts / (counts + counts[counts > 0].mean())).astype(users.dtype)[:, None]
    design = np.column_stack([np.ones(len(users), dtype=users.dtype), implicit.users])
    gram = (design.T @ (trust * design)).astype(np.float64)
    weights = np.linalg.solve(
        gram + Finishing.PRIOR_RIDGE * np.eye(len(gram)), design.T @ (trust * users)
    )
    # A floor in every direction, so that a new user's thumbs always count for something.
    reach = np.append(1, np.mean(items[:, 1:].astype(np.float64) ** 2, axis=0) * users.shape[1])
    floor = np.diag(0.003 * noise**2 / np.maximum(reach, 1e-30))

    unshrink = np.sqrt(np.append(1, np.full(users.shape[1] - 1, Finishing.UNSHRINK)))

    def spread(residual: Array, shares: Array) -> Array:
        squares = residual.T @ (shares.astype(users.dtype) * residual) / float(shares.sum())
        return squares * np.outer(unshrink, unshrink) + floor

    by_item = implicit.by_item @ weights[1:-1].astype(np.float32)
    return UserPrior(
        base=weights[0] - implicit.user_centre @ weights[1:],
        by_count=implicit.by_count * weights[-1],
        by_item=by_item.astype(np.float32),
        covariance=spread(users - design @ weights.astype(users.dtype), trust),
        least_count=np.array(int(np.quantile(counts[counts > 0], 0.1))),
        newcomer_covariance=spread(users, counts[:, None]),
    )
