"""Convert the Steam reviews of Australian users."""

import ast
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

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

from onebitrec.io import clean_ratings, read_table, read_titles
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import open_parts
from onebitrec.io.formats.source import Source, decoded

REVIEWS_FILES = ("reviews.*", "australian_user_reviews.*")
GAMES_FILES = ("games.*", "steam_games.*")
COLUMNS = ["user", "item", "recommend", "year"]
FEATURES = ["genres", "tags", "specs", "developer", "publisher", "release_date", "price"]


def literal_rows(source: Source, rows_of: Callable[[Any], Iterable[tuple]]) -> list[tuple]:
    """The publishers' files are named .json, but each line is a Python dict."""
    rows: list[tuple] = []
    for number, line in enumerate(decoded(source, None, []).data.splitlines(), 1):
        try:
            rows += rows_of(ast.literal_eval(line.decode())) if line.strip() else []
        except KeyError as error:
            raise source.error(f"the field {error} is missing.", line=number) from None
        except (SyntaxError, ValueError, TypeError, RecursionError):
            raise source.error("it is cut off, or is not a Steam record.", line=number) from None
    return rows


def reviews_of(user: dict[str, Any]) -> Iterable[tuple]:
    for review in user["reviews"]:
        yield user["user_id"], int(review["item_id"]), review["recommend"], review["posted"]


def title_of(game: dict[str, Any]) -> Iterable[tuple]:
    return [(int(game["id"]), game["app_name"])] if "id" in game and "app_name" in game else []


def read_reviews(path: Path) -> pd.DataFrame:
    source = next(open_parts(path, look_for=REVIEWS_FILES))
    if source.data.startswith(b"{"):
        rows = pd.DataFrame(literal_rows(source, reviews_of), columns=[*COLUMNS[:3], "posted"])
        # "Posted June 24." has no year, and so no time.
        dates = pd.to_datetime(rows["posted"], format="Posted %B %d, %Y.", errors="coerce")
    else:
        table = load_table(path, look_for=REVIEWS_FILES)
        if not set(COLUMNS) <= set(table.frame):
            raise table.origin.error(f"expected the columns {', '.join(COLUMNS)}.")
        rows = table.frame.assign(**{role: table.ids(role, role).values for role in COLUMNS[:2]})
        years = pd.to_numeric(rows["year"], errors="coerce")
        if (wrong := ~years.isin([0, *range(1970, 2200)])).any():
            raise table.origin.error_at(wrong, "the year must be one such as 2014, or 0.")
        dates = pd.to_datetime(years.astype(int).astype(str).mask(years == 0), format="%Y")
    thumbs = rows[COLUMNS[:2]].assign(rating=rows["recommend"], timestamp=dates)
    return clean_ratings(thumbs, thumbs=(False, True))[0].astype({"timestamp": "Int64"})


def read_games(path: Path) -> pd.Series:
    source = next(open_parts(folder_of(path), look_for=GAMES_FILES))
    if source.data.startswith(b"{"):
        return pd.Series(dict(literal_rows(source, title_of)), name="title").rename_axis("item")
    return read_titles(source.name, columns={"item": "item", "title": "app_name"})


def features_of(game: dict[str, Any]) -> Iterable[tuple]:
    values = map(game.get, ["app_name", *FEATURES])
    cells = ["|".join(value) if isinstance(value, list) else value for value in values]
    return [(int(game["id"]), *cells)] if "id" in game else []


def read_catalogue(path: Path) -> pd.DataFrame:
    """Without the games' sentiment and scores, which sum up their reviews."""
    source = next(open_parts(folder_of(path), look_for=GAMES_FILES))
    columns = ["item", "title", *FEATURES]
    if source.data.startswith(b"{"):
        games = pd.DataFrame(literal_rows(source, features_of), columns=columns)
        free = games["price"].astype(str).str.startswith("Free")
        games["price"] = pd.to_numeric(games["price"].mask(free, 0), errors="coerce")
        games["release_date"] = pd.to_datetime(
            games["release_date"], format="%Y-%m-%d", errors="coerce"
        )
    else:
        games = read_table(source.name).rename(columns={"app_name": "title"}).filter(columns)
        if "item" not in games:
            raise source.error("expected the column item.")
    return games.drop_duplicates("item", keep="last")


@converter
@click.argument("source", type=SOURCE)
@titles_option
@items_option
def main(source: Path, titles: Path | None, items: Path | None, output: Output) -> None:
    """Convert Steam reviews. SOURCE is their file, or a folder or zip that holds it.

    That is australian_user_reviews.json.gz, or reviews.csv.gz with user, item, recommend and
    year. Recommended becomes 1, and not recommended -1. A year becomes its first of January, and
    a review of an unknown year (0) has no time.
    """
    thumbs = read_reviews(source)
    if titles:
        write_titles(read_games(source), titles)
    output.write(thumbs)
    output.write_features("items", items, lambda: read_catalogue(source))


if __name__ == "__main__":
    main()
