"""Orders of growth: x^a (log x)^b exp(r x), and their sizes from some x on."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cache, cached_property

from flint import arb, fmpz

from tamecheck.proof.arithmetic.rounding import ball, power, upper
from tamecheck.proof.outcomes import require

# Generators: x, log x, e^x and, for a prime p, p^x. Their logarithms are independent over the rationals, so
# two products are the same function only if their exponents agree.
_POWER, _LOG, _EXP = -2, -1, 0
_LONGEST_BASE = 10**24  # it has to be factored
_NEAREST, _FARTHEST = 3, 10**280  # from 3 on, log x > 1


class Monomial:
    """Made by `monomial`, once each, so that identity is equality."""

    def __init__(self, exponents: tuple[tuple[int, Fraction], ...]) -> None:
        self.exponents = dict(exponents)
        self.power = self.exponents.get(_POWER, Fraction(0))
        self.log = self.exponents.get(_LOG, Fraction(0))
        self.exponential = any(generator >= _EXP for generator in self.exponents)
        self._products: dict[Monomial, Monomial] = {}

    @property
    def rate(self) -> arb:
        """The r of exp(r x)."""
        logs = (ball(e) * (arb(g).log() if g else 1) for g, e in self.exponents.items() if g >= _EXP)
        return sum(logs, arb(0))

    @cached_property
    def size(self) -> tuple[Fraction | int, float, Fraction, Fraction]:
        """For sorting. It is exact against a monomial with no exponential factor; the float only makes it quick."""
        require(not self.exponential or self.rate > 0 or self.rate < 0, "two rates cannot be told apart")
        return upper(self.rate.mid()) if self.exponential else 0, float(self.power), self.power, self.log

    def __lt__(self, other: Monomial) -> bool:
        """Whether self / other tends to 0. The order is total, so `not a < b` does prove a >= b."""
        return (self / other).size < UNIT.size if self.exponential and other.exponential else self.size < other.size

    def __mul__(self, other: Monomial) -> Monomial:
        if other not in self._products:
            both = self.exponents.keys() | other.exponents.keys()
            self._products[other] = monomial({g: self.exponents.get(g, 0) + other.exponents.get(g, 0) for g in both})
        return self._products[other]

    def __pow__(self, exponent: Fraction | int) -> Monomial:
        return monomial({generator: e * exponent for generator, e in self.exponents.items()})

    @cached_property
    def inverse(self) -> Monomial:
        return self**-1

    def __truediv__(self, other: Monomial) -> Monomial:
        return self * other.inverse

    def __repr__(self) -> str:
        names = {_POWER: "x", _LOG: "log(x)", _EXP: "exp(x)"}
        return " ".join(f"{names.get(g, f'({g}^x)')}^{e}" for g, e in self.exponents.items()) or "1"


_interned = cache(Monomial)


def monomial(exponents: Mapping[int, Fraction | int]) -> Monomial:
    return _interned(tuple(sorted((generator, Fraction(e)) for generator, e in exponents.items() if e)))


UNIT, LINEAR, LOG, EXP = (monomial(e) for e in ({}, {_POWER: 1}, {_LOG: 1}, {_EXP: 1}))


def geometric(base: Fraction) -> Monomial:
    """base^x."""
    require(
        0 < base and max(base.numerator, base.denominator) < _LONGEST_BASE, "the base of an exponential is too long"
    )
    above, below = (fmpz(part).factor() for part in base.as_integer_ratio())
    return monomial({int(p): e for p, e in above} | {int(p): -e for p, e in below})


class HalfLine:
    """The half-line x >= start."""

    def __init__(self, start: Fraction) -> None:
        require(_NEAREST <= start < _FARTHEST, "the tail must start between 3 and 1e280")
        self.start, self._log = start, ball(start).log()
        self._vanishing = {UNIT: arb(1)}

    def at_start(self, m: Monomial) -> arb:
        value = power(self.start, m.power) * power(self._log, m.log)
        return value * (m.rate * ball(self.start)).exp() if m.exponential else value

    def vanishing(self, m: Monomial) -> arb:
        """A ball that holds m(x) on the whole half-line, for a monomial that does not increase there."""
        if m not in self._vanishing:
            # (log m)' = rate + (power + log / log x) / x, and the bracket is at most this:
            slope = ball(m.power) + ball(max(m.log, Fraction(0))) / self._log
            falls = m.rate + slope.max(0) / ball(self.start) < 0 if m.exponential else slope <= 0
            require(falls, "a term does not shrink")
            self._vanishing[m] = self.at_start(m).union(0)
        return self._vanishing[m]
