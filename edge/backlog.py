"""The records that no host has acknowledged yet, packed into 9 bytes each."""

import struct
import sys

from edge import protocol
from edge.protocol import NUMBER_MASK, RECORD_LAYOUT, RECORD_SIZE, ahead

if sys.implementation.name != "micropython":
    from edge.compat import const

# Room for 6,000 beats and their page records, even at 25 bpm and 500 Hz.
CAPACITY = const(6528)
_PIECE = const(128)  # records in one allocation: a board's heap may have no long free stretch
_PER_FRAME = const(12)  # a longer frame is damaged too often
_IN_FLIGHT = const(192)


class Backlog:
    """A ring of numbered records: `oldest` <= `sent` <= `head`, modulo the wrap."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._pieces = [bytearray(_PIECE * RECORD_SIZE) for _ in range(capacity // _PIECE)]
        self._capacity = len(self._pieces) * _PIECE
        self._oldest_slot = 0
        self.oldest = self.sent = self.head = protocol.FIRST_NUMBER
        self._sent_page = self._head_page = 0
        # The time of the last record that was let go.
        self.released_page = self.released_tick = 0

    def held(self) -> int:
        return ahead(self.head, self.oldest)

    def free(self) -> int:
        return self._capacity - self.held()

    def put(self, kind: int, page: int, tick: int, a: int, b: int, c: int) -> None:
        """Append a record. The caller sees to it that two slots are free."""
        if page != self._head_page:
            self._head_page = page
            self.put(protocol.PAGE, page, tick, 0, page & 0xFFFF, page >> 16)
        piece, at = self._find(self.head)
        struct.pack_into(RECORD_LAYOUT, piece, at, tick & 0xFFFF, tick >> 16 | kind << 6, a, b, c)
        self.head = (self.head + 1) & NUMBER_MASK

    def release(self, number: int) -> None:
        """Forget the records before `number`, if it is one that we gave out."""
        count = ahead(number, self.oldest)
        if not 0 < count <= self.held():
            return
        for _ in range(count):
            piece, at = self._find(self.oldest)
            self.released_page = _page_after(piece, at, self.released_page)
            self.released_tick = piece[at] | piece[at + 1] << 8 | (piece[at + 2] & 0x3F) << 16
            self.oldest = (self.oldest + 1) & NUMBER_MASK
            self._oldest_slot = (self._oldest_slot + 1) % self._capacity
        if ahead(self.sent, self.oldest) < 0:
            self.rewind()

    def rewind(self) -> None:
        """Send everything that is held once more."""
        self.sent = self.oldest
        self._sent_page = self.released_page

    def take(self, attempt: int) -> bytes | None:
        """The payload of the next frame of records, if one may go out."""
        count = min(ahead(self.head, self.sent), _PER_FRAME)
        if not count or ahead(self.sent, self.oldest) >= _IN_FLIGHT:
            return None
        payload = struct.pack(protocol.RECORDS_LAYOUT, attempt, self.sent, self._sent_page)
        for _ in range(count):
            piece, at = self._find(self.sent)
            self._sent_page = _page_after(piece, at, self._sent_page)
            payload += piece[at : at + RECORD_SIZE]
            self.sent = (self.sent + 1) & NUMBER_MASK
        return payload

    def _find(self, number: int) -> "tuple[bytearray, int]":
        slot = (self._oldest_slot + ahead(number, self.oldest)) % self._capacity
        return self._pieces[slot // _PIECE], slot % _PIECE * RECORD_SIZE


def _page_after(piece: bytearray, at: int, page: int) -> int:
    if piece[at + 2] >> 6 != protocol.PAGE:
        return page
    return piece[at + 5] | piece[at + 6] << 8 | piece[at + 7] << 16 | piece[at + 8] << 24
