"""The commands that read feedback: `inspect`, `convert` and `fit`."""

import shlex
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import onebitrec as obr
from onebitrec.cli.options import (
    dither_options,
    event_option,
    feature_option,
    items_option,
    no_history_option,
    reading_options,
    selection_options,
    shown_option,
    text_model_option,
    users_option,
    views_option,
)
from onebitrec.cli.program import tell

_WORDS = {"true": True, "false": False, "none": None}


@click.command()
@click.argument("source")
@selection_options("source")
@click.option(
    "--as",
    "kind",
    type=click.Choice(["ratings", "pairs", "views", "items", "users"]),
    help="What to read it as.  [default: what its columns show]",
)
@click.option(
    "-n", type=click.IntRange(min=0), default=5, help="How many rows to show.  [default: 5]"
)
@event_option
@reading_options
def inspect(
    source: str, kind: str | None, n: int, events: dict[str, Any], reading: dict[str, Any]
) -> None:
    """Show how a file would be read, without fitting.

    It shows the columns' roles, the scale, the counts, the span of time, what is dropped and why,
    and the first rows. SOURCE is a file, a folder or a database URL.

    Examples:

    \b
        onebitrec inspect ratings.csv
        onebitrec inspect movies.dat --as items
        onebitrec inspect sqlite:///app.db --table votes --thumbs 1,2
    """
    from onebitrec.cli import inspection

    inspection.report(source, kind, n, reading, events)


@click.command()
@click.argument("ratings")
@selection_options("ratings")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="BITS",
    help="The .csv, .csv.gz or .parquet file to write.",
)
@dither_options(default="fixed")
@reading_options
def convert(ratings: str, output: str, binarizing: dict[str, Any], reading: dict[str, Any]) -> None:
    """Turn ratings into one-bit comparisons.

    Each rating is compared with a threshold, and only the sign is kept. By default that is the
    like level, which gives plain thumbs. Pairs and rankings are written as they are. Fitting the
    result gives the same model as fitting the ratings with the same dither flags and seed.

    Examples:

    \b
        onebitrec convert ratings.csv -o thumbs.csv --like-at 4
        onebitrec convert ratings.csv -o bits.csv --dither gaussian --sequences 3
    """
    from onebitrec.cli import feedback, outputs

    outputs.check_output(output, "comparisons", ratings)
    (data,) = feedback.read_feedback([ratings], reading, mixes=False)
    feedback.warn_of_unused(reading, [data])
    if not isinstance(data, obr.Comparisons) and "rating" in data:
        bits = obr.binarize(data, **binarizing)
    elif binarizing["dither"] != obr.dithers.Fixed() or binarizing["like_at"] is not None:
        raise click.UsageError(f"A dither or --like-at needs ratings, and {ratings} holds none.")
    elif binarizing["sequences"] != 1:
        raise click.UsageError(f"--sequences needs ratings, and {ratings} holds none.")
    else:
        bits = data if isinstance(data, obr.Comparisons) else obr.Comparisons.from_pairs(data)
    bits.save(output)
    tell(f"Wrote {len(bits):,} comparisons to {output}.")


def _settings(context: click.Context, option: click.Parameter, given: Any) -> dict[str, Any]:
    if wrong := [text for text in given if "=" not in text]:
        raise click.BadParameter(f"give NAME=VALUE, as in step=0.5, not {wrong[0]!r}.")
    pairs = (text.split("=", 1) for text in given)
    return {name.strip().replace("-", "_"): _value(text.strip()) for name, text in pairs}


