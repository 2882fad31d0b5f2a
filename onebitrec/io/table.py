"""A table as it was found, before any column has a meaning."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from onebitrec.io.columns import kind_of
from onebitrec.io.ids import IdColumn, checked_ids
from onebitrec.io.origin import Origin


@dataclass(frozen=True)
class Table:
    """Columns are named by the header, or numbered from 0 where there is none."""

    frame: pd.DataFrame
    origin: Origin
    as_written: Callable[[Any], pd.Series] | None = None
    """For a text file: a column as its text, or as integers where those lose nothing."""
    notes: list[str] = field(default_factory=list)
    """What was assumed on the way, as sentences for the notice."""
    is_comparisons: bool = False

    @property
    def kind(self) -> str:
        return "comparisons" if self.is_comparisons else kind_of(self.frame.columns)

    def ids(self, name: Any, role: str) -> IdColumn:
        if self.as_written is None:
            return checked_ids(self.frame[name], role, self.origin)
        return checked_ids(self.as_written(name), role, self.origin, from_text=True)

    def text(self, name: Any) -> Any:
        """A column of free text as an array. From a text file it is trimmed."""
        if self.as_written is None:
            return self.frame[name].array
        codes, distinct = pd.factorize(self.as_written(name))
        labels = pd.Index([str(value).strip() for value in distinct.tolist()] + [""])
        return labels.where(labels != "").array.take(codes)
