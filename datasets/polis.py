"""Convert the votes of a Polis conversation."""

from pathlib import Path

import click
import pandas as pd
from conversion import (
    SOURCE,
    Output,
    converter,
    folder_of,
    items_option,
    titles_option,
    write_titles,
)

from onebitrec._support.notices import no_notices, notice
from onebitrec.errors import InputError
from onebitrec.io import read_items, read_ratings, read_titles


def contradicts_counts(votes: pd.DataFrame, folder: Path) -> bool:
    """Whether the comments' counts, if there are any, clearly suit the opposite signs better.

    They never match exactly: some count a changed vote twice, and some were not kept up.
    """
    try:
        with no_notices():
            comments = read_items(folder).set_index("item")
        counted = pd.to_numeric(comments["agrees"]) - pd.to_numeric(comments["disagrees"])
    except (ValueError, KeyError, OSError):
        notice("Found no counts in a comments.csv to check the signs against. See --agree.")
        return False
    net = votes.groupby("item")["rating"].sum()
    return bool(2 * (counted + net).abs().sum() < (counted - net).abs().sum())


@converter
@click.argument("source", type=SOURCE)
@click.option("--drop-passes", is_flag=True, help="Leave out the votes that give no opinion.")
@click.option(
    "--agree",
    type=click.Choice(["1", "-1"]),
    help="The vote that means agree: -1 in Polis's database and some web exports.  [default: 1]",
)
@titles_option
@items_option
def main(
    source: Path,
    drop_passes: bool,
    agree: str | None,
    titles: Path | None,
    items: Path | None,
    output: Output,
) -> None:
    """Convert a Polis export. SOURCE is its folder, its zip or its votes.csv.

    Agree becomes 1, disagree -1 and pass 0. A voter's latest vote counts.
    """
    sign = int(agree or 1)
    votes = read_ratings(source, thumbs=(-sign, sign, 0))
    if contradicts_counts(votes, folder_of(source)):
        doubt = f"By the counts in comments.csv, agree is {-sign} in these votes, not {sign}."
        if agree is None:
            raise InputError(f"{doubt} Add --agree=-1, or --agree=1 to keep the signs.")
        notice(doubt)
    if titles:
        write_titles(read_titles(folder_of(source)), titles)
    output.write(votes[votes["rating"] != 0] if drop_passes else votes)
    # The text alone: the comments' other columns count the votes.
    output.write_features("items", items, lambda: read_titles(folder_of(source)).reset_index())


if __name__ == "__main__":
    main()
