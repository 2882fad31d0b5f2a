"""Flags that several commands share. Like them, this imports only click until one runs."""

import csv
import functools
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import click

from onebitrec._support.database import is_database, selected
from onebitrec.cli.program import tell
from onebitrec.errors import InputError

Decorator = Callable[[Callable[..., Any]], Any]

DITHERS = ("fixed", "gaussian", "uniform", "discrete", "pairwise")
"""The names in `dithers.BY_NAME`, which cannot be imported without NumPy."""
FILE_OPTIONS = ("columns", "separator", "encoding")
LAYOUT_OPTIONS = (*FILE_OPTIONS, "day_first")
PAIRS_OPTIONS = (*LAYOUT_OPTIONS, "user", "thumbs", "unrated")
"""The reading flags that apply to pairs too."""
SIDE_FILES = ("views", "shown", "items", "users", "titles")
"""The flags that take a second file, whose columns are named as in `--columns views.item=track`."""

model_argument = click.argument("model_file", metavar="MODEL")
no_history_option = click.option(
    "--no-history",
    is_flag=True,
    help="Leave the users' feedback out of the model file. Commands that need it then take "
    "--history.",
)
like_at_option = click.option(
    "--like-at",
    type=float,
    metavar="X",
    help="A rating of X or more is a like.  [default: 4 of 5 stars, else the midpoint]",
)
history_option = click.option(
    "--history",
    multiple=True,
    metavar="FILE",
    help="The users' feedback, for a model saved with --no-history. Repeat it for their views, "
    "and write shown=FILE for their impressions.",
)
views_option = click.option(
    "--views",
    metavar="FILE",
    help="A file of clicks, plays or purchases, with the columns user and item, and perhaps "
    "timestamp and weight.",
)
shown_option = click.option(
    "--shown",
    metavar="FILE",
    help="A file of what users were shown, such as the output of recommend: user and item, and "
    "perhaps rank and timestamp.",
)
items_option = click.option(
    "--items",
    metavar="FILE",
    help="The catalogue: a file with a row for each item, whose other columns are features.",
)
users_option = click.option(
    "--users",
    metavar="FILE",
    help="The profiles: a file with a row for each user, whose other columns are features.",
)
text_model_option = click.option(
    "--text-model",
    metavar="NAME",
    help="Embed the items' texts with this sentence model: a folder, or a name on Hugging Face "
    "such as Xenova/all-MiniLM-L6-v2. Needs the text extra.",
)
seed_option = click.option(
    "--seed", default=0, metavar="S", show_default=True, help="The seed of all random draws."
)
n_option = click.option("-n", default=10, show_default=True, help="The length of a list.")
separator_option = click.option(
    "--separator",
    metavar="TEXT",
    help="The text between cells, such as ';' or 'tab'.  [default: detected]",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's encoding, such as cp1251.  [default: detected]"
)


def with_options(command: Callable[..., Any], options: Sequence[Decorator]) -> Callable[..., Any]:
    for option in reversed(options):
        command = option(command)
    return command


def _kinds(_: click.Context, __: click.Parameter, given: Sequence[str]) -> dict[str, str] | None:
    pairs = [text.rpartition("=") for text in given]
    if not all(column and kind for column, _, kind in pairs):
        raise click.BadParameter("give COLUMN=KIND, as in zip=category.")
    return {column.strip(): kind.strip() for column, _, kind in pairs} or None


feature_option = click.option(
    "--feature",
    "features",
    metavar="COLUMN=KIND",
    multiple=True,
    callback=_kinds,
    help="Read a column of --items or --users as category, list, number, date, text, vector or "
    "ignore. Repeat it for more.",
)


def meanings_option(name: str, parameter: str) -> Decorator:
    """A flag that says what the user's own types of event mean. The command gets a dict."""

    def parsed(_: click.Context, __: click.Parameter, given: Sequence[str]) -> dict[str, Any]:
        if not given:
            return {}
        from onebitrec.io.values.event_types import Meaning

        pairs = [text.rpartition("=") for text in given]
        try:
            if all(type_ for type_, _, _ in pairs):
                return {type_: Meaning.parse(meaning) for type_, _, meaning in pairs}
            cause = ""
        except InputError as error:
            cause = f" {error}"
        raise click.BadParameter(f"give NAME=MEANING, as in star=like.{cause}")

    return click.option(
        name,
        parameter,
        multiple=True,
        metavar="TYPE=MEANING",
        callback=parsed,
        help="What a type of event means: like, dislike, view, rating, prefer, tie, pass, skip, "
        "shown or ignore. view:3 is a view with three times the weight. Repeat it for more.",
    )


