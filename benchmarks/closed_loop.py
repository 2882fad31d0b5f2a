"""The closed loop: models that learn from the answers to their own lists, in several worlds.

python -m benchmarks.closed_loop [CASE ...]
"""

import tracemalloc
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.timing import median_seconds

ANIME_TITLES = 2000
CASES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ml-100k": ("ml-100k", "from nothing", {"start": 0}),
    "ml-100k-known": ("ml-100k", "with a fifth known", {"start": 0.2}),
    "anime": ("anime", "from nothing", {"start": 0}),
    "anime-known": ("anime", "with a fifth known", {"start": 0.2}),
    "polis": ("polis", "from nothing", {"start": 0}),
    "low-attention": ("ml-100k", "from nothing, attention 0.3", {"start": 0, "attention": 0.3}),
    "full-attention": ("ml-100k", "from nothing, attention 1", {"start": 0, "attention": 1}),
    "rank-decay": ("ml-100k", "from nothing, a fall with rank", {"start": 0, "rank_decay": 0.5}),
    "late-items": ("ml-100k", "from nothing, half the items late", {"start": 0, "late_items": 0.5}),
    "rare-refits": ("ml-100k", "from nothing, a fit in five days", {"start": 0, "refit_every": 5}),
}
COLUMNS = {
    "model": "Model",
    "likes_per_list": "Likes a list",
    "ratio_to_best_peer": "Times the best peer",
    "interval": "Its 95% interval",
    "dislikes_per_list": "Dislikes a list",
    "dislikes_per_like": "Dislikes per like",
    "coverage": "Catalogue reached",
    "mean_p_like": "Mean `p_like`",
    "share_liked": "Share liked",
}


def thumbs_of(name: str) -> pd.DataFrame:
    ratings = common.load(name)
    if name == "anime":
        ratings = ratings[ratings["item"].isin(ratings["item"].value_counts().index[:ANIME_TITLES])]
    return common.thumbs(ratings, like_at=common.LIKE_AT.get(name, 4))


def case(name: str, words: str, world: dict[str, Any]) -> list[str]:
    table = obr.simulate(thumbs_of(name), progress=True, **world)
    for row in table[table["status"] != "ok"].itertuples():
        raise SystemExit(f"{row.model} {row.status}")
    ends = zip(table["ratio_to_best_peer_low"], table["ratio_to_best_peer_high"], strict=True)
    table["interval"] = [f"{low:.2f} to {high:.2f}" if low < high else "" for low, high in ends]
    arguments = ", ".join(f"{key}={value}" for key, value in world.items())
    titles = f" on the {ANIME_TITLES:,} most rated titles" * (name == "anime")
    return [
        f"### {common.TITLES[name]}, {words}",
        f"[`simulate`](simulation.md) with `{arguments}`{titles}, without a catalogue. Simulated "
        f"users never change, and answer only what they really rated. {common.CREDITS[name]}",
        common.markdown_table(table[list(COLUMNS)].rename(columns=COLUMNS)),
    ]


class Without(obr.Recommender):
    """The default model, with no weight on one signal."""

    signal = ""

    def fit(self, data: Any, items: Any = None, shown: Any = None) -> obr.Recommender:  # type: ignore[override]
        model = super().fit(data, items=items, shown=shown).fitted_.model
        signals = model.signals.mapped(
            lambda one: replace(one, weights=0 * one.weights) if one.name == self.signal else one
        )
        self._state = replace(self.fitted_, model=replace(model, signals=signals))
        return self


class Untold(obr.Recommender):
    def fit(self, data: Any, items: Any = None) -> obr.Recommender:  # type: ignore[override]
        return super().fit(data, items=items)

    def update(self, feedback: Any) -> obr.Recommender:  # type: ignore[override]
        return super().update(feedback)


class Greedy(obr.Recommender):
    def recommend(self, *arguments: Any, **options: Any) -> pd.DataFrame:  # type: ignore[override]
        return super().recommend(*arguments, **options, explore=0)


def parts() -> list[str]:
    kinds: dict[str, Any] = {"All parts": obr.Recommender, "No exploring": Greedy}
    kinds["No impressions"] = Untold
    for name in ("fade", "showings", "residuals"):
        kinds[f"No {name}"] = type(name, (Without,), {"signal": name})
    models, columns = {label: kind("offsets") for label, kind in kinds.items()}, {}
    for name, words, world in (CASES[key] for key in ("ml-100k", "anime", "ml-100k-known")):
        table = obr.simulate(thumbs_of(name), models=models, peers=False, **world)
        columns[f"{common.TITLES[name]}, {words}"] = table.set_index("model")["likes_per_list"]
    return [
        "### What each part adds",
        "Likes a list, as means of three seeds, with the quick solver `offsets`.",
        common.markdown_table(pd.DataFrame(columns).reset_index(names="Model")),
    ]


def impressions_of(thumbs: pd.DataFrame, for_each: int) -> pd.DataFrame:
    """Items by their popularity, a minute before each thumb. Every other thumb answers one."""
    shown = thumbs.drop(columns="rating").loc[thumbs.index.repeat(for_each)]
    rank = np.tile(np.arange(1, for_each + 1), len(thumbs))
    others = np.random.default_rng(0).choice(thumbs["item"], len(shown))
    items = np.where((rank == 1) & (shown.index % 2 == 0), shown["item"], others)
    return shown.assign(item=items, rank=rank, timestamp=shown["timestamp"] - 60)


def fit_with(for_each: int) -> tuple[float, float]:
    """The seconds of a fit, and the gigabytes that it allocates at most."""
    thumbs = common.thumbs(common.load("ml-1m-ordered"))
    fit = partial(obr.Recommender(sequence=False).fit, thumbs, shown=None)
    if for_each:
        fit = partial(fit, shown=impressions_of(thumbs, for_each))
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1] / 1e9
    tracemalloc.stop()
    return median_seconds({"fit": fit}, 3)["fit"], peak


def cost() -> list[str]:
    table = pd.DataFrame([(n, *fit_with(n)) for n in (0, 1, 10)])
    table.columns = ["Impressions for each thumb", "Seconds", "Peak GB"]
    table["Times the first fit"] = table["Seconds"] / table["Seconds"][0]
    return [
        "### What impressions cost",
        "A fit of MovieLens 1M with times and without the sequence model. Half of the thumbs "
        "answer the generated impressions. Memory is what the "
        f"fit allocates beside its input. {common.CREDITS['ml-1m']}",
        common.markdown_table(table, formats=dict.fromkeys(table.columns[1:], ".2f")),
    ]


PARTS: dict[str, Any] = {name: partial(case, *settings) for name, settings in CASES.items()}
PARTS |= {"parts": parts, "cost": cost}


if __name__ == "__main__":
    common.run_parts(PARTS, "closed-loop-")
