"""`onebitrec evaluate`, on a user's ratings, and `onebitrec reproduce`, on the paper's."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onebitrec.cli.options import (
    PAIRS_OPTIONS,
    check_for_pairs,
    like_at_option,
    reading_options,
    seed_option,
)
from onebitrec.cli.output import Destination, check_no_input, show
from onebitrec.cli.program import tell

if TYPE_CHECKING:
    import pandas as pd

    from onebitrec.evaluation import Results

_ON_A_TERMINAL = ("auc", "pair_accuracy", "log_loss", "rmse", "ndcg")


@click.command()
@click.argument("ratings")
@click.option(
    "--models",
    metavar="A,B",
    help="Such as obsvt2,bayes,mle,implicit-als,surprise-svd. A name learns from thumbs; add "
    ":stars for whole ratings or :gaussian for a dithered bit.  [default: the quick ones]",
)
@click.option("-o", "--output", metavar="FOLDER", help="Write results.csv and report.html here.")
@click.option(
    "--split",
    type=click.Choice(["random", "kfold", "time", "last", "new-users", "items"]),
    help="How to hold rows out.  [default: random; for pairs, items]",
)
@click.option("--test", metavar="FILE", help="Test on this file instead of a split.")
@like_at_option
@click.option("-k", default=10, show_default=True, help="The length of a list.")
@click.option(
    "--trials", default=3, show_default=True, help="Settings to try for each model; 0 for none."
)
@click.option(
    "--exposure/--no-exposure",
    default=True,
    help="Turn off where users were assigned their items, to rank by preference alone.",
)
@seed_option
@reading_options
def evaluate(
    ratings: str, models: str | None, test: str | None, reading: dict[str, Any], **options: Any
) -> None:
    """Compare models on held-out ratings or pairs."""
    from onebitrec.evaluation import compare
    from onebitrec.evaluation.results import FILES
    from onebitrec.io.writing import check_folder

    if (folder := options["output"]) is not None:
        for name in FILES:
            check_no_input(Path(folder, name), ratings, test)
        check_folder(folder, FILES)
    table, given = _read(ratings, test, reading)
    names = None if models is None else [name.strip() for name in models.split(",") if name.strip()]
    title = f"Models compared on {Path(ratings).name}"
    results = compare(
        table, names, test=given, title=title, progress=sys.stderr.isatty(), **options
    )

    table = results.table()
    if sys.stdout.isatty():
        click.echo(_for_terminal(results))
    else:
        show(table, Destination())
    failures = [f"{row.model} {row.status}" for row in table.itertuples() if row.status != "ok"]
    for line in (*results.verdicts(), *failures):
        tell(line)
    if folder:
        tell(f"Wrote results.csv and report.html in {folder}.")
    if len(failures) == len(table):
        raise click.ClickException("No model ran.")


def _read(
    path: str, test: str | None, reading: dict[str, Any]
) -> "tuple[pd.DataFrame, pd.DataFrame | None]":
    from onebitrec.io import RatingSchema, read_pairs, read_ratings, table_kind

    def only(*names: str) -> dict[str, Any]:
        return {name: reading[name] for name in names if name in reading}

    kind = table_kind(path, **only("separator", "encoding"))
    if kind == "comparisons":
        raise click.ClickException(
            "This file holds comparisons, which have no ratings to test on. Give the ratings, "
            "and name the dither with the model, as in --models obsvt2:gaussian."
        )
    if kind == "pairs":
        check_for_pairs(reading, path)
        return read_pairs(path, **reading), read_pairs(test, **reading) if test else None
    table = read_ratings(path, **reading)
    if not test:
        return table, None
    layout = only(*PAIRS_OPTIONS, "repeats", "wide")
    return table, read_ratings(
        test, reading=RatingSchema.from_dict(table.attrs["reading"]), **layout
    )


def _for_terminal(results: "Results") -> str:
    from onebitrec.evaluation.metrics import METRICS

    table = results.table().query("status == 'ok'")
    titles = {key: METRICS[key].title.format(k=results.k) for key in _ON_A_TERMINAL if key in table}
    titles["fit_seconds"] = "Fit, s"
    blocks = []
    for given, rows in table.groupby("input", sort=False):
        labels = rows["model"].str.ljust(table["model"].str.len().max()).tolist()
        shown = rows[list(titles)].rename(columns=titles).set_axis(labels).dropna(axis=1, how="all")
        text = shown.to_string(na_rep="", float_format="{:.3f}".format, col_space=8)
        blocks.append(f"From {given}\n{text}\n")
    return "\n".join(blocks)


@click.command()
@click.option(
    "-o",
    "--output",
    default="reproduction",
    show_default=True,
    metavar="FOLDER",
    help="Write errors.csv, errors.png, times.csv and times.png here.",
)
@click.option("--quick", is_flag=True, help="Small matrices: seconds instead of minutes.")
def reproduce(output: str, quick: bool) -> None:
    """Rerun the paper's figure and timing table.

    Prints each method's mean relative error. The files have one row for each random draw.
    """
    from onebitrec import synthetic
    from onebitrec.io.writing import check_folder

    check_folder(output, ["errors.csv", "errors.png", "times.csv", "times.png"])
    errors, _ = synthetic.reproduce(output, quick=quick, progress=sys.stderr.isatty())
    points = errors.groupby(["experiment", "series", "form", "x"])["relative_error"]
    show(points.agg(relative_error="mean", deviation="std").round(4).reset_index(), Destination())
    tell(f"Wrote errors.csv, errors.png, times.csv and times.png in {output}.")
