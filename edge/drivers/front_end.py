"""What the sampler asks of a front end. For type checking only: never sent to a board."""

from typing import Callable, Protocol

Put = Callable[[int, int, int], None]


class FrontEnd(Protocol):
    fs_hz: int
    has_respiration: bool
    self_paced: bool  # it converts on its own clock, not at the moment it is read
    settle_ms: int  # how long its signal is of no use after a lead is back on

    def start(self, put: Put) -> None:
        """From now on, call `put(ticks_us, ecg, respiration)` from an interrupt.

        Raises OSError, naming the remedy, if the chip does not answer as it should.
        """

    def stop(self) -> None: ...
