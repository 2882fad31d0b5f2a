"""Views: clicks, plays or purchases, which say nothing of how an item was liked."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.database import selected
from onebitrec._support.messages import counted, shown
from onebitrec._support.notices import notice
from onebitrec.data.schema import RatingSchema
from onebitrec.io.attached import attach_schema, attached_schema
from onebitrec.io.columns.events import by_role, log_columns, without_event
from onebitrec.io.columns.names import Columns, find_column, has_no_header, named_for
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.sample import EARLIEST_TIME
from onebitrec.io.columns.table import Table
from onebitrec.io.files.loading import load_table, typed_column
from onebitrec.io.files.sources import VIEWS_FILES, FilePath
from onebitrec.io.origin import Origin
from onebitrec.io.readers.cleaning import read_times, without_user
from onebitrec.io.readers.visitors import note_crowd, without_visitors
from onebitrec.io.values.ratings import EMPTY_WORDS

_THOUSANDS = r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?"
_NEGATIVE = re.compile(r"^[(−–]([\d.,]+)\)?$|^([\d.,]+)-$")
_ROLES = ("user", "item", "timestamp", "weight", "title")


def read_views(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    user: Any = None,
) -> pd.DataFrame:
    """Read clicks, plays or purchases, for the argument `views` of `fit` and `update`.

    Repeated views are kept. Rows [without a user][onebitrec.io.readers.visitors] are dropped. In a
    folder or an archive, `views.*`, `events.*`, `clicks.*` or `plays.*` is found. The other
    arguments are those of [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column holds the `user`, `item`, `timestamp` or `weight`. A weight is a count or an
        amount, such as `plays`, `quantity` or `seconds`, and an empty one is an ordinary view. In
        it, `1,234` has a thousands separator, unless another cell has a decimal comma. A row with a
        negative quantity is a return, and is dropped; in a column named `weight` it may mean a
        dislike, so it is an error, except in a log of events. Without a header, the order is user,
        item, timestamp, weight, but a third column of numbers mostly under ten million is the
        weight. A column of ratings is not read.
    user
        The id to give the user of one person's export. Its rows without an item are dropped.

    Returns
    -------
    DataFrame
        The columns `user` and `item`, then `timestamp` and `weight` if the file has them. A file
        that also has other events, such as dislikes in words or as -1, is returned as by
        [`read_events`][onebitrec.read_events].

    Examples
    --------
    >>> _ = Path("plays.csv").write_text("userId,track,play count\\nann,Help!,12\\n")
    >>> obr.read_views("plays.csv")
      user   item  weight
    0  ann  Help!    12.0
    """
    loaded = load_table(
        selected(path, table, query),
        separator=separator,
        encoding=encoding,
        columns=columns,
        look_for=VIEWS_FILES,
    )
    options: dict[str, Any] = {"columns": columns, "day_first": day_first, "user": user}
    if found := log_columns(loaded, columns, as_views=True):
        return typed_events(loaded, found, **options)
    views = views_in(loaded, **options)
    notice(loaded.described(counted(len(views), "view")))
    return views


def clean_views(frame: pd.DataFrame, *, usual: bool | None = None) -> pd.DataFrame:
    """Match and check a DataFrame as `read_views` does a file. `usual` is as in `parse_times`."""
    origin = replace(Origin.of_frame(frame), name="The DataFrame of views")
    table = Table(frame, origin)
    views = views_in(table, usual=usual)
    if table.notes:
        notice(table.described(counted(len(views), "view")))
    return views


def are_views(names: list[Any]) -> bool:
    """Whether none of these columns could hold an opinion."""
    return bool(names) and all(any(named_for(role, [name]) for role in _ROLES) for name in names)


def views_in(
    table: Table,
    *,
    columns: Columns | None = None,
    day_first: bool | None = None,
    user: Any = None,
    usual: bool | None = None,
    is_log: bool = False,
) -> pd.DataFrame:
    """`read_views` for a table that is loaded."""
    if table.origin.is_file and not len(table.frame):
        raise table.origin.error("there are no rows of views.")
    names, optional = list(table.frame.columns), ["timestamp", "weight"]
    columns = without_event(columns)
    third = 2 if user is None else 1
    has_third = columns is None and has_no_header(names) and len(names) > third
    if has_third and (table.is_matrix or _are_weights(table.frame[third])):
        optional.reverse()
    found = find_roles(
        table,
        needed=("user", "item") if user is None else ("item",),
        optional=optional,
        columns=columns if user is None else without_user(table, columns),
        is_one_person=user is not None,
    )
    if unused := named_for("rating", [name for name in names if name not in found.values()]):
        table.notes.append(f"Here every row counts as a view, whatever its {unused[0]}")
    if user is None:
        table = without_visitors(table, found["user"], are_views=True)
    else:
        table, found = table.with_user(user), {"user": "user"} | found
        # A history of songs has podcasts too, and videos that were taken down.
        table = table.without(table.frame[found["item"]].isna().to_numpy(), "without an item")
    if "weight" in found:
        # Under the name weight, a negative number may be a dislike, unless types tell those.
        lowest = 0 if found["weight"] == "weight" and not is_log else -np.inf
        weights = _weights(table, found["weight"], lowest)
        table = table.without(weights < 0, "with a negative weight, as returns have")
    parts = {role: table.ids(found[role], role).values for role in ("user", "item")}
    note_crowd(table, parts["user"])
    if "timestamp" in found:
        parts["timestamp"], day_first = read_times(table, found["timestamp"], day_first, usual)
    if "weight" in found:
        parts["weight"] = weights[~(weights < 0)]
    views = pd.DataFrame(parts, index=table.places)
    if day_first is not None:
        attach_schema(views, RatingSchema(day_first=day_first))
    return views


def events_in(
    table: Table, found: dict[str, Any], weights: pd.Series | None, *, columns: Any, **options: Any
) -> pd.DataFrame:
    """A log's rows as views, indexed by their places. `found` has the log's own columns."""
    names, columns = list(table.frame.columns), by_role(columns) or {}
    stated = {
        role: find_column(name, names, table.origin)
        for role, name in columns.items()
        if role not in ("event", "rating", "value", "versus", "weight", "title")
    }
    opinions = [name for name in names if named_for("rating", [name])]
    rest = [n for n in names if n in stated.values() or n not in (*found.values(), *opinions)]
    frame = table.frame[rest]
    if weights is not None:
        frame, stated["weight"] = pd.concat([frame, weights], axis=1), weights.name
    elif "weight" in found or "weight" in columns:
        stated["weight"] = None
    # Without a header, the roles go by the places of the columns that are left.
    new = {name: at if has_no_header(names) else name for at, name in enumerate(frame.columns)}
    texts = {new[name]: table.texts[name] for name in rest if name in table.texts}
    part = replace(table, frame=frame.rename(columns=new), texts=texts, roles={})
    part = replace(part, places=np.arange(len(frame)))
    columns = {role: new.get(name) for role, name in stated.items()} or None
    events = views_in(part, columns=columns, is_log=True, **options)
    old = {name: at for at, name in new.items()}
    table.roles.update({role: old[name] for role, name in part.roles.items()} | found)
    if weights is not None and "weight" not in found:
        del table.roles["weight"]
    for title in named_for("title", rest)[:1]:
        events["title"] = table.text(title)[events.index.to_numpy()]
    return events


def typed_events(table: Table, found: dict[str, Any], **options: Any) -> pd.DataFrame:
    """A log under the usual names. What its values mean is left to the fit, which has `events`."""
    events = events_in(table, found, None, **options)
    for role, name in found.items():
        is_text = table.is_text and role not in ("event", "versus")
        cells = typed_column(table, name) if is_text else table.text(name)
        events[role] = cells[events.index.to_numpy()]
    for name in named_for("rank", table.frame.columns)[:1]:
        events["rank"] = table.frame[name].array[events.index.to_numpy()]
    if stated := attached_schema(table.frame):
        attach_schema(events, stated)
    notice(table.described(counted(len(events), "event")))
    return events.reset_index(drop=True)


def _are_weights(column: pd.Series) -> bool:
    """Rather than times, in a column without a name."""
    return column.dtype.kind in "iuf" and bool(column.median() < EARLIEST_TIME)


def _warn_of_points(table: Table, name: Any) -> None:
    """Beside 599, the weight 2.671 may be a count whose point groups the thousands."""
    if not 0.1 <= (table.frame[name].head(1000) % 1 == 0).mean() < 1:
        return
    written = table.as_written(name).head(1000).dropna().astype(str).str.strip()
    pointed = written[written.str.contains(".", regex=False)]
    if len(pointed) and pointed.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}").all():
        table.origin.warn(
            f"took the point in weights such as {pointed.iloc[0]} for a decimal point. "
            "If it groups thousands, save the file without it."
        )


def _weights(table: Table, name: Any, lowest: float) -> np.ndarray:
    """NaN where none is given."""
    written = column = table.frame[name]
    if column.dtype.kind == "m":
        written = column.dt.total_seconds()
    elif column.dtype.kind in "OM":
        # Accounts write a return as (1) or 1-.
        text = column.astype(str).str.strip().str.replace(_NEGATIVE, r"-\1\2", regex=True)
        is_given = column.notna() & ~text.str.lower().isin(EMPTY_WORDS)
        with_comma = text[is_given & text.str.contains(",")]
        # A comma is a decimal point, unless each one could be that of a count such as 1,234.
        text = text.str.replace(",", "" if with_comma.str.fullmatch(_THOUSANDS).all() else ".")
        written = text.where(is_given)
    elif table.is_text and column.dtype.kind == "f":
        _warn_of_points(table, name)
    weights = pd.to_numeric(written, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if (wrong := ~(np.isfinite(weights) & (weights >= lowest)) & written.notna().to_numpy()).any():
        given = shown(column.iloc[int(wrong.argmax())])
        raise table.origin.error_at(wrong, f"a weight must be a number of 0 or more, not {given}.")
    return weights
