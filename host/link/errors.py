"""How a link fails."""

from host.errors import BeatwiseError


class LinkLost(BeatwiseError):
    """The device is out of reach for now; connecting again may work."""
