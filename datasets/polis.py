"""Convert the votes of a Polis conversation."""

from pathlib import Path

import click
from conversion import (
    SOURCE,
    Output,
    converter,
    folder_of,
    items_option,
    titles_option,
    write_titles,
)

from onebitrec.io import read_ratings, read_titles


@converter
@click.argument("source", type=SOURCE)
@click.option("--drop-passes", is_flag=True, help="Leave out the votes that give no opinion.")
@titles_option
@items_option
def main(
    source: Path, drop_passes: bool, titles: Path | None, items: Path | None, output: Output
) -> None:
    """Convert a Polis export. SOURCE is its folder, its zip or its votes.csv.

    Agree becomes 1, disagree -1 and pass 0. A voter's latest vote counts.
    """
    votes = read_ratings(source, thumbs=(-1, 1, 0))
    if titles:
        write_titles(read_titles(folder_of(source)), titles)
    output.write(votes[votes["rating"] != 0] if drop_passes else votes)
    # The text alone: the comments' other columns count the votes.
    output.write_features("items", items, lambda: read_titles(folder_of(source)).reset_index())


if __name__ == "__main__":
    main()
