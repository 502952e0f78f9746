"""The map from a recording's clock to the wall clock."""

import sqlite3
from dataclasses import dataclass
from typing import Self

import numpy as np

from host.beats import Floats

_MIN_SPAN_S = 60.0  # over less, the link's jitter outweighs any drift
_FLOOR_S = 0.005


@dataclass(frozen=True)
class ClockFit:
    """A line through the clock readings of one run of the wearable."""

    start_s: float
    start_unix_s: float
    drift_ppm: float | None  # positive if the wearable's clock is slow

    def unix_s(self, time_s: float) -> float:
        return self.start_unix_s + (time_s - self.start_s) * (1 + (self.drift_ppm or 0) * 1e-6)

    @classmethod
    def through(cls, time_s: Floats, unix_s: Floats, error_s: Floats) -> Self:
        """Medians throughout, since a reply can be late and the computer's clock can be set."""
        prompt = error_s <= 2 * np.median(error_s) + _FLOOR_S
        elapsed_s = time_s[prompt] - time_s[0]
        offset_s = unix_s[prompt] - elapsed_s
        slope = None
        if np.ptp(elapsed_s) >= _MIN_SPAN_S:
            lag = max(1, elapsed_s.size // 5)
            span_s = elapsed_s[lag:] - elapsed_s[:-lag]
            apart = span_s > 0
            slope = float(np.median((offset_s[lag:] - offset_s[:-lag])[apart] / span_s[apart]))
        start_unix_s = float(np.median(offset_s - (slope or 0) * elapsed_s))
        return cls(float(time_s[0]), start_unix_s, None if slope is None else slope * 1e6)


def fit_clocks(database: sqlite3.Connection) -> list[ClockFit]:
    """A fit for each run, in order."""
    rows = np.array(database.execute("SELECT * FROM clock ORDER BY time_s").fetchall(), float)
    if not rows.size:
        return []
    return [ClockFit.through(*rows[rows[:, 3] == run, :3].T) for run in np.unique(rows[:, 3])]
