from dataclasses import replace

import numpy as np
import pytest

from benchmarks.bench_breathing import bidmc_errors_bpm, physio_errors_bpm
from host.beats import Beats
from host.hrv.schf import schf
from host.hrv.schf_band import search_band
from host.hrv.signals import Spectrum, frequency_grid
from host.recording import Waveform
from tests.host.hrv.series import from_intervals, modulated

GRID_HZ = frequency_grid(1.0)


def bump(centre_hz, width_hz):
    return Spectrum(GRID_HZ, np.exp(-(((GRID_HZ - centre_hz) / width_hz) ** 2)))


def belt(frequency_hz, fs_hz=25, duration_s=300):
    time_s = np.arange(0, duration_s, 1 / fs_hz)
    return Waveform(500 + np.sin(2 * np.pi * frequency_hz * time_s), fs_hz)


def with_qrs(beats, frequency_hz, depth=1.0, seed=0):
    noise = np.random.default_rng(seed).standard_normal((len(beats), 3))
    wave = np.sin(2 * np.pi * frequency_hz * beats.time_s)[:, None] * [depth, -depth, 0]
    return replace(beats, qrs=100 + wave + 0.5 * noise)


@pytest.mark.parametrize("fs_hz", [3.90625, 25, 1000])
def test_fast_breathing_is_inside_the_guided_bands_and_outside_the_classic(fs_hz):
    result = schf(modulated([(0.09, 0.04), (0.45, 0.02)], rate_hz=1.3), belt(0.45, fs_hz))
    values = result.measures
    assert (result.accepted, result.respiration_source, values.unavailable) == (True, "channel", {})
    assert values["respiration_hz"] == pytest.approx(0.45, abs=0.002)
    assert values["hf_power"] == pytest.approx(0.02**2 / 2, rel=0.05)
    assert values["centred_hf_power"] == pytest.approx(0.02**2 / 2, rel=0.05)
    assert values["lf_power"] == pytest.approx(0.04**2 / 2, rel=0.05)
    assert values["lf_norm"] == pytest.approx(0.8, abs=0.01)
    assert values["classic_hf_power"] < 0.05 * values["hf_power"]


def test_the_lf_band_gives_way_to_slow_breathing():
    values = schf(modulated([(0.07, 0.02), (0.135, 0.04)]), belt(0.135)).measures
    assert values["low_hz"] == 0.1
    assert values["lf_power"] == pytest.approx(0.02**2 / 2, rel=0.05)
    assert values["classic_lf_power"] > 4 * values["lf_power"]


def test_the_search_stops_at_each_of_its_limits():
    def widest(centre_hz, width_hz, top_hz):
        spectrum = bump(centre_hz, width_hz)
        return search_band(spectrum, spectrum, centre_hz, top_hz, min_width_hz=0.7)[1:]

    assert widest(0.3, 0.3, top_hz=0.455) == (0.1, 0.455)
    assert widest(0.3, 0.05, top_hz=0.6) == (0.1, 0.38)  # 5% is reached 0.087 Hz from the peak


@pytest.mark.parametrize("min_width_hz", [0.02, 0.11])
def test_the_search_finds_the_best_correlation(min_width_hz):
    heart = Spectrum(GRID_HZ, bump(0.302, 0.04).density + 3 * bump(0.12, 0.03).density)
    breathing = bump(0.3, 0.07)
    bands = [(300 - k, 300 + min(k, 120)) for k in range(10, 201, 10)]
    expected = max(
        (
            np.corrcoef(heart.density[a : b + 1], breathing.density[a : b + 1])[0, 1],
            a / 1e3,
            b / 1e3,
        )
        for a, b in bands
        if b - a >= 1000 * min_width_hz
    )
    assert search_band(heart, breathing, 0.3, 0.6, min_width_hz) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("heart_hz", "breathing_hz", "rule"),
    [(0.08, 0.08, "slower than 0.1"), (0.25, 0.7, "half the heart"), (0.3, 0.35, "less than 0.5")],
)
def test_excluded_recordings_keep_their_values(heart_hz, breathing_hz, rule):
    result = schf(modulated([(heart_hz, 0.04)]), belt(breathing_hz))
    assert not result.accepted
    assert rule in result.exclusions[0]
    assert result.measures["respiration_hz"] == pytest.approx(breathing_hz, abs=0.002)
    assert result.measures["hf_power"] >= 0


def test_intervals_alone_are_not_enough():
    result = schf(modulated([(0.25, 0.04)]))
    assert (result.accepted, result.respiration_source) == (False, None)
    assert "intervals alone" in result.measures.unavailable["rho_max"]


