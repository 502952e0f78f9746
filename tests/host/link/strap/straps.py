"""What a chest strap would send for known beats, and a session fed in simulated time."""

import struct

import numpy as np

from host.io.store import StoreWriter, read_store
from host.link.strap.session import StrapSession

EPOCH_S = 1_800_000_000
CONTACT, LOOSE = 0x06, 0x04


def heart(bpm, duration_s, seed=0):
    """Beat times in whole 1/1024 s, with breathing, a slow wave and noise."""
    rng = np.random.default_rng(seed)
    ticks = [0]
    while (time_s := ticks[-1] / 1024) < duration_s:
        swing = 0.05 * np.sin(1.5 * time_s) + 0.05 * np.sin(0.2 * time_s) + rng.normal(0, 0.015)
        ticks.append(ticks[-1] + round(60 * 1024 / bpm * (1 + swing)))
    return np.array(ticks) / 1024


def packet(rr_s, flags=CONTACT):
    raw = [round(each * 1024) for each in rr_s]
    return struct.pack(f"<BB{len(raw)}H", flags | 0x10 * bool(raw), 70, *raw)


def notifications(beats_s, period_s=1.0, jitter_s=0.06, seed=0):
    """Pairs of arrival and intervals. With no period, the strap sends at each beat."""
    rng = np.random.default_rng(seed)
    sent_s = np.arange(rng.uniform(1, 2), beats_s[-1], period_s) if period_s else beats_s[1:]
    parts = np.split(np.diff(beats_s), np.searchsorted(beats_s[1:], sent_s, "right"))
    return list(zip(sent_s + 0.3 + rng.uniform(0, jitter_s, sent_s.size), parts, strict=False))


def stalled(notes, start_s, length_s):
    """Those that are sent during a stall come together at its end."""
    end_s = start_s + length_s
    return [(end_s if start_s <= at_s < end_s else at_s, rr_s) for at_s, rr_s in notes]


class Recorder:
    def __init__(self, path, **options):
        self.now_s = 0.0
        self.updates = []
        self._path = path
        self.start(**options)

    def start(self, **options):
        self.store = StoreWriter(self._path, resume=True)
        self.store._database.execute("PRAGMA synchronous = OFF")
        boot_s = self.now_s - 5  # the monotonic clock starts anywhere
        self.session = StrapSession(
            self.store,
            self.updates.append,
            clock=lambda: self.now_s - boot_s,
            wall_clock=lambda: EPOCH_S + self.now_s,
            **options,
        )

    def send(self, at_s, message):
        while self.now_s + 0.25 < at_s:
            self.now_s += 0.25
            self.session.poll()
        self.now_s = at_s
        self.session.receive(message)

    def play(self, notes, flags=CONTACT):
        for at_s, rr_s in notes:
            self.send(at_s, b"\0" + packet(rr_s, flags))
        return self

    def close(self):
        self.session.close()
        self.store.close()
        return read_store(self._path)

    def heard(self, kind):
        return [update for update in self.updates if isinstance(update, kind)]


def ecg_frames(samples_uv, fs_hz):
    """Pairs of time and Polar frame."""
    for end in range(73, len(samples_uv) + 1, 73):
        stamp_ns = 599_616_000 * 10**9 + round(end / fs_hz * 1e9)
        body = (int(uv).to_bytes(3, "little", signed=True) for uv in samples_uv[end - 73 : end])
        yield end / fs_hz, struct.pack("<BQB", 0, stamp_ns, 0) + b"".join(body)
