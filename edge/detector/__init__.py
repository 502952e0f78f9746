"""The streaming QRS detector."""

from edge.detector.decision import POOR_QUALITY
from edge.detector.stream import (
    AMPLITUDE,
    BEAT_FIELDS,
    FALL,
    MAX_DELAY_S,
    OFFSET,
    POOR,
    RISE,
    Detector,
)

__all__ = [
    "AMPLITUDE",
    "BEAT_FIELDS",
    "FALL",
    "MAX_DELAY_S",
    "OFFSET",
    "POOR",
    "POOR_QUALITY",
    "RISE",
    "Detector",
]
