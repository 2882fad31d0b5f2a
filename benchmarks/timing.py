"""Times and peak memory, taken so that a ratio holds when the machine's speed drifts."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np


def median_seconds(jobs: Mapping[Any, Callable[[], Any]], rounds: int = 5) -> dict[Any, float]:
    """Run the jobs in turn, `rounds` times over."""
    times: dict[Any, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: float(np.median(each)) for name, each in times.items()}


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def in_own_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that the peak memory is this job's alone. A plain fork or spawn would inherit ours."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *arguments).result()
