"""Reading the table of items, or of users."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.database import selected
from onebitrec._support.messages import counted, shown
from onebitrec._support.notices import notice
from onebitrec.errors import InputError
from onebitrec.io.attached import attach_kinds
from onebitrec.io.columns.kinds import described, read_columns
from onebitrec.io.columns.names import Columns, has_no_header, named_for, plain_name, words_of
from onebitrec.io.columns.products import are_variants, merged_variants, product_key, total_rows
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.table import Table
from onebitrec.io.files.loading import load_table, typed_column
from onebitrec.io.files.sources import ITEMS_FILES, USERS_FILES, FilePath
from onebitrec.io.values.cells import NO_LIST, coded, number_format

# A catalogue can be text throughout, and then only its names show that it has a header.
HEADER_WORDS = "id genre genres tags category categories description brand gender age country"
_FLAGGED_GENRES = (
    "Action Adventure Animation Children's Comedy Crime Documentary Drama Fantasy Film-Noir "
    "Horror Musical Mystery Romance Sci-Fi Thriller War Western"
)


def read_items(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a catalogue with a row for each item, for the argument `items` of `fit` and `update`.

    A notice says how each column will be read, by the
    [rules for catalogues][onebitrec.io.conversion.catalogues]. MovieLens's files are known by their
    content. In another file without a header, the columns are named `column 1`, `column 2` and so
    on. In a folder or an archive, `items.*`, `catalog*.*`, `movies.*`, `u.item`, `comments.csv`,
    `titles.*`, `games.*`, `products.*` or `*_info.*` is found. The other arguments are those of
    [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column holds the `item` or the `title`, as in `{"item": "code"}`. By default the title
        is a column such as `title` or `name`, or else one like `app_name` whose values mostly
        differ.

    Returns
    -------
    DataFrame
        The column `item`, then the file's other columns with their values as written. The column of
        titles is named `title`. The genre flags of `u.item` become one list, `genres`, and
        MovieLens's words for no genre become blanks.

    Examples
    --------
    >>> _ = Path("shop.csv").write_text("sku,name,tags\\n007,Mug,home|gift\\n008,Pan,home\\n")
    >>> obr.read_items("shop.csv")
      item title       tags
    0  007   Mug  home|gift
    1  008   Pan       home
    """
    source = selected(path, table, query)
    return _read(source, "item", columns, separator=separator, encoding=encoding)


