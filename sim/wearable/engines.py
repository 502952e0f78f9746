"""The two interpreters that can run the rig."""

import os
import secrets
import struct
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sim.wearable import rig

# As on a board, frequent collections keep the imports from fragmenting the heap.
_START = "import gc, sys; gc.threshold(4096); sys.path.remove(''); import rig; rig.main()"
_PIPE_BYTES = 4096  # what a pipe surely takes without a reader


class Reply(NamedTuple):
    output: bytes = b""
    held: int = 0
    heap_bytes: int = 0
    attached: bool = False
    stopped: bool = False


def has_micropython() -> bool:
    return find_spec("micropython_unix") is not None


def _boot_id() -> int:
    return secrets.randbelow(0x3FFFFFFF)  # never seeded: a host tells runs apart by it


class CPythonEngine:
    """The firmware in this process. It is also the firmware's link."""

    def __init__(self, fs_hz: int, has_respiration: bool, device_id: bytes) -> None:
        self._input = b""
        self._output = bytearray()
        self._rig = rig.Rig(self, fs_hz, has_respiration, device_id, _boot_id())

    def read(self) -> bytes:
        data, self._input = self._input, b""
        return data

    def write(self, data: memoryview) -> int:
        self._output += data
        return len(data)

    def send(self, data: bytes) -> None:
        self._input += data

    def turn(self, ticks_ms: int, lost: int, flags: int, ecg: bytes, respiration: bytes) -> Reply:
        self._rig.turn(ticks_ms, lost, flags, ecg, respiration)
        output, self._output = bytes(self._output), bytearray()
        firmware = self._rig.firmware
        return Reply(output, firmware.wearer.backlog.held(), 0, firmware.attached, firmware.stopped)

    def close(self) -> None:
        """Nothing is held open."""


class MicroPythonEngine:
    """The firmware on MicroPython's unix port, in a child process."""

    def __init__(
        self,
        fs_hz: int,
        has_respiration: bool,
        device_id: bytes,
        heap_kb: int = 2048,
        library: Path | None = None,
    ) -> None:
        """`library` is a folder that holds compiled copies of `edge` and `rig`."""
        their_turns, turns = os.pipe()
        replies, their_replies = os.pipe()
        here = Path(rig.__file__).parent
        settings = (their_turns, their_replies, fs_hz, int(has_respiration), _boot_id())
        interpreter = [sys.executable, "-P", "-m", "micropython_unix", "-X", f"heapsize={heap_kb}K"]
        self._process = subprocess.Popen(
            [*interpreter, "-c", _START, *map(str, settings), device_id.hex()],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "MICROPYPATH": str(library or f"{here}:{here.parents[1]}")},
            pass_fds=(their_turns, their_replies),
            start_new_session=True,  # Ctrl-C is for the parent, who then closes the pipes
        )
        os.close(their_turns)
        os.close(their_replies)
        assert self._process.stdin
        assert self._process.stdout
        self._stdin, self._stdout = self._process.stdin, self._process.stdout
        os.set_blocking(self._stdout.fileno(), False)
        self._turns, self._replies = os.fdopen(turns, "wb"), os.fdopen(replies, "rb")
        self._input = b""

    def send(self, data: bytes) -> None:
        self._input += data

    def turn(self, ticks_ms: int, lost: int, flags: int, ecg: bytes, respiration: bytes) -> Reply:
        data, self._input = self._input[:_PIPE_BYTES], self._input[_PIPE_BYTES:]
        head = struct.pack(rig.TURN_LAYOUT, ticks_ms, lost, len(ecg) // 2, flags)
        try:
            if data:
                self._stdin.write(data)
            self._turns.write(head + ecg + respiration)
            self._turns.flush()
            answer = self._replies.read(struct.calcsize(rig.REPLY_LAYOUT))
            held, heap_bytes, attached, stopped = struct.unpack(rig.REPLY_LAYOUT, answer)
        except (BrokenPipeError, struct.error) as error:
            last_words = (self._stdout.read() or b"")[-2000:].decode("ascii", "replace")
            raise ChildProcessError(f"MicroPython has stopped. {last_words}".strip()) from error
        return Reply(self._stdout.read() or b"", held, heap_bytes, bool(attached), bool(stopped))

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._turns, self._replies, self._stdin, self._stdout):
            with suppress(BrokenPipeError):
                pipe.close()
