"""From the detector to the disk, on real MicroPython: a rough day, the heap, and the latency."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, Skipped, data_folder
from host.flash.build import MAIN, build_firmware, compile_module
from host.link.updates import Beat
from sim.scenario import NOISES, Scenario, State
from sim.wearable import Faults, Replay, Simulated, SteppedWearable, rig
from sim.wearable.engines import has_micropython
from tests.host.link.harness import Recorder, rows, soak

HEAP_KB = 128
_STEP_S = 0.064  # the block in which a board's sampler hands over readings at 250 Hz


def run() -> Iterator[Row]:
    if not has_micropython():
        raise Skipped("needs MicroPython, which has no wheel for this platform")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _day(folder)
        yield from _heap(folder)
        yield from _latency(folder)


def _day(folder: Path) -> Iterator[Row]:
    lengths_s = (3600, 5, 600, 30, 3600, 1800, 120, 3600)
    dropouts = tuple((t, t + n) for t, n in zip(range(2000, 86400, 11000), lengths_s, strict=True))
    day = soak(folder / "day", 24, dropouts, step_s=3)
    yield Row(
        f"24 h with 8 dropouts of up to 1 h, {day.kills} killed recorders and "
        f"{day.damaged_bytes[0]} + {day.damaged_bytes[1]} damaged bytes",
        f"{day.lost} lost, {day.extra} doubled or false, of {day.beats} beats",
        "none",
        not (day.lost or day.extra or day.gaps or day.surplus_markers),
    )
    hours = np.array_split(day.heap_bytes, 24)
    growth = int(hours[-1].max() - hours[0].max())
    yield Row(
        "Heap in use, last hour less first",
        f"{growth:+d} bytes (range {np.ptp(day.heap_bytes)})",
        "flat",
        growth < 1024,
    )


def _compile_firmware(library: Path) -> None:
    """Compile `edge` so that importing it loads all that a board would, sample ring included."""
    modules = []
    for name, code in build_firmware("x64").items():
        if name not in (MAIN, "edge/__init__.mpy"):
            (library / name).parent.mkdir(parents=True, exist_ok=True)
            (library / name).write_bytes(code)
            modules.append(name.removesuffix(".mpy").removesuffix("/__init__").replace("/", "."))
    modules.remove("edge.drivers.ad8232")  # a board loads one driver: take the larger
    lines = [f"import {module}" for module in modules]
    lines.append("ring = bytearray(4 * edge.resampling.SLOT * (edge.resampling.RING_MASK + 1))")
    (library / "edge" / "__init__.py").write_text("\n".join(lines), encoding="utf-8")
    (library / "rig.mpy").write_bytes(compile_module(Path(rig.__file__), "rig.py", "x64"))
    for hardware in ("machine", "bluetooth"):
        anything = "def __getattr__(name):\n    return str\n"
        (library / f"{hardware}.py").write_text(anything, encoding="utf-8")


def _heap(folder: Path) -> Iterator[Row]:
    _compile_firmware(folder / "library")
    scenario = Scenario(state=State(heart_rate_bpm=200, lf_ms2=5, hf_ms2=5))
    for fs_hz in (250, 500):
        path = folder / f"heap-{fs_hz}"
        step_s = 64 / fs_hz  # longer turns would fill the heap with the rig's own samples
        measure = f"Heap with a full backlog at {fs_hz} Hz, 64-bit interpreter"
        with SteppedWearable(
            Simulated(scenario, fs_hz),
            Faults(dropouts=((50, 2150),)),
            micropython=True,
            heap_kb=HEAP_KB,
            library=folder / "library",
        ) as wearable:
            try:
                recorder = Recorder(wearable, path, ecg=True, duration_s=2200).run(2140, step_s)
                full_kb = wearable.heap_bytes() / 1024
                beats = recorder.run(100, step_s).close().beats
            except ChildProcessError:
                yield Row(measure, "out of memory", f"fits {HEAP_KB} KB", False)
                continue
        ((overflow_s,),) = rows(path, "SELECT start_s FROM gaps")
        held = len(beats.between(50, overflow_s))
        yield Row(measure, f"{full_kb:.0f} KB, {held} beats", f"fits {HEAP_KB} KB", held >= 6000)


def _delays_s(feed: Simulated | Replay, path: Path) -> list[float]:
    """From each R wave to its arrival, after the detector's first seconds of learning."""
    delays_s = []

    def listen(update: object) -> None:
        if isinstance(update, Beat) and update.time_s > 4:
            delays_s.append(wearable.time_s - update.time_s)

    with SteppedWearable(feed, micropython=True) as wearable:
        recorder = Recorder(wearable, path)
        recorder.listener = listen
        recorder.run(300, _STEP_S).close()
    return delays_s


def _latency(folder: Path) -> Iterator[Row]:
    worst_s = max(_delays_s(Simulated(Scenario(noise=NOISES["light"])), folder / "simulated"))
    measure = "R wave to host, in signal time"
    yield Row(f"{measure}, simulated: longest", f"{worst_s:.2f} s", "0.5 s", worst_s <= 0.5)
    import wfdb

    delays_s = []
    for name in ("101", "106", "119", "207"):
        record = wfdb.rdrecord(str(data_folder("mitdb") / name), channels=[0], sampto=360 * 310)
        delays_s += _delays_s(Replay(record.p_signal[:, 0], record.fs), folder / name)
    in_time = np.mean(np.array(delays_s) <= 0.5)
    yield Row(
        f"{measure}, 5 min each of 4 MIT-BIH records, search-back included",
        f"median {np.median(delays_s):.2f} s, {in_time:.1%} within 0.5 s",
    )
