"""The parts of a chain's definition."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from tamecheck.chain.formula.expression import ONE, Expr, call, var
from tamecheck.chain.model.laws import Noise

DRAWN = var("value drawn")  # no name of a user's has a space in it
NO_END = var("no end")  # `inf` as an argument of a law
Rows = tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True)
class Space:
    """The integers or the reals between two ends; None is no end."""

    integer: bool
    low: Fraction | None = None
    high: Fraction | None = None
    # Whether an end is left out. That is so only on the reals: `integers > 0` is `integers >= 1`.
    low_open: bool = False
    high_open: bool = False

    @property
    def bounded(self) -> bool:
        return self.low is not None and self.high is not None

    @property
    def open_sides(self) -> tuple[int, ...]:
        """The directions, +1 and -1, in which the space has no end."""
        return tuple(side for side, end in ((1, self.high), (-1, self.low)) if end is None)

    @property
    def has_open_end(self) -> bool:
        return self.low_open or self.high_open

    @property
    def is_empty(self) -> bool:
        if self.low is None or self.high is None:
            return False
        return self.low > self.high or (self.low == self.high and self.has_open_end)

    def within(self, value: Expr) -> list[Expr]:
        """The comparisons that put a value between the ends."""
        sides = ((self.low, value, self.low_open), (value, self.high, self.high_open))
        return [call("lt" if strict else "le", a, b) for a, b, strict in sides if a is not None and b is not None]

    def above(self, end: Fraction, strictly: bool) -> Space:
        """The part that is above a point, or at it."""
        if self.integer:
            end, strictly = Fraction(math.floor(end) + 1 if strictly else math.ceil(end)), False
        narrows = self.low is None or (end, strictly) > (self.low, self.low_open)
        return replace(self, low=end, low_open=strictly) if narrows else self

    def below(self, end: Fraction, strictly: bool) -> Space:
        """The part that is below a point, or at it."""
        if self.integer:
            end, strictly = Fraction(math.ceil(end) - 1 if strictly else math.floor(end)), False
        narrows = self.high is None or (-end, strictly) > (-self.high, self.high_open)
        return replace(self, high=end, high_open=strictly) if narrows else self

    def __contains__(self, state: Fraction) -> bool:
        inside = (self.low is None or self.low <= state) and (self.high is None or state <= self.high)
        left_out = (self.low_open and state == self.low) or (self.high_open and state == self.high)
        return inside and not left_out and (not self.integer or state.denominator == 1)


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
class Rule:
    """A condition on a law's arguments, in the words of an error. `value` is shown if it fails."""

    holds: Expr
    wording: str
    value: Expr | None = None


@dataclass(frozen=True)
class Reading:
    """What a typed law means: `value` is a formula in DRAWN, which has the table's law `law`."""

    law: Noise
    value: Expr = DRAWN
    rules: tuple[Rule, ...] = ()


@dataclass(frozen=True)
class Declared:
    """A law as it was typed."""

    name: str
    arguments: dict[str, Expr | tuple[Expr, ...]]
    reading: Reading

    @property
    def formulas(self) -> list[Expr]:
        return [f for given in self.arguments.values() for f in (given if isinstance(given, tuple) else (given,))]

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(formula.names for formula in self.formulas))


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
