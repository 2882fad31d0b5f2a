"""Compiled loops. This is the only package that imports numba, and only when a fit needs it.

Each kernel is serial, releases the GIL and works on the rows `start:stop`; `_support.threads`
spreads the rows over the cores. numba's own `parallel=True` is avoided because it aborts when
called from several threads or after a fork. The tests hold a NumPy twin of each kernel.
"""

import importlib
from typing import Any

LANES = 16
"""Rows of factors are padded to a multiple of this."""


def __getattr__(name: str) -> Any:
    if name in ("gibbs", "likelihood", "multipliers", "products"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