event_option = meanings_option("--event", "events")


def selection_options(argument: str) -> Decorator:
    """Add --table and --query, which say what to read of each database in this `argument`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @click.option("--table", metavar="NAME", help="The table to read, for a database URL.")
        @click.option("--query", metavar="SQL", help="A SELECT statement, in place of --table.")
        @functools.wraps(command)
        def with_selection(table: str | None, query: str | None, **options: Any) -> Any:
            given = options[argument]
            sources = [given] if isinstance(given, str) else given
            if not any(map(is_database, sources)):
                selected(None, table, query)  # refuses flags that nothing would use
            chosen = tuple(selected(s, table, query) if is_database(s) else s for s in sources)
            return command(**options | {argument: chosen[0] if isinstance(given, str) else chosen})

        return with_selection

    return decorate


class Destination(NamedTuple):
    path: str | None = None
    exact_ids: bool | None = None
    """None: exact only where a table of users and items goes into a pipe."""


def destination_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags for where a result goes to a command, which gets them as `to`."""

    @click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write the result to this .csv, .csv.gz, .tsv or .parquet file.",
    )
    @click.option(
        "--exact-ids/--safe-ids",
        default=None,
        help="In CSV, keep an id such as =A1 as it is, or mark it as text for spreadsheets.",
    )
    @functools.wraps(command)
    def with_destination(output: str | None, exact_ids: bool | None, **options: Any) -> Any:
        return command(to=Destination(output, exact_ids), **options)

    return with_destination


def _parts(text: str) -> list[str]:
    """Split at commas, except within double quotes."""
    return [part.strip() for part in next(csv.reader(text.splitlines()), [""])] or [""]


def parse_columns(text: str) -> list[str] | dict[str, str | None]:
    parts = _parts(text)
    if not any("=" in part for part in parts):
        return parts
    if not all("=" in part for part in parts):
        raise ValueError("give either USER,ITEM,RATING or pairs such as user=NAME,item=NAME")
    pairs = (part.split("=", 1) for part in parts)
    return {role.strip(): name.strip() or None for role, name in pairs}


def _all_columns(flags: Sequence[Any]) -> dict[str, Any]:
    """Several --columns as `columns`, and as `views.columns` and so on for the side files."""
    found: dict[str, Any] = {}
    for given in flags:
        if isinstance(given, list):
            if "columns" in found:
                tell("Warning: a list in --columns replaces the --columns before it.")
            found["columns"] = given
            continue
        if given == {"timestamp": None} and isinstance(found.get("columns"), list):
            found["columns"][3:4] = [None]  # as an error about a time advises
            continue
        for role, name in given.items():
            side, _, role = role.rpartition(".")
            if side and side not in SIDE_FILES:
                raise click.BadParameter(
                    f"{side}. must be one of {', '.join(SIDE_FILES)}.", param_hint="--columns"
                )
            key = f"{side}.columns" if side else "columns"
            if isinstance(found.get(key), list):
                tell("Warning: roles in --columns replace the list before them.")
                del found[key]
            found.setdefault(key, {})[role] = name
    return found


def _thumbs(text: str) -> list[str] | dict[str, str]:
    parts = _parts(text)
    if all("=" in part for part in parts):
        return dict(part.rsplit("=", 1) for part in parts)
    if len(parts) not in (2, 3) or "=" in text:
        raise ValueError("give DISLIKE,LIKE or pairs such as 1=down,2=up,3=up")
    return parts


