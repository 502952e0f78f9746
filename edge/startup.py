"""Put the wearable together and run it. The board's main.py calls `main`."""

import gc
import io
import os
import sys
import time

import machine

from edge import settings
from edge.ble.link import BleLink
from edge.boards import BOARDS
from edge.drivers.board import Board
from edge.loop import Firmware
from edge.sampling import Sampler
from edge.serial_link import SerialLink

if sys.implementation.name != "micropython":
    from edge.drivers.front_end import FrontEnd
    from edge.interfaces import Link

REPL_ONCE = "repl-once"  # a file: skip the firmware at the next start
CRASH_LOG = "crash.txt"


def main() -> None:
    """Returns only to leave the board at the REPL, and then with no watchdog running."""
    if _remove(REPL_ONCE):
        return
    chosen = settings.load()
    board = Board(BOARDS[chosen.board], chosen.battery)
    time.sleep_ms(10)  # for the button's pull-up
    if board.button_is_down():
        return
    sampler = Sampler(_front_end(chosen))
    serial = SerialLink()
    try:
        radio = _radio(chosen)
        links: "list[Link]" = [serial, radio] if radio else [serial]
        # Last, since its backlog takes what memory is left.
        firmware = Firmware(sampler, links, board, radio.heart_rate if radio else None)
    except BaseException:
        serial.close()  # gives Ctrl-C back
        raise
    gc.threshold(-1)
    board.arm_watchdog()
    try:
        sampler.start()
        firmware.run()
        open(REPL_ONCE, "w").close()
    except Exception as error:
        del firmware  # it may be memory that ran out
        _log_crash(error)
    finally:
        sampler.stop()
        time.sleep_ms(1000)  # a USB port that is still open would come back under a new name
        machine.reset()


def check() -> str:
    """For the bench: try the front end for half a second. Returns what is wrong, or nothing."""
    front_end = _front_end(settings.load())
    count = 0

    def put(ticks_us: int, ecg: int, respiration: int) -> None:
        nonlocal count
        count += 1

    try:
        front_end.start(put)
        time.sleep_ms(500)
    except OSError as error:
        return str(error)
    finally:
        front_end.stop()
    if count < front_end.fs_hz * 2 // 5:
        return f"Only {count} readings came in half a second. Check the wiring, above all DRDY."
    return ""


def _radio(chosen: settings.Settings) -> "BleLink | None":
    try:
        return BleLink(chosen)
    except OSError as error:  # the cable still works, and `beatwise flash` shows the log
        _log_crash(error)
        return None


def _front_end(chosen: settings.Settings) -> "FrontEnd":
    # Only the driver in use is loaded, to spare the heap.
    layout = BOARDS[chosen.board]
    if chosen.front_end == "ads1292r":
        from edge.drivers.ads1292r import ADS1292R

        return ADS1292R(layout, chosen.fs_hz)
    from edge.drivers.ad8232 import AD8232

    return AD8232(layout, chosen.fs_hz, chosen.belt)


def _log_crash(error: Exception) -> None:
    """Keep the traceback. One that is there already is not written again, to spare the flash."""
    text = io.StringIO()
    sys.print_exception(error, text)
    try:
        with open(CRASH_LOG) as file:
            if file.read() == text.getvalue():
                return
    except OSError:
        pass
    with open(CRASH_LOG, "w") as file:
        file.write(text.getvalue())


def _remove(path: str) -> bool:
    try:
        os.remove(path)
    except OSError:
        return False
    return True
