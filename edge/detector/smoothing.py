"""Low-pass the ECG with two moving sums, one a period of 50 Hz long and one of 60 Hz.

Together they cancel either mains frequency and its harmonics. They are exact and have linear
phase, so a flat line stays flat and the R wave is delayed by a known time.
"""

import sys
from array import array

if sys.implementation.name != "micropython":
    from edge.compat import const, micropython, ptr16, ptr32

_WRAP = const(0xFFFFFF)

_COUNT = const(0)
_LONG = const(1)
_SHORT = const(2)
_SHIFT = const(3)
_PRIMED = const(4)
_FIRST_SUM = const(5)
_SECOND_SUM = const(6)
_INPUTS = const(8)
_FIRST_SUMS = const(72)
_SIZE = const(136)


def new_state(fs_hz: int) -> "array[int]":
    state = array("i", bytes(4 * _SIZE))
    state[_LONG] = (fs_hz + 25) // 50
    state[_SHORT] = (fs_hz + 30) // 60
    # A gain of at most 8 keeps the output within 19 bits.
    while state[_LONG] * state[_SHORT] > 8 << state[_SHIFT]:
        state[_SHIFT] += 1
    return state


def delay_q8(state: "array[int]") -> int:
    """How far the output lags the input, in 1/256 sample."""
    return (state[_LONG] + state[_SHORT] - 2) * 128


def last_sample(state: "array[int]") -> int:
    return state[_INPUTS + ((state[_COUNT] - 1) & 63)] - 0x8000


@micropython.viper
def smooth(samples: ptr16, count: int, state: ptr32, ring: ptr32, mask: int) -> int:
    """Append `count` smoothed samples to the ring. Returns the running count of samples."""
    long = state[_LONG]
    short = state[_SHORT]
    shift = state[_SHIFT]
    if state[_PRIMED] == 0 and count > 0:
        # Pretend that the first value has always been there, so that an offset is no step.
        state[_PRIMED] = 1
        value = (samples[0] + 0x8000) & 0xFFFF
        state[_FIRST_SUM] = value * long
        state[_SECOND_SUM] = value * long * short
        for i in range(64):
            state[_INPUTS + i] = value
            state[_FIRST_SUMS + i] = value * long
        for i in range(mask + 1):
            ring[i] = (value * long * short) >> shift
    at = state[_COUNT]
    first = state[_FIRST_SUM]
    second = state[_SECOND_SUM]
    for i in range(count):
        value = (samples[i] + 0x8000) & 0xFFFF
        first += value - state[_INPUTS + ((at - long) & 63)]
        second += first - state[_FIRST_SUMS + ((at - short) & 63)]
        state[_INPUTS + (at & 63)] = value
        state[_FIRST_SUMS + (at & 63)] = first
        ring[at & mask] = second >> shift
        at += 1
    state[_COUNT] = at & _WRAP
    state[_FIRST_SUM] = first
    state[_SECOND_SUM] = second
    return at & _WRAP
