"""The small generated files that the manual's code and the notebooks run on."""

from pathlib import Path

import numpy as np
import pandas as pd

FEW_USERS = 70
"""For commands that replay each row. Solvers are quicker on more, which need fewer folds."""


def write_examples(folder, n_users=200):
    random = np.random.default_rng(0)
    users, items = random.normal(size=(n_users, 3)), random.normal(size=(120, 3))
    liking = 0.5 * users @ items.T + random.normal(0, 0.5, 120)
    liking += random.normal(0, 0.6, liking.shape)
    user, item = np.nonzero(random.random(liking.shape) < np.linspace(0.6, 0.15, 120))
    stars = np.clip(np.round(3.4 + liking[user, item]), 1, 5).astype(int)
    ratings = pd.DataFrame({"user": user + 1, "item": item + 1, "rating": stars})
    timed = ratings.assign(timestamp=1_600_000_000 + random.permutation(len(ratings)))
    timed.to_csv(folder / "ratings.csv", index=False)
    thumbs = {
        "user": "u" + ratings["user"].astype(str),
        "item": "i" + ratings["item"].astype(str),
        "rating": np.where(stars >= 4, 1, -1),
    }
    pd.DataFrame(thumbs).to_csv(folder / "thumbs.csv", index=False)
    titles = {"item": range(1, 121), "title": [f"Film {number}" for number in range(1, 121)]}
    pd.DataFrame(titles).to_csv(folder / "titles.csv", index=False)
    genres = np.array(["Comedy", "Drama", "Comedy|Drama"])[items.argmax(axis=1)]
    pd.DataFrame(titles).assign(genres=genres).to_csv(folder / "items.csv", index=False)
    views = timed.drop(columns="rating").sample(frac=0.3, random_state=0)
    views.assign(item=np.roll(views["item"], 1)).to_csv(folder / "views.csv", index=False)


if __name__ == "__main__":
    # A folder of their own, so that nobody's real ratings.csv is overwritten.
    Path("examples").mkdir(exist_ok=True)
    write_examples(Path("examples"))
