import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from edge import poincare, windows
from edge.poincare import LAGS, MISSING, ROW, quantify
from edge.windows import Windows
from host import beats
from tests.edge import agreement
from tests.edge.agreement import as_floats, beat_ticks, on_edge, on_host
from tests.runtimes.cortex_m0 import CortexM0
from tests.runtimes.interpreter import needs_micropython, run_micropython
from tests.runtimes.small_ints import with_small_ints

rhythms = st.sampled_from(agreement.RHYTHMS)
rates_hz = st.sampled_from([125, 250, 360, 500, 2000])
means_ms = st.floats(200, 1100) | st.floats(200, 2400)
spreads_ms = st.sampled_from([0, 0.01, 0.1, 1, 30, 200, 900, 2800])
seeds = st.integers(0, 1000)
some_beats = st.sets(st.integers(0, 150), max_size=4)


@given(rhythms, rates_hz, means_ms, spreads_ms, seeds, some_beats, some_beats, st.floats(0, 3.9))
@example("alternating", 250, 1600, 1400, 0, set(), set(), 0)
@example("alternating", 500, 1100, 900, 1, set(), set(), 0)
@example("random", 250, 200, 0, 0, set(), set(), 0)
@example("random", 250, 800, 0.01, 0, set(), set(), 3.9)
def test_every_quantifier_agrees_with_the_float_code(
    rhythm, fs_hz, mean_ms, spread_ms, seed, poor, after_gap, delay_s
):
    ticks, end = beat_ticks(rhythm, fs_hz, mean_ms, spread_ms, seed), 75 * fs_hz
    delay = 0 if after_gap else int(delay_s * fs_hz)
    finished = on_edge(Windows(fs_hz), ticks, end, poor, after_gap, delay)
    counts, expected = on_host(ticks, fs_hz, end, poor, after_gap)
    assert [row[:2] for row in finished] == list(enumerate(counts))
    np.testing.assert_array_equal(np.isnan(as_floats(finished)), np.isnan(expected))
    assert not (agreement.share_of_tolerance(as_floats(finished), expected) > 1).any()


@settings(max_examples=settings().max_examples // 4)
@given(rhythms, rates_hz, means_ms, spreads_ms, seeds)
@example("outlier", 2000, 200, 2800, 0)
@example("two-valued", 2000, 200, 2800, 0)
@example("alternating", 2000, 1600, 1400, 0)
@example("alternating", 2000, 200, 1, 0)
def test_32_bits_are_enough(rhythm, fs_hz, mean_ms, spread_ms, seed):
    ticks = beat_ticks(rhythm, fs_hz, mean_ms, spread_ms, seed, duration_s=36)
    emulated = Windows(fs_hz, CortexM0().convert(quantify))
    narrow = with_small_ints(windows).Windows(fs_hz, with_small_ints(poincare).quantify)
    assert on_edge(emulated, ticks, 36 * fs_hz) == on_edge(narrow, ticks, 36 * fs_hz) != []


@needs_micropython
def test_micropython_gives_the_same_and_allocates_nothing():
    ticks = beat_ticks("random", 250, 600, 150, 0).tolist()
    script = """
        import micropython
        from edge.windows import Windows
        windows, position, done, result = Windows(250), 0, False, []
        for tick in given:
            micropython.heap_lock()
            windows.beat(tick - position * 256, 0)
            done = windows.advance(tick // 256 - position)
            position = tick // 256
            micropython.heap_unlock()
            if done:
                result.append([windows.index, windows.beats, list(windows.values)])
    """
    expected = on_edge(Windows(250), ticks, 75 * 250)
    assert len(expected) == 3
    assert list(map(tuple, run_micropython(script, ticks))) == expected


def test_an_alternating_rhythm_has_its_closed_form():
    ticks = np.cumsum([0] + [700 * 64, 900 * 64] * 25)
    (values,) = as_floats(on_edge(Windows(250), ticks, 40 * 250))
    sd1, sd2, sd12, area, dist_mean, dist_sd = values[:, 0]  # 43 intervals: 42 pairs at lag 1
    assert sd1 == pytest.approx(200 / 2**0.5 * (42 / 41) ** 0.5, rel=1e-3)
    assert dist_mean == pytest.approx(200 / 2**0.5, rel=1e-3)
    assert sd2 == area == dist_sd == 0
    assert np.isnan(sd12)


def test_too_few_pairs_are_missing_and_lag_1_stays():
    ticks = beat_ticks("random", 250, 1500, 40, 0, duration_s=35)
    ((_, count, values),) = on_edge(Windows(250), ticks, 35 * 250)
    lags = count - 1 - 10
    assert min(values[:lags]) > 0
    assert values[lags:ROW] == [MISSING] * (LAGS - lags) + [values[0], MISSING, MISSING]


def test_the_limits_of_an_interval_are_the_hosts():
    assert (windows.MIN_RR_MS, windows.MAX_RR_MS) == (beats.MIN_RR_MS, beats.MAX_RR_MS)
    for odd_one, usable in ((12799, False), (12800, True), (192000, True), (192001, False)):
        ticks = np.cumsum([51200] * 20 + [odd_one] + [51200] * 19)
        sd1 = as_floats(on_edge(Windows(250), ticks, 40 * 250))[0, 0, 0]
        assert (sd1 > 90) if usable else (sd1 == 0)


def test_a_beat_on_a_boundary_belongs_to_the_later_window():
    hop = 35 * 125 * 128  # half a sample off the grid
    finished = on_edge(Windows(125), [hop - 1, hop, 2 * hop - 1, 2 * hop, 3 * hop], 70 * 125)
    assert [count for _, count, _ in finished] == [3, 3, 2]


def test_hours_of_silence_leave_the_windows_in_step():
    ticks = beat_ticks("random", 500, 800, 40, 0, duration_s=40)
    later = 35 * 500 * 256 * 300
    narrow = with_small_ints(windows).Windows(500)
    finished = on_edge(narrow, [*ticks, *(ticks + later)], later // 256 + 40 * 500)
    assert finished[600] == (600, *finished[0][1:])
    assert finished[300] == (300, 0, [MISSING] * 6 * ROW)


def test_a_flood_of_false_beats_and_unread_windows_overrun_nothing():
    flooded = Windows(250)
    for step in [300] * 3000 + [12800] * 1000:
        flooded.beat(0, False)
        flooded._position += step // 128  # time passes, and nobody collects the windows
    assert flooded.beats == 175
    assert flooded.values[0] == 0
