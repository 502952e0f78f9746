"""The errors that beatwise raises on purpose. Each message names the cause and the remedy."""


class BeatwiseError(Exception):
    """The root of them all. A command prints the message and exits with 1."""


class InputError(BeatwiseError, ValueError):
    """A mistake in a file, an argument or a flag. A command exits with 2."""
