"""One writer for each recording."""

import sqlite3
from contextlib import suppress
from pathlib import Path

from host.errors import InputError


class WriterLock:
    """An exclusive SQLite lock on an empty side file: portable, and gone when its process is."""

    def __init__(self, recording: Path) -> None:
        self._path = Path(f"{recording.resolve()}-lock")
        self._database = sqlite3.connect(
            self._path, timeout=0, isolation_level=None, check_same_thread=False
        )
        try:
            self._database.execute("PRAGMA journal_mode = OFF")
            self._database.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._database.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            raise InputError(
                f"Another recorder is writing to {recording}. Stop it, or choose another file."
            ) from error

    def release(self) -> None:
        # Removed while still held where the system allows it, so that no one locks a dead file.
        try:
            self._path.unlink(missing_ok=True)
        except OSError:
            self._database.close()
            with suppress(OSError):
                self._path.unlink()
        self._database.close()
