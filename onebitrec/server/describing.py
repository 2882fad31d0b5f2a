"""A catalogue's categories, and a given model's items as rows of the database."""

import math
from collections import Counter

import pandas as pd

from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.values import JOINER
from onebitrec.io.columns.names import plain_name
from onebitrec.recommender.arrivals import date_column, dates
from onebitrec.recommender.fitted import Fitted
from onebitrec.server.store import Row

_CATEGORY_NAMES = ("categories", "category", "genres", "genre", "tags")


def category_column(catalogue: Catalogue | None) -> str:
    """The column that plays the part of Gorse's categories."""
    columns = {} if catalogue is None else catalogue.columns
    names = [name for name, column in columns.items() if column.format.kind in ("list", "category")]
    usual = (name for wanted in _CATEGORY_NAMES for name in names if plain_name(name) == wanted)
    return next(usual, _CATEGORY_NAMES[0])


def categories_of(catalogue: Catalogue | None, name: str, items: pd.Index) -> list[list[str]]:
    if catalogue is None or (column := catalogue.columns.get(name)) is None:
        return [[]] * len(items)
    cells = column.take(catalogue.ids.find(items))
    lists = [*(str(text).split(JOINER) for text in cells.values), []]
    return [lists[code] for code in cells.codes.tolist()]


def commonest_categories(catalogue: Catalogue | None, name: str, n: int) -> list[str]:
    lists = [] if catalogue is None else categories_of(catalogue, name, catalogue.ids.labels)
    return [name for name, _ in Counter(name for names in lists for name in names).most_common(n)]


def item_rows(fitted: Fitted) -> list[Row]:
    """A model's items, so that they can be searched, hidden and changed."""
    ids = fitted.items.labels
    categories = categories_of(fitted.catalogue, category_column(fitted.catalogue), ids)
    name = date_column(fitted.catalogue)
    times = (
        [math.nan] * len(ids) if name is None else dates(fitted, fitted.catalogue, name).tolist()
    )
    return [
        {
            "id": id_,
            "comment": title.replace("\0", ""),
            "categories": names,
            "time": None if math.isnan(time) else time,
        }
        for id_, title, names, time in zip(
            ids, fitted.titles_of(ids), categories, times, strict=True
        )
    ]
