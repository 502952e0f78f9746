"""Where a host finds the virtual wearable. No call waits longer than it is asked to."""

import os
import select
import socket
import sys
from contextlib import suppress


class SocketPort:
    """A loopback socket with a pyserial URL. The latest host to connect has it."""

    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._host: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def read(self, wait_s: float) -> bytes:
        sockets = [self._server, self._host] if self._host else [self._server]
        ready = select.select(sockets, [], [], wait_s)[0]
        if self._host and self._host in ready:
            with suppress(OSError):
                if data := self._host.recv(4096):
                    return data
            self._hang_up()
        elif ready:
            self._hang_up()
            self._host = self._server.accept()[0]
            self._host.setblocking(False)
            self._host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return b""

    def write(self, data: bytes) -> int:
        try:
            return self._host.send(data) if self._host else len(data)
        except BlockingIOError:
            return 0
        except OSError:
            return len(data)  # `read` will find that the host has gone

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None

    def close(self) -> None:
        self._hang_up()
        self._server.close()


class TerminalPort:
    """A pseudo-terminal. We hold the host's end open too, so that it outlives each host."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise OSError("Windows has no pseudo-terminals")
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name = os.ttyname(self._theirs)

    def read(self, wait_s: float) -> bytes:
        with suppress(BlockingIOError):
            if select.select([self._ours], [], [], wait_s)[0]:
                return os.read(self._ours, 4096)
        return b""

    def write(self, data: bytes) -> int:
        try:
            return os.write(self._ours, data)
        except BlockingIOError:
            return 0

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


def open_port(use_socket: bool) -> SocketPort | TerminalPort:
    if not use_socket:
        with suppress(OSError):
            return TerminalPort()
    return SocketPort()
