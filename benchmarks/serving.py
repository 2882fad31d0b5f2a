"""The service with a model of MovieLens 1M, on SQLite and on a PostgreSQL that this starts."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np
import pandas as pd
import psutil

import onebitrec as obr
from benchmarks import common
from benchmarks.timing import median_seconds
from onebitrec._support.arrays import Array, chunks
from onebitrec._support.database import engine_for
from onebitrec.server.database import Database
from onebitrec.server.store import Store
from tests.postgres import Postgres
from tests.server.running import Server, wait_until

RELEASE = "44a507a"
CLIENTS, WRITE_SHARE, REFITS, SHOWN_EACH = 8, 0.02, 4, 50
TURNS, LISTS_A_TURN, THUMBS_A_TURN = 5, 240, 24
LONG_RUNS = {"SQLite": 100_000, "PostgreSQL": 20_000}
NO_REFITS = "--refit-every", "0"
N_USERS, N_ITEMS = 6040, 3900


def thumbs() -> pd.DataFrame:
    return common.thumbs(common.load("ml-1m"))[["user", "item", "rating"]]


@contextmanager
def databases() -> Iterator[tuple[dict[str, Callable[[], str]], Path]]:
    """For each kind, what makes a new one and gives its URL; and a scratch folder."""
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        new_urls = {
            "SQLite": lambda: f"sqlite:///{folder}/{uuid4()}.db",
            "PostgreSQL": postgres.new_database,
        }
        yield new_urls, Path(folder)


class Client:
    """One connection, with little work of its own. Any answer but 200 ends the benchmark."""

    def __init__(self, server: Server, seed: Sequence[int]) -> None:
        self.connection = HTTPConnection(server.address.removeprefix("http://"))
        self.random = np.random.default_rng(seed)

    def send(self, method: str, path: str, body: Any = None) -> None:
        data = None if body is None else json.dumps(body).encode()
        self.connection.request(method, f"/api{path}", data, {"Content-Type": "application/json"})
        response = self.connection.getresponse()
        answer = response.read()
        assert response.status == 200, answer

    def user(self) -> int:
        return int(self.random.integers(N_USERS)) + 1

    def list(self) -> None:
        self.send("GET", f"/recommend/{self.user()}")

    def thumb(self) -> None:
        kind = "like" if self.random.random() < 0.6 else "dislike"
        item = str(self.random.integers(N_ITEMS) + 1)
        self.send(
            "POST",
            "/feedback",
            [{"FeedbackType": kind, "UserId": str(self.user()), "ItemId": item}],
        )

    def either(self) -> None:
        (self.thumb if self.random.random() < WRITE_SHARE else self.list)()


Job = Callable[[Client], None]


def timed(server: Server, job: Job, clients: int, count: int, seed: int = 0) -> Array:
    """When each request began and ended."""

    def run(number: int) -> list[tuple[float, float]]:
        client, spans = Client(server, [seed, clients, count, number]), []
        for _ in range(count // clients):
            start = time.perf_counter()
            job(client)
            spans.append((start, time.perf_counter()))
        return spans

    with ThreadPoolExecutor(clients) as pool:
        return np.vstack(list(pool.map(run, range(clients))))


def milliseconds(spans: Array, share: float) -> float:
    return 1000 * float(np.quantile(np.diff(spans), share))


def release_in(folder: Path) -> Path:
    """The package as it was released, from this repository's history, with a model of its own."""
    (source := folder / "release").mkdir()
    command = ["git", "archive", RELEASE, "onebitrec"]
    packed = subprocess.check_output(command, cwd=Path(__file__).parents[1])
    subprocess.run(["tar", "-x"], input=packed, cwd=source, check=True)
    thumbs().to_csv(source / "thumbs.csv", index=False)
    command = [sys.executable, "-m", "onebitrec", "fit", "thumbs.csv", "-o", "model.obr"]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    return source


