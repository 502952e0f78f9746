"""The integral pulse frequency modulation (IPFM) model of the sinus node."""

import math
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from sim.scenario import Floats, Scenario

_BATCH = 1024
_PREMATURITY = (0.55, 0.75)  # of a sinus interval
_MAX_JITTER = 0.3  # of a sinus interval


class Kind(IntEnum):
    """Where a beat arose. Files hold the name in lower case."""

    NORMAL = 0
    ATRIAL = 1  # early, and resets the sinus node
    VENTRICULAR = 2  # early and wide; the node keeps its time, so a full pause follows


class Pacemaker:
    """Fires each time that the integral of the rate (1 + m(t)) / T(t) has grown by 1.

    This is Nardelli 2020, eq. 3, with the time-varying threshold T(t) of Valderas 2019. Ectopic
    beats are single: a normal beat always comes between two of them.
    """

    def __init__(self, scenario: Scenario, random: np.random.Generator) -> None:
        self._scenario = scenario
        self._random, self._jitter_random = random.spawn(2)
        self._scatter = -1.0
        # Chances for a beat that follows a normal one, so that the overall shares are as asked.
        ectopic_pct = np.array([scenario.atrial_pct, scenario.ventricular_pct])
        self._chances = ectopic_pct / (100 - ectopic_pct.sum())
        # The beats to come, as values of the integral.
        self._levels = np.array([0.0 if scenario.starts_on_beat else 0.5])
        self._kinds = np.zeros(1, np.uint8)

    def _plan(self) -> None:
        draws = self._random.random(_BATCH)
        early = self._random.uniform(*_PREMATURITY, _BATCH)
        kind = np.select(
            [draws < self._chances[0], draws < self._chances.sum()], [Kind.ATRIAL, Kind.VENTRICULAR]
        )
        # Each row is an optional ectopic beat, and then a normal one.
        steps = np.column_stack([early, np.where(kind == Kind.VENTRICULAR, 2 - early, 1)])
        kinds = np.column_stack([kind, np.zeros(_BATCH)]).astype(np.uint8)
        occurs = np.column_stack([kind != Kind.NORMAL, np.ones(_BATCH, bool)])
        self._levels = np.append(self._levels, self._levels[-1] + np.cumsum(steps[occurs]))
        self._kinds = np.append(self._kinds, kinds[occurs])

    def _next_scatter(self, chaos: float) -> float:
        """From -1 to 1. A fresh draw has the map's own distribution, whose variance is 1/2."""
        chance, angle = self._jitter_random.random(2)
        follows = chance < chaos and self._scatter > -1  # the map would stay at -1 for ever
        self._scatter = 1 - 2 * self._scatter**2 if follows else math.cos(math.pi * angle)
        return self._scatter

    def _add_jitter(self, time_s: Floats, rate_hz: Floats, integral: Floats) -> None:
        jitter_ms2 = self._scenario.course("jitter_ms2", time_s)
        if not np.any(jitter_ms2):
            return
        size = np.minimum(np.sqrt(2 * jitter_ms2) / 1000 * rate_hz, _MAX_JITTER)
        chaos = np.broadcast_to(self._scenario.course("chaos", time_s), time_s.shape)
        beat = 0
        while self._levels[beat] < integral[-1]:
            now = np.searchsorted(integral, self._levels[beat])
            beat += 1
            if beat == self._levels.size:
                self._plan()
            self._levels[beat:] += size[now] * self._next_scatter(chaos[now])

    def fire(self, time_s: Floats, rate_hz: Floats) -> tuple[Floats, NDArray[np.uint8]]:
        """Times and kinds of the beats in a span. The next span starts at this one's last time."""
        areas = np.diff(time_s) * (rate_hz[1:] + rate_hz[:-1]) / 2
        integral = np.concatenate([[0], np.cumsum(areas)])
        self._add_jitter(time_s, rate_hz, integral)
        while self._levels[-1] <= integral[-1]:
            self._plan()
        count = np.searchsorted(self._levels, integral[-1])
        beats = np.interp(self._levels[:count], integral, time_s), self._kinds[:count]
        self._levels, self._kinds = self._levels[count:] - integral[-1], self._kinds[count:]
        return beats
