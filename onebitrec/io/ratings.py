"""Reading a file of stars or thumbs: a list of ratings, or a wide matrix of users by items."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_switch
from onebitrec._support.database import selected
from onebitrec.io.cleaning import NEEDED, OPTIONAL, clean_table
from onebitrec.io.columns import Columns, has_no_header, match_columns, named_for, plain_name
from onebitrec.io.loading import load_table
from onebitrec.io.origin import Origin, listed, shown
from onebitrec.io.schema import RatingSchema, Scale
from onebitrec.io.sources import RATINGS_FILES, FilePath
from onebitrec.io.table import Table, ids_from_text
from onebitrec.io.values import parse_number

_BY_POSITION = "columns=[USER, ITEM, RATING] (--columns USER,ITEM,RATING)"


def read_ratings(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    thumbs: Mapping[Any, Any] | Sequence[Any] | None = None,
    unrated: float | str | None = "auto",
    repeats: str | None = "latest",
    scale: Scale | Sequence[float] | None = None,
    day_first: bool | None = None,
    wide: bool = False,
    reading: RatingSchema | None = None,
) -> pd.DataFrame:
    """Read stars or thumbs from a file, and say in a notice what was understood.

    Where a file could mean two things, the InputError names the option that settles it.

    Parameters
    ----------
    path : CSV or other delimited text, JSON Lines, Excel or Parquet, packed or not. In a folder
        or an archive, the ratings file is found by its name. Or a database URL, with the sql extra.
    table, query : for a database, the name of a table, or a SELECT statement.
    columns : the column for some of user, item, rating, timestamp and title, by name or by
        position from 0: `{"item": "isbn"}`, or a list in that order. None leaves one out.
    separator, encoding : detected by default.
    thumbs : the values `(dislike, like)` or `(dislike, like, pass)`, or a dict from each value
        to -1, +1 or 0. Thumb words, 0/1 and -1/0/1 are understood without it.
    unrated : the number that marks a row as not rated; such rows are dropped. None means that
        every number is a rating. By default, a suspicious 0, -1 or 99 is an error.
    repeats : which rating of a user and item counts, by time or else by row: "latest", "first",
        or "error" to refuse repeats. None keeps them all.
    scale : `(low, high)` or `(low, high, step)`; by default, found from the ratings.
    day_first : whether 01/02/2024 is in February; by default, found from the dates.
    wide : the file has a row for each user and a column for each item.
    reading : a fitted model's reading of its data, to read this file alike without guessing.

    Returns
    -------
    A DataFrame with one row for each user and item, in the file's order. Its columns are user,
    item and rating (float64; a like is +1, a dislike -1, a pass 0), then timestamp (seconds since
    1970) and title where the file has them.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "votes.csv")
    ...     _ = path.write_text("User ID;Film;Liked\\n007;Heat;yes\\n7;Heat;no\\n")
    ...     read_ratings(path)
      user  item  rating
    0  007  Heat     1.0
    1    7  Heat    -1.0
    """
    check_switch("wide (--wide)", wide)
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns or (reading.columns if reading else None),
        look_for=RATINGS_FILES,
    )
    kind = loaded.kind
    if kind not in ("ratings", "signs") and (columns is None or loaded.is_comparisons):
        raise loaded.origin.error(
            f"this file holds {kind}, not ratings. Read it with onebitrec.read_{kind}."
        )
    if columns is None and not wide and _looks_wide(loaded):
        if not _is_surely_wide(loaded, unrated):
            raise loaded.origin.error(
                f"none of its {loaded.frame.shape[1]} columns is named as the item or the rating. "
                f"If it is a wide matrix with a row for each user, pass wide=True (--wide), with "
                "the value that marks an unrated cell as unrated= (--unrated): often 0, -1 or 99. "
                f"Otherwise give {_BY_POSITION}, by name or by position from 0."
            )
        wide = True
    if wide:
        loaded, columns = _unstacked(loaded, unrated), None
    ratings, _ = clean_table(
        loaded,
        _rating_columns(loaded, columns, reading),
        repeats=repeats,
        day_first=day_first,
        reading=reading,
        thumbs=thumbs,
        unrated=unrated,
        scale=scale,
    )
    return ratings


def _counts_rows(column: pd.Series) -> bool:
    is_long = len(column) > 5 and column.dtype.kind == "i" and column.iloc[-1] == len(column) - 1
    return is_long and np.array_equal(column, np.arange(len(column)))


def _rating_columns(table: Table, columns: Columns | None, reading: RatingSchema | None) -> dict:
    frame, origin = table.frame, table.origin
    names = list(frame.columns)
    is_positional = columns is None and has_no_header(names)
    if len(names) == 1:
        raise origin.error(
            "found only one column, where user, item and rating are needed. "
            "If the file has them, name what separates them with separator= (--separator)."
        )
    if columns is None and names[0] == "" and parse_number(names[1]) is not None:
        raise origin.error(
            "the user id is missing in the first row. If that row is a header of items, with a "
            "row for each user below it, pass wide=True (--wide)."
        )
    if len(names) == 2 and (is_positional or not named_for("rating", names)):
        raise origin.error(
            "there is no rating column, only two columns. If each row is a like, add the "
            "dislikes or the skipped items too: likes alone hold no comparison."
        )
    if is_positional and frame[2].dtype.kind in "if" and frame[2].min() > 1e6:
        raise origin.error(
            "there is no header, and the third column looks like times or ids, not ratings. "
            f"Give {_BY_POSITION}, as positions from 0."
        )
    if is_positional and len(names) == 4 and _counts_rows(frame[0]):
        raise origin.error(
            "there is no header, and the first column may be row numbers or users. Give "
            "columns=[1, 2, 3] (--columns 1,2,3) or columns=[0, 1, 2, 3] (--columns 0,1,2,3)."
        )
    if is_positional and len(names) == 4 and set(frame[3].iloc[:1000].dropna()) in ({5}, {0, 5}):
        raise origin.error(
            "there is no header, and the last two columns look like ratings with decimal commas. "
            "Save them with decimal points, or give columns=[0, 1, 2] (--columns 0,1,2)."
        )
    return match_columns(
        names,
        origin,
        needed=NEEDED,
        optional=OPTIONAL,
        columns=columns,
        remembered=reading.columns if reading else None,
    )


def _looks_wide(table: Table) -> bool:
    """Whether there are more columns than a list of ratings has, and none is named as in one."""
    names = list(table.frame.columns)
    return len(names) > 4 and not named_for("item", names) and not named_for("rating", names)


def _is_surely_wide(table: Table, unrated: Any) -> bool:
    """Whether a table that looks wide cannot be a list of ratings with a few extra columns."""
    cells = table.frame.iloc[:, 1:]
    if isinstance(unrated, str) or any(dtype.kind not in "if" for dtype in cells.dtypes):
        return False
    return cells.shape[1] > 10 or not ((cells.abs() > 10) & (cells != unrated)).any(axis=None)


def _unstacked(table: Table, unrated: Any) -> Table:
    """The matrix as rows of user, item and rating. Rows and columns without ids count from 0."""
    frame, origin = table.frame, table.origin
    names = list(frame.columns)
    if len(set(names)) < len(names):
        raise origin.error(f"the header names an item twice: {listed(names)}.")
    notes = [*table.notes, "Read as a wide matrix, with a row for each user"]
    users: Any = np.arange(len(frame))
    has_header = not has_no_header(names)
    first = frame[names[0]]
    if _holds_users(first, has_header):
        users, frame = table.ids(names[0], "user").values, frame.iloc[:, 1:]
    elif not has_header and _counts_the_rest(frame, unrated):
        frame = frame.iloc[:, 1:]
        notes.append("Left out the first column, which counts each row's ratings")
    labels = frame.columns
    items = ids_from_text(list(map(str, labels))) if has_header else pd.RangeIndex(len(labels))

    cells = frame.to_numpy()
    rated = ~pd.isna(cells)
    if rated.all() and isinstance(unrated, str):
        raise origin.error(
            "a wide matrix without empty cells needs the value that marks an unrated one. Pass "
            "unrated= (--unrated): often 0, -1 or 99, or None (none) if every cell is a rating."
        )
    rows, columns = np.nonzero(rated)
    long = pd.DataFrame({"user": users[rows], "item": items[columns], "rating": cells[rated]})

    def place(row: int) -> str:
        return f"{origin.place(int(rows[row]))}, column {shown(labels[columns[row]])}"

    return Table(long, Origin(origin.name, place), notes=notes)


def _holds_users(first: pd.Series, has_header: bool) -> bool:
    if has_header and (plain_name(first.name) in ("", "id") or named_for("user", [first.name])):
        return True
    # More different values than a scale has, and none twice.
    is_distinct = first.notna().all() and first.is_unique
    is_text = first.dtype.kind == "O" and pd.to_numeric(first, errors="coerce").isna().all()
    return bool(is_distinct and (is_text or (first.dtype.kind == "i" and len(first) > 11)))


def _counts_the_rest(frame: pd.DataFrame, unrated: Any) -> bool:
    """Whether each row starts with its number of ratings, as in Jester."""
    rest = frame.iloc[:, 1:]
    return len(frame) > 2 and bool(
        (frame[0] == (rest.notna() & (rest != unrated)).sum(axis=1)).all()
    )
