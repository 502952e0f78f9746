"""Band-pass, rectify and integrate, then offer each peak that is not soon topped."""

import sys
from array import array

if sys.implementation.name != "micropython":
    from edge.compat import const, micropython, ptr32

_WRAP = const(0xFFFFFF)
_HUGE = const(0xFFFFFFF)

_NEXT = const(0)
_STRIDE = const(1)
_LAG = const(2)
_WIDTH = const(3)
_HOLD = const(4)
_TICK = const(5)
_SUM = const(6)
_AGE = const(7)
_BEST = const(8)
_LOW = const(9)
_VALLEY = const(10)
HEIGHT = const(11)  # of the candidate just found; 0 if there was none
FLOOR = const(12)  # the lowest level since the candidate before it
_TERMS = const(16)
_SIZE = const(48)

LAG_MS = 20
WIDTH_MS = 96
HOLD_MS = 184


def new_state(fs_hz: int) -> "array[int]":
    state = array("i", bytes(4 * _SIZE))
    # Little is left above 40 Hz, so about 125 looks a second are enough.
    stride = max(1, (fs_hz + 20) // 125)
    state[_STRIDE] = stride
    state[_LAG] = (fs_hz * LAG_MS + 500) // 1000
    state[_WIDTH] = (fs_hz * WIDTH_MS // stride + 500) // 1000
    state[_HOLD] = (fs_hz * HOLD_MS // stride + 500) // 1000
    return state


@micropython.viper
def next_peak(state: ptr32, ring: ptr32, mask: int, end: int) -> int:
    """Read on towards sample `end`. Returns the middle of the next candidate, or -1.

    A stretch with no peak gives a candidate of height 0, so that time passes for the caller.
    """
    at = state[_NEXT]
    end = at + ((end - at + 64) & _WRAP) - 64  # a stride may have stepped past it
    stride = state[_STRIDE]
    lag = state[_LAG]
    width = state[_WIDTH]
    hold = state[_HOLD]
    tick = state[_TICK]
    total = state[_SUM]
    age = state[_AGE]
    best = state[_BEST]
    low = state[_LOW]
    valley = state[_VALLEY]
    found = -1
    while at < end:
        term = 3 * (ring[(at - lag) & mask] - ring[(at - 2 * lag) & mask])
        term += ring[(at - 3 * lag) & mask] - ring[at & mask]
        if term < 0:
            term = 0 - term
        rise = term - state[_TERMS + ((tick - width) & 31)]
        state[_TERMS + tick] = term
        tick = (tick + 1) & 31
        total += rise
        at += stride
        age += 1
        if total < low:
            low = total
        if total > best and rise > 0:
            best = total
            valley = low
            age = 0
        if age >= hold:
            found = (at - (hold + 1) * stride - ((3 * lag + (width - 1) * stride) >> 1)) & _WRAP
            state[HEIGHT] = best
            state[FLOOR] = valley
            best = 0
            age = 0
            low = total
            break
    state[_NEXT] = at & _WRAP
    state[_TICK] = tick
    state[_SUM] = total
    state[_AGE] = age
    state[_BEST] = best
    state[_LOW] = low
    state[_VALLEY] = valley
    return found