def _unrated(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise ValueError("give a number, or 'none' if every number is a rating") from None


def parse_scale(text: str) -> tuple[float, ...]:
    try:
        low, high, *step = map(float, text.split(","))
    except ValueError:
        raise ValueError("give LOW,HIGH or LOW,HIGH,STEP, as in 1,5") from None
    return (low, high, *step)


_READING_OPTIONS = (
    click.option(
        "--columns",
        type=parse_columns,
        multiple=True,
        metavar="ROLE=NAME,...",
        help="Which column holds the user, item, rating, timestamp, title or event, by name or by "
        "position from 0, as in item=isbn. timestamp= leaves the time out. With --wide, list "
        "the items. For the file of --views, write views.item=NAME. Repeat it for more.",
    ),
    separator_option,
    encoding_option,
    click.option(
        "--thumbs",
        type=_thumbs,
        metavar="DISLIKE,LIKE",
        help="The file's own values for a dislike, a like and perhaps a pass, as in 1,2 or "
        "1=down,2=up,3=up.",
    ),
    click.option(
        "--unrated",
        type=_unrated,
        metavar="NUMBER|none",
        help="The value that means not rated, or 'none' if every value is a rating.",
    ),
    click.option(
        "--scale",
        type=parse_scale,
        metavar="LOW,HIGH[,STEP]",
        help="The rating scale, such as 1,5. A step of 0 means continuous.  [default: detected]",
    ),
    click.option(
        "--repeats",
        type=click.Choice(["latest", "first", "error"]),
        help="Which of a user's ratings of one item counts.  [default: latest]",
    ),
    click.option(
        "--day-first/--month-first",
        default=None,
        help="Whether 01/02/2024 is in February or in January.  [default: detected]",
    ),
    click.option(
        "--wide",
        is_flag=True,
        default=None,
        help="The file has a row for each user and a column for each item.",
    ),
    click.option(
        "--user", metavar="ID", help="The user whose feedback it is, if no column names one."
    ),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading flags to a command, which gets those that were given as `reading`.

    `reading` is a dict of keyword arguments for `read_ratings`.
    """
    names = (*FILE_OPTIONS, "repeats", "day_first", "wide", "user", "thumbs", "unrated", "scale")

    @functools.wraps(command)
    def with_reading(*args: Any, **options: Any) -> Any:
        context = click.get_current_context()
        flags = {name: options.pop(name) for name in names}
        # None is a value too, that of --unrated none.
        reading = {
            name: value
            for name, value in flags.items()
            if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT
        }
        columns = _all_columns(reading.pop("columns", ()))
        for side in SIDE_FILES:
            if f"{side}.columns" in columns and not options.get(side):
                raise click.UsageError(f"--columns names a column of --{side}, which is not given.")
        if "columns" in columns:
            reading["columns"] = columns.pop("columns")
        context.meta.update(columns)
        return command(*args, reading=reading, **options)

    return with_options(with_reading, _READING_OPTIONS)


_DITHER_OPTIONS = (
    click.option(
        "--dither",
        type=click.Choice(DITHERS),
        help="How to draw the thresholds that turn ratings into bits. fixed gives plain thumbs.",
    ),
    click.option(
        "--per",
        type=click.Choice(["cell", "user", "item"]),
        help="Centre the thresholds on everyone's mean rating (cell), the user's or the item's.  "
        "[default: cell]",
    ),
    click.option(
        "--sequences", default=1, metavar="M", help="How many bits each rating gives.  [default: 1]"
    ),
    click.option(
        "--spread",
        type=float,
        metavar="X",
        help="How far the thresholds scatter, in rating units.  [default: as far as the ratings]",
    ),
    click.option(
        "--references",
        type=click.Choice(["spread", "random", "favourites"]),
        help="Which of a user's items the pairwise dither compares with.  [default: spread]",
    ),
    click.option(
        "--order-only",
        is_flag=True,
        default=None,
        help="With the pairwise dither, keep only which item won.",
    ),
    like_at_option,
    seed_option,
)


def dither_options(*, default: str | None) -> Callable[..., Any]:
    """Add the flags to a command, which gets `binarizing`: keyword arguments for `binarize`.

    `default` is what --dither holds when it is not given.
    """

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def with_dither(**options: Any) -> Any:
            name = options.pop("dither") or default
            details = {
                key: value
                for key in ("per", "spread", "references", "order_only")
                if (value := options.pop(key)) is not None
            }
            binarizing = {key: options.pop(key) for key in ("sequences", "like_at", "seed")}
            return command(binarizing=binarizing | {"dither": _dither(name, details)}, **options)

        return with_options(with_dither, _DITHER_OPTIONS)

    return decorate


def _dither(name: str | None, details: dict[str, Any]) -> Any:
    from onebitrec.dithers import by_name

    if name is None:
        if details and details != {"per": "cell"}:
            raise click.UsageError(f"{flag(next(iter(details)))} needs --dither.")
        return None
    dither: Any = by_name(name, per=details.pop("per", "cell"))
    if foreign := sorted(set(details) - {field.name for field in fields(dither)}):
        raise click.UsageError(f"{flag(foreign[0])} does not go with the {name} dither.")
    return replace(dither, **details)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
