"""Running all of the paper's experiments, and writing their tables and figures."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from onebitrec._support.atomic import atomic_path
from onebitrec._support.checks import check_switch
from onebitrec._support.extras import require
from onebitrec._support.threads import serial_blas
from onebitrec.io.files.writing import check_folder
from onebitrec.synthetic.experiments import DEFAULTS, PRINTED, QUICK, Extent, measure_errors, points
from onebitrec.synthetic.timing import measure_times

_FILES = ("errors.csv", "errors.png", "times.csv", "times.png")
_SEEN = "share of cells observed"
_PANELS = {
    "a": ("Gaussian noise", _SEEN),
    "b": ("Poisson noise", _SEEN),
    "c": ("Dithers, on Gaussian factors (obsvt2)", _SEEN),
    "d": ("Dithers, on uniform factors (obsvt2)", _SEEN),
    "e": ("Sketch length (randomized)", "β, the share of rows in a sketch"),
    "f": ("Dither sequences", "m, the number of sequences"),
}
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00")
_MARKERS = "osD^vP"
_LINES = {PRINTED: "--", DEFAULTS: "-"}


def reproduce(
    folder: str | os.PathLike[str], *, quick: bool = False, progress: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rerun the experiments of the paper's figure and timing table. It needs the `plot` extra.

    Parameters
    ----------
    folder
        Where to write `errors.csv`, `errors.png`, `times.csv` and `times.png`. It is made if it is
        missing.
    quick
        Whether to use small matrices, fewer points and short runs, which takes seconds instead of
        minutes.
    progress
        Whether to show a progress bar on stderr.

    Returns
    -------
    errors : DataFrame
        One row for each draw of each point. `experiment` is the figure's panel, from a to f;
        `series` and `form` name the line; `x` is the point on it; and `relative_error` is the
        result.
    times : DataFrame
        One row for each draw, with the `seconds` that a `method` took to reach the squared relative
        error `nmse` on a matrix of that `size`.

    Examples
    --------
    >>> errors, times = obr.synthetic.reproduce("results", quick=True)  # doctest: +SKIP
    """
    from tqdm import tqdm

    check_switch("quick", quick)
    check_switch("progress", progress)
    require("matplotlib", extra="plot")
    folder, extent = Path(folder).expanduser(), QUICK if quick else Extent()
    check_folder(folder, _FILES)
    folder.mkdir(parents=True, exist_ok=True)

    total = len(list(points(extent))) + len(extent.timed_sizes)
    with serial_blas(), tqdm(total=total, leave=False, disable=not progress) as bar:
        errors = measure_errors(extent, bar.update)
        _write(errors, error_figure(errors), folder / "errors")
        times = measure_times(extent, bar.update)
        _write(times, timing_figure(times), folder / "times")
    return errors, times


def _write(table: pd.DataFrame, figure: Any, stem: Path) -> None:
    with atomic_path(stem.with_suffix(".csv")) as scratch:
        table.to_csv(scratch, index=False)
    with atomic_path(stem.with_suffix(".png")) as scratch:
        figure.savefig(scratch, dpi=100)


def _new_figure(width: float, height: float) -> Any:
    return require("matplotlib.figure", extra="plot").Figure((width, height), layout="constrained")


def error_figure(errors: pd.DataFrame) -> Any:
    figure = _new_figure(13, 8)
    for axes, (panel, (title, label)) in zip(
        figure.subplots(2, 3).flat, _PANELS.items(), strict=True
    ):
        rows = errors[errors["experiment"] == panel]
        for number, (name, series) in enumerate(rows.groupby("series", sort=False)):
            axes.plot([], [], color=_COLOURS[number], marker=_MARKERS[number], lw=0, label=name)
            for form, line in series.groupby("form"):
                _draw(axes, line.groupby("x")["relative_error"], number, _LINES[str(form)])
        axes.set(title=f"({panel}) {title}", xlabel=label, ylabel="relative error")
        axes.set_xscale("log" if panel in "ef" else "linear")
        axes.set_ylim(bottom=0)
        axes.legend(fontsize=8, frameon=False, ncols=2)
        _finish(axes, rows["x"])
    figure.suptitle(
        "Hollow: as printed. Filled: our defaults. "
        f"Mean of {errors['seed'].nunique()} draws, with bars for their standard deviation."
    )
    return figure


def timing_figure(times: pd.DataFrame) -> Any:
    figure = _new_figure(10, 4.5)
    targets = times.groupby("nmse", sort=False)
    panels = figure.subplots(1, len(targets), squeeze=False).flat
    for axes, (target, rows) in zip(panels, targets, strict=True):
        for number, (name, line) in enumerate(rows.groupby("method", sort=False)):
            _draw(axes, line.groupby("size")["seconds"], number, "-", label=name)
        axes.set(title=f"Time to an NMSE of {target}", xlabel="n", ylabel="Seconds")
        if rows["seconds"].notna().any():
            axes.set_yscale("log")
        _finish(axes, rows["size"])
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", frameon=False, ncols=3
    )
    return figure


def _draw(axes: Any, groups: Any, number: int, line: str, label: Any = None) -> None:
    mean = groups.mean()
    style = {"color": _COLOURS[number], "marker": _MARKERS[number], "markersize": 6, "ls": line}
    style["markerfacecolor"] = "white" if line == _LINES[PRINTED] else _COLOURS[number]
    axes.errorbar(mean.index, mean, groups.std().fillna(0), capsize=2, label=label, **style)


def _finish(axes: Any, values: pd.Series) -> None:
    ticks = sorted(set(values))
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
