"""Convert the Coat shopping data."""

from pathlib import Path

import click
import pandas as pd
from conversion import (
    SOURCE,
    Output,
    converter,
    file_in,
    folder_of,
    items_option,
    side_file,
    users_option,
)

from onebitrec.errors import InputError
from onebitrec.io import read_ratings


def read_features(folder: Path, role: str) -> pd.DataFrame:
    """One-hot rows, whose columns are named like color:black, as a category for each name."""

    def lines(name: str) -> list[str]:
        return side_file(folder, name).data.decode().strip().splitlines()

    names, rows = lines(f"{role}_features_map.txt"), lines(f"{role}_features.ascii")
    try:
        flags = pd.DataFrame([row.split() for row in rows], columns=names).astype(int)
        return pd.from_dummies(flags, sep=":").rename_axis(role).reset_index()
    except (ValueError, TypeError) as error:
        raise InputError(f"{role}_features.ascii does not fit its map: {error}") from None


@converter
@click.argument("source", type=SOURCE)
@click.option(
    "--part",
    type=click.Choice(["train", "test"]),
    default="train",
    show_default=True,
    help="The coats that people chose to rate, or those drawn for them at random.",
)
@items_option
@users_option
def main(source: Path, part: str, items: Path | None, users: Path | None, output: Output) -> None:
    """Convert Coat. SOURCE is its zip, its folder or one .ascii file.

    Users and items are numbered from 0, alike in both parts.
    """
    matrix = file_in(source, f"{part}.ascii")
    output.write(read_ratings(matrix, wide=True, unrated=0, scale=(1, 5, 1)))
    output.write_features("items", items, lambda: read_features(folder_of(source), "item"))
    output.write_features("users", users, lambda: read_features(folder_of(source), "user"))


if __name__ == "__main__":
    main()
