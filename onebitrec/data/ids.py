"""The users' own ids, and their indices."""

from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from rpds import HashTrieMap

from onebitrec._support.arrays import Array
from onebitrec.errors import InputError

UNKNOWN = -1

_FEW = 64


def is_many(ids: Any) -> bool:
    return (
        isinstance(ids, Iterable)
        and not isinstance(ids, str | bytes)
        and (getattr(ids, "ndim", 1) > 0)
    )


def as_index(ids: Any) -> pd.Index:
    """One id or many, with their types kept."""
    if isinstance(ids, pd.Index | pd.Series | np.ndarray) and ids.ndim == 1:
        if isinstance(ids.dtype, pd.api.extensions.ExtensionDtype):
            ids = np.asarray(ids)
        return pd.Index(ids)
    if isinstance(ids, np.ndarray) and ids.ndim == 0:
        ids = ids.item()
    if getattr(ids, "ndim", 0) > 1:
        raise InputError(f"Ids must be one value or a flat list, not of shape {ids.shape}.")
    index = pd.Index(list(ids) if is_many(ids) else [ids], tupleize_cols=False)
    if index.dtype == object and len(index) and not isinstance(index[0], Hashable):
        raise InputError(f"An id is a number or text, not a {type(index[0]).__name__}.")
    return index


def _other_spelling(value: Any) -> Any:
    """42 for "42" and the reverse. "042" has none. A UUID is also its text."""
    if isinstance(value, Integral | UUID) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and len(value) < 40 and value.removeprefix("-").isdecimal():
        return int(value) if str(int(value)) == value else value
    return value


