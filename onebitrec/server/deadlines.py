"""Connections to PostgreSQL that give up on a server that has gone silent.

No setting does that. A paused server enforces no timeout, and its kernel still answers keepalives.
"""

from collections.abc import Callable
from typing import Any

import psycopg

_TICK_SECONDS = 0.1


class _Silence(Exception):
    pass


class Connection(psycopg.Connection[Any]):
    patience: Callable[[], float]
    """For how many seconds the server may say nothing. It is asked again while that lasts."""
    give_up: Callable[[], Exception]
    """Makes the error to raise."""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return super().wait(self._watched(gen), *arguments, **options)
        except _Silence:
            self.pgconn.finish()
            raise self.give_up() from None

    def _watched(self, steps: Any) -> Any:
        """psycopg resumes `steps` when the socket is ready, and otherwise at each tick."""
        # Ticks are counted, so that a pause of this process is not blamed on the server.
        silent_ticks = 0
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted
                silent_ticks = 0 if ready else silent_ticks + 1
                if silent_ticks and silent_ticks * _TICK_SECONDS >= self.patience():
                    raise _Silence
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value
