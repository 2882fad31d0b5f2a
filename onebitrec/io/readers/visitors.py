"""Rows of visitors without an id are dropped and counted, so that they do not become one user.

An id is busy if it has over three times the rows of the average user.

| The user is | In views | In ratings |
|---|---|---|
| Empty | Dropped | An error |
| `NULL`, `\\N`, `N/A`, `undefined`, `anonymous`, `(not set)` | Dropped | Dropped if busy |
| The nil UUID | Dropped | Dropped if busy |
| `NA`, `NaN`, `None`, `guest`, `unknown`, `-`, -1 | Dropped if busy | An id |

Any other id, such as 0, may be a real user's. The notice points it out if it has a tenth of the
rows, and three times those of the next user. The views in a DataFrame go by the rule for ratings,
except that a missing user is dropped.
"""

from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import shown
from onebitrec.io.columns.sample import FEWEST_TELLING_ROWS
from onebitrec.io.columns.table import Table
from onebitrec.io.values.ratings import EMPTY_WORDS

_MAYBE_NOBODY = frozenset(["na", "nan", "nat", "none", "guest", "anon", "unknown", "-", "-1"])
_NIL_UUID = "00000000-0000-0000-0000-000000000000"
_NOBODY = EMPTY_WORDS - _MAYBE_NOBODY | {"undefined", "anonymous", "(not set)", _NIL_UUID}
_CROWD = 3
"""An id for many people fills over this many times the rows that a user does."""


def without_visitors(table: Table, name: Any, *, are_views: bool) -> Table:
    """Less the rows whose user, in the column `name`, is a placeholder such as NULL.

    Views are plentiful, so they go more readily than ratings do, and also if the user is empty.
    """
    column = table.frame[name]
    is_nobody = column.isna().to_numpy() & are_views
    if column.dtype.kind == "O" or (table.origin.is_file and column.eq(-1).any()):
        try:
            codes, distinct = pd.factorize(column, use_na_sentinel=False)
        except TypeError:  # lists, which the reading of the ids refuses
            return table
        texts = [str(id_).strip().lower().removesuffix(".0") for id_ in distinct.tolist()]
        ids, counts = pd.Index(texts).where(distinct.notna(), ""), np.bincount(codes)
        is_sure, is_likely = ids.isin(_NOBODY), ids.isin(_MAYBE_NOBODY)
        users = counts[~is_sure & ~is_likely]
        is_crowd = counts * len(users) > _CROWD * users.sum()
        if are_views and table.origin.is_file:
            is_nobody = (is_sure | is_likely & is_crowd)[codes]
        else:
            is_nobody |= (is_sure & is_crowd & (ids != ""))[codes]
    return table.without(is_nobody, "without a user")


def note_crowd(table: Table, users: Any) -> None:
    """Point out a user with so many rows that the id, such as 0, may stand for many people."""
    if not table.origin.is_file or len(users) < FEWEST_TELLING_ROWS:
        return
    counts = pd.Series(users[:: 1 + len(users) // 10_000]).value_counts(normalize=True)
    if len(counts) > 3 and counts.iloc[0] > max(_CROWD * counts.iloc[1], 0.1):
        table.notes.append(
            f"The user {shown(counts.index[0])} has {counts.iloc[0]:.0%} of the rows. If that id "
            "stands for visitors without one, remove those rows"
        )
