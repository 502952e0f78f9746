"""A recording that a study names, and how to open it."""

import glob
from dataclasses import dataclass
from pathlib import Path

from host.recording import Recording


@dataclass(frozen=True)
class Source:
    """`name` is the file as the table gives it. The rest are the arguments of `host.io.read`."""

    name: str
    path: Path
    fs_hz: float | None = None
    channel: str | None = None
    unit: str | None = None
    respiration: str | Path | None = None
    events: Path | None = None

    def read(self) -> Recording:
        from host.io import read

        return read(
            self.path,
            fs_hz=self.fs_hz,
            channel=self.channel,
            unit=self.unit,
            respiration=self.respiration,
            events=self.events,
        )

    def settings(self) -> tuple[object, ...]:
        """What decides the beats and the respiration, besides the bytes of `files`."""
        channel = None if isinstance(self.respiration, Path) else self.respiration
        return self.path.suffix, self.fs_hz, self.channel, self.unit, channel

    def files(self) -> list[Path]:
        """Every file that is read for it, or none if that cannot be told."""
        header = self.path.with_name(f"{self.path.stem}.hea")
        if header.is_file():  # WFDB spreads a record over files that its header names
            lines = header.read_text(encoding="latin-1").splitlines()
            named = [line.split()[0] for line in lines if line.strip()[:1] not in ("", "#")]
            if not named or "/" in named[0]:  # a record of several segments
                return []
            own = header.parent.glob(f"{glob.escape(header.stem)}.*")
            files = sorted({*own, *(header.parent / name for name in named[1:])})
        else:
            journal = self.path.with_name(f"{self.path.name}-wal")  # a store's newest beats
            files = [self.path, *([journal] if journal.is_file() else [])]
        if isinstance(self.respiration, Path):
            files.append(self.respiration)
        return files if all(path.is_file() for path in files) else []
