"""The users' own ids, and their indices."""

import zlib
from collections.abc import Hashable, Iterable
from numbers import Integral
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd
from rpds import HashTrieMap

from onebitrec._support.arrays import Array
from onebitrec._support.surrogates import escaped
from onebitrec.errors import InputError

UNKNOWN = -1

FEW = 64
"""Up to this many ids, plain Python is quicker than pandas."""

_NONE_LATER: Any = HashTrieMap()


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
    ids = ids.to_pylist() if hasattr(ids, "to_pylist") else ids  # Arrow's scalars equal no id.
    index = pd.Index(list(ids) if is_many(ids) else [escaped(ids)], tupleize_cols=False)
    if index.dtype == object and len(index) and not isinstance(index[0], Hashable):
        raise InputError(f"An id is a number or text, not a {type(index[0]).__name__}.")
    return index


def _list_or_index(ids: Any) -> list[Any] | pd.Index:
    """A few integers or a few texts as a list, since an Index takes longer than their look-up."""
    if isinstance(ids, Ids):
        return ids._given if len(ids._given) == len(ids) else ids.labels
    is_short = isinstance(ids, np.ndarray) and ids.dtype.kind in "iO" and ids.size <= FEW
    few = ids.tolist() if is_short or isinstance(ids, np.integer) else ids
    few = [few] if isinstance(few, (int, str)) else few
    if isinstance(few, list) and len(few) <= FEW and set(map(type, few)) in ({int}, {str}):
        return few.copy()
    return as_index(ids)


