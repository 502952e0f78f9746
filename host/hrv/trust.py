"""How far the measures of a series can be trusted."""

from dataclasses import dataclass

import numpy as np

from host.beats import Beats, Floats, Label
from host.hrv.faults import disorder
from host.hrv.measures import NEGLIGIBLE_MS, Measures, explained
from host.hrv.signals import LENGTH_TOLERANCE
from host.hrv.spectrum import NEEDED_S, gap_free_runs

MAX_CORRECTED_PCT = 5.0
MIN_COVERAGE_PCT = 80.0
MAX_IRREGULAR_PCT = 10.0

_IRREGULAR = 0.05  # of `disorder` at the 30th percentile
_LEAP = 0.7  # an interval this much shorter than the one before is seldom of sinus origin
_MAX_LEAP_SHARE = 0.3  # of the summed squares behind RMSSD
_FAULTS = (Label.MISSED, Label.EXTRA, Label.MISPLACED, Label.ECTOPIC)


@dataclass(frozen=True, eq=False)
class Trust:
    """Counts and shares, and a sentence for each reason for doubt."""

    measures: Measures[float]
    warnings: tuple[str, ...]


def assess_beats(beats: Beats, duration_s: float | None = None) -> Trust:
    """Judge the series that the measures are computed from, corrected or not.

    Coverage is of `duration_s`, or else of the time from the first beat to the last.
    """
    known = ~np.isnan(beats.rr_ms)
    counts = np.bincount(beats.label, minlength=len(Label))
    elapsed_s = np.diff(beats.time_s, prepend=beats.time_s[:1])
    span_s = max(duration_s or 0.0, float(elapsed_s.sum()))
    measures = explained(
        {
            "count": len(beats),
            "intervals": known.sum(),
            "gaps": np.sum(known[:-1] & ~known[1:], dtype=float),
            **{label.name.lower(): counts[label] for label in (Label.POOR, *_FAULTS)},
            "corrected_pct": _percent(counts[list(_FAULTS)].sum(), len(beats)),
            "coverage_pct": _percent(elapsed_s[known].sum(), span_s),
            "irregular_pct": _percent(
                int(np.sum(disorder(beats.rr_ms, 30)[known] > _IRREGULAR)), int(known.sum())
            ),
        },
        "there are no intervals",
    )
    return Trust(measures, (*_quantity(beats, measures), *_rhythm(beats.rr_ms, measures)))


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def _quantity(beats: Beats, measures: Measures[float]) -> list[str]:
    warnings = []
    if measures["coverage_pct"] < MIN_COVERAGE_PCT:
        warnings.append(
            f"Known intervals cover only {measures['coverage_pct']:.0f}% of the time. "
            "The measures describe those parts, which tend to be the stillest."
        )
    length_s = gap_free_runs(beats)[2]
    for needed_s in (NEEDED_S["lf"], NEEDED_S["hf"]):
        used_s = length_s[length_s >= LENGTH_TOLERANCE * needed_s].sum()
        if 0 < used_s < length_s.sum() / 2:
            warnings.append(
                f"Gaps leave only {used_s:.0f} s of {length_s.sum():.0f} s in stretches long "
                "enough for a spectrum, so it may not be typical of the recording."
            )
        if used_s:
            break
    return warnings


def _rhythm(rr_ms: Floats, measures: Measures[float]) -> list[str]:
    warnings = []
    if measures["corrected_pct"] > MAX_CORRECTED_PCT:
        warnings.append(
            f"{measures['corrected_pct']:.1f}% of the beats were corrected. Above "
            f"{MAX_CORRECTED_PCT:.0f}% the measures owe much to interpolation: do not rely on them."
        )
    squares_ms2 = np.nan_to_num(np.diff(rr_ms)) ** 2
    leaps = rr_ms[1:] < _LEAP * rr_ms[:-1]
    if measures["irregular_pct"] > MAX_IRREGULAR_PCT:
        warnings.append(
            f"The rhythm is irregular in {measures['irregular_pct']:.0f}% of the intervals, as "
            "with an arrhythmia or a poor signal. HRV assumes a sinus rhythm: do not rely on it."
        )
    elif (
        squares_ms2[leaps | np.roll(leaps, 1) | np.roll(leaps, -1)].sum()
        > _MAX_LEAP_SHARE * squares_ms2.sum()
    ):
        warnings.append(
            f"Much of the variability comes from sudden drops of over 30% in the interval "
            f"({leaps.sum()} in all): likely artefacts or ectopic beats that were not corrected."
        )
    if measures["intervals"] > 10 and np.nanstd(rr_ms) < NEGLIGIBLE_MS:
        warnings.append(
            "All intervals are equal. That suggests a pacemaker, a simulator, or intervals "
            "worked out from an averaged heart rate."
        )
    return warnings
