"""The spectrum of breathing, from a respiration signal or from the QRS complexes.

Breathing turns the heart's axis, which modulates the amplitude and the slopes of the QRS
complex. The spectra of these three are averaged by how peaked each is, after Lázaro et al. (2014).
The intervals are never used: their correlation with the heart rate spectrum would be circular.
"""

import numpy as np

from host.beats import Beats, Floats
from host.hrv.settings import RESAMPLING_HZ
from host.hrv.signals import Spectrum, band_power, resample
from host.recording import Waveform

BAND_HZ = (0.04, 0.8)
SLOWEST_FROM_QRS_HZ = 0.06  # below this, posture and electrodes move the complexes more

_PEAK_HALF_WIDTH_HZ = 0.035
_LONGEST_HOLE_S = 4.0  # ectopic and inserted beats have no complex; a few are bridged
_LONGEST_DROPOUT_S = 1.0  # a damaged frame costs 0.48 s of the wearable's respiration
_MOST_BRIDGED_SHARE = 0.1  # many bridges would make a rhythm of their own
_OUTLIER_DEVIATIONS = 5.0


def channel_samples(channel: Waveform, time_s: Floats) -> Floats:
    """One row: the channel's mean around each 4 Hz instant, NaN where it is missing for long."""
    position = (time_s - channel.start_s) * channel.fs_hz
    half = max(channel.fs_hz / RESAMPLING_HZ, 1) / 2
    first = max(int(position[0] - half) - 1, 0)
    last = min(int(position[-1] + half) + 2, len(channel.samples))
    if last <= first:
        return np.full((1, time_s.size), np.nan)
    samples = np.asarray(channel.samples[first:last], dtype=np.float64)
    missing = ~np.isfinite(samples)
    samples = np.where(missing, 0, samples)
    samples = np.where(missing, 0, samples - samples[missing.argmin()])  # flat gives exactly 0
    edges = np.arange(first, last + 1) - 0.5

    def mean(values: Floats) -> Floats:
        area = np.concatenate([[0], np.cumsum(values)])
        after, before = (np.interp(position + side, edges, area) for side in (half, -half))
        return np.asarray((after - before) / (2 * half))

    return _bridged(np.where(mean(1.0 - missing) > 0.999, mean(samples), np.nan))[None]


def _bridged(row: Floats) -> Floats:
    """Short holes between known samples become straight lines, if they are few."""
    known = np.flatnonzero(~np.isnan(row))
    holes = np.diff(known) - 1
    short = np.flatnonzero((holes > 0) & (holes <= _LONGEST_DROPOUT_S * RESAMPLING_HZ))
    if holes[short].sum() > _MOST_BRIDGED_SHARE * known.size:
        return row
    for k in short:
        before, after = known[k], known[k + 1]
        row[before : after + 1] = np.linspace(row[before], row[after], after - before + 1)
    return row


def qrs_samples(beats: Beats, time_s: Floats) -> Floats:
    """A row per QRS feature of a gap-free run, at 4 Hz from its first beat; NaN where unknown."""
    qrs = np.full((len(beats), 1), np.nan) if beats.qrs is None else beats.qrs
    rows = np.full((qrs.shape[1], time_s.size), np.nan)
    seen = np.isfinite(qrs).all(axis=1)
    if seen.sum() < 4:
        return rows
    seen_s = beats.time_s[seen]
    # The spline starts at its first point, which must be the first instant.
    knots_s = np.unique([time_s[0], *seen_s, beats.time_s[-1]])
    whole = np.array([0]), np.array([knots_s.size])
    for row, feature in zip(rows, qrs[seen].T, strict=True):
        centred = feature - np.median(feature)
        if limit := _OUTLIER_DEVIATIONS * np.median(np.abs(centred)):
            centred = np.clip(centred, -limit, limit)
        row[:] = resample(knots_s, np.interp(knots_s, seen_s, centred), *whole, time_s.size)[0]
    for k in np.flatnonzero(np.diff(knots_s) > _LONGEST_HOLE_S):
        rows[:, (time_s >= knots_s[k]) & (time_s <= knots_s[k + 1])] = np.nan
    return rows


def fuse(frequency_hz: Floats, densities: Floats, weights: Floats, top_hz: float) -> Spectrum:
    """One spectrum from `densities[segment, feature]`, in which no noisy segment dominates."""
    power = band_power(frequency_hz, densities, BAND_HZ[0], top_hz)
    shapes = densities / np.where(power > 0, power, np.inf)[..., None]
    by_feature = np.tensordot(weights, shapes, 1) / weights.sum()
    spectra = [Spectrum(frequency_hz, row) for row in by_feature]
    clarity = [quality(s, peak_hz(s, SLOWEST_FROM_QRS_HZ, top_hz), top_hz) for s in spectra]
    shares = np.square(clarity) + 1e-9
    return Spectrum(frequency_hz, shares @ by_feature / shares.sum())


def peak_hz(spectrum: Spectrum, low_hz: float, high_hz: float) -> float:
    """The largest local maximum in the band, or NaN. A slope up to the band's edge is no peak."""
    at_hz, density = spectrum.frequency_hz[1:-1], spectrum.density[1:-1]
    is_peak = (density > spectrum.density[:-2]) & (density >= spectrum.density[2:])
    is_peak &= (at_hz >= low_hz) & (at_hz <= high_hz)
    return float(at_hz[is_peak][density[is_peak].argmax()]) if is_peak.any() else np.nan


def quality(spectrum: Spectrum, at_hz: float, top_hz: float) -> float:
    """The share of the power, from 0 to 1, that the breathing peak has above its background.

    The background is the rest of the band or what lies just below the peak, whichever is higher,
    so that neither noise nor drift scores.
    """
    if np.isnan(at_hz):
        return 0.0
    low_hz, high_hz = at_hz - _PEAK_HALF_WIDTH_HZ, min(at_hz + _PEAK_HALF_WIDTH_HZ, top_hz)
    start_hz, below_hz = min(low_hz, BAND_HZ[0]), low_hz / 2
    total, peak = spectrum.power(start_hz, top_hz), spectrum.power(low_hz, high_hz)
    background = max(
        (total - peak) / (top_hz - start_hz - (high_hz - low_hz)),
        spectrum.power(below_hz, low_hz) / (low_hz - below_hz),
    )
    return max(peak - background * (high_hz - low_hz), 0.0) / total


def least_quality(used_s: float) -> float:
    """What noise seldom reaches in that time."""
    return max(0.1, float(0.35 * (60 / used_s) ** 0.55))
