"""The shifted and resized HF band of Valderas et al. (2019), and the two that it is compared with.

Departure: over its first 0.02 Hz any two smooth peaks correlate well, so the paper's search
often stops at once. Only bands of `min_width_hz` compete, or the widest that the limits allow.
"""

import numpy as np

from host.beats import Floats
from host.hrv.measures import Measures, explained
from host.hrv.settings import Settings
from host.hrv.signals import STEP_HZ, Spectrum
from host.hrv.windows import Indices

LOWEST_HZ = 0.1
CENTRED_WIDTH_HZ = 0.11

_GROWTH_HZ = 0.01  # on each side
_LEAST_BREATHING = 0.05  # of the largest density, at the band's upper edge


def search_band(
    heart: Spectrum, breathing: Spectrum, respiration_hz: float, top_hz: float, min_width_hz: float
) -> tuple[float, float, float]:
    """The largest correlation of the two spectra, and the edges of the band that gives it.

    The band grows from the breathing rate. Its lower edge stops at 0.1 Hz; its upper edge stops at
    `top_hz`, half the heart rate, and where the breathing spectrum falls to 5% of its peak.
    """
    growth, lowest = round(_GROWTH_HZ / STEP_HZ), round(LOWEST_HZ / STEP_HZ)
    top = min(int(top_hz / STEP_HZ), heart.density.size - 1)
    peak = round(respiration_hz / STEP_HZ)
    centre = min(max(peak, lowest + growth), top - growth)
    reach = growth * np.arange(1, top // growth + 1)
    low, high = np.maximum(centre - reach, lowest), np.minimum(centre + reach, top)
    faint = breathing.density[high] <= _LEAST_BREATHING * breathing.density[peak]
    if faint.any():
        high = np.minimum(high, high[max(int(faint.argmax()) - 1, 0)])
    wide = high - low >= min(round(min_width_hz / STEP_HZ), (high - low).max())
    low, high = low[wide], high[wide]
    rho = _correlations(
        heart.density[lowest:], breathing.density[lowest:], low - lowest, high - lowest
    )
    best = int(np.nan_to_num(rho, nan=-2).argmax())
    return (
        float(rho[best]),
        float(heart.frequency_hz[low[best]]),
        float(heart.frequency_hz[high[best]]),
    )


def _correlations(x: Floats, y: Floats, low: Indices, high: Indices) -> Floats:
    """Pearson's r over each [low, high], from running sums."""
    terms = np.array([x, y, x * x, y * y, x * y])
    sums = np.concatenate([np.zeros((5, 1)), terms.cumsum(axis=1)], axis=1)
    mean_x, mean_y, xx, yy, xy = (sums[:, high + 1] - sums[:, low]) / (high - low + 1)
    spread = (xx - mean_x**2) * (yy - mean_y**2)
    rho = (xy - mean_x * mean_y) / np.sqrt(np.where(spread > 0, spread, np.nan))
    return np.asarray(np.clip(rho, -1, 1))


def band_powers(
    heart: Spectrum, low_hz: float, high_hz: float, settings: Settings, prefix: str = ""
) -> Measures[float]:
    """The powers and ratios for one HF band. Where it overlaps the LF band, that gives way."""
    lf_low_hz, lf_high_hz = settings.lf_hz[0], min(settings.lf_hz[1], low_hz)
    hf = heart.power(low_hz, high_hz)
    lf = heart.power(lf_low_hz, lf_high_hz) if lf_high_hz > lf_low_hz else np.nan
    values = {
        "hf_power": hf,
        "lf_power": lf,
        "lf_norm": lf / (lf + hf) if lf + hf else np.nan,
        "lf_hf": lf / hf if hf else np.nan,
    }
    return explained(
        {prefix + name: value for name, value in values.items()},
        "the HF band leaves no LF band" if np.isnan(lf) else "the heart rate does not vary",
    )
