"""Whole commands from the shell, start-up included."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, Skipped, data_folder
from host import read
from host.io.output import write_beats

BEATWISE = (sys.executable, "-m", "host.cli")
PEER = """
import sys, warnings, numpy, neurokit2
warnings.simplefilter("ignore")
values = numpy.loadtxt(sys.argv[1])
if sys.argv[2] == "ecg":
    peaks = neurokit2.ecg_peaks(neurokit2.ecg_clean(values, 360), 360, correct_artifacts=True)[1]
else:
    peaks = neurokit2.signal_fixpeaks(neurokit2.intervals_to_peaks(values), 1000)[1]
rate = 360 if sys.argv[2] == "ecg" else 1000
print(neurokit2.hrv_time(peaks, rate), neurokit2.hrv_frequency(peaks, rate, normalize=False))
"""


def _cost(*command: object, rounds: int = 1) -> tuple[float, float]:
    """The least wall time in seconds, with that run's peak memory in MB."""
    costs = []
    for _ in range(rounds):
        start_s = time.perf_counter()
        quiet = subprocess.DEVNULL
        process = subprocess.Popen([str(word) for word in command], stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RuntimeError(f"{command} exited with {process.returncode}")
        peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        costs.append((time.perf_counter() - start_s, peak_mb))
    return min(costs)


def run() -> Iterator[Row]:
    if not hasattr(os, "wait4"):
        raise Skipped("needs a POSIX system to measure memory")
    help_s, _ = _cost(*BEATWISE, "--help", rounds=5)
    bare_s, _ = _cost(sys.executable, "-c", "import typer", rounds=5)
    result = f"{help_s:.2f} s; importing typer alone {bare_s:.2f} s"
    yield Row("`--help`", result, "at most 0.2 s", help_s <= 0.2)
    with tempfile.TemporaryDirectory() as name:
        yield from _five_minutes(Path(name))
        yield from _a_day(Path(name))


def _five_minutes(folder: Path) -> Iterator[Row]:
    ecg = read(data_folder("mitdb") / "101.hea").ecg.samples[: 300 * 360]
    rr_ms = read(data_folder("nsr2db") / "nsr001.ecg").beats.between(3600, 3900).rr_ms[1:]
    for kind, values, flags in (("ecg", ecg, ("--fs", 360)), ("intervals", rr_ms, ())):
        path = folder / f"{kind}.txt"
        np.savetxt(path, values, "%.3f")
        analyze = (*BEATWISE, "analyze", path, "-o", folder / kind, "--no-report", *flags)
        all_s, _ = _cost(*analyze, rounds=3)
        same_s, _ = _cost(*analyze, "--features", "time,spectrum", rounds=3)
        peer_s, _ = _cost(sys.executable, "-c", PEER, path, kind, rounds=3)
        yield Row(
            f"Five minutes of {kind.replace('ecg', 'ECG')}: correction, time domain and spectrum",
            f"{same_s:.2f} s ({all_s:.2f} s with every feature); NeuroKit2 {peer_s:.2f} s",
            "sooner than NeuroKit2",
            same_s < peer_s,
        )


def _a_day(folder: Path) -> Iterator[Row]:
    day = data_folder("nsr2db") / "nsr001.ecg"
    beats = read(day).beats
    write_beats(folder / "tenth.csv", beats[: len(beats) // 10])
    tenth_s, _ = _cost(*BEATWISE, "analyze", folder / "tenth.csv", "-o", folder / "day", rounds=2)
    day_s, peak_mb = _cost(*BEATWISE, "analyze", day, "-o", folder / "day", rounds=2)
    measure = f"A day of {len(beats):,} beats, every feature and the report"
    yield Row(measure, f"{day_s:.1f} s", "at most 20 s", day_s <= 20)
    yield Row("Its peak memory", f"{peak_mb:.0f} MB", "under 1 GB", peak_mb < 1000)
    ratio = day_s / tenth_s
    yield Row("Its time over that of a tenth", f"{ratio:.1f} times", "at most 12", ratio <= 12)
