"""What a catalogue and profiles bring, and what they cost. Name parts to run only those."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.scale import auc
from benchmarks.timing import in_own_process, median_seconds, peak_gigabytes
from onebitrec.evaluation import splits

DATA = ("ml-100k", "ml-1m", "movietweetings", "steam")
TEXT_MODEL = "Xenova/all-MiniLM-L6-v2"
MILLION, THUMBS = 1_000_000, 5_000_000


def thumbs_of(name: str) -> pd.DataFrame:
    return common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))


def measured(thumbs: pd.DataFrame, models: Any = "obsvt2", **options: Any) -> pd.DataFrame:
    table = obr.evaluate(thumbs, models, **{"trials": 0, "probes": 0} | options)
    assert (table["status"] == "ok").all(), table["status"].tolist()
    return table.set_index("model")


def mean_of(seeds: int, thumbs: pd.DataFrame, **options: Any) -> pd.Series:
    tables = [measured(thumbs, seed=seed, **options) for seed in range(seeds)]
    return pd.concat(tables)[["auc", "ndcg"]].mean()


def credits(*names: str) -> str:
    return " ".join(dict.fromkeys(common.CREDITS[name] for name in names))


def new_items() -> list[str]:
    rows = []
    for name in DATA:
        thumbs, items = thumbs_of(name), common.load_items(name)
        for seed in range(1 if name.startswith("ml") else 8):
            score = partial(measured, thumbs, split="new-items", seed=seed)
            ours = score(["obsvt2", "content"], items=items)
            peer = score("lightfm", trials=3, items=items)["ndcg"]
            rows.append(
                {
                    "Data": common.TITLES[name],
                    "Splits": 1,
                    "AUC without": score()["auc"].iloc[0],
                    "AUC": ours["auc"]["obsvt2"],
                    "nDCG@10": ours["ndcg"]["obsvt2"],
                    "Cosine": ours["ndcg"]["content"],
                    "LightFM": peer["lightfm"],
                    "LightFM, tuned": peer["lightfm (tuned)"],
                }
            )
            print(rows[-1], flush=True)
    by_data = pd.DataFrame(rows).groupby("Data", sort=False)
    table = by_data.mean().assign(Splits=by_data.size()).reset_index()
    table["Ours ÷ tuned"] = table["nDCG@10"] / table["LightFM, tuned"]
    return [
        "### Items that nobody has rated",
        "Every rating of a fifth of the items is held out, and those items alone are ranked. The "
        "first three figures are `obsvt2`'s, without the catalogue and with it; the rest are "
        "nDCG@10. LightFM gets the same features, and is tuned on other held-out items. A few "
        "hits decide MovieTweetings and Steam, so those are means over several splits.",
        common.markdown_table(table, formats={"Ours ÷ tuned": ".2f"}),
        credits(*DATA),
    ]


def known_items() -> list[str]:
    rows = []
    for name in DATA:
        thumbs, items = thumbs_of(name), common.load_items(name)
        assert items is not None
        random, ids = np.random.default_rng(0), items[["item"]]
        tables = {
            "None": None,
            "Real": items,
            "Random": ids.assign(
                few=random.choice(list("abcdefgh"), len(ids)),
                many=random.integers(300, size=len(ids)).astype(str),
                number=random.normal(size=len(ids)),
            ),
            "Unique": ids.assign(
                serial=random.permutation(len(ids)), sku="x" + ids["item"].map(str)
            ),
        }
        seeds = 1 if len(thumbs) > 500_000 else 3
        found = {label: mean_of(seeds, thumbs, items=table) for label, table in tables.items()}
        for metric, title in ("auc", "AUC"), ("ndcg", "nDCG@10"):
            own = {label: figures[metric] for label, figures in found.items()}
            rows.append({"Data": common.TITLES[name], "Metric": title} | own)
    table = pd.DataFrame(rows)
    return [
        "### Features on items that are known",
        "`obsvt2` on random splits, by the columns that it was given: the mean of three splits, "
        "and one on MovieLens 1M. The random columns are two categories and a number.",
        common.markdown_table(table, formats=dict.fromkeys(table.columns[2:], ".4f")),
    ]


def first_fold() -> list[str]:
    train, test = (obr.read_ratings(common.data_path(f"ml-100k/u1.{p}")) for p in ("base", "test"))
    both = {"items": common.load_items("ml-100k"), "users": common.load_users("ml-100k")}

    def rmse(**tables: Any) -> float:
        predicted = (
            obr.Recommender("bayes").fit(train, **tables).predict(test["user"], test["item"])
        )
        return float(np.sqrt(np.mean((predicted - test["rating"]) ** 2)))

    return [
        "### Stars, with features",
        f"On MovieLens 100K's fold `u1`, `bayes` has an RMSE of {rmse(**both):.4f} with the films' "
        f"titles, genres and release dates and the users' profiles, and {rmse():.4f} without. "
        "myFM's notebook `ml-100k-extended.ipynb` reports 0.8808 with features and each rating's "
        "date. `predict` takes no date.",
    ]


def text() -> list[str]:
    rows = []
    for name in "polis", "polis-brexit":
        comments = common.load_items(name)
        assert comments is not None
        models = {"embedded": obr.Recommender(text_model=TEXT_MODEL)}
        options: dict[str, dict[str, Any]] = {
            "Nothing": {},
            "Words": {"items": comments},
            "With `text_model`": {"items": comments, "models": models},
        }
        score = partial(mean_of, 10, thumbs_of(name), split="new-items")
        found = {label: score(**given)["auc"] for label, given in options.items()}
        rows.append({"Data": common.TITLES[name], "Comments": len(comments)} | found)
    return [
        "### Free text",
        "AUC on comments that nobody has voted on, as the mean of ten splits: from nothing, from "
        f'their words, and with `text_model="{TEXT_MODEL}"` too.',
        common.markdown_table(pd.DataFrame(rows)),
        credits("polis"),
    ]


def profiles() -> list[str]:
    rows = []
    for name, seeds in ("ml-1m", 1), ("coat", 10):
        for known in 0, 5:
            score = partial(mean_of, seeds, thumbs_of(name), split=splits.NewUsers(known=known))
            without, with_ = score(), score(users=common.load_users(name))
            rows.append(
                {
                    "Data": common.TITLES[name],
                    "Thumbs known": known,
                    "AUC without": without["auc"],
                    "AUC": with_["auc"],
                    "nDCG@10 without": without["ndcg"],
                    "nDCG@10": with_["ndcg"],
                }
            )
    return [
        "### Profiles of new users",
        "A fifth of the users are held out, but for a few thumbs or none, without their profiles "
        "and with them. With neither, a user gets the most liked items. Coat has ten splits.",
        common.markdown_table(pd.DataFrame(rows)),
        credits("ml-1m", "coat"),
    ]


def a_million() -> str:
    """Generated items, of which a user mostly tries and likes one category. Most have no thumb."""
    random = np.random.default_rng(0)

    def joined(prefix: str, terms: int, count: int, separator: str) -> list[str]:
        names = [f"{prefix}{at}" for at in range(terms)]
        drawn = (terms * random.random((MILLION, count), np.float32) ** 3).astype(np.int32)
        return [separator.join([names[at] for at in row.tolist()]) for row in drawn]

    ids = np.arange(MILLION)
    items = pd.DataFrame({"item": ids, "category": pd.Categorical(ids % 50)})
    items = items.assign(tags=joined("tag", 2000, 3, "|"), text=joined("word", 50_000, 8, " "))
    user = random.integers(20_000, size=THUMBS)
    suits = random.random(THUMBS) < 0.5
    item = 50 * (20_000 * random.random(THUMBS) ** 3).astype(int)
    item += np.where(suits, user % 50, random.integers(50, size=THUMBS))
    rating = np.where(random.random(THUMBS) < np.where(suits, 0.8, 0.4), 1, -1)
    thumbs = pd.DataFrame({"user": user, "item": item, "rating": rating})
    test, start = thumbs[:50_000], time.perf_counter()
    model = obr.Recommender().fit(thumbs[50_000:], items=items)
    seconds = time.perf_counter() - start
    assert len(model.recommend(range(100), where={"category": 7})) == 1000
    score = auc(test["rating"].to_numpy(), model.predict_proba(test["user"], test["item"]))
    return (
        f"A million generated items with a category, three tags and eight words, and "
        f"{THUMBS:,} thumbs on {len(np.unique(item)):,} of them, fit in {seconds:.0f} s, to an AUC "
        f"of {score:.3f}. The process peaks at {peak_gigabytes():.2f} GB with its tables."
    )


def cost() -> list[str]:
    train = common.standard_split(thumbs_of("ml-1m"))[0]
    items, users = common.load_items("ml-1m"), common.load_users("ml-1m")
    model = obr.Recommender().fit(train, items=items)
    tables = {"none": {}, "items": {"items": items}, "both": {"items": items, "users": users}}
    fits = median_seconds(
        {name: partial(obr.Recommender().fit, train, **own) for name, own in tables.items()}, 9
    )
    filters = {"plain": None, "filtered": {"genres": ["Comedy", "Drama"], "year": (1970, 1999)}}
    lists = median_seconds(
        {name: partial(model.recommend, 1, where=own) for name, own in filters.items()}, 301
    )
    return [
        "### What a catalogue costs",
        f"On MovieLens 1M, a fit takes {fits['none']:.2f} s. The catalogue makes that "
        f"{fits['items'] / fits['none']:.2f} times as long, and with the profiles "
        f"{fits['both'] / fits['none']:.2f} times. A list filtered by genre and year takes "
        f"{lists['filtered'] / lists['plain']:.2f} times as long as a plain one.",
        in_own_process(a_million),
    ]


PARTS: dict[str, Callable[[], list[str]]] = {
    "new-items": new_items,
    "known-items": known_items,
    "first-fold": first_fold,
    "text": text,
    "profiles": profiles,
    "cost": cost,
}


if __name__ == "__main__":
    common.run_parts(PARTS, "catalogue-")
