"""Expansions for large x with their remainders: sums of coefficient * monomial(x) * product of noise.

A coefficient is an exact rational, or a ball that holds it for every x in the half-line. Terms too small to keep
are absorbed into the ball of a larger one, so a series is an enclosure and not an approximation.
"""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from math import factorial
from typing import TypeAlias

from flint import arb, fmpq

from tamecheck.chain.formula.expression import exact_power
from tamecheck.proof.arithmetic.rounding import as_fmpq, as_fraction, ball, power
from tamecheck.proof.asymptotic.monomial import EXP, LINEAR, LOG, UNIT, HalfLine, Monomial
from tamecheck.proof.outcomes import Unproved, require, spend

Coefficient: TypeAlias = fmpq | arb
# For each noise variable z in turn, k and s of |z|^k sign(z)^s; s is read modulo 2.
Powers = tuple[int, ...]
Key = tuple[Monomial, Powers]
# The flag says that the coefficient's value, within its ball, may vary with the noise; a mean must allow for that.
Item = tuple[Key, Coefficient, bool]
_MULTIPLIED_OUT, _MULTIPLIED_OUT_WITH_NOISE = 4, 16  # a higher whole power is expanded by Taylor's theorem
_DECAY = 8  # a term exp(-x^a) that is no order of growth is bounded by a multiple of x^-8


exact = as_fmpq


def either_sign(value: Coefficient) -> arb:
    """A ball that holds every number of at most this size."""
    return arb(0, abs(ball(value)).upper())


@dataclass(frozen=True)
class NoiseReach:
    """The expansion holds while |z| <= size * growth(x)."""

    size: arb
    growth: Monomial
    signed: bool


class Ring:
    """The half-line, the number of terms kept, and the reach of each noise variable."""

    def __init__(self, beyond: HalfLine, order: int, reaches: tuple[NoiseReach, ...] = ()) -> None:
        self.beyond, self.order, self.reaches = beyond, order, reaches
        self.plain: Powers = (0,) * (2 * len(reaches))
        self.bound, self._within_order = cache(self._bound), cache(self._reduced)

    def term(self, coefficient: Coefficient | int, m: Monomial = UNIT) -> Series:
        """coefficient * m(x), with no noise."""
        return self.collect(
            [((m, self.plain), fmpq(coefficient) if isinstance(coefficient, int) else coefficient, False)]
        )

    def noise(self, index: int, k: int = 1, s: int = 1) -> Series:
        """|z|^k sign(z)^s for one noise variable; by default z itself."""
        powers = list(self.plain)
        powers[2 * index : 2 * index + 2] = k, s * self.reaches[index].signed
        return Series(self, {(UNIT, tuple(powers)): fmpq(1)})

    def _bound(self, powers: Powers) -> tuple[Monomial, arb]:
        """The product of noise lies in monomial * ball."""
        m, size = UNIT, arb(1)
        if powers == self.plain:
            return m, size
        for reach, k in zip(self.reaches, powers[::2], strict=True):
            m, size = m * reach.growth**k, size * reach.size**k
        return m, either_sign(size) if any(s % 2 for s in powers[1::2]) else size.union(0)

    def collect(self, terms: Iterable[Item]) -> Series:
        """Encloses the sum of the terms. For each product of noise it keeps the `order` + 1 largest monomials."""
        result: dict[Key, Coefficient] = {}
        noisy = set()
        for powers, group in self._by_noise(terms).items():
            # `c == 0` holds only for an exact 0, so a ball about 0 is kept.
            ranked = sorted((m for m, (c, _) in group.items() if not c == 0), reverse=True)  # noqa: SIM201
            for place, m in enumerate(ranked):
                host = ranked[min(place, self.order)]
                coefficient, varies = group[m]
                if host is not m:
                    # c m = (c m / host) host, and m / host lies between 0 and its value at the start.
                    coefficient = result[host, powers] + coefficient * self.beyond.vanishing(m / host)
                result[host, powers] = coefficient
                if varies:
                    noisy.add((host, powers))
        return Series(self, result, frozenset(noisy))

    def _by_noise(self, terms: Iterable[Item]) -> dict[Powers, dict[Monomial, tuple[Coefficient, bool]]]:
        """Like terms added up. Noise beyond the degree `order` is replaced by its bound."""
        sums: dict[Key, Coefficient] = {}
        noisy = set()
        for key, coefficient, varies in terms:
            sums[key] = sums[key] + coefficient if key in sums else coefficient
            if varies:
                noisy.add(key)
        groups: dict[Powers, dict[Monomial, tuple[Coefficient, bool]]] = defaultdict(dict)
        for (m, powers), coefficient in sums.items():
            varies = (m, powers) in noisy
            kept, excess = self._within_order(powers)
            if excess != self.plain:
                growth, size = self.bound(excess)
                m, coefficient, varies = m * growth, coefficient * size, True
            earlier, varied = groups[kept].get(m, (0, False))
            groups[kept][m] = (earlier + coefficient, varies or varied)
        return groups

    def _reduced(self, powers: Powers) -> tuple[Powers, Powers]:
        """A product of noise as two factors: one of degree at most `order`, and the excess."""
        kept, excess = list(powers), list(self.plain)
        for _ in range(sum(powers[::2]) - self.order):
            highest = max(range(len(self.reaches)), key=lambda i: kept[2 * i])
            k, s, signed = 2 * highest, 2 * highest + 1, self.reaches[highest].signed
            # Move one factor z = |z| sign(z). To divide by a sign is to multiply by it.
            kept[k] -= 1
            kept[s] += signed
            excess[k] += 1
            excess[s] += signed
        kept[1::2] = [s % 2 for s in kept[1::2]]
        return tuple(kept), tuple(excess)


