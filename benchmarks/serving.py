"""The service with a model of MovieLens 1M, on SQLite and on a PostgreSQL that this starts."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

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

CLIENTS, REQUESTS, WRITE_SHARE = 8, 1500, 0.1
LONG_RUNS = {"SQLite": 100_000, "PostgreSQL": 15_000}
N_USERS, N_ITEMS = 6040, 3900


def thumbs() -> pd.DataFrame:
    return common.thumbs(common.load("ml-1m"))[["user", "item", "rating"]]


@contextmanager
def databases() -> Iterator[tuple[dict[str, str], Path]]:
    """A URL for each kind, and a scratch folder."""
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        urls = {"SQLite": f"sqlite:///{folder}/app.db", "PostgreSQL": postgres.new_database()}
        yield urls, Path(folder)


class Client:
    """One connection, with little work of its own. Any answer but 200 ends the benchmark."""

    def __init__(self, server: Server, seed: int = 0) -> None:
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


def timed(server: Server, job: Callable[[Client], None], clients: int, count: int) -> Array:
    """When each request began and ended."""

    def run(seed: int) -> list[tuple[float, float]]:
        client, spans = Client(server, seed), []
        for _ in range(count // clients):
            start = time.perf_counter()
            job(client)
            spans.append((start, time.perf_counter()))
        return spans

    with ThreadPoolExecutor(clients) as pool:
        return np.vstack(list(pool.map(run, range(count, count + clients))))


def milliseconds(spans: Array, share: float) -> float:
    return 1000 * float(np.quantile(np.diff(spans), share))


def requests() -> list[str]:
    model, rows, ratios = obr.Recommender().fit(thumbs()), [], []
    with databases() as (urls, folder):
        model.save(folder / "model.obr")
        for name, url in urls.items():
            with Server(url, folder / "model.obr", "--refit-every", "0") as server:
                client = Client(server)
                jobs: dict[str, Any] = {
                    "list": client.list,
                    "empty": partial(client.send, "GET", "/health/live"),
                    "python": lambda client=client: model.recommend(client.user()),
                }
                ms = {job: 1000 * own for job, own in median_seconds(jobs, 500).items()}
                ratios.append(
                    f"On {name}, a list takes {ms['list']:.2f} ms: "
                    f"{ms['list'] / (ms['empty'] + ms['python']):.2f} times the sum of an empty "
                    f"route ({ms['empty']:.2f} ms) and the call in Python ({ms['python']:.2f} ms)."
                )
                for kind, job in ("A list", Client.list), ("A thumb", Client.thumb):
                    for clients in (1, CLIENTS):
                        spans = timed(server, job, clients, REQUESTS)
                        times = milliseconds(spans, 0.5), milliseconds(spans, 0.99)
                        rows.append((name, kind, clients, len(spans) / np.ptp(spans), *times))
    columns = ["Database", "Request", "Clients", "A second", "Median, ms", "99%, ms"]
    formats = dict.fromkeys(columns[4:], ".1f") | {"A second": ".0f"}
    return [
        "### Requests",
        "One server process. The clients and PostgreSQL share its cores. A thumb is answered once "
        f"it is on disk and in the model. {common.CREDITS['ml-1m']}",
        common.markdown_table(pd.DataFrame(rows, columns=columns), formats=formats),
        " ".join(ratios),
    ]


def through_refits(server: Server, count: int) -> dict[str, Any]:
    process, memory = psutil.Process(server.process.pid), []
    refits: list[tuple[float, float]] = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(timed, server, Client.either, CLIENTS, count)
        for share in (0.15, 0.5, 0.9):
            enough = share * WRITE_SHARE * count
            while server.get("/status")["Position"] < enough and not running.done():
                time.sleep(1)
            memory.append(process.memory_info().rss / 1e6)
            if len(refits) < 2:
                start, swaps = time.perf_counter(), server.log.count("Serving the model")
                server.post("/refit")
                wait_until(lambda n=swaps: server.log.count("Serving the model") > n)
                refits.append((start, time.perf_counter()))
        spans = running.result()
    assert refits[-1][1] < spans.max(), "the requests ended before the refits"
    during = np.any([(spans[:, 1] > start) & (spans[:, 0] < end) for start, end in refits], axis=0)
    usual, refitting = (milliseconds(spans[which], 0.99) for which in (~during, during))
    memory.append(process.memory_info().rss / 1e6)
    return {
        "Requests": len(spans),
        "A refit, s": np.diff(refits).mean(),
        "99%, ms": usual,
        "In a refit": refitting,
        "Ratio": refitting / usual,
        "MB after 15, 50, 90 and 100%": ", ".join(f"{own:.0f}" for own in memory),
    }


def refits() -> list[str]:
    rows = []
    with databases() as (urls, folder):
        obr.Recommender().fit(thumbs()).save(folder / "model.obr")
        for name, url in urls.items():
            with Server(url, folder / "model.obr", "--refit-every", "0") as server:
                rows.append({"Database": name} | through_refits(server, LONG_RUNS[name]))
    formats = dict.fromkeys(["A refit, s", "99%, ms", "In a refit", "Ratio"], ".1f")
    return [
        "### Through two refits",
        f"{CLIENTS} clients send lists and thumbs, nine to one, without pause. Every request got "
        "a 200. A refit counts from the request for it until the new model serves.",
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
    with databases() as (urls, _):
        for name, url in urls.items():
            store = Store(Database(url))
            store.database.set_up()
            for part in chunks(len(entries), 50_000):
                store.add_feedback(entries[part].to_dict("records"))
            with Server(url, "--refit-every", "0") as server:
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
    with databases() as (urls, _):
        for name, url in urls.items():
            engine = engine_for(url)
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
