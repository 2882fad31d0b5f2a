"""The ranker with views, on small logs and beside unconnected groups, and what each signal adds.

python -m benchmarks.ranking [PART ...]
"""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from onebitrec.evaluation import Contender, contender
from onebitrec.model.state import Model
from onebitrec.ranking.dislikes import Penalty

TRIALS = 3
SEEDS = range(5)
SMALL_SIZES = [2_000, 10_000]
GROUPS, GROUP_USERS, GROUP_ITEMS = 30, 60, 30
OURS = Contender("obsvt2", obr.Recommender)


def untimed(name: str) -> pd.DataFrame:
    ratings = common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))
    return ratings[["user", "item", "rating"]]


def ndcg_of(table: pd.DataFrame) -> pd.Series:
    """By model: tuned, where it was."""
    assert (table["status"] == "ok").all(), table["status"].tolist()
    return table.groupby(table["model"].str.removesuffix(" (tuned)"), sort=False)["ndcg"].last()


class ThumbsAlone:
    """Learns nothing from views, but leaves what was viewed out of its lists."""

    def fit(self, thumbs: pd.DataFrame, views: pd.DataFrame) -> None:
        self.model = obr.Recommender().fit(thumbs)
        self.model.update(views[["user", "item"]].assign(sign=0))

    def recommend(self, users: Any, n: int) -> pd.DataFrame:
        return self.model.recommend(users, n)


def with_views(name: str, thumbs_share: float) -> pd.Series:
    ratings = untimed(name)
    draws = np.random.default_rng(0).random(len(ratings))
    test, train = ratings[draws < 0.2], ratings[draws > 1 - thumbs_share]
    met = common.load_views(name) if name == "anime" else ratings[["user", "item"]]
    judged = pd.MultiIndex.from_frame(pd.concat([test, train])[["user", "item"]])
    views = met[~pd.MultiIndex.from_frame(met).isin(judged)]
    models = [Contender("thumbs alone", ThumbsAlone), OURS, contender("implicit-als")]
    return ndcg_of(obr.evaluate(train, models, test=test, views=views, trials=TRIALS, probes=0))


def views() -> list[str]:
    rows = {
        f"{common.TITLES[name]}, {share:.0%} thumbs": with_views(name, share)
        for name in ("ml-100k", "anime")
        for share in (0.1, 0.7)
    }
    models = [OURS, *map(contender, ["popularity", "trending", "implicit-als"])]
    likes, seen = common.load("deskdrop"), common.load_views("deskdrop")
    rows["Deskdrop, replay"] = ndcg_of(
        obr.evaluate(likes, models, views=seen, split="replay", trials=TRIALS, probes=0)
    )
    return [
        "## Views",
        "nDCG@10. A fifth of the ratings are the test, the share named are thumbs, and all else "
        "that was rated or watched is a view; times are hidden. No list holds a viewed item. ALS "
        "is tuned, and counts views as likes. Deskdrop has real likes and views, and no dislikes. "
        + " ".join(common.CREDITS[name] for name in ("ml-100k", "anime", "deskdrop")),
        common.markdown_table(pd.DataFrame(rows).T.reset_index(names="Data")),
    ]


