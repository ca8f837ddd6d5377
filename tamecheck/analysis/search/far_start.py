"""Finds a method, and a point from which on it proves an inequality for large |x|."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from tamecheck.analysis.search.pilot import Pilot
from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.formula.expression import Expr, call, nodes, num, product
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.rounding import round_up, text
from tamecheck.proof.asymptotic.monomial import Monomial
from tamecheck.proof.noise.distribution import support_intervals
from tamecheck.proof.noise.joint_cells import with_few_values_listed
from tamecheck.proof.outcomes import Unproved

# The probe has this many digits, plus some for each digit of the chain's longest number, and stays within doubles.
_PROBE_DIGITS, _PROBE_DIGITS_EACH, _MOST_PROBE_DIGITS = 60, 4, 270
_DIGITS_A_BIT = 0.302
# The series' order. Its size grows fast with the number of noise variables.
_ORDER_WITH_ONE_LAW, _ORDER_WITH_SEVERAL, _HIGH_ORDER_WITH_ONE_LAW, _HIGH_ORDER_WITH_NONE = 4, 3, 6, 8
_GROWTHS = ("0", "2/5", "3/4", "1/5", "1/12")  # for unbounded noise that acts through a fractional power of x
_LEAST_START, _START_OVER_BULK = 8.0, 4  # nearer in, cells do better than a series
_BITS_OF_ACCURACY, _SLACK = 2, 0.01  # the start is found within a factor 4; it has one digit, hence the slack
_STRIDE_GROWTH = 0.7


def probe(kernel: Kernel) -> Fraction:
    """A start so far beyond every constant in the chain that only the leading terms matter."""
    formulas = [f for branch in kernel.branches for f in (branch.weight, branch.target)]
    formulas += [arg for law in kernel.noise.values() for arg in law.args]
    numbers = [node.value for f in formulas for node in nodes(f)] + [kernel.space.low or 0, kernel.space.high or 0]
    digits = max(max(n.numerator.bit_length(), n.denominator.bit_length()) for n in numbers) * _DIGITS_A_BIT
    return Fraction(10) ** min(_MOST_PROBE_DIGITS, math.ceil(_PROBE_DIGITS + _PROBE_DIGITS_EACH * digits))


def methods(kernel: Kernel, start: Fraction) -> Iterator[TailMethod]:
    """The likeliest first."""
    laws = kernel.noise_of(*with_few_values_listed(kernel))
    at = text(start)
    yield TailMethod(start=at, order=_ORDER_WITH_ONE_LAW if len(laws) < 2 else _ORDER_WITH_SEVERAL)
    if not laws:
        yield TailMethod(start=at, order=_HIGH_ORDER_WITH_NONE)
        return
    yield TailMethod(start=at, method="cells")
    if len(laws) > 1 and kernel.dimension == 1:
        yield from (TailMethod(start=at, method="cells", focus=name) for name in laws)
    if not all(support_intervals(law).finite and not law.names for law in laws.values()):
        yield from (TailMethod(start=at, growth=growth) for growth in _GROWTHS)
    if len(laws) == 1:
        yield TailMethod(start=at, order=_HIGH_ORDER_WITH_ONE_LAW)


def formula_of(order: Monomial, exponent: Expr, base: Expr) -> Expr:
    """A function of this order, with `exponent` for x in its exponentials, and `base` for x in its powers."""
    # A monomial's generators from 0 up are the bases of its exponentials, with 0 for e.
    rates = {number: e for number, e in order.exponents.items() if number >= 0}
    exponentials = (
        num(number) ** (e * exponent) if number else call("exp", e * exponent) for number, e in rates.items()
    )
    return base**order.power * call("log", exponent + 3) ** order.log * product(exponentials)


def succeeds(test: Callable[[TailMethod], object], tail: TailMethod) -> bool:
    try:
        return bool(test(tail))
    except Unproved:
        return False


def starting_at(tail: TailMethod, start: Fraction | float) -> TailMethod:
    return tail.model_copy(update={"start": text(round_up(start, 1))})


def nearest_start(kernel: Kernel, pilot: Pilot) -> float:
    ends = [abs(float(end)) for end in (kernel.space.low, kernel.space.high) if end is not None]
    bulk = abs(pilot.median) + 2 * pilot.spread
    return max(_LEAST_START, _START_OVER_BULK * bulk, *(2 * end for end in ends))


def brought_in(test: Callable[[TailMethod], object], tail: TailMethod, nearest: float) -> TailMethod:
    """The method with about the least start at which the test passes. It passes at `tail`.

    On the scale of log2(start), this strides outward from `nearest` until the test passes, and then bisects.
    """
    good, bad = math.log2(Fraction(tail.start)), math.log2(nearest) - _BITS_OF_ACCURACY
    stride: float = _BITS_OF_ACCURACY
    while good - bad > _BITS_OF_ACCURACY + _SLACK:
        trial = min(bad + stride, (good + bad) / 2)
        if succeeds(test, candidate := starting_at(tail, 2.0**trial)):
            good, tail, stride = trial, candidate, math.inf
        else:
            bad = trial
            if stride < math.inf:
                stride = max(_BITS_OF_ACCURACY, math.floor(_STRIDE_GROWTH * (trial - math.log2(nearest))))
    return tail
