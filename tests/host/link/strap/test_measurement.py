import pytest
from hypothesis import given
from hypothesis import strategies as st

from host.link.strap.measurement import Measurement


@pytest.mark.parametrize("flags", range(32))
def test_every_combination_of_flags(flags):
    packet = bytes([flags | 0xE0, 0x2C]) + b"\x01" * (flags & 1) + b"\xff\x03" * bool(flags & 8)
    packet += b"\x00\x04\x55\x03\x01\x02" * bool(flags & 16)
    assert Measurement.parse(packet) == Measurement(
        300 if flags & 1 else 44,
        (None, None, False, True)[flags >> 1 & 3],
        (1.0, 0.8330078125, 0.5009765625) if flags & 16 else (),
    )


@pytest.mark.parametrize("packet", ["", "10", "0148", "084800", "104855", "1948000000ff"])
def test_a_packet_that_is_cut_short_is_refused(packet):
    with pytest.raises(ValueError, match="not a heart-rate measurement"):
        Measurement.parse(bytes.fromhex(packet))


@given(st.lists(st.integers(0, 65535), max_size=60))
def test_any_number_of_intervals_with_padding(raw):
    packet = b"\x10\x3c" + b"".join(each.to_bytes(2, "little") for each in raw)
    assert [rr_s * 1024 for rr_s in Measurement.parse(packet).rr_s] == list(filter(None, raw))
