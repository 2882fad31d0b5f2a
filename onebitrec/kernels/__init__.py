"""Compiled loops. This is the only package that imports numba, and only for work that needs it.

Each kernel is serial, releases the GIL and works on the rows `start:stop`; `_support.threads`
spreads the rows over the cores. numba's own `parallel=True` is avoided because it aborts when
called from several threads or after a fork. The tests hold a NumPy twin of each kernel.
"""

import importlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from onebitrec._support.notices import notice

LANES = 16
"""Rows of factors are padded to a multiple of this, so that they fill whole vector registers."""

_MODULES = "gibbs", "likelihood", "neighbours", "products", "selection"
# Infinite bounds are everyday values here, so the flags that assume finite numbers stay off.
_FAST_MATH = {"contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}


def are_loaded() -> bool:
    """For work that gains from a kernel, but less than importing numba would cost."""
    return any(f"{__name__}.{name}" in sys.modules for name in _MODULES)


@cache
def kernel(function: Callable[..., Any], *helpers: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, compiled with the plain functions of its module that it calls, `helpers`.

    Outside this package, call it where the loop is run: as a decorator it would import numba.
    """
    import numba.extending

    for helper in helpers:
        numba.extending.register_jitable(**_OPTIONS)(helper)
    return _compile(function, _OPTIONS)


def vector_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums may be reordered, which lets them run in vector registers.

    It is inlined in its callers, so a constant that they pass becomes a fixed loop length.
    """
    return _compile(function, _OPTIONS | {"fastmath": _FAST_MATH | {"reassoc"}, "inline": "always"})


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that rounds each step as NumPy does, so that either gives the same bits."""
    return _compile(function, _OPTIONS | {"fastmath": False})


def _compile(function: Callable[..., Any], options: dict[str, Any]) -> Callable[..., Any]:
    import numba

    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # No writable cache folder, as in a read-only container.
        _tell_once("Set NUMBA_CACHE_DIR to a writable folder, or each process does this again.")
        return numba.njit(**options)(function)
    if not any(Path(compiled.stats.cache_path).glob("*.nbi")):
        _tell_once("Later runs skip this.")
    return compiled


@cache
def _tell_once(outlook: str) -> None:
    notice(f"Compiling the inner loops, which takes some seconds. {outlook}")


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
