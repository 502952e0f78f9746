"""One source, four runtimes, the same beats."""

from array import array
from functools import cache
from itertools import cycle

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edge.detector import BEAT_FIELDS, OFFSET, Detector, stream
from host.detection.compiled import CompiledDetector
from sim.ecg import simulate_ecg
from sim.scenario import NOISES, Scenario, State
from tests.runtimes.cortex_m0 import CortexM0
from tests.runtimes.interpreter import needs_micropython, run_micropython
from tests.runtimes.small_ints import with_small_ints

SECONDS = 10
HOSTILE = ("noise", "rails", "square", "spikes", "jump", "pause")

kinds = st.sampled_from(("ecg", "fast", *HOSTILE))
rates_hz = st.sampled_from([250, 500, 100, 360, 1000])
gains = st.sampled_from([32767, -32767, 200_000, 1000, -30])
seeds = st.integers(0, 3)
blocks = st.lists(st.integers(1, 64), min_size=1, max_size=4).filter(lambda b: np.mean(b) > 6)

ON_MICROPYTHON = """
    import micropython
    from array import array
    from edge.detector import BEAT_FIELDS, Detector
    fs_hz, samples, sizes = given
    detector, start, turn, result = Detector(fs_hz), 0, 0, []
    while start >= 0:
        block = array("h", samples[start : start + sizes[turn % len(sizes)]])
        micropython.heap_lock()
        found = detector.feed(block, len(block)) if block else detector.flush()
        detector.quality()
        micropython.heap_unlock()
        for at in range(0, found * BEAT_FIELDS, BEAT_FIELDS):
            result.append(list(detector.beats[at : at + BEAT_FIELDS]))
            result[-1][0] += 256 * start
        start, turn = start + len(block) if block else -1, turn + 1
"""


@cache
def signal(kind, fs_hz, gain, seed):
    state = State(heart_rate_bpm=180 if kind == "fast" else 70, lf_ms2=50, hf_ms2=50)
    scenario = Scenario(seed=seed, state=state, ventricular_pct=5, noise=NOISES["light"])
    ecg = simulate_ecg(scenario, SECONDS, fs_hz=fs_hz).samples_mv
    ecg = ecg / np.abs(ecg).max()
    random, time_s = np.random.default_rng(seed), np.arange(ecg.size) / fs_hz
    shape = {
        "noise": random.uniform(-1, 1, ecg.size),
        "rails": random.choice([-2, 2], ecg.size),
        "square": np.sign(np.sin(2 * np.pi * (2, 5, 12, 20)[seed] * time_s)),
        "spikes": np.where(time_s % 0.4 < 0.03, 2, -2),
        "jump": ecg * np.where((time_s > 3) & (time_s < 6), 1, 0.01),
        "pause": ecg * ((time_s < 3) | (time_s > 8)),
    }.get(kind, ecg)
    return np.clip(np.round(shape * gain), -32768, 32767).astype(np.int16)


def beats_from(detector, samples, sizes):
    rows, start, sizes = [], 0, cycle(sizes)
    while True:
        block = array("h", samples[start : start + next(sizes)].tobytes())
        found = detector.feed(block, len(block)) if block else detector.flush()
        for at in range(0, found * BEAT_FIELDS, BEAT_FIELDS):
            rows.append(list(detector.beats[at : at + BEAT_FIELDS]))
            rows[-1][OFFSET] += 256 * start
        if not block:
            return rows
        start += len(block)


def on_cpython(kind, fs_hz, gain, seed):
    rows = beats_from(Detector(fs_hz), signal(kind, fs_hz, gain, seed), [64])
    assert len(rows) >= 8 or kind in HOSTILE  # or agreement would mean nothing
    return rows


@given(kinds, rates_hz, gains, seeds, blocks)
@example("ecg", 250, 32767, 0, [1])
def test_numba_and_any_block_size(kind, fs_hz, gain, seed, sizes):
    samples, expected = signal(kind, fs_hz, gain, seed), on_cpython(kind, fs_hz, gain, seed)
    assert beats_from(with_small_ints(stream).Detector(fs_hz), samples, sizes) == expected
    compiled = CompiledDetector(fs_hz)
    rows, last = compiled.scan(samples), compiled.finish()
    last[:, OFFSET] += 256 * samples.size
    assert [*rows.tolist(), *last.tolist()] == expected


@settings(max_examples=settings().max_examples // 2)
@given(kinds, rates_hz, gains, seeds, blocks)
@example("ecg", 250, -32767, 0, [5])
@example("spikes", 500, 32767, 0, [64])
@example("square", 250, 32767, 2, [64])
@example("square", 2000, 32767, 1, [64])
def test_cortex_m0(kind, fs_hz, gain, seed, sizes):
    detector = Detector(fs_hz, CortexM0().convert(stream.step))
    found = beats_from(detector, signal(kind, fs_hz, gain, seed), sizes)
    assert found == on_cpython(kind, fs_hz, gain, seed)


@needs_micropython
@settings(max_examples=settings().max_examples // 2)
@given(kinds, rates_hz, gains, seeds, blocks)
@example("ecg", 250, -32767, 0, [1])
@example("spikes", 500, 32767, 0, [7])
def test_micropython_with_the_heap_locked(kind, fs_hz, gain, seed, sizes):
    samples = signal(kind, fs_hz, gain, seed).tolist()
    found = run_micropython(ON_MICROPYTHON, [fs_hz, samples, sizes])
    assert found == on_cpython(kind, fs_hz, gain, seed)
