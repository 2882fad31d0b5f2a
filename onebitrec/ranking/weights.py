"""Learning the weights: which features would have found the likes that were held out."""

from typing import Any, NamedTuple

import numpy as np

from onebitrec._support.arrays import Array


class _Tuned:
    """Chosen on validation rows of public data sets."""

    softening = 0.03
    """Of the sum of the weights: keeps logarithms finite, and the tail from deciding the head."""
    luck = 0.1
    """A like is this likely by luck, so that those which no weights find count less."""
    prior, timed_prior = (0.1, 1.5), (0.03, 2.5)
    """A weight's deviation around its default, and a tail that lets clear evidence lead far.

    Queries by time come in bursts from few users, and so tell less than their number suggests.
    """
    sharpness, sharpness_deviation, sharpness_bounds = 4.0, 1.0, (0.3, 8)
    """The softmax's power of interest, which is learned with the weights."""
    sum_stiffness = 100.0
    """Only the proportions of the weights that add matter, so this holds their sum at 1."""


class Examples(NamedTuple):
    """Validation queries, each with some candidates."""

    scores: Array
    """Features × queries × candidates."""
    multiplies: Array
    """For each feature."""
    is_wanted: Array
    is_timed: bool

    def gain(self, weights: Array, places: int | None = None) -> float:
        """The discounted gain of the candidates in the order of these weights."""
        added, logs = (
            np.tensordot(weights[part], self.scores[part], 1)
            for part in (~self.multiplies, self.multiplies)
        )
        order = np.argsort(-added * np.exp(logs), axis=1)[:, :places]
        discounts = 1 / np.log2(np.arange(order.shape[1]) + 2)
        return float(np.sum(np.take_along_axis(self._targets, order, axis=1) @ discounts))

    def best_weights(self, defaults: Array, bounds: list[tuple[Any, Any]]) -> Array:
        """Those under which a softmax over the candidates is likeliest, drawn to `defaults`."""
        from scipy.optimize import minimize

        adds, multiplies = np.flatnonzero(~self.multiplies), np.flatnonzero(self.multiplies)
        shape, wanted = self.is_wanted.shape, np.flatnonzero(self.is_wanted)
        terms, logs_of = (
            self.scores[part].reshape(-1, self.is_wanted.size) for part in (adds, multiplies)
        )
        targets, query_of = self._targets.ravel()[wanted], wanted // shape[1]
        start = np.append(defaults, _Tuned.sharpness)
        deviation, tail = _Tuned.timed_prior if self.is_timed else _Tuned.prior
        deviations = np.append(np.full(len(defaults), deviation), _Tuned.sharpness_deviation)

        def loss_and_slope(values: Array) -> tuple[float, Array]:
            weights, sharpness = values[adds].astype(np.float32), float(values[-1])
            interest = weights @ terms
            is_positive = interest > 0
            interest *= is_positive
            interest += np.float32(_Tuned.softening * weights.sum() + 1e-6)
            logs = np.log(interest)
            for weight, feature in zip(values[multiplies].tolist(), logs_of, strict=True):
                logs += weight * feature
            odds = logs.reshape(shape) - logs.reshape(shape).max(axis=1, keepdims=True)
            odds *= sharpness
            totals = np.exp(odds, out=odds) @ np.ones(shape[1], np.float32)
            chances = odds.ravel()[wanted] / totals[query_of]
            loss = -np.sum(targets * np.log(chances + _Tuned.luck), dtype=float)

            earned = targets * chances / (chances + _Tuned.luck)
            odds *= (np.bincount(query_of, earned, shape[0]) / totals).astype(np.float32)[:, None]
            errors = odds.ravel()
            errors[wanted] -= earned
            pulls, slope = errors / interest, np.empty(len(values))
            slope[adds] = sharpness * (
                terms @ (pulls * is_positive) + _Tuned.softening * pulls.sum()
            )
            slope[multiplies], slope[-1] = sharpness * (logs_of @ errors), errors @ logs

            drawn = (values - start) / deviations**2
            distance = 1 + drawn @ (values - start) / (2 * tail)
            excess = values[adds].sum() - 1
            slope[adds] += 2 * _Tuned.sum_stiffness * excess
            loss += tail * np.log(distance) + _Tuned.sum_stiffness * excess**2
            return float(loss), slope + drawn / distance

        # The loss has several valleys: start from the best of the weights that favour one feature.
        starts = np.tile(start, (len(adds) + 1, 1))
        starts[1:, adds] += 0.75 * (np.eye(len(adds)) - start[adds])
        first = min(starts, key=lambda at: loss_and_slope(at)[0])
        bounds = [*bounds, _Tuned.sharpness_bounds]
        found = minimize(loss_and_slope, first, jac=True, bounds=bounds, options={"maxiter": 30})
        return found.x[:-1]

    @property
    def _targets(self) -> Array:
        """Several likes of one user are worth less than as many users' would be."""
        return self.is_wanted / np.sqrt(self.is_wanted.sum(axis=1, keepdims=True, dtype=np.float32))
