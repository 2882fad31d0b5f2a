"""The names of the arrays, spelled out so that renaming a field cannot change the format."""

from typing import Any

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Kind, Rows

PRIOR = ("base", "by_count", "by_item", "covariance", "least_count", "newcomer_covariance")
TABLES = ("catalogue", "profiles")
FROM_FEATURES, REGRESSION = ("from_users", "from_items"), ("weights", "intercept", "shares")
WARP = ("values", "scores")
ROWS = ("user", "item", "sign", "threshold", "kind", "versus", "sequence", "time")
SHOWN = ("user", "item", "threshold", "time")


def stored_rows(arrays: dict[str, Array]) -> Rows:
    columns: dict[str, Any] = {name: arrays.get(f"history/{name}") for name in ROWS}
    if columns["kind"] is None:
        columns["kind"] = Kind.BIT.repeat(len(columns["user"]))
    return Rows(**columns)


def stored_shown(arrays: dict[str, Array]) -> Rows | None:
    if "shown/user" not in arrays:
        return None
    user, item, rank = (arrays[f"shown/{name}"] for name in SHOWN[:3])
    signs, kinds = np.zeros(len(user), np.int8), Kind.SHOWN.repeat(len(user))
    time = arrays["shown/time"].astype(float) if "shown/time" in arrays else None
    return Rows(user.astype(np.int32), item.astype(np.int32), signs, rank, kinds, time=time)
