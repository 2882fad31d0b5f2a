import time
from contextlib import contextmanager
from itertools import count

import numpy as np
import pandas as pd

from onebitrec.distributed.problem import Partitioned
from onebitrec.solvers import OBSVT2
from tests.recommender.small_data import exposures

# With every setting given, there is no search, which would take hundreds of round trips.
GIVEN = {"shrinkage": 20.0, "margin": 0.5, "max_rank": 8, "iterations": 4}
QUICK = OBSVT2(**GIVEN, side_information=False)
TOLERANCE = 1e-3
"""The most that a prediction or a score may differ from one machine's, as docs/cluster.md says."""
WITH_FEATURES = 0.02
"""For scores: rounding can move an item to another fold where a catalogue's columns are weighed."""


@contextmanager
def local_client(n_workers, **options):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=50,
            **options,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on_each_iteration(monkeypatch, action):
    ascend = Partitioned.ascend

    def watched(*arguments):
        action()
        return ascend(*arguments)

    monkeypatch.setattr(Partitioned, "ascend", watched)


def in_the_third_iteration(monkeypatch, action):
    iterations = count(1)
    on_each_iteration(monkeypatch, lambda: next(iterations) == 3 and action())


def until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.05)
    raise AssertionError("It never happened.")


def make_stars(n_users=240, n_items=80, seed=0):
    """Stars from a matrix of rank 3, in no order. Users pick items that they tend to like."""
    random = np.random.default_rng(seed)
    taste = random.normal(size=(n_users, 3)) @ random.normal(size=(3, n_items)) * 0.6
    user, item = np.nonzero(random.random(taste.shape) < 0.25 + 0.15 * np.tanh(taste))
    rating = np.clip(np.rint(3.3 + taste[user, item] + random.normal(0, 0.4, len(user))), 1, 5)
    frame = pd.DataFrame({"user": 3 * user + 1, "item": item + 100, "rating": rating})
    return frame.sample(frac=1, random_state=seed).reset_index(drop=True)


def make_pairs(stars):
    both = stars.merge(stars, on="user").query("rating_x > rating_y").sample(4000, random_state=0)
    return both.rename(columns={"item_x": "winner", "item_y": "loser"})[["user", "winner", "loser"]]


def spread(frame, partitions=3):
    import dask.dataframe

    return dask.dataframe.from_pandas(frame, npartitions=partitions, sort=False)


def write_files(folder, frames):
    folder.mkdir(exist_ok=True)
    for number, frame in enumerate(frames):
        frame.to_parquet(folder / f"part.{number}.parquet", index=False)
    return folder


def cut(frame, n_parts):
    return [frame.iloc[rows] for rows in np.array_split(np.arange(len(frame)), n_parts)]


def predictions(model):
    users, items = model.users_, model.items_
    return model.predict(users.repeat(len(items)), np.tile(items, len(users)))


def assert_same_lists(found, expected, history, tolerance=TOLERANCE):
    assert found.users_.tolist() == expected.users_.tolist()
    assert found.items_.tolist() == expected.items_.tolist()
    assert found.fitted_.encoding == expected.fitted_.encoding
    ours, theirs = (
        model.recommend(n=None, history=history).pivot(index="user", columns="item", values="score")
        for model in (found, expected)
    )
    best = theirs.max(axis=1).to_numpy()[:, None]
    np.testing.assert_allclose(ours / best, theirs / best, atol=tolerance, rtol=0)


def assert_same_model(found, expected):
    assert found.users_.tolist() == expected.users_.tolist()
    assert found.items_.tolist() == expected.items_.tolist()
    assert (found.scale_, found.like_level_) == (expected.scale_, expected.like_level_)
    assert found.fitted_.encoding == expected.fitted_.encoding
    np.testing.assert_allclose(predictions(found), predictions(expected), atol=TOLERANCE, rtol=0)
    ours, theirs = exposures(found), exposures(expected)
    np.testing.assert_allclose(ours, theirs, atol=TOLERANCE * theirs.max(), rtol=0)
