"""What two items have in common, in words: values in the catalogue, or the people who like them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onebitrec.data.catalogue import Catalogue
from onebitrec.data.catalogue.encoders import Terms
from onebitrec.signals.base import Signals
from onebitrec.signals.content import Content
from onebitrec.signals.item_knn import ItemKNN
from onebitrec.signals.popularity import Popularity


class _Tuned:
    """Chosen by reading the reasons for lists of films, games and anime."""

    most_values = 3
    least_worth = 0.05
    """Of a column, as a share of the best column's."""
    least_weight = 0.01, 0.1
    """A value's part in its column's cosine: for a category or a tag, and for a word of a text."""
    most_share = 0.9, 0.05
    """Of the items. A value that more of them have says nothing, and a word is one like "the"."""
    alike_cosine = 0.5
    """From here a column that has no value to name, such as a year or a vector, is similar."""
    audience_cosine = 0.05


@dataclass(frozen=True, eq=False)
class CommonGround:
    signals: Signals
    catalogue: Catalogue | None

    def of(self, item: int, other: int) -> str | None:
        """Their values; an empty text if it is the people who like them; None if nothing."""
        values: list[tuple[float, str, str]] = []
        alike = []
        for name, cosine, named in self._columns(item, other):
            values += [(weight, name, value) for weight, value in named]
            if cosine >= _Tuned.alike_cosine:
                alike.append(f"similar {name}")
        # A value is named once, though a developer may be the publisher too.
        distinct: dict[str, tuple[str, str]] = {}
        for _, name, value in sorted(values, key=lambda entry: -entry[0]):
            distinct.setdefault(value.casefold(), (name, value))
        by_column: dict[str, list[str]] = {}
        for name, value in list(distinct.values())[: _Tuned.most_values]:
            by_column.setdefault(name, []).append(value)
        if by_column:
            return "; ".join(f"{', '.join(terms)} ({name})" for name, terms in by_column.items())
        return "" if self._share_an_audience(item, other) else "; ".join(alike[:2]) or None

    def _columns(
        self, item: int, other: int
    ) -> Iterator[tuple[str, float, list[tuple[float, str]]]]:
        """Each useful column's name and cosine, and the values that both have, with weights."""
        content, catalogue = self.signals.get(Content), self.catalogue
        if content is None or catalogue is None or max(item, other) >= len(content.table.features):
            return
        pair, table = np.array([item, other]), content.table
        first, second = (
            {feature: value for feature, value in zip(*row, strict=True) if value}
            for row in zip(
                table.features.take(pair).tolist(), table.values.take(pair).tolist(), strict=True
            )
        )
        products: dict[int, dict[int, float]] = {}
        for feature in sorted(first.keys() & second.keys()):
            product = first[feature] * second[feature]
            products.setdefault(int(table.column_of[feature]), {})[feature] = product
        names = list(catalogue.kinds)
        for column in sorted(products, key=lambda column: -content.worth[column]):
            if (worth := content.worth[column]) < _Tuned.least_worth * content.worth.max():
                break
            encoder, cosine = (
                catalogue.columns[names[column]].encoder,
                sum(products[column].values()),
            )
            if not isinstance(encoder, Terms):
                yield names[column], cosine, []
                continue
            start = int(np.searchsorted(table.column_of, column))
            terms = {feature - start: product for feature, product in products[column].items()}
            named = [
                (worth * product, str(encoder.terms[term]))
                for term, product in terms.items()
                if _is_telling(encoder, term, product)
            ]
            yield names[column], cosine * (encoder.kind == "text"), named

    def _share_an_audience(self, item: int, other: int) -> bool:
        table, pair = self.signals[ItemKNN].neighbours, np.array([item, other])
        if pair.max() >= len(table.items) or self.signals[Popularity].likes[pair].min() <= 0:
            return False
        cosines = table.weights[pair][table.items[pair] == pair[::-1, None]]
        return bool(cosines.max(initial=0) >= _Tuned.audience_cosine)


def _is_telling(encoder: Terms, term: int, product: float) -> bool:
    is_word, share = encoder.kind == "text", np.exp(1 - encoder.idf[term])
    # A term is empty once it is erased. In a text, a number or a letter or two name nothing.
    text = encoder.terms[term]
    is_named = text and not (is_word and (text.isdigit() or (text.isascii() and len(text) < 3)))
    is_heavy = product >= _Tuned.least_weight[is_word]
    return bool(is_named and is_heavy and share <= _Tuned.most_share[is_word])
