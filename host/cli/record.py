"""`beatwise record`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    output: Annotated[Path, Option("-o", "--output", metavar="FILE", help="The recording.")],
    serial: Annotated[
        str | None, Option(metavar="PORT", help="A serial port or pyserial URL.")
    ] = None,
    duration: Annotated[
        float | None, Option(metavar="S", help="Stop this far into the recording's signal.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Continue FILE if it exists.")] = False,
    ecg: Annotated[bool, Option("--ecg", help="Store the raw ECG too.")] = False,
    from_backlog: Annotated[
        bool, Option("--from-backlog", help="Start with the oldest beat that the wearable holds.")
    ] = False,
) -> None:
    """Record a wearable into one file, until Ctrl-C or --duration."""
    from host.cli.console import note, warn
    from host.cli.signals import stop_on_signals
    from host.errors import InputError
    from host.io.store import StoreWriter
    from host.link.recorder import record
    from host.link.serial_port import USB_WARNING, SerialPort
    from host.link.session import Session
    from host.link.view import LiveView

    if serial is None:
        raise InputError("Say where the wearable is: --serial PORT.")
    warn(USB_WARNING)
    with StoreWriter(output, resume=resume) as store, stop_on_signals() as stop, LiveView() as view:
        session = Session(store, view, duration_s=duration, ecg=ecg, from_backlog=from_backlog)
        record(lambda: SerialPort(serial), session, stop=stop, notify=view.notify)
    if not output.exists():
        note("Nothing was recorded.")
        return
    note(f"Saved {view.beats} new beats; the recording is {store.duration_s:.1f} s long.")
    if session.early_beats:
        note(f"It also keeps {session.early_beats} earlier beats, which analyses leave out.")
    print(output)
