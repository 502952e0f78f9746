"""The lagged Poincaré quantifiers of one window (Nardelli et al. 2020), in integers.

No value here needs more than 31 bits. docs/methods/fixed-point.md gives the bounds.
"""

import sys
from array import array

from edge.scaled import add, divide, multiply, number, root

if sys.implementation.name != "micropython":
    from edge.compat import const, micropython, ptr32

# The results are a row for each quantifier: lags 1 to 20, then the descriptors.
QUANTIFIERS = ("sd1", "sd2", "sd12", "area", "dist_mean", "dist_sd")
DESCRIPTORS = ("lag1", "max", "auc")
LAGS = const(20)
ROW = const(23)
MISSING = const(-1)

MIN_PAIRS = const(10)
MAX_INTERVALS = const(176)  # 35 s of the shortest plausible interval

# Stored values are kept positive, since viper's loads are signed on some boards and not others.
_LIFT = const(0x200000)
_CORDIC_STEPS = const(14)


def to_float(value: int) -> float:
    """For the host: a result in ms, ms² or as a plain ratio. NaN if it is missing."""
    if value == MISSING:
        return float("nan")
    return ((value & 0x3FFF) + 0x4000) * 2.0 ** ((value >> 14) - 78) if value else 0.0


def zeros(size: int) -> "array[int]":
    return array("i", bytes(4 * size))


@micropython.viper
def pair(intervals: ptr32, runs: ptr32, count: int, lag: int, across: ptr32, along: ptr32) -> int:
    """Write each pair's difference and sum: the plot turned by 45°. Returns how many."""
    pairs = 0
    for i in range(lag, count):
        if runs[i] >= lag:
            across[pairs] = intervals[i - lag] - intervals[i] + _LIFT
            along[pairs] = intervals[i - lag] + intervals[i]
            pairs += 1
    return pairs


@micropython.viper
def measure_distances(across: ptr32, along: ptr32, pairs: int, distances: ptr32) -> int:
    """Write the distances to the centroid, times `pairs`, CORDIC's gain and 2**(the result).

    In an alternating rhythm they are large and nearly equal, so their spread needs far more bits
    than the root of a 31-bit square has. CORDIC squares nothing and keeps about 24.
    """
    across_total = 0
    along_total = 0
    for i in range(pairs):
        across_total += across[i]
        along_total += along[i]
    bits = 1
    for i in range(pairs):
        x = across[i] * pairs - across_total
        y = along[i] * pairs - along_total
        bits |= (x if x > 0 else 0 - x) | (y if y > 0 else 0 - y)
    shift = 0
    while bits << shift < 0x8000000:
        shift += 1
    for i in range(pairs):
        x = across[i] * pairs - across_total
        y = along[i] * pairs - along_total
        x = (x if x > 0 else 0 - x) << shift
        y = (y if y > 0 else 0 - y) << shift
        for step in range(_CORDIC_STEPS):
            turned = y - (x >> step)
            x += y >> step
            y = turned if turned > 0 else 0 - turned
        distances[i] = x
    return shift


@micropython.viper
def total_256ths(series: ptr32, count: int) -> int:
    """A 256th of the sum."""
    total = 0
    for i in range(count):
        total += (series[i] + 128) >> 8
    return total


@micropython.viper
def stretch(series: ptr32, count: int) -> int:
    """Shift and scale the series in place to fill 15 bits. Returns the exponent that undoes it."""
    low = series[0]
    high = low
    for i in range(count):
        value = series[i]
        if value < low:
            low = value
        if value > high:
            high = value
    span = (high - low) | 1
    up = 0
    down = 0
    while span << up < 0x4000:
        up += 1
    while span >> down >= 0x8000:
        down += 1
    for i in range(count):
        series[i] = (series[i] - low) << up >> down
    return down - up


@micropython.viper
def squares_64ths(series: ptr32, count: int) -> int:
    """A 64th of the sum of squared deviations of a stretched series."""
    total = count >> 1
    for i in range(count):
        total += series[i]
    mean = total // count
    total = 0
    for i in range(count):
        deviation = series[i] - mean
        total += (deviation * deviation + 32) >> 6
    return total


def standard_deviation(series: "ptr32", count: int, unit: int) -> int:
    """Overwrites the series."""
    exponent = stretch(series, count)
    variance = divide(number(squares_64ths(series, count), 6), number(count - 1, 0))
    return multiply(multiply(root(variance), number(1, exponent)), unit)


def describe(values: "ptr32", row: int) -> None:
    """Append to a row its lag-1 value, its maximum and its trapezoidal area."""
    values[row + LAGS] = values[row]
    values[row + LAGS + 1] = values[row + LAGS + 2] = MISSING
    half = number(1, -1)
    largest = area = 0
    for i in range(LAGS):
        value = values[row + i]
        if value < 0:
            return
        largest = max(largest, value)
        area = add(area, value if 0 < i < LAGS - 1 else multiply(value, half))
    values[row + LAGS + 1] = largest
    values[row + LAGS + 2] = area


def quantify(
    intervals: "ptr32",
    runs: "ptr32",
    count: int,
    fs_hz: int,
    across: "ptr32",
    along: "ptr32",
    distances: "ptr32",
    values: "ptr32",
) -> None:
    """Fill `values` from plausible intervals in 1/256 sample.

    `runs[i]` counts the intervals that lead up to interval i with no gap. The three arrays
    before `values` are room to work in, each of MAX_INTERVALS.
    """
    unit_ms = divide(number(22627, -13), number(fs_hz, 0))  # 1000 / (256 √2 fs)
    pi = number(25736, -13)
    cordic_gain = number(26981, -14)
    for at in range(LAGS):
        sd1 = sd2 = sd12 = area = dist_mean = dist_sd = MISSING
        pairs = pair(intervals, runs, count, at + 1, across, along)
        if pairs >= MIN_PAIRS:
            shift = measure_distances(across, along, pairs, distances)
            step_ms = divide(unit_ms, multiply(number(pairs, shift), cordic_gain))
            mean = divide(number(total_256ths(distances, pairs), 8), number(pairs, 0))
            dist_mean = multiply(mean, step_ms)
            dist_sd = standard_deviation(distances, pairs, step_ms)
            sd1 = standard_deviation(across, pairs, unit_ms)
            sd2 = standard_deviation(along, pairs, unit_ms)
            area = multiply(multiply(sd1, sd2), pi)
            if sd2 > 0:
                sd12 = divide(sd1, sd2)
        values[at] = sd1
        values[ROW + at] = sd2
        values[2 * ROW + at] = sd12
        values[3 * ROW + at] = area
        values[4 * ROW + at] = dist_mean
        values[5 * ROW + at] = dist_sd
    for row in range(6):
        describe(values, row * ROW)
