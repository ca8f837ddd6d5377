"""Numbers with an exponent of their own, for a formula such as exp(x) / (1 + exp(x)) whose parts overflow."""

from __future__ import annotations

import math

import numpy as np

from .arithmetic import divide, exp, log, power
from .compiling import SamplingError, compiled
from .ties import MOST_SLACK, TOO_CLOSE

Wide = tuple[float, float]  # (f, e) stands for f 2^e, where 1/2 <= |f| < 1 or f = 0
LOG_TWO = math.log(2.0)
LAST_EXPONENT = 1070.0  # of the least floats
OVERFLOWS_TWICE = "floating point cannot carry this chain: a formula has a part whose very logarithm overflows"


@compiled
def moderate(a: float, bound: float) -> bool:
    return 1.0 / bound < abs(a) < bound


@compiled
def wide_from(a: float, exponent: float) -> Wide:
    fraction, more = math.frexp(a)
    return fraction, exponent + more if a != 0.0 else 0.0


@compiled
def as_wide(a: float) -> Wide:
    return wide_from(a, 0.0)


@compiled
def narrowed(a: Wide) -> float:
    """The nearest float, but never 0 in place of a number that is not."""
    if math.isnan(a[1]):
        raise SamplingError(OVERFLOWS_TWICE)
    return a[0] * math.inf if a[1] > 1024.0 else math.ldexp(a[0], int(max(a[1], -LAST_EXPONENT)))


@compiled
def wide_two_to(exponent: float) -> Wide:
    whole = np.floor(exponent)
    return wide_from(exp((exponent - whole) * LOG_TWO) if abs(exponent) < math.inf else 1.0, whole)


@compiled
def wide_exp(a: float) -> Wide:
    return as_wide(exp(a)) if abs(a) < 700.0 else wide_two_to(a / LOG_TWO)


@compiled
def wide_log(a: Wide) -> Wide:
    return as_wide(log(narrowed(a)) if abs(a[1]) < 1000.0 else log(a[0]) + a[1] * LOG_TWO)


@compiled
def wide_pow(a: Wide, b: float) -> Wide:
    plain = power(narrowed(a), b)
    if a[0] == 0.0 or b == 0.0 or (abs(a[1]) < 1000.0 and 1e-300 < abs(plain) < 1e300):
        return as_wide(plain)
    fraction, exponent = wide_two_to(b * (a[1] + log(abs(2.0 * a[0])) / LOG_TWO - 1.0))
    return fraction * power(math.copysign(1.0, a[0]), b), exponent


@compiled
def wide_mul(a: Wide, b: Wide) -> Wide:
    return (0.0, 0.0) if a[0] == 0.0 or b[0] == 0.0 else wide_from(a[0] * b[0], a[1] + b[1])


@compiled
def wide_div(a: Wide, b: Wide) -> Wide:
    return wide_from(divide(a[0], b[0]), a[1] - b[1])


@compiled
def wide_add(a: Wide, b: Wide) -> Wide:
    if a[0] == 0.0 or b[0] == 0.0:
        return b if a[0] == 0.0 else a
    large, small = (a, b) if a[1] >= b[1] else (b, a)
    return wide_from(large[0] + narrowed((small[0], small[1] - large[1])), large[1])


@compiled
def wide_neg(a: Wide) -> Wide:
    return -a[0], a[1]


@compiled
def wide_abs(a: Wide) -> Wide:
    return abs(a[0]), a[1]


@compiled
def wide_sub(a: Wide, b: Wide) -> Wide:
    return wide_add(a, wide_neg(b))


@compiled
def wide_min(a: Wide, b: Wide) -> Wide:
    return a if wide_sub(a, b)[0] < 0.0 else b


@compiled
def wide_max(a: Wide, b: Wide) -> Wide:
    return b if wide_sub(a, b)[0] < 0.0 else a


@compiled
def wide_sign(a: Wide, b: Wide) -> float:
    """A number with the sign of a - b."""
    gap = wide_sub(a, b)
    if a[0] != 0.0 and abs(narrowed(wide_div(gap, a))) < MOST_SLACK * MOST_SLACK:
        raise SamplingError(TOO_CLOSE)
    return gap[0]
