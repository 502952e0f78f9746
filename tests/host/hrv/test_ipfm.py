import numpy as np
import pytest

from host.beats import Beats
from host.errors import InputError
from host.hrv.correction import correct_beats
from host.hrv.ipfm import heart_rate_signal
from tests.host.hrv.series import modulated, with_gaps


def test_the_modulating_signal_is_recovered_apart_from_the_mean_rate():
    fast = [(0.1, 0.04), (0.4, 0.03)]
    signal = heart_rate_signal(modulated([(0.005, 0.1), *fast], duration_s=400))
    time_s, inner = signal.time_s, slice(120, -120)
    assert np.diff(time_s) == pytest.approx(0.25)
    truth = sum(a * np.cos(2 * np.pi * f * time_s) for f, a in fast)
    np.testing.assert_allclose(signal.modulation[inner], truth[inner], atol=0.002)
    mean_hz = 1.2 * (1 + 0.1 * np.cos(2 * np.pi * 0.005 * time_s))
    np.testing.assert_allclose(signal.mean_rate_hz[inner], mean_hz[inner], rtol=0.002)
    assert np.abs(signal.modulation).max() < 0.09  # the ends do not ring


def test_a_resetting_ectopic_beat_leaves_no_spike():
    time_s = modulated([(0.1, 0.03)]).time_s
    time_s[150:] -= 0.3
    beats = Beats.from_times(time_s)
    assert np.abs(heart_rate_signal(beats).modulation).max() > 0.3
    assert np.abs(heart_rate_signal(correct_beats(beats)).modulation).max() < 0.04


def test_a_gap_is_refused():
    with pytest.raises(InputError, match="without a gap"):
        heart_rate_signal(with_gaps(modulated([(0.1, 0.03)]), [50]))
