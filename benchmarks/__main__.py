"""Runs every benchmark: those of accuracy one to a core, then those of speed, each alone."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

# The longest come first, so that the cores finish together.
SIDE_BY_SIDE = (
    "replay",
    "results ml-1m",
    "results ml-100k ml-latest-small polis coat",
    "closed_loop ml-100k ml-100k-known anime anime-known polis parts",
    "closed_loop low-attention full-attention rank-decay late-items rare-refits",
    "paper",
    "bayes",
    "ranking",
    "catalogue new-items known-items first-fold text profiles",
    "chances",
    "bits",
    "lists",
    "questions",
    "variety",
    "robustness",
    "young",
    "davenport",
    "pairs",
    "leaderboards order intervals ties proposals",
)
ALONE = (
    "speed",
    "sequence",
    "scale",
    "updates",
    "catalogue cost",
    "closed_loop cost",
    "cluster",
    "reading",
    "serving",
    "leaderboards speed",
    "experiments",
)


def succeeds(job: str) -> bool:
    name, *parts = job.split()
    start = time.monotonic()
    code = subprocess.call([sys.executable, "-m", f"benchmarks.{name}", *parts])
    print(f"{job}: {'failed' if code else 'done'} in {time.monotonic() - start:.0f} s", flush=True)
    return not code


def one_to_a_core(jobs: tuple[str, ...]) -> list[bool]:
    """Or in turn, where a process cannot be kept to a core."""
    if not hasattr(os, "sched_setaffinity"):
        return list(map(succeeds, jobs))
    cores: SimpleQueue[int] = SimpleQueue()
    for core in os.sched_getaffinity(0):
        cores.put(core)
    # A process inherits the core of the thread that starts it.
    with ThreadPoolExecutor(
        cores.qsize(), initializer=lambda: os.sched_setaffinity(0, {cores.get()})
    ) as pool:
        return list(pool.map(succeeds, jobs))


def main() -> None:
    outcomes = [*one_to_a_core(SIDE_BY_SIDE), *map(succeeds, ALONE)]
    if failed := [job for job, ok in zip(SIDE_BY_SIDE + ALONE, outcomes, strict=True) if not ok]:
        raise SystemExit(f"These failed, so their figures may be old: {'; '.join(failed)}.")


if __name__ == "__main__":
    main()