def in_turn(
    servers: dict[str, Server], job: Job, clients: int, count: int
) -> dict[str, dict[str, float]]:
    """Each has several short turns, so that a drift in the machine's speed cancels."""
    turns: dict[str, list[Array]] = {name: [] for name in servers}
    for turn in range(TURNS + 1):
        for name, server in servers.items():
            turns[name].append(timed(server, job, clients, count, seed=turn))
    # The first turn is a warm-up.
    return {
        name: {
            "A second": float(np.median([len(turn) / np.ptp(turn) for turn in spans[1:]])),
            "Median, ms": milliseconds(np.vstack(spans[1:]), 0.5),
            "99%, ms": milliseconds(np.vstack(spans[1:]), 0.99),
        }
        for name, spans in turns.items()
    }


def beside_release(servers: dict[str, Server]) -> Iterator[dict[str, Any]]:
    jobs = ("A list", Client.list, LISTS_A_TURN), ("A thumb", Client.thumb, THUMBS_A_TURN)
    for kind, job, count in jobs:
        for clients in 1, CLIENTS:
            figures = in_turn(servers, job, clients, count)
            released = figures.pop(RELEASE)["A second"]
            for name, ours in figures.items():
                row = {"Request": kind, "Impressions": name, "Clients": clients}
                yield row | ours | {RELEASE: released, "Ratio": ours["A second"] / released}
    for name in figures:
        n_recorded = sum(day["Lists"] for day in servers[name].get("/outcomes"))
        assert n_recorded == 2 * (TURNS + 1) * LISTS_A_TURN, "some lists were not recorded"


def requests() -> list[str]:
    model, rows = obr.Recommender().fit(thumbs()), []
    with databases() as (new_urls, folder):
        model.save(folder / "plain.obr")
        shown = model.recommend(n=SHOWN_EACH)[["user", "item"]]
        shown["rank"] = shown.groupby("user").cumcount() % 10 + 1
        model.update(shown=shown).save(folder / "shown.obr")
        release = release_in(folder)
        models = {
            RELEASE: (release / "model.obr", release),
            "None": (folder / "plain.obr", None),
            f"{len(shown):,}": (folder / "shown.obr", None),
        }
        for kind, new_url in new_urls.items():
            with ExitStack() as stack:
                servers = {
                    name: stack.enter_context(Server(new_url(), file, *NO_REFITS, source=source))
                    for name, (file, source) in models.items()
                }
                assert "X-List-Id" not in servers[RELEASE].http.get("/recommend/1").headers
                rows += [{"Database": kind} | row for row in beside_release(servers)]
    formats = dict.fromkeys(["Median, ms", "99%, ms", "Ratio"], ".1f")
    return [
        "### Requests",
        f"One server process, which records every list, beside the release {RELEASE} in the same "
        "run. The clients and PostgreSQL share its cores. Impressions are those that the model "
        "holds; the release has none. A thumb is answered once it is on disk and in the model. "
        f"{common.CREDITS['ml-1m']}",
        common.markdown_table(
            pd.DataFrame(rows), formats=formats | dict.fromkeys(["A second", RELEASE], ".0f")
        ),
    ]


def refit_span(server: Server) -> tuple[float, float]:
    start, swaps = time.perf_counter(), server.log.count("Serving the model")
    server.post("/refit")
    wait_until(lambda: server.log.count("Serving the model") > swaps)
    return start, time.perf_counter()


def through_refits(server: Server, count: int) -> dict[str, Any]:
    """In equal parts, of which all but the first begin with a refit."""
    process, memory, parts, refits = psutil.Process(server.process.pid), [], [], []
    for part in range(REFITS + 1):
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(
                timed, server, Client.either, CLIENTS, count // (REFITS + 1), part
            )
            refits += [refit_span(server)] if part else []
            parts.append(running.result())
        memory.append(process.memory_info().rss / 1e6)
    spans = np.vstack(parts)
    during = np.any([(spans[:, 1] > start) & (spans[:, 0] < end) for start, end in refits], axis=0)
    usual, refitting = (milliseconds(spans[which], 0.99) for which in (~during, during))
    return {
        "Requests": len(spans),
        "A refit, s": np.diff(refits).mean(),
        "99%, ms": usual,
        "In a refit": refitting,
        "Ratio": refitting / usual,
        "MB after each fifth": ", ".join(f"{megabytes:.0f}" for megabytes in memory),
    }


