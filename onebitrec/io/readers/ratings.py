"""Stars or thumbs, from a file or a DataFrame: a list of ratings, or a wide matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.checks import check_switch
from onebitrec._support.database import selected
from onebitrec._support.notices import notice
from onebitrec._support.numerals import parse_number
from onebitrec.data.schema import RatingSchema, Scale
from onebitrec.io.advice import option
from onebitrec.io.attached import attached_schema
from onebitrec.io.columns.events import columns_of_ratings, without_event
from onebitrec.io.columns.names import Columns, has_no_header, hints_at
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.sample import Sample
from onebitrec.io.columns.table import Table, with_index_columns
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import RATINGS_FILES, FilePath
from onebitrec.io.origin import Origin
from onebitrec.io.readers.cleaning import NEEDED, OPTIONAL, clean_table, summary, without_user
from onebitrec.io.readers.opinions import one_opinion
from onebitrec.io.readers.wide import is_pivot, is_wide, unstacked, wide_question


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
    user: Any = None,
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
    wide : the file has a row for each user and a column for each item. A list in `columns` then
        chooses the items.
    user : whose ratings these are, for one person's export, which has no user column.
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
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns or (reading.columns if reading else None),
        look_for=RATINGS_FILES,
    )
    options: dict[str, Any] = {"columns": columns, "thumbs": thumbs, "scale": scale, "wide": wide}
    options |= {"unrated": unrated, "repeats": repeats, "day_first": day_first, "user": user}
    loaded, options = one_opinion(loaded, options)
    ratings = ratings_in(loaded, reading=reading, **options)
    notice(summary(loaded, ratings))
    return ratings


def clean_ratings(frame: pd.DataFrame, **options: Any) -> tuple[pd.DataFrame, RatingSchema]:
    """Match and check a DataFrame as `read_ratings` does a file. Ids keep their type.

    With `reading=`, nothing is guessed: the values are read as that schema says. `repeats=None`
    keeps every row, for a caller that deduplicates them with earlier ones.

    >>> frame = pd.DataFrame({"user": [1, 1], "item": ["a", "b"], "rating": ["up", "down"]})
    >>> ratings, reading = clean_ratings(frame)
    >>> ratings["rating"].tolist(), reading.thumbs
    ([1.0, -1.0], {'down': -1, 'up': 1})
    """
    origin, attached, reading = Origin.of_frame(frame), None, options.get("reading")
    if not options.get("wide"):
        if options.get("columns") is None and is_pivot(frame):
            raise wide_question(Table(frame, origin))
        attached = attached_schema(frame)
        frame = with_index_columns(frame)
    table = Table(frame, origin)
    if not _remembered(frame, reading, attached):
        table, options = one_opinion(table, options)
    ratings = ratings_in(table, attached=attached, **options)
    schema = RatingSchema.from_dict(ratings.attrs["reading"])
    is_new = not reading and not (attached and table.roles["rating"] == "rating")
    is_renamed = any(role != table.roles.get(role, role) for role in NEEDED)
    has_guessed_zero = options.get("thumbs") is None and "0" in schema.thumbs
    if table.notes or (is_new and (is_renamed or has_guessed_zero)):
        notice(summary(table, ratings))
    return ratings, schema


def ratings_in(
    table: Table,
    *,
    columns: Columns | None = None,
    unrated: Any = "auto",
    wide: bool = False,
    user: Any = None,
    reading: RatingSchema | None = None,
    attached: RatingSchema | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`read_ratings` for a table that is loaded. The two schemas are those of `read_values`."""
    check_switch("wide (--wide)", wide)
    origin, names = table.origin, list(table.frame.columns)
    is_stated = wide or options.get("thumbs") is not None
    columns = without_event(columns) if is_stated else columns_of_ratings(table, columns)
    is_unexplained = origin.is_file and columns is None and not wide
    if table.is_comparisons or (is_unexplained and table.kind not in ("ratings", "signs")):
        raise origin.error(
            f"this file holds {table.kind}, not ratings. Read it with onebitrec.read_{table.kind}."
        )
    if wide and user is not None:
        raise origin.error("a wide matrix has a row for each user, and takes no user (--user).")
    remembered = _remembered(table.frame, reading, attached)
    if origin.is_file and reading:
        remembered = dict(reading.columns)
    if user is not None:
        found = {"user": "user"} | find_roles(
            table,
            needed=NEEDED[1:],
            optional=OPTIONAL,
            columns=without_user(table, columns),
            remembered=None if has_no_header(names) else remembered,
            is_one_person=True,
        )
        table = table.with_user(user)
    elif wide or (origin.is_file and is_wide(table, columns, unrated)):
        table, found = unstacked(table, columns, unrated), {role: role for role in NEEDED}
    else:
        if origin.is_file:
            _check_layout(table, columns)
        found = find_roles(
            table, needed=NEEDED, optional=OPTIONAL, columns=columns, remembered=remembered
        )
    attached = attached if found["rating"] == "rating" else None
    return clean_table(table, found, reading=reading, attached=attached, unrated=unrated, **options)


def _remembered(
    frame: pd.DataFrame, reading: RatingSchema | None, attached: RatingSchema | None
) -> dict[str, str]:
    remembered = dict(reading.columns) if reading else {}
    if not attached and all(remembered.get(role) in frame.columns for role in NEEDED):
        return remembered
    is_ours = (attached or reading) and all(role in frame.columns for role in NEEDED)
    return {role: role for role in NEEDED + OPTIONAL} if is_ours else remembered


def _counts_rows(column: pd.Series) -> bool:
    is_long = len(column) > 5 and column.dtype.kind == "i" and column.iloc[-1] == len(column) - 1
    return is_long and np.array_equal(column, np.arange(len(column)))


def _check_layout(table: Table, columns: Columns | None) -> None:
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
            f"row for each user below it, pass {option('wide', True)}."
        )
    if len(names) == 2 and columns is None and not any(hints_at("rating", name) for name in names):
        cause = "there is no rating column, only two columns, and likes alone hold no comparison."
        advice = "Give clicks or likes as views= (--views) instead."
        if Sample(frame)[names[1]].is_on_a_scale:
            advice += f" If they are one person's items and ratings, pass {option('user', 'me')}."
        raise origin.error(f"{cause} {advice}")
    if is_positional and len(names) == 4 and _counts_rows(frame[0]):
        raise origin.error(
            "there is no header, and the first column may be row numbers or users. Give "
            f"{option('columns', [1, 2, 3])} or {option('columns', [0, 1, 2, 3])}."
        )
    if is_positional and len(names) == 4 and set(frame[3].iloc[:1000].dropna()) in ({5}, {0, 5}):
        raise origin.error(
            "there is no header, and the last two columns look like ratings with decimal commas. "
            f"Save them with decimal points, or give {option('columns', [0, 1, 2])}."
        )
