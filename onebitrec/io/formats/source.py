"""A file's content, and how its bytes become text."""

import codecs
import re
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from onebitrec._support.messages import shown, terminal_safe
from onebitrec.errors import InputError
from onebitrec.io.limits import (
    ALWAYS_ALLOWED_CELLS,
    MAX_CELLS_PER_BYTE,
    MAX_COLUMNS,
    MAX_LINE_BYTES,
)

# With all that it knows to choose from, chardet misreads Western files.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1252", "latin-1", "cp1251", "cp932", "gb18030")
_HTML = re.compile(rb"\s*(<!--|<\?xml|<!doctype\s+html|<(html|head|body|script|meta)[\s>])", re.I)
_ADVICE = "Name its encoding with encoding= (--encoding)"


@dataclass(frozen=True)
class Source:
    """A file's unpacked content, and its name for messages."""

    name: str
    data: bytes
    partition: dict[str, str] = field(default_factory=dict)
    """For a part of an export, the columns that its folders' names hold."""

    def error(self, cause: str, *, line: int | None = None) -> InputError:
        where = self.name if line is None else f"{self.name}, line {line}"
        return InputError(terminal_safe(f"{where}: {cause}"))

    def error_at(self, offset: int, cause: str) -> InputError:
        """The error for the line that holds this byte."""
        return self.error(cause, line=self.data.count(b"\n", 0, offset) + 1)

    def start_of_line(self, number: int) -> int:
        """The offset of a line, counted from 1."""
        starts = chain([0], (end.end() for end in re.finditer(rb"\r\n?|\n", self.data)))
        return next(islice(starts, number - 1, None), len(self.data))

    def check_shape(self, rows: int, columns: int) -> None:
        """Refuse a table that is too wide, or that a few stray cells make vast and empty."""
        if columns > MAX_COLUMNS:
            raise self.error(
                f"it has more columns than the limit of {MAX_COLUMNS:,}. "
                "Save it with a row for each user and item."
            )
        if rows * columns > max(ALWAYS_ALLOWED_CELLS, MAX_CELLS_PER_BYTE * len(self.data)):
            raise self.error(
                f"it spreads over {columns:,} columns that its rows leave almost empty. "
                "Remove the stray cells or fields."
            )


def decoded(source: Source, encoding: str | None, notes: list[str]) -> Source:
    """The source as UTF-8 without a byte-order mark, checked to be text and not too wide."""
    if encoding is None:
        import chardet

        sample, choices = _telling_bytes(source.data), _UNICODE + _CODE_PAGES
        found = chardet.detect(
            sample, include_encodings=choices, prefer_superset=True, compat_names=False
        )
        encoding = found["encoding"] or "utf-8"
        if encoding not in _UNICODE:
            notes.append(f"Not UTF-8, so read as {encoding}; encoding= (--encoding) changes that")
    data = source.data if encoding == "utf-8" and source.data.isascii() else _utf8(source, encoding)
    if re.compile(rb"[^\r\n]*\r(?![\r\n]*\n)").match(data, 0, MAX_LINE_BYTES):
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _check_text(result := Source(source.name, data))
    return result


def _utf8(source: Source, encoding: str) -> bytes:
    # Windows and Latin-1 allow the five bytes that Python's cp1252 lacks.
    errors = "backslashreplace" if encoding == "cp1252" else "strict"
    try:
        text = source.data.decode(encoding, errors).removeprefix("\ufeff")
    except (LookupError, TypeError):
        raise InputError(
            f"encoding (--encoding) must be one such as utf-8 or cp1252, not {shown(encoding)}."
        ) from None
    except UnicodeDecodeError as error:
        cause = f"this is not text in {encoding}. Mend the line, if it is damaged or cut off. "
        cause += f"{_ADVICE} if the whole file has another."
        raise source.error_at(error.start, cause) from None
    return text.replace("\n\ufeff", "\n").encode()  # files that were joined keep their marks


def _telling_bytes(data: bytes) -> bytes:
    """What chardet is shown: the first cells that are not ASCII, wherever they are.

    It judges prose, by its opening. Of 50 files with ten Western titles among rows of numbers, it
    misread all when shown the files, and none when shown this.
    """
    if data.startswith(codecs.BOM_UTF8) or b"\0" in data[:1000]:
        return data  # the mark, or UTF-16's zero bytes, must stay in place
    if data.isascii():
        return b""  # which chardet takes for UTF-8
    start = max(int((np.frombuffer(data, np.int8) < 0).argmax()) - 100, 0)
    cells = dict.fromkeys(re.findall(rb'[^\n\r,;:"\t]+', data[start : start + 2**18]))
    text = b" ".join([cell for cell in cells if not cell.isascii()][:200]) + b" "
    high_bytes = sum(byte > 127 for byte in text)
    # One stray byte would make chardet rule UTF-8 out, and take a code page that garbles every
    # accent. It is not shown a few, and the decoding then names their line.
    without_strays = text.decode(errors="ignore").encode()
    if 3 * (len(text) - len(without_strays)) <= high_bytes:
        return without_strays
    # A few letters are too little to judge, so Western words tip the balance. After the longer
    # list none of 1,130 lone Western titles is misread, but it would drown another script.
    has_few_letters = high_bytes > len(re.findall(rb"[A-Za-z]", text)) + 1
    is_other_script = has_few_letters or re.search(rb"[\x80-\xff]{4}", text)
    return (b"user item rating " if is_other_script else b"der die und les des que los ") + text


def _check_text(source: Source) -> None:
    data = source.data
    if not data or data.isspace():
        raise source.error("the file is empty.")
    if _HTML.match(data):
        raise source.error(
            "this is an HTML or XML page, not a table. A download may have failed, or needed a "
            "login: fetch the raw file again.",
            line=1,
        )
    if data.startswith(b"version https://git-lfs"):
        raise source.error("this is a Git LFS pointer, not the table. Run git lfs pull.", line=1)
    if (at := data.find(b"\0")) >= 0:
        cause = f"it holds zero bytes, so it is damaged or is not text. {_ADVICE} if it is."
        raise source.error_at(at, cause)
    start = 0
    is_json = re.match(rb"\s*[\[{]", data)  # which needs no line breaks
    while not is_json and len(data) - start > MAX_LINE_BYTES:
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_BYTES / 2**20:g} MiB."
            raise source.error_at(start, cause)
        start = end + 1
