"""Small invented logs, to dress in the columns of real exports."""

import numpy as np
import pandas as pd


def log(users=8, items=9):
    """Each user rates two thirds of the items, from 1 to 5."""
    cells = [(u, i) for u in range(users) for i in range(items) if (u + 2 * i) % 3]
    user, item = np.array(cells).T
    rating = np.random.default_rng(3).integers(1, 6, len(cells))
    return pd.DataFrame({"user": user + 100, "item": item + 500, "rating": rating})


LOG = log()
USER, ITEM, STARS = LOG["user"], LOG["item"], LOG["rating"]
ROW = np.arange(len(LOG))
LIKED = STARS >= 3
AVERAGE = STARS.groupby(ITEM).transform("mean").round(2) + 0.01


def text(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def rows(frame, names=("user", "item", "rating")):
    return list(frame[list(names)].itertuples(index=False, name=None))
