"""Scores the search for lost notifications on simulated straps, whose losses are known."""

from collections import Counter

import numpy as np

from host.link.strap.timeline import Break, Timeline
from tests.host.link.strap.straps import heart, notifications, stalled

RATES_BPM = (40, 50, 58, 60, 62, 75, 100, 150, 190)
PERIODS_S = (1.0, 0.5, None)  # None: a notification at each beat
FAULTS = ("none", "stall", "one lost", "three lost", "stall with loss", "intervals left out")
_EVERY = 30  # notifications from one fault to the next


def _damage(notes, fault, rng):
    for at in reversed(range(_EVERY, len(notes) - _EVERY, _EVERY)):
        if fault.startswith("stall"):
            notes = stalled(notes, notes[at][0], rng.uniform(0.3, 3) + 3 * (fault != "stall"))
        if fault == "stall with loss":
            del notes[at + int(rng.integers(3))]
        elif fault.endswith("lost"):
            del notes[at : at + (1 if fault == "one lost" else 3)]
        elif fault == "intervals left out":
            notes[at] = (notes[at][0], notes[at][1][1:])
    return notes


def score(bpm, period_s, fault, seed, duration_s=300):
    """Counts `losses`, those `joined` over, `breaks`, and the intervals `sent` and `kept`."""
    beats_s = heart(bpm, duration_s, seed)
    # Each interval carries its number far below the strap's resolution.
    numbered_s = np.cumsum([0, *(np.diff(beats_s) + np.arange(1, beats_s.size) * 2.0**-32)])
    notes = _damage(
        notifications(numbered_s, period_s, seed=seed), fault, np.random.default_rng(seed)
    )
    timeline, steps = Timeline(), []
    for at_s, rr_s in notes:
        steps += timeline.due(at_s - 1e-3)
        timeline.add(at_s, tuple(rr_s))
    steps += timeline.flush()
    times_s = np.array([np.nan if isinstance(step, Break) else step for step in steps])
    kept, sent = _numbers(np.diff(times_s)), _numbers(np.concatenate([rr for _, rr in notes]))
    return Counter(
        losses=int((np.diff(sent) > 1).sum()),
        joined=int((np.diff(kept) > 1).sum()),
        breaks=int(np.isnan(times_s).sum()) - 1,
        sent=sent.size,
        kept=int(np.isfinite(kept).sum()),
    )


def _numbers(rr_s):
    return np.round(rr_s * 1024 % 1 * 2**22)
