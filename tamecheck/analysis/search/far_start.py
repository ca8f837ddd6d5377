"""Finds a method, and a point from which on it proves an inequality for large |x|."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from tamecheck.analysis.search.pilot import Pilot
from tamecheck.certificate.evidence import TailMethod
from tamecheck.chain.formula.expression import nodes
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.rounding import round_up, text
from tamecheck.proof.noise.distribution import support_box
from tamecheck.proof.noise.joint_cells import with_few_values_listed
from tamecheck.proof.outcomes import Unproved

_FURTHEST = 270


def probe(kernel: Kernel) -> Fraction:
    """A start so far beyond every constant in the chain that only the leading terms matter."""
    formulas = [f for branch in kernel.branches for f in (branch.weight, branch.target)]
    formulas += [arg for law in kernel.noise.values() for arg in law.args]
    numbers = [node.value for f in formulas for node in nodes(f)] + [kernel.space.low or 0, kernel.space.high or 0]
    digits = max(max(n.numerator.bit_length(), n.denominator.bit_length()) for n in numbers) * 0.302
    return Fraction(10) ** min(_FURTHEST, math.ceil(60 + 4 * digits))


def methods(kernel: Kernel, start: Fraction) -> Iterator[TailMethod]:
    """The likeliest first."""
    laws = kernel.noise_of(*with_few_values_listed(kernel))
    at = text(start)
    yield TailMethod(start=at, order=4 if len(laws) < 2 else 3)
    if not laws:
        yield TailMethod(start=at, order=8)
        return
    yield TailMethod(start=at, method="cells")
    if len(laws) > 1 and kernel.dimension == 1:
        yield from (TailMethod(start=at, method="cells", focus=name) for name in laws)
    if not all(support_box(law).finite and not law.names for law in laws.values()):
        yield from (TailMethod(start=at, growth=growth) for growth in ("0", "2/5", "3/4", "1/5", "1/12"))
    if len(laws) == 1:
        yield TailMethod(start=at, order=6)


def succeeds(test: Callable[[TailMethod], object], tail: TailMethod) -> bool:
    try:
        return bool(test(tail))
    except Unproved:
        return False


def starting_at(tail: TailMethod, start: Fraction | float) -> TailMethod:
    return tail.model_copy(update={"start": text(round_up(start, 1))})


def nearest_start(kernel: Kernel, pilot: Pilot) -> float:
    ends = [abs(float(end)) for end in (kernel.space.low, kernel.space.high) if end is not None]
    return max(8.0, 4 * (abs(pilot.median) + 2 * pilot.spread), *(2 * end for end in ends))


def brought_in(test: Callable[[TailMethod], object], tail: TailMethod, nearest: float) -> TailMethod:
    """The method with its start within a factor 4 of the least at which the test passes. It passes at `tail`."""
    good, bad, stride = math.log2(Fraction(tail.start)), math.log2(nearest) - 2, 2
    while good - bad > 2.01:
        trial = min(bad + stride, (good + bad) / 2) if stride else (good + bad) / 2
        if succeeds(test, candidate := starting_at(tail, 2.0**trial)):
            good, tail, stride = trial, candidate, 0
        else:
            bad, stride = trial, stride and max(2, math.floor(0.7 * (trial - math.log2(nearest))))
    return tail
