"""One policy's days in one world, and what they add up to."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.evaluation.simulation.policy import Policy
from onebitrec.evaluation.simulation.world import World


def run_days(policy: Policy, world: World, after_day: Callable[[], Any]) -> pd.DataFrame:
    """The totals of each day. The log, which is all that the policy gets, holds only answers."""
    log, fitted_on = world.known.assign(rank=0), None
    for day, visitors in enumerate(world.visits, start=1):
        # Few models can be fitted without a like, so all wait for the first.
        if day > 1 and (log["rating"] > 0).any():
            if fitted_on is None or day - fitted_on >= world.scenario.refit_every:
                policy.fit(log, day)
                fitted_on = day
            else:
                policy.update(log, day)
        lists = policy.lists(log, day, visitors)
        answered = lists.assign(rating=world.answers(lists), day=day)
        log = pd.concat([log, answered], ignore_index=True)
        after_day()
    return _totals(log[log["day"] > 0], world)


def _totals(shown: pd.DataFrame, world: World) -> pd.DataFrame:
    liked, predicted = shown["rating"] > 0, (shown["rating"] != 0) & shown["p_like"].notna()
    chosen = shown[shown["day"] > 1]  # The first day's random lists are no credit to a policy.
    rows = {
        "likes": liked,
        "dislikes": shown["rating"] < 0,
        "predicted": predicted,
        "predicted_likes": predicted & liked,
        "p_like": shown["p_like"].where(predicted, 0.0),
        "first_listed": (~chosen["item"].duplicated()).reindex(shown.index, fill_value=False),
    }
    days = pd.Index(np.arange(1, 1 + len(world.visits)), name="day")
    totals = pd.DataFrame(rows).groupby(shown["day"]).sum().reindex(days, fill_value=0)
    coverage = totals.pop("first_listed").cumsum() / len(world.stage.items)
    return totals.assign(lists=world.scenario.visitors, coverage=coverage).reset_index()
