"""The period of an irreducible chain: it divides the lengths of the cycles that were found, and is a multiple of the
number of classes that the chain visits in turn."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.evidence import Cycle, Smallness
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.outcomes import require
from tamecheck.proof.steps.pieces import Pieces


def check_period(kernel: Kernel, period: int, claim: Cycle, smallness: Smallness) -> None:
    """For a `smallness` that has passed. Each piece that the start leads to gets a class, and every step must go on to
    the next class."""
    require(smallness.period_divides == period, "the cycles that were found allow another period")
    start = Fraction(claim.start)
    require(start in kernel.space, "its start is not a state")
    pieces = Pieces(kernel, map(Fraction, claim.cuts), period)
    waiting = list(pieces.meeting(Span.point(start)))
    classes = dict.fromkeys(waiting, 0)
    while waiting:
        piece = waiting.pop()
        following = (classes[piece] + 1) % period
        for landing in pieces.after(piece):
            if landing not in classes:
                classes[landing] = following
                waiting.append(landing)
            require(classes[landing] == following, f"a return is not shown to take a multiple of {period} steps")
