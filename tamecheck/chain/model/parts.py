"""The parts of a chain's definition."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from tamecheck.chain.formula.expression import ONE, Expr
from tamecheck.chain.model.laws import Noise


@dataclass(frozen=True)
class Space:
    """The integers or the reals between two closed ends; None is no end."""

    integer: bool
    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def open_sides(self) -> tuple[int, ...]:
        """The directions, +1 and -1, in which the space has no end."""
        return tuple(side for side, end in ((1, self.high), (-1, self.low)) if end is None)

    def __contains__(self, state: Fraction) -> bool:
        inside = (self.low is None or self.low <= state) and (self.high is None or state <= self.high)
        return inside and (not self.integer or state.denominator == 1)


@dataclass(frozen=True)
class Move:
    targets: tuple[Expr, ...]  # one for each state variable, all read from the old state
    when: Expr = ONE
    probability: Expr | None = None  # in discrete time, None takes what the other moves leave
    rate: Expr | None = None  # in continuous time

    @property
    def to(self) -> Expr:
        """The target of a chain in one variable."""
        (target,) = self.targets
        return target


@dataclass(frozen=True)
class Metropolis:
    log_density: Expr  # above dimension 1 the variable stands for the Euclidean norm
    proposal: Noise
    dimension: int = 1


@dataclass(frozen=True)
class GivenDrift:
    c: Fraction
    alpha: Fraction
    b: Fraction
    d: Fraction
    jump_bound: Fraction | None = None
