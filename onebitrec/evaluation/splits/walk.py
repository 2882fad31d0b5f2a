"""The plan of a replay: which rows are asked about, and what has happened before each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Walk:
    """The rows and views that follow training, in order. The arrays have one entry a target."""

    rows: pd.DataFrame
    views: pd.DataFrame | None
    targets: np.ndarray
    """Positions in `rows`."""
    rows_before: np.ndarray
    views_before: np.ndarray
    user_rows_before: np.ndarray
    """How many rows the target's user has by then, with those in training."""


def plan_walk(
    log: pd.DataFrame, views: pd.DataFrame | None, start: int, sample: int | None, seed: int
) -> Walk:
    """The walk through `log` from its row `start`. Both tables are in order of time.

    No rating's value is read. A list holds nothing that its user has interacted with, so a target
    is the first row of its cell, and is asked about before the first view of that cell too.
    """
    times, places = log["timestamp"].to_numpy(), np.arange(len(log))
    eligible = (places >= start) & ~log.duplicated(["user", "item"]).to_numpy()
    asked_at, rows_before, views_before = times, places, np.zeros(len(log), dtype=np.intp)
    if views is not None:
        first_views = views.drop_duplicates(["user", "item"])[["user", "item", "timestamp"]]
        viewed_at = log[["user", "item"]].merge(first_views, how="left")["timestamp"].to_numpy()
        asked_at = np.fmin(times, viewed_at)
        eligible &= asked_at >= times[start]
        rows_before = np.where(asked_at < times, np.searchsorted(times, asked_at), places)
        rows_before = np.maximum(rows_before, start)
        views = views[views["timestamp"] >= times[start]].reset_index(drop=True)
        views_before = np.searchsorted(views["timestamp"].to_numpy(), asked_at)

    owners = pd.factorize(log["user"])[0] * len(log)
    keys = np.sort(owners + places)
    user_rows = np.searchsorted(keys, owners + rows_before) - np.searchsorted(keys, owners)
    drawn = np.random.default_rng([seed, start]).permutation(len(log))
    targets = drawn[(eligible & (user_rows > 0))[drawn]][:sample]
    targets = targets[np.lexsort((targets, rows_before[targets], asked_at[targets]))]
    return Walk(
        log[start:].reset_index(drop=True),
        views,
        targets - start,
        rows_before[targets] - start,
        views_before[targets],
        user_rows[targets],
    )
