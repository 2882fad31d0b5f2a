"""pandas' C parser, run on pieces of a large text in parallel.

pyarrow's reader is no quicker once its columns are in NumPy, refuses the short rows that
spreadsheets write, and would be a large addition to the core install.
"""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.threads import in_parallel
from onebitrec.io.files.records import GAP, GAPS, SPACES, records

_PIECE_BYTES = 2**22
_SCAN_BYTES = 2**18  # small enough to stay in the processor's cache
_STAND_IN = "\x1f"  # replaces a longer separator, which would need pandas' slow parser
_HAS_NEWER_PARSER = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_ODD_START = re.compile(rb"0[0-9]|\+|-0")


@dataclass(frozen=True)
class TextRows:
    """The rows of a UTF-8 table: `data` from the offset `start`, with `width` cells each."""

    data: bytes
    start: int
    separator: str
    width: int
    has_quotes: bool
    has_long_decimals: bool

    def parse(self, text_columns: set[int], *, max_rows: int | None = None) -> "Parsed":
        """Parse every column: as text where asked, else as pandas sees fit."""

        def parse_piece(piece: bytes) -> list[Any]:
            # The newer parser is quicker with text that it finds itself than with text on request.
            arrays = self._read(piece, nrows=max_rows) if _HAS_NEWER_PARSER else None
            if not arrays or any(not _is_text(arrays[at]) for at in text_columns):
                arrays = self._read(piece, dtype=dict.fromkeys(text_columns, str), nrows=max_rows)
            are_plain.append(max_rows is None and _has_plain_integers(piece, self._mark))
            return arrays

        are_plain: list[bool] = []
        columns = dict(enumerate(self._gathered(parse_piece, only_first=max_rows is not None)))
        text_columns = set(text_columns)
        for at, column in columns.items():
            # Beyond the opening rows, a column of numbers turned out to hold something else.
            if at not in text_columns and column.dtype.kind not in "if":
                columns[at] = self.text(at).iloc[: len(column)]
                text_columns.add(at)
        frame = pd.DataFrame(columns, copy=False)
        return Parsed(frame, text_columns, all(are_plain))

    def text(self, at: int) -> pd.Series:
        """One column, exactly as it is written."""
        return self._gathered(lambda piece: [self._read(piece, dtype={at: str})[at]])[0]

    @property
    def _mark(self) -> str:
        return self.separator if len(self.separator.encode()) == 1 else _STAND_IN

    def _gathered(
        self, parse: Callable[[bytes], list[Any]], *, only_first: bool = False
    ) -> list[pd.Series]:
        """Whole columns, from the arrays that `parse` gives for each piece."""
        ends = [self.start]
        while ends[-1] < len(self.data):
            ends.append(self.data.find(b"\n", ends[-1] + _PIECE_BYTES) + 1 or len(self.data))

        def gather(spans: list[tuple[int, int]]) -> list[pd.Series]:
            columns = _Columns(in_parallel(lambda span: _line_count(self.data, *span), spans))

            def work_on(at: int) -> None:
                piece = self.data[slice(*spans[at])]
                if self._mark != self.separator:
                    piece = _marked(piece, self.separator)
                columns.put(at, parse(piece))

            if len(spans) > 1:
                _keep_freed_memory()
            # pandas changes the warning filters as it parses, and threads restore them out of turn.
            with warnings.catch_warnings():
                in_parallel(work_on, range(len(spans)))
            return columns.joined()

        whole = [(self.start, len(self.data))]
        try:
            return gather(list(pairwise(ends))[: 1 if only_first else None] or whole)
        except pd.errors.ParserError:
            if not self.has_quotes or len(ends) == 2:
                raise
        return gather(whole)  # a piece may have ended at a line break inside quotes

    def _read(self, piece: bytes, **options: Any) -> list[Any]:
        """One array for each column. Threads must not share a DataFrame, even to read it."""
        if self.has_long_decimals and not _HAS_NEWER_PARSER:
            options["float_precision"] = "round_trip"  # or the last bit may be wrong
        frame = pd.read_csv(
            _Undecoded(piece),
            engine="c",
            sep=r"\s+" if self.separator == SPACES else self._mark,
            header=None,
            names=range(self.width),
            quoting=csv.QUOTE_MINIMAL if self.has_quotes else csv.QUOTE_NONE,
            skipinitialspace=b" " in piece,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **options,
        )
        if len(frame) and not self._first_row_fits(piece):
            raise pd.errors.ParserError("a row has too many cells")
        return [column.array for _, column in frame.items()]

    def _first_row_fits(self, piece: bytes) -> bool:
        """pandas refuses spare cells in later rows, but shifts the columns for a first one."""
        rows = records(self.lines(io.BytesIO(piece)), self._mark)
        return next((len(row.cells) for row in rows if row.cells), 0) <= self.width

    def lines(self, stream: io.BytesIO) -> Iterator[str]:
        """Lines for `records`, which would give a meaning to quotes that have none here."""
        lines = io.TextIOWrapper(stream, encoding="utf-8")
        return lines if self.has_quotes else (line.replace('"', "'") for line in lines)


@dataclass(frozen=True)
class Parsed:
    frame: pd.DataFrame
    text_columns: set[int]
    has_plain_integers: bool
    """No cell starts like 007, +7 or -0, so a column of integers has lost nothing."""


