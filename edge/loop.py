"""The main loop: samples through the pipeline, records to the host, commands back."""

import gc
import struct
import sys
from array import array

from edge import protocol
from edge.backlog import CAPACITY, Backlog
from edge.channel import Channel
from edge.detector import POOR_QUALITY, Detector
from edge.pipeline import Pipeline

if sys.implementation.name != "micropython":
    from typing import Sequence

    from edge.compat import const
    from edge.interfaces import Board, Link, Listener, Source

_FRAMES_PER_TURN = const(4)  # so that a slow link never keeps the samples waiting for long
_BENCH_SLOTS = const(512)
_WORKING_BYTES = const(32768)  # of heap left for frames, the radio and a bench run
_CONTROL_SIZE = struct.calcsize(protocol.CONTROL_LAYOUT)
_INJECT_SIZE = struct.calcsize(protocol.INJECT_LAYOUT)


def _free_bytes() -> int:
    if sys.implementation.name != "micropython":
        return 1 << 20
    gc.collect()
    return gc.mem_free()  # type: ignore[attr-defined, no-any-return, unused-ignore]


class Firmware:
    """The wearable, apart from its hardware."""

    def __init__(
        self,
        source: "Source",
        links: "Sequence[Link]",
        board: "Board",
        listener: "Listener | None" = None,
    ) -> None:
        self._source = source
        self._board = board
        self._listener = listener
        self._detector = Detector(source.fs_hz)
        backlog = Backlog(CAPACITY, _free_bytes() - _WORKING_BYTES)
        self.wearer = Pipeline(board.boot_id, source.fs_hz, self._detector, backlog, listener)
        self._served = self.wearer  # or a bench run, which leaves the wearer's beats alone
        self._channel = Channel(links, self._on_frame)
        self._ecg = array("h", bytes(2 * Detector.max_block))
        self._respiration = array("h", bytes(2 * Detector.max_block))
        self.attached = False  # the host knows which run this is, so data may flow
        self.stopped = False
        self._attempt = self._stamp = 0
        self._status_due = False
        self._into_second = 0
        self._battery_pct = board.battery_pct()

    def run(self) -> None:
        """Work until a host asks for the REPL."""
        while not self.stopped:
            if not self.step():
                self._board.idle()

    def step(self) -> bool:
        """One turn of the loop. Returns whether there was anything to do."""
        board = self._board
        board.feed_watchdog()
        heard = self._channel.listen(board.ticks_ms())
        if self.attached and not self._channel.link:
            self._detach()
        sampled = self._sample()
        if board.button_pressed():
            self.wearer.journal.mark()
        sent = self._send()
        board.show(self.attached, self._source.leads_off, self._detector.quality() < POOR_QUALITY)
        return heard or sampled or sent

    def _sample(self) -> bool:
        source, wearer = self._source, self.wearer
        count = source.read(self._ecg, self._respiration)
        if source.lost:
            wearer.lose(source.lost)
        if count:
            bench = 0 if self._served is wearer else protocol.GAP_BENCH
            wearer.pause(bench | (protocol.GAP_LEADS_OFF if source.leads_off else 0))
            wearer.feed(self._ecg, self._respiration, count)
        elif source.ended and not wearer.ended:
            wearer.end()
            self._status_due = True
        self._into_second += count + source.lost
        if self._into_second >= source.fs_hz:
            self._into_second %= source.fs_hz
            self._status_due = True
            self._battery_pct = self._board.battery_pct()
            if self._listener:
                self._listener.on_second(not source.leads_off, self._battery_pct)
        return count > 0

    def _send(self) -> bool:
        channel, run = self._channel, self._served
        sent = 0
        while channel.ready() and sent < _FRAMES_PER_TURN:
            if self._status_due:
                self._status_due = False
                channel.send(protocol.STATUS, self._status())
            elif self.attached and (records := run.backlog.take(self._attempt)):
                channel.send(protocol.RECORDS, records)
            elif run.streams.waiting:
                channel.send(*run.streams.waiting.pop(0))
            else:
                break
            sent += 1
        return sent > 0

    def _status(self) -> bytes:
        run = self._served
        backlog, journal = run.backlog, run.journal
        flags = protocol.VIRTUAL if self._board.virtual else 0
        if journal.causes & protocol.GAP_LEADS_OFF:
            flags |= protocol.LEADS_OFF
        if run.ended and not run.streams.waiting:
            flags |= protocol.ENDED
        return struct.pack(
            protocol.STATUS_LAYOUT,
            self._board.device_id,
            run.run_id,
            run.fs_hz,
            journal.page,
            journal.tick,
            backlog.released_page,
            backlog.released_tick,
            backlog.oldest,
            backlog.sent,
            backlog.head,
            self._attempt,
            self._stamp,
            0 if journal.causes else self._detector.quality(),
            self._battery_pct,
            flags,
        )

    def _on_frame(self, kind: int, payload: bytes) -> None:
        if kind == protocol.CONTROL and len(payload) >= _CONTROL_SIZE:
            self._control(*struct.unpack_from(protocol.CONTROL_LAYOUT, payload))
        elif kind == protocol.INJECT and len(payload) >= _INJECT_SIZE:
            self._inject(payload)
        elif kind == protocol.REPL:
            self.stopped = True

    def _control(self, run_id: int, stored: int, attempt: int, stamp: int, flags: int) -> None:
        if not flags & protocol.BENCH:
            self._leave_bench()
        elif self._served.run_id != run_id:
            self._enter_bench(run_id)
        run = self._served
        known = run_id == run.run_id
        if known:
            run.backlog.release(stored)
            run.journal.recover()
        if attempt != self._attempt or not (known and self.attached):
            run.backlog.rewind()
        self._status_due |= stamp != self._stamp
        self._attempt, self._stamp, self.attached = attempt, stamp, known
        breathing = self._source.has_respiration or run is not self.wearer
        run.streams.select(known, bool(flags & protocol.WANT_ECG), breathing)
        if flags & protocol.GOODBYE:
            self._channel.hang_up()
            self._detach()

    def _detach(self) -> None:
        self.attached = False
        self._leave_bench()
        self.wearer.streams.select(False, False, False)

    def _enter_bench(self, run_id: int) -> None:
        self._detach()
        wearer = self.wearer
        try:
            self._served = Pipeline(run_id, wearer.fs_hz, self._detector, Backlog(_BENCH_SLOTS, 0))
        except MemoryError:
            return  # the status shows the host that it did not get its run
        wearer.pause(wearer.journal.causes | protocol.GAP_BENCH)

    def _leave_bench(self) -> None:
        if self._served is not self.wearer:
            self._served.end()  # which leaves the detector fresh for the wearer
            self._served = self.wearer

    def _inject(self, payload: bytes) -> None:
        """Feed a block to the bench run, if it is the next one. The status tells the host."""
        run = self._served
        run_id, position, last = struct.unpack_from(protocol.INJECT_LAYOUT, payload)
        count = min((len(payload) - _INJECT_SIZE) // 4, protocol.INJECT_SAMPLES)
        if run is self.wearer or run_id != run.run_id:
            return
        if position == run.journal.page << 14 | run.journal.tick >> 8 and not run.ended:
            for index in range(count):
                pair = struct.unpack_from("<hh", payload, _INJECT_SIZE + 4 * index)
                self._ecg[index], self._respiration[index] = pair
            run.feed(self._ecg, self._respiration, count)
            if last:
                run.end()
        self._status_due = True
