"""The spectrum of the intervals, and the two spectra behind SCHF, with their bands."""

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from host.hrv.schf import Schf
from host.hrv.settings import Settings
from host.hrv.signals import Spectrum
from host.report.page import BLUE, GREEN, INK, MUTED, ORANGE, PURPLE, embed, figure


def intervals(spectrum: Spectrum, settings: Settings) -> Markup:
    bands = (
        ("VLF", settings.vlf_hz, PURPLE),
        ("LF", settings.lf_hz, ORANGE),
        ("HF", settings.hf_hz, BLUE),
    )
    with figure(height_in=2.6) as drawing:
        axes = drawing.subplots()
        axes.plot(spectrum.frequency_hz, spectrum.density, color=INK, lw=1)
        for label, (low_hz, high_hz), colour in bands:
            if high_hz > spectrum.frequency_hz[0] + 0.002:
                _fill(axes, spectrum, low_hz, high_hz, colour, label)
        axes.set(xlabel="Frequency, Hz", ylabel="Density, ms²/Hz", xlim=(0, settings.hf_hz[1]))
        axes.set_ylim(bottom=0)
        axes.legend()
        return embed(drawing, "The spectrum of the intervals with its bands")


def guided(result: Schf, settings: Settings) -> Markup:
    low_hz, high_hz = result.measures["low_hz"], result.measures["high_hz"]
    rows = [
        (result.heart, "Heart rate,\n1/Hz", INK),
        (result.breathing, "Breathing,\nrelative", GREEN),
    ]
    shown = [(spectrum, label, colour) for spectrum, label, colour in rows if spectrum]
    with figure(height_in=1.1 + 1.3 * len(shown)) as drawing:
        panels = drawing.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, (spectrum, label, colour) in zip(panels, shown, strict=True):
            axes.plot(spectrum.frequency_hz, spectrum.density, color=colour, lw=1)
            if np.isfinite(low_hz):
                axes.axvspan(low_hz, high_hz, color=BLUE, alpha=0.18, lw=0, label="SCHF band")
            lines = {"color": MUTED, "ls": "--", "lw": 0.8}
            axes.axvline(settings.hf_hz[0], label="Classic HF band", **lines)
            axes.axvline(settings.hf_hz[1], **lines)
            axes.set_ylabel(label)
            axes.set_ylim(bottom=0)
        panels[-1].set(xlabel="Frequency, Hz", xlim=(0, np.fmax(0.6, high_hz + 0.05)))
        panels[0].legend(loc="upper right")
        return embed(drawing, "The spectra of heart rate and breathing with the SCHF band")


def _fill(
    axes: Axes, spectrum: Spectrum, low_hz: float, high_hz: float, colour: str, label: str
) -> None:
    grid_hz = np.linspace(max(low_hz, spectrum.frequency_hz[0]), high_hz, 400)
    density = np.interp(grid_hz, spectrum.frequency_hz, spectrum.density)
    axes.fill_between(grid_hz, density, color=colour, alpha=0.4, lw=0, label=label)
