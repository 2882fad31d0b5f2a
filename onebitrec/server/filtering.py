"""A request's `category` and `where`, as the filters of a model's list."""

from typing import Any

import pandas as pd

from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.values import JOINER
from onebitrec.errors import InputError
from onebitrec.io.conversion.filters import matching, where_from
from onebitrec.server.messages import Rules
from onebitrec.server.serving import Serving
from onebitrec.server.store import Row


def filters(
    serving: Serving, rules: Rules, only: list[str] | None = None, without: list[str] | None = None
) -> Row:
    """`allow`, `exclude` and `where`. Columns that the model lacks are tested here."""
    labels, where = serving.applied.items, where_from(rules.where)
    if wanted := [name for name in rules.category if name]:
        if labels.category_name in where:
            raise InputError(f"Give a category, or where={labels.category_name}=, and not both.")
        where[labels.category_name] = wanted
    allow = None if only is None else pd.Index(only)
    exclude, for_model = serving.barred.index, {}
    if without:
        exclude = pd.Index(without) if exclude is None else exclude.append(pd.Index(without))
    for name, test in where.items():
        if (table := labels.unfitted_column(name)) is not None:
            passes, ids = matching(table, {name: test}), table.ids.labels
            if passes[-1]:  # So does every item that lacks the label.
                exclude = ids[~passes] if exclude is None else exclude.append(ids[~passes])
            else:
                allow = ids[passes] if allow is None else allow.intersection(ids[passes])
        elif (table := holder_of(serving, name)) is not None:
            for_model[name] = (
                _joined_too(table, name, test) if name == labels.category_name else test
            )
        elif wanted and name == labels.category_name:
            allow = pd.Index([])
        else:
            known = listed(labels.names(), at_most=50) or "none"
            raise InputError(f"where: the items have no column {shown(name)}. Known: {known}.")
    return {"allow": allow, "exclude": exclude, "where": for_model or None}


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
