"""What a simulated wearer costs, since a load test plays a hundred of them at once."""

import tracemalloc
from collections.abc import Iterator

from benchmarks.harness import Row, Skipped, best_cpu_s
from sim.ecg import EcgStream
from sim.scenario import NOISES, Scenario

_WEARER = Scenario(noise=NOISES["light"])
_FS_HZ = 250


def _play(duration_s: int) -> None:
    stream = EcgStream(_WEARER, _FS_HZ)
    for _ in range(duration_s * 10):
        stream.read(_FS_HZ // 10)


def run() -> Iterator[Row]:
    try:
        import neurokit2
    except ImportError:
        raise Skipped("needs neurokit2") from None
    ours_s, peer_s = best_cpu_s(
        lambda: _play(120),
        lambda: neurokit2.ecg_simulate(120, sampling_rate=_FS_HZ, random_state=0),
        rounds=2,
    )
    yield Row(
        "Simulated ECG at 250 Hz, read every 0.1 s",
        f"{120 / ours_s:,.0f} × real time; {peer_s / ours_s:.0f} × NeuroKit2's ECGSYN",
    )
    tracemalloc.start()
    _play(3600)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    yield Row("Peak memory of one simulated wearer over an hour", f"{peak / 1e6:.1f} MB")
