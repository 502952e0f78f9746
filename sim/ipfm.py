"""The integral pulse frequency modulation (IPFM) model of the sinus node."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from sim.scenario import Floats

_BATCH = 1024
_PREMATURITY = (0.55, 0.75)  # of a sinus interval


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

    def __init__(
        self, random: np.random.Generator, atrial_pct: float = 0.0, ventricular_pct: float = 0.0
    ) -> None:
        self._random = random
        # Chances for a beat that follows a normal one, so that the overall shares are as asked.
        self._chances = np.array([atrial_pct, ventricular_pct]) / (
            100 - atrial_pct - ventricular_pct
        )
        # The beats to come, as values of the integral. The first leaves room for its P wave.
        self._levels = np.array([0.5])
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

    def fire(self, time_s: Floats, rate_hz: Floats) -> tuple[Floats, NDArray[np.uint8]]:
        """Times and kinds of the beats in a span. The next span starts at this one's last time."""
        areas = np.diff(time_s) * (rate_hz[1:] + rate_hz[:-1]) / 2
        integral = np.concatenate([[0], np.cumsum(areas)])
        while self._levels[-1] <= integral[-1]:
            self._plan()
        count = np.searchsorted(self._levels, integral[-1])
        beats = np.interp(self._levels[:count], integral, time_s), self._kinds[:count]
        self._levels, self._kinds = self._levels[count:] - integral[-1], self._kinds[count:]
        return beats
