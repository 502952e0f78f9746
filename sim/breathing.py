"""Lung volume that drifts in rate and depth, with sighs."""

import math

import numpy as np

from sim.arma import GRID_HZ, STEP, Peak
from sim.scenario import Floats, Scenario

_DRIFT_WIDTH_HZ = 0.04  # a breath resembles the few before it
_SIGH_DEPTH = 2.5  # in ordinary breaths


class Breathing:
    """A wave of mean 0 and variance 1, sighs apart, that rises on inspiration."""

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        drift_random, self._random = random.spawn(2)
        self._drift = Peak(_DRIFT_WIDTH_HZ, drift_random)
        self._spread = scenario.breathing_drift_pct / 100
        self._sighs_hz = scenario.sighs_per_hour / 3600
        self._cycles = self._random.random()
        self._sighing = False

    def step(self, time_s: Floats, rate_hz: Floats | float) -> tuple[Floats, Floats]:
        """The next `STEP` samples, and the times at which inspirations end."""
        drift = self._spread * self._drift.step()
        # Both are log-normal: the rate has a mean of 1, and the depth a mean square of 1.
        rates_hz = rate_hz * np.exp(drift.real - self._spread**2 / 2)
        depth = np.exp(drift.imag - self._spread**2)
        edges = self._cycles + np.concatenate([[0], np.cumsum(rates_hz)]) / GRID_HZ
        cycles, self._cycles = edges[:-1], edges[-1] % 1

        breath = edges.astype(int)
        draws = self._random.random(breath[-1]) < self._sighs_hz / rates_hz.mean()
        sighs = np.concatenate([[self._sighing], draws])
        self._sighing = sighs[-1]
        wave = -np.cos(2 * np.pi * cycles)
        volume = depth * wave + sighs[breath[:STEP]] * (_SIGH_DEPTH - 1) * (1 + wave)

        tops = np.arange(math.ceil(edges[0] - 0.5), edges[-1] - 0.5) + 0.5
        tops_s = np.interp(tops, edges, np.append(time_s, time_s[-1] + 1 / GRID_HZ))
        return math.sqrt(2) * volume, tops_s
