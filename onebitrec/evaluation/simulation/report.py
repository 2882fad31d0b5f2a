"""A simulation in words, and as a page."""

from typing import Any

import pandas as pd

from onebitrec._support.messages import counted
from onebitrec.evaluation.report import figures, page
from onebitrec.evaluation.report.protocol import data_in_words
from onebitrec.evaluation.simulation.world import Scenario, World
from onebitrec.evaluation.splits.folds import Fold

BY_DAY = {
    "likes_per_list": "Likes a list",
    "dislikes_per_list": "Dislikes a list",
    "coverage": "Share of the catalogue reached",
}
_CAVEAT = (
    "A simulation is a crude model of people. Tastes never change, and whoever did not rate an "
    "item never answers it, so a good find that was new to them earns nothing. It can rank "
    "models, but it cannot say how many likes your app will get."
)


def summary(table: pd.DataFrame, scenario: Scenario) -> list[str]:
    ran = table[table["status"] == "ok"].sort_values(
        "likes_per_list", ascending=False, kind="stable"
    )
    if ran.empty:
        return []
    leader, peers = ran.iloc[0], ran[ran["peer"]]
    known = f"With {scenario.start:.0%} of the ratings known" if scenario.start else "From nothing"
    sentences = [
        f"{known}, {leader['model']} earns the most: {leader['likes_per_list']:.2f} likes and "
        f"{leader['dislikes_per_list']:.2f} dislikes in a list of {scenario.k}, "
        f"over {scenario.days} days."
    ]
    if not leader["likes_per_list"]:
        sentences = ["No list earned a like after the first day. These ratings are too sparse."]
    elif len(peers) and peers.iloc[0]["likes_per_list"]:
        sentences += [_against(row, peers.iloc[0]) for _, row in ran[~ran["peer"]].iterrows()]
    if absent := table["model"][table["peer"] & (table["status"] != "ok")].tolist():
        sentences.append(f"A peer that did not run may be better: {', '.join(absent)}.")
    return [*sentences, _CAVEAT]


def _against(row: pd.Series, peer: pd.Series) -> str:
    ratio, low, high = (row[f"ratio_to_best_peer{end}"] for end in ("", "_low", "_high"))
    sure = "a clear lead" if low > 1 else "clearly behind" if high < 1 else "too close to call"
    sure = f"That is {sure} (95% interval {low:.2f} to {high:.2f})."
    sentence = (
        f"{row['model']} earns {ratio:.2f} times the likes of the best peer, {peer['model']}. "
        f"{'One seed cannot say how sure that is.' if pd.isna(low) else sure}"
    )
    if ratio:
        sentence += (
            f" It has {row['dislikes_per_like']:.2f} dislikes for each like, against "
            f"{peer['dislikes_per_like']:.2f}."
        )
    return sentence


def protocol(fold: Fold, worlds: list[World], trials: int) -> dict[str, str]:
    scenario = worlds[0].scenario
    n_items = round(sum(len(world.stage.items) for world in worlds) / len(worlds))
    decay = f", divided by its rank to the power {scenario.rank_decay:g}" * bool(
        scenario.rank_decay
    )
    late = f" Of those, {scenario.late_items:.0%} arrive later." * bool(scenario.late_items)
    refits = f"every {scenario.refit_every} days, and updated in between if they can be"
    return {
        "Data": data_in_words(fold),
        "World": f"Each seed draws {scenario.population:,} of the more active users, with "
        f"{scenario.start:.0%} of their ratings known. The catalogue is the {n_items:,} or so "
        f"items that they rated, and every model knows which exist.{late}",
        "Days": f"On each of {scenario.days} days, {scenario.visitors:,} users get a list of "
        f"{scenario.k}. They notice an item with chance {scenario.attention:g}{decay}, and then "
        "give their real thumb if they have one. No list holds an item that its user has answered.",
        "Models": f"They are fitted afresh {'daily' if scenario.refit_every == 1 else refits}. "
        "The first day's lists are random, and do not count. A short list is filled with the most "
        "liked items, and then with random ones.",
        "Tuning": f"On another draw of users, each peer tried its defaults and up to {trials} "
        "other settings, then how often it may show a user an item, and a share of random items."
        if trials
        else "None. No peer shows a user an item twice.",
        "Intervals": f"Student's t over {counted(len(worlds), 'seed')}. Within a seed, all models "
        "have the same users, visits and luck, so ratios are paired.",
    }


def render(simulation: Any, table: pd.DataFrame, days: pd.DataFrame) -> str:
    def draw() -> dict[str, Any]:
        return {name: figures.by_day(days, name, label) for name, label in BY_DAY.items()}

    return page.filled(
        "simulation.html", draw, {}, results=simulation, rows=table.to_dict("records")
    )