def test_missing_respiration_and_its_start_time_are_respected():
    samples = np.append(belt(0.4, duration_s=100).samples, belt(0.25, duration_s=400).samples)
    samples[7000:7100] = np.nan
    values = schf(modulated([(0.25, 0.04)]), Waveform(samples, 25, start_s=-100)).measures
    assert values["respiration_hz"] == pytest.approx(0.25, abs=0.002)
    assert values["respiration_quality"] > 0.95


def belt_that_loses_frames(frequency_hz, every):
    samples = belt(frequency_hz).samples
    return Waveform(np.where(np.arange(samples.size) % every < 12, np.nan, samples), 25)


@pytest.mark.parametrize("breathing_hz", [0.2, 0.45, 0.6])
def test_a_few_lost_frames_do_not_cost_the_belt(breathing_hz):
    beats = modulated([(breathing_hz, 0.02)], rate_hz=1.5)
    result = schf(beats, belt_that_loses_frames(breathing_hz, every=300))
    assert result.respiration_source == "channel"
    assert result.measures["respiration_hz"] == pytest.approx(breathing_hz, abs=0.002)
    assert result.measures["hf_power"] == pytest.approx(0.02**2 / 2, rel=0.05)


def test_many_lost_frames_give_no_rate_rather_than_their_own():
    result = schf(modulated([(0.6, 0.02)], rate_hz=1.5), belt_that_loses_frames(0.6, every=26))
    assert "no gap" in result.measures.unavailable["respiration_hz"]


@pytest.mark.parametrize("breathing_hz", [0.08, 0.2, 0.45])
def test_breathing_comes_from_the_qrs_not_from_the_rhythm(breathing_hz):
    result = schf(with_qrs(modulated([(0.3, 0.05)]), breathing_hz))
    assert result.respiration_source == "ecg"
    assert result.measures["respiration_hz"] == pytest.approx(breathing_hz, abs=0.004)


@pytest.mark.parametrize("drifting", [False, True])
def test_complexes_without_breathing_give_no_rate(drifting):
    beats = modulated([(0.3, 0.05)])
    for seed in range(20):
        qrs = with_qrs(beats, 0.3, depth=0, seed=seed).qrs - 100
        result = schf(replace(beats, qrs=qrs.cumsum(axis=0) if drifting else qrs))
        assert "no clear breathing" in result.measures.unavailable["respiration_hz"]


def test_a_dead_belt_gives_way_to_the_ecg_with_a_warning():
    beats, dead = modulated([(0.25, 0.04)]), Waveform(np.full(7500, 0.3), 25)
    assert "no clear breathing" in schf(beats, dead).exclusions[0]
    result = schf(with_qrs(beats, 0.25), dead)
    assert result.respiration_source == "ecg"
    assert "derived from the ECG" in result.warnings[0]


def test_a_belt_that_gives_noise_is_warned_of():
    noise = Waveform(np.random.default_rng(0).standard_normal(7500), 25)
    assert "no clear peak" in schf(modulated([(0.25, 0.04)]), noise).warnings[0]


def test_a_constant_rhythm_has_a_breathing_rate_but_no_correlation():
    result = schf(from_intervals(np.full(360, 833.3)), belt(0.25))
    assert result.measures["respiration_hz"] == pytest.approx(0.25, abs=0.002)
    assert result.measures["hf_power"] == 0
    assert "rho_max" in result.measures.unavailable
    assert not result.accepted


def test_the_band_follows_the_breathing_through_a_long_recording():
    rates_hz = [0.2, 0.3, 0.42]
    parts = [with_qrs(modulated([(f, 0.03)], duration_s=301), f) for f in rates_hz]
    time_s = np.concatenate([part.time_s + 305 * k for k, part in enumerate(parts)])
    result = schf(Beats.from_times(time_s, qrs=np.vstack([part.qrs for part in parts])))
    assert (result.accepted, result.epochs, result.accepted_epochs) == (True, 3, 3)
    assert result.measures["respiration_hz"] == pytest.approx(0.3, abs=0.003)
    assert result.measures["hf_power"] == pytest.approx(0.03**2 / 2, rel=0.05)


def test_breathing_rate_from_real_ecgs(data):
    errors_bpm = np.abs(bidmc_errors_bpm())
    assert np.isfinite(errors_bpm).sum() >= 10
    assert np.nanmean(errors_bpm) < 1
    assert np.abs(physio_errors_bpm()).max() < 1
