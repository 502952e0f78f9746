import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.bench_hrv import AGREEMENT_PCT, differences_from_neurokit_pct
from host.beats import MAX_RR_MS, MIN_RR_MS, Beats
from host.hrv.correction import correct_beats
from host.hrv.poincare import poincare
from host.hrv.schf import schf
from host.hrv.settings import Settings
from host.hrv.standard import standard_measures, window_measures
from host.hrv.trust import assess_beats
from host.hrv.windows import sliding_windows
from host.recording import Waveform
from tests.host.hrv.series import from_intervals, resting_ms


@st.composite
def rough_series(draw):
    """From nothing to minutes, from constant to chaotic, with any share of wild intervals."""
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    count = draw(st.sampled_from([0, 1, 2, 3, 7, 12, 30, 100, 500]))
    spread = draw(st.sampled_from([0, 0.03, 0.4]))
    rr_s = draw(st.sampled_from([0.25, 0.8, 2.4])) * np.exp(spread * rng.standard_normal(count))
    wild = rng.random(count) < draw(st.sampled_from([0, 0.02, 0.3, 1]))
    rr_s[wild] = np.exp(rng.uniform(-4, 2, wild.sum()))
    return Beats.from_times(np.cumsum(rr_s), qrs=rng.standard_normal((count, 3)))


@given(rough_series())
def test_any_series_gives_values_or_reasons(beats):
    mended = correct_beats(beats)
    assert (np.diff(mended.time_s) > 0).all()
    assert not (mended.rr_ms < 0.75 * MIN_RR_MS).any()
    assert not (mended.rr_ms > MAX_RR_MS).any()
    elapsed_ms = np.diff(beats.time_s, prepend=np.nan) * 1000
    after_long_gap_s = beats.time_s[elapsed_ms > MAX_RR_MS]
    assert np.isnan(mended.rr_ms[np.searchsorted(mended.time_s, after_long_gap_s)]).all()
    for result in (
        standard_measures(mended),
        poincare(mended).descriptors,
        window_measures(mended, sliding_windows(200)),
        window_measures(mended, sliding_windows(300, window_s=150, step_s=150)),
        assess_beats(mended).measures,
        schf(mended).measures,
        schf(mended, Waveform(np.sin(np.arange(2000) / 3), 4)).measures,
    ):
        missing = {name for name, value in result.values.items() if not np.isfinite(value).all()}
        assert missing == set(result.unavailable)
        assert all(result.unavailable.values())


def test_eleven_intervals_give_what_they_can():
    result = standard_measures(from_intervals(resting_ms(11)))
    assert result["rmssd_ms"] > 0
    assert "needs 60 s" in result.unavailable["hf_ms2"]


def test_a_window_depends_on_its_own_intervals_alone():
    beats, windows = from_intervals(resting_ms()), sliding_windows(135, start_s=100)
    alone = window_measures(beats.between(98, 135), windows)
    for name, column in window_measures(beats, windows).values.items():
        assert alone[name] == pytest.approx(column, rel=1e-12)


def test_long_windows_get_every_standard_measure():
    beats = from_intervals(resting_ms(800))
    table = window_measures(beats, sliding_windows(600, window_s=300, step_s=300))
    for name, value in standard_measures(beats.between(0, 300)).values.items():
        assert table[name][0] == pytest.approx(value, nan_ok=True)


def test_settings_go_into_json():
    assert json.loads(json.dumps(asdict(Settings())))["hf_hz"] == [0.15, 0.4]


def test_shared_definitions_agree_with_neurokit(data):
    for name, differences_pct in differences_from_neurokit_pct(series=4).items():
        assert np.abs(differences_pct).max() < AGREEMENT_PCT[name], name
