"""Convert any MovieLens release."""

from pathlib import Path

import click
from conversion import (
    Output,
    converter,
    folder_of,
    items_option,
    titles_option,
    users_option,
    write_titles,
)

from onebitrec.io import fetch_movielens, read_items, read_ratings, read_titles, read_users


@converter
@click.argument("source")
@titles_option
@items_option
@users_option
def main(
    source: str, titles: Path | None, items: Path | None, users: Path | None, output: Output
) -> None:
    """Convert MovieLens. SOURCE is its zip, folder or ratings file, or a name to download:

    ml-100k, ml-1m, ml-10m, ml-20m, ml-25m, ml-32m, ml-latest-small or ml-latest.
    """
    path = Path(source)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        path = fetch_movielens(source)
    ratings = read_ratings(path)
    if titles:
        write_titles(read_titles(folder_of(path)), titles)
    output.write(ratings)
    output.write_features("items", items, lambda: read_items(folder_of(path)))
    output.write_features("users", users, lambda: read_users(folder_of(path)))


if __name__ == "__main__":
    main()
