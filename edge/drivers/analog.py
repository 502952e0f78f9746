"""An analogue input, on either family of boards."""

from machine import ADC, Pin

from edge.boards import Layout


def analog_input(layout: Layout, role: str) -> ADC:
    pin = Pin(layout.pins[role])
    # An ESP32's range ends at 950 mV unless it is attenuated.
    return ADC(pin) if layout.is_rp2 else ADC(pin, atten=ADC.ATTN_11DB)
