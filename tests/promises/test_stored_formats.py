"""Files that a release wrote must open, whole, in every later one. Never regenerate them."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from host import Event, analyze, load_model, read

VERSION_1 = Path(__file__).with_name("version_1")


@pytest.fixture
def recording(tmp_path):
    # A copy, so that a migration cannot change the evidence.
    return read(shutil.copy(VERSION_1 / "recording.beatwise", tmp_path))


def test_a_synthetic_recording_of_version_1_opens_whole(recording):
    beats = recording.beats
    assert (recording.duration_s, len(beats)) == (150, 172)
    assert beats.time_s.sum() == pytest.approx(13139.65725, abs=1e-6)
    assert np.flatnonzero(np.isnan(beats.rr_ms)).tolist() == [0, 153]
    assert beats.qrs.sum() == 3205435
    for signal, size, total in (
        (recording.ecg, 37500, 10761190),
        (recording.respiration, 3750, -23161),
    ):
        assert (len(signal.samples), np.nansum(signal.samples[:], dtype=float)) == (size, total)
    assert recording.events == (
        Event(0, 60, "baseline"),
        Event(70, 60, "task", (("arousal", "7"),)),
        Event(140, 0, "cue"),
    )
    assert recording.started_at.replace(microsecond=0) == datetime(2026, 12, 20, 7, 36, 34, 0, UTC)
    assert "leads off" in recording.warnings[0]


def test_a_model_of_version_1_gives_the_states_that_it_gave(recording):
    model = load_model(VERSION_1 / "model.json")
    assert (model.score.balanced_accuracy, model.score.trials) == (1, 12)
    states = analyze(recording, features="time", model=model).tables["states"]
    assert states["label"] == [None] * 5 + ["rest"] * 3 + ["mental-load"] * 7
    assert states["probability"][7:10] == pytest.approx([0.76790, 0.68364, 0.88395], abs=1e-5)
