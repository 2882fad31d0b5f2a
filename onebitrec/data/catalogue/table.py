"""The table of items, or of users: its typed columns, and their features."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from onebitrec._support.arrays import Array
from onebitrec._support.cached import cached
from onebitrec.data.catalogue.column import Column
from onebitrec.data.catalogue.encoders import Embedding
from onebitrec.data.catalogue.storage import packed, restored, stored, unpacked
from onebitrec.data.ids import UNKNOWN, Ids

_ROWS_AT_ONCE = 1 << 15
# Beside 1 for a genre. People's likes do cluster in a year or a price, but seldom because of it.
_WORTH = {"number": 0.1, "date": 0.1, "text": 0.5}


@dataclass(frozen=True, eq=False)
class Catalogue:
    """An immutable table with a row for each id."""

    role: str
    ids: Ids
    kinds: dict[str, str]
    columns: dict[str, Column]
    """Those in `kinds`, then any that came later and serve filters only."""
    recent_filters: dict[Any, tuple[Array, list[str]]] = field(default_factory=dict, init=False)
    """A cache: the rows that passed each recent test, and its warnings."""
    _worked_out: dict[Any, tuple[Ids, Array]] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return Catalogue, (self.role, self.ids, self.kinds, self.columns)

    def once_for(self, ids: Ids, key: Any, compute: Callable[[], Array]) -> Array:
        """What `compute` makes of this table and a model's `ids`, kept until those change."""
        if (kept := self._worked_out.get(key)) is None or kept[0] is not ids:
            kept = self._worked_out[key] = ids, compute()
        return kept[1]

    @property
    def embedding(self) -> str | None:
        """The name of the column that a text model made, from the columns in its `sources`."""
        names = (name for name, one in self.columns.items() if isinstance(one.encoder, Embedding))
        return next(names, None)

    @property
    def text_model(self) -> str | None:
        encoders = (column.encoder for column in self.columns.values())
        return next((one.model for one in encoders if isinstance(one, Embedding)), None)

    @cached
    def feature_columns(self) -> Array:
        """For each feature, the position in `kinds` of its column."""
        encoders = (self.columns[name].encoder for name in self.kinds)
        widths = np.array([encoder.width if encoder else 0 for encoder in encoders], dtype=np.intp)
        return np.repeat(np.arange(len(widths)), widths)

    @cached
    def feature_worth(self) -> Array:
        """As `Features.worth`. Two blanks have nothing in common."""
        kinds, columns = list(self.kinds.values()), self.feature_columns
        worth = np.array([_WORTH.get(kind, 1.0) for kind in kinds])[columns]
        has_blank = np.isin(kinds, ["category", "number", "date"])[columns]
        return worth * ~(has_blank & (np.diff(columns, append=-1) != 0))

    def encoded(self, rows: Array) -> sparse.csr_array:
        """The features of these rows, in float32. A row of -1 has none."""
        rows = np.asarray(rows, dtype=np.intp)
        if not len(rows) or not len(self.feature_columns):
            return sparse.csr_array((len(rows), len(self.feature_columns)), dtype=np.float32)
        columns = [one for one in self.columns.values() if one.encoder and one.encoder.width]
        blocks = []
        for part in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            block = sparse.hstack([column.encoded(part) for column in columns], format="csr")
            if (part < 0).any():
                block.data[np.repeat(part < 0, np.diff(block.indptr))] = 0
                block.eliminate_zeros()
            blocks.append(block)
        return sparse.vstack(blocks, format="csr") if len(blocks) > 1 else blocks[0]

    def without(self, id_: Any) -> "Catalogue":
        """With no row for this id, and no word that only its row had. Later rows move up."""
        row = self.ids.find([id_])[0]
        if row == UNKNOWN:
            return self
        kept = np.delete(np.arange(len(self.ids)), row)
        columns = {name: column.only(kept) for name, column in self.columns.items()}
        return replace(self, ids=Ids(self.ids.take(kept)), columns=columns)

    def to_stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Plain JSON values, and arrays without objects."""
        labels, entries = self.ids.labels, []
        arrays = {"ids": packed(labels.to_numpy())}
        for at, (name, column) in enumerate(self.columns.items()):
            entry, column_arrays = stored(column, len(labels))
            entries.append({"name": name, "kind": self.kinds.get(name), **entry})
            arrays |= {f"{at}_{key}": array for key, array in column_arrays.items()}
        return {"role": self.role, "columns": entries}, arrays

    @classmethod
    def from_stored(cls, document: Mapping[str, Any], arrays: Mapping[str, Array]) -> "Catalogue":
        """The inverse of `to_stored`. Raises ValueError if the parts do not fit together."""
        try:
            labels, kinds, columns = unpacked(arrays["ids"]), {}, {}
            ids = Ids(labels.tolist() if labels.dtype == object else labels)
            for at, entry in enumerate(document["columns"]):
                name = entry["name"]
                if not isinstance(name, str) or name in columns:
                    raise ValueError("a column's name")
                columns[name] = restored(entry, arrays, f"{at}_", len(ids))
                if entry["kind"] is not None:
                    kinds[name] = entry["kind"]
                if "text_model" in entry and any(kinds[one] != "text" for one in entry["sources"]):
                    raise ValueError("the embedded columns")
            if document["role"] not in ("item", "user") or not ids.labels.is_unique:
                raise ValueError("the ids")
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise ValueError(f"the catalogue is damaged ({error})") from None
        return cls(document["role"], ids, kinds, columns)
