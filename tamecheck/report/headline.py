"""What a reader asks first: is there a stationary law, how soon is it reached, and what does a draw cost?

The terminal and the documents both take these from here. The sentences hold no mathematics and no user's text.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from tamecheck.certificate.results import Drift
from tamecheck.certificate.whole import Certificate, Method
from tamecheck.report.numerals import Side, decimal

METHOD_NAMES = {"paper": "the paper's dominated CFTP", "recursive": "the recursive sampler", "atom": "the atom method"}
_HAS_A_LAW = "The chain is positive recurrent: it has a stationary law, and only one."
_STABILITY = {
    "tame": _HAS_A_LAW,
    "positive-recurrent": _HAS_A_LAW,
    "wild": _HAS_A_LAW,
    "null-recurrent": "The chain is recurrent, but not positive recurrent: it has no stationary law.",
    "transient": "The chain is transient: it has no stationary law.",
    "not-positive-recurrent": "The chain is not positive recurrent: it has no stationary law.",
    "undecided": "Whether the chain has a stationary law is not settled.",
}
_TIME_UNITS = (("days", 86_400.0), ("hours", 3600.0), ("s", 1.0), ("ms", 1e-3), ("microseconds", 1e-6))


def stability(certificate: Certificate) -> str:
    if certificate.assumptions:
        return "If the given drift holds, the chain is positive recurrent: it has a stationary law."
    return _STABILITY[certificate.verdict] + f" Its period is {certificate.period}." * bool(certificate.period)


def default_method(certificate: Certificate) -> Method | None:
    """A certificate that names no method has the paper's alone."""
    return certificate.method or next(iter(certificate.methods), None)


def cost_of(certificate: Certificate, method: Method) -> str | None:
    """The forecast for one draw."""
    if (cost := certificate.costs.get(method)) is None:
        return None
    steps, seconds = float(cost.steps), float(cost.seconds)
    unit, size = next(((unit, size) for unit, size in _TIME_UNITS if seconds >= 2 * size), _TIME_UNITS[-1])
    return f"about {rough(steps)} {step_word(certificate)} ({rough(seconds / size)} {unit})"


def step_word(certificate: Certificate) -> str:
    return "jumps" if certificate.time == "continuous" else "steps"


def rough(value: float) -> str:
    short = f"{value:.2g}"
    return f"{float(short):,.0f}" if 10 <= float(short) < 1e9 else short.replace("e+", "e")


@dataclass(frozen=True)
class ReturnTime:
    """From outside {V <= d}, the mean time to reach it is at most factor * V^power, or factor * log V at power 0."""

    factor: str
    power: Fraction


def return_time(drift: Drift, continuous: bool) -> ReturnTime:
    """Corollary 9, or its geometric form, with the factor rounded up."""
    c, power = Fraction(drift.c), 1 - Fraction(drift.alpha)
    fall = c * power if power else c
    if not power and not continuous and 1e-9 < c < 1 - 1e-6:  # otherwise c serves, as it is below -log(1 - c)
        fall = Fraction(-math.log1p(-c)) * (1 - Fraction(1, 10**9))
    return ReturnTime(decimal(1 / fall, Side.UP, 3), power)
