"""A request's rules, as the items that a model may list."""

from collections.abc import Sequence

from onebitrec._support.arrays import Array
from onebitrec._support.messages import listed, shown
from onebitrec.data.catalogue import Catalogue
from onebitrec.errors import InputError
from onebitrec.io.conversion.filters import matching, only_rules_out, where_from
from onebitrec.recommender.fitted import Fitted, FoundItems
from onebitrec.recommender.lists import narrowed
from onebitrec.server.messages import Rules
from onebitrec.server.serving import Serving

# Of the remembered results: how many, and how many items they may hold together.
_MOST_RESULTS, _MOST_INDICES = 256, 4_000_000


def allowed(
    serving: Serving,
    rules: Sequence[Rules],
    only: list[str] | None = None,
    without: list[str] | None = None,
) -> FoundItems | None:
    """For `allow` in a verb of the served model. None if nothing is ruled out."""
    assert serving.model is not None
    fitted, results = serving.model.fitted_, serving.barred.passing
    tests = tuple((tuple(each.where), tuple(each.category)) for each in rules)
    # Matching hidden and labelled items to the model's would take several times as long as a list.
    ids, items = results.get(tests, (None, None))
    if ids is not fitted.items:
        items = _passing(serving, fitted, rules)
        sizes = [len(found) for _, found in list(results.values()) if found is not None]
        if len(results) >= _MOST_RESULTS or sum(sizes) > _MOST_INDICES:
            results.clear()
        results[tests] = fitted.items, items
    for allow, exclude in (only, without), *((each.allow, each.exclude) for each in rules):
        items = narrowed(fitted, items, allow or None, exclude or None)
    return None if items is None else FoundItems(items)


def _passing(serving: Serving, fitted: Fitted, rules: Sequence[Rules]) -> Array | None:
    """The items that are not barred, and pass `where` and `category`."""
    labels, items = serving.applied.items, None
    tests = [pair for each in rules for pair in where_from(each.where).items()]
    tests += [(labels.category_name, name) for each in rules for name in each.category if name]
    for name, test in tests:
        if (table := labels.unfitted_column(name)) is not None:
            passes, ids = matching(table, {name: test}), table.ids.labels
            if passes[-1]:  # So does every item that lacks the label.
                items = narrowed(fitted, items, None, ids[~passes])
            else:
                items = narrowed(fitted, items, ids[passes], None)
        elif holder_of(serving, name) is not None:
            items = narrowed(fitted, items, FoundItems(fitted.items_where({name: test})), None)
        elif name == labels.category_name:
            items = items if only_rules_out(test) else narrowed(fitted, items, [], None)
        else:
            known = listed(labels.names(), at_most=50) or "none"
            raise InputError(f"where: the items have no column {shown(name)}. Known: {known}.")
    return narrowed(fitted, items, None, list(serving.barred.ids) or None)


def holder_of(serving: Serving, name: str) -> Catalogue | None:
    """The catalogue that has this column of the items."""
    fitted = None if serving.model is None else serving.model.fitted_.catalogue
    tables = serving.applied.items.unfitted_column(name), fitted
    return next((table for table in tables if table is not None and name in table.columns), None)
