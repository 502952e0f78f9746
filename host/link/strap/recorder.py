"""The recorder's loop, for a strap."""

import threading
from collections.abc import Callable
from typing import cast

from host.errors import InputError
from host.link.errors import LinkLost
from host.link.recorder import Transport, record
from host.link.session import Session
from host.link.strap.notices import for_strap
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
        record(connect, cast(Session, session), stop=stop, notify=lambda t: notify(for_strap(t)))
    except InputError as error:
        if isinstance(error.__cause__, LinkLost):
            raise InputError(for_strap(str(error))) from error
        raise
    finally:
        session.close()
