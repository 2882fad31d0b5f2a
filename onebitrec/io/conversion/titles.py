"""Titles by item id: as given, or from a title column."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from onebitrec.errors import InputError
from onebitrec.io.columns.names import named_for
from onebitrec.io.columns.sample import Sample
from onebitrec.io.conversion.catalogues import titles_of


def titles_in(titles: Any, tables: list[Any], catalogue: Any) -> pd.Series | None:
    """`titles` as a Series, or else those in the `tables` and the `catalogue`, in that order."""
    if titles is None:
        columns = map(_title_column, [*tables, titles_of(catalogue)])
        found = [column for column in columns if column is not None]
        return pd.concat(found) if found else None
    if isinstance(titles, pd.DataFrame):
        titles = _title_column(titles)
    if not isinstance(titles, Mapping | pd.Series):
        raise InputError(
            "titles must map item ids to titles: a dict, a Series such as read_titles returns, "
            "or a DataFrame with the columns item and title."
        )
    return pd.Series(titles, dtype=object).dropna()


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
