"""Numbers of any size in one small int: an exponent above 14 bits of fraction.

A Poincaré area runs from a millionth to a hundred million ms², which no single 31-bit scale
holds. These numbers are never negative, 0 stands for zero, and they compare as plain ints do.
Each operation errs by less than one part in 8,000.
"""

import sys

if sys.implementation.name != "micropython":
    from edge.compat import const, micropython

_ONE = const(0x4000)
_FRACTION = const(0x3FFF)
_BIAS = const(64)


@micropython.viper
def number(value: int, exponent: int) -> int:
    """`value * 2**exponent`."""
    if value == 0:
        return 0
    while value >= 2 * _ONE:
        value >>= 1
        exponent += 1
    while value < _ONE:
        value <<= 1
        exponent -= 1
    return ((exponent + 14 + _BIAS) << 14) + value - _ONE


@micropython.viper
def add(a: int, b: int) -> int:
    large = a
    small = b
    if b > a:
        large = b
        small = a
    apart = (large >> 14) - (small >> 14)
    if small == 0 or apart > 15:
        return large
    total = (large & _FRACTION) + ((((small & _FRACTION) + _ONE) * 2 >> apart) + 1 >> 1)
    if total >= _ONE:
        total = (total + _ONE) >> 1
    return large - (large & _FRACTION) + total


@micropython.viper
def multiply(a: int, b: int) -> int:
    if a == 0 or b == 0:
        return 0
    product = (((a & _FRACTION) + _ONE) * ((b & _FRACTION) + _ONE) + 0x2000) >> 14
    if product >= 2 * _ONE:
        product = (product >> 1) + _ONE
    return (((a >> 14) + (b >> 14) - _BIAS) << 14) + product - _ONE


@micropython.viper
def divide(a: int, b: int) -> int:
    """`b` must not be zero."""
    if a == 0:
        return 0
    quotient = (((a & _FRACTION) + _ONE) << 15) // ((b & _FRACTION) + _ONE)
    if quotient >= 2 * _ONE:
        quotient = (quotient >> 1) + _ONE
    return (((a >> 14) - (b >> 14) + _BIAS - 1) << 14) + quotient - _ONE


@micropython.viper
def root(a: int) -> int:
    if a == 0:
        return 0
    square = ((a & _FRACTION) + _ONE) << (14 + ((a >> 14) & 1))
    result = _ONE
    bit = _ONE >> 1
    while bit > 0:
        if (result + bit) * (result + bit) <= square:
            result += bit
        bit >>= 1
    return (((a >> 15) + (_BIAS >> 1)) << 14) + result - _ONE
