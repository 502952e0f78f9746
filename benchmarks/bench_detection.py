"""Accuracy and speed of `detect_beats`, beside sleepecg."""

from collections.abc import Iterator

import numpy as np
import sleepecg
import wfdb

from benchmarks.detection_scores import Scores, score
from benchmarks.harness import Row, best_cpu_s, data_folder
from host import detect_beats


def _peer(ecg: np.ndarray, fs_hz: float) -> np.ndarray:
    return sleepecg.detect_heartbeats(ecg, fs_hz) / fs_hz


def _f1(scores: Scores) -> str:
    low, high = scores.interval_95()
    return f"{scores.f1_pct:.2f} ({low:.2f} to {high:.2f})"


def run() -> Iterator[Row]:
    mitdb = sorted(data_folder("mitdb").glob("*.atr"))
    noisy = data_folder("nstdb")
    cases = [
        ("mitdb", mitdb, {}, 99.5),
        ("mitdb, held-out half", mitdb[1::2], {}, 99.5),
        ("mitdb, second lead", mitdb, {"lead": 1}, None),
        *((f"mitdb at {fs_hz} Hz", mitdb, {"fs_hz": fs_hz}, 99.5) for fs_hz in (100, 250, 1000)),
        ("nstdb, 6 dB", sorted(noisy.glob("*e06.atr")), {}, 92),
        ("nstdb, 0 dB", sorted(noisy.glob("*e00.atr")), {}, 85),
    ]
    for name, labels, options, least in cases:
        ours, theirs = (score(detect, labels, **options) for detect in (detect_beats, _peer))
        result = f"{_f1(ours)}; sleepecg {theirs.f1_pct:.2f}"
        if least is None:
            yield Row(f"F1 in %, {name}", result)
        else:
            yield Row(f"F1 in %, {name}", result, f"at least {least}", ours.f1_pct >= least)
        if not np.isnan(ours.jitter_ms) and least:
            result = f"{ours.jitter_ms:.2f}; sleepecg {theirs.jitter_ms:.2f}"
            yield Row(f"Jitter in ms, {name}", result, "at most 1.4", ours.jitter_ms <= 1.4)

    leads = [wfdb.rdrecord(str(path.with_suffix(""))).p_signal[:, 0].copy() for path in mitdb]
    ours_s, theirs_s = best_cpu_s(
        lambda: [detect_beats(ecg, 360) for ecg in leads],
        lambda: [_peer(ecg, 360) for ecg in leads],
    )
    ratio = theirs_s / ours_s
    yield Row("Speed over sleepecg, mitdb", f"{ratio:.1f} times", "at least 3", ratio >= 3)
