"""The commands that measure: `demo`, `evaluate`, `simulate` and the paper's `reproduce`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import onebitrec as obr
from onebitrec.cli.options import (
    Destination,
    dither_options,
    event_option,
    feature_option,
    items_option,
    like_at_option,
    reading_options,
    seed_option,
    selection_options,
    users_option,
    views_option,
)
from onebitrec.cli.program import tell

if TYPE_CHECKING:
    from onebitrec.evaluation import Results

_ON_A_TERMINAL = ("auc", "pair_accuracy", "log_loss", "rmse", "ndcg")


@click.command()
@click.option("--user", default="2", metavar="ID", show_default=True, help="Whose list to show.")
@click.option(
    "-o", "--output", metavar="MODEL", help="Save the model here, to try the other commands on."
)
@seed_option
def demo(user: str, output: str | None, seed: int) -> None:
    """See it work on real film ratings.

    Turns MovieLens stars into thumbs, fits on most of them, tests on the rest, and recommends.
    Then a visitor turns a film down. Needs the demo extra.

    Example:

    \b
        onebitrec demo -o movies.obr && onebitrec ask movies.obr
    """
    from onebitrec.cli.demo import run

    run(user, output, seed)


@click.command()
@click.argument("ratings")
@selection_options("ratings")
@event_option
@views_option
@items_option
@users_option
@feature_option
@click.option(
    "--models",
    metavar="A,B",
    help="The models to compare, such as obsvt2,bayes,implicit-als,surprise-svd. A name learns "
    "from thumbs; add :stars for whole ratings, or :gaussian for a dithered bit.  "
    "[default: the usual ones for the data]",
)
@click.option("-o", "--output", metavar="FOLDER", help="Write results.csv and report.html here.")
@click.option(
    "--split",
    type=click.Choice(
        ["random", "kfold", "time", "last", "new-users", "new-items", "items", "replay"]
    ),
    help="How to choose the test rows. replay is closest to a deployed model, and needs times.  "
    "[default: random; for pairs, items]",
)
@click.option("--test", metavar="FILE", help="Test on this file instead of a split.")
@click.option("-k", default=10, show_default=True, help="The length of a list.")
@click.option(
    "--trials",
    default=3,
    show_default=True,
    help="How many settings to try for each model. 0 turns tuning off.",
)
@click.option(
    "--exposure/--no-exposure",
    default=True,
    help="Turn it off where users were assigned their items, to rank by preference alone.  "
    "[default: on]",
)
@dither_options(default=None)
@reading_options
def evaluate(
    ratings: str,
    events: dict[str, Any],
    views: str | None,
    items: str | None,
    users: str | None,
    models: str | None,
    test: str | None,
    reading: dict[str, Any],
    binarizing: dict[str, Any],
    **options: Any,
) -> None:
    """Compare models on held-out ratings, pairs or events.

    It prints a table of metrics, and says which model to use. On likes alone, it measures lists.
    With --items, --split new-items shows how well items that nobody has rated are placed.

    With --dither, onebitrec's solvers learn through that dither, unless their name has an input
    of its own, such as obsvt2:stars. With --test, RATINGS may be a file of comparisons. With a
    dither or dithered comparisons, the default models are offsets, obsvt2, obsvt1, mle and bayes.

    Examples:

    \b
        onebitrec evaluate ratings.csv --split replay -o comparison
        onebitrec evaluate ratings.csv --models obsvt2,implicit-als --trials 10
    """
    from onebitrec.cli import feedback, inputs, outputs
    from onebitrec.evaluation import compare
    from onebitrec.evaluation.dithered import with_dither
    from onebitrec.evaluation.report.results import FILES
    from onebitrec.io.readers.events import EventTables

    dither, sequences = binarizing.pop("dither"), binarizing.pop("sequences")
    if dither is None and sequences != 1:
        raise click.UsageError("--sequences needs --dither.")
    _check_folder(folder := options["output"], FILES, ratings, test, views, items, users)
    if replay := options["split"] == "replay":
        reading = {"repeats": None} | reading  # A changed mind is part of the history.
    [table], options["views"] = feedback.read_with_views(
        [ratings], views, reading, events=events, mixes=False
    )
    given = None
    if test:
        table, given = feedback.read_test(test, reading, table, events)
    names = _names(models)
    if dither is not None:
        tables = table.of("ratings") if isinstance(table, EventTables) else [table]
        if not any("rating" in getattr(each, "columns", ()) for each in tables):
            raise click.UsageError(f"A dither needs ratings, and {ratings} holds none.")
        names = with_dither(names, dither, sequences, exposure=options["exposure"], **binarizing)
    options |= binarizing | {"events": events}
    if hasattr(table, "columns"):
        feedback.warn_of_unused(reading, [table], options["views"])
    options |= inputs.read_catalogues(items, users)
    title = f"Models compared on {Path(ratings).name}"
    results = compare(
        table, names, test=given, title=title, progress=replay or sys.stderr.isatty(), **options
    )

    table = results.table()
    if sys.stdout.isatty():
        click.echo(_for_terminal(results))
    else:
        outputs.show(table, Destination())
    _conclude(table, results.summary(), folder, "results.csv and report.html")


def _names(models: str | None) -> list[str] | None:
    return None if models is None else [name.strip() for name in models.split(",") if name.strip()]


def _check_folder(folder: str | None, files: Sequence[str], *inputs: str | None) -> None:
    from onebitrec.cli import outputs
    from onebitrec.io.files.writing import check_folder

    if folder is not None:
        for name in files:
            outputs.check_no_input(Path(folder, name), *inputs)
        check_folder(folder, files)


def _conclude(table: Any, summary: list[str], folder: str | None, written: str) -> None:
    failures = [f"{row.model} {row.status}" for row in table.itertuples() if row.status != "ok"]
    for line in (*summary, *failures):
        tell(line)
    if folder:
        tell(f"Wrote {written} in {folder}.")
    if len(failures) == len(table):
        raise click.ClickException("No model ran.")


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


def _setting(flag: str, default: float, metavar: str, words: str) -> Any:
    return click.option(flag, default=default, metavar=metavar, show_default=True, help=words)


@click.command()
@click.argument("ratings")
@selection_options("ratings")
@_setting("--start", 0.2, "SHARE", "The share of the ratings that is known before the first day.")
@items_option
@users_option
@feature_option
@click.option("-o", "--output", metavar="FOLDER", help="Write the tables and report.html here.")
@click.option(
    "--models",
    metavar="A,B",
    help="The models to run, named as for evaluate.  [default: onebitrec]",
)
@click.option(
    "--peers/--no-peers",
    default=True,
    help="Whether random, popularity, thompson, implicit-als and ease run too.  [default: they do]",
)
@_setting("--population", 600, "N", "How many users are drawn.")
@_setting("--days", 20, "N", "How many days the app runs.")
@click.option(
    "--visitors",
    type=int,
    metavar="N",
    help="How many users get a list each day.  [default: a third]",
)
@click.option("-k", type=int, help="The length of a list.  [default: 10; under 300 items, 2]")
@_setting("--attention", 0.7, "CHANCE", "The chance that a user notices a list's first item.")
@_setting(
    "--rank-decay",
    0.0,
    "POWER",
    "For the other items, that chance is divided by their rank to this power.",
)
@_setting("--late-items", 0.0, "SHARE", "The share of the items that arrive after the first day.")
@_setting(
    "--refit-every",
    1,
    "DAYS",
    "The days from one fit to the next. In between, models are only updated.",
)
@_setting("--trials", 6, "N", "How many settings to try for each peer. 0 turns tuning off.")
@_setting("--seeds", 3, "N", "How many times the simulation runs, for the intervals.")
@seed_option
@like_at_option
@event_option
@reading_options
def simulate(
    ratings: str,
    items: str | None,
    users: str | None,
    models: str | None,
    reading: dict[str, Any],
    **options: Any,
) -> None:
    """Simulate an app whose models learn from their own lists.

    Each day some users get a list, and give their real thumb for the items that they notice and
    have rated. It takes a few minutes.

    Example:

    \b
        onebitrec simulate ratings.csv --start 0 --items movies.csv -o report
    """
    from onebitrec.cli import feedback, inputs, outputs
    from onebitrec.evaluation import run_simulation
    from onebitrec.evaluation.simulation.outcome import FILES

    _check_folder(folder := options["output"], FILES, ratings, items, users)
    [table] = feedback.read_feedback([ratings], reading, mixes=False, events=options["events"])
    options |= inputs.read_catalogues(items, users)
    title = f"Models in a closed loop on {Path(ratings).name}"
    simulation = run_simulation(table, _names(models), title=title, progress=True, **options)

    table = simulation.table()
    brief = table[table["status"] == "ok"].loc[:, "model":"coverage"]
    outputs.show(brief if sys.stdout.isatty() else table, Destination())
    _conclude(table, simulation.summary(), folder, "results.csv, days.csv and report.html")


@click.command()
@click.option(
    "-o",
    "--output",
    default="reproduction",
    show_default=True,
    metavar="FOLDER",
    help="Write errors.csv, errors.png, times.csv and times.png here.",
)
@click.option(
    "--quick", is_flag=True, help="Use small matrices, which takes seconds instead of minutes."
)
def reproduce(output: str, quick: bool) -> None:
    """Rerun the paper's figure and timing table.

    It prints each method's mean relative error. The files have one row for each random draw. It
    needs the plot extra.

    Example:

    \b
        onebitrec reproduce -o results --quick
    """
    from onebitrec.cli import outputs

    errors, _ = obr.synthetic.reproduce(output, quick=quick, progress=sys.stderr.isatty())
    points = errors.groupby(["experiment", "series", "form", "x"])["relative_error"]
    outputs.show(
        points.agg(relative_error="mean", deviation="std").round(4).reset_index(), Destination()
    )
    tell(f"Wrote errors.csv, errors.png, times.csv and times.png in {output}.")
