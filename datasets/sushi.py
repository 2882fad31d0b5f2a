"""Convert the Sushi preference data."""

from pathlib import Path

import click
import pandas as pd
from conversion import SOURCE, Output, converter, file_in, folder_of, items_option, users_option

from onebitrec.errors import InputError
from onebitrec.io import read_pairs, read_ratings, read_table

FILES = {
    "orders": "sushi3b.5000.10.order",
    "orders-a": "sushi3a.5000.10.order",
    "scores": "sushi3b.5000.10.score",
}
ITEMS = "item title style major_group minor_group lightness eaten price sold"
USERS = (
    "user gender age answer_time childhood_prefecture childhood_region childhood_side "
    "prefecture region side moved"
)


def read_features(path: Path, columns: str) -> pd.DataFrame:
    """With the codes of groups and places as words, so that no reader takes them for amounts."""
    table, names = read_table(path, separator="\t"), columns.split()
    if list(table.columns) != list(range(len(names))):
        raise InputError(f"{path}: expected {len(names)} columns without a header.")
    table.columns = names
    for name in table.filter(regex="group|prefecture|region"):
        table[name] = f"{name.rpartition('_')[2]}-" + table[name].astype(str)
    # The other files know a user by their line, and not by the id that this one has.
    return table.assign(user=range(len(table))) if "user" in table else table


def read_sushi(folder: Path, file: Path) -> pd.DataFrame:
    if file.name == FILES["orders-a"]:
        raise InputError("The features are those of set B, which numbers its sushi otherwise.")
    return read_features(folder / "sushi3.idata", ITEMS)


@converter
@click.argument("source", type=SOURCE)
@click.option(
    "--part",
    type=click.Choice(list(FILES)),
    default="orders",
    show_default=True,
    help="Rankings of 10 of 100 sushi, rankings of one set of 10, or five-point scores.",
)
@items_option
@users_option
def main(source: Path, part: str, items: Path | None, users: Path | None, output: Output) -> None:
    """Convert Sushi. SOURCE is its zip, its folder, or one .order or .score file.

    Rankings become rows of user, winner and loser. Scores move from 0-4 to 1-5, so that no
    reader takes the worst score for "not rated".
    """
    file = file_in(source, FILES[part])
    if file.suffix != ".score" and part != "scores":
        output.write(read_pairs(file))
    else:
        scores = read_ratings(file, wide=True, unrated=-1, scale=(0, 4, 1))
        shifted = scores.assign(rating=scores["rating"] + 1)
        shifted.attrs.clear()
        output.write(shifted)
    folder = folder_of(source)
    output.write_features("items", items, lambda: read_sushi(folder, file))
    output.write_features("users", users, lambda: read_features(folder / "sushi3.udata", USERS))


if __name__ == "__main__":
    main()