def _value(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


@click.command()
@click.argument("files", nargs=-1)
@selection_options("files")
@event_option
@views_option
@shown_option
@items_option
@users_option
@feature_option
@text_model_option
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="MODEL",
    help="The model file to write, such as movies.obr.",
)
@click.option("--titles", metavar="FILE", help="A file of item ids and titles, to show in results.")
@click.option(
    "--solver",
    default="obsvt2",
    metavar="NAME",
    show_default=True,
    help="The solver. obsvt2 is fast, and bayes is the most accurate. The others are obsvt1, "
    "randomized, bregman, mle and offsets.",
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_settings,
    help="Set one of the solver's settings to a number, true, false, none or a word. Repeat it "
    "for more.",
)
@click.option(
    "--literal",
    is_flag=True,
    help="Run OB-SVT as the paper prints it, with no additions. --set applies on top.",
)
@click.option(
    "--caution",
    default=1.0,
    show_default=True,
    help="More gives lists with fewer dislikes, and fewer hits. recommend can override it.",
)
@click.option(
    "--exposure/--no-exposure",
    default=None,
    callback=lambda _, __, given: "auto" if given is None else given,
    help="Whether lists go by what users would choose to try, or by preference alone. "
    "recommend can override it.  [default: on, except for pairs alone]",
)
@click.option(
    "--recency/--no-recency",
    default=True,
    help="Whether lists follow recent likes and trends, if the data has times.  [default: on]",
)
@click.option(
    "--sequence/--no-sequence",
    default=None,
    callback=lambda _, __, given: "auto" if given is None else given,
    help="Train the sequence model, which takes most of a fit's time.  [default: where it helps]",
)
@no_history_option
@click.option(
    "--scheduler", metavar="ADDRESS", help="Fit a folder of Parquet files on this Dask cluster."
)
@dither_options(default=None)
@reading_options
def fit(
    files: tuple[str, ...],
    events: dict[str, Any],
    views: str | None,
    shown: str | None,
    items: str | None,
    users: str | None,
    features: dict[str, str] | None,
    output: str,
    titles: str | None,
    solver: str,
    settings: dict[str, Any],
    literal: bool,
    no_history: bool,
    scheduler: str | None,
    binarizing: dict[str, Any],
    reading: dict[str, Any],
    **ranking: Any,
) -> None:
    """Fit a model to feedback, and save it.

    FILES hold ratings, thumbs, pairs, comparisons or a log of events, and are mixed in one fit.
    With --views or --items, they may be left out. Stars are kept whole unless --dither is given.

    Examples:

    \b
        onebitrec fit ratings.csv --titles movies.csv -o movies.obr
        onebitrec fit thumbs.csv pairs.csv -o mixed.obr --solver bayes
        onebitrec fit thumbs.csv --views clicks.csv --items films.csv -o app.obr
        onebitrec fit thumbs.csv --shown lists.csv -o model.obr
        onebitrec fit --items films.csv -o model.obr
        onebitrec fit events.csv --event star=like --event buy=view:3 -o model.obr
        onebitrec fit sqlite:///app.db --table thumbs -o model.obr
        onebitrec fit bits.csv -o model.obr --set step=0.5 --set iterations=40
    """
    from onebitrec.cli import feedback, inputs, outputs

    outputs.check_output(output, "a model", *files, views, shown, items, users, titles)
    if not files and views is None and items is None:
        raise click.UsageError("Give files of feedback, --views or --items.")
    if scheduler and (len(files) > 1 or reading):
        raise click.UsageError("--scheduler takes one folder, and no flags for reading files.")
    chosen = _literal(solver) if literal else solver
    model = obr.Recommender(chosen, progress=sys.stderr.isatty(), **binarizing, **ranking)
    model.set_params(**{f"solver__{name}": value for name, value in settings.items()})
    model.checked_config()  # before the files, which may take long to read

    names = inputs.read_side_file("titles", titles)
    if scheduler:
        parts, viewed = list(files), inputs.read_views(views, reading)
    else:
        parts, viewed = feedback.read_with_views(files, views, reading, events=events)
    feedback.warn_of_unused(reading, parts, viewed)
    tables = inputs.read_catalogues(items, users) | {"views": viewed, "features": features}
    is_folder = scheduler and shown and Path(shown).is_dir()
    tables["shown"] = shown if is_folder else inputs.read_shown(shown, reading)
    started = time.perf_counter()
    model.fit(
        parts[0] if len(parts) == 1 else parts,
        events=events,
        titles=names,
        client=scheduler,
        **tables,
    )
    seconds = time.perf_counter() - started
    model.save(output, history=not no_history)
    how = f"with {solver} in {seconds:.1f} s, at rank {model.rank_}"
    if not model.fitted_.has_preferences:
        how = f"in {seconds:.1f} s, for lists only: p_like needs both likes and dislikes"
    tell(
        f"Fitted {len(model.users_):,} users and {len(model.items_):,} items {how}. Wrote {output}."
    )
    if model.fitted_.pairs_alone and not (no_history or scheduler):
        tell(f"The ranking of the items: onebitrec leaderboard {shlex.quote(output)}")


def _literal(name: str) -> Any:
    solver: Any = obr.solvers.as_solver(name)
    if not hasattr(solver, "literal"):
        raise click.UsageError(f"--literal is for the OB-SVT solvers, not for {name}.")
    return solver.literal()