class Series:
    """The sum of coefficient * monomial(x) * product of noise, over its terms. With none it is exactly 0."""

    def __init__(self, ring: Ring, terms: dict[Key, Coefficient], noisy: frozenset[Key] = frozenset()) -> None:
        self.ring, self.terms, self.noisy = ring, terms, noisy

    def __repr__(self) -> str:
        return " + ".join(f"{c} {m} {p or ''}" for (m, p), c in self.terms.items()) or "0"

    def items(self) -> list[Item]:
        return [(key, c, key in self.noisy) for key, c in self.terms.items()]

    @property
    def has_noise(self) -> bool:
        return bool(self.noisy) or any(powers != self.ring.plain for _, powers in self.terms)

    def __add__(self, other: Series) -> Series:
        return self.ring.collect(self.items() + other.items())

    def __neg__(self) -> Series:
        return self.times(fmpq(-1))

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series) -> Series:
        spend(60 + 10 * len(self.terms) * len(other.terms))
        theirs = other.items()
        return self.ring.collect(
            ((m * n, tuple(map(operator.add, p, q))), a * b, varies or too)
            for (m, p), a, varies in self.items()
            for (n, q), b, too in theirs
        )

    def times(self, factor: Coefficient, by: Monomial = UNIT, varies: bool = False) -> Series:
        """The product with factor * by(x). `varies`: the factor may depend on the noise."""
        terms = {(m * by, p): c * factor for (m, p), c in self.terms.items()}
        return Series(self.ring, terms, frozenset(terms if varies else ((m * by, p) for m, p in self.noisy)))

    def select(self, wanted: Callable[[Key], bool]) -> Series:
        return Series(
            self.ring, {k: c for k, c in self.terms.items() if wanted(k)}, frozenset(filter(wanted, self.noisy))
        )

    @property
    def leading(self) -> Monomial:
        """The largest order among the terms, with the noise at its reach."""
        return max((m * self.ring.bound(powers)[0] for m, powers in self.terms), default=UNIT)

    def ends(self, over: Monomial = UNIT) -> tuple[arb, arb]:
        """Exact numbers below and above the series divided by a monomial that is at least its leading one.

        They are kept apart because a wide ball blurs its nearer end.
        """
        low = high = arb(0)
        for (m, powers), coefficient in self.terms.items():
            growth, noise = self.ring.bound(powers)
            at_start = self.ring.beyond.vanishing(m * growth / over).upper()
            if m is over and powers == self.ring.plain:
                extremes = [ball(coefficient)]
            else:
                # The term is coefficient * noise * t with t from 0 to at_start, so it is extreme at a corner.
                extremes = [arb(0), *(c * z * at_start for c in _ends(ball(coefficient)) for z in _ends(noise))]
            require(all(value.is_finite() for value in extremes), "a remainder is not finite")
            low += min(value.lower() for value in extremes)
            high += max(value.upper() for value in extremes)
        return low.lower(), high.upper()

    def sign(self) -> int:
        """1, -1 or 0, for every x and all noise within reach. Raises Unproved if no one sign is shown."""
        if not self.terms:
            return 0
        low, high = self.ends(self.leading)
        require(low > 0 or high < 0, "a sign is not settled")
        return 1 if low > 0 else -1

    def _taylor(self, coefficient: Callable[[int, Coefficient], Coefficient], positive: bool) -> Series:
        """Encloses f(self) for a bounded series, by Taylor's theorem about its constant term, with the remainder.

        `coefficient(k, a)` is f^(k)(a) / k!, and must be monotone in a. `positive`: f needs a positive argument.
        """
        ring, key = self.ring, (UNIT, self.ring.plain)
        centre, rest = self.terms.get(key, fmpq(0)), self.select(lambda other: other != key)
        low, high = rest.ends()
        # Every point between the centre and the series' value lies from `least` to `most`.
        least, most = ball(centre).lower() + low.min(0), ball(centre).upper() + high.max(0)
        require(least > 0 or not positive, "an expansion is outside its range")

        def over(k: int, a: arb, b: arb) -> arb:
            return ball(coefficient(k, a)).union(ball(coefficient(k, b)))

        terms, rest_power = [], ring.term(1)
        for k in range(ring.order + 1 if rest.terms else 1):
            if k == ring.order:
                factor, varies = over(k, least, most), self.has_noise
            elif isinstance(centre, arb):
                factor, varies = over(k, *_ends(centre)), key in self.noisy
            else:
                factor, varies = coefficient(k, centre), False
            terms += rest_power.times(factor, varies=varies).items()
            rest_power = rest_power * rest if k < ring.order else rest_power
        return ring.collect(terms)

    def power(self, exponent: Fraction) -> Series:
        """lead^p * (self / lead)^p. A base that is not shown to be positive needs a whole p."""
        if exponent.denominator == 1 and 0 <= exponent <= (
            _MULTIPLIED_OUT_WITH_NOISE if self.has_noise else _MULTIPLIED_OUT
        ):
            if exponent <= 1:
                return self if exponent else self.ring.term(1)
            half = self.power(Fraction(exponent // 2))
            return half * half * self if exponent % 2 else half * half
        if not self.terms and exponent > 0:
            return self
        if exponent.denominator == 1 and self.sign() < 0:
            return (-self).power(exponent).times(fmpq(-1 if exponent % 2 else 1))

        def coefficient(k: int, a: Coefficient) -> Coefficient:
            binomial = Fraction(1)
            for i in range(k):
                binomial *= (exponent - i) / (i + 1)
            known = exact_power(as_fraction(a), exponent - k) if isinstance(a, fmpq) else None
            return as_fmpq(binomial) * (power(ball(a), exponent - k) if known is None else as_fmpq(known))

        lead = self.leading
        return self.times(fmpq(1), lead.inverse)._taylor(coefficient, positive=True).times(fmpq(1), lead**exponent)

    def log(self) -> Series:
        """log(lead) + log(self / lead). Raises Unproved unless the series is shown to be positive."""
        lead, ring = self.leading, self.ring
        require(lead.log == 0, "log(log(x)) is not handled")

        def coefficient(k: int, a: Coefficient) -> Coefficient:
            if k:
                return fmpq((-1) ** (k + 1), k) / a**k
            return fmpq(0) if isinstance(a, fmpq) and a == 1 else ball(a).log()

        growth = ring.term(as_fmpq(lead.power), LOG) + ring.term(lead.rate, LINEAR)
        return growth + self.times(fmpq(1), lead.inverse)._taylor(coefficient, positive=True)

    def exp(self) -> Series:
        """Exact terms in x and log x become orders of growth. The rest must be bounded, or tend to -infinity."""
        rest, factor = self, UNIT
        for m, result in ((LINEAR, EXP), (LOG, LINEAR)):
            key = (m, self.ring.plain)
            if isinstance(self.terms.get(key), fmpq):
                rest, factor = rest.select(key.__ne__), factor * result ** as_fraction(self.terms[key])
        if not UNIT < rest.leading:

            def coefficient(k: int, a: Coefficient) -> Coefficient:
                return (fmpq(1) if isinstance(a, fmpq) and a == 0 else ball(a).exp()) / factorial(k)

            return rest._taylor(coefficient, positive=False).times(fmpq(1), factor)
        lead = self.leading
        _, high = self.ends(lead)
        require(high < 0, "an exponential grows too fast to expand")
        # The series is at most -t with t = -high * lead, and exp(-t) <= (k / (e t))^k for any k > 0.
        k = _DECAY / lead.power if lead.power > 0 else Fraction(1)
        bound = power(ball(k) / (-high * arb.const_e()), k).union(0)
        return self.ring.term(bound, lead**-k).times(fmpq(1), varies=self.has_noise)

    def __abs__(self) -> Series:
        """By its sign if it has one, and otherwise through the sign of one noise variable."""
        try:
            return self.times(fmpq(self.sign())) if self.terms else self
        except Unproved:
            for index in range(len(self.ring.reaches)):
                try:
                    return self._abs_through(index)
                except Unproved:
                    continue
            raise

    def _abs_through(self, index: int) -> Series:
        """|z h + r| = |z| |h| + [-1, 1] r, where h has one sign and r is of lower order."""
        ring = self.ring
        multiple, rest = self.select(lambda key: key[1][2 * index] > 0), self.select(lambda key: not key[1][2 * index])
        require(multiple.terms and (not rest.terms or rest.leading < multiple.leading), "a sign is not settled")
        sign = (multiple * ring.noise(index, k=-1)).sign()
        return (multiple * ring.noise(index, k=0)).times(fmpq(sign)) + rest.times(arb(0, 1), varies=True)

    def floor(self) -> Series:
        """A whole number if both ends have the same floor, and otherwise the series plus [-1, 0]."""
        if not UNIT < self.leading:
            low, high = (end.floor() for end in self.ends())
            if low == high:
                return self.ring.term(fmpq(low.unique_fmpz()))
        return self + self.ring.term(arb(-0.5, 0.5)).times(fmpq(1), varies=self.has_noise)


def _ends(value: arb) -> tuple[arb, arb]:
    return value.lower(), value.upper()
