"""beatwise's library. Only the names in `__all__` are public; see docs/api.md."""

from importlib import import_module
from typing import Any

# Loaded on first use, so that `beatwise --help` does not wait for NumPy.
_HOMES = {
    "BeatwiseError": "host.errors",
    "InputError": "host.errors",
    "analyze": "host.analysis",
    "detect_beats": "host.detection",
    "fit_point_process": "host.pointprocess",
    "read": "host.io",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'host' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
