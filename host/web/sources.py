"""Where a recording's beats come from."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Literal

from host.errors import InputError
from host.io.store import StoreWriter
from host.link.recorder import Transport
from host.link.serial_port import SerialPort
from host.link.session import Session
from host.link.updates import Listener
from host.web.relay import Relay

Kind = Literal["simulator", "serial", "ble", "strap", "relay", "relay-strap"]
ON_THE_SERVER = ("serial", "ble", "strap")  # its own ports and radio are the owner's alone

Connect = Callable[[], Transport]
Simulator = Callable[[], AbstractContextManager[str]]  # runs a virtual wearable; gives its port


@dataclass(frozen=True)
class Source:
    open: Callable[[], AbstractContextManager[Connect]]
    session: Callable[[StoreWriter, Listener, bool], Session]
    relay: Relay | None = None


def source_of(kind: str, address: str | None, simulator: Simulator) -> Source:
    match kind:
        case "simulator":
            return Source(partial(_simulated, simulator), _wearable_session)
        case "serial":
            return Source(_always(partial(SerialPort, _checked_port(address))), _wearable_session)
        case "relay":
            relay = Relay()
            return Source(_always(relay.connect), _wearable_session, relay)
    raise InputError(f"This beatwise knows no source {kind}. Upgrade beatwise.")


def usb_ports() -> list[str]:
    from serial.tools.list_ports import comports

    return sorted(port.device for port in comports() if port.vid)


def _checked_port(port: str | None) -> str:
    # pyserial's other URLs can write files and load modules.
    if not port or ("://" in port and not port.startswith("socket://")):
        raise InputError("Give the serial port as the address: /dev/ttyACM0, COM3 or socket://…")
    return port


def _always(connect: Connect) -> Callable[[], AbstractContextManager[Connect]]:
    return lambda: nullcontext(connect)


@contextmanager
def _simulated(simulator: Simulator) -> Iterator[Connect]:
    with simulator() as port:
        yield partial(SerialPort, port)


def _wearable_session(store: StoreWriter, listener: Listener, ecg: bool) -> Session:
    return Session(store, listener, ecg=ecg)
