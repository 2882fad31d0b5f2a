"""Convert MovieTweetings."""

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

from onebitrec._support.notices import notice
from onebitrec.io import read_items, read_ratings, read_titles

LIKE_AT = 8


@converter
@click.argument("source", type=SOURCE)
@titles_option
@items_option
def main(source: Path, titles: Path | None, items: Path | None, output: Output) -> None:
    """Convert MovieTweetings. SOURCE is a snapshot's folder, its zip or its ratings.dat.

    Ratings run from 0 to 10, and 0 is a real one. With --dither, a like is 8 or more unless
    --like-at says otherwise. Items keep their IMDb numbers, with the leading zeros.
    """
    ratings = read_ratings(source, scale=(0, 10, 1), unrated=None)
    if titles:
        write_titles(read_titles(folder_of(source)), titles)
    output.write(ratings, like_at=LIKE_AT)
    output.write_features("items", items, lambda: read_items(folder_of(source)))
    if not output.keeps_like_level:
        notice(f"Read the ratings with --scale 0,10 --like-at {LIKE_AT}: a table stores neither.")


if __name__ == "__main__":
    main()
