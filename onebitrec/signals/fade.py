"""A factor under 1 on what a user was shown and ignored. It wears off, so the item can return."""

from dataclasses import dataclass, replace

import numpy as np

from onebitrec.signals.base import Change, Feature, Signal, Signals, Training, check_shapes
from onebitrec.signals.clock import Clock
from onebitrec.signals.history import History
from onebitrec.signals.scores import Cells
from onebitrec.signals.shown import FADE_HALF_LIFE
from onebitrec.signals.trend import Trend

# Before any real time, and finite, as a model file wants it.
_NEVER = -1e18


class _Tuned:
    """Chosen in simulations of the closed loop on public data."""

    weight = 1.25
    """For each fresh showing at a usual rank."""
    quiet_weight, answer_rates = 0.65, (0.07, 0.2)
    """Where few showings get an answer, many go unnoticed. It holds up to the first rate."""
    most_showings = 6.0


@dataclass(frozen=True, eq=False)
class Fade(Signal):
    name = "fade"
    multiplies = True
    is_scaled = False

    clock: Clock
    """Of the impressions. It takes two users to move its present."""

    @classmethod
    def features(cls, training: Training) -> list[Feature]:
        weights = _Tuned.quiet_weight, _Tuned.weight
        weight = np.interp(training.answer_rate, _Tuned.answer_rates, weights)
        return [Feature("ignored", float(weight))]

    @classmethod
    def fit(cls, training: Training, earlier: Signals) -> "Fade | None":
        if (shown := training.shown) is None:
            return None
        return cls(Clock(0.0, 1.0, np.sort(np.append([_NEVER] * 2, shown.latest_times()))[-2:]))

    @classmethod
    def before_impressions(cls, signals: Signals) -> "Fade":
        return cls(Clock(0.0, 1.0, np.full(2, _NEVER)), weights=np.array([_Tuned.weight]))

    def score(self, history: History, signals: Signals) -> Cells:
        if (shown := history.shown) is None:
            return Cells.none()
        present = self.clock.present
        if (trend := signals.get(Trend)) is not None:
            present = max(present, trend.clock.present)
        now = np.maximum(history.events.latest_times(history.n_users), present)
        ages = np.where(shown.latest > -np.inf, np.maximum(now - shown.latest, 0), 0)
        left = np.exp2(-ages / FADE_HALF_LIFE).astype(np.float32)[shown.user]
        ignored = np.minimum(shown.ignored, _Tuned.most_showings) * left
        return Cells(shown.user, shown.item, np.float32(-self.weights[0]) * ignored)

    def updated(self, change: Change) -> "Fade":
        before, after = (
            np.full(side.n_users, -np.inf) if side.shown is None else side.shown.latest
            for side in (change.before, change.after)
        )
        if np.array_equal(before, after):
            return self
        return replace(self, clock=self.clock.advanced(before, after))

    def check(self, n_items: int, signals: Signals) -> None:
        check_shapes((self.clock.leaders, (2,)), (self.weights, (1,)))
