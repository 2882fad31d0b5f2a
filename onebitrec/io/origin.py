"""Where a table came from, so that a message can point at the cell."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.messages import shown, terminal_safe
from onebitrec._support.notices import warn
from onebitrec.errors import InputError


@dataclass(frozen=True)
class Origin:
    """A table's name, and how to say where one of its rows is: "line 12"."""

    name: str
    place: Callable[[int], str] = lambda row: f"row {row + 1}"
    is_file: bool = True

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> "Origin":
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"Expected a pandas DataFrame, not {type(frame).__name__}.")
        return cls("The DataFrame", lambda row: f"row {shown(frame.index[row])}", is_file=False)

    def error(self, cause: str) -> InputError:
        return InputError(terminal_safe(f"{self.name}: {cause}"))

    def warn(self, cause: str) -> None:
        warn(terminal_safe(f"{self.name}: {cause}"))

    def error_at(self, rows: Any, cause: str) -> InputError:
        """The error for one row position, or for the first row that a mask marks."""
        row = int(rows) if np.ndim(rows) == 0 else int(np.argmax(rows))
        return InputError(terminal_safe(f"{self.name}, {self.place(row)}: {cause}"))

    def of_rows(self, rows: np.ndarray) -> "Origin":
        """The origin of a table whose row `i` came from this table's row `rows[i]`."""
        return Origin(self.name, lambda row: self.place(int(rows[row])), self.is_file)
