"""Products of exponentials, whose logarithms are linear in the state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from flint import arb

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, call, num
from tamecheck.proof.arithmetic.exact_intervals import constant_ball
from tamecheck.proof.arithmetic.rounding import ball
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain


@dataclass
class Logarithm:
    """For each variable, and for ONE, the rational multiples of log(base) that make up its coefficient.

    They are kept apart so that equal bases cancel exactly.
    """

    multiples: dict[Expr, dict[Expr, Fraction]] = field(default_factory=dict)

    def add(self, formula: Expr, times: Fraction = Fraction(1)) -> Logarithm:
        """Add times * log(formula). Raises Unproved unless the formula is a product of exponentials."""
        if not formula.names:
            self._add(ONE, formula, times)
        elif formula.op in ("mul", "div"):
            self.add(formula.args[0], times).add(formula.args[1], times if formula.op == "mul" else -times)
        elif formula.op == "exp" or (formula.op == "pow" and not formula.args[0].names):
            base = call("exp", 1) if formula.op == "exp" else formula.args[0]
            for part, factor in linear_parts(formula.args[-1]).items():
                require(part == ONE or part.op == "var", "an exponent is not linear")
                self._add(part, base, times * factor)
        else:
            raise Unproved("a formula is not a product of exponentials")
        return self

    def _add(self, part: Expr, base: Expr, times: Fraction) -> None:
        multiples = self.multiples.setdefault(part, {})
        multiples[base] = multiples.get(base, Fraction(0)) + times

    def slope(self, part: Expr) -> arb:
        multiples = self.multiples.get(part, {}).items()
        return sum((ball(times) * constant_ball(call("log", base)) for base, times in multiples), arb(0))

    def least(self, domain: Domain) -> arb:
        """A ball whose lower end is at most the value at every point of the domain."""
        value = self.slope(ONE)
        for part, multiples in self.multiples.items():
            if part != ONE and any(multiples.values()):
                slope, span = self.slope(part), domain.span(part)
                ends = [span.lo] if slope >= 0 else [span.hi] if slope <= 0 else [span.lo, span.hi]
                require(all(isinstance(end, Fraction) for end in ends), "an exponent has no lower bound")
                at_ends = [slope * ball(Fraction(end)) for end in ends]
                value += at_ends[0].min(at_ends[-1])
        return value


def check_weighted_mean(domain: Domain, below: Expr, above: Sequence[tuple[Fraction, Fraction, Expr]]) -> None:
    """below <= the sum of factor * h, over (share, factor, h), at every point of the domain.

    That sum is the arithmetic mean of factor * h / share with the shares as weights, so it is at least their
    geometric mean, whose logarithm is linear.
    """
    require(all(share > 0 and factor > 0 for share, factor, _ in above), "a share or a factor is not positive")
    require(sum(share for share, _, _ in above) == 1, "the shares of a mean do not add up to 1")
    excess = Logarithm().add(below, Fraction(-1))
    for share, factor, h in above:
        excess.add(h, share).add(num(factor / share), share)
    require(excess.least(domain) >= 0, "a geometric mean is too small")
