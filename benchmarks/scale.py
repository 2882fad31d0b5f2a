"""Time and memory on generated thumbs, up to the shape of MovieLens 25M and a million items."""

import tempfile
import time
import warnings
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import onebitrec as obr
from benchmarks import common
from benchmarks.timing import in_own_process, median_seconds, peak_gigabytes
from onebitrec._support.arrays import Array
from onebitrec.linalg.entries import row_dots

RANK, TEST_ROWS = 10, 200_000
PLAIN, TIMED, DESCRIBED = "Thumbs", "With times", "Times, catalogue"
# Users, items and thumbs, and for each fit what it is given and its solver.
SHAPES = [
    (6_700, 2_500, 1_000_000, [(PLAIN, "obsvt2"), (TIMED, "obsvt2"), (PLAIN, "bayes")]),
    (67_000, 25_000, 10_000_000, [(PLAIN, "obsvt2"), (TIMED, "obsvt2"), (PLAIN, "bayes")]),
    (160_000, 60_000, 25_000_000, [(DESCRIBED, "obsvt2")]),
    (5_000, 1_000_000, 5_000_000, [(PLAIN, "obsvt2"), (TIMED, "obsvt2")]),
]
GROWTH = 1_000_000, 10_000_000
START, SPAN = 1_600_000_000, 10**8


def generate(n_users: int, n_items: int, n_thumbs: int, path: Path) -> None:
    """Long-tailed activity and popularity, and thumbs from a planted matrix plus unit noise."""
    random = np.random.default_rng(0)
    activity = random.lognormal(0, 1.1, n_users)
    popularity = np.cumsum((np.arange(n_items) + 100.0) ** -1.3)
    # Every item is rated at least once, so that the catalogue has the size that it claims.
    first = random.integers(n_users, size=n_items) * n_items + np.arange(n_items)
    more = np.zeros(0, dtype=np.int64)
    while len(more) < n_thumbs + TEST_ROWS:
        counts = random.multinomial(n_thumbs // 2, activity / activity.sum())
        items = np.searchsorted(popularity, random.random(n_thumbs // 2) * popularity[-1])
        more = np.sort(np.append(more, np.arange(n_users).repeat(counts) * n_items + items))
        more = more[np.append(True, more[1:] != more[:-1])]
        more = more[np.isin(more, first, assume_unique=True, invert=True)]
    cells = np.append(random.permutation(more)[: n_thumbs + TEST_ROWS - n_items], first)
    user, item = np.divmod(cells, n_items)
    users, items = (0.5 * random.normal(size=(size, RANK + 1)) for size in (n_users, n_items))
    truth = users[user, 0] + items[item, 0] + row_dots(users, user, items, item, first_column=1)
    rating = np.where(truth + random.normal(size=len(truth)) > 0, 1, -1)
    columns: dict[str, Any] = {"user": user, "item": item, "rating": rating}
    columns["timestamp"] = START + random.integers(SPAN, size=len(user))
    np.savez(path, truth=truth[:TEST_ROWS], tastes=items[:, 1:4], **columns)


def catalogue(tastes: Array) -> pd.DataFrame:
    """A category, tags and a price, which all say something of the planted tastes."""
    tags = [f"t{a:.0f}|u{b:.0f}" for a, b in 4 * tastes[:, :2]]
    kinds = [f"k{own}" for own in tastes.argmax(axis=1)]
    return pd.DataFrame({"kind": kinds, "tags": tags, "price": np.exp(tastes[:, 2])}).reset_index(
        names="item"
    )


def one_user(model: obr.Recommender) -> dict[str, float]:
    users, items = (cycle(ids[:100].tolist()) for ids in (model.users_, model.items_))
    jobs = {
        "A list, ms": lambda: model.recommend(next(users)),
        "A thumb, ms": lambda: model.update(
            [{"user": next(users), "item": next(items), "sign": 1}]
        ),
    }
    return {name: 1000 * seconds for name, seconds in median_seconds(jobs, 31).items()}


def agreement(model: obr.Recommender) -> float:
    """The share of the top ten's places that are the same as from scoring every item."""
    users = model.users_[:: len(model.users_) // 200]
    exact = pd.concat(model.recommend(user, len(model.items_) // 90).head(10) for user in users)
    return float(np.mean(model.recommend(users)["item"].to_numpy() == exact["item"].to_numpy()))


def auc(ratings: Array, scores: Array) -> float:
    likes = int(np.sum(ratings > 0))
    return (
        (rankdata(scores)[ratings > 0].sum() - likes * (likes + 1) / 2)
        / likes
        / (len(ratings) - likes)
    )


def measure(path: Path, given: str, solver: str) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    stored, names = np.load(path), ["user", "item", "rating", "timestamp"][: 3 + (given != PLAIN)]
    table = pd.DataFrame({name: stored[name] for name in names}, copy=False)
    test, train = table.iloc[:TEST_ROWS], table.iloc[TEST_ROWS:]
    items = catalogue(stored["tastes"]) if given == DESCRIBED else None
    model = obr.Recommender(solver).fit(train[:20_000])  # loads the compiled code
    rounds = 3 if len(train) in GROWTH and solver != "bayes" else 1
    seconds = median_seconds({"Fit, s": lambda: model.fit(train, items=items)}, rounds)
    start = time.perf_counter()
    assert len(model.recommend()) == 10 * len(model.users_)
    seconds["All lists, s"] = time.perf_counter() - start
    ratings = test["rating"].to_numpy()
    return {
        "Users": len(model.users_),
        "Items": len(model.items_),
        "Rows": len(train),
        "Given": given,
        "Solver": solver,
        "AUC": auc(ratings, model.predict_proba(test["user"], test["item"])),
        "Planted AUC": auc(ratings, stored["truth"]),
        **seconds,
        "Peak GB": peak_gigabytes(),
        "Places exact": agreement(model),
        **one_user(model),
    }


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "thumbs.npz")
        for n_users, n_items, n_thumbs, fits in SHAPES:
            in_own_process(generate, n_users, n_items, n_thumbs, path)
            for given, solver in fits:
                rows.append(in_own_process(measure, path, given, solver))
                print(rows[-1], flush=True)
    table = pd.DataFrame(rows)
    usual = one_user(obr.Recommender().fit(common.thumbs(common.load("ml-1m"))))
    by_size = table.set_index(["Rows", "Given", "Solver"])[["Fit, s", "Peak GB"]]
    growth = by_size.loc[GROWTH[1]] / by_size.loc[GROWTH[0]]
    formats = dict.fromkeys(["Users", "Items", "Rows"], ",") | {"Peak GB": ".2f"}
    paragraphs = [
        "## Scale",
        "Generated thumbs: long-tailed activity and popularity, offsets, a planted matrix of rank "
        f"{RANK} and unit noise. Times are random. The planted AUC is that of the true "
        "preferences, which no model can reach. The peak is the whole process's, with its "
        "DataFrame and the lists. The exact places are those of 200 users' top tens that are the "
        "same as from scoring every item.",
        common.markdown_table(
            table,
            formats=formats
            | dict.fromkeys(["Fit, s", "All lists, s", "A list, ms", "A thumb, ms"], ".1f"),
        ),
        "From 1 to 10 million thumbs, "
        + "; ".join(
            f"`{solver}`{' with times' * (given == TIMED)} takes {seconds:.1f} times the time and "
            f"{memory:.1f} times the memory"
            for (given, solver), (seconds, memory) in growth.iterrows()
        )
        + f". On MovieLens 1M, one list takes {usual['A list, ms']:.1f} ms.",
    ]
    common.write_block("scale", "\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
