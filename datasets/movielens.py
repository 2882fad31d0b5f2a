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
from onebitrec.io.files.movielens import PUBLISHER_URL


@converter
@click.argument("source")
@click.option("--mirror", metavar="URL", help="Download from this folder, not from GroupLens.")
@titles_option
@items_option
@users_option
def main(
    source: str,
    mirror: str | None,
    titles: Path | None,
    items: Path | None,
    users: Path | None,
    output: Output,
) -> None:
    """Convert MovieLens. SOURCE is its zip, folder or ratings file, or a name to download:

    ml-100k, ml-1m, ml-10m, ml-20m, ml-25m, ml-32m, ml-latest-small or ml-latest.
    """
    path = Path(source)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        path = fetch_movielens(source, url=mirror or PUBLISHER_URL)
    elif mirror:
        raise click.UsageError(f"--mirror is for a name to download, and {source} is a path.")
    ratings = read_ratings(path)
    if titles:
        write_titles(read_titles(folder_of(path)), titles)
    output.write(ratings)
    output.write_features("items", items, lambda: read_items(folder_of(path)))
    output.write_features("users", users, lambda: read_users(folder_of(path)))


if __name__ == "__main__":
    main()
