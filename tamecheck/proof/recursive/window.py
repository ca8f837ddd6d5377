"""A block closes by splitting with a chance above epsilon. This is proved, by the recursion on cells."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from flint import arb

from tamecheck.certificate.recursive import MOST_WINDOW_STEPS, Window
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.claims.minorisation import check_regeneration
from tamecheck.proof.outcomes import remembered, require
from tamecheck.proof.steps.backward_recursion import Recursion, recursion_on

Range = tuple[Fraction, Fraction]


class Occupancy:
    """For each number of steps, at most the chance of being in the home range from any start."""

    def __init__(self, recursion: Recursion, starts: Range) -> None:
        self.recursion, self._starts, self._least = recursion, recursion.cells.meeting(*starts), list[float]()

    def after(self, steps: int) -> float:
        while len(self._least) <= steps:
            self._least.append(float(self.recursion.chance_of_home(len(self._least))[self._starts].min()))
        return self._least[steps]

    def throughout(self, first: int, count: int) -> float:
        return min(map(self.after, range(first, first + count)))


_occupancy = remembered(2)(Occupancy)


def occupancy_of(kernel: Kernel, claim: Window, starts: Range) -> Occupancy:
    low, high = Fraction(claim.low), Fraction(claim.high)
    home = Fraction(claim.regeneration.low), Fraction(claim.regeneration.high)
    closure = replace(kernel.space, low_open=False, high_open=False)
    require(low in closure and high in closure, "its cells are not in the state space")
    require(low <= min(starts[0], home[0]) and max(starts[1], home[1]) <= high, "its cells do not cover B")
    require(not is_mirrored(kernel) or starts[0] == -starts[1], "B is not symmetric, as the chain is")
    return _occupancy(recursion_on(kernel, low, high, claim.mesh, claim.cells, home), starts)


def closing_chance(claim: Window) -> arb:
    """At most the mass of the block's minorant. No step regenerates with a chance above the mass of m."""
    mass = Fraction(claim.regeneration.mass)
    survives = arb(0) if mass == 1 else power(1 - mass, claim.window)
    return ball(Fraction(claim.share)) * (1 - survives) * (1 - 1e-15)


def check_window(kernel: Kernel, claim: Window, starts: Range, length: int, epsilon: Fraction) -> None:
    check_regeneration(kernel, claim.regeneration)
    share, least = Fraction(claim.share), Fraction(claim.occupancy)
    attempts = claim.window * Fraction(claim.regeneration.mass) * share
    require(0 < share < least and attempts <= 1, "the share or the window is too large")
    require(claim.window <= length <= MOST_WINDOW_STEPS, "the block's length does not fit the window")
    shown = occupancy_of(kernel, claim, starts).throughout(length - claim.window, claim.window)
    require(least <= shown, "the occupancy is not shown")
    require(closing_chance(claim) > ball(epsilon), "a block is not shown to close with a chance above epsilon")
