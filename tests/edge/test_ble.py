"""The firmware's Bluetooth on real MicroPython, in simulated time, with a scripted central."""

import textwrap

import pytest

from tests.runtimes.board_files import board_files
from tests.runtimes.interpreter import needs_micropython, run_micropython

pytestmark = needs_micropython

PRELUDE = """
import bluetooth, time, world
from edge import settings
from edge.ble.link import BleLink
from edge.ble.packets import HELLO, RESPONSE, proof

world.tick_offset_us = 1000 * 2**30 - 3_000_000
calls = []
bluetooth.on_air = lambda *call: calls.append(call)
link = BleLink(settings.load())
KEY = settings.load().key

def turn(duration_ms=40):
    data = b""
    for _ in range(duration_ms // 40):
        time.sleep_ms(40)
        data += link.read() or b""
        bluetooth.transmit()
    return data

def write(packet):
    bluetooth.deliver("write", 1, packet.hex())
    return turn()

def notified(handle):
    return [bytes.fromhex(call[2]) for call in calls if call[:2] == ("notify", handle)]

def response(key=KEY):
    write(HELLO + b"abcdefghij")
    return RESPONSE + proof(key, RESPONSE, b"abcdefghij" + notified(2)[-1][2:12])

def is_open():
    return [write(b"\\0in") == b"in", link.write(memoryview(b"out")) > 0]

def sent_away():
    return ("disconnect",) in calls

turn()
bluetooth.deliver("connect")
"""


def run(script, **settings):
    files = board_files(**settings)
    return run_micropython(PRELUDE + textwrap.dedent(script), files=files, stand_ins=True)


def test_only_a_fresh_proof_of_the_key_opens_the_service():
    script = """
        result = {"at first": is_open()}
        def after(name, *packets):
            for packet in packets:
                write(packet)
            result[name] = is_open()

        after("malformed", b"", RESPONSE, b"\\x82", b"\\xff" * 20, b"\\x80")
        after("wrong key", response(bytes(16)))
        right = response()
        after("after a wrong guess", RESPONSE + bytes(16), right)
        right = response()
        after("right", right)
        response()
        after("replayed", right)
        after("right again", response())
        right = response()
        for event in ("disconnect", "connect") * 2:  # the same handle, within one turn
            bluetooth.deliver(event)
        after("another connection's", right)
        write(response())
        for event in ("disconnect", "connect") * 2:
            bluetooth.deliver(event)
        result["inherited"] = [link.write(memoryview(b"out")) > 0, is_open()[0]]
    """
    for name, directions in run(script).items():
        assert directions == [name.startswith("right")] * 2, name


@pytest.mark.parametrize("open_service", [True, False])
def test_greeting_again_and_again_does_not_keep_the_link(open_service):
    script = """
        result = 0
        while result < 60 and not sent_away():
            response()
            turn(960)
            result += 1
    """
    assert run(script, heart_rate_service=open_service) == 21


def test_a_quiet_host_is_sent_nothing_and_then_dropped():
    script = """
        write(response())
        turn(2000)
        link.heart_rate.on_second(True, 50)
        turn(7600)
        result = [link.write(memoryview(b"out")), len(notified(3)), sent_away()]
        turn(800)
        result.append(sent_away())
        bluetooth.deliver("disconnect")
        turn(200)
        result.append([call[0] for call in calls].count("advertise"))
    """
    assert run(script) == [0, 0, False, True, 2]


def test_the_mtu_does_not_outlive_its_connection():
    script = """
        result = []
        for mtu in (517, 185, None):
            if mtu:
                bluetooth.deliver("mtu", mtu)
            write(response())
            result.append(link.write(memoryview(bytes(300))))
            bluetooth.deliver("disconnect")
            bluetooth.deliver("connect")
    """
    assert run(script) == [243, 181, 19]


def test_intervals_wait_out_full_buffers_and_a_break_clears_the_contact_bit():
    script = """
        world.platform = "esp32"
        def second(*intervals, contact=True):
            for rr_1024 in intervals:
                link.heart_rate.on_beat(rr_1024)
            link.heart_rate.on_second(contact, -1)
            turn(80)

        second()
        second(1024, 512)
        second(768, 0, 0, 768)
        bluetooth._BUFFERS = 0
        second(*[256] * 9)
        bluetooth._BUFFERS = 6
        second()
        second()
        second(contact=False)
        result = [packet.hex() for packet in notified(3)], len(notified(5))
    """
    packets, battery = run(script)
    assert packets == [
        "0400", "165000040002", "14500003", "16f00003" + "0001" * 8, "16f00001", "0400",
    ]  # fmt: skip
    assert battery == 0  # unknown is not 0%
