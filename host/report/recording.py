"""The report on one recording."""

from typing import TYPE_CHECKING

from host.hrv.measures import group_by_reason
from host.hrv.spectrum import rr_spectrum
from host.report import poincare, spectra, timeline
from host.report.names import NAMES
from host.report.page import render

if TYPE_CHECKING:
    from host.analysis import Analysis

_MAX_EVENTS = 100


def recording_page(analysis: "Analysis") -> str:
    recording, beats, summary = analysis.recording, analysis.beats, analysis.summary
    choices, windows, guided = analysis._choices, analysis._windows.values, analysis._schf
    axis = timeline.TimeAxis(recording.duration_s)
    figures = {
        "tachogram": timeline.tachogram(beats, analysis._found, recording.events, axis),
        "quality": timeline.quality(beats, axis),
        "ecg": recording.ecg and timeline.ecg_strip(recording.ecg, analysis._found),
    }
    if plots := analysis._poincare:
        figures["plots"] = poincare.plots(beats, plots)
        figures["over_lag"] = poincare.over_lag(beats, plots, recording.duration_s)
        figures["over_time"] = poincare.over_time(windows, axis)
    if "spectrum" in choices.features and (spectrum := rr_spectrum(beats, choices.hrv)):
        figures["spectrum"] = spectra.intervals(spectrum, choices.hrv)
    if guided and guided.heart:
        figures["schf"] = spectra.guided(guided, choices.hrv)
    if analysis._model and analysis._states:
        figures["states"] = timeline.states(analysis._model.classes, analysis._states, axis)
    plates = []
    if analysis._instant:
        from host.report import point_process

        plates = point_process.figures(beats, analysis._instant)
    events = analysis._events
    segments = [
        {name: column[row] for name, column in events.items()}
        for row, event in enumerate(recording.events)
        if event.duration_s > 0
    ]
    return render(
        "recording.html",
        summary=summary,
        features=choices.features,
        names=NAMES,
        figures=figures,
        plates=plates,
        model=analysis._model,
        segments=segments[:_MAX_EVENTS],
        more_segments=len(segments) > _MAX_EVENTS,
        unavailable=group_by_reason(summary["unavailable"]),
    )
