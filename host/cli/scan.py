"""`beatwise scan`."""

from typing import Annotated

from typer import Option


def command(
    duration: Annotated[float, Option(metavar="S", help="How long to listen.")] = 5.0,
) -> None:
    """List the wearables and chest straps within Bluetooth range."""
    from host.cli.console import note
    from host.link.ble.discovery import ADVICE, scan
    from host.link.keys import keys_for

    near = scan(duration)
    if not near:
        note(f"Found no wearable or chest strap. {ADVICE}")
        return
    rows = [("NAME", "ADDRESS", "SIGNAL", "KIND")]
    for found in near:
        signal = "connected" if found.rssi_dbm is None else f"{found.rssi_dbm} dBm"
        locked = found.kind == "wearable" and not keys_for(found.name)
        rows.append((found.name or "-", found.address, signal, found.kind + ", no key" * locked))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    note("Record one with: beatwise record --ble NAME -o FILE")
