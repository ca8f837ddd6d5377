"""Enlarges the core for as long as that makes a draw much cheaper."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.analysis.atom.core_system import Solved, solved
from tamecheck.certificate.atom import MAX_CORE, Atom
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import in_kernel_terms, kernel_of
from tamecheck.proof.arithmetic.rounding import power, round_down, round_up, text
from tamecheck.proof.atom.claims import CheckedDrift
from tamecheck.proof.claims.drift import exceeds
from tamecheck.proof.outcomes import OutOfWork, Unproved, require

_FIRST_SLOPE, _ENLARGEMENTS = Fraction(1, 8), 14  # the slope starts at this share of b, and doubles or more
_GROWTH = 1.5  # a core is solved only if it is this much larger than the last
_SETTLED = 0.05  # no larger core is tried once so small a share of the cost is due to leaving the core
_ROOMY_CORE = 12_000  # beyond this a core is enlarged only if none has worked
_LARGEST_RADIUS = 2**20
_JUST_BELOW, _JUST_ABOVE = 0.99, 1.001  # leave the checker room for its rounding


def _draft(drift: CheckedDrift, slope: Fraction) -> Atom:
    rates = drift.rates
    if drift.f is None:  # the whole of {V <= bend} must be listed, so the slope may as well be the drift's there
        slope = max(slope, round_down(power(rates.d, rates.alpha) * float(rates.c) * _JUST_BELOW))
    bend = max(rates.d, round_up(power(slope / rates.c, 1 / rates.alpha) * _JUST_ABOVE))
    radius = None if drift.f is not None else text(_radius(drift, bend))
    return Atom(atom=[], offset="0", slope=text(slope), bend=text(bend), core=[], radius=radius)


def _radius(drift: CheckedDrift, bend: Fraction) -> Fraction:
    space, kernel, scale = drift.chain.space, kernel_of(drift.chain), in_kernel_terms(drift.chain, drift.V)
    radius = max([Fraction(4), *(abs(end) for end in (space.low, space.high) if end is not None)])
    while radius < _LARGEST_RADIUS:
        try:
            if exceeds(kernel, scale, bend, radius):
                return radius
        except Unproved:
            pass
        radius *= 4
    raise Unproved("too many states would have to be listed")


def plan_atom(certificate: Certificate, chain: Chain) -> Solved:
    drift = CheckedDrift.of(certificate, chain)
    best: Solved | None = None
    failure, size, slope = Unproved("no core was found"), 0, round_down(_FIRST_SLOPE * drift.b, 2)
    for _ in range(_ENLARGEMENTS):
        try:
            draft = _draft(drift, slope)
            states = drift.uncovered(draft)
            require(len(states) <= (_ROOMY_CORE if best else MAX_CORE), f"its core would have {len(states):,} states")
        except Unproved as error:
            failure = failure if size else error
            break
        slope = round_down(Fraction(draft.slope) * (2 if len(states) > _GROWTH * size else 4), 2)
        if len(states) <= _GROWTH * size:
            continue
        size = len(states)
        try:
            found = solved(drift, draft, states)
        except Unproved as error:
            failure = error
            continue
        except OutOfWork:
            if best is None:
                raise
            break
        best = found
        if found.avoidable <= _SETTLED * found.steps:
            break
    if best is None:
        raise failure
    return best
