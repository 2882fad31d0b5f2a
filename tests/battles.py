"""Battle logs with planted strengths, in logits, for the tests and the benchmark."""

import numpy as np
import pandas as pd

ELO = 400 / np.log(10)


def fought(random, strengths, left, right, judge=0, *, taste=0.0, margin=0.0):
    """Each judge sees each strength off by `taste`, a deviation for all items or for each."""
    judge = np.broadcast_to(judge, len(left))
    seen = strengths + taste * random.standard_normal((judge.max() + 1, len(strengths)))
    gaps = seen[judge, left] - seen[judge, right] + random.logistic(size=len(left))
    winner = np.where(np.abs(gaps) < margin, "tie", np.where(gaps > 0, "model_a", "model_b"))
    return pd.DataFrame({"judge": judge, "model_a": left, "model_b": right, "winner": winner})


def at_random(random, n_items, n):
    left = random.integers(n_items, size=n)
    return left, (left + random.integers(1, n_items, n)) % n_items


def best_fight_least(random, strengths, n):
    shares = np.exp(-0.9 * strengths) / np.exp(-0.9 * strengths).sum()
    sides = random.choice(len(strengths), (2, n), p=shares)
    return sides[:, sides[0] != sides[1]]


def neighbours(random, n_items, n):
    """As on a ladder, if the strengths ascend."""
    left = random.integers(n_items - 1, size=n)
    return left, np.minimum(left + random.integers(1, 3, n), n_items - 1)


def few_cast_most(random, n):
    """Of 100 judges, three cast four votes in five."""
    return np.where(random.random(n) < 0.8, random.integers(3, size=n), random.integers(3, 100, n))


def decided(log):
    """The winner and the loser of each battle that is no tie."""
    log = log[log["winner"] != "tie"]
    sides = log[["model_a", "model_b"]].to_numpy()
    return np.where((log["winner"] == "model_a").to_numpy()[:, None], sides, sides[:, ::-1])


def held_share(board, strengths):
    """The share of the board's intervals that hold the planted strength."""
    planted = strengths[board["item"]]
    planted = 1000 + ELO * (planted - planted.mean())
    return np.mean((board["low"] <= planted) & (planted <= board["high"]))
