import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.poincare import to_float
from edge.scaled import add, divide, multiply, number, root

values = st.integers(0, 2**30 - 1) | st.sampled_from([1, 16383, 16384, 32767, 32768])
exponents = st.integers(-25, 10)


@settings(max_examples=300)
@given(values, exponents, values, exponents)
def test_each_operation_errs_by_under_one_part_in_8000(value, exponent, other, other_exponent):
    a, b = number(value, exponent), number(other, other_exponent)
    x, y = to_float(a), to_float(b)
    cases = [(a, value * 2.0**exponent), (add(a, b), x + y), (multiply(a, b), x * y)]
    cases += [(root(a), math.sqrt(x))] + ([(divide(a, b), x / y)] if b else [])
    for result, expected in cases:
        assert to_float(result) == pytest.approx(expected, rel=1 / 8000, abs=0)
    assert (a < b) == (x < y)
