"""What a file or a wearable gave us, before any analysis."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

from numpy.typing import NDArray

from host.beats import Beats


class Samples(Protocol):
    """An array, or a reader that fetches a slice on demand so that days of ECG fit in memory."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> NDArray[Any]: ...


@dataclass(frozen=True, eq=False)
class Waveform:
    """An evenly sampled signal. NaN marks a missing sample."""

    samples: Samples
    fs_hz: float
    start_s: float = 0.0
    name: str = ""
    unit: str = ""

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.fs_hz


@dataclass(frozen=True)
class Event:
    """A marker (no duration) or a labelled segment. `details` holds ratings and the like."""

    onset_s: float
    duration_s: float
    label: str
    details: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True, eq=False)
class Recording:
    """Beats, an ECG or both, on a clock that starts at the first sample or beat.

    `name` is the file's name, never a name from its header. `inferred` says in plain words what
    the reader worked out (column, unit, rate), and `warnings` what it doubted or dropped.
    """

    name: str
    format: str
    duration_s: float
    beats: Beats | None = None
    ecg: Waveform | None = None
    respiration: Waveform | None = None
    events: tuple[Event, ...] = ()
    started_at: datetime | None = None
    inferred: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
