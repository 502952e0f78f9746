"""Mains hum, baseline wander, muscle noise and motion artefacts."""

import math

import numpy as np

from sim.scenario import Floats, Scenario

_WANDER_HZ = (0.03, 0.6)
_MOTION_HZ = (1.0, 12.0)  # overlaps the QRS band, which is what makes motion hard
_MOTION_S = (1.0, 4.0)
_SLOT_S = 10.0  # holds at most one burst of motion
_WAVES = 6


def _waves(random: np.random.Generator, band_hz: tuple[float, float], time_s: Floats) -> Floats:
    """A sum of sines with an RMS of 1, one from each part of the band."""
    edges_hz = np.geomspace(*band_hz, _WAVES + 1)
    cycles = np.outer(time_s, random.uniform(edges_hz[:-1], edges_hz[1:])) + random.random(_WAVES)
    return np.asarray(np.sin(2 * np.pi * cycles).sum(axis=1) * math.sqrt(2 / _WAVES))


def motion_bursts(scenario: Scenario, start_s: float, end_s: float) -> list[tuple[float, float]]:
    """The (start_s, end_s) of each burst of motion that touches a span."""
    bursts = []
    if scenario.noise.motion_mv:
        for slot in range(int(start_s // _SLOT_S), int(end_s // _SLOT_S) + 1):
            random = scenario.random(1, slot)
            if random.random() < scenario.noise.motion_per_hour * _SLOT_S / 3600:
                length_s = random.uniform(*_MOTION_S)
                onset_s = slot * _SLOT_S + random.uniform(0, _SLOT_S - length_s)
                bursts.append((onset_s, onset_s + length_s))
    return [burst for burst in bursts if burst[0] <= end_s and burst[1] > start_s]


def noise_mv(scenario: Scenario, time_s: Floats, page: int) -> Floats:
    """The noise on one page of the ECG. It depends on no other page."""
    noise = scenario.noise
    total = np.zeros(time_s.size)
    if noise.hum_mv:
        total += noise.hum_mv * np.sin(2 * np.pi * (noise.mains_hz * time_s % 1))
    if noise.wander_mv:
        knots_s = np.arange(math.floor(time_s[0] * 25), math.ceil(time_s[-1] * 25) + 1) / 25
        wander = _waves(scenario.random(2), _WANDER_HZ, knots_s)
        total += noise.wander_mv * np.interp(time_s, knots_s, wander)
    if noise.muscle_mv:
        total += noise.muscle_mv * scenario.random(3, page).standard_normal(time_s.size)
    for start_s, end_s in motion_bursts(scenario, time_s[0], time_s[-1]):
        inside = slice(*np.searchsorted(time_s, [start_s, end_s]))
        taper = math.sqrt(2) * np.sin(np.pi * (time_s[inside] - start_s) / (end_s - start_s))
        burst = _waves(scenario.random(4, int(start_s // _SLOT_S)), _MOTION_HZ, time_s[inside])
        total[inside] += noise.motion_mv * taper * burst
    return total
