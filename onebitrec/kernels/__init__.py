"""Compiled loops. This is the only package that imports numba, and only for work that needs it.

Each kernel is serial, releases the GIL and works on the rows `start:stop`; `_support.threads`
spreads the rows over the cores. numba's own `parallel=True` is avoided because it aborts when
called from several threads or after a fork. The tests hold a NumPy twin of each kernel.
"""

import importlib
import inspect
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin

from onebitrec._support.notices import notice

LANES = 16
"""Rows of factors are padded to a multiple of this, so that they fill whole vector registers."""

# Infinite bounds are everyday values here, so the flags that assume finite numbers stay off.
_FAST_MATH = {"contract", "arcp", "nsz"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}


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


def typed_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel for lists and updates, compiled at once for its annotations and for nothing else.

    So no request meets a new combination of types, and waits for a compile.
    """
    types = tuple(_numba_type(hint) for hint in inspect.get_annotations(function).values())
    arguments = types[: function.__code__.co_argcount]
    return _compile(function, _OPTIONS | {"fastmath": _FAST_MATH | {"reassoc"}}, [arguments])


def _numba_type(hint: Any) -> Any:
    import numba

    if get_origin(hint) is tuple:
        parts = [_numba_type(part) for part in get_args(hint)]
        return None if None in parts else numba.types.BaseTuple.from_types(parts)
    return (
        numba.typeof(hint()) if hint in (int, float) else getattr(hint, "__metadata__", [None])[0]
    )


def _compile(
    function: Callable[..., Any], options: dict[str, Any], signatures: Sequence[Any] = ()
) -> Callable[..., Any]:
    import numba

    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # No writable cache folder, as in a read-only container.
        _tell_once("Set NUMBA_CACHE_DIR to a writable folder, or each process does this again.")
        compiled = numba.njit(**options)(function)
    else:
        if not any(Path(compiled.stats.cache_path).glob("*.nbi")):
            _tell_once("Later runs skip this.")
    for signature in signatures:
        compiled.compile(signature)
        compiled.disable_compile()
    return compiled


@cache
def _tell_once(outlook: str) -> None:
    notice(f"Compiling the inner loops, which takes some seconds. {outlook}")


def __getattr__(name: str) -> Any:
    if Path(__file__).with_name(f"{name}.py").is_file():
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
