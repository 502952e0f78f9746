"""Find and mend missed, extra, misplaced and ectopic beats."""

import numpy as np

from host.beats import Beats, Label


def correct_beats(beats: Beats) -> Beats:
    """A new series with faulty beats mended and labelled. Gaps stay gaps."""
    from scipy.ndimage import median_filter

    known = ~np.isnan(beats.rr_ms)
    if known.sum() < 10:
        return beats
    rr_ms = beats.rr_ms
    usual_ms, limit_ms = np.full((2, len(beats)), np.nan)
    usual_ms[known] = median_filter(rr_ms[known], 11, mode="mirror")
    off_ms = rr_ms - usual_ms
    spread_ms = median_filter(np.abs(off_ms[known]), 91, mode="mirror")
    limit_ms[known] = np.maximum(5.2 * spread_ms, 0.1 * usual_ms[known])
    time_s, label, keep = beats.time_s.copy(), beats.label.copy(), np.ones(len(beats), bool)
    added_s = []
    done = -1
    for i in np.flatnonzero(np.abs(off_ms[:-1]) > limit_ms[:-1]):
        if i <= done:
            continue
        if abs(rr_ms[i] / 2 - usual_ms[i]) < min(limit_ms[i], off_ms[i] / 2):
            added_s.append(time_s[i] - rr_ms[i] / 2000)
        elif abs(rr_ms[i] + rr_ms[i + 1] - usual_ms[i]) < limit_ms[i]:
            keep[i], label[i + 1], done = False, Label.EXTRA, i + 1
        elif off_ms[i] * off_ms[i + 1] < 0 and abs(off_ms[i + 1]) > limit_ms[i]:
            time_s[i] = (time_s[i - 1] + time_s[i + 1]) / 2
            label[i], done = Label.ECTOPIC if off_ms[i] < 0 else Label.MISPLACED, i + 1
    at = np.searchsorted(time_s[keep], added_s)
    qrs = None if beats.qrs is None else np.insert(beats.qrs[keep], at, np.nan, axis=0)
    mended = Beats.from_times(
        np.insert(time_s[keep], at, added_s), after_gap=np.insert(~known[keep], at, False)
    )
    return Beats(mended.time_s, mended.rr_ms, np.insert(label[keep], at, Label.MISSED), qrs)
