"""Our service's packets, shared by the wearable and the host. See docs/bluetooth.md.

A packet is one write or one notification. If its first byte is a number up to NUMBER_MASK, the
rest is protocol bytes: the wearable counts its packets there, and the host repeats the latest.
"""

import sys
from hashlib import sha256

if sys.implementation.name != "micropython":
    from edge.compat import const

SERVICE = "b3a70001-6f1d-4c52-9e84-27d0c5a1e9b6"
TO_WEARABLE = "b3a70002-6f1d-4c52-9e84-27d0c5a1e9b6"
FROM_WEARABLE = "b3a70003-6f1d-4c52-9e84-27d0c5a1e9b6"

NUMBER_MASK = const(0x7F)
HELLO = b"\x80\x01"  # the second byte is the version; then the host's nonce
CHALLENGE = b"\x81\x01"  # then the wearable's nonce and its proof
RESPONSE = b"\x82\x01"  # then the host's proof
NONCE_BYTES = const(10)


def proof(key: bytes, kind: bytes, nonces: bytes) -> bytes:
    """HMAC-SHA-256 (RFC 2104), cut to what fits the packet. MicroPython has no `hmac`."""
    digest = kind + nonces
    for pad in (0x36, 0x5C):
        digest = sha256(bytes(byte ^ pad for byte in key + bytes(64 - len(key))) + digest).digest()
    return digest[: 8 if kind == CHALLENGE else 16]
