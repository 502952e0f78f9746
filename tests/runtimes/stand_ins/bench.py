"""Wire a simulated board as the settings file in the current folder describes it."""

import chips
import utime
import world

from edge import settings
from edge.boards import BOARDS


def wire(wearer, **chip_options):
    """Returns the front end."""
    chosen = settings.load()
    pins = BOARDS[chosen.board].pins
    world.platform = "esp32" if chosen.board == "esp32" else "rp2"
    world.millivolts[pins["battery"]] = lambda: 1950
    chip = chips.ADS1292R if chosen.front_end == "ads1292r" else chips.AD8232
    return chip(pins, wearer, **chip_options)


def keep_pace(speed):
    """Let the board's time run at most `speed` times as fast as real time, for a real host."""
    world.on_sleep = lambda duration_us: utime.sleep_us(duration_us // speed)
