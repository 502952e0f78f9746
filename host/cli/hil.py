"""`beatwise hil`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option


def command(
    serial: Annotated[str, Option(metavar="PORT", help="A serial port or pyserial URL.")],
    junit: Annotated[
        Path | None, Option(metavar="FILE", help="Write the results as JUnit XML too.")
    ] = None,
    duration: Annotated[float, Option(metavar="S", help="Seconds of signal.")] = 120.0,
    seed: Annotated[int, Option(metavar="N", help="Of the simulated wearer.")] = 0,
) -> None:
    """Inject a known ECG into a real or virtual wearable, and check what it gives back."""
    from host.bench.hil import junit_xml, run_hil
    from host.cli.console import progress_bar
    from host.errors import InputError
    from host.link.serial_port import SerialPort

    with progress_bar() as progress:
        checks = run_hil(
            lambda: SerialPort(serial), duration_s=duration, seed=seed, progress=progress
        )
    rows = [("Result", "Check", "Measured", "Limit")]
    rows += [("PASS" if c.passed else "FAIL", c.name, c.measured, c.limit) for c in checks]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if junit:
        try:
            junit.parent.mkdir(parents=True, exist_ok=True)
            junit.write_bytes(junit_xml(checks))
        except OSError as error:
            raise InputError(f"Cannot write {junit} ({error}). Choose another place.") from error
    if not all(check.passed for check in checks):
        raise Exit(1)
