"""Convert the Jester joke ratings."""

from pathlib import Path

import click
import pandas as pd
from conversion import SOURCE, Output, converter

from onebitrec.errors import InputError
from onebitrec.io import clean_ratings
from onebitrec.io.files.loading import load_table

UNRATED = 99
SCALE = (-10, 10, 0)


def read_matrix(path: Path) -> pd.DataFrame:
    """One file's matrix, without the first column, which counts each user's ratings."""
    # Not read_table, which goes back to the file for the spelling of each column.
    matrix = load_table(path).frame.infer_objects()
    if list(matrix.columns[:3]) != [0, 1, 2] or any(kind.kind == "O" for kind in matrix.dtypes):
        raise InputError(f"{path}: expected Jester's matrix, numbers alone and without a header.")
    return matrix.iloc[:, 1:]


@converter
@click.argument("sources", type=SOURCE, nargs=-1, required=True)
def main(sources: tuple[Path, ...], output: Output) -> None:
    """Convert Jester. SOURCES are the zips of one data set, or the sheets in them.

    Jokes keep their numbers, from 1. Users are numbered from 1 through all the files in turn.
    """
    matrix = pd.concat([read_matrix(path) for path in sources], ignore_index=True)
    matrix.index += 1
    rated = matrix.where(matrix != UNRATED).rename_axis(index="user", columns="item")
    rows = rated.melt(ignore_index=False, value_name="rating").dropna().reset_index()
    rows = rows.astype({"item": "int64"}).sort_values(["user", "item"], ignore_index=True)
    ratings, _ = clean_ratings(rows, scale=SCALE)
    output.write(ratings)


if __name__ == "__main__":
    main()
