"""Convert the Netflix Prize training set."""

from pathlib import Path

import click
import pandas as pd
from conversion import SOURCE, Output, converter, items_option, titles_option, write_titles

from onebitrec.errors import InputError
from onebitrec.io import clean_ratings
from onebitrec.io.files.formats import is_netflix, parse_netflix
from onebitrec.io.files.sources import Source, decoded, every_source
from onebitrec.io.values.times import parse_times

RATINGS_FILES = ("mv_*.txt", "combined_data_*.txt", "training_set.tar")
TITLES_FILES = ("movie_titles.*",)


def read_blocks(source: Source) -> pd.DataFrame:
    if not is_netflix(source):
        raise source.error("expected a line 'movie:', then lines 'user,rating,date'.", line=1)
    table = parse_netflix(source)
    return table.frame.assign(timestamp=parse_times(table.frame["timestamp"], table.origin).seconds)


def read_movie_titles(path: Path) -> pd.Series:
    """Lines of id, year and title, where the title's own commas are not quoted."""
    is_release = path.is_dir() or path.suffix in (".zip", ".gz")
    source = next(every_source(path if is_release else path.parent, TITLES_FILES), None)
    if source is None:
        raise InputError(f"{path}: found no movie_titles.txt or movie_titles.csv.")
    titles = {}
    for number, line in enumerate(decoded(source, None, []).data.splitlines(), 1):
        cells = line.decode().split(",", 2)
        if len(cells) == 3 and cells[0].isdecimal():
            movie, year, title = cells
            titles[int(movie)] = f"{title} ({year})" if year.isdecimal() else title
        elif line.strip():
            raise source.error("expected 'movie,year,title'.", line=number)
    return pd.Series(titles, name="title").rename_axis("item")


@converter
@click.argument("sources", type=SOURCE, nargs=-1, required=True)
@titles_option
@items_option
def main(
    sources: tuple[Path, ...], titles: Path | None, items: Path | None, output: Output
) -> None:
    """Convert the Netflix Prize data.

    SOURCES are archives or folders that hold training_set.tar, mv_*.txt or combined_data_*.txt,
    or some of those files themselves.
    """
    parts = [read_blocks(file) for path in sources for file in every_source(path, RATINGS_FILES)]
    if not parts:
        raise InputError(f"Found none of {', '.join(RATINGS_FILES)} in {sources[0]}.")
    ratings, _ = clean_ratings(pd.concat(parts, ignore_index=True), scale=(1, 5, 1))
    del parts
    if titles:
        write_titles(read_movie_titles(sources[0]), titles)
    output.write(ratings)
    output.write_features("items", items, lambda: read_movie_titles(sources[0]).reset_index())


if __name__ == "__main__":
    main()
