"""`onebitrec evaluate`, on a user's ratings, and `onebitrec reproduce`, on the paper's."""

import sys
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onebitrec.cli.catalogues import catalogue_options, read_catalogues
from onebitrec.cli.feedback import kind_of_file, warn_of_unused
from onebitrec.cli.inputs import (
    LAYOUT_OPTIONS,
    only,
    read_views,
    rereadable,
    selection_options,
    views_option,
)
from onebitrec.cli.options import (
    check_for_pairs,
    dither_options,
    reading_options,
)
from onebitrec.cli.output import Destination, check_no_input, show
from onebitrec.cli.program import tell

if TYPE_CHECKING:
    import pandas as pd

    from onebitrec.evaluation import Results

_ON_A_TERMINAL = ("auc", "pair_accuracy", "log_loss", "rmse", "ndcg")


@click.command()
@click.argument("ratings")
@selection_options("ratings")
@views_option
@catalogue_options
@click.option(
    "--models",
    metavar="A,B",
    help="Such as obsvt2,bayes,mle,implicit-als,surprise-svd. A name learns from thumbs; add "
    ":stars for whole ratings or :gaussian for a dithered bit.  [default: the quick ones]",
)
@click.option("-o", "--output", metavar="FOLDER", help="Write results.csv and report.html here.")
@click.option(
    "--split",
    type=click.Choice(
        ["random", "kfold", "time", "last", "new-users", "new-items", "items", "replay"]
    ),
    help="How to hold rows out.  [default: random; for pairs, items]",
)
@click.option("--test", metavar="FILE", help="Test on this file instead of a split.")
@click.option("-k", default=10, show_default=True, help="The length of a list.")
@click.option(
    "--trials", default=3, show_default=True, help="Settings to try for each model; 0 for none."
)
@click.option(
    "--exposure/--no-exposure",
    default=True,
    help="Turn off where users were assigned their items, to rank by preference alone.",
)
@dither_options(default=None)
@reading_options
def evaluate(
    ratings: str,
    views: str | None,
    items: str | None,
    users: str | None,
    models: str | None,
    test: str | None,
    reading: dict[str, Any],
    binarizing: dict[str, Any],
    **options: Any,
) -> None:
    """Compare models on held-out ratings or pairs.

    With --test, RATINGS may be a file of comparisons. With --dither, onebitrec's solvers learn
    from ratings through that dither. With --views, RATINGS may be likes alone. With --items,
    --split new-items shows how well items that nobody has rated are placed.
    """
    from onebitrec.evaluation import compare
    from onebitrec.evaluation.dithered import with_dither
    from onebitrec.evaluation.report.results import FILES
    from onebitrec.io.files.writing import check_folder

    dither, sequences = binarizing.pop("dither"), binarizing.pop("sequences")
    if dither is None and sequences != 1:
        raise click.UsageError("--sequences needs --dither.")
    if (folder := options["output"]) is not None:
        for name in FILES:
            check_no_input(Path(folder, name), ratings, test, views, items, users)
        check_folder(folder, FILES)
    if replay := options["split"] == "replay":
        reading = {"repeats": None} | reading  # A changed mind is part of the history.
    table, given = _read(ratings, test and rereadable(test), reading)
    names = None if models is None else [name.strip() for name in models.split(",") if name.strip()]
    if dither is not None:
        if "rating" not in getattr(table, "columns", ()):
            raise click.UsageError(f"A dither needs ratings, and {ratings} holds none.")
        names = with_dither(names, dither, sequences, exposure=options["exposure"], **binarizing)
    options |= binarizing | {"views": read_views(views, reading)}
    if hasattr(table, "columns"):
        warn_of_unused(reading, [table], options["views"])
    options |= read_catalogues(items, users)
    title = f"Models compared on {Path(ratings).name}"
    results = compare(
        table, names, test=given, title=title, progress=replay or sys.stderr.isatty(), **options
    )

    table = results.table()
    if sys.stdout.isatty():
        click.echo(_for_terminal(results))
    else:
        show(table, Destination())
    failures = [f"{row.model} {row.status}" for row in table.itertuples() if row.status != "ok"]
    for line in (*results.summary(), *failures):
        tell(line)
    if folder:
        tell(f"Wrote results.csv and report.html in {folder}.")
    if len(failures) == len(table):
        raise click.ClickException("No model ran.")


def _read(
    path: str, test: str | None, reading: dict[str, Any]
) -> "tuple[Any, pd.DataFrame | None]":
    from onebitrec import read_comparisons
    from onebitrec.io import RatingSchema, Scale, read_pairs, read_ratings

    kind = kind_of_file(path, reading)
    if kind == "comparisons":
        bits = read_comparisons(path)
        if not test:
            return bits, None
        if kind_of_file(test, reading) == "pairs":
            check_for_pairs(reading, test)
            return bits, read_pairs(test, **reading)
        known = RatingSchema(bits.scale) if bits.scale else None
        return bits, read_ratings(test, reading=known, **reading)
    if kind == "pairs":
        check_for_pairs(reading, path)
        return read_pairs(path, **reading), read_pairs(test, **reading) if test else None
    table = read_ratings(path, **reading)
    if not test:
        return table, None
    layout = only(reading, *LAYOUT_OPTIONS, "repeats", "wide", "user")
    schema = RatingSchema.from_dict(table.attrs["reading"])
    if not schema.scale or schema.scale.step or "scale" in reading:
        return table, read_ratings(test, reading=schema, **layout)
    # Of continuous ratings, the lowest or the highest may well be among the test rows.
    given = read_ratings(test, reading=replace(schema, scale=Scale(-inf, inf, 0)), **layout)
    low, high = float(given["rating"].min()), float(given["rating"].max())
    both = Scale(min(low, schema.scale.low), max(high, schema.scale.high), 0.0)
    table.attrs["reading"] = given.attrs["reading"] = replace(schema, scale=both).to_dict()
    return table, given


def _for_terminal(results: "Results") -> str:
    from onebitrec.evaluation.metrics.measures import METRICS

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
    from onebitrec.io.files.writing import check_folder

    check_folder(output, ["errors.csv", "errors.png", "times.csv", "times.png"])
    errors, _ = synthetic.reproduce(output, quick=quick, progress=sys.stderr.isatty())
    points = errors.groupby(["experiment", "series", "form", "x"])["relative_error"]
    show(points.agg(relative_error="mean", deviation="std").round(4).reset_index(), Destination())
    tell(f"Wrote errors.csv, errors.png, times.csv and times.png in {output}.")
