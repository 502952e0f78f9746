"""What to compute, checked before any file is opened."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from host.errors import InputError
from host.hrv.settings import Settings

FEATURES = ("time", "poincare", "spectrum", "complexity", "schf", "point-process")
CORRECTIONS = ("rhythm", "point-process")
DYNAMICS = ("ar", "nari", "laguerre")


@dataclass(frozen=True)
class Choices:
    features: tuple[str, ...]
    correction: str | None
    dynamics: str
    hrv: Settings

    def as_dict(self) -> dict[str, Any]:
        chosen = asdict(self)
        hrv = chosen.pop("hrv")
        return {"correct": self.correction is not None, **chosen, **hrv}


def choose(
    features: str | Iterable[str] | None, correct: bool | str, dynamics: str, hrv: Settings
) -> Choices:
    names = features.split(",") if isinstance(features, str) else features
    asked = FEATURES if names is None else [name.strip().lower() for name in names]
    for name in asked:
        _check("feature group", name, FEATURES)
    _check("point-process model", dynamics, DYNAMICS)
    correction = CORRECTIONS[0] if correct else None
    if isinstance(correct, str):
        correction = _check("correction", correct, CORRECTIONS)
    return Choices(tuple(name for name in FEATURES if name in asked), correction, dynamics, hrv)


def _check(kind: str, name: str, known: tuple[str, ...]) -> str:
    if name not in known:
        raise InputError(f"There is no {kind} {name!r}. Choose from {', '.join(known)}.")
    return name
