"""CPU seconds for 100 bootstrap fits of Bradley–Terry, from a table of battles in memory.

A script of its own, since arena-rank pins its dependencies and so needs its own environment:
`python bootstrap_peers.py battles.csv` prints JSON.
"""

import json
import sys
import time
from functools import partial
from typing import Any

import evalica
import jax
import numpy as np
import pandas as pd
from arena_rank.models.bradley_terry import BradleyTerry
from arena_rank.utils.data_utils import PairDataset
from arena_rank.utils.math_utils import lbfgs_minimize

FITS = 100
RESULTS = {"model_a": evalica.Winner.X, "model_b": evalica.Winner.Y, "tie": evalica.Winner.Draw}


def with_evalica(log: pd.DataFrame, fits: int) -> None:
    """On the distinct battles, with resampled counts. Its own bootstrap takes each row."""
    counts = log.value_counts(["model_a", "model_b", "winner"])
    left, right, winner = (counts.index.get_level_values(at).tolist() for at in range(3))
    results, index = [RESULTS[each] for each in winner], pd.Index(sorted({*left, *right}))
    for weights in np.random.default_rng(0).multinomial(len(log), counts / len(log), fits):
        evalica.bradley_terry(left, right, results, index, weights.astype(float).tolist())


def with_arena_rank(log: pd.DataFrame, fits: int) -> None:
    """Its loss and optimiser, compiled once. Its own bootstrap compiles them again for each fit."""
    battles = PairDataset.from_pandas(log)
    data, start = battles.as_dict(), BradleyTerry(len(battles.competitors)).params
    shares = np.asarray(battles.counts) / len(log)
    for counts in np.random.default_rng(0).multinomial(len(log), shares, fits):
        arena_rank_fit(data | {"opt_weights": counts.astype(float)}, start).block_until_ready()


@jax.jit
def arena_rank_fit(data: dict[str, Any], start: dict[str, Any]) -> Any:
    return lbfgs_minimize(partial(BradleyTerry.loss_function, data=data), start)[0]["ratings"]


def main() -> None:
    log, seconds = pd.read_csv(sys.argv[1]), {}
    for name, bootstrap in ("evalica", with_evalica), ("arena-rank", with_arena_rank):
        bootstrap(log, 1)  # Compiling is not counted.
        start = time.process_time()
        bootstrap(log, FITS)
        seconds[name] = time.process_time() - start
    print(json.dumps(seconds))


if __name__ == "__main__":
    main()
