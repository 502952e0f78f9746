"""The records that no host has acknowledged yet.

A beat takes one slot of 3 bytes, and a record's number counts slots. The QRS measures, twice that
size, lie in a ring of their own, which is shorter on a board with little memory.
"""

import struct
import sys

from edge import protocol
from edge.protocol import EVENT, EVENT_SLOTS, NUMBER_MASK, PAGE, TICK_MASK, ahead

if sys.implementation.name != "micropython":
    from edge.compat import const

# Room for 6,000 beats and their page records, even at 25 bpm and 500 Hz.
CAPACITY = const(6656)
PUT_SLOTS = const(4)  # the most that one `put` takes
_PIECE = const(256)  # entries in one allocation: a board's heap may have no long free stretch
_PER_FRAME = const(12)  # a longer frame is damaged too often
_IN_FLIGHT = const(192)
_UNKNOWN = bytes(6)


class _Ring:
    """Entries of one size, found by how far they lie behind the next one to be written."""

    def __init__(self, size: int, entries: int) -> None:
        self._pieces = [bytearray(_PIECE * size) for _ in range(max(1, entries // _PIECE))]
        self.entries = len(self._pieces) * _PIECE
        self._size = size
        self._next = 0

    def append(self, layout: str, a: int, b: int, c: int) -> None:
        piece = self._pieces[self._next // _PIECE]
        struct.pack_into(layout, piece, self._next % _PIECE * self._size, a, b, c)
        self._next = (self._next + 1) % self.entries

    def get(self, behind: int) -> bytearray:
        index = (self._next - behind) % self.entries
        at = index % _PIECE * self._size
        return self._pieces[index // _PIECE][at : at + self._size]


class Backlog:
    """Numbered records: `oldest` <= `sent` <= `head`, modulo the wrap."""

    def __init__(self, capacity: int = CAPACITY, spare_bytes: int = 9 * CAPACITY) -> None:
        """The slots are taken whatever `spare_bytes` says; the QRS measures get what is left."""
        self._slots = _Ring(3, capacity)
        self._measures = _Ring(6, min(capacity, (spare_bytes - 3 * capacity) // 6))
        self.oldest = self.sent = self.head = protocol.FIRST_NUMBER
        self._sent_page = self._head_page = 0
        # The time of the last record that was let go.
        self.released_page = self.released_tick = 0

    def held(self) -> int:
        return ahead(self.head, self.oldest)

    def free(self) -> int:
        return self._slots.entries - self.held()

    def put(self, kind: int, page: int, tick: int, a: int, b: int, c: int) -> None:
        """Append a record. The caller sees to it that `PUT_SLOTS` are free."""
        if page != self._head_page:
            self._append(PAGE << 22 | (page - self._head_page) & TICK_MASK)
            self._head_page = page
        self._append(kind << 22 | tick, a, b, c)
        if kind == EVENT:  # whose values must last as long as it does
            self._append(a | (b & 0xFF) << 16)
            self._append(b >> 8 | c << 8)

    def release(self, number: int) -> None:
        """Forget the records before `number`, if it is one that we gave out."""
        if ahead(self.head, number) < 0:
            return
        while ahead(number, self.oldest) > 0:
            kind, tick = self._read(self.oldest)
            if kind == PAGE:
                self.released_page += protocol.page_step(tick)
            self.released_tick = 0 if kind == PAGE else tick
            self.oldest = protocol.number_after(self.oldest, kind)
        if ahead(self.sent, self.oldest) < 0:
            self.rewind()

    def rewind(self) -> None:
        """Send everything that is held once more."""
        self.sent = self.oldest
        self._sent_page = self.released_page

    def take(self, attempt: int) -> bytes | None:
        """The payload of the next frame of records, if one may go out."""
        if self.sent == self.head or ahead(self.sent, self.oldest) >= _IN_FLIGHT:
            return None
        payload = struct.pack(protocol.RECORDS_LAYOUT, attempt, self.sent, self._sent_page)
        for _ in range(_PER_FRAME):
            behind = ahead(self.head, self.sent)
            if not behind:
                break
            kind, tick = self._read(self.sent)
            for slot in range(EVENT_SLOTS if kind == EVENT else 1):
                payload += self._slots.get(behind - slot)
            if kind != EVENT:
                kept = behind <= self._measures.entries
                payload += self._measures.get(behind) if kept else _UNKNOWN
            if kind == PAGE:
                self._sent_page += protocol.page_step(tick)
            self.sent = protocol.number_after(self.sent, kind)
        return payload

    def _append(self, slot: int, a: int = 0, b: int = 0, c: int = 0) -> None:
        self._slots.append("<BBB", slot & 0xFF, slot >> 8 & 0xFF, slot >> 16)
        self._measures.append("<HHH", a, b, c)
        self.head = (self.head + 1) & NUMBER_MASK

    def _read(self, number: int) -> "tuple[int, int]":
        """The kind and the tick of a record."""
        low, middle, high = self._slots.get(ahead(self.head, number))
        return high >> 6, low | middle << 8 | (high & 0x3F) << 16
