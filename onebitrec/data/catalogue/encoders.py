"""A column's values as features for a ridge regression, in rows of a length of about 1.

Each `encoded` gives a row for each value, and then one for a blank.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from scipy import sparse

from onebitrec._support.arrays import Array, chunks
from onebitrec._support.cached import cached
from onebitrec.data.catalogue.values import JOINER, UNSPACED, CodedValues, objects

_MAX_TERMS = 30_000
_MAX_DIMENSIONS = 64
_KNOTS = (5, 24)
_TERM_SAMPLE = 200_000
_VECTOR_SAMPLE = 20_000
# To `\w`, the vowel signs of Hebrew, Arabic and the Indic scripts would end a word. A lone digit
# counts, as it marks a sequel or a size.
_WORD = re.compile("[\\w\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0970-\u0dff]{2,}|\\d")
_UNSPACED_RUN = re.compile(f"[{UNSPACED}]+")


def words(text: str) -> list[str]:
    """
    >>> words("A Tōkyō STORY 東京物語")
    ['tōkyō', 'story', '東京', '京物', '物語']
    """
    if text.isascii():
        return _WORD.findall(text.lower())
    text = unicodedata.normalize("NFKC", text).casefold()
    runs = _UNSPACED_RUN.findall(text)
    pairs = [run[at : at + 2] for run in runs for at in range(max(len(run) - 1, 1))]
    return _WORD.findall(_UNSPACED_RUN.sub(" ", text)) + pairs


_TERMS_OF: dict[str, Callable[[str], list[str]]] = {
    "category": lambda text: [text],
    "list": lambda text: text.split(JOINER),
    "text": words,
}


@dataclass(frozen=True, eq=False)
class Terms:
    """TF-IDF, which for categories is one-hot. Those have a last feature for a blank."""

    kind: str
    terms: Array
    idf: Array

    @classmethod
    def learn(cls, kind: str, cells: CodedValues) -> "Terms":
        cells = cells if kind == "category" else cells.sample(_TERM_SAMPLE)
        rows_with: Counter[str] = Counter()
        for text, count in zip(cells.values, cells.counts.tolist(), strict=True):
            for term in set(_TERMS_OF[kind](text)):
                rows_with[term] += count
        shared = sorted(term for term, count in rows_with.items() if count > 1)
        if kind != "category":
            shared = sorted(sorted(shared, key=lambda term: -rows_with[term])[:_MAX_TERMS])
        counts = np.array([rows_with[term] for term in shared])
        return cls(kind, objects(shared), 1 + np.log((1 + len(cells.codes)) / (1 + counts)))

    @property
    def width(self) -> int:
        return len(self.terms) + (self.kind == "category")

    @cached
    def _places(self) -> dict[str, int]:
        return {term: at for at, term in enumerate(self.terms)}

    def encoded(self, values: Array) -> sparse.csr_array:
        terms_of, places = _TERMS_OF[self.kind], self._places
        found = [[places[term] for term in terms_of(text) if term in places] for text in values]
        found.append([len(self.terms)] if self.kind == "category" else [])
        starts = np.cumsum([0, *map(len, found)], dtype=np.int32)
        columns = np.fromiter(chain.from_iterable(found), np.int32, starts[-1])
        ones = np.ones(len(columns), np.float32)
        matrix = sparse.csr_array((ones, columns, starts), shape=(len(found), self.width))
        if self.kind != "category":
            matrix.sum_duplicates()
            weights = (1 + np.log(matrix.data)) * self.idf[matrix.indices]
            rows = np.repeat(np.arange(len(found)), np.diff(matrix.indptr))
            matrix.data[:] = weights / np.sqrt(np.bincount(rows, weights**2))[rows]
        return matrix

    def only_in(self, values: Iterable[str]) -> "Terms":
        """With the terms that none of `values` has erased. Their features stay, unused."""
        unused = set(self.terms)
        for text in values:
            unused.difference_update(_TERMS_OF[self.kind](text))
            if not unused:
                break
        return replace(self, terms=objects(["" if t in unused else t for t in self.terms]))


@dataclass(frozen=True, eq=False)
class LinearSplines:
    """Piecewise-linear functions that peak at quantiles, on two scales, and one for a blank."""

    coarse: Array
    fine: Array

    @classmethod
    def learn(cls, cells: CodedValues) -> "LinearSplines":
        numbers = cells.values[cells.codes[cells.codes >= 0]]
        return cls(*(_knots(numbers, count) for count in _KNOTS))

    @property
    def width(self) -> int:
        return len(self.coarse) + len(self.fine) + 1

    def encoded(self, values: Array) -> sparse.csr_array:
        columns, weights = [], []
        for first, knots in ((0, self.coarse), (len(self.coarse), self.fine)):
            place = np.interp(values, knots, np.arange(len(knots)))
            columns += [first + np.floor(place), first + np.ceil(place)]
            weights += [1 - place % 1, place % 1]
        # Two scales, each with a mean square of 2/3.
        data = np.append(np.column_stack(weights) * 0.75**0.5, 1).astype(np.float32)
        indices = np.append(np.column_stack(columns), self.width - 1).astype(np.int32)
        starts = np.append(np.arange(0, len(data), 4), len(data)).astype(np.int32)
        matrix = sparse.csr_array((data, indices, starts), shape=(len(values) + 1, self.width))
        matrix.eliminate_zeros()
        return matrix


def _knots(numbers: Array, count: int) -> Array:
    if not len(numbers):
        return np.zeros(1)
    # Short of the ends, so that no knot is one row's outlier.
    levels = np.linspace(0.005, 0.995, count)
    knots = np.unique(np.quantile(numbers, levels))
    if 2 * len(knots) <= count:  # most rows have one value
        distinct = np.unique(numbers)
        return distinct if len(distinct) <= count else np.quantile(distinct, levels)
    return knots


@dataclass(frozen=True, eq=False)
class Components:
    """A vector's principal components. The catalogue holds these in place of the vector."""

    centre: Array
    axes: Array

    @classmethod
    def learn(cls, cells: CodedValues) -> "Components":
        sample = cells.sample(_VECTOR_SAMPLE)
        vectors = sample.values[sample.codes[sample.codes >= 0]].astype(np.float64)
        centre = vectors.sum(axis=0) / max(len(vectors), 1)
        vectors -= centre
        energy, axes = np.linalg.eigh(vectors.T @ vectors)
        kept = np.flatnonzero(energy > 1e-10 * energy.max(initial=0))[::-1][:_MAX_DIMENSIONS]
        scale = np.sqrt(len(vectors) / energy[kept].sum()) if len(kept) else 1.0
        return cls(centre, axes[:, kept] * scale)

    @property
    def width(self) -> int:
        return self.axes.shape[1]

    def reduced(self, cells: CodedValues) -> CodedValues:
        values = np.empty((len(cells.values), self.width), np.float32)
        for part in chunks(len(values)):
            values[part] = (cells.values[part] - self.centre) @ self.axes
        return CodedValues(cells.codes, values)

    def encoded(self, values: Array) -> sparse.csr_array:
        return sparse.csr_array(np.vstack([values, np.zeros((1, self.width), np.float32)]))


@dataclass(frozen=True, eq=False)
class Embedding:
    """A text model's vectors. They are held whole, so that a refit need not compute them again."""

    components: Components
    model: str

    @property
    def width(self) -> int:
        return self.components.width

    def encoded(self, values: Array) -> sparse.csr_array:
        cells = CodedValues(np.arange(len(values)), values)
        return self.components.encoded(self.components.reduced(cells).values)


Encoder = Terms | LinearSplines | Components | Embedding


def learn_encoder(kind: str, cells: CodedValues) -> Encoder | None:
    if kind == "ignore":
        return None
    if kind == "vector":
        return Components.learn(cells)
    return Terms.learn(kind, cells) if kind in _TERMS_OF else LinearSplines.learn(cells)
