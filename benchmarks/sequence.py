"""The sequence model beside the quick fit, SASRec and implicit's ALS, with their times.

python -m benchmarks.sequence [PART ...]
"""

from functools import partial
from typing import Any

import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.replay import PROBES, final_rows
from benchmarks.sasrec_peer import LAYERS, LENGTH, WIDTH, SASRec
from benchmarks.timing import median_seconds
from onebitrec._support.threads import serial_blas
from onebitrec.evaluation import Contender, Search, compare, contender
from onebitrec.evaluation.models.peers import Implicit

OURS = [
    Contender("onebitrec", obr.Recommender),
    Contender("onebitrec, `sequence=False`", partial(obr.Recommender, sequence=False)),
]
COLUMNS = {
    "model": "Model",
    "ndcg": "nDCG@10",
    "margin": "±",
    "dislike_share": "Dislike share",
    "neighbours_rise": "Neighbours rise",
    "fit_seconds": "Fit, s",
}
SASREC = (
    f"SASRec has {LAYERS} layers of width {WIDTH}, reads the last {LENGTH} ratings, and is trained "
    "in PyTorch on all windows of all ratings, with a softmax over all items."
)


def measured(ratings: pd.DataFrame, peers: list[Contender], **options: Any) -> pd.DataFrame:
    # The first fit of a process loads the compiled loops.
    obr.Recommender(sequence=True).fit(ratings.head(5000))
    table = final_rows(compare(ratings, OURS + peers, probes=PROBES, progress=True, **options))
    return table.assign(margin=table["ndcg_high"] - table["ndcg"]).set_index("name")


def shown(table: pd.DataFrame) -> str:
    table = table[list(COLUMNS)].rename(columns=COLUMNS)
    return common.markdown_table(table, formats={"Fit, s": ".1f"})


def last_out() -> list[str]:
    ratings = common.load(name := "ml-1m-ordered")
    table = measured(ratings, [Contender("SASRec", SASRec)], split="last", trials=0)
    seconds = table["fit_seconds"]
    return [
        "## Order on MovieLens 1M",
        "Each user's last rating is held out. This file orders a user's ratings of one second by "
        f"item id, which a network can learn, so it flatters both. {SASREC} It gets "
        f"{SASRec().epochs} epochs. {common.CREDITS[name]}",
        shown(table),
        f"SASRec's fit takes {seconds['SASRec'] / seconds['onebitrec']:.0f} times as long as ours.",
    ]


def replay() -> list[str]:
    search = Search(first=[{"epochs": 30, "dropout": 0.2}, {"epochs": 60, "dropout": 0.35}])
    peers = [Contender("SASRec", SASRec, search=search), contender("implicit-als")]
    table = measured(common.load("ml-100k"), peers, split="replay", trials=4)
    ratios = table["ndcg"]["onebitrec"] / table["ndcg"]
    return [
        "## Order on MovieLens 100K",
        f"The latest tenth of the ratings are replayed. {SASREC} Its epochs and dropout are tuned "
        f"on a replay of the end of the training rows, as ALS is. {common.CREDITS['ml-100k']}",
        shown(table),
        f"The default has {ratios['implicit-als']:.2f} times the nDCG of ALS, and "
        f"{ratios['SASRec']:.2f} times that of SASRec.",
    ]


def cost() -> list[str]:
    thumbs = common.thumbs(common.load(name := "ml-1m-ordered"))
    likes = Implicit("als").fit(thumbs).values

    def als() -> None:
        with serial_blas():
            Implicit("als").model.fit(likes, show_progress=False)

    jobs = {each.name: lambda each=each: each.build().fit(thumbs) for each in OURS}
    seconds = pd.Series(median_seconds({**jobs, "implicit-als": als}, rounds=3))
    table = pd.DataFrame({"Fit, s": seconds, "Times ALS's": seconds / seconds["implicit-als"]})
    return [
        "## What the sequence model costs",
        "All of MovieLens 1M as thumbs, in order. Medians of fits taken in turn. implicit has its "
        f"defaults, and is given a sparse matrix of the likes. {common.CREDITS[name]}",
        common.markdown_table(
            table.reset_index(names="Model"), formats=dict.fromkeys(table, ".1f")
        ),
    ]


if __name__ == "__main__":
    common.run_parts({"last-out": last_out, "replay": replay, "cost": cost}, "sequence-")
