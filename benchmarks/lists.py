"""What exposure and preference each add to a list, the trade-off, and users added by `update`."""

from typing import Any

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from onebitrec.evaluation import Contender, contender
from onebitrec.evaluation.report import figures

DATA_SETS = ["ml-100k", "ml-latest-small", "ml-1m"]
CAUTIONS = [0, 0.5, 1, 1.5, 2, 3, 4, 6]
SOLVERS = ["offsets", "obsvt2", "bayes"]
ALS = "implicit-als (tuned)"
ALS_TRIALS = 5
# A random split asks nothing about the future, so the times are hidden.
COLUMNS = ["user", "item", "rating"]
UPDATED_USERS = 600


class Fitted:
    """A model that has been fitted on the same training rows, as a source of lists."""

    def __init__(self, model: obr.Recommender, **options: Any) -> None:
        self.model, self.options = model, options

    def fit(self, thumbs: pd.DataFrame) -> None:
        assert thumbs["user"].nunique() == len(self.model.users_)

    def recommend(self, users: Any, n: int) -> pd.DataFrame:
        return self.model.recommend(users, n, **self.options)


def listing(name: str, model: obr.Recommender, **options: Any) -> Contender:
    return Contender(name, lambda: Fitted(model, **options))


def measure(name: str) -> tuple[pd.DataFrame, dict[str, float]]:
    train, test = common.standard_split(common.thumbs(common.load(name)).filter(COLUMNS))
    models = {solver: obr.Recommender(solver).fit(train) for solver in SOLVERS}
    line_up = [listing(f"{s} {c}", models[s], caution=c) for s in SOLVERS for c in CAUTIONS]
    line_up += [listing("preference", models["obsvt2"], exposure=False), contender("implicit-als")]
    table = obr.evaluate(train, line_up, test=test, trials=ALS_TRIALS, progress=True)

    return table.set_index("model"), {
        solver: update_share(models[solver], train, test) for solver in SOLVERS[1:]
    }


def update_share(refit: obr.Recommender, train: pd.DataFrame, test: pd.DataFrame) -> float:
    """Leave a tenth of the users out and add them again, until `UPDATED_USERS` have had a turn."""
    users = np.random.default_rng(0).permutation(train["user"].unique())
    totals, tested = np.zeros(2), 0
    for group in np.array_split(users, 10):
        is_new = train["user"].isin(group)
        updated = obr.Recommender(refit.solver).fit(train[~is_new]).update(train[is_new])
        pair = [listing("update", updated), listing("refit", refit)]
        totals += obr.evaluate(train, pair, test=test[test["user"].isin(group)])["ndcg"].to_numpy()
        if (tested := tested + len(group)) >= UPDATED_USERS:
            break
    return totals[0] / totals[1]


def curve(table: pd.DataFrame, solver: str) -> pd.DataFrame:
    return table.loc[[f"{solver} {caution}" for caution in CAUTIONS], ["dislike_share", "ndcg"]]


def summary(table: pd.DataFrame, updates: dict[str, float]) -> dict[str, str]:
    ndcg, als = table["ndcg"], table.loc[ALS]
    rows = {
        "Tuned implicit ALS": ALS,
        "Preference alone": "preference",
        "Exposure alone": "obsvt2 0",
        "Exposure and offsets": "offsets 1",
        "Exposure and `obsvt2`, the default": "obsvt2 1",
        "Exposure and `bayes`": "bayes 1",
    }
    lines = {
        f"nDCG@10: {label}": f"{ndcg[row]:.3f}"
        + f" ({ndcg[row] / als['ndcg'] - 1:+.1%})" * (row != ALS)
        for label, row in rows.items()
    }
    lines["Dislike share: tuned implicit ALS"] = f"{als['dislike_share']:.3f}"
    for solver in SOLVERS[1:]:
        falling = curve(table, solver).iloc[CAUTIONS.index(1) :]
        for label, level in (("ALS's nDCG", 1.0), ("97% of ALS's nDCG", 0.97)):
            points = falling["ndcg"][::-1], falling["dislike_share"][::-1]
            share = np.interp(level * als["ndcg"], *points, right=np.nan)
            change = (
                "not reached"
                if np.isnan(share)
                else f"{share:.3f} ({share / als['dislike_share'] - 1:+.0%})"
            )
            lines[f"Dislike share: `{solver}` at {label}"] = change
    return lines | {
        f"`update`'s share of a refit's nDCG@10: `{solver}`": f"{ratio:.1%}"
        for solver, ratio in updates.items()
    }


def plot(tables: dict[str, pd.DataFrame]) -> None:
    with figures.style():
        figure, panels = figures.new_figure(1, len(tables), (10.5, 3.4))
        for axes, (name, table) in zip(panels, tables.items(), strict=True):
            for number, solver in enumerate(["obsvt2", "bayes", "offsets"]):
                axes.plot(
                    *curve(table, solver).to_numpy().T, label=solver, ms=4, **figures.look(number)
                )
            for caution in (0, 1, 3):
                point = table.loc[f"bayes {caution}", ["dislike_share", "ndcg"]]
                axes.annotate(caution, point, xytext=(-7, 5), textcoords="offset points")
            point = table.loc[ALS, ["dislike_share", "ndcg"]]
            axes.plot(*point, "k*", markersize=11, label="implicit ALS, tuned")
            axes.margins(0.08)
            axes.set(title=common.TITLES[name], xlabel="Share of dislikes in the lists")
        panels[0].set_ylabel("nDCG@10")
        panels[0].legend(frameon=False, title="Numbers are caution")
        figure.savefig(common.figure_path("lists.png"), dpi=110)


def main() -> None:
    measured = {name: measure(name) for name in DATA_SETS}
    plot({name: table for name, (table, _) in measured.items()})
    table = pd.DataFrame({common.TITLES[name]: summary(*each) for name, each in measured.items()})
    paragraphs = [
        "## Lists",
        "Thumbs, standard split, the whole catalogue. ALS is the best of its defaults and "
        f"{ALS_TRIALS} other settings on validation rows, and percentages are against it. A "
        "dislike share at a given nDCG is read off the curve over `caution`, which is drawn on "
        "the test rows. For `update`, a tenth of the users are left out of the fit and added "
        f"after it, in turns until {UPDATED_USERS} have been. " + common.CREDITS[DATA_SETS[0]],
        common.markdown_table(table.rename_axis("Measure").reset_index()),
        "![nDCG against the share of dislikes, as caution grows](figures/lists.png)",
    ]
    common.write_block("lists", "\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
