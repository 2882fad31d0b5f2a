"""What a fit on Dask moves and costs beside one machine, and from that a billion comparisons.

Bytes are counted by the operating system on the loopback interface, so run nothing else.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import psutil  # type: ignore[import-untyped]
from distributed import Client, LocalCluster

from benchmarks.common import markdown_table, write_block
from onebitrec._support.notices import no_notices
from onebitrec.recommender import Recommender, training
from onebitrec.solvers import OBSVT2

WORKERS = 2
WIDTH = 32
# Users, items and workers for a billion thumbs.
BILLION = (10_000_000, 200_000, 16)


@dataclass(frozen=True)
class Run:
    seconds: float
    iteration_seconds: float
    iteration_bytes: float
    caller_bytes: int
    """How far the fit raised the peak memory of the process that called it."""
    worker_bytes: int
    shape: tuple[int, int]
    chances: np.ndarray


def write_thumbs(folder: Path, rows: int, n_users: int, n_items: int) -> int:
    """Thumbs from a planted matrix of rank 8, with long-tailed items, in eight shuffled files."""
    random = np.random.default_rng(0)
    user = random.integers(n_users, size=rows)
    item = (n_items * random.random(rows) ** 2).astype(np.int64)
    user, item = np.divmod(random.permutation(np.unique(user * n_items + item)), n_items)
    left, right = (random.standard_normal((size, 8), np.float32) for size in (n_users, n_items))
    folder.mkdir()
    for number, own in enumerate(np.array_split(np.arange(len(user)), 8)):
        taste = np.einsum("ij,ij->i", left[user[own]], right[item[own]])
        sign = np.where(taste + random.normal(0, 1.5, len(own)) > 0, 1, -1)
        frame = pd.DataFrame({"user": user[own], "item": item[own], "rating": sign})
        frame.to_parquet(folder / f"part.{number}.parquet")
    return len(user)


def loopback_bytes() -> int:
    counters = psutil.net_io_counters(pernic=True)
    return sum(count.bytes_sent for name, count in counters.items() if name in ("lo", "lo0"))


def peak_memory() -> int:
    """Of this process, from Linux. Unlike getrusage, it does not include the parent's."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def measure(folder: Path, warm_up: Path, address: str | None) -> Run:
    """One default fit in a new process, from the files on, after a small one for the imports."""
    marks: list[tuple[float, int]] = []
    client = Client(address, direct_to_workers=True) if address else None

    def fitted(path: Path, solver: OBSVT2) -> Recommender:
        return Recommender(solver).fit(path if client else pd.read_parquet(path), client=client)

    def note(stage: str) -> None:
        marks.append((time.perf_counter(), loopback_bytes()))

    def worker_peaks() -> int:
        return sum(client.run(peak_memory).values()) if client else 0

    with no_notices():
        fitted(warm_up, OBSVT2(iterations=2, shrinkage=1, margin=1, max_rank=WIDTH))
        before, start = (peak_memory(), worker_peaks()), time.perf_counter()
        with mock.patch.object(training, "_progress_bar", lambda shown: nullcontext(note)):
            model = fitted(folder, OBSVT2())
    seconds = time.perf_counter() - start
    grown = peak_memory() - before[0], worker_peaks() - before[1]
    if client:
        client.close()
    took, moved = np.median(np.diff(marks, axis=0), axis=0)
    random = np.random.default_rng(1)
    cells = (random.choice(ids, 100_000) for ids in (model.users_, model.items_))
    shape = len(model.users_), len(model.items_)
    return Run(seconds, took, moved, *grown, shape, model.predict_proba(*cells))


def compare(folder: Path, warm_up: Path) -> tuple[Run, Run]:
    def in_new_process(address: str | None) -> Run:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(measure, folder, warm_up, address).result()

    alone = in_new_process(None)
    # Dask leaves OMP_NUM_THREADS=1 behind, which would slow the next fit on one machine.
    with (
        mock.patch.dict(os.environ),
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
    ):
        return alone, in_new_process(cluster.scheduler_address)


