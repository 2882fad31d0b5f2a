"""The command `leaderboard`."""

from pathlib import Path
from typing import Any

import click

import onebitrec as obr
from onebitrec.cli.options import (
    Destination,
    destination_options,
    history_option,
    reading_options,
    selection_options,
)
from onebitrec.cli.program import tell

_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@click.argument("source", metavar="BATTLES_OR_MODEL")
@selection_options("source")
@click.option("--judge", metavar="ID", help="Rank the items by the taste of this one user.")
@click.option("--divisive", is_flag=True, help="List the items on which users differ most instead.")
@click.option("--plot", metavar="FILE", help="Also draw the top 30, as .png, .svg or .pdf.")
@history_option
@destination_options
@reading_options
def leaderboard(
    source: str,
    judge: str | None,
    divisive: bool,
    plot: str | None,
    history: tuple[str, ...],
    to: Destination,
    reading: dict[str, Any],
) -> None:
    """Rank items on the Elo scale, with 95% intervals.

    Give a file of battles, other pairs, thumbs or stars, or a model. The result has the columns
    rank, item, score, low, high and comparisons. Groups of items that were never compared are
    ranked separately.

    Examples:

    \b
        onebitrec leaderboard battles.csv --plot board.png
        onebitrec leaderboard battles.csv --judge ann
        onebitrec leaderboard movies.obr -o board.csv
    """
    from onebitrec._support.atomic import atomic_path, check_writable
    from onebitrec._support.extras import require
    from onebitrec.cli import feedback, inputs, outputs
    from onebitrec.io.files.writing import kind_in

    if divisive and (judge or plot):
        raise click.UsageError("--divisive goes with neither --judge nor --plot.")
    outputs.check_output(to.path, "a table", source, *history)
    if plot is not None:
        if (suffix := Path(plot).suffix.lower()) not in _PICTURES:
            raise click.UsageError(f"--plot takes a name that ends in {', '.join(_PICTURES)}.")
        require("matplotlib", extra="plot").use("agg")
        check_writable(plot)
    path = Path(str(source := inputs.rereadable(source))).expanduser()
    if path.suffix == ".obr" or (path.is_file() and kind_in(path) == "a model"):
        feedback.usable_flags(source, "a model", reading, ())
        model = obr.load(source)
    else:
        parts = feedback.read_feedback([source], reading, events={})
        # Only tastes need factors.
        solver = "obsvt2" if judge or divisive else "offsets"
        model = obr.Recommender(solver, recency=False).fit(parts[0] if len(parts) == 1 else parts)
    earlier = feedback.read_history(history, model)
    if divisive:
        return outputs.show(model.divisive_items(None, history=earlier), to)
    outputs.show(board := model.leaderboard(judge, history=earlier), to)
    if plot is not None:
        with atomic_path(plot) as scratch:
            obr.plot_leaderboard(board).figure.savefig(scratch, format=suffix[1:], dpi=150)
        tell(f"Drew {plot}.")