class Ids:
    """An immutable two-way map between ids and 0, 1, 2, ...

    Ids that come later lie in persistent maps beside the first ones, so adding one copies nothing.
    """

    def __init__(self, labels: Any) -> None:
        self._first: pd.Index = as_index(labels)
        self._later_index: HashTrieMap[Any, int] = HashTrieMap()
        self._later_label: HashTrieMap[int, Any] = HashTrieMap()
        self._labels: pd.Index | None = self._first
        # pandas builds its hash table on first use, which is not safe from several threads.
        if len(self._first) > 1:
            self._first.get_loc(self._first[0])
            self._first.get_indexer(self._first[[0, 0]])

    def __len__(self) -> int:
        return len(self._first) + len(self._later_label)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ids, (self.labels,)

    @property
    def labels(self) -> pd.Index:
        if self._labels is None:
            later = [self._later_label[at] for at in range(len(self._first), len(self))]
            self._labels = self._first.append(pd.Index(later, self.dtype, tupleize_cols=False))
        return self._labels

    @property
    def dtype(self) -> Any:
        return self._first.dtype

    @classmethod
    def number(cls, ids: Any) -> tuple[Array, "Ids"]:
        """Index ids in sorted order, so that the order of the rows changes no result."""
        values = as_index(ids)
        if len(values) == 1:
            return np.zeros(1, np.int32), cls(values.infer_objects())
        if values.dtype.kind == "i" and len(values):
            raw = values.to_numpy()
            if raw.min() >= 0 and raw.max() < 4 * len(raw):
                present = np.zeros(int(raw.max()) + 1, dtype=bool)
                present[raw] = True
                return (np.cumsum(present, dtype=np.int32) - 1)[raw], cls(np.flatnonzero(present))
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError:
            codes, labels = pd.factorize(values)
        return codes.astype(np.int32), cls(labels.infer_objects())

    def find(self, ids: Any) -> Array:
        """The index of each id, or `UNKNOWN`."""
        wanted = as_index(ids)
        found = self._lookup(wanted)
        both_integers = wanted.dtype.kind in "iu" and self.dtype.kind in "iu"
        if not both_integers and (missed := np.flatnonzero(found == UNKNOWN)).size:
            respelled = [_other_spelling(value) for value in wanted[missed].tolist()]
            found[missed] = self._lookup(pd.Index(respelled, dtype=object, tupleize_cols=False))
        return found

    def extended(self, ids: Any) -> tuple[Array, "Ids"]:
        """The index of each id, in a map that has the unknown ones added at its end."""
        wanted = as_index(ids)
        found = self.find(wanted)
        missed = found == UNKNOWN
        if not missed.any():
            return found, self
        codes, distinct = pd.factorize(self._in_own_spelling(wanted[missed]))
        found[missed], new = len(self) + codes, distinct.tolist()
        if not self._fit_in(distinct):
            # Through Python objects: pandas would join large integers of two kinds as floats.
            return found, Ids(self.labels.tolist() + new)
        indices, result = range(len(self), len(self) + len(new)), Ids.__new__(Ids)
        result._first, result._labels = self._first, None
        result._later_index = self._later_index.update(dict(zip(new, indices, strict=True)))
        result._later_label = self._later_label.update(dict(zip(indices, new, strict=True)))
        return found, result

    def joined(self, ids: pd.Index) -> pd.Index:
        """The labels of `extended`, for many `ids` at once."""
        new = self._in_own_spelling(ids[self.find(ids) == UNKNOWN]).unique()
        if new.dtype == self.dtype or not len(new):
            return self.labels.append(new) if len(new) else self.labels
        return self.extended(new)[1].labels

    def take(self, indices: Array) -> pd.Index:
        is_first = indices < len(self._first)
        if is_first.all():
            return self._first.take(indices)
        if self._labels is not None or len(indices) > len(self._later_label) + _FEW:
            return self.labels.take(indices)
        labels = np.empty(len(indices), dtype=object)
        labels[is_first] = self._first.take(indices[is_first]).to_numpy(object)
        for place in np.flatnonzero(~is_first).tolist():
            labels[place] = self._later_label[int(indices[place])]
        return pd.Index(labels, self.dtype)

    def take_or_blank(self, indices: Array) -> Any:
        """The ids at `indices`, blank at negative ones. Integers stay exact."""
        labels = self.take(np.maximum(indices, 0))
        if (indices >= 0).all():
            return labels
        if labels.dtype.kind in "iu":
            return pd.arrays.IntegerArray(labels.to_numpy(), indices < 0)
        return pd.Series(labels).mask(indices < 0).array

    def spelled_twice(self) -> list[Integral]:
        """The integers that are also here as text."""
        if self.labels.inferred_type != "mixed-integer":
            return []
        return [id_ for id_ in self.labels if isinstance(id_, Integral) and str(id_) in self.labels]

    def _lookup(self, wanted: pd.Index) -> Array:
        if len(wanted) <= _FEW and self.dtype.kind != "M":
            # get_indexer would first convert all the ids held, if their type is not that wanted.
            found = np.array([self._first_index(id_) for id_ in wanted.tolist()], dtype=np.intp)
        else:
            found = self._first.get_indexer(wanted)
        if self._later_index and (missed := np.flatnonzero(found == UNKNOWN)).size:
            found[missed] = [self._later_index.get(id_, UNKNOWN) for id_ in wanted[missed].tolist()]
        return found

    def _first_index(self, id_: Any) -> int:
        try:
            return self._first.get_loc(id_)
        except (LookupError, TypeError, OverflowError, pd.errors.InvalidIndexError):
            return UNKNOWN

    def _fit_in(self, new: pd.Index) -> bool:
        """Whether `new` can be held in the type of the first ids."""
        if new.dtype == self.dtype or (self.dtype == object and len(self)):
            return True
        if new.dtype.kind in "iu" and self.dtype.kind in "iu":
            limits = np.iinfo(self.dtype)
            return bool(limits.min <= int(new.min()) and int(new.max()) <= limits.max)
        return as_index(self._first[:1].tolist() + new.tolist()).dtype == self.dtype

    def _in_own_spelling(self, ids: pd.Index) -> pd.Index:
        if ids.dtype == self.dtype:
            return ids
        own = {"integer": int, "string": str}.get(self._first.inferred_type)
        if own is None:
            return ids
        whole = (int(id_) if isinstance(id_, float) and id_.is_integer() else id_ for id_ in ids)
        spellings = ((id_, _other_spelling(id_)) for id_ in whole)
        return as_index([other if isinstance(other, own) else id_ for id_, other in spellings])
