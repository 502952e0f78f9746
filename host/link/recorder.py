"""Keeps a session fed from a transport, through dropouts, until it is finished or stopped."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from host.errors import InputError
from host.link.errors import LinkLost

_RETRY_S = 0.5


class Transport(Protocol):
    """A connected byte stream. Its calls raise `LinkLost` once it is broken."""

    def read(self) -> bytes:
        """What has arrived, after waiting about 0.1 s at most."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Conversation(Protocol):
    """What a wearable's `Session` and a strap's have in common."""

    when_lost: str
    when_silent: str

    @property
    def connected(self) -> bool: ...

    @property
    def finished(self) -> bool: ...

    def reconnect(self) -> None: ...

    def receive(self, data: bytes) -> bytes: ...

    def poll(self) -> bytes: ...

    def close(self) -> bytes: ...


def record(
    connect: Callable[[], Transport],
    session: Conversation,
    *,
    stop: threading.Event | None = None,
    notify: Callable[[str], None] = lambda message: None,
    patience_s: float = 15.0,
    persist: bool = True,
) -> None:
    """Run until the session is finished or `stop` is set.

    Until the wearable has answered once, a failure is most likely a mistake, and is raised: at
    once if `connect` says so, or after `patience_s`. From then on nothing is given up on, and
    a transport that has been silent for `patience_s` is opened anew. Without `persist`, the first
    loss after an answer ends the run instead.
    """
    stop = stop or threading.Event()
    link = _Link(session, stop, notify, patience_s)
    while not link.done():
        try:
            transport = connect()
        except (LinkLost, InputError) as error:
            if isinstance(error, InputError) and not link.answered:
                raise
            link.lost(error)
            continue
        try:
            link.serve(transport)
        except LinkLost as error:
            if link.answered and not persist:
                return
            link.lost(error)
        finally:
            transport.close()


class _Link:
    def __init__(
        self,
        session: Conversation,
        stop: threading.Event,
        notify: Callable[[str], None],
        patience_s: float,
    ) -> None:
        self.answered = False
        self._session, self._stop, self._notify = session, stop, notify
        self._patience_s = patience_s
        self._started_s = time.monotonic()
        self._up = False
        self._told = ""

    def done(self) -> bool:
        return self._session.finished or self._stop.is_set()

    def serve(self, transport: Transport) -> None:
        session = self._session
        session.reconnect()
        heard_s = time.monotonic()
        reply = session.poll()
        while not self.done():
            if reply:
                transport.write(reply)
            reply = session.receive(transport.read())
            self._set_up(session.connected)
            if self._up:
                heard_s = time.monotonic()
            elif time.monotonic() - heard_s > self._patience_s:
                raise LinkLost(session.when_silent)
        with suppress(LinkLost):
            transport.write(session.close())

    def lost(self, error: Exception) -> None:
        self._session.poll()  # which commits what came last
        if not self.answered and time.monotonic() - self._started_s > self._patience_s:
            raise InputError(str(error)) from error
        self._set_up(False)
        if self.answered and str(error) != self._told:
            self._told = str(error)
            self._notify(self._told)
        self._stop.wait(_RETRY_S)

    def _set_up(self, up: bool) -> None:
        if up and not self._up:
            self._notify("Connected again." if self.answered else "Connected.")
            self.answered, self._told = True, ""
        elif self._up and not up:
            self._notify(self._session.when_lost)
        self._up = up
