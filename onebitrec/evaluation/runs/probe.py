"""The dislike probe: after a thumbs-down, do the items like it move up the user's list?"""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec.evaluation.runs.deployment import Deployment
from onebitrec.evaluation.settings import SETTINGS
from onebitrec.evaluation.splits.folds import Fold


def probe_users(fold: Fold, count: int, seed: int) -> np.ndarray:
    """A sample of the test users who have an earlier row, the same for every model."""
    users = np.asarray(fold.test["user"][fold.earlier_rows > 0].unique())
    return users[np.random.default_rng(seed).permutation(len(users))[:count]]


def probe(deployment: Deployment, users: np.ndarray, *, whole: bool, seed: int) -> pd.Series:
    """For each user, 1 if the neighbours of a disliked item rose, else 0. This changes the model.

    A user who has interacted with all the neighbours has NaN.
    """
    fold, rose = deployment.fold, np.full(len(users), np.nan)
    everything = len(deployment.catalogue)
    rating = fold.scale.low if whole and fold.scale else -1
    when = {} if fold.latest_time is None else {"timestamp": fold.latest_time + 1}
    for at, draw in enumerate(np.random.default_rng(seed).random(len(users))):
        user = users[at : at + 1]
        if not (before := deployment.top(user, everything)):
            continue
        # Taken out, or everything below it would seem to rise by one place.
        item = before.pop(int(draw * min(SETTINGS.probe_top, len(before))))
        nearest = fold.colikes.neighbours(item, SETTINGS.probe_neighbours)
        neighbours = [other for other in nearest if other not in deployment.histories[user[0]]]
        if not neighbours:
            continue
        deployment.tell(pd.DataFrame({"user": user, "item": [item], "rating": rating, **when}))
        after = deployment.top(user, everything)
        old, new = (_mean_log_rank(neighbours, ranked, everything) for ranked in (before, after))
        rose[at] = new < old - 1e-9
    return pd.Series(rose, index=users)


def _mean_log_rank(items: list[Any], ranked: list[Any], unlisted: int) -> float:
    ranks = {item: rank for rank, item in enumerate(ranked, start=1)}
    return float(np.log([ranks.get(item, unlisted) for item in items]).mean())
