"""Goodness of fit, order selection and the nonlinearity test."""

from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import invgauss, kstest

from host import InputError
from host.pointprocess import GoodnessOfFit, instant_features, nonlinearity_test, select_order
from tests.host.pointprocess.systems import AR2, KAPPA, ar2_intervals, beats_of, times


def true_means(rr_s):
    return AR2[0] + AR2[1] * rr_s[1:-1] + AR2[2] * rr_s[:-2]


def test_the_true_model_is_accepted_at_about_the_nominal_rate():
    series = ar2_intervals(500, series=600)
    results = [GoodnessOfFit.of(rr_s[2:], true_means(rr_s), KAPPA) for rr_s in series]
    assert 0.925 < np.mean([r.ks_distance <= r.ks_limit for r in results]) < 0.975
    assert np.mean([r.lags_outside / 60 for r in results]) == pytest.approx(0.0455, abs=0.006)


def test_the_distance_is_the_ordinary_ks_statistic():
    rr_s = ar2_intervals(300)
    uniform = invgauss.cdf(rr_s[2:], true_means(rr_s) / 700, scale=700)
    result = GoodnessOfFit.of(rr_s[2:], true_means(rr_s), 700.0)
    assert result.ks_distance == pytest.approx(kstest(uniform, "uniform").statistic)
    assert result.ks_limit == pytest.approx(1.36 / np.sqrt(298))


def test_a_wrong_spread_fails_ks_and_a_missing_memory_fails_the_autocorrelation():
    rr_s = ar2_intervals(2000)
    assert not GoodnessOfFit.of(rr_s[2:], true_means(rr_s), 2 * KAPPA).accepted
    memoryless = GoodnessOfFit.of(rr_s, np.array(0.85), 0.85**3 / rr_s.var())
    assert memoryless.ks_distance < memoryless.ks_limit
    expected = lfilter([1, 0.6 - 0.9], [1, -0.9, 0.5], np.arange(61) == 0)[1:]
    assert memoryless.autocorrelation[:4] == pytest.approx(expected[:4], abs=0.07)
    excess = np.maximum(np.abs(expected) - 2 / np.sqrt(2000), 0)
    assert memoryless.squared_distances == pytest.approx(np.sum(excess**2), rel=0.2)


def test_no_pair_of_the_autocorrelation_spans_a_gap():
    rr_s = ar2_intervals(600)
    rr_s[::6] = np.nan
    assert GoodnessOfFit.of(rr_s, np.array(0.85), KAPPA).autocorrelation.size == 4


def test_each_law_is_tested_on_an_interval_that_it_has_not_seen():
    rr_s = ar2_intervals(200)
    table = instant_features(beats_of(rr_s), groups=[])
    mean_s, sd_s = (table.features[name][:-1] / 1000 for name in ("mean_rr_ms", "sd_rr_ms"))
    kappa = mean_s**3 / sd_s**2
    uniform = invgauss.cdf(rr_s, mean_s / kappa, scale=kappa)
    assert table.goodness.quantiles == pytest.approx(np.sort(uniform[np.isfinite(uniform)]))


def test_aic_mostly_finds_the_true_order_and_never_too_low_a_one():
    by_aic, overall = Counter(), Counter()
    for rr_s in ar2_intervals(400, series=60):
        candidates = select_order(times(rr_s), orders=range(1, 11))
        by_aic[min(candidates, key=lambda c: c.aic).model.orders[0]] += 1
        overall[candidates[0].model.orders[0]] += 1
    assert 0.58 < by_aic[2] / 60 < 0.86
    assert overall[2] / 60 > 0.55
    assert by_aic[1] == overall[1] == 0


def test_order_selection_takes_nonlinear_orders_and_refuses_too_few_beats():
    beats = beats_of(ar2_intervals(400))
    best = select_order(beats, "laguerre", [(1, 0, 0), (6, 0, 0), (6, 5, 4)])[0]
    assert best.model.orders == (6, 0, 0)
    with pytest.raises(InputError, match="longer stretch"):
        select_order(beats[:30])


def rejections(series):
    tests = [nonlinearity_test(times(0.8 + 0.02 * x), replicates=100, seed=1) for x in series]
    return sum(test.p_value <= 0.05 for test in tests)


def test_a_linear_process_is_rejected_at_about_the_nominal_rate():
    noise = np.random.default_rng(0).normal(size=(100, 400))
    assert 1 <= rejections(lfilter([1], [1, -0.5], noise)) <= 11


def test_a_bilinear_process_is_rejected():
    noise = np.random.default_rng(0).normal(size=(400, 20))
    x = noise.copy()
    for t in range(1, 400):
        x[t] += 0.4 * x[t - 1] * noise[t - 1]
    assert rejections(x.T) >= 19


@pytest.mark.parametrize(
    ("count", "why"), [(0, "no stretch"), (20, "no stretch"), (99, "constant")]
)
def test_the_nonlinearity_test_says_why_it_cannot_run(count, why):
    result = nonlinearity_test(np.arange(count) * 0.8)
    assert np.isnan(result.p_value)
    assert why in result.unavailable
