"""Signals as 16-bit counts on a grid that starts at time 0, block by block."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from host.beats import Floats
from host.recording import Waveform

FULL_SCALE = 32_767
MISSING = -32_768
_BLOCK = 1 << 18
_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}


@dataclass(frozen=True)
class Digitised:
    """`low` and `high` are the values at minus and plus full scale."""

    signal: Waveform
    fs_hz: float
    size: int
    low: float
    high: float

    @classmethod
    def of(cls, signal: Waveform, fs_hz: float, size: int) -> "Digitised":
        """Whole numbers that fit are kept as they are."""
        low, high, is_whole = math.inf, -math.inf, True
        for start in range(0, len(signal.samples), _BLOCK):
            values = np.asarray(signal.samples[start : start + _BLOCK], float)
            if (values := values[np.isfinite(values)]).size:
                low, high = min(low, values.min()), max(high, values.max())
                is_whole = is_whole and bool((values == np.rint(values)).all())
        if is_whole and max(-low, high) <= FULL_SCALE:
            return cls(signal, fs_hz, size, -FULL_SCALE, FULL_SCALE)
        # Round limits, because an EDF header has eight characters for each.
        digit = 10.0 ** math.floor(math.log10(max(high - low, 1e-3 * abs(high), 1e-4)) - 1)
        low, high = (math.floor(low / digit) * digit, (math.floor(high / digit) + 1) * digit)
        return cls(signal, fs_hz, size, float(f"{low:.7g}"), float(f"{high:.7g}"))

    @property
    def gain(self) -> float:
        return 2 * FULL_SCALE / (self.high - self.low)

    @property
    def unit(self) -> str:
        unit = unicodedata.normalize("NFKC", self.signal.unit).replace("μ", "u")
        unit = _UNITS.get(unit.lower(), unit)
        return unit if unit.isascii() and unit.isalnum() and len(unit) <= 8 else ""

    def blocks(self) -> Iterator[NDArray[np.int16]]:
        for start in range(0, self.size, _BLOCK):
            values = self._values(start, min(self.size, start + _BLOCK))
            counts = np.rint((values - self.low) * self.gain - FULL_SCALE)
            yield np.where(np.isfinite(values), counts, MISSING).astype("<i2")

    def _values(self, start: int, stop: int) -> Floats:
        signal = self.signal
        ratio = signal.fs_hz / self.fs_hz
        if abs(ratio - 1) * self.size < 1:  # the same rate: move by whole samples, never blend
            places = np.arange(start, stop) - float(round(signal.start_s * signal.fs_hz))
        else:
            places = np.arange(start, stop) * ratio - signal.start_s * signal.fs_hz
        first = max(0, math.floor(places[0]))
        values = np.asarray(signal.samples[first : max(first, math.ceil(places[-1]) + 1)], float)
        if not values.size:
            return np.full(places.size, np.nan)
        return np.asarray(np.interp(places - first, np.arange(values.size), values, np.nan, np.nan))
