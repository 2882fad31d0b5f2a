"""What one stray row, or one account, does to everyone else's lists."""

import copy
from typing import Any

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common

DAY, YEAR = 86_400, 31_557_600
STRANGER = 10**8


def additions(train: pd.DataFrame) -> dict[str, pd.DataFrame]:
    random, now = np.random.default_rng(0), train["timestamp"].max()
    by_count, someone = train["item"].value_counts().index, train["user"].iloc[len(train) // 2]

    def rows(items: Any, time: Any, user: Any = STRANGER, rating: int = 1) -> pd.DataFrame:
        return pd.DataFrame({"user": user, "item": items, "rating": rating, "timestamp": time})

    def some(count: int) -> np.ndarray:
        return random.permutation(by_count)[:count]

    return {
        "One ordinary like": rows(some(1), now, someone),
        "One like, a month ahead": rows(some(1), now + 30 * DAY, someone),
        "One like, ten years ahead": rows(some(1), now + 10 * YEAR),
        "One like, dated 1970": rows(some(1), 10 * DAY, someone),
        "2,500 likes, dated 1970": rows(some(2500), 10 * DAY),
        "950 likes, dated 1970": rows(some(950), 10 * DAY),
        "400 likes, just now": rows(some(400), now),
        "950 likes, a year ahead": rows(some(950), now + YEAR),
        "Dislikes of the top 500": rows(by_count[:500], now, rating=-1),
        "950 likes of unknown items": rows(STRANGER + np.arange(950), now),
        "1,900 likes of unknown items": rows(STRANGER + np.arange(1900), now),
        "50,000 likes of unknown items": rows(STRANGER + np.arange(50_000), now),
    }


def effects(name: str) -> pd.DataFrame:
    thumbs = common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))
    is_test = thumbs["timestamp"] > thumbs["timestamp"].quantile(0.9)
    train, liked = thumbs[~is_test], thumbs[is_test & (thumbs["rating"] > 0)][["user", "item"]]
    users, model = train["user"].unique(), obr.Recommender().fit(train)
    liked = liked[liked["user"].isin(users)]

    def lists(model: obr.Recommender) -> pd.DataFrame:
        return model.recommend(users)[["user", "item"]]

    def recall(listed: pd.DataFrame) -> float:
        hits, wanted = liked.merge(listed)["user"].value_counts(), liked["user"].value_counts()
        return float((hits / wanted.clip(upper=10)).fillna(0).mean())

    usual, table = lists(model), {}
    for title, added in additions(train).items():
        fitted = lists(obr.Recommender().fit(pd.concat([train, added], ignore_index=True)))
        table[title] = {
            f"{way}: {measure}": value
            for way, listed in {
                "Fit": fitted,
                "Update": lists(copy.copy(model).update(added)),
            }.items()
            for measure, value in {
                "places kept": len(usual.merge(listed)) / len(usual),
                "recall kept": recall(listed) / recall(usual),
            }.items()
        }
        print(title, {key: round(value, 3) for key, value in table[title].items()}, flush=True)
    return pd.DataFrame(table).T.reset_index(names="Added by one user")


def stray_rows() -> list[str]:
    return [
        "## Stray rows and heavy accounts",
        "MovieTweetings, fitted on its first nine tenths in time. One user's rows are added, in "
        "the fit or by an update. The table has the share of everyone's top ten that stays, and "
        "the others' recall of the last tenth, over that without the rows. "
        f"{common.CREDITS['movietweetings']}",
        common.markdown_table(effects("movietweetings")),
    ]


if __name__ == "__main__":
    common.run_parts({"stray-rows": stray_rows})
