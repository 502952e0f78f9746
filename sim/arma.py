"""Noise with one spectral peak, whose frequency and power may change at every sample."""

import math

import numpy as np
from numpy.typing import NDArray

from sim.scenario import Floats

GRID_HZ = 20.0  # fine enough that integrating a 0.5 Hz wave by straight lines errs by under 0.5%
STEP = 4000  # samples made at a time; fixed, so that no result depends on how it is read

_HALF_POWER = math.sqrt(math.sqrt(2) - 1)  # of a double pole, relative to a single one


class Peak:
    """A time-varying ARMA(4, 3) process of variance 1: the real part of what `step` returns.

    A double pole shapes complex white noise around 0 Hz, and a rotation moves it to the wanted
    frequency. Unlike a filter whose coefficients change, this keeps the variance exact while the
    peak moves. The spectrum is 1 / (1 + ((f - peak) / b)²)², with b = width / (2 × 0.644).
    """

    def __init__(self, width_hz: float, random: np.random.Generator) -> None:
        self._random = random
        self._pole = math.exp(-math.pi * width_hz / _HALF_POWER / GRID_HZ)
        self._decay = self._pole ** np.arange(1, STEP + 1)
        self._cycles = 0.0
        loss = 1 - self._pole**2
        self._scale = math.sqrt(loss**3 / (1 + self._pole**2))
        # Drawn from the stationary distribution, so there is no start-up transient.
        shared, own = self._white(2)
        self._memory = [shared / loss**0.5, (shared + self._pole * own) / loss**1.5]

    def _white(self, count: int) -> NDArray[np.complex128]:
        return self._random.standard_normal(2 * count).view(np.complex128)

    def step(self, frequency_hz: Floats | float = 0.0) -> NDArray[np.complex128]:
        """The next `STEP` samples."""
        # Dividing by the decay turns each pole's recursion into a running sum.
        wave = self._white(STEP) / self._decay
        for stage in range(2):
            wave = np.cumsum(wave) + self._memory[stage]
            self._memory[stage] = wave[-1] * self._decay[-1]
        wave *= self._decay * self._scale
        if np.any(frequency_hz):
            cycles = self._cycles + np.cumsum(np.broadcast_to(frequency_hz, STEP)) / GRID_HZ
            self._cycles = cycles[-1] % 1
            wave *= np.exp(2j * np.pi * cycles)
        return wave