def read_users(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read profiles with a row for each user, for the argument `users` of `fit` and `update`.

    In a folder or an archive, `users.*`, `u.user` or `profiles.*` is found. The other arguments are
    those of [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column holds the `user`, as in `{"user": "email"}`.

    Returns
    -------
    DataFrame
        The column `user`, then the file's other columns with their values as written.

    Examples
    --------
    >>> _ = Path("users.csv").write_text("userId,job,zip\\n1,baker,02139\\n2,pilot,60614\\n")
    >>> obr.read_users("users.csv")
       user    job    zip
    0     1  baker  02139
    1     2  pilot  60614
    """
    source = selected(path, table, query)
    return _read(source, "user", columns, separator=separator, encoding=encoding)


def _read(path: FilePath, role: str, columns: Columns | None, **text_options: Any) -> pd.DataFrame:
    files, words = ITEMS_FILES if role == "item" else USERS_FILES, HEADER_WORDS.split()
    table = load_table(path, columns=columns, look_for=files, header_words=words, **text_options)
    frame = catalogue_in(table, role, columns)
    notice(table.described(counted(len(frame), role)))
    return frame


def catalogue_in(table: Table, role: str, columns: Columns | None = None) -> pd.DataFrame:
    """`read_items` or `read_users`, by the `role`, for a table that is loaded."""
    table = table.without(total_rows(table.frame), "of totals")
    names, origin = list(table.frame.columns), table.origin
    if not len(table.frame):
        raise origin.error(f"there are no rows of {role}s.")
    table.check_names_differ()
    found = find_roles(
        table,
        needed=[role],
        optional=["title"] if role == "item" else [],
        columns=columns,
        remembered=evident_columns(table.frame, role),
    )
    ids, title = table.ids(found[role], role), found.get("title")
    given = {
        name: pd.Series(table.text(name) if name == title else _as_written(table, name))
        for name in names
        if name != found[role] or name == title
    }
    if has_no_header(names):
        given = _movielens(given, role, title) or given
    others = {_final_name(name, title, role): column for name, column in given.items()}
    if "genres" in others and others["genres"].dtype.kind == "O":
        others["genres"] = others["genres"].mask(others["genres"].isin([NO_LIST]))
    frame = _without_repeats(pd.DataFrame({role: ids.values} | others), ids.codes, table, role)
    # A column that fits no kind is for `fit` to refuse, where features= can settle it.
    with suppress(InputError):
        table.notes.append(described(read_columns({name: frame[name] for name in others}, origin)))
        attach_kinds(frame, table.notes[-1])
    return frame


def evident_columns(frame: pd.DataFrame, role: str) -> dict[str, str]:
    """The id and the title, where the usual names would miss them."""
    names = list(frame.columns)
    titles = (
        name
        for name in names[1:]
        if (has_no_header(names) or plain_name(name).endswith(("name", "title")))
        and frame[name].dtype.kind == "O"
        and 2 * frame[name].head(1000).astype(str).nunique() > len(frame.head(1000))
    )
    title = None if named_for("title", names) else next(titles, None)
    evident = {} if title is None else {"title": str(title)}
    if role in names:
        evident[role] = role
        return evident
    named = named_for(role, names)
    ids = [name for name in names if plain_name(name) == "id"]
    is_first = has_no_header(names) or re.search(r"[\W_](?i:ids?)$|I[dD]s?$", str(names[0]))
    if not named and (ids or is_first):
        evident[role] = str((ids or names)[0])
    elif role == "item":
        keyed = named or [n for n in names if words_of(n)[-1:] == ("id",) and frame[n].is_unique]
        if len(named) == 1 and are_variants(frame, coded(frame[named[0]]).codes):
            evident[role] = str(named[0])
        elif (key := product_key(frame, keyed)) is not None:
            evident[role] = str(key)
    return evident


def _as_written(table: Table, name: Any) -> Any:
    column = table.frame[name]
    if not table.is_text:
        return column.array
    if column.dtype.kind == "f":
        # What was parsed as 1.199 may be 1199, which only the column's text can show.
        sizes = column[column.abs() > 0].abs()
        could_be_grouped = sizes.between(1, 1000).all() and sizes.equals(sizes.round(3))
        if could_be_grouped and number_format(coded(pd.Series(table.text(name)))).decimal == ",":
            return table.text(name)
        if (column % 1 > 0).any():
            return column.array
    # A comma may be a decimal point, or group thousands, or part a list: the kind decides.
    if column.dtype.kind == "O" and column.astype(str).str.contains(",", regex=False).any():
        return table.text(name)
    return typed_column(table, name)


def _movielens(given: dict[Any, pd.Series], role: str, title: Any) -> dict[Any, pd.Series] | None:
    """The columns under their names, if they are laid out as in one of MovieLens's files."""
    columns = list(given.values())
    if role == "user" and len(columns) == 4:
        for at, names in enumerate([("gender", "age"), ("age", "gender")]):
            if columns[at].dropna().isin(["F", "M"]).all() and columns[1 - at].dtype.kind in "if":
                columns[3] = columns[3].astype(str) if columns[3].dtype.kind == "i" else columns[3]
                return dict(zip((*names, "occupation", "zip"), columns, strict=True))
    if title == 1 and len(columns) == 2 and columns[1].dtype.kind == "O":
        return {title: columns[0], "genres": columns[1]}
    if title == 1 and len(columns) == 23 and all(c.isin([0, 1]).all() for c in columns[4:]):
        # The first flag is for "unknown", which a blank says.
        flags, genres = np.column_stack(columns[5:]) == 1, np.array(_FLAGGED_GENRES.split())
        lists = pd.Series(["|".join(genres[row]) or None for row in flags])
        named = {"release_date": columns[1], "video_release_date": columns[2], "url": columns[3]}
        filled = {name: column for name, column in named.items() if column.notna().any()}
        return {title: columns[0], **filled, "genres": lists}
    return None


def _final_name(name: Any, title: Any, role: str) -> str:
    if name == title:
        return "title"
    if name == role or (name == "title" and title is not None):
        return f"other_{name}"
    return name if isinstance(name, str) else f"column {name}"


def _without_repeats(
    frame: pd.DataFrame, codes: np.ndarray, table: Table, role: str
) -> pd.DataFrame:
    """Drop exact copies of rows, merge a product's variants, and refuse any other repeated id."""
    rows = np.flatnonzero(pd.Index(codes).duplicated(keep=False))
    if not len(rows):
        return frame
    is_copy = frame.iloc[rows].map(repr).duplicated().to_numpy()
    table.note_dropped("repeating an earlier one", int(is_copy.sum()))
    kept = np.delete(np.arange(len(frame)), rows[is_copy])
    frame, codes = frame.iloc[kept].reset_index(drop=True), codes[kept]
    if role == "item" and are_variants(frame, codes):
        merged, note = merged_variants(dict(frame.items()), codes)
        table.notes.append(note)
        return pd.DataFrame(merged)
    if (is_repeat := pd.Index(codes).duplicated()).any():
        row, origin = int(is_repeat.argmax()), table.origin.of_rows(kept)
        first = origin.place(int(np.argmax(codes == codes[row])))
        raise origin.error_at(
            row,
            f"the {role} {shown(frame[role].iloc[row])} is also on {first}, with other values. "
            f"Keep one row for each {role}.",
        )
    return frame