def refits() -> list[str]:
    rows = []
    with databases() as (new_urls, folder):
        obr.Recommender().fit(thumbs()).save(folder / "model.obr")
        for name, new_url in new_urls.items():
            with Server(new_url(), folder / "model.obr", *NO_REFITS) as server:
                rows.append({"Database": name} | through_refits(server, LONG_RUNS[name]))
    formats = dict.fromkeys(["A refit, s", "99%, ms", "In a refit", "Ratio"], ".1f")
    return [
        "### Through four refits",
        f"{CLIENTS} clients send requests without pause: {WRITE_SHARE:.0%} thumbs, and the rest "
        "recorded lists, within one visit for each user. Every request got a 200. Each fifth of "
        "them but the first begins with a refit, which counts until the new model serves.",
        common.markdown_table(pd.DataFrame(rows), formats=formats | {"Requests": ","}),
    ]


def restart() -> list[str]:
    table, rows = thumbs().astype({"user": str, "item": str}), []
    kinds = np.where(table["rating"] > 0, "like", "dislike")
    entries = pd.DataFrame(
        {"kind": kinds, "type": kinds, "user_id": table["user"], "item_id": table["item"]}
    )
    entries = entries.assign(
        versus_id=None, time=1e9 + np.random.default_rng(0).permutation(len(table))
    )
    with databases() as (new_urls, _):
        for name, new_url in new_urls.items():
            store = Store(Database(url := new_url()))
            store.database.set_up()
            for part in chunks(len(entries), 50_000):
                store.add_feedback(entries[part].to_dict("records"))
            with Server(url, *NO_REFITS) as server:
                fitted = server.get("/status")
                timed(server, Client.thumb, CLIENTS, 1000)

                def again(server: Server = server) -> None:
                    server.kill()
                    server.start()

                command = [sys.executable, "-c", "import onebitrec.server.app"]
                jobs: dict[str, Any] = {
                    "Restart, s": again,
                    "Its imports, s": partial(subprocess.run, command, check=True),
                }
                seconds = median_seconds(jobs, 3)
                assert server.get("/status")["FittedAt"] == fitted["FittedAt"]
            rows.append({"Database": name} | seconds | {"A refit, s": fitted["RefitSeconds"]})
    return [
        "### A restart",
        f"From `kill -9` until it serves, with {len(table):,} rows in the stored model and 1,000 "
        "since. The refit that it spares leaves out imports.",
        common.markdown_table(pd.DataFrame(rows), formats=dict.fromkeys(list(rows[0])[1:], ".1f")),
    ]


def reading() -> list[str]:
    table, rows = thumbs(), []
    with databases() as (new_urls, _):
        for name, new_url in new_urls.items():
            engine = engine_for(url := new_url())
            table.assign(user="u" + table["user"].astype(str)).to_sql("thumbs", engine, index=False)
            jobs = {
                "`read_ratings`, s": partial(obr.read_ratings, url, table="thumbs"),
                "`read_sql`, s": partial(pd.read_sql, "SELECT * FROM thumbs", engine),
            }
            ours, theirs = (seconds := median_seconds(jobs, 3)).values()
            rows.append({"Database": name} | seconds | {"Ratio": ours / theirs})
            engine.dispose()
    return [
        "### Reading from SQL",
        f"{len(table):,} thumbs with text user ids, beside pandas.",
        common.markdown_table(pd.DataFrame(rows), formats=dict.fromkeys(list(rows[0])[1:], ".2f")),
    ]


PARTS = {"requests": requests, "refits": refits, "restart": restart, "reading": reading}

if __name__ == "__main__":
    common.run_parts(PARTS, "serving-")