def _hashed(index: pd.Index) -> pd.Index:
    """pandas builds its hash table on first use, which is not safe from several threads."""
    if len(index) > 1:
        index.get_loc(index[0])
        index.get_indexer(index[[0, 0]])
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
        given = _list_or_index(labels) if isinstance(labels, list) else as_index(labels)
        self._given = given if isinstance(given, list) else _hashed(given)
        self._later_index: HashTrieMap[Any, int] = _NONE_LATER
        self._later_label: HashTrieMap[int, Any] = _NONE_LATER
        self._labels: pd.Index | None = None
        self._first_as_list: list[Any] | None = None

    @property
    def _first(self) -> pd.Index:
        """A list of a few ids becomes an Index only when it is needed as one."""
        if isinstance(given := self._given, list):
            given = self._given = _hashed(as_index(given))
        return given

    def __len__(self) -> int:
        return len(self._given) + len(self._later_label)

    def __reduce__(self) -> tuple[Any, ...]:
        return Ids, (self.labels,)

    @property
    def labels(self) -> pd.Index:
        if not self._later_label:
            return self._first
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
        if isinstance(values := _list_or_index(ids), list):
            labels = sorted(set(values))
            return np.array([labels.index(id_) for id_ in values], np.int32), cls(labels)
        if values.dtype.kind == "i" and len(values):
            raw = values.to_numpy()
            if raw.min() >= 0 and raw.max() < 4 * len(raw):
                present = np.zeros(int(raw.max()) + 1, dtype=bool)
                present[raw] = True
                return (np.cumsum(present, dtype=np.int32) - 1)[raw], cls(np.flatnonzero(present))
        try:
            codes, distinct = pd.factorize(values, sort=True)
        except TypeError:
            codes, distinct = pd.factorize(values)
        return codes.astype(np.int32), cls(distinct.infer_objects())

    def find(self, ids: Any) -> Array:
        """The index of each id, or `UNKNOWN`."""
        if isinstance(wanted := _list_or_index(ids), list) or len(wanted) <= FEW:
            # get_indexer would first convert all the ids held, if their type is not that wanted.
            few = wanted if isinstance(wanted, list) else wanted.tolist()
            return np.array([self.index_of(id_) for id_ in few], dtype=np.intp)
        found = self._lookup(wanted)
        both_integers = wanted.dtype.kind in "iu" and self.dtype.kind in "iu"
        if not both_integers and (missed := np.flatnonzero(found == UNKNOWN)).size:
            respelled = [_other_spelling(value) for value in wanted[missed].tolist()]
            found[missed] = self._lookup(pd.Index(respelled, dtype=object, tupleize_cols=False))
        return found

    def index_of(self, id_: Any) -> int:
        """The index of one id, or `UNKNOWN`."""
        if (found := self._exact_index(id_)) != UNKNOWN:
            return found
        return found if (other := _other_spelling(id_)) is id_ else self._exact_index(other)

    def extended(self, ids: Any) -> tuple[Array, "Ids"]:
        """The index of each id, in a map that has the unknown ones added at its end."""
        found = self.find(wanted := _list_or_index(ids))
        if not len(missed := (found == UNKNOWN).nonzero()[0]):
            return found, self
        if isinstance(wanted, list) and self._has_type_of(wanted):
            unknown = [wanted[at] for at in missed.tolist()]
            new = list(dict.fromkeys(unknown))
            found[missed] = [len(self) + new.index(id_) for id_ in unknown]
        else:
            codes, distinct = pd.factorize(self._respelled(as_index(wanted)[missed]))
            found[missed], new = len(self) + codes, distinct.tolist()
            if not self._fit_in(distinct):
                # Through Python objects: pandas would join large integers of two kinds as floats.
                return found, Ids(self.labels.tolist() + new)
        indices, result = range(len(self), len(self) + len(new)), Ids.__new__(Ids)
        result._given, result._labels = self._first, None
        result._first_as_list = self._first_as_list
        result._later_index = self._later_index.update(dict(zip(new, indices, strict=True)))
        result._later_label = self._later_label.update(dict(zip(indices, new, strict=True)))
        return found, result

    def joined(self, ids: pd.Index) -> pd.Index:
        """The labels of `extended`, for many `ids` at once."""
        new = self._respelled(ids[self.find(ids) == UNKNOWN]).unique()
        if new.dtype == self.dtype or not len(new):
            return self.labels.append(new) if len(new) else self.labels
        return self.extended(new)[1].labels

    def take(self, indices: Array) -> pd.Index:
        is_first = indices < len(self._first)
        if not self._later_label or is_first.all():
            return self._first.take(indices)
        if self._labels is not None or len(indices) > len(self._later_label) + FEW:
            return self.labels.take(indices)
        labels = np.empty(len(indices), dtype=object)
        labels[is_first] = self._first.take(indices[is_first]).to_numpy(object)
        for place in np.flatnonzero(~is_first).tolist():
            labels[place] = self._later_label[int(indices[place])]
        return pd.Index(labels, self.dtype)

    def take_list(self, indices: Array) -> list[Any]:
        """For a few at a time, very often. The first call makes a Python object of each id."""
        if (first := self._first_as_list) is None:
            first = self._first_as_list = self._first.tolist()
        return [first[at] if at < len(first) else self._later_label[at] for at in indices.tolist()]

    def take_or_blank(self, indices: Array) -> Any:
        """The ids at `indices`, blank at negative ones. Integers stay exact."""
        labels = self.take(np.maximum(indices, 0))
        if (indices >= 0).all():
            return labels
        if labels.dtype.kind in "iu":
            return pd.arrays.IntegerArray(labels.to_numpy(), indices < 0)
        return pd.Series(labels).mask(indices < 0).array

    def hashes(self) -> Array:
        """32 bits for each id. A whole number and its text get the same."""
        texts = (str(label).encode(errors="replace") for label in self.labels.tolist())
        return np.fromiter(map(zlib.crc32, texts), np.uint32, len(self))

    def spelled_twice(self) -> list[Integral]:
        """The integers that are also here as text."""
        if self.labels.inferred_type != "mixed-integer":
            return []
        return [id_ for id_ in self.labels if isinstance(id_, Integral) and str(id_) in self.labels]

    def _lookup(self, wanted: pd.Index) -> Array:
        found = self._first.get_indexer(wanted)
        if self._later_index and (missed := np.flatnonzero(found == UNKNOWN)).size:
            found[missed] = [self._later_index.get(id_, UNKNOWN) for id_ in wanted[missed].tolist()]
        return found

    def _exact_index(self, id_: Any) -> int:
        # Among dates, get_loc would take a text for a span of them.
        if self.dtype.kind == "M":
            return int(self._lookup(as_index([id_]))[0])
        try:
            return self._first.get_loc(id_)
        except (LookupError, TypeError, OverflowError, pd.errors.InvalidIndexError):
            return self._later_index.get(id_, UNKNOWN) if self._later_index else UNKNOWN

    def _has_type_of(self, few: list[Any]) -> bool:
        if isinstance(few[0], str):
            return len(self) > 0 and self._first.inferred_type == "string"
        return self.dtype == np.int64 and min(few) >= -(2**63) and max(few) < 2**63

    def _fit_in(self, new: pd.Index) -> bool:
        """Whether `new` can be held in the type of the first ids."""
        if new.dtype == self.dtype or (self.dtype == object and len(self)):
            return True
        if new.dtype.kind in "iu" and self.dtype.kind in "iu":
            limits = np.iinfo(self.dtype)
            return bool(limits.min <= int(new.min()) and int(new.max()) <= limits.max)
        return as_index(self._first[:1].tolist() + new.tolist()).dtype == self.dtype

    def _respelled(self, ids: pd.Index) -> pd.Index:
        """As numbers where the first ids are numbers, and as text where those are text."""
        if ids.dtype == self.dtype:
            return ids
        usual = {"integer": int, "string": str}.get(self._first.inferred_type)
        if usual is None:
            return ids
        whole = (int(id_) if isinstance(id_, float) and id_.is_integer() else id_ for id_ in ids)
        spellings = ((id_, _other_spelling(id_)) for id_ in whole)
        return as_index([other if isinstance(other, usual) else id_ for id_, other in spellings])
