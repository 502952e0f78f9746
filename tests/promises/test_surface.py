"""A program written against a release keeps working: lines of surface.txt may only be extended."""

from pathlib import Path

import host
from tests.promises.surface import documented, surface


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines()
    assert surface() == pinned


def test_what_is_exported_is_documented():
    assert set(documented()["host"]) == set(host.__all__)
