"""How long `read_ratings` takes, with all its checks, beside a bare `pandas.read_csv`."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import markdown_table, write_block
from onebitrec._support.notices import no_notices
from onebitrec.io import read_ratings


def shuffled_ratings(rows: int) -> pd.DataFrame:
    """Half stars in no order, which is the slow case for the check for repeats."""
    rng = np.random.default_rng(0)
    users, items = max(rows // 100, 10), 30_000
    cells = rng.choice(users * items, size=rows, replace=False)
    return pd.DataFrame(
        {
            "userId": cells // items + 1,
            "movieId": cells % items + 1,
            "rating": rng.integers(1, 11, rows) / 2,
            "timestamp": rng.integers(10**9, 17 * 10**8, rows),
        }
    )


def best_times(*calls: Callable[[], Any], runs: int) -> list[float]:
    """Each call's shortest time. They take turns, so that a busy spell slows them alike."""
    best = [np.inf] * len(calls)
    for _ in range(runs):
        for at, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[at] = min(best[at], time.perf_counter() - start)
    return best


def measure(rows: int, runs: int, folder: Path) -> pd.DataFrame:
    ratings = shuffled_ratings(rows)
    clean, colons, named = (folder / name for name in ("clean.csv", "ratings.dat", "named.csv"))
    ratings.to_csv(clean, index=False)
    colons.write_bytes(clean.read_bytes().partition(b"\n")[2].replace(b",", b"::"))
    header, _, body = clean.read_bytes().partition(b"\n")
    named.write_bytes(header + b"\nu" + body.replace(b"\n", b"\nu").removesuffix(b"u"))
    del ratings, body

    results = []
    for form, path, peer_path in (
        ("CSV, integer ids", clean, clean),
        ("CSV, text user ids", named, named),
        ("`::`, against pandas on the same rows as CSV", colons, clean),
    ):
        ours, theirs = best_times(
            partial(read_ratings, path), partial(pd.read_csv, peer_path), runs=runs
        )
        results.append((form, ours, theirs, ours / theirs))
    return pd.DataFrame(results, columns=["File", "read_ratings (s)", "read_csv (s)", "Ratio"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, no_notices():
        results = measure(options.rows, options.runs, Path(folder))
    write_block(
        "reading",
        "## Reading files\n\n"
        f"{options.rows:,} synthetic ratings in shuffled order; the best of {options.runs} runs, "
        f"with pandas {pd.__version__}. `read_ratings` also checks ids, values and repeats.\n\n"
        + markdown_table(results, formats=dict.fromkeys(results.columns[1:], ".2f")),
    )


if __name__ == "__main__":
    main()
