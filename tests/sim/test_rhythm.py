from dataclasses import replace

import numpy as np
import pytest
from scipy import interpolate, optimize, signal, stats

from sim.arma import GRID_HZ
from sim.ipfm import Kind, Pacemaker
from sim.rhythm import simulate_rhythm
from sim.scenario import STATES, Noise, Scenario, ScenarioError, State

STILL = State(heart_rate_bpm=60, lf_ms2=0, hf_ms2=0)
STEADY = Scenario(state=STILL, rate_drift_pct=0, breathing_drift_pct=0)
DAY_S = 86_400


def spectrum(rhythm):
    """Of the intervals, by a route that shares nothing with the simulator."""
    beats_s = rhythm.beat_times_s[1:]
    grid_s = np.arange(beats_s[0], beats_s[-1], 0.25)
    even_ms = interpolate.make_interp_spline(beats_s, rhythm.rr_ms, k=7)(grid_s)
    return signal.welch(even_ms, 4, nperseg=1024)


def test_beats_solve_the_integral_of_a_sine():
    def integral(t):
        return (t + 0.2 * (1 - np.cos(2 * np.pi * 0.3 * t)) / (2 * np.pi * 0.3)) / 0.8

    time_s = np.arange(2001) / GRID_HZ
    rate_hz = (1 + 0.2 * np.sin(2 * np.pi * 0.3 * time_s)) / 0.8
    pacemaker = Pacemaker(Scenario(), np.random.default_rng(0))
    first, _ = pacemaker.fire(time_s[:701], rate_hz[:701])
    second, _ = pacemaker.fire(time_s[700:], rate_hz[700:])
    exact_s = [optimize.brentq(lambda t, k=k: integral(t) - k - 0.5, 0, 101) for k in range(125)]
    assert np.append(first, second) == pytest.approx(exact_s, abs=0.0003)


@pytest.mark.parametrize("bpm", [25, 60, 73.3, 240])
def test_an_unmodulated_heart_is_a_metronome(bpm):
    scenario = replace(STEADY, state=replace(STILL, heart_rate_bpm=bpm), starts_on_beat=True)
    beats_s = simulate_rhythm(scenario, 999.9).beat_times_s
    assert beats_s == pytest.approx(np.arange(0, 999.9, 60 / bpm), abs=1e-8)


@pytest.mark.parametrize(("bpm", "ratio", "breathing_hz"), [(60, 0.5, 0.25), (85, 5, 0.35)])
def test_a_long_series_has_the_prescribed_peaks_and_powers(bpm, ratio, breathing_hz):
    state = State(heart_rate_bpm=bpm, lf_hz=0.09, breathing_hz=breathing_hz).with_lf_hf(ratio)
    rhythm = simulate_rhythm(Scenario(state=state, rate_drift_pct=0), DAY_S)
    frequency_hz, density = spectrum(rhythm)
    low = frequency_hz < 0.16
    lf_ms2, hf_ms2 = (density[band].sum() * frequency_hz[1] for band in (low, ~low))
    assert lf_ms2 + hf_ms2 == pytest.approx(1400, rel=0.04)
    assert lf_ms2 / hf_ms2 == pytest.approx(ratio, rel=0.08)
    assert frequency_hz[density[low].argmax()] == pytest.approx(0.09, abs=0.006)
    assert frequency_hz[(density * ~low).argmax()] == pytest.approx(breathing_hz, abs=0.015)
    assert rhythm.rr_ms.mean() == pytest.approx(60_000 / bpm, rel=0.001)


def test_the_threshold_drifts_by_the_prescribed_amount_below_the_lf_band():
    rhythm = simulate_rhythm(replace(STEADY, rate_drift_pct=3), DAY_S / 2)
    frequency_hz, density = spectrum(rhythm)
    assert rhythm.rr_ms.std() == pytest.approx(30, rel=0.1)
    assert density[frequency_hz > 0.04].sum() < 0.005 * density.sum()


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_heart_speeds_up_on_inspiration_by_the_prescribed_share(share):
    state = replace(STILL, hf_ms2=500, respiratory_share=share)
    rhythm = simulate_rhythm(Scenario(state=state), 20_000)
    correlation = np.corrcoef(rhythm.modulation, rhythm.respiration)[0, 1]
    assert correlation == pytest.approx(np.sqrt(share), abs=0.06)


def test_breath_times_are_the_tops_of_a_wave_that_drifts_as_prescribed():
    rhythm = simulate_rhythm(Scenario(breathing_drift_pct=10), 20_000)
    tops_s = rhythm.time_s[signal.find_peaks(rhythm.respiration)[0]]
    assert rhythm.breath_times_s == pytest.approx(tops_s, abs=0.08)
    assert tops_s.size / 20_000 == pytest.approx(0.25, rel=0.01)
    assert stats.variation(np.diff(tops_s)) == pytest.approx(0.1, rel=0.12)
    assert rhythm.respiration.var() == pytest.approx(1, rel=0.03)


