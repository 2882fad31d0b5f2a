"""What `variety` costs, and what `explore` finds.

python -m benchmarks.variety [variety] [explore]
"""

import copy
import sys

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.questions import judged_lists
from onebitrec.evaluation.metrics.colikes import CoLikes
from onebitrec.evaluation.report import figures

VARIED, VARIETIES = ["ml-100k", "ml-latest-small", "ml-1m"], [0, 0.1, 0.25, 0.5, 0.75, 1]
EXPLORED, SHARES = ["ml-100k", "ml-1m"], [0, 0.1, 0.3]
DAYS, VISITORS, SHOWN_DAYS, SEEDS = 20, 200, (5, 10, 20), range(1, 4)
# A good item has this many ratings in the data, two thirds of them likes. It is found at 3 likes.
GOOD_RATINGS, FOUND_AT = 30, 3


def thumbs_of(name: str) -> pd.DataFrame:
    return common.thumbs(common.load(name))[["user", "item", "rating"]]


def trade_off(name: str) -> list[dict[str, object]]:
    train, test = common.standard_split(thumbs_of(name))
    model, likes = obr.Recommender().fit(train), CoLikes(train[train["rating"] > 0])
    users, rows = model.users_, []
    for variety in VARIETIES:
        lists = model.recommend(variety=variety)
        judged = judged_lists(lists, test, users.to_numpy())
        likeness = likes.likeness(users.get_indexer(lists["user"]), lists["item"], len(users))
        rows.append(
            {
                "Data": common.TITLES[name],
                "`variety`": float(variety),
                "nDCG@10": judged["ndcg"][0],
                "Likeness": np.nanmean(likeness),
                "Dislike share": judged["dislike_share"][0],
                "Items listed": lists["item"].nunique(),
            }
        )
    return rows


def variety() -> None:
    table = pd.DataFrame([row for name in VARIED for row in trade_off(name)])
    with figures.style():
        figure, panels = figures.new_figure(1, len(VARIED), (10.5, 3.4))
        for axes, (title, own) in zip(panels, table.groupby("Data", sort=False), strict=True):
            axes.plot(own["Likeness"], own["nDCG@10"], **figures.look(0), markersize=4)
            for share, *point in own[["`variety`", "Likeness", "nDCG@10"]].to_numpy():
                axes.annotate(f"{share:g}", point, (0, 6), textcoords="offset points", ha="center")
            axes.set(title=title, xlabel="Likeness within a list", ylim=(0, 0.45), xmargin=0.08)
        panels[0].set_ylabel("nDCG@10")
    figure.savefig(common.figure_path("variety.png"), dpi=110)
    paragraphs = [
        "## Variety",
        "Thumbs on the standard split. Likeness is the mean cosine of two listed items' training "
        "likes. Each point of the figure is marked with its `variety`. "
        + common.CREDITS["ml-100k"],
        common.markdown_table(table, formats={"`variety`": "g", "Items listed": ","}),
        "![nDCG against likeness within a list](figures/variety.png)",
    ]
    common.write_block("variety", "\n\n".join(paragraphs))


def launch(name: str, seed: int) -> tuple[obr.Recommender, pd.DataFrame, np.ndarray]:
    """A model that has just got a fifth of the items, the thumbs that it lacks, and those items."""
    thumbs, catalogue, random = (
        thumbs_of(name),
        common.load_items(name),
        np.random.default_rng(seed),
    )
    assert catalogue is not None
    items = thumbs["item"].unique()
    new = random.choice(items, len(items) // 5, replace=False)
    is_held = thumbs["item"].isin(new) | (random.random(len(thumbs)) < 0.5)
    is_new = catalogue["item"].isin(new)
    model = obr.Recommender().fit(thumbs[~is_held], items=catalogue[~is_new])
    return model.update(items=catalogue[is_new]), thumbs[is_held], new


def visits(model: obr.Recommender, held: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Every listed item with its day and rating. Nobody is shown an item twice."""
    model, random = copy.copy(model), np.random.default_rng(seed)
    users, days = model.users_.to_numpy(), [held[:0]]
    for day in range(1, DAYS + 1):
        today, shown = random.choice(users, VISITORS, replace=False), pd.concat(days)
        lists = model.recommend(today, exclude=shown[["user", "item"]], explore=share, seed=day)
        answers = lists[["user", "item"]].merge(held[held["user"].isin(today)], how="left")
        model.update(answers.dropna())
        days.append(answers.assign(day=day))
    return pd.concat(days)


def outcome(log: pd.DataFrame, held: pd.DataFrame, new: np.ndarray) -> dict[str, float]:
    of_new = held[held["item"].isin(new)].groupby("item")["rating"]
    good = of_new.size().index[(of_new.size() >= GOOD_RATINGS) & (of_new.mean() >= 1 / 3)]
    likes = log[log["rating"] > 0]
    found_on = likes[likes["item"].isin(good)].groupby("item")["day"].nth(FOUND_AT - 1)
    return {f"Found by day {day}": (found_on <= day).sum() / len(good) for day in SHOWN_DAYS} | {
        "New items' share of places": log["item"].isin(new).mean(),
        "Likes a list": len(likes) / (DAYS * VISITORS),
        "Dislikes a list": (log["rating"] < 0).sum() / (DAYS * VISITORS),
    }


def explore() -> None:
    rows = []
    for name in EXPLORED:
        runs: dict[float, list[dict[str, float]]] = {share: [] for share in SHARES}
        for seed in SEEDS:
            model, held, new = launch(name, seed)
            for share in SHARES:
                runs[share].append(outcome(visits(model, held, share, seed), held, new))
        for share in SHARES:
            own = pd.DataFrame(runs[share])
            gains = (own - pd.DataFrame(runs[0]))[f"Found by day {SHOWN_DAYS[1]}"]
            spread = f"{gains.min():+.2f} to {gains.max():+.2f}" if share else ""
            rows.append(
                {"Data": common.TITLES[name], "`explore`": float(share)}
                | own.mean().to_dict()
                | {f"Gain by day {SHOWN_DAYS[1]}, worst to best seed": spread}
            )
    table = pd.DataFrame(rows)
    paragraphs = [
        "## Exploring",
        "A fifth of the items, and half of the other items' thumbs, are left out of a fit with "
        "the catalogue. Those items then enter by `update(items=...)`. On each of "
        f"{DAYS} days, {VISITORS} random users get ten items that they have not been shown, and "
        "answer those that they have a held-out thumb for. There is no refit. A new item is good "
        f"if it has {GOOD_RATINGS} thumbs or more in the data, two thirds of them likes, and is "
        f"found once it has gathered {FOUND_AT} likes. The columns give the share of the good ones "
        f"that is found. Figures are means of {len(SEEDS)} seeds, and the constants were chosen on "
        "another. " + common.CREDITS["ml-100k"],
        common.markdown_table(
            table, formats=dict.fromkeys(table.columns[2:-1], ".2f") | {"`explore`": "g"}
        ),
    ]
    common.write_block("explore", "\n\n".join(paragraphs))


def main() -> None:
    parts = {"variety": variety, "explore": explore}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
