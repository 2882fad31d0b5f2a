"""Views beside the ratings: checking them, and withholding those that give a test row away."""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec.errors import InputError
from onebitrec.evaluation.splits.schemes import ByTime, LeaveLastOut, NewItems, NewUsers, Split
from onebitrec.io.readers.views import clean_views

_COLUMNS = ["user", "item", "timestamp", "weight"]


def checked_views(views: Any) -> pd.DataFrame:
    """The columns user and item, and timestamp in seconds and weight where there are those."""
    if not isinstance(views, pd.DataFrame) or not {"user", "item"} <= set(views.columns):
        raise InputError("views must be a DataFrame with the columns user and item.")
    if views.empty:
        raise InputError("views has no rows. Leave it out.")
    try:
        return clean_views(views[views.columns.intersection(_COLUMNS)])
    except InputError as error:
        raise InputError(f"In views: {error}") from None


def view_times(views: pd.DataFrame) -> pd.Series:
    if "timestamp" not in views or views["timestamp"].isna().any():
        raise InputError(
            "This split goes by time, so every view needs a timestamp. Or use random or kfold."
        )
    return views["timestamp"]


def training_views(views: pd.DataFrame, test: pd.DataFrame, split: Split | None) -> pd.DataFrame:
    """Without the views of test cells, of held-out items, and from the test's time on."""
    withheld = in_cells(views, test)
    both_timed = "timestamp" in test and "timestamp" in views
    if isinstance(split, NewItems):
        withheld |= views["item"].isin(test["item"]).to_numpy()
    elif isinstance(split, ByTime):
        withheld |= (view_times(views) >= test["timestamp"].min()).to_numpy()
    elif isinstance(split, LeaveLastOut) or (isinstance(split, NewUsers) and both_timed):
        first_tested = test.groupby("user", observed=True)["timestamp"].min()
        withheld |= view_times(views).to_numpy() >= first_tested.reindex(views["user"]).to_numpy()
    return views[~withheld].reset_index(drop=True)


def in_cells(rows: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """Whether each row's user and item are in `table`."""
    cells = table[["user", "item"]].drop_duplicates().assign(found=True)
    return rows[["user", "item"]].merge(cells, how="left")["found"].notna().to_numpy(copy=True)
