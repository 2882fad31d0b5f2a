"""A young app: visitors with one taste, small apps, neighbours and first questions.

python -m benchmarks.young [PART ...]
"""

import copy
from functools import cache

import numpy as np
import pandas as pd
from sklearn.feature_extraction.text import TfidfVectorizer

import onebitrec as obr
from benchmarks import common
from onebitrec.evaluation import Contender, contender

GENRES = ["Horror", "Animation", "Romance", "Documentary", "Western", "Sci-Fi", "Musical", "War"]
WELL_KNOWN, VISITORS = 15, 10
APP_USERS, THUMBS_EACH, APPS = (30, 100, 500), 10, 5
SIMULATORS = [
    "Euro Truck Simulator 2",
    "Euro Truck Simulator",
    "Farming Simulator 15",
    "Farming Simulator 2013 Titanium Edition",
    "Train Simulator",
]


@cache
def films(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    if name == "demo":
        return common.thumbs(obr.demo_ratings()), obr.demo_items()
    return common.thumbs(common.load(name)), common.load_items(name)


@cache
def fitted(name: str, *, with_feedback: bool = True) -> obr.Recommender:
    thumbs, items = films(name)
    return obr.Recommender().fit(thumbs if with_feedback else None, items=items)


def of_genre(name: str, genre: str) -> pd.Index:
    """Most rated first."""
    thumbs, items = films(name)
    ids = items["item"][items["genres"].astype(str).str.contains(genre)]
    return (
        thumbs["item"]
        .value_counts()
        .reindex(ids, fill_value=0)
        .sort_values(ascending=False, kind="stable")
        .index
    )


def visitors(name: str, genre: str) -> list[np.ndarray]:
    random, known = np.random.default_rng(0), of_genre(name, genre)[:WELL_KNOWN]
    return [random.choice(known, 3, replace=False) for _ in range(VISITORS)]


def in_genre(name: str, genre: str, *, with_feedback: bool) -> float:
    model, wanted = fitted(name, with_feedback=with_feedback), of_genre(name, genre)
    return float(
        np.mean(
            [
                model.recommend_for(likes)["item"].isin(wanted).sum()
                for likes in visitors(name, genre)
            ]
        )
    )


def after_dislikes(name: str, genre: str) -> float:
    model, wanted, counts = fitted(name), of_genre(name, genre), []
    for likes in visitors(name, genre):
        dislikes: list[int] = []
        for _ in range(6):
            listed = model.recommend_for(likes, dislikes, n=1, allow=wanted)
            dislikes.append(listed["item"][0])
        counts.append(model.recommend_for(likes, dislikes)["item"].isin(wanted).sum())
    return float(np.mean(counts))


def genres() -> list[str]:
    columns = {}
    for title, name in ("ml-latest-small", "ml-latest-small"), ("The demo's", "demo"):
        columns[title] = [in_genre(name, genre, with_feedback=True) for genre in GENRES]
        columns[f"{title}, no feedback"] = [
            in_genre(name, genre, with_feedback=False) for genre in GENRES
        ]
    columns["ml-latest-small, after six dislikes"] = [
        after_dislikes("ml-latest-small", genre) for genre in GENRES
    ]
    table = pd.DataFrame(columns, GENRES)
    table.loc["Mean"] = table.mean()
    return [
        "### Visitors with one taste",
        f"{VISITORS} visitors each like three of a genre's {WELL_KNOWN} most rated films. The "
        "table has how many of their ten are of that genre. In the last column they have gone on "
        f"to dislike its best film in their list, six times. {common.CREDITS['ml-latest-small']}",
        common.markdown_table(
            table.reset_index(names="Genre"), formats=dict.fromkeys(table, ".1f")
        ),
    ]


def small_app(n_users: int, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ten thumbs of each user, and their others."""
    thumbs, random = films("ml-1m")[0], np.random.default_rng(seed)
    users = random.choice(thumbs["user"].unique(), n_users, replace=False)
    theirs = thumbs[thumbs["user"].isin(users)].sample(frac=1, random_state=seed)
    is_given = theirs.groupby("user").cumcount() < THUMBS_EACH
    return theirs[is_given], theirs[~is_given]


def small_apps() -> list[str]:
    models = [
        Contender("obsvt2", obr.Recommender),
        *map(contender, ["popularity", "popular-content", "lightfm"]),
    ]
    rows = {}
    for n_users in APP_USERS:
        tables = [
            obr.evaluate(train, models, test=test, items=films("ml-1m")[1], trials=0, probes=0)
            for train, test in (small_app(n_users, seed) for seed in range(APPS))
        ]
        rows[n_users] = pd.concat(tables).groupby("model", sort=False)["ndcg"].mean()
    table = pd.DataFrame(rows).T
    table["Ours ÷ `popular-content`"] = table["obsvt2"] / table["popular-content"]
    return [
        "### Small apps",
        f"nDCG@10 for apps of a few users of MovieLens 1M with {THUMBS_EACH} thumbs each, on "
        f"their other likes: the mean of {APPS} apps. `popular-content` is popularity times "
        f"likeness. All have their defaults and the catalogue. {common.CREDITS['ml-1m']}",
        common.markdown_table(table.reset_index(names="Users")),
    ]


def neighbours() -> list[str]:
    thumbs, games = common.load("steam"), common.load_items("steam")
    assert games is not None
    model, known = obr.Recommender().fit(thumbs, items=games), thumbs["item"].value_counts().index
    games = games.set_index("item")
    tags = games["tags"].map(lambda cell: cell.split("|") if isinstance(cell, str) else [])
    vectors = TfidfVectorizer(analyzer=list).fit_transform(tags)
    found = model.similar_items(known[known.isin(games.index)][:200])
    tagged = found[found["item"].isin(games.index)]
    first, second = (
        vectors[games.index.get_indexer(tagged[side])] for side in ("similar_to", "item")
    )
    likes = games.index[games["title"].isin(SIMULATORS)]
    listed = model.recommend_for(likes)["item"]
    return [
        "### Neighbours",
        "Among the ten neighbours of each of Steam's 200 most reviewed games, the commonest game "
        f"comes up {found['item'].value_counts().max()} times, and the mean TF-IDF cosine of tags "
        f"is {first.multiply(second).sum() / len(found):.2f}. For a visitor who likes "
        f"{len(likes)} truck, farm and train simulators, "
        f"{sum('Simulation' in each for each in tags.reindex(listed).dropna())} of ten have the "
        f"tag Simulation. {common.CREDITS['steam']}",
    ]


def questions() -> list[str]:
    name, rows = "ml-latest-small", []
    counts = films(name)[0]["item"].value_counts()
    for genre in GENRES:
        model, wanted, asked = copy.copy(fitted(name)), of_genre(name, genre), []
        for _ in range(20):
            asked.append(item := model.ask(-1, aim="lists")["item"][0])
            model.update([{"user": -1, "item": item, "sign": 1 if item in wanted else -1}])
        rows.append(
            {
                "Genre": genre,
                "Liked": int(pd.Index(asked).isin(wanted).sum()),
                "Of ten": int(model.recommend(-1)["item"].isin(wanted).sum()),
                "Fewest ratings": int(counts.reindex(asked, fill_value=0).min()),
            }
        )
    return [
        "### First questions",
        "A newcomer to ml-latest-small likes every film of one genre, and dislikes all others. "
        "The table has how many of twenty questions they liked, how many of their ten are then "
        "of that genre, and the ratings of the least known film asked about. "
        f"{common.CREDITS[name]}",
        common.markdown_table(pd.DataFrame(rows)),
    ]


PARTS = {"genres": genres, "apps": small_apps, "neighbours": neighbours, "questions": questions}


if __name__ == "__main__":
    common.run_parts(PARTS, "young-")
