"""The one settings file. The board and `beatwise flash` check it with this same code."""

import json
import sys
from binascii import unhexlify

from edge.boards import BOARDS

if sys.implementation.name != "micropython":
    from typing import Any

FILE = "settings.json"
VERSION = 1
KEY_BYTES = 16
MAX_NAME_BYTES = 20

DEFAULTS: "dict[str, Any]" = {
    "front_end": "ad8232",
    "fs_hz": 250,
    "belt": False,
    "battery": True,
    "heart_rate_service": True,
}
_CHOICES: "dict[str, tuple[Any, ...]]" = {
    "board": tuple(sorted(BOARDS)),
    "front_end": ("ad8232", "ads1292r"),
    "fs_hz": (250, 500),
    "belt": (False, True),
    "battery": (False, True),
    "heart_rate_service": (False, True),
}


class Settings:
    """Raises ValueError for whatever it does not understand: a misspelt switch must not pass."""

    def __init__(self, stored: "dict[str, Any]") -> None:
        values = dict(DEFAULTS)
        values.update(stored)
        _check(values)
        self.board: str = values["board"]
        self.front_end: str = values["front_end"]
        self.fs_hz: int = values["fs_hz"]
        self.belt: bool = values["belt"]
        self.battery: bool = values["battery"]
        self.heart_rate_service: bool = values["heart_rate_service"]
        self.name = _name(values.get("name"))
        self.key = _key(values.get("key"))


def load(path: str = FILE) -> Settings:
    with open(path, "rb") as file:
        return Settings(json.loads(file.read()))


def _check(values: "dict[str, Any]") -> None:
    if values.get("version") != VERSION:
        raise ValueError(f"version must be {VERSION}, not {values.get('version')}")
    for name in values:
        if name not in _CHOICES and name not in ("version", "name", "key"):
            raise ValueError(f"there is no setting called {name}")
    for name, choices in _CHOICES.items():
        value = values.get(name)
        if type(value) is not type(choices[0]) or value not in choices:
            allowed = " or ".join(json.dumps(choice) for choice in choices)
            raise ValueError(f"{name} must be {allowed}, not {json.dumps(value)}")
    if values["belt"] and values["front_end"] != "ad8232":
        raise ValueError("belt must be false with the ads1292r, which measures breathing itself")


def _name(name: object) -> str:
    if not (
        isinstance(name, str)
        and 0 < len(name) <= MAX_NAME_BYTES
        and name == name.strip()
        and all(" " <= letter <= "~" for letter in name)
    ):
        raise ValueError(f"name must be 1 to {MAX_NAME_BYTES} ASCII characters, with no end spaces")
    return name


def _key(digits: object) -> bytes:
    if not (
        isinstance(digits, str)
        and len(digits) == 2 * KEY_BYTES
        and all(digit in "0123456789abcdefABCDEF" for digit in digits)
    ):
        raise ValueError(f"key must be {2 * KEY_BYTES} hexadecimal digits")
    return unhexlify(digits)
