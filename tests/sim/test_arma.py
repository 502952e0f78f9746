import numpy as np
import pytest
from scipy import signal

from sim.arma import GRID_HZ, STEP, Peak


def run(width_hz, frequency_hz, steps, seed=0):
    peak = Peak(width_hz, np.random.default_rng(seed))
    return np.concatenate([peak.step(frequency_hz).real for _ in range(steps)])


@pytest.mark.parametrize("width_hz", [0.0001, 0.02, 0.2])
def test_the_running_sums_equal_a_recursive_filter(width_hz):
    pole = np.exp(-np.pi * width_hz / np.sqrt(np.sqrt(2) - 1) / GRID_HZ)
    white = np.random.default_rng(0).standard_normal(2 * (3 * STEP + 2))[4::2]
    recovered = signal.lfilter([1, -2 * pole, pole**2], 1, run(width_hz, 0.0, 3))
    assert np.corrcoef(recovered[2:], white[2:])[0, 1] > 0.9999


def test_the_peak_has_the_prescribed_place_width_and_power():
    wave = run(0.04, 0.3, 300)
    frequency_hz, density = signal.welch(wave, GRID_HZ, nperseg=4000)
    b_hz = 0.04 / 2 / 0.6436
    expected = 2 / (np.pi * b_hz) / (1 + ((frequency_hz - 0.3) / b_hz) ** 2) ** 2
    near = abs(frequency_hz - 0.3) < 0.1
    assert density[near] == pytest.approx(expected[near], rel=0.2)
    assert wave.var() == pytest.approx(1, rel=0.04)


def test_the_variance_is_one_from_the_first_sample_and_while_the_peak_moves():
    sweep_hz = np.where(np.arange(STEP) < 100, 0.05, 0.45)
    waves = np.array([run(0.01, sweep_hz, 1, seed) for seed in range(600)])
    assert waves.var(axis=0)[[0, 99, 110, 300, -1]] == pytest.approx(1, rel=0.17)
