"""Rough ranges of formulas. They only choose where to take care, so they are not proved, and err on the wide side."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import CONDITIONS, Expr
from tamecheck.chain.model.laws import Noise

_RARE_BITS = 60  # noise leaves its range with a chance of about 2^-60
_MOMENT = 16  # the order of the moment that bounds a light tail
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "log": lambda a: np.log(max(a, 0.0)),
    "log1p": lambda a: np.log1p(max(a, -1.0)),
    "floor": np.floor,
    "ceil": np.ceil,
    "lgamma": lambda a: math.lgamma(min(a, 1e300)) if a > 2 else -1.0,  # from 2 on; only moments use it
}


class Range(NamedTuple):
    low: float = -math.inf
    high: float = math.inf

    @property
    def largest(self) -> float:
        """In absolute value."""
        return max(-self.low, self.high)

    @property
    def smallest(self) -> float:
        """In absolute value."""
        return max(self.low, -self.high, 0.0)


def number_range(formula: Expr) -> Range:
    """Of a constant leaf."""
    if formula.op == "pi":
        return Range(math.pi, math.pi)
    value = float(formula.value) if abs(formula.value) < 1e308 else math.inf if formula.value > 0 else -math.inf
    return Range(value, value)


def applied(op: str, *operands: Range) -> Range:
    with np.errstate(all="ignore"):
        ends = [float(end) for end in _ends(op, *operands)]
    return Range() if any(map(math.isnan, ends)) else Range(min(ends), max(ends))


def _ends(op: str, *operands: Range) -> list[float]:
    """Values among which the least and the greatest are."""
    a, b = operands[0], operands[-1]
    if op in CONDITIONS:
        return [0.0, 1.0]
    if op in _INCREASING:
        return [_INCREASING[op](end) for end in a]
    match op:
        case "add":
            return [a.low + b.low, a.high + b.high]
        case "sub":
            return [a.low - b.high, a.high - b.low]
        case "neg":
            return [-a.low, -a.high]
        case "abs":
            return [a.smallest, a.largest]
        case "min" | "max":
            return list(map(min if op == "min" else max, a, b))
        case "table":
            return [entry.low for entry in operands[1:]]
        case "erfc":
            return [math.erfc(end) for end in a]
        case "if":
            return [*operands[1], *b]
        case "mul":
            return [p * q if p and q else 0.0 for p in a for q in b]
        case "div" if not b.low < 0 < b.high:
            return [np.float64(p) / math.copysign(q, b.low + b.high) if p else 0.0 for p in a for q in b]
        case "pow":
            sizes = [float(np.float64(p) ** q) for p in (a.smallest, a.largest) for q in b]
            even = b.low == b.high and b.low % 2 != 1  # or fractional, and so only of a base that is at least 0
            return sizes if a.low >= 0 or even else [-max(sizes), max(sizes)]
    return [-math.inf, math.inf]


def noise_range(noise: Noise, range_of: Callable[[Expr], Range]) -> Range:
    """Its support, cut short where the tail is negligible. Continuous noise is never at an end."""
    low, high = noise.support
    reach = math.inf if low is not None and high is not None else _reach(noise, range_of)
    least, most = -reach if low is None else range_of(low).low, reach if high is None else range_of(high).high
    if noise.law.discrete:
        return Range(least, most)
    return Range(math.nextafter(least, math.inf) if least else 1e-300, math.nextafter(most, -math.inf))


def _reach(noise: Noise, range_of: Callable[[Expr], Range]) -> float:
    if noise.tail_index is not None:
        scale = max(1.0, *(range_of(argument).largest for argument in noise.args))
        index = range_of(noise.tail_index).low
        return scale * 2 ** (_RARE_BITS / index) if index > _RARE_BITS / 1000 else math.inf
    try:
        moment = range_of(noise.moment(_MOMENT)).largest
    except InputError:  # too large to write down
        return math.inf
    return float((moment * 2**_RARE_BITS) ** (1 / _MOMENT))
