"""Cut the beats into 35 s windows that overlap by half, and quantify each.

Window k covers [17.5 k, 17.5 k + 35) s and holds the intervals whose closing beat lies in it.
Every time is kept relative to the oldest open window, so no counter ever wraps.
"""

import sys

from edge.detector import MAX_DELAY_S
from edge.poincare import LAGS, MAX_INTERVALS, QUANTIFIERS, ROW, quantify, zeros

if sys.implementation.name != "micropython":
    from typing import Callable

WINDOW_S = 35
MIN_RR_MS = 200
MAX_RR_MS = 3000

_HALVES = 3  # the oldest open window, and the beats that have come since its end


class Windows:
    """Give it each block's beats, then `advance` past the block. Nothing allocates after this.

    When `advance` returns True, `index`, `beats` and `values` describe a finished window, until
    the next call. `edge.poincare` gives the layout of `values`.
    """

    def __init__(self, fs_hz: int, quantify: "Callable[..., None]" = quantify) -> None:
        if not 1 <= fs_hz <= 2000:
            raise ValueError("fs_hz must be a whole number up to 2000")
        self.index = -1
        self.beats = 0
        self.values = zeros(len(QUANTIFIERS) * ROW)
        self._fs_hz = fs_hz
        self._quantify = quantify
        self._shortest = (MIN_RR_MS * fs_hz * 32 + 124) // 125  # in 1/256 sample
        self._longest = MAX_RR_MS * fs_hz * 32 // 125
        # These count half samples, since 17.5 s need not be a whole number of samples.
        self._hop = WINDOW_S * fs_hz
        self._position = 0
        self._settled = 0  # no beat before this is still to come
        self._last = 0  # the latest beat, in 1/256 sample
        self._joined = False  # whether it can open an interval
        self._run = 0
        self._count = 0
        self._intervals = zeros(_HALVES * MAX_INTERVALS // 2)
        self._runs = zeros(_HALVES * MAX_INTERVALS // 2)
        self._beats_in = zeros(_HALVES)
        self._intervals_in = zeros(_HALVES)
        self._across = zeros(MAX_INTERVALS)
        self._along = zeros(MAX_INTERVALS)
        self._distances = zeros(MAX_INTERVALS)

    def beat(self, offset_256: int, poor: int) -> None:
        """Add the next beat, `offset_256` 256ths of a sample from the current position."""
        while self._position + (offset_256 >> 7) >= _HALVES * self._hop:
            self._finish()  # the caller left windows unread
        at = (self._position << 7) + offset_256
        interval = at - self._last
        usable = self._joined and not poor and self._shortest <= interval <= self._longest
        self._last = at
        self._joined = not poor
        self._settled = max(self._settled, at >> 7)
        half = (at >> 7) // self._hop
        if half >= 0:
            self._beats_in[half] += 1
        if half < 0 or not usable or self._intervals_in[half] == MAX_INTERVALS // 2:
            self._run = 0
            return
        self._intervals[self._count] = interval
        self._runs[self._count] = self._run
        self._count += 1
        self._intervals_in[half] += 1
        self._run = min(self._run + 1, LAGS)

    def gap(self) -> None:
        """The signal breaks off or ends at the current position, and its beats are all in."""
        self._joined = False
        self._settled = max(self._settled, self._position)

    def advance(self, samples: int) -> bool:
        """Move on. True if a window is finished: then call `advance(0)` until it is False."""
        self._position += 2 * samples
        end = 2 * self._hop
        if self._settled < end and self._position < end + 2 * MAX_DELAY_S * self._fs_hz:
            return False
        self._finish()
        return True

    def _finish(self) -> None:
        self.index += 1
        self.beats = self._beats_in[0] + self._beats_in[1]
        self._quantify(
            self._intervals,
            self._runs,
            self._intervals_in[0] + self._intervals_in[1],
            self._fs_hz,
            self._across,
            self._along,
            self._distances,
            self.values,
        )
        self._drop_oldest_half()

    def _drop_oldest_half(self) -> None:
        intervals = self._intervals
        runs = self._runs
        dropped = self._intervals_in[0]
        self._count -= dropped
        for i in range(self._count):
            intervals[i] = intervals[i + dropped]
            runs[i] = runs[i + dropped]
        for half in range(_HALVES - 1):
            self._beats_in[half] = self._beats_in[half + 1]
            self._intervals_in[half] = self._intervals_in[half + 1]
        self._beats_in[_HALVES - 1] = self._intervals_in[_HALVES - 1] = 0
        self._position -= self._hop
        self._settled = max(0, self._settled - self._hop)
        self._last = max(-self._longest - 1, self._last - (self._hop << 7))
