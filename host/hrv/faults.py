"""Which beats are faulty: the cheapest reading of the series, found by the Viterbi algorithm.

A reading cuts the series into pieces. Each piece says that some observed intervals stand for some
true ones: 1 for 1 is normal, 1 for 2 a missed beat, 2 for 1 an extra one, 2 for 2 a displaced one.
Its cost is a negative log-likelihood: successive true intervals differ by a Student-t amount on
the local scale, and each fault is improbable. So a beat is called faulty only if mending it
leaves a rhythm that looks like its surroundings, which a deep breath or a startle does not.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from host.beats import MIN_RR_MS, Floats
from host.hrv.windows import Indices
from host.jit import jit

# Observed intervals, true intervals, and how many faults that takes. No true intervals means
# that the piece says nothing about the rhythm: an ectopic beat reset it, or it paused.
_PIECES = np.array(
    [
        (1, 1, 0),
        (1, 2, 1),
        (2, 1, 1),
        (2, 2, 1),
        (1, 3, 2),
        (3, 1, 2),
        (2, 3, 2),
        (3, 2, 2),
        (3, 3, 2),
        (4, 4, 3),
        (1, 0, 1),
        (2, 0, 1),
        (3, 0, 2),
        (4, 0, 3),
    ],
    dtype=np.int64,
)
_HISTORY = 5  # one more than the longest piece
_BEAM = 25.0  # readings that cost this much more than the best are dropped

_DEGREES = 5.0
_LEAP = 0.3  # the sinus node seldom changes its period by more from one beat to the next
_LEAP_COST = 15.0
_FURTHER_FAULT_COST = 2.0
_PREMATURE = 0.88
_PAUSE = 1.4
_EDGE_WIDENING = 2.0

_NEIGHBOURS = 91
_MIN_SCALE = 0.008
_MAX_FIRST_SCALE = 0.08
_PASSES = 3
_RATE_RANGE = (0.0002, 0.05)

_IRREGULAR = 0.05
_LONGEST_PATTERN = 6


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece k is `rr_ms[end[k] - observed[k] + 1 : end[k] + 1]`. A gap is a piece of its own."""

    end: Indices
    observed: Indices
    true: Indices

    @property
    def normal(self) -> NDArray[np.bool_]:
        return np.asarray((self.observed == 1) & (self.true == 1))


def find_faults(rr_ms: Floats) -> Pieces:
    """Read a series that has at least a few successive differences."""
    from scipy.ndimage import median_filter

    known = ~np.isnan(rr_ms)
    usual_ms = _spread_out(median_filter(rr_ms[known], 11, mode="mirror"), known)
    steps = np.abs(np.diff(np.log(rr_ms), prepend=np.nan))
    paired = ~np.isnan(steps)
    raw_scale = _spread_out(median_filter(steps[paired], _NEIGHBOURS, mode="reflect"), paired) * 1.4
    # Bigeminy would pass for large variability, so the scale starts under a ceiling. A rhythm
    # with no pattern keeps its own scale, and only its gross faults are mended.
    chaotic = irregular(rr_ms)
    scale = np.where(chaotic, raw_scale, np.minimum(raw_scale, _MAX_FIRST_SCALE))
    rate = 0.01
    for _ in range(_PASSES):
        scale = np.hypot(scale, _MIN_SCALE)
        end, kind = _cheapest_reading(rr_ms, usual_ms, scale, -math.log(rate), _PIECES)
        pieces = Pieces(end, _PIECES[kind, 0], _PIECES[kind, 1])
        # What was found sets the odds of a fault, and what was left sets the scale.
        rate = float(np.clip(np.count_nonzero(kind) / known.sum() / 2, *_RATE_RANGE))
        sound = np.zeros(rr_ms.size, bool)
        sound[end[pieces.normal]] = True
        sound &= np.roll(sound, 1) & paired
        if sound.sum() >= paired.sum() / 4:
            mean_step = _spread_out(_moving_mean(steps[sound]), sound)
            scale = np.where(chaotic, raw_scale, 1.15 * mean_step)
    return pieces


