"""The board's clocks as plain ints. On every board they wrap at 2**30, so mask each difference."""

import sys
import time

if sys.implementation.name != "micropython":
    from typing import Callable

ticks_us: "Callable[[], int]" = time.ticks_us  # type: ignore[assignment]
ticks_ms: "Callable[[], int]" = time.ticks_ms  # type: ignore[assignment]
