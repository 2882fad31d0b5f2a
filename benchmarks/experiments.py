"""The service as a judge and a learner: its verdict on experiments, and its closed loop.

python -m benchmarks.experiments [PART ...]
"""

import tempfile
import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import onebitrec as obr
from benchmarks import common
from benchmarks.closed_loop import thumbs_of
from onebitrec.evaluation.simulation.loop import run_days
from onebitrec.evaluation.simulation.policy import Policy, Rules
from onebitrec.evaluation.simulation.world import Scenario, World, of_active_users
from onebitrec.evaluation.splits.catalogues import SideTables
from onebitrec.server import verdict
from tests.server.running import Server, wait_until

EXPERIMENTS, DAYS, NEWCOMERS, LIKES_A_VISIT = 500, 120, 200, 0.5
WORLDS, VISIT_SECONDS = 5, 2


class Call(NamedTuple):
    arm: str
    day: int
    users: int


def first_winner(seed: int, gain: float, days: int = DAYS) -> Call | None:
    """Users join daily. They differ in how often they return, and in how readily they like."""
    random, n_users = np.random.default_rng(seed), days * NEWCOMERS
    is_second, likes = random.random(n_users) < 0.5, np.zeros(n_users)
    returns = random.beta(0.5, 2, n_users)
    rates = LIKES_A_VISIT * random.lognormal(-0.5, 1, n_users) * (1 + gain * is_second)
    for day in range(1, days + 1):
        known = day * NEWCOMERS
        comes = np.append(random.random(known - NEWCOMERS), np.zeros(NEWCOMERS)) < returns[:known]
        likes[:known][comes] += random.poisson(rates[:known][comes])
        parts = {"first": ~is_second[:known], "second": is_second[:known]}
        counts = {name: likes[:known][part] for name, part in parts.items()}
        arms = {name: verdict.Totals(len(c), c.sum(), float(c @ c)) for name, c in counts.items()}
        if (arm := verdict.winner(arms)) is not None:
            return Call(arm, day, known)
    return None


def verdicts() -> list[str]:
    rows = []
    for gain in 0, 0.2:
        calls = [call for seed in range(EXPERIMENTS) if (call := first_winner(seed, gain))]
        users = [call.users for call in calls if gain and call.arm == "second"]
        rows.append(
            {
                "The second arm": f"Earns {gain:.0%} more likes" if gain else "Is the same",
                **{
                    f"{a.title()} wins": sum(c.arm == a for c in calls) for a in ("first", "second")
                },
                "No winner": EXPERIMENTS - len(calls),
                "Users until then: median": f"{np.median(users):,.0f}" if users else "",
                "90th percentile": f"{np.quantile(users, 0.9):,.0f}" if users else "",
            }
        )
    return [
        "### The verdict on an experiment",
        f"{EXPERIMENTS} simulated experiments for each row, with a look after each of {DAYS} days "
        f"and a stop at the first winner. {NEWCOMERS} users join a day. They give {LIKES_A_VISIT} "
        "likes a visit on average, and differ widely in that and in how often they return.",
        common.markdown_table(pd.DataFrame(rows)),
    ]


def likes_over_http(world: World) -> float:
    """The app posts its items, asks for lists, and posts thumbs. It does nothing else."""
    stage, showings, n_likes = world.stage, dict[Any, int](), 0
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(f"sqlite:///{folder}/app.db", "--visit", str(VISIT_SECONDS / 60)) as server,
    ):
        server.post("/items", [{"ItemId": str(item)} for item in range(len(stage.items))])
        for visitors in world.visits:
            rows = []
            for user in visitors.tolist():
                for rank, item in enumerate(map(int, server.get(f"/recommend/{user}")), 1):
                    rows.append((user, item, rank, earlier := showings.get((user, item), 0)))
                    showings[user, item] = earlier + 1
            lists = pd.DataFrame(rows, columns=["user", "item", "rank", "showings"])
            answered = lists.assign(sign=world.answers(lists)).query("sign != 0")
            kinds = np.where(answered["sign"] > 0, "like", "dislike")
            thumbs = answered[["user", "item"]].set_axis(["UserId", "ItemId"], axis=1)
            server.post("/feedback", thumbs.assign(FeedbackType=kinds).to_dict("records"))
            n_likes += int(np.sum(kinds == "like"))
            # The night: the visits end, and so does any refit that the thumbs have started.
            time.sleep(VISIT_SECONDS + 1)
            wait_until(lambda: not server.get("/status")["Refitting"])
        assert sum(day["Likes"] for day in server.get("/outcomes")) == n_likes
    return n_likes


def loop() -> list[str]:
    thumbs, rows = of_active_users(thumbs_of("ml-100k")), []
    settings: dict[str, Any] = {"start": 0, "population": 600, "days": 20, "attention": 0.7}
    scenario = Scenario(
        **settings, visitors=None, k=None, rank_decay=0, late_items=0, refit_every=1
    ).fitted_to(thumbs)
    for draw in range(1, WORLDS + 1):
        world = World(thumbs, scenario, 0, draw)
        policy = Policy(obr.Recommender, Rules(), world.stage, SideTables())
        library, served = (
            run_days(policy, world, lambda: None)["likes"].sum(),
            likes_over_http(world),
        )
        rows.append((str(draw), library, served))
    rows.append(("All", sum(row[1] for row in rows), sum(row[2] for row in rows)))
    table = pd.DataFrame(rows, columns=["World", "Likes in the library", "Over HTTP"])
    table["Ratio"] = table["Over HTTP"] / table["Likes in the library"]
    return [
        "### The closed loop over HTTP",
        "The users of [`simulate`](simulation.md) on MovieLens 100K from nothing, against a "
        f"service that starts empty. Its visits are cut to {VISIT_SECONDS} seconds, so that a day "
        "passes in a few. `/api/outcomes` gave the same count of likes as the simulation. "
        f"{common.CREDITS['ml-100k']}",
        common.markdown_table(table, formats={"Ratio": ".2f"}),
    ]


PARTS = {"verdicts": verdicts, "loop": loop}

if __name__ == "__main__":
    common.run_parts(PARTS, "experiments-")
