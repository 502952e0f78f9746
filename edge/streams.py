"""What goes out live and is not kept: windows, respiration and raw ECG."""

import struct
import sys
from array import array

from edge import protocol
from edge.journal import Journal
from edge.poincare import ROW

if sys.implementation.name != "micropython":
    from edge.compat import const

_WAITING = const(16)
_ECG_PER_FRAME = const(50)
_RESPIRATION_PER_FRAME = const(12)
_RESPIRATION_HZ = const(25)


class Streams:
    """A short queue of frames, which drops its oldest when the link cannot keep up."""

    def __init__(self, fs_hz: int, journal: Journal) -> None:
        self.waiting: "list[tuple[int, bytes]]" = []
        self.open = False
        self.ecg = Tap(self, journal, protocol.ECG, _ECG_PER_FRAME, 1)
        self.respiration = Tap(
            self, journal, protocol.RESPIRATION, _RESPIRATION_PER_FRAME, fs_hz // _RESPIRATION_HZ
        )

    def select(self, is_open: bool, ecg: bool, respiration: bool) -> None:
        self.ecg.switch(is_open and ecg)
        self.respiration.switch(is_open and respiration)
        self.open = is_open
        if not is_open:
            self.waiting.clear()

    def put(self, kind: int, payload: bytes) -> None:
        if len(self.waiting) >= _WAITING:
            self.waiting.pop(0)
        self.waiting.append((kind, payload))

    def put_window(self, index: int, beats: int, values: "array[int]") -> None:
        """A frame for each quantifier, so that a beat never waits behind a whole window."""
        if self.open:
            for part in range(len(values) // ROW):
                head = struct.pack(protocol.WINDOW_LAYOUT, index, beats, part)
                self.put(protocol.WINDOW, head + bytes(values[part * ROW : (part + 1) * ROW]))


class Tap:
    """Gathers a signal into frames, as the means of `step` samples each."""

    def __init__(self, streams: Streams, journal: Journal, kind: int, size: int, step: int) -> None:
        self._streams = streams
        self._journal = journal
        self._kind = kind
        self._step = step
        self._values = array("h", bytes(2 * size))
        self._on = False
        self._filled = self._summed = self._sum = self._page = self._tick = 0

    def switch(self, on: bool) -> None:
        if not on:
            self.cut()
        self._on = on

    def feed(self, samples: "array[int]", count: int) -> None:
        """Take the samples that start at the journal's present."""
        if not self._on:
            return
        view, index = memoryview(samples), 0
        while index < count:
            if not (self._filled or self._summed):
                tick = self._journal.tick + (index << 8)
                self._page = self._journal.page + (tick >> protocol.TICK_BITS)
                self._tick = tick & protocol.TICK_MASK
            taken = min(self._step - self._summed, count - index)
            self._sum += samples[index] if taken == 1 else sum(view[index : index + taken])
            self._summed += taken
            index += taken
            if self._summed == self._step:
                self._values[self._filled] = self._sum // self._step
                self._filled += 1
                self._sum = self._summed = 0
                if self._filled == len(self._values):
                    self.cut()

    def cut(self) -> None:
        """Send what there is: the next sample does not follow on."""
        if self._filled:
            head = struct.pack(protocol.SIGNAL_LAYOUT, self._page, self._tick, self._step)
            self._streams.put(self._kind, head + bytes(self._values[: self._filled]))
        self._filled = self._summed = self._sum = 0
