"""Beats from an ECG, by the firmware's own detector."""

from host.detection.finder import detect_beats
from host.detection.screening import beats_of, ecg_likeness, screened_beats

__all__ = ["beats_of", "detect_beats", "ecg_likeness", "screened_beats"]
