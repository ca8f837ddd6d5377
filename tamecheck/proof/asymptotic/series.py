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
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.asymptotic.monomial import EXP, LINEAR, LOG, UNIT, Beyond, Monomial
from tamecheck.proof.outcomes import Unproved, require, spend

Coefficient: TypeAlias = fmpq | arb
# For each noise variable z in turn, k and s of |z|^k sign(z)^s; s is read modulo 2.
Powers = tuple[int, ...]
Key = tuple[Monomial, Powers]


def exact(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def rational(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def either_sign(value: Coefficient) -> arb:
    return arb(0, abs(ball(value)).upper())


@dataclass(frozen=True)
class Reach:
    """The expansion holds while |z| <= size * growth(x)."""

    size: arb
    growth: Monomial
    signed: bool


class Ring:
    """The half-line, the number of terms kept, and the reach of each noise variable."""

    def __init__(self, beyond: Beyond, order: int, reaches: tuple[Reach, ...] = ()) -> None:
        self.beyond, self.order, self.reaches = beyond, order, reaches
        self.plain: Powers = (0,) * (2 * len(reaches))
        self.bound, self._within_order = cache(self._bound), cache(self._reduced)

    def term(self, coefficient: Coefficient | int, m: Monomial = UNIT) -> Series:
        return self.collect(
            [((m, self.plain), fmpq(coefficient) if isinstance(coefficient, int) else coefficient, False)]
        )

    def noise(self, index: int, k: int = 1, s: int = 1) -> Series:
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

    def collect(self, terms: Iterable[tuple[Key, Coefficient, bool]]) -> Series:
        """Add up terms, each marked if its coefficient varies with the noise, and absorb what is too small."""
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
        result: dict[Key, Coefficient] = {}
        noisy = set()
        for powers, group in groups.items():
            ranked = sorted((m for m, (c, _) in group.items() if not c == 0), reverse=True)  # noqa: SIM201
            for place, m in enumerate(ranked):
                host = ranked[min(place, self.order)]
                coefficient, varies = group[m]
                if host is not m:
                    coefficient = result[host, powers] + coefficient * self.beyond.vanishing(m / host)
                result[host, powers] = coefficient
                if varies:
                    noisy.add((host, powers))
        return Series(self, result, frozenset(noisy))

    def _reduced(self, powers: Powers) -> tuple[Powers, Powers]:
        kept, excess = list(powers), list(self.plain)
        for _ in range(sum(powers[::2]) - self.order):
            index = 2 * max(range(len(self.reaches)), key=lambda i: kept[2 * i])
            signed = self.reaches[index // 2].signed
            kept[index] -= 1
            kept[index + 1] += signed
            excess[index] += 1
            excess[index + 1] += signed
        kept[1::2] = [s % 2 for s in kept[1::2]]
        return tuple(kept), tuple(excess)


class Series:
    def __init__(self, ring: Ring, terms: dict[Key, Coefficient], noisy: frozenset[Key] = frozenset()) -> None:
        self.ring, self.terms, self.noisy = ring, terms, noisy

    def __repr__(self) -> str:
        return " + ".join(f"{c} {m} {p or ''}" for (m, p), c in self.terms.items()) or "0"

    def items(self) -> list[tuple[Key, Coefficient, bool]]:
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
        terms = {(m * by, p): c * factor for (m, p), c in self.terms.items()}
        return Series(self.ring, terms, frozenset(terms if varies else ((m * by, p) for m, p in self.noisy)))

    def select(self, wanted: Callable[[Key], bool]) -> Series:
        return Series(
            self.ring, {k: c for k, c in self.terms.items() if wanted(k)}, frozenset(filter(wanted, self.noisy))
        )

    @property
    def leading(self) -> Monomial:
        return max((m * self.ring.bound(powers)[0] for m, powers in self.terms), default=UNIT)

    def ends(self, over: Monomial = UNIT) -> tuple[arb, arb]:
        """Bounds for the series divided by a monomial, kept apart because a wide ball blurs its nearer end."""
        low = high = arb(0)
        for (m, powers), coefficient in self.terms.items():
            growth, size = self.ring.bound(powers)
            shrink = self.ring.beyond.vanishing(m * growth / over)
            if m is over and powers == self.ring.plain:
                corners = [ball(coefficient)]
            else:
                corners = [c * s * shrink.upper() for c in _ends(ball(coefficient)) for s in _ends(size)] + [arb(0)]
            require(all(corner.is_finite() for corner in corners), "a remainder is not finite")
            low, high = low + min(c.lower() for c in corners), high + max(c.upper() for c in corners)
        return low.lower(), high.upper()

    def sign(self) -> int:
        if not self.terms:
            return 0
        low, high = self.ends(self.leading)
        require(low > 0 or high < 0, "a sign is not settled")
        return 1 if low > 0 else -1

    def _taylor(self, coefficient: Callable[[int, Coefficient], Coefficient], positive: bool) -> Series:
        """f(self) about its constant term, with Lagrange's remainder. coefficient(k, a) is monotone in a."""
        ring, key = self.ring, (UNIT, self.ring.plain)
        centre, rest = self.terms.get(key, fmpq(0)), self.select(lambda other: other != key)
        low, high = rest.ends()
        start, stop = ball(centre).lower() + low.min(0), ball(centre).upper() + high.max(0)
        require(start > 0 or not positive, "an expansion is outside its range")
        terms, rest_power = [], ring.term(1)
        for k in range(ring.order + 1 if rest.terms else 1):
            if k == ring.order:
                factor, varies = ball(coefficient(k, start)).union(ball(coefficient(k, stop))), self.has_noise
            elif isinstance(centre, arb):
                factor, varies = (
                    ball(coefficient(k, centre.lower())).union(coefficient(k, centre.upper())),
                    key in self.noisy,
                )
            else:
                factor, varies = coefficient(k, centre), False
            terms += rest_power.times(factor, varies=varies).items()
            rest_power = rest_power * rest if k < ring.order else rest_power
        return ring.collect(terms)

    def power(self, exponent: Fraction) -> Series:
        if exponent.denominator == 1 and 0 <= exponent <= (16 if self.has_noise else 4):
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
            known = exact_power(rational(a), exponent - k) if isinstance(a, fmpq) else None
            return exact(binomial) * (power(ball(a), exponent - k) if known is None else exact(known))

        lead = self.leading
        return self.times(fmpq(1), lead.inverse)._taylor(coefficient, positive=True).times(fmpq(1), lead**exponent)

    def log(self) -> Series:
        lead, ring = self.leading, self.ring
        require(lead.log == 0, "log(log(x)) is not handled")

        def coefficient(k: int, a: Coefficient) -> Coefficient:
            if k:
                return fmpq((-1) ** (k + 1), k) / a**k
            return fmpq(0) if isinstance(a, fmpq) and a == 1 else ball(a).log()

        growth = ring.term(exact(lead.power), LOG) + ring.term(lead.rate, LINEAR)
        return growth + self.times(fmpq(1), lead.inverse)._taylor(coefficient, positive=True)

    def exp(self) -> Series:
        rest, factor = self, UNIT
        for m, result in ((LINEAR, EXP), (LOG, LINEAR)):
            key = (m, self.ring.plain)
            if isinstance(self.terms.get(key), fmpq):
                rest, factor = rest.select(key.__ne__), factor * result ** rational(self.terms[key])
        if not UNIT < rest.leading:

            def coefficient(k: int, a: Coefficient) -> Coefficient:
                return (fmpq(1) if isinstance(a, fmpq) and a == 0 else ball(a).exp()) / factorial(k)

            return rest._taylor(coefficient, positive=False).times(fmpq(1), factor)
        lead = self.leading
        _, high = self.ends(lead)
        require(high < 0, "an exponential grows too fast to expand")
        # exp(-t) <= (k / (e t))^k for any k > 0.
        k = 8 / lead.power if lead.power > 0 else Fraction(1)
        bound = power(ball(k) / (-high * arb.const_e()), k).union(0)
        return self.ring.term(bound, lead**-k).times(fmpq(1), varies=self.has_noise)

    def __abs__(self) -> Series:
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
        if not UNIT < self.leading:
            low, high = (end.floor() for end in self.ends())
            if low == high:
                return self.ring.term(fmpq(low.unique_fmpz()))
        return self + self.ring.term(arb(-0.5, 0.5)).times(fmpq(1), varies=self.has_noise)


def _ends(value: arb) -> tuple[arb, arb]:
    return value.lower(), value.upper()
