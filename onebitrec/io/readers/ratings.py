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
    """Read star ratings or thumbs from a file or a database.

    The format, the columns and the scale are detected, and a notice on stderr says what was found.
    Most files need no option. Where a file could mean two things, the error names the option that
    settles it. [How files are read][onebitrec.io] has the rules.

    Parameters
    ----------
    path
        A file of delimited text, JSON, JSON Lines or Matrix Market or, with the `formats` extra,
        Parquet or Excel. It may be packed with gzip, bzip2, xz, zip or tar. In a folder or an
        archive, `ratings.*`, `u.data` or `votes.csv` is found; name another file as in
        `ml-100k.zip/u1.base`. With the `sql` extra, it may be a SQLAlchemy URL.
    table
        The table or view to read from a database, as `name` or `schema.name`. By default it is the
        only table, or the one with a usual name such as `ratings`.
    query
        A `SELECT` statement to read in place of `table`. Without times, its `ORDER BY` decides
        which of two ratings is the later.
    columns
        Which column holds the `user`, `item`, `rating`, `timestamp` or `title`, by name or by
        position from 0. Give a dict such as `{"item": "isbn"}`, or a list in that order. None in
        place of a name leaves that column out.
    separator
        The text between the cells of a row, such as `";"`. By default it is detected.
    encoding
        The file's text encoding, such as `"cp1250"`. By default it is detected.
    thumbs
        The file's own values for thumbs: `(dislike, like)`, `(dislike, like, pass)`, or a dict from
        each value to -1, 1 or 0. Words such as yes and no, and the numbers 1 and 0 or 1 and -1,
        need no option. Among -1, 0 and 1, the 0 is a pass: seen, with no opinion.
    unrated
        The number that means "not rated". Rows that hold it are dropped. None says that every
        number is a rating. With `"auto"`, a suspicious 0, -1 or 99 is an error.
    repeats
        Which rating counts where a user rated an item twice: the `"latest"` or the `"first"`, by
        time or else by row. `"error"` refuses repeats, and None keeps them all.
    scale
        The rating scale, as `(low, high)` or `(low, high, step)`, where a step of 0 means
        continuous. By default it runs from the lowest rating to the highest, except that stars
        which reach 5 or 10 start at 1 (or 0.5). Set it if later ratings may fall outside that.
    day_first
        Whether 01/02/2024 is in February. By default the dates decide. If they read both ways, they
        are taken as day-first, unless the order of the rows depends on it, which is an error.
    wide
        Whether the file has a row for each user and a column for each item. A list in `columns`
        then chooses the items.
    user
        The id to give the user of one person's export, which has no user column.
    reading
        For the command line's use: how a fitted model read its data, so that this file is read
        alike.

    Returns
    -------
    DataFrame
        One row for each user and item, in the file's order, with the columns `user`, `item` and
        `rating`. A like is 1, a dislike -1 and a pass 0. The columns `timestamp`, in seconds since
        1970, and `title` follow if the file has them. Ids are exact, so `007` and `7` stay apart.

    Examples
    --------
    >>> _ = Path("votes.csv").write_text("User ID;Film;Liked\\n007;Heat;yes\\n7;Heat;no\\n")
    >>> obr.read_ratings("votes.csv")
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
