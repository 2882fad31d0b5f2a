"""The closed loop: models that learn from the answers to their own lists, in several worlds.

python -m benchmarks.closed_loop [CASE ...]
"""

from functools import partial
from typing import Any

import pandas as pd

import onebitrec as obr
from benchmarks import common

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


PARTS = {name: partial(case, *settings) for name, settings in CASES.items()}


if __name__ == "__main__":
    common.run_parts(PARTS, "closed-loop-")
