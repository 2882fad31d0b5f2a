"""Notices: what was understood or assumed, through the `onebitrec` logger."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from traceback import walk_stack

_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


class _StderrUnlessConfigured(logging.Handler):
    """Shows notices until the application sets up logging of its own."""

    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            print(record.getMessage(), file=sys.stderr)


_logger = logging.getLogger("onebitrec")
_logger.addHandler(_StderrUnlessConfigured())
if _logger.level == logging.NOTSET:
    _logger.setLevel(logging.INFO)


def notice(message: str) -> None:
    if not _silenced.get():
        _logger.info(message)


@contextmanager
def no_notices() -> Iterator[None]:
    """Drop this thread's notices, for work that would repeat them many times."""
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


def warn(message: str) -> None:
    """Warn at the first line outside this package, however deep the call."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    depth = len(list(takewhile(lambda name: name.startswith("onebitrec."), modules)))
    warnings.warn(message, UserWarning, stacklevel=depth + 1)
