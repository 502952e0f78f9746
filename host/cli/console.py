"""Progress and warnings, which go to stderr so that stdout holds only results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from host.progress import Progress


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Bars on a terminal; in a log, a line for each quarter of a task."""
    if not sys.stderr.isatty():
        quarters: dict[str, int] = {}

        def log(task: str, done: float) -> None:
            if int(done * 4) > quarters.get(task, 0) and (done < 1 or task in quarters):
                quarters[task] = int(done * 4)
                note(f"{task}: {done:.0%}")

        yield log
        return

    from rich import console, markup, progress

    with progress.Progress(
        console=console.Console(stderr=True), transient=True, redirect_stdout=False
    ) as bars:
        rows: dict[str, progress.TaskID] = {}

        def draw(task: str, done: float) -> None:
            if task not in rows:
                rows[task] = bars.add_task(markup.escape(task), total=1)
            bars.update(rows[task], completed=done)

        yield draw
