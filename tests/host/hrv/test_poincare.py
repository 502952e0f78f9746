import numpy as np
import pytest

from host.hrv.poincare import lag_pairs, poincare, poincare_windows
from host.hrv.windows import sliding_windows
from tests.host.hrv.series import from_intervals, resting_ms, with_gaps


def by_definition(rr_ms, lag, min_pairs):
    spans = [rr_ms[n : n + lag + 1] for n in range(rr_ms.size - lag)]
    points = np.array([span[[0, -1]] for span in spans if not np.isnan(span).any()])
    if len(points) < min_pairs:
        return [np.nan] * 7
    x, y = points.T
    sd1, sd2 = np.std(x - y, ddof=1) / 2**0.5, np.std(x + y, ddof=1) / 2**0.5
    distance = np.hypot(x - x.mean(), y - y.mean())
    sdrr = np.sqrt((sd1**2 + sd2**2) / 2)
    return [sd1, sd2, sd1 / sd2, np.pi * sd1 * sd2, distance.mean(), distance.std(ddof=1), sdrr]


@pytest.mark.parametrize(("window_s", "lags", "min_pairs"), [(35, 20, 10), (15, 10, 3)])
def test_windows_follow_the_definition(window_s, lags, min_pairs):
    beats = with_gaps(from_intervals(resting_ms(200)), [60, 140, 150])
    windows = sliding_windows(beats.time_s[-1], window_s=window_s)
    result = poincare_windows(beats, windows, lags=lags, min_pairs=min_pairs)
    expected = np.array(
        [
            [by_definition(beats.rr_ms[a:b], lag, min_pairs) for lag in range(1, lags + 1)]
            for a, b in zip(*windows.bounds(beats), strict=True)
        ]
    )
    assert 0 < np.isnan(expected).mean() < 0.5
    np.testing.assert_allclose(np.stack(list(result.by_lag.values()), axis=-1), expected, rtol=1e-9)
    np.testing.assert_allclose(result.descriptors["sd2_auc_ms"], np.trapezoid(expected[..., 1]))
    np.testing.assert_allclose(result.descriptors["area_max_ms2"], expected[..., 3].max(axis=1))


def test_a_sine_gives_its_closed_form():
    result = poincare(from_intervals(900 + 40 * np.sin(0.7 * np.arange(5000))))
    lags = np.arange(1, 21)
    np.testing.assert_allclose(result.by_lag["sd1_ms"], 40 * abs(np.sin(0.35 * lags)), rtol=1e-3)
    np.testing.assert_allclose(result.by_lag["sd2_ms"], 40 * abs(np.cos(0.35 * lags)), rtol=1e-3)


def test_eleven_intervals_give_lag_one_alone():
    result = poincare(from_intervals(resting_ms(11))).descriptors
    assert result["sd1_lag1_ms"] > 0
    assert "30 intervals" in result.unavailable["sd1_auc_ms"]


def test_a_constant_series_has_axes_but_no_ratio():
    result = poincare(from_intervals(np.full(60, 833.3))).descriptors
    assert result["sd1_auc_ms"] == result["dist_sd_max_ms"] == 0
    assert set(result.unavailable) == {"sd12_lag1", "sd12_max", "sd12_auc"}


def test_drawn_points_skip_gaps():
    x_ms, y_ms = lag_pairs(with_gaps(from_intervals([700, 710, 720, 730, 740, 750]), [3]), 2)
    assert (x_ms.tolist(), y_ms.tolist()) == ([730], [750])
