"""Titles by item id, also for items that the model has yet to meet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.data.ids import UNKNOWN, Ids
from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for
from onebitrec.io.columns.sample import Sample
from onebitrec.io.conversion.feedback import parts_of


@dataclass(frozen=True, eq=False)
class Titles:
    ids: Ids = field(default_factory=lambda: Ids([]))
    texts: PagedArray = field(default_factory=lambda: PagedArray(np.zeros(0, object)))

    def of(self, items: pd.Index) -> Array:
        """Empty for an item that has none."""
        found = self.ids.find(items)
        titles = np.full(len(items), "", dtype=object)
        titles[found != UNKNOWN] = self.texts.take(found[found != UNKNOWN])
        return titles

    def with_more(self, titles: pd.Series) -> "Titles":
        places, ids = self.ids.extended(titles.index)
        texts = np.array([str(title) for title in titles], dtype=object)
        return Titles(ids, self.texts.with_rows(places, texts))


def joined(earlier: Titles | None, titles: pd.Series | None, items: Ids) -> Titles | None:
    """`titles` over the `earlier` ones, once it is sure that they are about these `items`."""
    if titles is None:
        return earlier
    if len(titles) and (items.find(titles.index) == UNKNOWN).all():
        raise InputError(f"No title belongs to a known item. Their ids start {titles.index[0]!r}.")
    return (earlier or Titles()).with_more(titles)


def titles_in(titles: Any, sources: list[Any]) -> pd.Series | None:
    """`titles` as a Series by item id, or else those in a title column of the `sources`."""
    if titles is None:
        parts = (part for given in sources for part in _tables_in(given))
        found = [own for own in map(_title_column, parts) if own is not None]
        return pd.concat(found) if found else None
    if isinstance(titles, pd.DataFrame):
        titles = _title_column(titles)
    if not isinstance(titles, Mapping | pd.Series):
        raise InputError(
            "titles must map item ids to titles: a dict, a Series such as read_titles returns, "
            "or a DataFrame with the columns item and title."
        )
    return pd.Series(titles, dtype=object).dropna()


def _tables_in(given: Any) -> list[Any]:
    is_records = isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given)
    if is_records and not named_for("title", {name for row in given for name in row}):
        return []
    return parts_of(given)


def _title_column(table: Any) -> pd.Series | None:
    if not isinstance(table, pd.DataFrame) or table.columns.has_duplicates:
        return None
    items, titles = named_for("item", table.columns), named_for("title", table.columns)
    if len(items) != 1 or len(titles) != 1:
        return None
    if Sample(table).varies_within(titles[0], items[0]):  # a review's title, or a user's name
        return None
    named = table[items + titles].dropna().drop_duplicates(items, keep="last")
    return named.set_index(items)[titles[0]].astype(object)