def test_sighs_are_whole_deep_breaths_at_the_prescribed_rate():
    rhythm = simulate_rhythm(replace(STEADY, sighs_per_hour=40), 36_000)
    depths = (rhythm.respiration_at(rhythm.breath_times_s) / np.sqrt(2) + 1) / 2
    assert set(depths.round(1)) == {1, 2.5}
    assert (depths > 2).sum() == pytest.approx(400, rel=0.15)
    assert abs(np.diff(rhythm.respiration)).max() < 0.3  # no jump between steps


def test_ectopic_beats_have_their_share_and_their_pause():
    rhythm = simulate_rhythm(replace(STEADY, atrial_pct=4, ventricular_pct=10), 20_000)
    before_ms, after_ms, kind = rhythm.rr_ms[:-1], rhythm.rr_ms[1:], rhythm.kind[1:-1]
    assert np.bincount(kind) / kind.size == pytest.approx([0.86, 0.04, 0.1], rel=0.1)
    assert before_ms[kind != Kind.NORMAL].max() <= 750
    assert after_ms[kind == Kind.ATRIAL] == pytest.approx(1000)
    assert (before_ms + after_ms)[kind == Kind.VENTRICULAR] == pytest.approx(2000)


def test_chaos_changes_the_dynamics_and_neither_spectrum_nor_histogram():
    noise, chaos = (
        (simulate_rhythm(replace(STEADY, state=state), 5000).rr_ms - 1000) / 40
        for state in (replace(STILL, jitter_ms2=800, chaos=share) for share in (0, 1))
    )
    assert chaos[1:] == pytest.approx(1 - 2 * chaos[:-1] ** 2, abs=1e-6)
    assert abs(np.corrcoef(noise[1:], noise[:-1] ** 2)[0, 1]) < 0.05
    assert stats.ks_2samp(noise, chaos).statistic < 0.04
    for lag in range(1, 6):
        assert abs(np.corrcoef(chaos[lag:], chaos[:-lag])[0, 1]) < 0.05


def test_a_script_ramps_between_states_and_repeats():
    fast = replace(STILL, label="fast", heart_rate_bpm=120)
    scenario = replace(STEADY, script=((100, fast),), transition_s=10, repeat_s=150)
    rhythm = simulate_rhythm(scenario, 400)
    times_s = [0, 99, 105, 110, 149, 155, 160, 255, 305]
    bpm = 60 / np.interp(times_s, rhythm.time_s, rhythm.mean_rr_s)
    assert bpm == pytest.approx([60, 60, 90, 120, 120, 90, 60, 90, 90])
    assert rhythm.between(261, 299).rr_ms == pytest.approx(500)
    assert [scenario.state_at(t).label for t in (99, 100, 150, 250)] == ["rest", "fast"] * 2


def test_power_follows_the_script():
    scenario = Scenario(script=((20_000, STATES["mental-load"]),), rate_drift_pct=0)
    rhythm = simulate_rhythm(scenario, 40_000)
    assert rhythm.between(0, 20_000).rr_ms.var() == pytest.approx(800 + 600, rel=0.08)
    assert rhythm.between(20_010, 40_000).rr_ms.var() == pytest.approx(450 + 170, rel=0.08)


@pytest.mark.parametrize("duration_s", [0, 199.97, 200, 333])
def test_a_longer_run_begins_with_the_same_beats(duration_s):
    scenario = Scenario(seed=3, state=State(jitter_ms2=100), atrial_pct=5, sighs_per_hour=60)
    longer_s = simulate_rhythm(scenario, 700).beat_times_s
    beats_s = simulate_rhythm(scenario, duration_s).beat_times_s
    assert np.array_equal(beats_s, longer_s[longer_s < duration_s])


def test_seeds_differ():
    first, second = (simulate_rhythm(Scenario(seed), 60).rr_ms[:50] for seed in (0, 1))
    assert abs(first - second).mean() > 10


@pytest.mark.parametrize("bpm", [25, 240])
def test_extreme_settings_still_give_increasing_times(bpm):
    state = State("wild", bpm, 40_000, 40_000, 0.5, 1, jitter_ms2=40_000, chaos=1)
    scenario = Scenario(
        state=state, peak_width_hz=0.2, rate_drift_pct=20, atrial_pct=25, ventricular_pct=25
    )
    assert (simulate_rhythm(scenario, 1000).rr_ms > 0).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: State(heart_rate_bpm=0), "heart_rate_bpm is 0; choose a number from 25 to 240"),
        (lambda: State(lf_ms2=np.nan), "lf_ms2 is nan"),
        (lambda: Noise(hum_mv=-1), "hum_mv"),
        (lambda: Scenario(seed=-1), "seed"),
        (lambda: Scenario(script=((9, STILL), (9, STILL))), "increasing"),
        (lambda: Scenario(script=((9, STILL),), repeat_s=5), "below repeat_s"),
        (lambda: Scenario(leads_off=((9, 3),)), "leads-off"),
        (lambda: simulate_rhythm(Scenario(), np.inf), "duration_s"),
    ],
)
def test_impossible_settings_are_refused_by_name(make, message):
    with pytest.raises(ScenarioError, match=message):
        make()
