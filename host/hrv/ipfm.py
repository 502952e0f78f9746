"""Heart rate and its modulating signal under the IPFM model (Valderas et al. 2019, II.B).

The heart timing is the count of sinus cycles as a smooth function of time, and the rate is its
derivative. As in Mateo and Laguna (2003), an ectopic beat that resets the sinus node advances
the count by a fraction. Departure: that fraction is the time that passed over the interval that
the correction put there, not the result of extrapolating the timing from both sides.
"""

from dataclasses import dataclass

import numpy as np

from host.beats import Beats, Floats
from host.errors import InputError
from host.hrv.settings import RESAMPLING_HZ
from host.hrv.signals import low_pass

MEAN_RATE_CUTOFF_HZ = 0.03
MIN_BEATS = 10

# A cubic spline would lose a third of the power at 0.4 cycles per beat; this one loses 3%.
_DEGREE = 9
_MIRRORED_BEATS = 12  # the spline rings at its ends, so they are moved away from the data


@dataclass(frozen=True, eq=False)
class HeartRate:
    """Signals at 4 Hz. `modulation` is (rate - mean rate) over the average of the mean rate.

    `timing_s` is the heart timing signal: how far the beats run ahead of an even rhythm.
    """

    time_s: Floats
    timing_s: Floats
    rate_hz: Floats
    mean_rate_hz: Floats
    modulation: Floats


def heart_rate_signal(beats: Beats) -> HeartRate:
    """The signals of one corrected, gap-free run of beats."""
    from scipy.interpolate import make_interp_spline

    if len(beats) < MIN_BEATS or np.isnan(beats.rr_ms[1:]).any():
        raise InputError(
            f"The heart rate signal needs {MIN_BEATS} or more beats without a gap. "
            "Pass one run at a time: beats[run] for run in beats.runs()."
        )
    elapsed_s = beats.time_s - beats.time_s[0]
    cycles = np.concatenate([[0], np.cumsum(np.diff(elapsed_s) * 1000 / beats.rr_ms[1:])])
    period_s = elapsed_s[-1] / cycles[-1]
    knots_s, timing_s = (
        np.pad(values, _MIRRORED_BEATS, "reflect", reflect_type="odd")
        for values in (elapsed_s, cycles * period_s - elapsed_s)
    )
    timing = make_interp_spline(knots_s, timing_s, _DEGREE)
    grid_s = np.arange(int(elapsed_s[-1] * RESAMPLING_HZ) + 1) / RESAMPLING_HZ
    rate_hz = (1 + timing(grid_s, 1)) / period_s
    mean_rate_hz = low_pass(rate_hz, MEAN_RATE_CUTOFF_HZ)
    modulation = (rate_hz - mean_rate_hz) / mean_rate_hz.mean()
    return HeartRate(beats.time_s[0] + grid_s, timing(grid_s), rate_hz, mean_rate_hz, modulation)
