"""Titles by item id, also for items that the model does not know yet."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.paged import PagedArray
from onebitrec.data.ids import FEW, UNKNOWN, Ids
from onebitrec.errors import InputError


@dataclass(frozen=True, eq=False)
class Titles:
    ids: Ids = field(default_factory=lambda: Ids([]))
    texts: PagedArray = field(default_factory=lambda: PagedArray(np.zeros(0, object)))

    def of(self, items: pd.Index) -> Array:
        """Empty for an item that has none."""
        found = self.ids.find(items.tolist() if len(items) <= FEW else items)
        titles = np.full(len(items), "", dtype=object)
        titles[found != UNKNOWN] = self.texts.take(found[found != UNKNOWN])
        return titles

    def with_more(self, titles: pd.Series) -> "Titles":
        places, ids = self.ids.extended(titles.index)
        texts = np.array([str(title) for title in titles], dtype=object)
        return Titles(ids, self.texts.with_rows(places, texts))


def with_titles(earlier: Titles | None, titles: pd.Series | None, items: Ids) -> Titles | None:
    """`titles` over the `earlier` ones, once it is sure that they are about these `items`."""
    if titles is None:
        return earlier
    if len(titles) and (items.find(titles.index) == UNKNOWN).all():
        raise InputError(f"No title belongs to a known item. Their ids start {titles.index[0]!r}.")
    return (earlier or Titles()).with_more(titles)
