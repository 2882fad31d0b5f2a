"""Lists beside the tuned peers: replay, last out, the signed splits and the dislike probe.

python -m benchmarks.replay [PART ...] [--trials N] [--models A,B] [--reports FOLDER]
"""

import argparse
import copy
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import common
from onebitrec.evaluation import Contender, Results, compare, contender
from onebitrec.evaluation.metrics.measures import METRICS
from onebitrec.evaluation.models.registry import SOLVERS
from onebitrec.evaluation.models.verbs import quietly

OURS = "obsvt2"
PEERS = ["popularity", "trending", "ease", "ease:interest", "implicit-als", "implicit-als:interest"]
COLUMNS = ["recall", "dislike_share", "neighbours_rise", "coverage", "mean_popularity", "likeness"]
PROBES = 300


@dataclass(frozen=True)
class Run:
    """The command's options."""

    models: list[str]
    trials: int
    reports: Path | None

    def compare(self, title: str, ratings: pd.DataFrame, *, clock: bool, **options: Any) -> Results:
        """Peers are tuned, and onebitrec's solvers keep their defaults."""
        line_up = [contender(name) for name in self.models if clock or name != "trending"]
        line_up = [replace(each, search=None) if each.name in SOLVERS else each for each in line_up]
        return compare(
            ratings,
            line_up,
            trials=self.trials,
            output=self.reports and self.reports / title,
            title=title,
            progress=True,
            **options,
        )


def final_rows(results: Results) -> pd.DataFrame:
    """One row for each model that ran: tuned, where it was."""
    table = results.table().query("status == 'ok'")
    names = table["model"].str.removesuffix(" (tuned)")
    return table.assign(name=names).drop_duplicates("name", keep="last")


def section(title: str, name: str, results: Results, note: str = "") -> str:
    table, ndcg = final_rows(results), METRICS["ndcg"].title.format(k=results.k)
    shown = table[["model", "dislikes", "ndcg"]].set_axis(["Model", "Dislikes", ndcg], axis=1)
    shown["±"] = table["ndcg_high"] - table["ndcg"]
    for metric in COLUMNS:
        if metric in table:
            shown[METRICS[metric].title.format(k=results.k)] = table[metric]
    shown["Settings"] = table["settings"].str.replace(r'["{}]', "", regex=True)
    protocol = [results.protocol.get(topic) for topic in ("Data", "Split", "Replay")]
    failed = results.table().query("status != 'ok'")
    paragraphs = [
        f"## {title}",
        " ".join(filter(None, [*protocol, note, common.CREDITS[name]])),
        common.markdown_table(shown),
        against_peers(results, table),
        *(f"{row.model} {row.status}" for row in failed.itertuples()),
    ]
    return "\n\n".join(filter(None, paragraphs))


def against_peers(results: Results, table: pd.DataFrame) -> str:
    ndcg, lines = table.set_index("model")["ndcg"], []
    for peer in ndcg.index[table["name"].isin(PEERS)] if OURS in ndcg else []:
        gap, low, high = results.difference(OURS, peer, "ndcg")
        lines.append(
            f"- `{OURS}` has {ndcg[OURS] / ndcg[peer]:.2f} times the nDCG of {peer}: "
            f"{gap:+.4f} (95% interval {low:+.4f} to {high:+.4f})."
        )
    return "\n".join(lines)


def replay(name: str, run: Run) -> str:
    title = f"Replay on {common.TITLES[name]}"
    results = run.compare(
        title, common.load(name), clock=True, split="replay", like_at=common.LIKE_AT.get(name)
    )
    return section(title, name, results)


def last_out(run: Run) -> str:
    title, name = "Last out on MovieLens 1M", "ml-1m-ordered"
    results = run.compare(title, common.load(name), clock=False, split="last")
    note = (
        "The time is a rating's position among its user's. That is an order and no clock, so "
        "`trending` does not apply. Users whose last rating is a like are scored."
    )
    return section(title, name, results, note)


