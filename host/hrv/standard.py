"""All standard measures at once: for a series or an event, and for a table of windows."""

import numpy as np

from host.beats import Beats, Floats
from host.hrv.complexity import dfa, entropies
from host.hrv.measures import Measures, explained_columns
from host.hrv.poincare import poincare_windows
from host.hrv.settings import DEFAULTS, Settings
from host.hrv.spectrum import NEEDED_S, frequency_domain, frequency_domain_windows
from host.hrv.time_domain import time_domain, time_domain_windows
from host.hrv.windows import Windows


def standard_measures(beats: Beats, settings: Settings = DEFAULTS) -> Measures[float]:
    """Time domain, spectrum, entropies and DFA. For an event, pass `beats.between(...)`."""
    return (
        time_domain(beats)
        | frequency_domain(beats, settings)
        | entropies(beats, settings)
        | dfa(beats, settings)
    )


def window_measures(
    beats: Beats, windows: Windows, settings: Settings = DEFAULTS
) -> Measures[Floats]:
    """A row per window: its span and beats, its standard measures and Poincaré descriptors.

    Windows of two minutes or more get everything in `standard_measures`. Shorter ones get the
    time-domain measures that they can hold and the ultra-short spectrum.
    """
    first, last = windows.bounds(beats)
    table = Measures(
        {"start_s": windows.start_s, "end_s": windows.end_s, "beats": (last - first).astype(float)}
    )
    if len(windows) and (windows.end_s - windows.start_s).min() >= NEEDED_S["lf"] - 1e-6:
        # One beat earlier, so that the interval which leads into the window is kept.
        parts = (beats[max(a - 1, 0) : b] for a, b in zip(first, last, strict=True))
        table |= _stacked([standard_measures(part, settings) for part in parts])
    else:
        table |= time_domain_windows(beats, windows)
        table |= frequency_domain_windows(beats, windows, settings)
    return table | poincare_windows(beats, windows).descriptors


def _stacked(rows: list[Measures[float]]) -> Measures[Floats]:
    table: Measures[Floats] = Measures({})
    for name in rows[0].values:
        reason = next((row.unavailable[name] for row in rows if name in row.unavailable), "")
        column = np.array([row[name] for row in rows])
        table |= explained_columns({name: column}, reason)
    return table
