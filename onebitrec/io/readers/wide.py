"""A wide matrix, with a row for each user and a column for each item, as a list of ratings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import listed, shown
from onebitrec.errors import InputError
from onebitrec.io.advice import option
from onebitrec.io.columns.names import (
    Columns,
    find_column,
    has_no_header,
    hints_at,
    named_for,
    plain_name,
)
from onebitrec.io.columns.sample import CodedColumn, Sample
from onebitrec.io.columns.table import Table, ids_from_text
from onebitrec.io.origin import Origin

_MARKERS = (99, 999, -99, -999, -1, 0)


def is_wide(table: Table, columns: Columns | None, unrated: Any) -> bool:
    """Whether a table that was not said to be wide surely is. In doubt, this asks."""
    if columns is not None:
        return _lists_items(table, columns)
    if not _looks_wide(table):
        return False
    cells = table.frame.iloc[:, 1:]
    is_plain = not isinstance(unrated, str) and all(dtype.kind in "if" for dtype in cells.dtypes)
    # With large numbers in a few columns, it could be a list of ratings with ids and times.
    if is_plain and (
        cells.shape[1] > 10 or not ((cells.abs() > 10) & (cells != unrated)).any(axis=None)
    ):
        return True
    raise wide_question(table)


def wide_question(table: Table) -> InputError:
    names = list(table.frame.columns)
    marker = _likely_marker(table.frame.iloc[:, 1:]) if table.frame.notna().all(axis=None) else None
    also = "" if marker is None else f", and {option('unrated', marker)} if that means unrated"
    other = ""
    if table.origin.is_file and not Sample(table.frame)[names[0]].is_unique:
        other = f" Otherwise name the user, item and rating, as in {option('columns', names[:3])}."
    return table.origin.error(
        f"none of its {len(names)} columns is named as the item or the rating. If it is a wide "
        f"matrix with a row for each user, pass {option('wide', True)}{also}.{other}"
    )


def is_pivot(frame: pd.DataFrame) -> bool:
    """Whether a DataFrame has users in its index and items for columns, as `pivot` leaves it."""
    has_axes = frame.columns.name is not None or bool(named_for("user", [frame.index.name]))
    return has_axes and _names_no_cell(list(frame.columns))


def unstacked(table: Table, columns: Columns | None, unrated: Any) -> Table:
    """As rows of user, item and rating. Rows and columns without ids count from 0."""
    frame, origin = table.frame, table.origin
    names = list(frame.columns)
    table.check_names_differ()
    table.notes.append("Read as a wide matrix, with a row for each user")
    user, chosen = _stated(table, columns)
    users: Any = np.arange(len(frame)) if origin.is_file else frame.index.to_flat_index()
    if user is not None:
        users = table.ids(user, "user").values
    if chosen is None:
        chosen = _item_columns(table, [name for name in names if name != user], unrated)
    items = pd.Index(chosen, tupleize_cols=False)
    if origin.is_file:
        items = ids_from_text(list(map(str, chosen)))
        if has_no_header(names) and columns is None:
            items = pd.RangeIndex(len(chosen))

    cells = frame[chosen].to_numpy()
    rated = ~pd.isna(cells)
    if cells.dtype == object:
        rated[rated] = CodedColumn.of(pd.Series(cells[rated].astype(str))).codes >= 0
    is_open = rated.all() and isinstance(unrated, str)
    if is_open and (marker := _likely_marker(frame[chosen])) is not None:
        raise origin.error(
            f"this wide matrix has no empty cells. If {marker} marks an unrated one, pass "
            f"{option('unrated', marker)}; if every cell is a rating, {option('unrated', None)}."
        )
    rows, places = np.nonzero(rated)
    long = pd.DataFrame({"user": users[rows], "item": items[places], "rating": cells[rated]})

    def place(row: int) -> str:
        return f"{origin.place(int(rows[row]))}, column {shown(chosen[places[row]])}"

    return Table(long, Origin(origin.name, place, origin.is_file), table.notes)


def _names_no_cell(names: list[Any]) -> bool:
    return not named_for("item", names) and not named_for("rating", names)


def _looks_wide(table: Table) -> bool:
    """Whether there are more columns than a list of ratings has, and nothing shows it is one."""
    names = list(table.frame.columns)
    if len(names) <= 4 or not _names_no_cell(names):
        return False
    if has_no_header(names):
        return True
    sample = Sample(table.frame)
    has_hints = all(any(hints_at(role, name) for name in names) for role in ("item", "rating"))
    users_repeat = any(sample.repeats(name) > 0.25 for name in named_for("user", names))
    return not users_repeat and not has_hints


def _lists_items(table: Table, columns: Columns) -> bool:
    """Whether `columns` lists answers on one scale, in a table with a row for each user."""
    names = list(table.frame.columns)
    if isinstance(columns, Mapping | str) or has_no_header(names) or not _names_no_cell(names):
        return False
    sample, user = Sample(table.frame), _user_column(table)
    if user is None or not sample[user].is_unique or len(table.frame) < 6:
        return False
    listed_names = [find_column(name, names, table.origin) for name in columns]
    answers = [name for name in listed_names if name != user]
    if user in listed_names[:1] and len(answers) < 3:
        return False
    if (
        len(answers) < 2
        or None in answers
        or (user not in listed_names and not named_for("user", [user]))
    ):
        return False
    return all(sample[name].is_on_a_scale or not sample[name].filled for name in answers)


def _stated(table: Table, columns: Columns | None) -> tuple[Any, list[Any] | None]:
    """The column of users, if there is one, and those of the items, if they are stated."""
    names = list(table.frame.columns)
    if columns is None:
        return _user_column(table), None
    if isinstance(columns, Mapping) and set(columns) == {"user"}:
        return find_column(columns["user"], names, table.origin), None
    if not isinstance(columns, list | tuple) or not columns or None in columns:
        raise InputError(
            "For a wide matrix, columns (--columns) lists the items' columns, or names the user's "
            f"alone; not {shown(columns)}."
        )
    chosen = list(dict.fromkeys(find_column(name, names, table.origin) for name in columns))
    user = chosen[0] if _holds_users(table, chosen[0]) else _user_column(table)
    return user, [name for name in chosen if name != user]


def _user_column(table: Table) -> Any:
    names = list(table.frame.columns)
    if named := named_for("user", names):
        return named[0]
    has_index = not table.origin.is_file and not isinstance(table.frame.index, pd.RangeIndex)
    return names[0] if names and not has_index and _holds_users(table, names[0]) else None


def _holds_users(table: Table, name: Any) -> bool:
    if isinstance(name, str) and (plain_name(name) in ("", "id") or named_for("user", [name])):
        return True
    # More different values than a scale has, and none twice.
    column = table.frame.iloc[:, list(table.frame.columns).index(name)]
    if column.dtype.kind == "i":
        return len(column) > 11 and column.is_unique
    if column.dtype.kind != "O" or column.hasnans or not column.astype(str).is_unique:
        return False
    return bool(pd.to_numeric(column, errors="coerce").isna().all())


def _item_columns(table: Table, names: list[Any], unrated: Any) -> list[Any]:
    """Those of `names` that hold ratings. One that is unlike the others is asked about."""
    frame = table.frame
    if has_no_header(names) and table.origin.is_file and _counts_the_rest(frame, unrated):
        table.notes.append("Left out the first column, which counts each row's ratings")
        return names[1:]
    worded = [name for name in names if not str(name).isdecimal()]
    if not worded:
        return names
    if len(worded) < len(names) - 1 and worded == names[: len(worded)]:
        lead, rest = (_numbers(frame[part]) for part in (worded, names[len(worded) :]))
        if lead.max(axis=None) > rest.max(axis=None) or _unlike(frame, names, unrated):
            table.notes.append(f"Left out {listed(worded)}, which come before the numbered items")
            return names[len(worded) :]
    if odd := _unlike(frame, names, unrated):
        others = [name for name in names if name not in odd]
        raise table.origin.error(
            f"the values of {listed(odd)} are unlike the ratings in the other columns. "
            f"List the items' columns, as in {option('columns', others)}."
        )
    return names


def _unlike(frame: pd.DataFrame, names: list[Any], unrated: Any) -> list[Any]:
    """The columns of words among those of numbers, and of numbers far above the others."""
    head = frame[names].head(1000)
    sample, numbers = Sample(head), _numbers(head)
    worded = [name for name in names if head[name].dtype.kind not in "iuf" and sample[name].filled]
    worded = [name for name in worded if not sample[name].holds_numbers]
    thumbs = [name for name in worded if sample[name].holds_thumb_words]
    counted = [name for name in names if name not in worded and numbers[name].notna().any()]
    if len(thumbs) > len(counted):
        return [name for name in (*counted, *worded) if name not in thumbs]
    if not counted or len(worded) > 4 * len(counted):
        return []
    numbers = numbers[counted].mask(numbers[counted].isin([*_MARKERS[:4], unrated])).abs()
    top = numbers.max().quantile(0.5, interpolation="lower")
    large = numbers.columns[numbers.median() > max(2 * top, 10)] if top <= 10 else []
    return [name for name in names if name in worded or name in large]


def _numbers(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.apply(pd.to_numeric, errors="coerce").astype(np.float64)


def _likely_marker(frame: pd.DataFrame) -> int | None:
    present = pd.unique(_numbers(frame.head(10_000)).to_numpy().ravel())
    return next((marker for marker in _MARKERS if marker in present), None)


def _counts_the_rest(frame: pd.DataFrame, unrated: Any) -> bool:
    """Whether each row starts with its number of ratings, as in Jester."""
    rest = frame.iloc[:, 1:]
    return len(frame) > 2 and bool(
        (frame[0] == (rest.notna() & (rest != unrated)).sum(axis=1)).all()
    )
