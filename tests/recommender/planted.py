"""Feedback with a known structure: users keep to a few genres, and items come in trilogies."""

import copy
import functools

import numpy as np
import pandas as pd

from onebitrec import Recommender
from onebitrec.solvers import OBSVT2, Bayes

N_USERS, N_ITEMS, GENRE = 240, 90, 15
START, DAY = 1_600_000_000, 86_400
END = START + 300 * DAY
# These thumbs have so little noise that OB-SVT would go on for 300 iterations, and for seconds.
SOLVER = OBSVT2(max_iterations=25)
SAMPLER = Bayes(draws=60)


def genre_of(items):
    return np.asarray(items) // GENRE


def thumbs(timed=True):
    """A user spends a while on each of two genres, mostly liking them, and tries a few others."""
    random, rows = np.random.default_rng(0), []
    for user in range(N_USERS):
        genres = random.permutation(N_ITEMS // GENRE)
        own = [genre * 5 + random.permutation(5)[:2] for genre in genres[:2]]
        trilogies = np.append(own, genres[2] * 5 + random.integers(5))
        chances = np.append(np.full(4, 0.9), 0.15)
        signs = np.where(random.random(5) < chances, 1, -1).repeat(3)
        items = (3 * trilogies[:, None] + np.arange(3)).ravel()
        kept = np.flatnonzero(random.random(15) < 0.85)
        times = START + random.integers(280 * DAY) + DAY * np.arange(len(kept))
        rows.append(np.column_stack([np.full(len(kept), user), items[kept], signs[kept], times]))
    table = pd.DataFrame(np.vstack(rows), columns=["user", "item", "rating", "timestamp"])
    return table if timed else table.drop(columns="timestamp")


def stars(timed=True):
    table = thumbs(timed)
    extra = np.random.default_rng(1).integers(2, size=len(table))
    return table.assign(rating=np.where(table["rating"] > 0, 4, 1) + extra)


def views(timed=True):
    """More of the genres that each user likes, some of them rated too, and some viewed twice."""
    random, liked = np.random.default_rng(2), thumbs().query("rating > 0")
    table = liked.drop(columns="rating").reset_index(drop=True)
    table["item"] = genre_of(table["item"]) * GENRE + random.integers(GENRE, size=len(table))
    table["timestamp"] += 600
    table = table.sample(frac=0.6, random_state=0).reset_index(drop=True)
    return table if timed else table.drop(columns="timestamp")


def shown(timed=True):
    """Half of the users were shown what they gave thumbs, and as many other items."""
    answered = thumbs().query("user % 2 == 0").drop(columns="rating")
    others = np.random.default_rng(3).integers(N_ITEMS, size=len(answered))
    table = pd.concat([answered, answered.assign(item=others)], ignore_index=True)
    table = table.assign(rank=1 + table.index % 10, timestamp=table["timestamp"] - 60)
    return table if timed else table.drop(columns="timestamp")


@functools.cache
def _fitted_once(kind, timed, solver):
    data = {
        "thumbs": {"data": thumbs(timed)},
        "stars": {"data": stars(timed)},
        "thumbs and views": {"data": thumbs(timed), "views": views(timed)},
        "stars and views": {"data": stars(timed), "views": views(timed)},
        "likes and views": {"data": thumbs(timed).query("rating > 0"), "views": views(timed)},
        "views": {"views": views(timed)},
        "thumbs and impressions": {"data": thumbs(timed), "shown": shown(timed)},
    }
    return Recommender(solver).fit(**data[kind])


def fitted(kind="thumbs", timed=True, solver=SOLVER):
    """A model that the test may change."""
    return copy.copy(_fitted_once(kind, timed, solver))


def scores(model, user, **options):
    """Of every item, by id."""
    lists = model.recommend(user, n=None, include_seen=True, **options)
    return lists.set_index("item")["score"].sort_index()
