import hmac

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.ble.packets import CHALLENGE, RESPONSE, proof
from host.errors import InputError
from host.link.ble.gate import Gate

KEY = bytes(range(16))


def challenge_for(gate):
    nonce = b"0123456789"
    return CHALLENGE + nonce + hmac.digest(KEY, CHALLENGE + gate.hello[2:] + nonce, "sha256")[:8]


@given(st.binary(min_size=16, max_size=16), st.binary(max_size=80))
def test_the_proof_is_the_standard_hmac(key, nonces):
    assert proof(key, RESPONSE, nonces) == hmac.digest(key, RESPONSE + nonces, "sha256")[:16]


def test_data_counts_only_once_the_wearable_has_proved_its_key():
    gate = Gate([bytes(16), KEY])
    assert gate.receive(b"\x05left over") == (b"", [])
    assert gate.receive(challenge_for(gate))[1][0].startswith(RESPONSE)
    replies = [gate.receive(bytes([number % 128, 7])) for number in range(1, 133)]
    assert {data for data, _ in replies} == {b"\x07"}
    assert [sent for _, sent in replies if sent][-3:] == [[b"\x7c"], [b"\x00"], [b"\x04"]]
    assert gate.send(b"x" * 20) == [b"\x04" + b"x" * 19, b"\x04x"]


def test_an_old_challenge_or_a_newer_version_is_refused():
    with pytest.raises(InputError, match="None of this computer's keys"):
        Gate([KEY]).receive(challenge_for(Gate([KEY])))
    with pytest.raises(InputError, match="another version"):
        Gate([KEY]).receive(b"\x81\x02" + bytes(18))
