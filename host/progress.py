"""How long-running library calls report progress without printing."""

from collections.abc import Callable

# Called with what is being done and the share of it that is finished, from 0 to 1.
Progress = Callable[[str, float], None]


def silent(task: str, done: float) -> None:
    """The default: report to no one."""
