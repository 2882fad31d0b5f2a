"""Small tables of feedback, drawn from a known low-rank matrix."""

import numpy as np
import pandas as pd

from onebitrec.model.ranker import Appeal
from onebitrec.signals.svd import SVD

N_USERS, N_ITEMS = 120, 70


def preferences():
    random = np.random.default_rng(1)
    taste = random.normal(size=(N_USERS, 2)) @ random.normal(size=(2, N_ITEMS))
    return 3.3 + 0.8 * taste + random.normal(0, 0.4, N_ITEMS) + random.normal(0, 0.3, (N_USERS, 1))


def stars():
    """Users 1 to 120 and items 101 to 170, the first of them the most rated."""
    random, truth = np.random.default_rng(2), preferences()
    user, item = np.nonzero(random.random(truth.shape) < np.linspace(0.65, 0.15, N_ITEMS))
    rating = np.clip(np.round(truth[user, item] + random.normal(0, 0.4, len(user))), 1, 5)
    times = 1_600_000_000 + random.permutation(len(user))
    return pd.DataFrame(
        {"user": user + 1, "item": item + 101, "rating": rating, "timestamp": times}
    )


def thumbs():
    """The same cells, as users u1, u2, ... and items i101, i102, ..."""
    table = stars()
    return pd.DataFrame(
        {
            "user": "u" + table["user"].astype(str),
            "item": "i" + table["item"].astype(str),
            "rating": np.where(table["rating"] >= 4, 1, -1),
        }
    )


def pairs(count=4000, seed=3):
    random, truth = np.random.default_rng(seed), preferences()
    user, first = random.integers(N_USERS, size=count), random.integers(N_ITEMS, size=count)
    second = (first + random.integers(1, N_ITEMS, count)) % N_ITEMS
    wins = truth[user, first] - truth[user, second] + random.normal(0, 0.4, count) > 0
    winner, loser = np.where(wins, first, second), np.where(wins, second, first)
    return pd.DataFrame({"user": user + 1, "winner": winner + 101, "loser": loser + 101})


def titles():
    return {item: f"Film {item} ({1850 + item})" for item in range(101, 101 + N_ITEMS)}


def rows(*values, columns="user item rating"):
    return pd.DataFrame(list(values), columns=columns.split())


def all_predictions(model, users=None, items=None):
    users = model.users_ if users is None else pd.Index(users)
    items = model.items_ if items is None else pd.Index(items)
    cells = users.repeat(len(items)), np.tile(items, len(users))
    return model.predict(*cells).reshape(len(users), len(items))


def exposures(model):
    inner = model.fitted_.model
    return inner.users.everyone().factors.astype(float) @ inner.signals[SVD].space.rows.dense().T


def interests(model):
    inner, shape = model.fitted_.model, (len(model.users_), len(model.items_))
    appeal = Appeal(inner, inner.history(inner.users.everyone()))
    return appeal.at(*np.indices(shape).reshape(2, -1)).reshape(shape)


def assert_same_model(first, second):
    """To the last bit, in everything that a caller can see."""
    assert first.users_.tolist() == second.users_.tolist()
    assert first.items_.tolist() == second.items_.tolist()
    np.testing.assert_array_equal(all_predictions(first), all_predictions(second))
    lists = (model.recommend(n=None) for model in (first, second))
    pd.testing.assert_frame_equal(*lists, check_exact=True)
