"""A source and a board for the firmware that move only when told to.

This file runs on MicroPython too, from `main`: the firmware's own serial link then has standard
input and output, and the turns come over a pair of pipes.
"""

import gc
import struct
import sys
from array import array

from edge.loop import Firmware

if sys.implementation.name != "micropython":
    from typing import Any

    from edge.interfaces import Link

TURN_LAYOUT = "<IIIB"  # ticks, samples lost, samples that follow, flags
REPLY_LAYOUT = "<IIBB"  # records held, bytes of heap, attached, stopped

LEADS_OFF = 1
ENDED = 2
PRESS = 4
REBOOT = 8
WEIGH = 16


class Rig:
    """Both the source and the board of `edge.interfaces`."""

    virtual = True

    def __init__(
        self, link: "Link", fs_hz: int, has_respiration: bool, device_id: bytes, boot_id: int
    ) -> None:
        self.fs_hz, self.has_respiration = fs_hz, has_respiration
        self.device_id, self.boot_id = device_id, boot_id
        self.lost = self._to_lose = self._ticks_ms = self._position = self._samples = 0
        self.leads_off = self.ended = self._pressed = False
        self._ecg = self._respiration = array("h")
        self._link = link
        self.firmware = Firmware(self, [link], self)

    def turn(self, ticks_ms: int, lost: int, flags: int, ecg: bytes, respiration: bytes) -> None:
        """Hand over samples, and run the main loop until it has nothing left to do."""
        if flags & REBOOT:
            del self.firmware
            gc.collect()
            self.boot_id = (self.boot_id + 1) % 0x3FFFFFFF
            self.firmware = Firmware(self, [self._link], self)
        self._ticks_ms, self._to_lose = ticks_ms, lost
        self._ecg, self._respiration, self._position = array("h", ecg), array("h", respiration), 0
        self.ended, self._pressed = bool(flags & ENDED), bool(flags & PRESS)
        if ecg:
            self.leads_off = bool(flags & LEADS_OFF)
        while not self.firmware.stopped and self.firmware.step():
            pass

    def read(self, ecg: "array[int]", respiration: "array[int]") -> int:
        self.lost, self._to_lose = self._to_lose, 0
        first = self._position
        count = min(len(ecg), len(self._ecg) - first)
        if count:
            self._position += count
            self._samples = (self._samples + count) % (90_000 * self.fs_hz)
            ecg[:count] = self._ecg[first : first + count]
            respiration[:count] = self._respiration[first : first + count]
        return count

    def ticks_ms(self) -> int:
        return self._ticks_ms

    def button_pressed(self) -> bool:
        pressed, self._pressed = self._pressed, False
        return pressed

    def battery_pct(self) -> int:
        return 100 - self._samples // (900 * self.fs_hz)  # a charge lasts 25 hours

    def feed_watchdog(self) -> None:
        """There is no watchdog to feed."""

    def show(self, connected: bool, leads_off: bool, poor: bool) -> None:
        """There is no LED to light."""

    def idle(self) -> None:
        """A turn ends where a board would rest."""


def _serve(turns: "Any", replies: "Any", rig: Rig) -> None:
    """Take turns until their pipe closes, so that this process never outlives its parent."""
    size = struct.calcsize(TURN_LAYOUT)
    while len(head := turns.read(size)) == size:
        ticks_ms, lost, count, flags = struct.unpack(TURN_LAYOUT, head)
        rig.turn(ticks_ms, lost, flags, turns.read(2 * count), turns.read(2 * count))
        heap = 0
        if flags & WEIGH:
            gc.collect()
            heap = gc.mem_alloc()  # type: ignore[attr-defined]
        firmware = rig.firmware
        state = (firmware.wearer.backlog.held(), heap, firmware.attached, firmware.stopped)
        replies.write(struct.pack(REPLY_LAYOUT, *state))


def main() -> None:
    from edge.serial_link import SerialLink

    turns, replies, fs_hz, has_respiration, boot_id = map(int, sys.argv[1:6])
    rig = Rig(SerialLink(), fs_hz, bool(has_respiration), bytes.fromhex(sys.argv[6]), boot_id)
    gc.threshold(-1)  # type: ignore[attr-defined]
    with open(turns, "rb") as incoming, open(replies, "wb") as outgoing:
        _serve(incoming, outgoing, rig)
