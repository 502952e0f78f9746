"""Reading the files that devices write, and writing our own."""

from host.io.reading import read

__all__ = ["read"]
