"""Where the firmware goes: a board, through mpremote, or a folder."""

import hashlib
import io
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from host.errors import BeatwiseError, InputError
from host.link.serial_port import enter_repl

_RESTART_S = 2.5  # the firmware waits a second, resets, and its USB port comes back
_PATIENCE_S = 15.0
_ANSWER_S = 3

_LIST_FILES = """
import os
def walk(path):
    found = []
    for entry in os.ilistdir(path):
        name = path + '/' + entry[0]
        found += walk(name) if entry[1] == 0x4000 else [name]
    return found
"""


class Folder:
    """The board's files, on this computer."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self, name: str) -> bytes | None:
        path = self._path / name
        return path.read_bytes() if path.exists() else None

    def write(self, name: str, data: bytes) -> None:
        path = self._path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.touch(0o600)  # the settings hold the key
        draft.write_bytes(data)
        os.replace(draft, path)

    def remove(self, name: str) -> None:
        (self._path / name).unlink(missing_ok=True)

    def files_under(self, folder: str) -> list[str]:
        paths = (self._path / folder).rglob("*")
        return [path.relative_to(self._path).as_posix() for path in paths if path.is_file()]


class Repl:
    """A board that is waiting at its raw REPL."""

    def __init__(self, transport: SerialTransport) -> None:
        self._transport = transport

    def evaluate(self, setup: str, expression: str) -> Any:
        self._transport.exec(setup)
        return self._transport.eval(expression)

    def read(self, name: str) -> bytes | None:
        board = self._transport
        return bytes(board.fs_readfile(name)) if board.fs_exists(name) else None

    def write(self, name: str, data: bytes) -> None:
        """Skips a file that is there already. Another takes its place whole or not at all."""
        board = self._transport
        digest = hashlib.sha256(data).digest()
        if board.fs_exists(name) and board.fs_hashfile(name, "sha256") == digest:
            return
        for folder in reversed(PurePosixPath(name).parents[:-1]):
            if not board.fs_exists(str(folder)):
                board.fs_mkdir(str(folder))
        draft = f"{name}.new"
        board.fs_writefile(draft, data, chunk_size=1024)
        if board.fs_hashfile(draft, "sha256") != digest:
            raise BeatwiseError(f"{name} arrived damaged. Try another cable, and flash again.")
        board.exec(f"import os\nos.rename({draft!r}, {name!r})")

    def remove(self, name: str) -> None:
        if self._transport.fs_exists(name):
            self._transport.fs_rmfile(name)

    def files_under(self, folder: str) -> list[str]:
        if not self._transport.fs_exists(folder):
            return []
        return list(self.evaluate(_LIST_FILES, f"walk({folder!r})"))

    def restart(self) -> None:
        self._transport.exec_raw_no_follow(
            "import machine, time\ntime.sleep_ms(500)\nmachine.reset()"
        )


def only_usb_port() -> str:
    ports = sorted(str(port.device) for port in comports() if port.vid is not None)
    if len(ports) != 1:
        found = f"There are several USB ports ({', '.join(ports)})" if ports else "No board found"
        raise InputError(
            f"{found}. Plug in one board with MicroPython on it, by a data cable; or name its "
            "port with --serial; or build into a folder with -o."
        )
    return ports[0]


@contextmanager
def open_repl(port: str) -> Iterator[Repl]:
    transport = _connect(port) or _stop_firmware(port)
    try:
        yield Repl(transport)
    except (TransportError, OSError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise BeatwiseError(
            f"The board stopped short ({str(reason).strip()}). Check the cable and the room in "
            "its flash, and flash again; its key and settings are kept."
        ) from error
    finally:
        _close(transport)


def _stop_firmware(port: str) -> SerialTransport:
    enter_repl(port)  # which also explains a port that cannot be opened
    time.sleep(_RESTART_S)
    deadline_s = time.monotonic() + _PATIENCE_S
    while (transport := _connect(port)) is None:
        if time.monotonic() > deadline_s:
            raise InputError(
                f"No MicroPython prompt on {port}. Install MicroPython first; or, if the board "
                "has it, hold the marker button while you plug it in, and flash again."
            )
        time.sleep(0.5)
    return transport


def _connect(port: str) -> SerialTransport | None:
    transport = None
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            transport = SerialTransport(port, timeout=_ANSWER_S)
            transport.enter_raw_repl(timeout_overall=_ANSWER_S)
    except (TransportError, OSError, ValueError):
        if transport:
            _close(transport)
        return None
    return transport


def _close(transport: SerialTransport) -> None:
    with suppress(OSError):  # the board may have gone
        transport.close()
    transport.serial.close()
