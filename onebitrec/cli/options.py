"""Flags that several commands share. Like them, this imports only click until one runs."""

import csv
import functools
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import click

from onebitrec.cli.program import tell

Decorator = Callable[[Callable[..., Any]], Any]

DITHERS = ("fixed", "gaussian", "uniform", "discrete", "pairwise")
"""The names in `dithers.BY_NAME`, which cannot be imported without NumPy."""
PAIRS_OPTIONS = ("columns", "separator", "encoding", "day_first", "user", "thumbs", "unrated")
"""The reading flags that apply to pairs too."""
SIDE_FILES = ("views", "items", "users", "titles")
"""The flags that take a second file, whose columns are named as in `--columns views.item=track`."""

model_argument = click.argument("model_file", metavar="MODEL")
no_history_option = click.option(
    "--no-history", is_flag=True, help="Leave the users' feedback out of the model."
)
like_at_option = click.option(
    "--like-at",
    type=float,
    metavar="X",
    help="A rating of X or more is a like.  [default: 4 of 5 stars, else the midpoint]",
)
seed_option = click.option(
    "--seed", default=0, metavar="S", show_default=True, help="For all random draws."
)
n_option = click.option("-n", default=10, show_default=True, help="The length of a list.")
separator_option = click.option(
    "--separator", metavar="TEXT", help="Between cells, such as ';' or 'tab'."
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's encoding, such as cp1251."
)


def with_options(command: Callable[..., Any], options: Sequence[Decorator]) -> Callable[..., Any]:
    for option in reversed(options):
        command = option(command)
    return command


def parsed(name: str, text: str | None) -> Any:
    """The value of a reading flag."""
    try:
        return None if text is None else _PARSERS[name](text)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint=f"--{name}") from None


def check_for_pairs(reading: dict[str, Any], source: object) -> None:
    if unused := sorted(set(reading) - set(PAIRS_OPTIONS)):
        raise click.UsageError(f"{flag(unused[0])} is for ratings, and {source} holds pairs.")


def _parts(text: str) -> list[str]:
    """Split at commas, except within double quotes."""
    return [part.strip() for part in next(csv.reader(text.splitlines()), [""])] or [""]


def _columns(text: str) -> list[str] | dict[str, str | None]:
    parts = _parts(text)
    if not any("=" in part for part in parts):
        return parts
    if not all("=" in part for part in parts):
        raise ValueError("give either USER,ITEM,RATING or pairs such as user=NAME,item=NAME")
    pairs = (part.split("=", 1) for part in parts)
    return {role.strip(): name.strip() or None for role, name in pairs}


def _all_columns(texts: Sequence[str]) -> dict[str, Any]:
    """Several --columns as `columns`, and as `views.columns` and so on for the side files."""
    found: dict[str, Any] = {}
    for own in (parsed("columns", text) for text in texts):
        if isinstance(own, list):
            if "columns" in found:
                tell("Warning: a list in --columns replaces the --columns before it.")
            found["columns"] = own
            continue
        if own == {"timestamp": None} and isinstance(found.get("columns"), list):
            found["columns"][3:4] = [None]  # as an error about a time advises
            continue
        for role, name in own.items():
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


def _scale(text: str) -> tuple[float, ...]:
    try:
        low, high, *step = map(float, text.split(","))
    except ValueError:
        raise ValueError("give LOW,HIGH or LOW,HIGH,STEP, as in 1,5") from None
    return (low, high, *step)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "columns": _columns,
    "thumbs": _thumbs,
    "unrated": _unrated,
    "scale": _scale,
}
_PLAIN = ("separator", "encoding", "repeats", "day_first", "wide", "user")
_READING_OPTIONS = (
    click.option(
        "--columns",
        multiple=True,
        metavar="ROLE=NAME,...",
        help="Columns for user, item, rating, timestamp or title, by name or position from 0. "
        "With --wide, a list of the items. For the file of --views, write views.item=NAME.",
    ),
    separator_option,
    encoding_option,
    click.option("--thumbs", metavar="DISLIKE,LIKE", help="The file's own thumb values."),
    click.option(
        "--unrated",
        metavar="NUMBER|none",
        help="The value that means not rated, or 'none' if every value is a rating.",
    ),
    click.option("--scale", metavar="LOW,HIGH[,STEP]", help="The rating scale, such as 1,5."),
    click.option(
        "--repeats",
        type=click.Choice(["latest", "first", "error"]),
        help="Which of a user's ratings of one item counts.  [default: latest]",
    ),
    click.option("--day-first/--month-first", default=None, help="How to read 01/02/2024."),
    click.option(
        "--wide", is_flag=True, default=None, help="A row for each user, a column for each item."
    ),
    click.option("--user", metavar="ID", help="Whose feedback it is, where nothing else says."),
)


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reading flags to a command, which gets those that were given as `reading`.

    `reading` is a dict of keyword arguments for `read_ratings`.
    """

    @functools.wraps(command)
    def with_reading(*args: Any, **options: Any) -> Any:
        reading = {name: value for name in _PLAIN if (value := options.pop(name)) is not None}
        columns = _all_columns(options.pop("columns"))
        for side in SIDE_FILES:
            if f"{side}.columns" in columns and not options.get(side):
                raise click.UsageError(f"--columns names a column of --{side}, which is not given.")
        if "columns" in columns:
            reading["columns"] = columns.pop("columns")
        click.get_current_context().meta.update(columns)
        for name in _PARSERS:
            if (text := options.pop(name, None)) is not None:
                reading[name] = parsed(name, text)
        return command(*args, reading=reading, **options)

    return with_options(with_reading, _READING_OPTIONS)


_dither_option = click.option(
    "--dither",
    type=click.Choice(DITHERS),
    help="How thresholds are drawn; fixed gives plain thumbs.",
)
_per_option = functools.partial(
    click.option,
    "--per",
    type=click.Choice(["cell", "user", "item"]),
    help="Centre them on the overall mean, the user's or the item's.  [default: cell]",
)
_DITHER_DETAILS = (
    click.option("--sequences", default=1, metavar="M", help="Bits for each rating.  [default: 1]"),
    click.option(
        "--spread", type=float, metavar="X", help="How far thresholds scatter, in rating units."
    ),
    click.option(
        "--references",
        type=click.Choice(["spread", "random", "favourites"]),
        help="Which of a user's items the pairwise dither compares with.  [default: spread]",
    ),
    click.option(
        "--order-only", is_flag=True, default=None, help="Pairwise: say only which item won."
    ),
    like_at_option,
    seed_option,
)


def dither_options(*, default: str | None, per: str | None = None) -> Callable[..., Any]:
    """Add the flags to a command, which gets `binarizing`: keyword arguments for `binarize`.

    `default` and `per` are what --dither and --per hold when they are not given.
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
            if details.get("per") == per:
                details.pop("per", None)
            binarizing = {key: options.pop(key) for key in ("sequences", "like_at", "seed")}
            return command(binarizing=binarizing | {"dither": _dither(name, details)}, **options)

        return with_options(
            with_dither, (_dither_option, _per_option(default=per), *_DITHER_DETAILS)
        )

    return decorate


def _dither(name: str | None, details: dict[str, Any]) -> Any:
    from onebitrec.dithers import by_name

    if name is None:
        if details:
            raise click.UsageError(f"{flag(next(iter(details)))} needs --dither.")
        return None
    dither: Any = by_name(name, per=details.pop("per", "cell"))
    if foreign := sorted(set(details) - {field.name for field in fields(dither)}):
        raise click.UsageError(f"{flag(foreign[0])} does not go with the {name} dither.")
    return replace(dither, **details)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
