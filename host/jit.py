"""The one way in which hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk. Division follows NumPy's rules."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
