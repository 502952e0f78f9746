"""The firmware. Integers only; the same source runs on MicroPython and on the host."""
