"""How far `p_like` can be trusted: on few thumbs, noise, skewed values and unchosen items.

python -m benchmarks.chances [PART ...]
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import roc_auc_score

import onebitrec as obr
from benchmarks import common
from onebitrec._support.arrays import Array
from onebitrec.evaluation import contender
from onebitrec.evaluation.report import figures
from onebitrec.solvers import BY_NAME

SIZES, SEEDS = [250, 500, 1000, 2000], range(20)
SOLVERS = ["offsets", "obsvt2", "bayes"]
SHOWN = {"auc": "AUC", "calibration_error": "error"}


def thumbs_of(name: str) -> pd.DataFrame:
    rows = common.thumbs(common.load(name), like_at=common.LIKE_AT.get(name, 4))
    return rows[["user", "item", "rating"]]


def log_loss(chances: Array, test: pd.DataFrame) -> float:
    return float(-np.log(np.where(test["rating"] > 0, chances, 1 - chances)).mean())


def fitted_loss(solver: str, train: pd.DataFrame, test: pd.DataFrame) -> float:
    return log_loss(obr.Recommender(solver).fit(train).predict_proba(test), test)


def scores(train: pd.DataFrame, test: pd.DataFrame, solvers: list[str]) -> pd.DataFrame:
    models = [replace(contender(name), lists=False, search=None) for name in solvers]
    return obr.evaluate(train, models, test=test).set_index("model")


def corner(thumbs: pd.DataFrame, seed: int) -> pd.DataFrame:
    """As a new app has them: the thumbs of 150 users on the 100 most rated items, shuffled."""
    thumbs = thumbs[thumbs["item"].isin(thumbs["item"].value_counts().index[:100])]
    counts = thumbs["user"].value_counts().sort_index()
    users = counts[counts >= 10].sample(150, random_state=seed).index
    return thumbs[thumbs["user"].isin(users)].sample(frac=1, random_state=seed)


def few_thumbs() -> list[str]:
    rows = []
    for name in ("ml-100k", "ml-latest-small", "polis"):
        thumbs = thumbs_of(name)
        for seed in SEEDS:
            sample = corner(thumbs, seed)
            for size in SIZES:
                train, test = sample[:size], sample[max(SIZES) :]
                losses = {solver: fitted_loss(solver, train, test) for solver in SOLVERS}
                rows.append({"Data": common.TITLES[name], "Thumbs": size} | losses)
    runs = pd.DataFrame(rows)
    table = runs.groupby(["Data", "Thumbs"], sort=False).mean()
    draw(table)
    for solver in SOLVERS[1:]:
        gaps = (runs[solver] - runs["offsets"]).groupby([runs["Data"], runs["Thumbs"]])
        table[f"{solver}: mean"], table[f"{solver}: worst"] = gaps.mean(), gaps.max()
    table = table.drop(columns=SOLVERS[1:])
    signed = dict.fromkeys(table.columns[1:], "+.4f")
    return [
        "### Few thumbs",
        "The log loss of `offsets`, and how far the others are above it: on average over "
        f"{len(SEEDS)} samples, and in the worst. A sample has 150 users and the 100 most rated "
        "items, and their other thumbs are the test. "
        f"{common.CREDITS['ml-100k']} {common.CREDITS['polis']}",
        common.markdown_table(table.reset_index(), formats=signed),
        "![Log loss against the number of thumbs](figures/few-thumbs.png)",
    ]


def draw(means: pd.DataFrame) -> None:
    with figures.style():
        figure = Figure(figsize=(9, 3.1), layout="constrained")
        groups = means.groupby("Data", sort=False)
        for axes, (name, own) in zip(figure.subplots(1, len(groups)), groups, strict=True):
            for solver in SOLVERS:
                axes.plot(SIZES, own[solver], marker="o", label=solver)
            axes.set(title=name, xlabel="Thumbs", xscale="log")
            axes.set_xticks(SIZES, [f"{size:,}" for size in SIZES])
            axes.minorticks_off()
        figure.axes[0].set_ylabel("Log loss")
        figure.axes[0].legend()
        figure.savefig(common.figure_path("few-thumbs.png"), dpi=100)


def noise() -> list[str]:
    cells = pd.DataFrame(np.indices((150, 100)).reshape(2, -1).T, columns=["user", "item"])
    rows = []
    for size in (250, 2000, 8000):
        for seed in range(5):
            signs = np.where(np.random.default_rng(seed).random(len(cells)) < 0.65, 1, -1)
            sample = cells.assign(rating=signs).sample(frac=1, random_state=seed)
            train, test = sample[:size], sample[size:]
            base = log_loss(np.full(len(test), (train["rating"] > 0).mean()), test)
            rows.append({"Thumbs": size} | {s: fitted_loss(s, train, test) - base for s in BY_NAME})
    table = pd.DataFrame(rows).groupby("Thumbs").mean()
    return [
        "### Pure noise",
        "Thumbs by 150 users on 100 items, each up with chance 0.65. Log loss above that of the "
        "base rate, as the mean of five draws.",
        common.markdown_table(table.reset_index(), formats=dict.fromkeys(BY_NAME, "+.4f")),
    ]


def calibration() -> list[str]:
    names = ["ml-100k", "ml-latest-small", "ml-1m", "polis", "steam", "movietweetings"]
    rows = []
    for name in names:
        table = scores(*common.standard_split(thumbs_of(name)), SOLVERS)
        cells = {
            f"{s}: {title}": table.loc[s, key] for key, title in SHOWN.items() for s in SOLVERS
        }
        rows.append({"Data": common.TITLES[name]} | cells)
    credits = " ".join(dict.fromkeys(common.CREDITS[name] for name in names))
    return [
        "### Calibration",
        f"AUC and calibration error, from thumbs on the standard split. {credits}",
        common.markdown_table(pd.DataFrame(rows), formats=dict.fromkeys(cells, ".4f")),
    ]


def unchosen() -> list[str]:
    rows = []
    for name in ("yahoo", "coat"):
        train, test = thumbs_of(name), thumbs_of(f"{name}-random")
        for solver in SOLVERS:
            chances = obr.Recommender(solver).fit(train).predict_proba(test)
            shares = {
                "Mean chance": chances.mean(),
                "Liked": (test["rating"] > 0).mean(),
                "Liked, of the chosen": (train["rating"] > 0).mean(),
            }
            auc = roc_auc_score(test["rating"] > 0, chances)
            rows.append({"Data": common.TITLES[name], "Solver": solver, "AUC": auc} | shares)
    return [
        "### Items that the user did not choose",
        "Fitted on the ratings that people chose to give, as thumbs, and tested on items drawn at "
        f"random. Nothing was tuned on those. {common.CREDITS['yahoo']} {common.CREDITS['coat']}",
        common.markdown_table(pd.DataFrame(rows)),
    ]


def skewed() -> list[str]:
    random = np.random.default_rng(0)
    taste = random.normal(size=(400, 3)) @ random.normal(size=(3, 200)) / 2
    taste += random.normal(0, 0.5, (400, 1)) + random.normal(0, 0.5, 200)
    user, item = np.nonzero(random.random(taste.shape) < 0.2)
    score = taste[user, item] + random.normal(0, 0.7, len(user))
    kinds = {
        "Log-normal": np.exp(1 + score),
        "Counts": np.floor(np.exp(1 + score)) + 1,
        "A long tail below": 1000 - np.exp(1 + score),
    }
    rows = []
    for kind, values in kinds.items():
        ratings = pd.DataFrame({"user": user, "item": item, "rating": values})
        train, test = common.standard_split(ratings)
        for share in (0.5, 0.1):
            level = float(np.quantile(values, 1 - share, method="higher"))
            liked = test["rating"] >= level
            thumbs = train.assign(rating=np.where(train["rating"] >= level, 1, -1))
            row = {"Values": kind, "Liked": liked.mean()}
            whole = obr.Recommender(like_at=level).fit(train)
            for name, model in (("Whole", whole), ("Thumbs", obr.Recommender().fit(thumbs))):
                chances = model.predict_proba(test)
                row[f"{name}: AUC"] = roc_auc_score(liked, chances)
                row[f"{name}: log loss"] = log_loss(chances, test.assign(rating=liked))
            rows.append(row)
    return [
        "### Skewed values",
        "Generated values of rank 3, fitted by the default solver whole, and as their own thumbs.",
        common.markdown_table(pd.DataFrame(rows)),
    ]


PARTS = {
    "few-thumbs": few_thumbs,
    "noise": noise,
    "calibration": calibration,
    "unchosen": unchosen,
    "skewed": skewed,
}


if __name__ == "__main__":
    common.run_parts(PARTS, "chances-")
