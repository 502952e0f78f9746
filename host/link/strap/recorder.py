"""The recorder's loop, for a strap."""

import threading
from collections.abc import Callable

from host.link.recorder import Transport, record
from host.link.strap.session import StrapSession


def record_strap(
    connect: Callable[[], Transport],
    session: StrapSession,
    *,
    stop: threading.Event | None = None,
    notify: Callable[[str], None] = lambda message: None,
) -> None:
    """Like `record`. The beats that the session holds back are written however it ends."""
    try:
        record(connect, session, stop=stop, notify=notify)
    finally:
        session.close()
