"""Feedback in which an item's genre and a user's club decide who tries and likes what."""

import copy
import functools

import numpy as np
import pandas as pd

from onebitrec import Recommender

GENRES = np.array(["Comedy", "Drama", "Horror", "Western"])
N_USERS, N_RATED, N_ITEMS = 200, 120, 140


def items(ids=range(N_ITEMS)):
    ids = np.array(ids)
    return pd.DataFrame(
        {
            "item": ids,
            "title": [f"Film number{item}" for item in ids],
            "genre": GENRES[ids % 4],
            "year": 1980 + ids * 7 % 31,
        }
    )


def users(ids=range(N_USERS + 4)):
    ids = np.array(ids)
    return pd.DataFrame({"user": ids, "club": GENRES[ids % 4], "shoe": 36 + ids * 5 % 9})


def thumbs(chosen=True):
    """Unless `chosen`, who rated what says nothing."""
    random = np.random.default_rng(0)
    user, item = np.divmod(np.arange(N_USERS * N_RATED), N_RATED)
    suits = user % 4 == item % 4
    rated = random.random(len(user)) < (np.where(suits, 0.35, 0.06) if chosen else 0.15)
    liked = random.random(len(user)) < np.where(suits, 0.9, 0.2)
    return pd.DataFrame({"user": user, "item": item, "rating": 2 * liked - 1})[rated]


@functools.cache
def _fitted_once(solver):
    return Recommender(solver).fit(thumbs(), items=items(), users=users())


def fitted(solver="obsvt2"):
    """A model that the test may change."""
    return copy.copy(_fitted_once(solver))
