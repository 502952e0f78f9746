"""The one way in which hot loops are compiled."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and keep the machine code on disk. Division follows NumPy's rules.

    numba's cache misses a change to a compiled function in another file, so call only those of
    the same file. From a read-only installation it goes to the user's cache folder.
    """
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is nowhere to write at all
        _announce("No cache folder is writable, so every run compiles. Set NUMBA_CACHE_DIR.")
        return cast(_Function, numba.njit(**options)(function))


@cache
def _announce(message: str) -> None:
    logging.getLogger("host").info(message)


class _FirstCompilation(event.Listener):
    def on_start(self, started: Any) -> None:
        _announce("Compiling for this computer, which happens once and can take half a minute.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
