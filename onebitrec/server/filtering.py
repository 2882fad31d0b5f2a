"""A request's rules, as the filters of a model's list."""

from collections.abc import Sequence
from functools import reduce

import pandas as pd

from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.io.conversion.filters import matching, only_rules_out, where_from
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
    labels, for_model = serving.applied.items, dict[str, Row]()
    allowed = [pd.Index(ids) for ids in (only, *(each.allow for each in rules)) if ids]
    excluded = [pd.Index(ids) for ids in (without, *(each.exclude for each in rules)) if ids]
    excluded += [] if serving.barred.index is None else [serving.barred.index]
    tests = [pair for each in rules for pair in where_from(each.where).items()]
    tests += [(labels.category_name, name) for each in rules for name in each.category if name]
    for name, test in tests:
        if (table := labels.unfitted_column(name)) is not None:
            passes, ids = matching(table, {name: test}), table.ids.labels
            if passes[-1]:  # So does every item that lacks the label.
                excluded.append(ids[~passes])
            else:
                allowed.append(ids[passes])
        elif holder_of(serving, name) is not None:
            for_model.setdefault(name, {"all": []})["all"].append(test)
        elif name == labels.category_name:
            allowed += [] if only_rules_out(test) else [pd.Index([])]
        else:
            known = listed(labels.names(), at_most=50) or "none"
            raise InputError(f"where: the items have no column {shown(name)}. Known: {known}.")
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
