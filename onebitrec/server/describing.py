"""The database's items and users as rows of a catalogue, and the reverse."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timezone
from typing import Any

import pandas as pd

from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.values import JOINER
from onebitrec.io.columns.names import plain_name
from onebitrec.recommender.fitted import Fitted
from onebitrec.server import tables
from onebitrec.server.store import Row

_MOST_COLUMNS = 100
_CATEGORY_NAMES = ("categories", "category", "genres", "genre", "tags")


def category_column(catalogue: Catalogue | None) -> str:
    """The column that plays the part of Gorse's categories."""
    columns = {} if catalogue is None else catalogue.columns
    names = [name for name, column in columns.items() if column.format.kind in ("list", "category")]
    usual = (name for wanted in _CATEGORY_NAMES for name in names if plain_name(name) == wanted)
    return next(usual, _CATEGORY_NAMES[0])


def categories_of(catalogue: Catalogue | None, items: pd.Index) -> list[list[str]]:
    if catalogue is None or (column := catalogue.columns.get(category_column(catalogue))) is None:
        return [[]] * len(items)
    cells = column.take(catalogue.ids.find(items))
    lists = [*(str(text).split(JOINER) for text in cells.values), []]
    return [lists[code] for code in cells.codes.tolist()]


def commonest_categories(catalogue: Catalogue | None, n: int) -> list[str]:
    lists = [] if catalogue is None else categories_of(catalogue, catalogue.ids.labels)
    return [name for name, _ in Counter(name for names in lists for name in names).most_common(n)]


def records(
    rows: Sequence[Row], role: str, known: Catalogue | None, *, with_labels: bool = True
) -> list[Row]:
    """For `items=` or `users=`. Labels that are an object give a column for each key."""
    labelled = [_labels(row) if with_labels else {} for row in rows]
    held = set() if known is None else set(known.columns)
    new = Counter(
        name for labels in labelled for name in labels if name not in held and name != role
    )
    held.update(name for name, _ in new.most_common(max(_MOST_COLUMNS - len(held), 0)))
    column = category_column(known)
    return [
        {name: value for name, value in labels.items() if name in held}
        | ({"title": tables.title_of(row), column: row["categories"]} if role == "item" else {})
        | {role: row["id"]}
        for row, labels in zip(rows, labelled, strict=True)
    ]


def item_rows(fitted: Fitted) -> list[Row]:
    """A model's items, so that they can be searched, hidden and changed."""
    ids = fitted.items.labels
    rows = zip(ids, fitted.titles_of(ids), categories_of(fitted.catalogue, ids), strict=True)
    return [{"id": id_, "comment": t.replace("\0", ""), "categories": c} for id_, t, c in rows]


def _labels(row: Row) -> dict[str, Any]:
    given = row["labels"]
    labels = _flat(given) if isinstance(given, dict) else {} if given is None else {"labels": given}
    if row.get("time") is not None:
        labels.setdefault(
            "timestamp", datetime.fromtimestamp(row["time"], timezone.utc).isoformat()
        )
    return labels


def _flat(labels: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in labels.items():
        name = prefix + key
        flat |= _flat(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat
