"""The names of the arrays, spelled out so that renaming a field cannot change the format."""

from typing import Any

from onebitrec._support.arrays import Array
from onebitrec.data.rows import Kind, Rows

PRIOR = ("base", "by_count", "by_item", "covariance", "least_count", "newcomer_covariance")
TABLES = ("catalogue", "profiles")
FROM_FEATURES, REGRESSION = ("from_users", "from_items"), ("weights", "intercept", "shares")
WARP = ("values", "scores")
ROWS = ("user", "item", "sign", "threshold", "kind", "versus", "sequence", "time")


def stored_rows(arrays: dict[str, Array]) -> Rows:
    columns: dict[str, Any] = {name: arrays.get(f"history/{name}") for name in ROWS}
    if columns["kind"] is None:
        columns["kind"] = Kind.BIT.repeat(len(columns["user"]))
    return Rows(**columns)
