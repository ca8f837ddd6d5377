"""Bounds on a formula while some of its symbols run over intervals, whose ends are formulas in the parameters."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.polynomials import atoms_of, coefficients, factors, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region

_INCREASING = (sympy.exp, sympy.log, sympy.floor, sympy.ceiling, sympy.tanh)
_AT_INFINITY = {sympy.exp: (ZERO, None), sympy.tanh: (-ONE, ONE)}


class Range(NamedTuple):
    """None is no end."""

    low: Any
    high: Any

    def __neg__(self) -> Range:
        return Range(*(None if end is None else -end for end in reversed(self)))


class Ranges:
    """Interval arithmetic. Where an end is infinite, the sign of a parameter may become a condition."""

    def __init__(self, region: Region, given: Mapping[Any, Range]) -> None:
        self.region, self.given = region, given

    def varies(self, formula: Any) -> bool:
        return not formula.free_symbols.isdisjoint(self.given)

    def __call__(self, formula: Any) -> Range:
        if not self.varies(formula):
            return Range(formula, formula)
        if formula in self.given:
            return self.given[formula]
        if formula.is_Pow:
            return self._power(formula.base, formula.exp)
        parts = [self(part) for part in formula.args]
        if formula.is_Add:
            return Range(*(None if None in ends else sympy.Add(*ends) for ends in zip(*parts, strict=True)))
        if formula.is_Mul:
            return reduce(self._product, parts)
        if formula.func in (sympy.Max, sympy.Min):
            return self._maximum(parts) if formula.func is sympy.Max else -self._maximum([-part for part in parts])
        if formula.func is sympy.Abs:
            return self._maximum([parts[0], -parts[0], Range(ZERO, ZERO)])
        if formula.func is sympy.log:
            self._require_above_zero(parts[0], Known.POSITIVE)
        if formula.func in _INCREASING:
            limits = _AT_INFINITY.get(formula.func, (None, None))
            return Range(
                *(far if end is None else formula.func(end) for end, far in zip(parts[0], limits, strict=True))
            )
        raise OutOfReach(f"no bound is known for the function {formula.func.__name__}")

    def _maximum(self, parts: list[Range]) -> Range:
        lows, highs = [low for low, _ in parts if low is not None], [high for _, high in parts]
        return Range(
            self.region.largest(*lows) if lows else None, None if None in highs else self.region.largest(*highs)
        )

    def _side(self, part: Range) -> int:
        """1 or -1 if the range keeps to that side of 0."""
        for side, (end, _) in ((1, part), (-1, -part)):
            if end is not None and self.region.nonnegative(end):
                return side
        return 0

    def _product(self, a: Range, b: Range) -> Range:
        for first, second in ((a, b), (b, a)):
            side = self._side(first)
            if not side and first.low is not None and first.low == first.high and None in second:
                side = 1 if self.region.at_least_zero(first.low) else -1
            if side:
                scaled = self._scaled(first if side > 0 else -first, second)
                return scaled if side > 0 else -scaled
        if None in a or None in b:
            return Range(None, None)
        corners = [p * q for p in a for q in b]
        return Range(self.region.least(*corners), self.region.largest(*corners))

    def _scaled(self, factor: Range, part: Range) -> Range:
        """By a factor that is at least 0."""

        def top(end: Any) -> Any:
            if end is None:
                return None
            if factor.low == factor.high or self.region.nonnegative(-end):
                return factor.low * end
            if factor.high is None:
                return None
            return (
                factor.high * end if self.region.nonnegative(end) else self.region.largest(*(k * end for k in factor))
            )

        lowest = top((-part).high)
        return Range(None if lowest is None else -lowest, top(part.high))

    def _require_above_zero(self, part: Range, wanted: Known) -> None:
        if part.low is None:
            raise OutOfReach("a base or a divisor is not shown to keep its sign")
        self.region.require(part.low, "a base or a divisor that keeps its sign", wanted)

    def _power(self, base: Any, exponent: Any) -> Range:
        if self.varies(exponent):
            return self(sympy.exp(exponent * sympy.log(base), evaluate=False))
        part, region = self(base), self.region
        if exponent.is_Integer and exponent > 0:
            ends = self(sympy.Abs(base, evaluate=False)) if exponent.is_even else part
            return Range(*(None if end is None else end**exponent for end in ends))
        if exponent.is_Integer and self._side(part) < 0:
            flipped = self._power(-base, exponent)
            return flipped if exponent.is_even else -flipped
        if part.high is not None and part.low is not None and region.positive(part.low):
            powers = [end**exponent for end in part]
            if not region.nonnegative(exponent) and not region.nonnegative(-exponent):
                return Range(region.least(*powers), region.largest(*powers))
        rising = region.sign(exponent) > 0 if not region.nonnegative(exponent) else True
        self._require_above_zero(part, Known.NONNEGATIVE if rising and region.positive(exponent) else Known.POSITIVE)
        near = ZERO if part.low == 0 else part.low**exponent
        if rising:
            return Range(near, None if part.high is None else part.high**exponent)
        return Range(ZERO if part.high is None else part.high**exponent, near)

    def top(self, formula: Any) -> Any:
        """An upper bound, which must be finite."""
        high = self(formula).high
        if high is None:
            raise OutOfReach("no finite bound was found on a bounded range of states")
        return tidied(high)

    def shows_nonnegative(self, formula: Any) -> bool:
        """Whether that follows with no further condition."""
        trial = Ranges(self.region.copy(), self.given)
        try:
            trial.require(formula, "")
        except OutOfReach:
            return False
        return trial.region.conditions == self.region.conditions

    def require(self, formula: Any, why: str, wanted: Known = Known.NONNEGATIVE) -> None:
        """Make the formula at least 0 throughout. With POSITIVE wanted, a condition is strict where it can be.

        Each part that varies is written through a variable that runs over (0, infinity). It is then enough that every
        factor has coefficients of one sign.
        """
        fresh, images = [], {}
        for atom in filter(self.varies, dict.fromkeys(atoms_of(formula))):
            (low, high), t = self(atom), sympy.Dummy(positive=True)
            if low is None and high is None:
                t = sympy.Dummy(real=True)
            images[atom] = t if t.is_positive is None else high - t if low is None else low + t
            images[atom] = images[atom] if None in (low, high) else (low + high * t) / (1 + t)
            fresh.append(t)
        constant, parts = factors(formula.xreplace(images))
        for factor, power in parts:
            if factor.free_symbols.isdisjoint(fresh):
                constant *= factor**power
            elif power % 2:
                constant *= self._keep_sign(factor, fresh, why, wanted)
        self._require_constant(constant, why, wanted)

    def _keep_sign(self, factor: Any, variables: list[Any], why: str, wanted: Known) -> int:
        terms = coefficients(factor, variables)
        if any(power % 2 and not t.is_positive for key in terms for power, t in zip(key, variables, strict=True)):
            raise OutOfReach(f"{why} is not shown")
        side = next((sign for term in terms.values() if (sign := self.region.reference_sign(term))), 1)
        for term in terms.values():
            self._require_constant(side * term, why, wanted)
        return side

    def _require_constant(self, margin: Any, why: str, wanted: Known) -> None:
        strict = self.region.reference_sign(margin) == 1
        self.region.require(margin, why, wanted if strict else Known.NONNEGATIVE)
