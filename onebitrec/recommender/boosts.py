"""The option `boost`, as a factor for each item."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.values import as_number
from onebitrec.errors import InputError
from onebitrec.io.values.ratings import TRUTHS
from onebitrec.model.boosting import Boost
from onebitrec.model.ranker import Ranker
from onebitrec.recommender.fitted import Fitted

_FLAGS = TRUTHS | {"1": True, "0": False}
_FLAG_FACTOR, _LARGEST_FACTOR = 2.0, 1e12


def factors_from(fitted: Fitted, catalogue: Catalogue | None, name: str) -> Array:
    """For each item, the factor on its score. A blank cell leaves that as it is."""
    if catalogue is None or name not in catalogue.columns:
        known = listed(() if catalogue is None else catalogue.columns, at_most=50) or "none"
        raise InputError(f"boost: the items have no column {shown(name)}. Known: {known}.")

    def factors(values: Array) -> Array:
        words = [str(value).lower().removesuffix(".0") for value in values]
        if set(words) <= _FLAGS.keys():
            return np.array([_FLAG_FACTOR if _FLAGS[word] else 1.0 for word in words])
        numbers = np.array(list(map(as_number, values)), float)
        if catalogue.columns[name].format.kind == "date" or np.isnan(numbers).mean() >= 0.5:
            raise InputError(
                f"boost: the column {shown(name)} must hold numbers, or true and false."
            )
        return np.maximum(numbers, 0)

    def look_up() -> Array:
        cells = catalogue.columns[name].take(catalogue.ids.find(fitted.items))
        return np.nan_to_num(np.append(factors(cells.values), 1)[cells.codes], nan=1.0)

    return catalogue.once_for(fitted.items, ("boost", name), look_up)


def boosted(ranker: Ranker, fitted: Fitted, boost: Any) -> Ranker:
    if boost is None:
        return ranker
    if not ranker.by_interest:
        raise InputError(
            "boost needs exposure: a list by preference alone has no score to multiply."
        )
    factors = np.asarray(
        factors_from(fitted, fitted.catalogue, boost) if isinstance(boost, str) else boost
    )
    is_fitting = factors.shape == (len(fitted.items),) and factors.dtype.kind in "iuf"
    if isinstance(boost, pd.Series) or not (is_fitting and (factors >= 0).all()):
        raise InputError(
            "boost must name a column of the catalogue, or be an array with a number from 0 on for "
            "each item, in the order of items_."
        )
    return replace(ranker, boost=Boost(np.minimum(factors.astype(float), _LARGEST_FACTOR)))
