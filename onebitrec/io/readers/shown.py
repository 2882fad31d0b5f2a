"""Impressions: which items each user was shown, such as the lists that a model made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from onebitrec._support.database import selected
from onebitrec._support.messages import counted, shown
from onebitrec._support.notices import notice
from onebitrec.io.columns.names import Columns
from onebitrec.io.columns.roles import find_roles
from onebitrec.io.columns.table import Table
from onebitrec.io.files.loading import load_table
from onebitrec.io.files.sources import FilePath
from onebitrec.io.origin import Origin
from onebitrec.io.readers.cleaning import read_times
from onebitrec.io.readers.visitors import without_visitors


def read_shown(
    path: FilePath,
    *,
    table: str | None = None,
    query: str | None = None,
    columns: Columns | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read impressions, the items that each user was shown, for `shown` in `fit` and `update`.

    Rows without a user are dropped. The other arguments are those of
    [`read_ratings`][onebitrec.read_ratings].

    Parameters
    ----------
    columns
        Which column holds the `user`, `item`, `rank` or `timestamp`. A rank is the item's place in
        its list: a whole number from 1, or blank.

    Returns
    -------
    DataFrame
        The columns `user` and `item`, then `rank` and `timestamp` if the file has them.

    Examples
    --------
    >>> _ = Path("lists.csv").write_text("userId,position,sku\\nann,1,tea\\nann,2,gin\\n")
    >>> obr.read_shown("lists.csv")
      user item  rank
    0  ann  tea   1.0
    1  ann  gin   2.0
    """
    loaded = load_table(
        selected(path, table, query), separator=separator, encoding=encoding, columns=columns
    )
    if not len(loaded.frame):
        raise loaded.origin.error("there are no rows of impressions.")
    impressions = _shown_in(loaded, columns, day_first, None)
    notice(loaded.described(counted(len(impressions), "impression")))
    return impressions


def clean_shown(frame: pd.DataFrame, *, usual: bool | None = None) -> pd.DataFrame:
    """Match and check a DataFrame as `read_shown` does a file. `usual` is as in `parse_times`."""
    origin = replace(Origin.of_frame(frame), name="The DataFrame of shown")
    return _shown_in(Table(frame, origin), None, None, usual)


def _shown_in(
    table: Table, columns: Columns | None, day_first: bool | None, usual: bool | None
) -> pd.DataFrame:
    roles = find_roles(
        table, needed=("user", "item"), optional=("rank", "timestamp"), columns=columns
    )
    if table.origin.is_file:
        table = without_visitors(table, roles["user"], are_views=True)
    parts = {role: table.ids(roles[role], role).values for role in ("user", "item")}
    if "rank" in roles:
        parts["rank"] = _ranks(table, table.frame[roles["rank"]])
    if "timestamp" in roles:
        parts["timestamp"] = read_times(table, roles["timestamp"], day_first, usual)[0]
    return pd.DataFrame(parts, copy=False)


def _ranks(table: Table, column: pd.Series) -> np.ndarray:
    """NaN where none is given."""
    is_number = column.dtype.kind in "iufO"
    ranks = pd.to_numeric(column if is_number else column.astype(str), errors="coerce")
    ranks = ranks.to_numpy(np.float64, na_value=np.nan)
    is_right = (ranks >= 1) & (ranks < 2**31) & (ranks == np.floor(ranks))
    if not is_right.all() and (wrong := ~is_right & column.notna().to_numpy()).any():
        given = column.iloc[int(wrong.argmax())]
        advice = " If yours count from 0, add 1." if ranks[wrong.argmax()] == 0 else ""
        raise table.origin.error_at(
            wrong, f"a rank must be a whole number from 1 on, not {shown(given)}.{advice}"
        )
    return ranks
