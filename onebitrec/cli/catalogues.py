"""The flags for the tables of items and of users. This imports only click until a command runs."""

from collections.abc import Callable, Sequence
from typing import Any

import click

from onebitrec.cli.inputs import read_side_file


def _kinds(_: click.Context, __: click.Parameter, given: Sequence[str]) -> dict[str, str] | None:
    pairs = [text.rpartition("=") for text in given]
    if not all(column and kind for column, _, kind in pairs):
        raise click.BadParameter("give COLUMN=KIND, as in zip=category.")
    return {column.strip(): kind.strip() for column, _, kind in pairs} or None


items_option = click.option(
    "--items", metavar="FILE", help="The catalogue: an item column, and any features."
)
users_option = click.option(
    "--users", metavar="FILE", help="Profiles: a user column, and any features."
)
feature_option = click.option(
    "--feature",
    "features",
    metavar="COLUMN=KIND",
    multiple=True,
    callback=_kinds,
    help="Read a column as category, list, number, date, text, vector or ignore. Repeatable.",
)


def catalogue_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add all three flags. The command gets the paths `items` and `users`, and `features`."""
    return items_option(users_option(feature_option(command)))


def read_catalogues(items: str | None, users: str | None) -> dict[str, Any]:
    """The keyword arguments `items` and `users`, from the flags of those names."""
    paths = {"items": items, "users": users}
    return {
        name: None if path is None else read_side_file(name, path) for name, path in paths.items()
    }
