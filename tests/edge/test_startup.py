"""Start-up, watchdog, LED, button and battery, on real MicroPython with a simulated board."""

import textwrap

import pytest

from tests.runtimes.board_files import board_files
from tests.runtimes.interpreter import needs_micropython, run_micropython

pytestmark = needs_micropython

PRELUDE = """
import bench, chips, machine, os, time, world
from edge import protocol, settings, startup
from edge.boards import BOARDS
from edge.drivers.board import Board

wearer = chips.Wearer("wearer.bin")
bench.wire(wearer)
layout = BOARDS[settings.load().board]
pins = layout.pins
world.tick_offset_us = 1000 * 2**30 - 100_000

class Host:
    def read(self):
        if world.now_us > 12_000_000:
            return act()
    def write(self, data):
        return len(data)
    def close(self):
        pass

def boot():
    startup.SerialLink = Host
    world.clocked = [thing for thing in world.clocked if not isinstance(thing, machine.WDT)]
    try:
        startup.main()
        time.sleep_ms(20_000)
    except world.Reset as reset:
        return reset.args[0]
    return "REPL"
"""


def run(script, **settings):
    files = board_files(**settings)
    return run_micropython(PRELUDE + textwrap.dedent(script), files=files, stand_ins=True)


@pytest.mark.parametrize("board", ["pico-w", "pico-2-w", "esp32"])
@pytest.mark.parametrize("front_end", ["ad8232", "ads1292r"])
def test_a_host_gets_a_repl_with_no_watchdog_for_one_start(board, front_end):
    script = """
        act = lambda: protocol.Encoder().frame(protocol.REPL)
        result = [startup.check(), boot(), world.now_us // 10**6, boot(), boot()]
    """
    assert run(script, board=board, front_end=front_end) == ["", "asked", 13, "REPL", "asked"]


def test_holding_the_button_gives_the_repl():
    assert run("world.levels[pins['button']] = 0\nresult = boot()") == "REPL"


def test_the_watchdog_ends_a_hang():
    script = """
        act = lambda: time.sleep_ms(60_000)
        machine.reset = lambda: None
        result = [boot(), world.now_us // 10**6]
    """
    assert run(script) == ["watchdog", 21]


def test_a_crash_is_logged_and_the_firmware_starts_again():
    script = """
        act = lambda: 1 // 0
        result = [boot(), boot(), open("crash.txt").read()]
    """
    first, second, log = run(script)
    assert first == second == "asked"
    assert log.count("ZeroDivisionError") == 1


def test_a_radio_that_does_not_start_is_logged_and_the_cable_still_works():
    script = """
        import bluetooth
        bluetooth.BLE().active = lambda on: None
        act = lambda: protocol.Encoder().frame(protocol.REPL)
        result = [boot(), boot(), "ENODEV" in open("crash.txt").read()]
    """
    assert run(script) == ["asked", "REPL", True]


def test_the_check_notices_a_missing_data_ready_wire():
    script = "world.falling_edge = lambda pin: None\nresult = startup.check()"
    assert "DRDY" in run(script, front_end="ads1292r")


def test_a_bouncing_press_counts_once():
    script = """
        board, result = Board(layout, False), []
        for level in ([1] * 15 + [0, 1, 0, 1] + [0] * 30 + [1, 0, 1, 0]) * 2 + [1] * 15:
            world.levels[pins["button"]] = level
            if board.button_pressed():
                result.append(world.now_us // 5000)
            time.sleep_ms(5)
    """
    assert run(script) == [15, 68]


@pytest.mark.parametrize("board", ["pico-w", "esp32"])
def test_battery_level(board):
    script = """
        result = [Board(layout, False).battery_pct()]
        for cell_mv in (0, 3000, 3820, 4250, 5000):
            world.millivolts[pins["battery"]] = lambda: cell_mv // 2
            result.append(Board(layout, True).battery_pct())
    """
    assert run(script, board=board) == [-1, -1, 0, pytest.approx(50, abs=2), 100, -1]


def test_each_state_has_its_own_number_of_flashes():
    script = """
        def flashes(*state):
            levels = []
            for _ in range(16):
                board.show(*state)
                levels.append(world.levels[pins["led"]])
                time.sleep_ms(128)
            return sum(levels[at] > levels[at - 1] for at in range(16)), sum(levels)

        board = Board(layout, True)
        result = [flashes(*state) for state in ((1, 0, 0), (0, 0, 0), (1, 0, 1), (1, 1, 1))]
        world.millivolts[pins["battery"]] = lambda: 1750
        board.battery_pct()
        result.append(flashes(1, 0, 0))
    """
    assert run(script) == [[1, 1], [2, 2], [2, 8], [8, 8], [3, 3]]
