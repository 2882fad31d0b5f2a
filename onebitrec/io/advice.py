"""Advice that can be pasted: an option as Python writes it, and as a shell takes it."""

import csv
import io
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

_role_prefix: ContextVar[str] = ContextVar("role_prefix", default="")


def option(name: str, value: Any) -> str:
    """
    >>> print(option("columns", {"item": "Book Id"}), option("unrated", -1), sep="\\n")
    columns={'item': 'Book Id'} (--columns 'item=Book Id')
    unrated=-1 (--unrated=-1)
    """
    value = _plain(value)
    if value is True:
        return f"{name}=True (--{name})"
    if isinstance(value, Mapping):
        prefix = _role_prefix.get() if name == "columns" else ""
        parts = [f"{prefix}{key}={'' if part is None else part}" for key, part in value.items()]
    else:
        parts = list(value) if isinstance(value, list | tuple) else [value]
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow("none" if p is None else p for p in parts)
    text = line.getvalue()
    return f"{name}={value!r} (--{name}{'=' if text.startswith('-') else ' '}{shlex.quote(text)})"


@contextmanager
def roles_written_as(prefix: str) -> Iterator[None]:
    """For a command's second file, whose roles are written as in `--columns views.item=track`."""
    token = _role_prefix.set(prefix)
    try:
        yield
    finally:
        _role_prefix.reset(token)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_plain(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value
