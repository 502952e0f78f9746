"""Reading the files that devices write, and writing our own."""

from host.io.folders import recordings_in
from host.io.reading import read

__all__ = ["read", "recordings_in"]
