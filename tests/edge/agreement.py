"""The fixed-point windows beside the host's float code, for tests and the benchmark."""

import numpy as np

from edge.poincare import DESCRIPTORS, QUANTIFIERS, ROW, to_float
from host.beats import Beats
from host.hrv.poincare import QUANTIFIERS as UNITS
from host.hrv.poincare import poincare_windows
from host.hrv.windows import sliding_windows

RHYTHMS = ("random", "alternating", "two-valued", "sine", "ramp", "outlier")


def beat_ticks(rhythm, fs_hz, mean_ms, spread_ms, seed, duration_s=75):
    """Beat times in 1/256 sample."""
    random, n = np.random.default_rng(seed), np.arange(5 * duration_s + 1)
    shape = {
        "random": random.standard_normal(n.size),
        "alternating": (-1.0) ** n,
        "two-valued": random.choice([-1.0, 1.0], n.size, p=[0.8, 0.2]),
        "sine": np.sin(n * random.uniform(0.1, 3)),
        "ramp": n / 50 - 1,
        "outlier": n % 97 == 30,
    }[rhythm]
    ticks = np.ceil(np.clip(mean_ms + spread_ms * shape, 200, 3000) * fs_hz * 256 / 1000 - 1e-6)
    ticks += (random.random(n.size) < random.choice([0, 0.02, 1])) * random.integers(0, 2, n.size)
    ticks = np.cumsum(ticks).astype(int)
    return ticks[ticks < duration_s * fs_hz * 256]


def on_edge(windows, ticks, end, poor=(), after_gap=(), delay=0):
    """Feed beats, each `delay` samples after the fact. Returns (index, beats, values) a window."""
    finished, position = [], 0

    def move_to(sample):
        nonlocal position
        done = windows.advance(sample - position)
        position = sample
        while done:
            finished.append((windows.index, windows.beats, list(windows.values)))
            done = windows.advance(0)

    for index, tick in enumerate(map(int, ticks)):
        if index in after_gap:
            move_to(tick // 256)
            windows.gap()
        else:
            move_to(min(end, tick // 256 + delay * (index + 1 not in after_gap)))
        windows.beat(tick - 256 * position, index in poor)
    move_to(end)
    windows.gap()
    move_to(end)
    return finished


def as_floats(finished):
    values = [[to_float(value) for value in values] for _, _, values in finished]
    return np.reshape(values, (-1, len(QUANTIFIERS), ROW))


def on_host(ticks, fs_hz, end, poor=(), after_gap=()):
    """The beats in each window, and its values laid out as on the edge."""
    index = np.arange(len(ticks))
    beats = Beats.from_times(
        np.asarray(ticks) / (256 * fs_hz),
        poor=np.isin(index, list(poor)),
        after_gap=np.isin(index, list(after_gap)),
    )
    windows = sliding_windows(end / fs_hz)
    table = poincare_windows(beats, windows)
    rows = [
        np.column_stack(
            [table.by_lag[name + UNITS[name]]]
            + [table.descriptors[f"{name}_{each}{UNITS[name]}"] for each in DESCRIPTORS]
        )
        for name in QUANTIFIERS
    ]
    first, last = windows.bounds(beats)
    return (last - first).tolist(), np.stack(rows, axis=1)


def share_of_tolerance(edge, host):
    """1 is 0.5% or 0.05 ms, whichever is more; for the ratio 0.001, for the area 0.05 ms².

    Those two need a floor because the host rounds intervals to 1 ns, and so misses an exact 0.
    """
    floor = np.array([0.05, 0.05, 0.001, 0.05, 0.05, 0.05])[:, None]
    return np.abs(edge - host) / np.maximum(0.005 * host, floor)