def signed(name: str, run: Run) -> str:
    title, test = f"The signed split of {common.TITLES[name]}", common.signed_part(name, "test")
    results = run.compare(title, common.load(name), clock=False, test=test, k=20)
    note = "Tuning holds out a fifth of the training file; the validation file is not used."
    return section(title, name, results, note)


def dislike_probe(name: str, run: Run) -> str:
    ratings, tables = common.thumbs(common.load(name)), []
    for times, table in ("With times", ratings), ("Without", ratings.drop(columns="timestamp")):
        # The same rows both ways, so that only the times differ.
        last = ratings["timestamp"].groupby(ratings["user"]).rank(method="first", pct=True) == 1
        train, clock = table[~last], "timestamp" in table
        title = f"Probe on {common.TITLES[name]}, {times.lower()}"
        rows = final_rows(run.compare(title, train, clock=clock, test=table[last], probes=PROBES))
        shared = [
            shared_after_thumbs(contender(row.name), json.loads(row.settings or "{}"), train)
            for row in rows.itertuples()
        ]
        columns = {f"{times}: neighbours rise": rows["neighbours_rise"].to_numpy()}
        tables.append(pd.DataFrame(columns | {f"{times}: the same": shared}, rows["name"]))
    both = pd.concat(tables, axis=1).reset_index(names="Model")
    return "\n\n".join(
        [
            f"## Dislikes on {common.TITLES[name]}",
            f"Models are fitted on all but each user's last rating, and peers are tuned. {PROBES} "
            "users each dislike one of their top three; the table has the share of tries in which "
            'its neighbours rise. "The same" is how many of the next ten items are the same, '
            f"whether a user likes or dislikes all their top three. {common.CREDITS[name]}",
            common.markdown_table(both, formats={c: ".1f" for c in both if "same" in c}),
        ]
    )


def shared_after_thumbs(entry: Contender, settings: dict[str, Any], train: pd.DataFrame) -> float:
    """The mean overlap of users' top tens after liking, or else disliking, their top three."""
    users = np.random.default_rng(0).permutation(train["user"].unique())[:PROBES]
    with quietly():
        fitted = entry.build(**settings).fit(train)
        top_three = fitted.recommend(users, 3)[["user", "item"]]
        if "timestamp" in train:
            top_three = top_three.assign(timestamp=train["timestamp"].max() + 1)
        lists = []
        for rating in (1, -1):
            model, own = copy.deepcopy(fitted), []
            # One user at a time, as they would come, each list straight after its thumbs.
            for user, thumbs in top_three.assign(rating=rating).groupby("user", sort=False):
                model.update(thumbs)
                own.append(model.recommend(np.array([user]), 10)[["user", "item"]])
            lists.append(pd.concat(own))
    return len(lists[0].merge(lists[1])) / len(users)


PARTS: dict[str, Callable[[Run], str]] = {
    **{f"replay-{n}": partial(replay, n) for n in ("ml-100k", "ml-latest-small", "movietweetings")},
    "last-ml-1m": last_out,
    **{f"signed-{n}": partial(signed, n) for n in ("amazon-music", "kuairec")},
    **{f"probe-{n}": partial(dislike_probe, n) for n in ("ml-100k", "ml-latest-small")},
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.replay", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--trials", type=int, default=4, help="settings tried besides defaults")
    parser.add_argument("--models", metavar="A,B", help=f"instead of {OURS} and all the peers")
    parser.add_argument("--reports", type=Path, help="a folder for each part's full report")
    options = parser.parse_args()
    if unknown := sorted(set(options.parts) - set(PARTS)):
        parser.error(f"choose from {', '.join(PARTS)}; not {', '.join(unknown)}")
    models = options.models.split(",") if options.models else [OURS, *PEERS]
    for part in options.parts or PARTS:
        command = f"python -m benchmarks.replay {part} --trials {options.trials}"
        command += f" --models {options.models}" if options.models else ""
        text = PARTS[part](Run(models, options.trials, options.reports))
        common.write_block(part, text, command=command)


if __name__ == "__main__":
    main()