def small_log(ratings: pd.DataFrame, size: int, by_user: bool, seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    if not by_user:
        return ratings.sample(size, random_state=random)
    return (
        ratings.set_index("user")
        .loc[random.permutation(ratings["user"].unique())][:size]
        .reset_index()
    )


def small_logs() -> list[str]:
    models, rows = [OURS, contender("popularity"), contender("implicit-als")], {}
    for name in ("ml-100k", "ml-latest-small"):
        ratings = untimed(name)
        for size in SMALL_SIZES:
            for by_user, cut in (True, "of whole users"), (False, "at random"):
                logs = (small_log(ratings, size, by_user, seed) for seed in SEEDS)
                each = [ndcg_of(obr.evaluate(log, models, trials=TRIALS, probes=0)) for log in logs]
                rows[f"{common.TITLES[name]}, {size:,} rows {cut}"] = pd.DataFrame(each).mean()
    return [
        "## Small logs",
        f"nDCG@10 on the standard split of each cut, as the mean of {len(SEEDS)} cuts. ALS is "
        f"tuned. {common.CREDITS['ml-100k']}",
        common.markdown_table(pd.DataFrame(rows).T.reset_index(names="Data")),
    ]


def strangers(train: pd.DataFrame) -> pd.DataFrame:
    """Groups whose users each rate half of the group's items, and like most."""
    random = np.random.default_rng(0)
    group, user, item = np.nonzero(random.random((GROUPS, GROUP_USERS, GROUP_ITEMS)) < 0.5)
    return pd.DataFrame(
        {
            "user": train["user"].max() + 1 + group * GROUP_USERS + user,
            "item": train["item"].max() + 10**6 + group * GROUP_ITEMS + item,
            "rating": np.where(random.random(len(group)) < 0.7, 1, -1),
        }
    )


def groups() -> list[str]:
    rows = []
    for name in ("ml-100k", "ml-latest-small"):
        train, test = common.standard_split(untimed(name))
        alone, beside = (
            ndcg_of(obr.evaluate(log, [OURS], test=test, probes=0)).item()
            for log in (train, pd.concat([train, strangers(train)]))
        )
        rows.append((common.TITLES[name], alone, beside, beside / alone - 1))
    table = pd.DataFrame(rows, columns=["Data", "Alone", "Beside the groups", "Change"])
    return [
        "## Unconnected groups",
        f"nDCG@10 of the real users on the standard split, when {GROUPS} generated groups of "
        f"{GROUP_USERS} users and {GROUP_ITEMS} items, who share nothing with anyone else, are in "
        f"the same fit. {common.CREDITS['ml-100k']}",
        common.markdown_table(table, formats={"Change": "+.1%"}),
    ]


def _without_signal(name: str, model: Model) -> Model:
    if (signal := model.signals.by_name.get(name)) is None:
        return model
    if name == "sequence":
        return replace(model, signals=model.signals.without(type(signal)))
    if name == "svd":
        # The users' stored factors have its weights in them.
        first, is_last = model.users.first, np.arange(model.users.first.factors.shape[1])[::-1] == 0
        users = replace(model.users, first=replace(first, factors=first.factors * is_last))
        model = replace(model, users=users)
    return replace(model, signals=model.signals.having(replace(signal, weights=0 * signal.weights)))


WITHOUT = {
    "nothing": "",
    "the SVD": "svd",
    "popularity": "popularity",
    "item neighbours": "item_knn",
    "transitions": "transitions",
    "next items": "next_items",
    "the trend": "trend",
    "the sequence model": "sequence",
    "rarity": "rarity",
    "the dislikes' penalty": "",
    "`p_like`, the completed matrix": "",
}


class Without:
    """A model with one part switched off. `fits` holds the fits so far, by their size."""

    def __init__(self, part: str, fits: dict[int, obr.Recommender]) -> None:
        self.part, self.fits = part, fits

    def fit(self, thumbs: pd.DataFrame) -> None:
        if len(thumbs) not in self.fits:
            self.fits[len(thumbs)] = obr.Recommender().fit(thumbs)
        whole = self.fits[len(thumbs)]
        model = _without_signal(WITHOUT[self.part], whole.fitted_.model)
        self.model = whole.with_fitted(replace(whole.fitted_, model=model))

    def update(self, thumbs: pd.DataFrame) -> None:
        self.model.update(thumbs)

    def recommend(self, users: Any, n: int) -> pd.DataFrame:
        with (
            mock.patch.object(Penalty, "of", return_value=None)
            if "penalty" in self.part
            else nullcontext()
        ):
            return self.model.recommend(users, n, caution=0 if "p_like" in self.part else None)


def signals() -> list[str]:
    columns = {}
    for title, name, split in [
        ("MovieLens 100K, random", "ml-100k", None),
        ("Amazon Music, random", "amazon-music", None),
        ("MovieLens 1M, last out", "ml-1m-ordered", "last"),
        ("MovieLens 100K, replay", "ml-100k", "replay"),
        ("MovieTweetings, replay", "movietweetings", "replay"),
    ]:
        fits: dict[int, obr.Recommender] = {}
        models = [Contender(signal, partial(Without, signal, fits)) for signal in WITHOUT]
        ratings = common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))
        table = obr.evaluate(ratings, models, split=split, probes=0).set_index("model")
        columns[title] = table["ndcg"].combine(table["dislike_share"], "{:.3f} ({:.3f})".format)
    return [
        "## What each signal adds",
        "nDCG@10, and in brackets the dislike share, with one signal switched off after the fit. "
        "The others keep their weights. A random split hides the times. "
        + " ".join(common.CREDITS[name] for name in ("ml-100k", "amazon-music", "movietweetings")),
        common.markdown_table(pd.DataFrame(columns).reset_index(names="Without")),
    ]


PARTS = {"views": views, "small-logs": small_logs, "groups": groups, "signals": signals}


if __name__ == "__main__":
    common.run_parts(PARTS)
