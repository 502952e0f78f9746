"""Compilation for loops that are mostly sums.

numba's cache misses a change to a compiled function in another file, so in this package compiled
functions call only those of their own file.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def simd(function: _Function) -> _Function:
    """As `host.jit.jit`, but sums may be reordered, which vectorises them. NaN keeps its rules."""
    options = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    return cast(_Function, options(function))
