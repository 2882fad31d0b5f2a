"""When items came, and which of them are new."""

import numpy as np

from onebitrec._support.arrays import Array
from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.io.columns.names import plain_name
from onebitrec.recommender.fitted import Fitted

_WORDS_FOR_ARRIVAL = ("timestamp", "added", "publish", "release", "creat")
_NEW_SHARE = 0.01


def date_column(catalogue: Catalogue | None) -> str | None:
    """The one that says when an item came, by its name; or else the first."""
    columns = {} if catalogue is None else catalogue.columns
    names = [name for name, column in columns.items() if column.format.kind == "date"]
    usual = (name for word in _WORDS_FOR_ARRIVAL for name in names if word in plain_name(name))
    return next(usual, names[0] if names else None)


def dates(fitted: Fitted, catalogue: Catalogue | None, name: str | None) -> Array:
    """For each item, in seconds since 1970, or NaN."""
    if catalogue is None or name is None:
        raise InputError("The latest items need a catalogue with a column of dates (--items).")

    def look_up() -> Array:
        cells = catalogue.columns[name].take(catalogue.ids.find(fitted.items))
        return np.append(cells.values.astype(float), np.nan)[cells.codes]

    return catalogue.once_for(fitted.items, ("dates", name), look_up)


def arrivals(fitted: Fitted) -> Array:
    """The items that came since the fit, and those with a later date than nearly all others."""
    since_fit, catalogue = np.arange(fitted.n_items_at_fit, len(fitted.items)), fitted.catalogue
    if catalogue is None or (name := date_column(catalogue)) is None:
        return since_fit

    def newest() -> Array:
        days = np.fmax(dates(fitted, catalogue, name), -np.inf)
        return np.flatnonzero(days > np.quantile(days, 1 - _NEW_SHARE, method="lower"))

    return np.union1d(catalogue.once_for(fitted.items, "newest", newest), since_fit)