def factor_bytes(n_users: int, n_items: int, workers: int) -> int:
    """Each side's factors travel three times an iteration, the items' to or from every worker."""
    return 3 * 4 * WIDTH * (n_users + workers * n_items)


def report(sizes: list[int], runs: list[tuple[Run, Run]]) -> str:
    table = pd.DataFrame(
        {
            "Thumbs": rows,
            "Users × items": "{:,} × {:,}".format(*dask.shape),
            "One machine (s)": alone.seconds,
            "Dask (s)": dask.seconds,
            "Ratio": dask.seconds / alone.seconds,
            "Iteration, one machine (ms)": 1e3 * alone.iteration_seconds,
            "Iteration, Dask (ms)": 1e3 * dask.iteration_seconds,
            "Moved an iteration (MB)": dask.iteration_bytes / 1e6,
            "Largest gap in p_like": np.abs(dask.chances - alone.chances).max(),
        }
        for rows, (alone, dask) in zip(sizes, runs, strict=True)
    )
    formats = dict.fromkeys(table.columns[2:], ".1f") | dict.fromkeys(table.columns[5:7], ".0f")
    formats |= {"Thumbs": ",", "Largest gap in p_like": ".0e"}
    return (
        f"The default fit of synthetic thumbs, from Parquet files to model. Dask has {WORKERS} "
        "worker processes, which share the machine's cores with the scheduler and the caller, so "
        "this shows what a cluster costs, not what more machines gain. The client has "
        "`direct_to_workers=True`. Bytes are counted on the loopback interface, for the median "
        "iteration. The gap is over 100,000 random cells.\n\n"
        f"{markdown_table(table, formats=formats)}\n\n{estimate(sizes, runs)}"
    )


def estimate(sizes: list[int], runs: list[tuple[Run, Run]]) -> str:
    n_users, n_items, workers = BILLION
    (alone_before, before), (alone, dask) = runs[-2:]
    rows, ids = sizes[-1] - sizes[-2], sum(dask.shape) - sum(before.shape)
    overhead = dask.iteration_bytes / factor_bytes(*dask.shape, WORKERS)
    moved = overhead * factor_bytes(*BILLION)
    lines = [
        ("Moved an iteration", f"{moved / 1e9:.1f} GB", f"{overhead:.2f} times the factors' bytes"),
        (
            "Network time an iteration, at 10 Gbit/s",
            f"{moved * 8 / 1e10:.0f} s",
            "all of it passes through the caller's link",
        ),
    ]
    of_workers = (dask.worker_bytes - before.worker_bytes) / rows
    of_caller = (dask.caller_bytes - before.caller_bytes) / ids
    of_one = (alone.caller_bytes - alone_before.caller_bytes) / rows
    for where, each, unit, count in (
        ("of each worker", of_workers, "thumb", 1e9 / workers),
        ("of the caller", of_caller, "user or item", n_users + n_items),
        ("on one machine instead", of_one, "thumb", 1e9),
    ):
        need = f"{each * count / 1e9:.0f} GB"
        lines.append((f"Peak memory {where}", need, f"{each:,.0f} bytes a {unit}"))
    return (
        f"**An estimate, not a measurement:** a billion thumbs from {n_users:,} users on "
        f"{n_items:,} items, with {workers} workers, scaled from the last row above. Memory goes "
        "by its growth from the row before, which leaves fixed costs out.\n\n"
        + markdown_table(pd.DataFrame(lines, columns=["Need", "Estimate", "Scaled from"]))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 4_000_000, 20_000_000])
    options = parser.parse_args()
    if len(set(options.rows)) < 2:
        parser.error("the estimate needs two sizes")
    sizes, runs = [], []
    with tempfile.TemporaryDirectory() as scratch:
        warm_up = Path(scratch, "warm-up")
        write_thumbs(warm_up, 4000, 100, 100)
        for rows in sorted(set(options.rows)):
            folder = Path(scratch, str(rows))
            sizes.append(write_thumbs(folder, rows, rows // 100, max(rows // 1000, 2000)))
            runs.append(compare(folder, warm_up))
    write_block("cluster", report(sizes, runs))


if __name__ == "__main__":
    main()
