"""The chosen measures for a whole series, for each window and for each event."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from host.analysis.choices import Choices
from host.beats import Beats, Floats
from host.hrv.complexity import dfa, entropies
from host.hrv.measures import Measures, group_by_reason
from host.hrv.poincare import Poincare, poincare, poincare_windows
from host.hrv.spectrum import frequency_domain, frequency_domain_windows
from host.hrv.time_domain import time_domain, time_domain_windows
from host.hrv.windows import Windows, sliding_windows
from host.recording import Event

if TYPE_CHECKING:
    from host.pointprocess import InstantFeatures

Table = dict[str, Any]


def whole(beats: Beats, choices: Choices) -> Measures[float]:
    measures: Measures[float] = Measures({})
    if "time" in choices.features:
        measures |= time_domain(beats)
    if "spectrum" in choices.features:
        measures |= frequency_domain(beats, choices.hrv)
    if "complexity" in choices.features:
        measures |= entropies(beats, choices.hrv) | dfa(beats, choices.hrv)
    return measures


def lagged(beats: Beats, choices: Choices) -> Poincare | None:
    return poincare(beats) if "poincare" in choices.features else None


def by_window(beats: Beats, duration_s: float, choices: Choices) -> Measures[Floats]:
    windows = sliding_windows(duration_s)
    first, last = windows.bounds(beats)
    table: Measures[Any] = Measures(
        {
            "start_s": windows.start_s,
            "end_s": windows.end_s,
            "beats": last - first,
            "coverage_pct": windows.coverage_pct(beats),
        }
    )
    if "poincare" in choices.features:
        table |= poincare_windows(beats, windows).descriptors
    if "time" in choices.features:
        table |= time_domain_windows(beats, windows)
    if "spectrum" in choices.features:
        table |= frequency_domain_windows(beats, windows, choices.hrv)
    return table


def by_event(
    beats: Beats, events: Sequence[Event], instant: "InstantFeatures | None", choices: Choices
) -> Table:
    """A row per event. A marker has no duration, so its measures are missing."""
    rows = []
    for event in events:
        start_s, end_s = event.onset_s, event.onset_s + event.duration_s
        part = beats.between(start_s, end_s)
        measures = whole(part, choices)
        if plots := lagged(part, choices):
            measures |= plots.descriptors
        row = {
            "onset_s": start_s,
            "duration_s": event.duration_s,
            "label": event.label,
            "beats": len(part),
            "coverage_pct": np.nan,
            **measures.values,
        }
        if end_s > start_s:
            span = Windows(np.array([start_s]), np.array([end_s]))
            row["coverage_pct"] = float(span.coverage_pct(beats)[0])
            if instant is not None:
                means = instant.average(start_s, end_s)
                row |= {f"instant_{name}": value for name, value in means.items()}
        row["unavailable"] = _reasons(measures) if end_s > start_s else "a marker has no duration"
        rows.append(row)
    names = [*dict.fromkeys(name for row in rows for name in row if name != "unavailable")]
    return {name: [row.get(name, np.nan) for row in rows] for name in [*names, "unavailable"]}


def _reasons(measures: Measures[float]) -> str:
    grouped = group_by_reason(measures.unavailable)
    return " | ".join(f"{', '.join(names)}: {reason}" for reason, names in grouped.items())
