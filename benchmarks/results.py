"""Every solver beside the tuned peers, one block of docs/results/ for each data set.

python -m benchmarks.results [DATA_SET ...] [--trials N] [--deep] [--reports FOLDER]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks import common
from onebitrec.evaluation import Contender, Results, compare, contender
from onebitrec.evaluation.metrics.measures import METRICS
from onebitrec.evaluation.report import figures

DATA_SETS = ["ml-100k", "ml-latest-small", "ml-1m", "polis", "coat"]
OURS = ["offsets", "obsvt2", "obsvt1", "randomized", "bregman", "mle", "mle-published", "bayes"]
OURS_FROM_STARS = ["obsvt2:gaussian", "bayes:gaussian", "obsvt2:stars", "bayes:stars"]
FOR_LISTS = [
    name + form for name in ("ease", "implicit-als", "implicit-knn") for form in ("", ":interest")
]
# The slowest peers, and the data sets where they are quick enough to run without --deep.
SLOW = {
    "surprise-knn": ["ml-100k", "polis", "coat"],
    "implicit-bpr": ["ml-100k", "ml-latest-small", "coat"],
    "surprise-svdpp": ["coat"],
}
NOTES = {
    "polis": "Voters were handed their comments, so there are no lists to judge.",
    "coat": "Training is the coats that people chose to rate, and the test is coats drawn at "
    "random. Every model is tuned and calibrated on the chosen ones, so the calibration error "
    "shows the cost of that bias. onebitrec ranks with `exposure=False` here.",
}
COLUMNS = ["auc", "user_auc", "log_loss", "calibration_error", "rmse", "ndcg", "dislike_share"]


def line_up(name: str, *, deep: bool) -> list[Contender]:
    stars = name != "polis"
    ours = [contender(each, exposure=name != "coat") for each in OURS + OURS_FROM_STARS * stars]
    if not deep:
        ours = [replace(each, search=None) for each in ours]
    peers = ["surprise-baseline", "surprise-svd"]
    peers += ["popularity", *FOR_LISTS] * stars
    peers += [peer for peer, quick_on in SLOW.items() if deep or name in quick_on]
    peers += ["surprise-svd:stars"] * stars
    # Surprise is tuned for its predictions, so its lists would be no fair measure of it.
    everyone = ours + [replace(contender(p), lists=not p.startswith("surprise")) for p in peers]
    if stars:
        return everyone
    return [replace(each, lists=False) for each in everyone if "implicit" not in each.name]


def against_best_peer(results: Results, table: pd.DataFrame) -> list[str]:
    """The default and the Bayesian solver against the peer row that did best in the test."""
    peers = table[table["model"].str.startswith(("surprise", "implicit", "ease"))]
    lines = []
    for metric, given, suffixes in (
        ("auc", "thumbs", [""]),
        ("ndcg", "thumbs", [""]),
        ("rmse", "whole ratings", [":gaussian", ":stars"]),
    ):
        if metric not in table:
            continue
        ranked = peers[peers["input"] == given].dropna(subset=metric).sort_values(metric)
        best = ranked["model"].iloc[-1 if METRICS[metric].higher_is_better else 0]
        ours = [solver + suffix for suffix in suffixes for solver in ("obsvt2", "bayes")]
        gaps = [
            "`{}` {:+.4f} ({:+.4f} to {:+.4f})".format(
                name, *results.difference(name, best, metric)
            )
            for name in ours
            if name in set(table["model"])
        ]
        title = METRICS[metric].title.format(k=results.k)
        lines.append(f"- {title}, minus that of the best peer, {best}: {'; '.join(gaps)}.")
    return lines


def block(name: str, results: Results, *, trials: int, deep: bool) -> str:
    table = results.table()
    failed = table[table["status"] != "ok"]
    table = table[table["status"] == "ok"]
    titles = {key: METRICS[key].title.format(k=results.k) for key in COLUMNS if key in table}
    titles = {"model": "Model", "input": "Input", **titles, "fit_seconds": "Fit, s"}
    shown = table.sort_values("input", key=lambda given: given != "thumbs", kind="stable")
    shown = shown[list(titles)].rename(columns=titles)
    tuning = (
        f"A tuned row is the best of the defaults and up to {trials} other settings, on "
        f"validation rows.{'' if deep else ' The solvers of onebitrec keep their defaults.'}"
    )
    protocol = [results.protocol[topic] for topic in ("Data", "Split", "Unseen")]
    paragraphs = [
        f"## {common.TITLES[name]}",
        " ".join(filter(None, [*protocol, tuning, NOTES.get(name), common.CREDITS[name]])),
        common.markdown_table(shown, formats={"Fit, s": ".2f"}),
        (
            "Surprise is tuned for its predictions, and implicit and EASE for their lists. They "
            "learn from likes, and as `:interest` count a dislike as interest too. "
        )
        * ("ndcg" in table)
        + "Paired differences, with 95% intervals over users:",
        "\n".join(against_best_peer(results, table)),
        *(f"{row.model} {row.status}" for row in failed.itertuples()),
    ]
    if name == "coat":
        with figures.style():
            figure = figures.calibration_curves(results.table(), results.calibration())
            figure.savefig(common.figure_path("coat.png"), dpi=100)
        paragraphs.append("![Calibration on Coat's random test set](figures/coat.png)")
    return "\n\n".join(paragraphs)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.results", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="DATA_SET", help=", ".join(DATA_SETS))
    parser.add_argument("--trials", type=int, default=3, help="settings tried besides defaults")
    parser.add_argument("--deep", action="store_true", help="tune ours too; add the slow peers")
    parser.add_argument("--reports", type=Path, help="a folder for each data set's full report")
    options = parser.parse_args()
    if unknown := sorted(set(options.names) - set(DATA_SETS)):
        parser.error(f"choose from {', '.join(DATA_SETS)}; not {', '.join(unknown)}")
    for name in options.names or DATA_SETS:
        results = compare(
            common.load(name),
            line_up(name, deep=options.deep),
            test=common.load("coat-random") if name == "coat" else None,
            trials=options.trials,
            exposure=name != "coat",
            output=options.reports and options.reports / name,
            title=common.TITLES[name],
            progress=True,
        )
        command = f"python -m benchmarks.results {name} --trials {options.trials}"
        text = block(name, results, trials=options.trials, deep=options.deep)
        common.write_block(name, text, command=command + " --deep" * options.deep)


if __name__ == "__main__":
    main()
