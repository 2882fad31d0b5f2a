"""The one set of compiler options that the kernels share."""

from collections.abc import Callable
from typing import Any

import numba

# Infinite bounds are everyday values here, so the flags that assume finite numbers stay off.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # No writable cache folder, as in a read-only container: compile in each process.
        return numba.njit(**_OPTIONS)(function)
