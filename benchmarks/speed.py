"""The default fit, lists, updates and start-up on MovieLens 1M, beside implicit and Surprise."""

import json
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import count

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.timing import in_own_process, median_seconds, peak_gigabytes
from onebitrec._support.threads import in_parallel, serial_blas, thread_count
from onebitrec.evaluation import contender
from onebitrec.evaluation.models.peers import Implicit, SurpriseFactors
from onebitrec.solvers import OBSVT2

DATA = "ml-1m"
WITH_TIMES = "obsvt2, with times and its sequence model"


@cache
def timed_rows() -> pd.DataFrame:
    return common.standard_split(common.thumbs(common.load("ml-1m-ordered")))[0]


def fit_times(train: pd.DataFrame, table: pd.DataFrame, tuned_svd: dict[str, float]) -> str:
    """The peers are timed on their own prepared input, and onebitrec from the DataFrame."""
    als = Implicit("als").fit(train)
    trainset = SurpriseFactors("svd", n_epochs=1).fit(train).algorithm.trainset

    def fit_als() -> None:
        with serial_blas():
            Implicit("als").model.fit(als.values, show_progress=False)

    def fit_svd(**settings: float) -> None:
        SurpriseFactors("svd", **settings).algorithm.fit(trainset)  # type: ignore[arg-type]

    jobs = {"obsvt2": lambda: obr.Recommender().fit(train), "implicit-als": fit_als}
    jobs |= {WITH_TIMES: lambda: obr.Recommender().fit(timed_rows())}
    seconds = median_seconds(jobs | {"surprise-svd": fit_svd})
    seconds |= median_seconds({"surprise-svd (tuned)": partial(fit_svd, **tuned_svd)}, rounds=1)
    rows = table.reindex(list(seconds))
    return common.markdown_table(
        pd.DataFrame(
            {
                "Model": list(seconds),
                "AUC": rows["auc"].to_numpy(),
                "nDCG@10": rows["ndcg"].to_numpy(),
                "Fit, s": list(seconds.values()),
                "Times obsvt2's": [each / seconds["obsvt2"] for each in seconds.values()],
            }
        ),
        formats={"Fit, s": ".2f", "Times obsvt2's": ".2f"},
    )


def serving_times(train: pd.DataFrame) -> str:
    model, als = obr.Recommender().fit(train), Implicit("als").fit(train)
    timed, quick = (obr.Recommender(sequence=on).fit(timed_rows()) for on in ("auto", False))
    everyone, newcomers = np.arange(als.values.shape[0]), count(10**6)
    counts = train["user"].value_counts()
    typical = train[train["user"] == counts.index[len(counts) // 2]]
    tables = [typical.assign(user=next(newcomers)) for _ in range(51)]

    def als_lists() -> None:
        with serial_blas():
            als.model.recommend(everyone, als.rated.cells, N=10)

    def run(*arguments: str) -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)

    user = typical["user"].iloc[0]
    pairs = [
        ("Top 10 for all users", model.recommend, "implicit's batch `recommend`", als_lists, 9),
        ("The same, with times", quick.recommend, "implicit's batch `recommend`", als_lists, 9),
        ("With the sequence model", timed.recommend, "implicit's batch `recommend`", als_lists, 9),
        (
            "Choosing a question",
            lambda: model.ask(user),
            "One user's list",
            lambda: model.recommend(user),
            51,
        ),
        (
            f"`update` with a new user's {len(typical)} thumbs",
            lambda: model.update(tables.pop()),
            "A refit",
            lambda: obr.Recommender().fit(train),
            7,
        ),
        (
            "`onebitrec --help`",
            lambda: run("-m", "onebitrec", "--help"),
            "Importing click",
            lambda: run("-c", "import click"),
            15,
        ),
    ]
    rows = []
    for name, job, other_name, other, rounds in pairs:
        ours, theirs = median_seconds({"ours": job, "theirs": other}, rounds).values()
        rows.append((name, 1000 * ours, other_name, 1000 * theirs, ours / theirs))
    table = pd.DataFrame(rows, columns=["Job", "ms", "Against", "Its ms", "Ratio"])
    return common.markdown_table(table, formats={"ms": ".1f", "Its ms": ".1f", "Ratio": ".3g"})


def iteration_time(train: pd.DataFrame) -> str:
    def fit(iterations: int) -> obr.Recommender:
        return obr.Recommender(OBSVT2(validation=0, iterations=iterations)).fit(train)

    short, long = median_seconds({"short": partial(fit, 10), "long": partial(fit, 60)}).values()
    iteration = (long - short) / 50
    source = np.ones((thread_count(), 1 << 25), np.float32)
    target = np.ones_like(source)
    rows = range(len(source))
    copy = median_seconds(
        {"copy": lambda: in_parallel(lambda k: np.copyto(target[k], source[k]), rows)}
    )
    bandwidth = 2 * source.nbytes / copy["copy"]
    # Four-byte values a cell: 2 for A(X), 8 for the multipliers, 2 and 5 for A*(y)'s products.
    streamed = 4 * (2 + 8 + 2 + 5) * len(train)
    gathered = 3 * 32 * 4 * len(train)
    return (
        f"One iteration takes {1000 * iteration:.1f} ms. It streams {streamed / 1e6:.0f} MB of "
        f"indices and values, which at the measured {bandwidth / 1e9:.0f} GB/s of a large copy "
        f"would take {1000 * streamed / bandwidth:.1f} ms. It also reads {gathered / 1e6:.0f} MB "
        "of factor rows, from cache at this size; from memory, the limit would be "
        f"{1000 * (streamed + gathered) / bandwidth:.1f} ms."
    )


def fit_memory() -> float:
    obr.Recommender().fit(common.thumbs(common.standard_split(common.load(DATA))[0]))
    return peak_gigabytes()


def main() -> None:
    warnings.simplefilter("ignore")
    memory = in_own_process(fit_memory)
    ratings = common.thumbs(common.load(DATA))
    train = common.standard_split(ratings)[0]
    models = [replace(contender(name), search=None) for name in ("obsvt2", "implicit-als")]
    models.append(contender("surprise-svd"))
    table = obr.evaluate(ratings, models, trials=2, progress=True).set_index("model")
    tuned_svd = json.loads(table.loc["surprise-svd (tuned)", "settings"] or "{}")
    paragraphs = [
        "## Speed",
        f"{common.TITLES[DATA]} as thumbs, standard split, {thread_count()} threads offered to "
        "all; Surprise uses one. Medians of runs taken in turn, with compiled code already cached. "
        "onebitrec's time is the whole `fit` from a DataFrame, with its own tuning, calibration "
        "and ranker. The peers' is the one call on their prepared input, without the "
        "search for the tuned settings. ALS has its defaults (100 factors, 15 iterations), and "
        "is given a sparse matrix of the likes alone. Surprise gets all the thumbs. "
        f"{common.CREDITS[DATA]}",
        fit_times(train, table, tuned_svd),
        f"A process that loads the data and fits peaks at {memory:.2f} GB. {iteration_time(train)}",
        serving_times(train),
    ]
    common.write_block("speed", "\n\n".join(paragraphs))


if __name__ == "__main__":
    main()
