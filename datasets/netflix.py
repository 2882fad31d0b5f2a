"""Convert the Netflix Prize training set."""

import io
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
from conversion import (
    SOURCE,
    Output,
    converter,
    items_option,
    side_file,
    text_files,
    titles_option,
    write_titles,
)

from onebitrec.io import clean_ratings
from onebitrec.io.formats.source import Source
from onebitrec.io.origin import Origin
from onebitrec.io.values.times import parse_times

RATINGS_FILES = ("mv_*.txt", "combined_data_*.txt", "training_set.tar")
MISFIT = re.compile(rb"\A(?!\d+:)|^(?!(\d{1,15}:|\d{1,15},\d,\d{4}-\d\d-\d\d)?\r?$)", re.M)


def read_blocks(source: Source) -> pd.DataFrame:
    """Blocks that open with a line `movie:`, followed by lines `user,rating,date`."""
    if misfit := MISFIT.search(source.data):
        cause = "expected 'movie:' or 'user,rating,date'. The file is cut off or damaged."
        raise source.error_at(misfit.start(), cause)
    # Without its colon, a movie's line is a row that has no rating.
    text = io.BytesIO(source.data.replace(b":", b""))
    lines = pd.read_csv(text, names=["id", "rating", "date"], dtype={"date": "category"})
    is_movie, ids = lines["rating"].isna().to_numpy(), lines["id"].to_numpy()
    rated = lines[~is_movie]
    return pd.DataFrame(
        {
            "user": rated["id"],
            "item": ids[is_movie][np.cumsum(is_movie)[~is_movie] - 1],
            "rating": rated["rating"],
            "timestamp": parse_times(rated["date"], Origin(source.name)).seconds,
        }
    )


def read_movie_titles(path: Path) -> pd.Series:
    """Lines of id, year and title, where the title's own commas are not quoted."""
    is_release = path.is_dir() or path.suffix in (".zip", ".gz")
    source = side_file(path if is_release else path.parent, "movie_titles.*")
    titles = {}
    for number, line in enumerate(source.data.splitlines(), 1):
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
    parts = [read_blocks(file) for path in sources for file in text_files(path, *RATINGS_FILES)]
    ratings, _ = clean_ratings(pd.concat(parts, ignore_index=True), scale=(1, 5, 1))
    del parts
    if titles:
        write_titles(read_movie_titles(sources[0]), titles)
    output.write(ratings)
    output.write_features("items", items, lambda: read_movie_titles(sources[0]).reset_index())


if __name__ == "__main__":
    main()