def irregular(rr_ms: Floats) -> NDArray[np.bool_]:
    """Where intervals resemble none of the few before them, as in atrial fibrillation.

    Breathing, bigeminy and scattered ectopic beats all leave many close pairs at some lag.
    """
    from scipy.ndimage import percentile_filter

    known = ~np.isnan(rr_ms)
    log_rr = np.log(rr_ms[known])
    if log_rr.size < 4 * _LONGEST_PATTERN:
        return np.zeros(rr_ms.size, bool)
    closest = np.full(log_rr.size, np.inf)
    for lag in range(1, _LONGEST_PATTERN + 1):
        unlike = np.pad(np.abs(log_rr[lag:] - log_rr[:-lag]), (lag, 0), "reflect")
        closest = np.minimum(closest, percentile_filter(unlike, 30, _NEIGHBOURS))
    return _spread_out(closest, known) > _IRREGULAR


def _spread_out(values: Floats, where: NDArray[np.bool_]) -> Floats:
    """Values that belong to some positions, carried to those between."""
    return np.interp(np.arange(where.size), np.flatnonzero(where), values)


def _moving_mean(values: Floats) -> Floats:
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(values, _NEIGHBOURS))


@jit
def _cheapest_reading(
    rr_ms: Floats, usual_ms: Floats, scale: Floats, fault_cost: float, kinds: Indices
) -> tuple[Indices, Indices]:
    """The last interval and the kind of each piece. `rr_ms[0]` is a gap."""
    # For the best reading that ends at an interval with each kind of piece: its cost, the log of
    # its last true interval, and how many beats back that was.
    cost = np.full((_HISTORY, len(kinds)), np.inf)
    level, age = np.zeros_like(cost), np.zeros_like(cost)
    previous = np.zeros((rr_ms.size, len(kinds)), np.int8)
    cost[0, 0] = 0.0
    run = 0
    for i in range(rr_ms.size):
        now = i % _HISTORY
        if math.isnan(rr_ms[i]):
            previous[i, 0] = cost[(i - 1) % _HISTORY].argmin() if i else 0
            cost[now] = np.inf
            cost[now, 0], age[now, 0], run = 0.0, _EDGE_WIDENING**2, 0
            level[now, 0] = math.log(usual_ms[i])
            continue
        run += 1
        at_edge = i + 1 == rr_ms.size or math.isnan(rr_ms[i + 1])
        for kind in range(len(kinds)):
            observed, true, faults = kinds[kind, 0], kinds[kind, 1], kinds[kind, 2]
            cost[now, kind] = np.inf
            if observed > run:
                continue
            total_ms = 0.0
            for j in range(i - observed + 1, i + 1):
                total_ms += rr_ms[j]
            if total_ms < true * MIN_RR_MS:
                continue
            # The times that a piece does not explain could have fallen anywhere in an interval.
            unexplained = observed - 1 if true else observed
            own = unexplained * max(math.log(0.3 / scale[i]), 0.5)
            if faults:
                own += fault_cost + (faults - 1) * _FURTHER_FAULT_COST
            value = math.log(total_ms / true) if true else math.log(rr_ms[i - observed + 1])
            if at_edge and true:
                own += _surprise(value - math.log(usual_ms[i]), scale[i] * _EDGE_WIDENING) / 2
            then = (i - observed) % _HISTORY
            limit = cost[then].min() + _BEAM
            for before in range(len(kinds)):
                total = cost[then, before] + own
                if cost[then, before] > limit or total >= cost[now, kind]:
                    continue
                change = value - level[then, before]
                if true:
                    beats_apart = age[then, before] + true / 2
                    total += _surprise(change, scale[i] * math.sqrt(beats_apart))
                    total += math.log(beats_apart) / 2
                elif math.log(_PREMATURE) < change < math.log(_PAUSE):
                    continue
                if total < cost[now, kind]:
                    cost[now, kind], previous[i, kind] = total, before
                    level[now, kind] = value if true else level[then, before]
                    age[now, kind] = true / 2 if true else age[then, before] + observed
    return _trace_back(previous, cost[(rr_ms.size - 1) % _HISTORY].argmin(), kinds)


@jit
def _surprise(change: float, scale: float) -> float:
    student = (_DEGREES + 1) / 2 * math.log1p((change / scale) ** 2 / _DEGREES)
    return student + _LEAP_COST * max(abs(change) - max(_LEAP, 2.5 * scale), 0.0)


@jit
def _trace_back(previous: NDArray[np.int8], kind: int, kinds: Indices) -> tuple[Indices, Indices]:
    ends, chosen = np.empty(len(previous), np.int64), np.empty(len(previous), np.int64)
    i = len(previous) - 1
    k = len(previous)
    while i >= 0:
        k -= 1
        ends[k], chosen[k] = i, kind
        i, kind = i - kinds[kind, 0], previous[i, kind]
    return ends[k:], chosen[k:]
