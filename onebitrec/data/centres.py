"""Where a dither's thresholds are centred, and settings that differ by user or item."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec.data.ids import UNKNOWN, Ids
from onebitrec.data.ratings import RatingsTable
from onebitrec.errors import InputError

# A mean counts for half once it rests on this many ratings, or on this many pilot bits.
_RATINGS_FOR_HALF = 5
_BITS_FOR_HALF = 15
_PILOT_SHARE = 0.25


def of_cells(
    table: RatingsTable,
    per: str,
    centre: Any,
    overall: float,
    first_scatter: Array,
    random: np.random.Generator,
) -> Array:
    """The centre for each row of `table`. `per` and `centre` are as in `dithers.Gaussian`."""
    group, ids = groups(table, per)
    if isinstance(centre, Mapping | pd.Series):
        return supplied("centre", centre, ids, overall)[group]
    if isinstance(centre, str):
        return overall + _from_pilot(table.rating - overall, group, first_scatter, random)
    if centre is not None or per == "cell":
        return np.full(len(group), overall if centre is None else float(centre))
    sums = np.bincount(group, table.rating - overall)
    return shrunk_means(overall, sums, np.bincount(group))[group]


def groups(table: RatingsTable, per: str) -> tuple[Array, Ids]:
    """Each row's item or else its user, and their ids."""
    return (table.item, table.items) if per == "item" else (table.user, table.users)


def shrunk_means(overall: float, sums_above: Array, counts: Array) -> Array:
    return overall + sums_above / (counts + _RATINGS_FOR_HALF)


def supplied(setting: str, by_id: Any, ids: Ids, default: float) -> Array:
    """A number for each of `ids`, from the mapping or Series that was given as `setting`."""
    given = pd.Series(by_id)
    values = pd.to_numeric(given, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(values).all():
        wrong = given.index[~np.isfinite(values)][0]
        raise InputError(f"The {setting} for {wrong!r} is not a finite number.")
    found = ids.find(given.index)
    if (found == UNKNOWN).all():
        raise InputError(f"None of the ids in {setting} appears in the ratings.")
    result = np.full(len(ids), default)
    result[found[found != UNKNOWN]] = values[found != UNKNOWN]
    return result


def _from_pilot(ratings: Array, group: Array, scatter: Array, random: np.random.Generator) -> Array:
    """Shifts estimated from the pilot cells' first bits. Those cells stay on the overall centre."""
    pilot = random.random(len(group)) < _PILOT_SHARE
    signs = np.where(ratings >= scatter, 1.0, -1.0)
    balance = np.bincount(group, signs * pilot) / (np.bincount(group, pilot) + _BITS_FOR_HALF)
    # Near zero, the mean sign of a normal variable is its mean over deviation * sqrt(pi / 2).
    slope = np.sqrt((ratings.var() + scatter.var()) * np.pi / 2)
    return np.where(pilot, 0.0, slope * balance[group])
