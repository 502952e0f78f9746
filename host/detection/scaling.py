"""Turn an ECG in any unit into the 16-bit counts that the detector takes."""

import numpy as np
from numpy.typing import NDArray

from host.beats import Floats
from host.jit import jit
from host.recording import Waveform

_PROBES = 48
_PROBE_S = 2.0


def choose_gain(ecg: Waveform) -> float:
    """Counts per unit, from stretches spread over the recording; a few outliers do not sway it."""
    size = len(ecg.samples)
    length = round(_PROBE_S * ecg.fs_hz)
    for probes in (_PROBES, size // length + 1):
        starts = np.linspace(0, max(0, size - length), min(probes, size // length + 1), dtype=int)
        stretches = (np.asarray(ecg.samples[start : start + length]) for start in starts)
        ends = np.array([(np.fmin.reduce(part), np.fmax.reduce(part)) for part in stretches], float)
        ends = ends[np.isfinite(ends).all(axis=1) & (ends[:, 1] > ends[:, 0])]
        if ends.size:
            usual = float(np.median(ends[:, 1] - ends[:, 0]))
            return float(np.clip(16_000 / np.ptp(ends), 256 / usual, 4096 / usual))
    return 1.0


@jit
def to_counts(
    values: Floats, gain: float, bridge: int, state: Floats, counts: NDArray[np.int16]
) -> int:
    """Convert up to the first gap, and return how many samples that is.

    Up to `bridge` missing samples in a row repeat the last one. A value out of range moves the
    zero instead of clipping, so that a drifting baseline cannot hide the beats for good.
    `state` holds the zero (NaN at first), the last count and the length of the missing run.
    """
    zero, last, missing = state[0], np.int32(state[1]), int(state[2])
    done = values.size
    for i in range(values.size):
        scaled = (values[i] - zero) * gain
        if abs(scaled) < 32_767:
            last, missing = np.int32(np.rint(scaled)), 0
        elif np.isfinite(values[i]):
            zero, last, missing = values[i], np.int32(0), 0
        elif missing < bridge and not np.isnan(zero):
            missing += 1
        else:
            done = i
            break
        counts[i] = last
    state[0], state[1], state[2] = zero, last, missing
    return done
