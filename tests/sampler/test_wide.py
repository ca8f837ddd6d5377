"""Numbers with an exponent of their own, against mpmath."""

import itertools
import math
import operator

import mpmath
import numpy as np
import pytest

from tamecheck.sampler.runtime.common import wide
from tamecheck.sampler.runtime.common.compiling import SamplingError

NUMBERS = [(0.0, 0.0), (0.75, 2.0), (-0.6, 1.0), (0.9, 3000.0), (-0.55, 3002.0), (0.7, -2500.0), (-0.8, -2500.0)]


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


def value(number):
    return mpmath.ldexp(number[0], int(number[1]))


def agrees(number, exact):
    rounding = 1e-15 * (10 + abs(number[1]))  # that of the exponent
    return abs(value(number) - exact) <= rounding * abs(exact) and (number[0] == 0 or 1 / 2 <= abs(number[0]) < 1)


@pytest.mark.parametrize("name", ["add", "sub", "mul", "div", "min", "max"])
def test_arithmetic(name):
    exact = {"div": operator.truediv, "min": min, "max": max}.get(name) or getattr(operator, name)
    for a, b in itertools.product(NUMBERS, NUMBERS[name == "div" :]):
        assert agrees(getattr(wide, f"wide_{name}")(a, b), exact(value(a), value(b)))


def test_powers_and_logarithms():
    for a, b in itertools.product(NUMBERS[1:], [0.0, 3.0, -2.0, 2000.0]):
        assert agrees(wide.wide_pow(a, b), value(a) ** int(b))
        assert agrees(wide.wide_pow(wide.wide_abs(a), b + 0.001), abs(value(a)) ** (b + 0.001))
        assert agrees(wide.wide_log(wide.wide_abs(a)), mpmath.log(abs(value(a))))
    assert all(agrees(wide.wide_exp(a), mpmath.exp(a)) for a in (-5000.5, -720.0, 1.5, 705.0, 800.0))
    assert agrees(wide.wide_pow(NUMBERS[0], 2000.0), 0)


def test_narrowing_keeps_the_sign_and_never_gives_a_false_zero():
    *ordinary, tiny, negative = map(wide.narrowed, NUMBERS)
    assert ordinary == [0, 3, -1.2, math.inf, -math.inf] and -1e-320 < negative < 0 < tiny < 1e-320


def test_a_comparison_is_decided_or_stops():
    for a, b in itertools.permutations(NUMBERS, 2):
        assert np.sign(wide.wide_sign(a, b)) == mpmath.sign(value(a) - value(b))
    with pytest.raises(SamplingError, match="side is lost"):
        wide.wide_sign((0.9, 3000.0), (0.9 + 1e-15, 3000.0))


def test_a_ratio_whose_logarithms_overflow_stops():
    with pytest.raises(SamplingError, match="logarithm overflows"):
        wide.narrowed(wide.wide_div(wide.wide_exp(math.inf), wide.wide_exp(math.inf)))
