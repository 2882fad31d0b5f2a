"""Reruns the paper's experiments, and rewrites the tables and figures of docs/paper.md."""

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import figure_path, machine, markdown_table, put_block
from onebitrec import synthetic
from onebitrec._support.atomic import atomic_path
from onebitrec.synthetic.trials import Draw, Setting


def error_table(errors: pd.DataFrame, first: str, column: str) -> str:
    """A row for each series and form, and a column for each x, which `column` formats."""
    groups = errors.groupby(["series", "form", "x"])["relative_error"]
    cells = groups.mean().map("{:.3f}".format) + groups.std().map(" ± {:.3f}".format)
    table = cells.unstack().rename(columns=column.format).reset_index()
    return markdown_table(table.rename(columns={"series": first, "form": "Form"}))


def rounds_table(errors: pd.DataFrame) -> str:
    means = errors.groupby(["series", "x"])[["relative_error", "hamming_distance"]].mean()
    names = ["Inner solver", "Rounds", "Relative error", "Comparisons violated"]
    table = means.reset_index().set_axis(names, axis=1)
    return markdown_table(table, formats={"Rounds": ".0f", "Comparisons violated": ".2%"})


def time_table(times: pd.DataFrame) -> str:
    """Medians over the draws, where a draw that missed the target counts as the slowest."""
    rows: dict[tuple[float, str], dict[str, object]] = {}
    for (target, size), part in times.groupby(["nmse", "size"], sort=False):
        by_method = part["seconds"].fillna(np.inf).groupby(part["method"], sort=False)
        seconds, slowest = by_method.median(), by_method.max()
        for method, taken in seconds.items():
            cell = f"{1e3 * taken:.0f} ms" + ("†" if np.isinf(slowest[method]) else "")
            if method != "obsvt2" and np.isfinite(seconds["obsvt2"]):
                cell += f" ({taken / seconds['obsvt2']:.1f}×)"
            row = rows.setdefault((target, method), {"NMSE": str(target), "Method": method})
            row[f"n = {size}"] = cell if np.isfinite(taken) else "not reached"
    return markdown_table(pd.DataFrame(list(rows.values())))


def bound_table() -> str:
    rows = []
    for sequences in (1, 20):
        draw = Draw(Setting(noise=0.0, dither="uniform", sequences=sequences), 0)
        shape, rank, peak = draw.truth.shape, draw.setting.rank, float(np.abs(draw.truth).max())
        size, count = float(np.linalg.norm(draw.truth)), len(draw.comparisons)
        bound = synthetic.error_bound(shape, rank=rank, peak=peak, comparisons=count)
        error = draw.error(synthetic.complete(draw.comparisons))
        needed = synthetic.comparisons_needed(shape, rank=rank, peak=peak, error=error * size)
        rows.append((count, error, bound.error / size, float(needed)))
    names = ["Comparisons", "Error of obsvt2", "Theorem 1's bound", "Needed to bound that error"]
    formats = dict(zip(names, (",", ".3f", ".1f", ".0e"), strict=True))
    return markdown_table(pd.DataFrame(rows, columns=names), formats=formats)


def blocks(errors: pd.DataFrame, times: pd.DataFrame) -> dict[str, str]:
    of = dict(list(errors.groupby("experiment")))
    seen = "{:.0%} of cells"
    return {
        "gaussian-noise": error_table(of["a"], "Solver", seen),
        "poisson-noise": error_table(of["b"], "Solver", seen),
        "variants": error_table(of["variants"], "Solver", seen),
        "gaussian-factors": error_table(of["c"], "Dither", seen),
        "uniform-factors": error_table(of["d"], "Dither", seen),
        "sketch-length": error_table(of["e"], "Observed", "β = {:g}"),
        "sketches": error_table(of["sketches"], "Sketch", "β = {:g}"),
        "sequences": error_table(of["f"], "Solver", "m = {:g}"),
        "rounds": rounds_table(of["rounds"]),
        "times": time_table(times),
        "bounds": bound_table(),
        "origin": f"Every table and figure here is written by `python -m benchmarks.paper`, on "
        f"{machine()}. Errors are means over {errors['seed'].nunique()} draws, ± their standard "
        "deviation.",
    }


def publish(results: Path) -> None:
    errors, times = (pd.read_csv(results / f"{name}.csv") for name in ("errors", "times"))
    for name, text in blocks(errors, times).items():
        put_block(name, text)
    for name in ("errors", "times"):
        with atomic_path(figure_path(f"paper-{name}.png")) as scratch:
            shutil.copyfile(results / f"{name}.png", scratch)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reuse", type=Path, help="a folder that `onebitrec reproduce` wrote")
    if earlier := parser.parse_args().reuse:
        publish(earlier)
        return
    with tempfile.TemporaryDirectory() as folder:
        synthetic.reproduce(folder, progress=True)
        publish(Path(folder))


if __name__ == "__main__":
    main()
