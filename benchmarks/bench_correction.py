"""Beat correction beside NeuroKit2's: planted faults, and the ectopic beats of mitdb."""

from collections.abc import Iterator

import numpy as np

from benchmarks import correction_scoring as scoring
from benchmarks.harness import Row
from host.beats import Floats
from host.hrv.correction import correct_beats
from sim.rhythm import simulate_rhythm
from sim.scenario import Scenario, State


def simulated_series(count: int = 80) -> list[Floats]:
    """Five minutes each, from 48 to 110 bpm and from very little variability to very much."""
    rng = np.random.default_rng(7)
    series = []
    for seed in range(count):
        rate_bpm = rng.uniform(48, 110)
        lf_ms2, hf_ms2 = (66 / rate_bpm) ** 3 * 10 ** rng.uniform(2, 3.5, 2)
        state = State(
            heart_rate_bpm=rate_bpm,
            lf_ms2=lf_ms2,
            hf_ms2=hf_ms2,
            breathing_hz=rng.uniform(0.1, 0.36),
        )
        series.append(simulate_rhythm(Scenario(seed=1000 + seed, state=state), 300).beat_times_s)
    return series


def run() -> Iterator[Row]:
    yield from scoring.planted_rows("beatwise, simulated", correct_beats, simulated_series(), True)
    mitdb = scoring.clean_series("mitdb", "atr")
    nsr2db = scoring.clean_series("nsr2db", "ecg")[1::4]
    yield from scoring.planted_rows("beatwise, mitdb", correct_beats, mitdb, True)
    yield from scoring.planted_rows("beatwise, nsr2db", correct_beats, nsr2db, True)
    yield from scoring.ectopic_rows("beatwise", scoring.flagged_by(correct_beats))
    for name, series in (("simulated", simulated_series()), ("mitdb", mitdb), ("nsr2db", nsr2db)):
        label = f"NeuroKit2, {name}"
        yield from scoring.planted_rows(
            label, scoring.neurokit_correction, series, False, ("mixed",)
        )
    yield from scoring.ectopic_rows("NeuroKit2", scoring.flagged_by_neurokit)
