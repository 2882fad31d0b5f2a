"""Leaderboards on planted strengths, beside Bradley–Terry libraries."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import choix
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import spearmanr

import onebitrec as obr
from benchmarks import common
from onebitrec.data.rows import Rows
from onebitrec.model.board import board_of_battles
from onebitrec.model.questions import next_battles
from tests import battles
from tests.battles import at_random, decided, few_cast_most, fought, held_share

ITEMS, BATTLES = 20, 3000
# The battles that one run needs differ tenfold by luck, so a mean takes many runs.
PROPOSAL_RUNS = 500
Log = Callable[[Any, Any], pd.DataFrame]


def randoms(count: int) -> list[np.random.Generator]:
    return np.random.default_rng(0).spawn(count)


def planted(random: np.random.Generator, n_items: int = ITEMS) -> np.ndarray:
    return np.sort(random.normal(0, 1, n_items))


def even(judges: Callable[..., Any] = lambda *_: 0, n: int = BATTLES, **more: float) -> Log:
    def log(random: Any, strengths: Any) -> pd.DataFrame:
        sides = at_random(random, len(strengths), n)
        return fought(random, strengths, *sides, judges(random, n), **more)

    return log


def many(random: Any, n: int) -> np.ndarray:
    return random.integers(300, size=n)


def uneven(random: Any, strengths: Any) -> pd.DataFrame:
    left, right = battles.best_fight_least(random, strengths, BATTLES)
    return fought(random, strengths, left, right, many(random, len(left)), taste=0.3)


def ladder(random: Any, strengths: Any) -> pd.DataFrame:
    return fought(random, strengths, *battles.neighbours(random, ITEMS, BATTLES))


def retired(random: Any, strengths: Any) -> pd.DataFrame:
    """Thirty battles a day. The best five leave after a fifth of the days."""
    log = even()(random, strengths).assign(timestamp=1.7e9 + np.arange(BATTLES) // 30 * 86_400)
    return log[(log.index < BATTLES / 5) | (log[["model_a", "model_b"]].max(axis=1) < ITEMS - 5)]


def by_item(table: pd.DataFrame) -> pd.Series:
    return table.set_index("item")["score"].sort_index()


def bradley_terry(log: pd.DataFrame, n_items: int = ITEMS) -> np.ndarray:
    return choix.ilsr_pairwise(n_items, decided(log).tolist(), alpha=0.001, max_iter=1000)


def table(rows: list[dict[str, Any]], **formats: str) -> str:
    return common.markdown_table(pd.DataFrame(rows), formats=formats)


def order() -> list[str]:
    logs = {
        "One judge": even(),
        "One judge; only neighbours meet": ladder,
        "One judge; dates, and the best retire": retired,
        "300 judges; the best fight least": uneven,
        "Three judges cast 80%": even(few_cast_most, taste=0.5),
    }
    rows = []
    for name, draw in logs.items():
        found, agreements = [], []
        for random in randoms(30):
            log = draw(random, strengths := planted(random))
            model, peer = obr.Recommender().fit(log), bradley_terry(log)
            board, listed = by_item(model.leaderboard()), by_item(model.recommend_for(n=None))
            found.append([spearmanr(strengths, each)[0] for each in (peer, board, listed)])
            agreements.append(np.corrcoef(peer, board)[0, 1])
        means = dict(zip(["choix", "Board", "Default list"], np.mean(found, axis=0), strict=True))
        rows.append({"Log": name} | means | {"Scores against choix's, least": min(agreements)})
    return [
        "### Order",
        f"Rank correlation with the planted order: the mean of 30 logs of up to {BATTLES:,} "
        f"battles among {ITEMS} items. The last column is the lowest Pearson "
        "correlation in those logs.",
        table(rows, **{"Scores against choix's, least": ".4f"}),
    ]


def intervals() -> list[str]:
    logs = {
        "One judge": even(),
        "One judge; 300 battles": even(n=300),
        "One judge; ties": even(margin=0.5),
        "One judge; only neighbours meet": ladder,
        "300 judges who differ": even(many, taste=0.5),
        "Three judges cast 80%; all agree": even(few_cast_most),
        "Three judges cast 80%; all differ": even(few_cast_most, taste=0.5),
        "The same, with ties": even(few_cast_most, taste=0.5, margin=0.5),
    }
    rows = []
    for name, draw in logs.items():
        found = []
        for random in randoms(200):
            log = draw(random, strengths := planted(random))
            board = obr.Recommender("offsets").fit(log).leaderboard()
            found.append((held_share(board, strengths), np.mean(board["high"] - board["low"])))
        held, width = np.mean(found, axis=0)
        rows.append({"Log": name, "Held": held, "Width": width})
    return [
        "### Intervals",
        "The share of 95% intervals that hold the planted strength, over 200 logs, and their mean "
        "width in Elo points. Judges who differ have a spread of 87 points.",
        table(rows, Held=".1%", Width=".0f"),
    ]


def ties() -> list[str]:
    rows = []
    for name, judges, taste in ("One judge", lambda *_: 0, 0.0), ("300 judges", many, 0.5):
        found = []
        for random in randoms(50):
            log = even(judges, 10_600, margin=0.8, taste=taste)(random, planted(random))
            train, test = log[:600], log[600:]
            test = test[test["judge"].isin(train["judge"][train["winner"] != "tie"])]
            is_tie, wins = test["winner"] == "tie", decided(test).T
            used = obr.Recommender().fit(train)
            dropped = obr.Recommender().fit(train[train["winner"] != "tie"])
            chances = [m.predict_pair(test["judge"][~is_tie], *wins) for m in (used, dropped)]
            chances.append(expit(np.subtract(*bradley_terry(train)[wins])))
            tied = used.predict_tie(test["judge"], test["model_a"], test["model_b"]).mean()
            found.append([*-np.log(chances).mean(axis=1), is_tie.mean(), tied])
        names = ["Ties used", "Ties dropped", "choix, dropped", "Share of ties", "Predicted"]
        rows.append({"Log": name} | dict(zip(names, np.mean(found, axis=0), strict=True)))
    return [
        "### Ties",
        "Log loss on held-out battles that had a winner, after a default fit on 600: the mean of "
        "50 logs.",
        table(rows),
    ]


def battles_to_top_five(random: Any, strengths: Any, *, is_proposed: bool) -> int:
    """Until the board's top five have been the true ones three times running, or 3,000 battles."""
    ring = random.permutation(ITEMS)
    sides, wins, streak = (ring, np.roll(ring, 1)), np.zeros((2, 0), int), 0
    while streak < 3 and wins.shape[1] < 3000:
        wins = np.hstack([wins, decided(fought(random, strengths, *sides)).T])
        # What `leaderboard` and `ask` call, without the updates that would take most of the time.
        rows = Rows.of_thumbs(0 * wins[0], wins[0], np.ones(wins.shape[1]), 0.0)
        board = board_of_battles(replace(rows, versus=wins[1]), ITEMS)
        streak = (streak + 1) * (np.argsort(board.strengths.values)[-5:].min() == ITEMS - 5)
        sides = at_random(random, ITEMS, 40)
        if is_proposed:
            sides = tuple(np.array(next_battles(board, 40, np.arange(ITEMS)), int).T[::2])
    return wins.shape[1]


