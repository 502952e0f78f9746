"""What the benchmarks share. Each module's `run()` yields rows for the table."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Row:
    measure: str
    result: str
    target: str = ""
    met: bool | None = None


class Skipped(Exception):
    """The benchmark cannot run here; the message says what it lacks."""


def data_folder(name: str) -> Path:
    folder = Path(os.environ.get("BEATWISE_DATA", "")) / name
    if "BEATWISE_DATA" not in os.environ or not folder.is_dir():
        raise Skipped(f"needs {name} under BEATWISE_DATA (see docs/data.md)")
    return folder.resolve()


def best_cpu_s(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least CPU time of each. They take turns, so that a slow spell hits them alike."""
    best_s = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, contender in enumerate(contenders):
            start_s = time.process_time()
            contender()
            best_s[index] = min(best_s[index], time.process_time() - start_s)
    return best_s
