"""The outcome in a few plain sentences: which model to use, by how much, and how surely."""

import numpy as np

from onebitrec.evaluation.metrics.measures import METRICS, interval
from onebitrec.evaluation.runs.experiment import ResultRow
from onebitrec.evaluation.settings import SETTINGS

HEADLINES = ("auc", "pair_accuracy", "ndcg", "rmse")
_PURPOSES = {
    "ndcg": "For lists",
    "auc": "For telling likes from dislikes",
    "pair_accuracy": "For choices between two items",
    "rmse": "For predicting ratings",
}


def best(rows: list[ResultRow], metric: str, but: str | None = None) -> ResultRow | None:
    """The row that leads on a metric, leaving out both forms of the model named `but`."""
    sign = 1 if METRICS[metric].higher_is_better else -1
    rows = [row for row in rows if row.name != but and np.isfinite(_estimate(row, metric))]
    return max(rows, key=lambda row: sign * _estimate(row, metric), default=None)


def winner(rows: list[ResultRow]) -> ResultRow | None:
    """The model that `advice` names first."""
    return next(filter(None, (_leaders(rows, metric)[0] for metric in _PURPOSES)), None)


def advice(rows: list[ResultRow], k: int) -> list[str]:
    sentences = []
    for metric, purpose in _PURPOSES.items():
        leader, rival = _leaders(rows, metric)
        if leader is None:
            continue
        figure = f"{METRICS[metric].title.format(k=k)} is {_estimate(leader, metric):.3f}"
        if rival is None:
            sentences.append(f"{purpose}, only {leader.label} was measured. Its {figure}.")
        else:
            lead = leader.samples[metric] - rival.samples[metric]
            gap, low, high = interval(lead if METRICS[metric].higher_is_better else -lead)
            choice, sure = f"use {leader.label}", "That lead is clear"
            if not low > 0:
                choice, sure = f"{leader.label} has no clear lead", "That is too close to call"
            sentences.append(
                f"{purpose}, {choice}. Its {figure}, {gap:.3f} ahead of {rival.label}. "
                f"{sure} (95% interval {low:+.3f} to {high:+.3f})."
            )
        if metric == "ndcg" and _estimate(leader, "neighbours_rise") > SETTINGS.most_rises:
            sentences.append(_disobedience(leader, rows))
    return sentences


def verdicts(rows: list[ResultRow], k: int) -> list[str]:
    sentences = []
    for metric in HEADLINES:
        if leaders := _leaders_of_one_input(rows, metric):
            leader, rival = leaders
            gap, low, high = interval(leader.samples[metric] - rival.samples[metric])
            sure = "a significant lead" if low > 0 or high < 0 else "too close to call"
            sentences.append(
                f"{METRICS[metric].title.format(k=k)} from {leader.input}: {leader.label} has "
                f"{_estimate(leader, metric):.3f}, {gap:+.4f} against {rival.label} "
                f"(95% interval {low:+.4f} to {high:+.4f}): {sure}."
            )
    return sentences


def _leaders_of_one_input(rows: list[ResultRow], metric: str) -> tuple[ResultRow, ResultRow] | None:
    """The best two models with the same input: the first in the table that two of them had."""
    for given in dict.fromkeys(row.input for row in rows):
        alike = [row for row in rows if row.input == given]
        if (leader := best(alike, metric)) and (rival := best(alike, metric, leader.name)):
            return leader, rival
    return None


def _leaders(rows: list[ResultRow], metric: str) -> tuple[ResultRow | None, ResultRow | None]:
    leader = best(rows, metric)
    return _leaders_of_one_input(rows, metric) or (
        leader,
        leader and best(rows, metric, leader.name),
    )


def _disobedience(leader: ResultRow, rows: list[ResultRow]) -> str:
    sentence = (
        f"But {leader.label} takes a dislike for interest: after one, the items most like it "
        f"rose in {_estimate(leader, 'neighbours_rise'):.0%} of tries."
    )
    obedient = [row for row in rows if _estimate(row, "neighbours_rise") <= SETTINGS.most_rises]
    if other := best(obedient, "ndcg"):
        sentence += (
            f" If a thumbs-down must mean less of that, use {other.label}: it scores "
            f"{_estimate(other, 'ndcg'):.3f}, and they rose in "
            f"{_estimate(other, 'neighbours_rise'):.0%}."
        )
    return sentence


def _estimate(row: ResultRow, metric: str) -> float:
    return float(row.samples[metric][0]) if metric in row.samples else np.nan