def proposals() -> list[str]:
    rows = []
    kinds = {"Evenly spaced": lambda _: np.linspace(-2, 2, ITEMS), "Normal": planted}
    for name, draw in kinds.items():
        counts = []
        for random in randoms(PROPOSAL_RUNS):
            strengths = draw(random)
            counts.append(
                [battles_to_top_five(random, strengths, is_proposed=p) for p in (False, True)]
            )
        chance, proposed = np.mean(counts, axis=0)
        excess = np.array(counts) @ [-proposed / chance, 1] / chance
        rows.append(
            {
                "Strengths": name,
                "Random": chance,
                "Proposed": proposed,
                "Saved": 1 - proposed / chance,
                "±": 1.96 * excess.std() / np.sqrt(len(excess)),
            }
        )
    return [
        "### Proposed battles",
        f"Battles until the board's top five of {ITEMS} are the true ones, three rounds of "
        f"40 running: the mean of {PROPOSAL_RUNS} runs, each cut off at 3,000, with a 95% margin.",
        table(rows, Random=",.0f", Proposed=",.0f", Saved=".0%", **{"±": ".0%"}),
    ]


def speed() -> list[str]:
    (random,), seconds = randoms(1), {}
    strengths = planted(random, 200)
    log = even(lambda random, n: random.integers(10_000, size=n), 10**6, taste=0.3, margin=0.3)(
        random, strengths
    )
    log[["model_a", "model_b"]] = "model " + log[["model_a", "model_b"]].astype(str)
    for name, given in ("10,000 judges", log), ("one judge", log.drop(columns="judge")):
        obr.Recommender().fit(given[:50_000]).leaderboard()  # Compiling is not counted.
        start = time.process_time()
        model = obr.Recommender().fit(given)
        fitted = time.process_time()
        model.leaderboard()
        seconds[f"onebitrec, {name}: `fit` and `leaderboard`"] = time.process_time() - start
        seconds[f"onebitrec, {name}: `leaderboard` alone"] = time.process_time() - fitted
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := Path(folder, "battles.csv"), index=False)
        python = os.environ.get("ONEBITREC_ARENA_PYTHON", sys.executable)
        found = subprocess.check_output(
            [python, Path(__file__).with_name("bootstrap_peers.py"), path]
        )
    seconds |= {f"{name}: 100 bootstrap fits": value for name, value in json.loads(found).items()}
    return [
        "### Speed",
        "A million battles among 200 items, from a DataFrame to a board with intervals. The peers "
        "ignore the judges, and resample the counts of distinct battles, which is their quickest "
        "way. `ONEBITREC_ARENA_PYTHON` names a Python that has evalica and arena-rank.",
        table(
            [{"Method": name, "CPU seconds": value} for name, value in seconds.items()],
            **{"CPU seconds": ".1f"},
        ),
    ]


if __name__ == "__main__":
    parts = order, intervals, ties, proposals, speed
    common.run_parts({part.__name__: part for part in parts}, "boards-")
