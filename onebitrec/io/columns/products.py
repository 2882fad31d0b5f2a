"""A shop's export as one row for each product: its key, its variants' rows and its totals."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array
from onebitrec._support.messages import counted
from onebitrec.data.catalogue.values import CodedValues, as_number, objects
from onebitrec.io.columns.names import named_for, plain_name, words_of
from onebitrec.io.values.cells import coded, label, number_format, parsed

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|итого|合計|合计)\s*:?", re.I)
_KEY_NAME = re.compile(r"(url|product|item)?(handle|slug|code|key|ref|reference|ean|gtin|upc)")
_CODE = re.compile(r"(?=.*[^\W\d])(?=.*[\d_-])[\w.-]+")
_VARIANT_WORDS = frozenset(["variant", "variation", "option"])
_STOCK_WORDS = frozenset(["qty", "quantity", "stock", "inventory"])


def product_key(frame: pd.DataFrame, named: list[Any]) -> Any:
    """The column that tells products apart, such as `Handle`, where none `named` as an id does."""
    if frame.columns.has_duplicates:
        return None
    # A shop may give SKUs to only some variants. Any other id with gaps is for the user to mend.
    if any(plain_name(name) != "sku" or (coded(frame[name]).codes >= 0).all() for name in named):
        return None
    has_titles = bool(named_for("title", frame.columns))
    for at, name in enumerate(frame.columns):
        is_named = _KEY_NAME.fullmatch(plain_name(name))
        if not is_named and (at or not has_titles or named_for("title", [name])):
            continue
        ids = coded(frame[name])
        is_code = is_named or all(_CODE.fullmatch(str(value)) for value in ids.values[:100])
        is_distinct = (not named and len(ids.values) == len(frame)) or are_variants(
            frame, ids.codes
        )
        if is_code and (ids.codes >= 0).all() and is_distinct:
            return name
    return None


def total_rows(frame: pd.DataFrame) -> Array:
    """Which rows are a spreadsheet's totals: the first or last, with that word and then numbers."""
    is_total = np.zeros(len(frame), dtype=bool)
    for row in (0, -1) if len(frame) > 2 else ():
        first = frame.iloc[row, :3].dropna()
        if not any(isinstance(cell, str) and _TOTAL.fullmatch(cell.strip()) for cell in first):
            continue
        cells = [label(cell) for cell in frame.iloc[row]]
        word, *rest = [str(cell).strip() for cell in cells if cell is None or cell.strip()]
        is_total[row] = _TOTAL.fullmatch(word) is not None and None not in map(as_number, rest)
    return is_total


def are_variants(frame: pd.DataFrame, ids: Array) -> bool:
    """Whether the rows that repeat an id go on describing the same product.

    They leave its title blank, or repeat it beside a column that is named for variants.
    """
    is_later, titles = pd.Index(ids).duplicated(), named_for("title", frame.columns)
    if not is_later.any() or not titles:
        return False
    codes = coded(frame[titles[0]]).codes
    if (pd.Series(codes[codes >= 0]).groupby(ids[codes >= 0]).nunique() > 1).any():
        return False
    if (codes[is_later] < 0).all() and (codes >= 0).any():
        return True
    return any(not _VARIANT_WORDS.isdisjoint(words_of(name)) for name in frame.columns) or any(
        plain_name(name) == "sku" and len(coded(frame[name]).values) == len(frame)
        for name in frame.columns
    )


def merged_variants(given: Mapping[str, pd.Series], ids: Array) -> tuple[dict[str, pd.Series], str]:
    """A row for each id, in the order of their first rows; and a sentence for the notice."""
    products, distinct = pd.factorize(ids)
    merged = {name: _merged(name, column, products) for name, column in given.items()}
    return merged, f"Merged {counted(len(ids) - len(distinct), 'row')} of variants into products"


def _merged(name: str, column: pd.Series, products: Array) -> pd.Series:
    """The value that variants share. If they differ: all stock, the lowest number, or a list."""
    cells, words = coded(column), words_of(name)
    rank: Array = cells.codes < 0
    if pd.Series(cells.codes[~rank]).groupby(products[~rank]).nunique().max() > 1:
        numbers = parsed(number_format(cells), cells.values)[0]
        is_choice = "option" in words or "size" in words or "sku" in words
        if is_choice or 2 * np.isnan(numbers).sum() > len(numbers):
            return _listed(cells, products)
        rank = np.append(numbers, np.nan)[cells.codes]
        if not _STOCK_WORDS.isdisjoint(words):
            return pd.Series(rank).groupby(products).sum(min_count=1)
    order = np.lexsort((rank, products))
    return column.iloc[order[~pd.Index(products[order]).duplicated()]].reset_index(drop=True)


def _listed(cells: CodedValues, products: Array) -> pd.Series:
    lists: list[list[Any]] = [[] for _ in range(products.max() + 1)]
    for product, code in zip(products.tolist(), cells.codes.tolist(), strict=True):
        if code >= 0 and (text := label(cells.values[code])) and text not in lists[product]:
            lists[product].append(text)
    return pd.Series(objects([parts or None for parts in lists]))
