"""A request's `category` and `where`, as the filters of a model's list."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import pandas as pd

from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.values import JOINER
from onebitrec.errors import InputError
from onebitrec.io.conversion.filters import matching, where_from
from onebitrec.server.labels import NO_ITEM
from onebitrec.server.messages import Rules
from onebitrec.server.serving import Serving
from onebitrec.server.store import Row


def filters(
    serving: Serving,
    rules: Sequence[Rules],
    only: list[str] | None = None,
    without: list[str] | None = None,
) -> Row:
    """`allow`, `exclude` and `where`. What the model cannot test is tested here."""
    labels, for_model = serving.applied.items, {}
    allowed, excluded = [] if only is None else [pd.Index(only)], [serving.barred.index]
    excluded += [pd.Index(without)] if without else []
    tests = [pair for each in rules for pair in where_from(each.where).items()]
    tests += [(labels.category_name, each.category) for each in rules if any(each.category)]
    for name, test in tests:
        if (table := holder_of(serving, name)) is None:
            if name != labels.category_name:
                known = listed(labels.names(), at_most=50) or "none"
                raise InputError(f"where: the items have no column {shown(name)}. Known: {known}.")
            allowed.append(pd.Index([]))
            continue
        test = _joined_too(table, name, test) if name == labels.category_name else test
        if labels.unfitted_column(name) is None and name not in for_model:
            for_model[name] = test
            continue
        passes, ids = matching(table, {name: test}), table.ids.labels
        # If the blank row of an unfitted column passes, so does every item that lacks the label.
        if ids[-1] == NO_ITEM and passes[-1]:
            excluded.append(ids[~passes])
        else:
            allowed.append(ids[passes])
    excluded = [ids for ids in excluded if ids is not None]
    return {
        "allow": reduce(pd.Index.intersection, allowed) if allowed else None,
        "exclude": reduce(pd.Index.append, excluded) if excluded else None,
        "where": for_model or None,
    }


def holder_of(serving: Serving, name: str) -> Catalogue | None:
    """The catalogue that has this column of the items."""
    fitted = None if serving.model is None else serving.model.fitted_.catalogue
    tables = serving.applied.items.unfitted_column(name), fitted
    return next((table for table in tables if table is not None and name in table.columns), None)


def _joined_too(table: Catalogue, name: str, test: Any) -> Any:
    """A column of single categories holds an item's several ones as one text."""
    if (column := table.columns[name]).format.kind != "category":
        return test
    wanted = [test] if isinstance(test, str) else test
    texts = (text for index in column.indexes() for text in index.holders if JOINER in text)
    return [*wanted, *(text for text in texts if not set(text.split(JOINER)).isdisjoint(wanted))]
