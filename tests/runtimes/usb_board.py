"""A board on a serial port: real MicroPython with its real REPL, and a folder for its flash."""

import os
import subprocess
import threading

from edge.boards import BOARDS
from tests.runtimes.board_files import board_files
from tests.runtimes.interpreter import MICROPYTHON, STAND_INS, environment

SPEED = 10

_POWER_UP = """
import chips, machine, os, sys, utime, world
chips.AD8232({pins!r}, chips.Wearer({wearer!r}))
world.millivolts[{pins[battery]}] = lambda: 1950
world.on_sleep = lambda duration_us: utime.sleep_us(duration_us // {speed})
def reset():
    open({reset_mark!r}, "w").close()
    sys.exit()
machine.reset = reset
"""
_RUN_MAIN = """
if "main.py" in os.listdir():
    exec(open("main.py").read())
"""


class UsbBoard:
    """A Pico W with an AD8232. The unix port exits where a board resets, so this restarts it."""

    def __init__(self, folder):
        import tty

        self.flash = folder / "flash"
        self.flash.mkdir()
        self.boots = 0
        self._reset_mark, wearer = folder / "reset", folder / "wearer.bin"
        wearer.write_bytes(board_files()["wearer.bin"])
        self._power_up = _POWER_UP.format(
            pins=BOARDS["pico-w"].pins,
            wearer=str(wearer),
            reset_mark=str(self._reset_mark),
            speed=SPEED,
        )
        self._inside, self._outside = os.openpty()
        tty.setraw(self._outside)
        self.port = os.ttyname(self._outside)
        self._lock, self._process, self._powered = threading.Lock(), None, True
        self._thread = threading.Thread(target=self._live)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        with self._lock:
            self._powered = False
            if self._process:
                self._process.kill()
        self._thread.join()
        os.close(self._inside)
        os.close(self._outside)

    def _live(self):
        while self._powered:
            self.boots += 1
            self._reset_mark.unlink(missing_ok=True)
            self._run("-c", self._power_up + _RUN_MAIN)
            while self._powered and not self._reset_mark.exists():
                self._run("-i", "-c", self._power_up)
                if not self._reset_mark.exists():  # a soft reset, which keeps the raw REPL
                    os.write(self._inside, b"MPY: soft reboot\r\n")
                    os.write(self._outside, b"\x01")

    def _run(self, *arguments):
        with self._lock:
            if not self._powered:
                return
            self._process = subprocess.Popen(
                [*MICROPYTHON, "-X", "heapsize=8M", *arguments],
                cwd=self.flash,
                env=environment(STAND_INS, self.flash),
                stdin=self._inside,
                stdout=self._inside,
            )
        self._process.wait()
