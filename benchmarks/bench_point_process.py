"""The point process against the C++ package `pointprocess`, and over a whole day."""

import os
import time
import tracemalloc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from benchmarks.correction_scoring import labelled_beats
from benchmarks.harness import Row, Skipped, best_cpu_s
from host.beats import Beats, Floats
from host.pointprocess import Tracker, fit_point_process, instant_features

STRETCH_S = 240.0


def run() -> Iterator[Row]:
    days = [time_s for time_s, _ in labelled_beats("nsr2db", "ecg").values()]
    yield from _day(Beats.from_times(days[0]))
    if not find_spec("pointprocess"):
        raise Skipped("needs pointprocess: pip install 'beatwise[bench]'")
    starts_s = [(day_s, hour * 3600) for day_s in days for hour in (4, 16)]
    yield from _against_peer([stretch(day_s, start_s) for day_s, start_s in starts_s])
    bigeminy_s = stretch(labelled_beats("mitdb", "atr")["106"][0], 0)
    steps = np.array([(step.mu, step.converged) for step in peer_fit(bigeminy_s).results])
    errors_s = fit_point_process(bigeminy_s, lags_inside_window=True).mean_rr_s - steps[:, 0]
    yield Row(
        "Point process: within 0.5 ms of pointprocess among uncorrected ectopic beats (mitdb 106)",
        f"{np.mean(np.abs(errors_s) <= 0.0005):.0%}; the peer converges: {steps[:, 1].mean():.0%}",
    )


def stretch(time_s: Floats, start_s: float) -> Floats:
    inside_s = time_s[(time_s >= start_s) & (time_s < start_s + STRETCH_S)]
    return inside_s - inside_s[0]


def peer_fit(beats_s: Floats) -> Any:
    """AR(9) with a constant and censoring, a 60 s window, 5 ms steps, weights fading by 0.02/s."""
    import pointprocess

    law = pointprocess.Distributions.InverseGaussian
    with _muted():
        return pointprocess.compute_full_regression(
            beats_s.tolist(), 60, 0.005, 9, True, True, 0.02, law, 1000
        )


@contextmanager
def _muted() -> Iterator[None]:
    """The peer draws a progress bar from C++, past Python's streams."""
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    with open(os.devnull, "wb") as nowhere:
        try:
            for stream in saved:
                os.dup2(nowhere.fileno(), stream)
            yield
        finally:
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)


def _against_peer(stretches: list[Floats]) -> Iterator[Row]:
    shares, costs_s = [], []
    for beats_s in stretches:
        ours = partial(fit_point_process, beats_s, lags_inside_window=True)
        try:
            theirs_s = np.array([step.mu for step in peer_fit(beats_s).results])
        except RuntimeError:  # the peer gives up on some stretches
            continue
        shares.append(np.mean(np.abs(ours().mean_rr_s - theirs_s) <= 0.0005))
        costs_s.append(best_cpu_s(ours, partial(peer_fit, beats_s), rounds=2))
    yield Row(
        "Point process: steps with the mean within 0.5 ms of pointprocess",
        f"{np.mean(shares):.2%}; worst of {len(shares)} stretches {min(shares):.2%}",
        "95%",
        bool(min(shares) >= 0.95),
    )
    ours_s, theirs_s = np.array(costs_s).T
    ratio = theirs_s.sum() / ours_s.sum()
    yield Row(
        "Point process: speed over pointprocess, AR(9) in 5 ms steps",
        f"{ratio:.0f} times; worst stretch {min(theirs_s / ours_s):.0f}",
        "100 times",
        bool(ratio >= 100),
    )


def _day(beats: Beats) -> Iterator[Row]:
    tenth = beats[: len(beats) // 10]
    instant_features(beats[:300])
    day_s, tenth_s = best_cpu_s(*(partial(instant_features, b) for b in (beats, tenth)), rounds=1)
    name = f"Point process: every feature at each of a day's {len(beats):,} beats"
    yield Row(name, f"{day_s:.1f} s", "20 s", day_s <= 20)
    ratio = day_s / tenth_s
    yield Row("Point process: that day over its first tenth", f"{ratio:.1f}", "12", ratio <= 12)

    tracemalloc.start()
    instant_features(beats)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    yield Row("Point process: memory allocated for that day", f"{peak_mb:.0f} MB at the peak")

    tracker = Tracker()
    tracker.extend(beats.time_s[:300], beats.rr_ms[:300])
    start_s = time.process_time()
    for time_s in beats.time_s[300:1300]:
        tracker.push(time_s)
    each_ms = time.process_time() - start_s
    yield Row("Point process: every feature for one live beat", f"{each_ms:.2f} ms")