class _Undecoded:
    """Bytes for pandas to read as they are. A BytesIO it would decode, then encode again."""

    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)
        self.read = self._stream.read

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._stream)


def _is_text(array: Any) -> bool:
    return isinstance(array.dtype, pd.StringDtype)


class _Columns:
    """Collects the pieces of each column, from any thread and in any order.

    Numbers go straight to their place in the whole column, on the guess that each line is a row.
    The next piece can then reuse their memory, and fresh memory is the slow part.
    """

    def __init__(self, line_counts: list[int]) -> None:
        self._starts = list(accumulate(line_counts, initial=0))
        self._pieces: list[list[Any]] = [[] for _ in line_counts]
        self._wholes: dict[tuple[int, str], np.ndarray] = {}

    def put(self, at: int, arrays: list[Any]) -> None:
        start, stop = self._starts[at : at + 2]
        for column, array in enumerate(arrays):
            if array.dtype.kind in "if" and len(array) == stop - start and len(self._pieces) > 1:
                numbers, key = np.asarray(array), (column, array.dtype.kind)
                if key not in self._wholes:
                    self._wholes.setdefault(key, np.empty(self._starts[-1], numbers.dtype))
                array = self._wholes[key][start:stop]
                array[:] = numbers
            self._pieces[at].append(array)

    def joined(self) -> list[pd.Series]:
        filled = [arrays for arrays in self._pieces if len(arrays[0])] or self._pieces[:1]
        return [self._column(at, pieces) for at, pieces in enumerate(zip(*filled, strict=True))]

    def _column(self, at: int, pieces: Sequence[Any]) -> pd.Series:
        kinds = {piece.dtype.kind for piece in pieces}
        if not kinds <= {"i", "f"}:
            dtype = None if len(kinds) == 1 else object
            return pd.concat([pd.Series(piece, dtype=dtype) for piece in pieces], ignore_index=True)
        whole = self._wholes.get((at, pieces[0].dtype.kind))
        placed = sum(len(piece) for piece in pieces if getattr(piece, "base", self) is whole)
        if whole is None or not placed == len(whole) == sum(map(len, pieces)):
            whole = np.concatenate([np.asarray(piece) for piece in pieces])
        return pd.Series(whole, copy=False)


def _keep_freed_memory() -> None:
    """Spare the parser from fetching its buffers from the system anew for each piece.

    That can double its time. glibc keeps freed memory up to twice the largest block of at most
    32 MiB that it has seen freed (mallopt(3)). This block is never touched, so it costs nothing.
    """
    np.empty(31 * 2**20, dtype=np.uint8)


def _line_count(data: bytes, start: int, stop: int) -> int:
    """As `bytes.count`, but quicker and free of the GIL."""
    codes = np.frombuffer(data, dtype=np.uint8)[start:stop]
    blocks = (codes[at : at + _SCAN_BYTES] for at in range(0, len(codes), _SCAN_BYTES))
    breaks = sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)
    return breaks + (not data.endswith(b"\n", start, stop))


def _marked(piece: bytes, separator: str) -> bytes:
    """The text with the one-byte stand-in for its longer separator."""
    if separator == GAPS:
        marked_gaps = re.sub(GAP.encode(), _STAND_IN.encode(), piece)
        return re.sub(rb"(?m)^\x1f|\x1f(?=\r?$)", b"", marked_gaps)
    if separator == "::":
        # A stand-in and a space keep the length, so NumPy can do this, and free of the GIL.
        codes = np.frombuffer(piece, dtype=np.uint8)
        is_colon = codes == ord(":")
        starts = is_colon[:-1] & is_colon[1:]
        if not (starts[:-1] & starts[1:]).any():
            marked = codes.copy()
            marked[:-1] -= starts.view(np.uint8) * np.uint8(ord(":") - ord(_STAND_IN))
            marked[1:] -= starts.view(np.uint8) * np.uint8(ord(":") - ord(" "))
            return marked.tobytes()
    return piece.replace(separator.encode(), _STAND_IN.encode())


def _has_plain_integers(piece: bytes, separator: str) -> bool:
    if _ODD_START.match(piece):
        return False
    codes = np.frombuffer(piece, dtype=np.uint8)
    openers = list(f'\n\r"{separator}'.encode())
    has_signs = b"+" in piece or b"-" in piece
    for start in range(0, len(piece), _SCAN_BYTES):
        block = codes[start : start + _SCAN_BYTES + 2]
        is_digit = block - np.uint8(ord("0")) < 10
        odd = (block[1:-1] == ord("0")) & (is_digit[2:] > is_digit[:-2])
        if has_signs:
            signs = (block[1:-1] == ord("+")) | (
                (block[1:-1] == ord("-")) & (block[2:] == ord("0"))
            )
            odd |= signs & ~is_digit[:-2]
        if odd.any():
            before = start + np.flatnonzero(odd)
            # After a digit and a space, 08 is the hour of a date; any other space may be padding.
            is_padding = np.isin(codes[before], (9, 32)) & (codes[before - 1] - np.uint8(48) >= 10)
            if np.isin(codes[before], openers).any() or is_padding.any() or separator == SPACES:
                return False
    return True
