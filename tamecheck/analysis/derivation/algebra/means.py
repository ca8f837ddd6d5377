"""Means over the noise, from the table of laws: exact where it has them, and otherwise upper bounds (Lemma 3)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.polynomials import MAX_DEGREE, grouped, tidied
from tamecheck.analysis.derivation.algebra.ranges import Range
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region
from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, Expr, call, nodes, num, var
from tamecheck.chain.formula.sympy_bridge import to_sympy
from tamecheck.chain.model.laws import Noise

_ORDER = "@order"  # stands in the table's formulas for an order or a tilt; no user's name can be this


class Means:
    """`symbols` gives each parameter and state variable in SymPy."""

    def __init__(self, region: Region, laws: Mapping[str, Noise], symbols: Mapping[str, Any]) -> None:
        self.region, self.symbols = region, dict(symbols)
        self.laws: dict[Any, Noise] = {}
        for name, law in laws.items():
            low = law.support[0]
            from_zero = low is not None and region.nonnegative(self.read(low))
            sign = {"real" if not from_zero else "nonnegative" if law.law.discrete else "positive": True}
            self.symbols[name] = sympy.Symbol(name, **sign)
            self.laws[self.symbols[name]] = law

    def read(self, formula: Expr, order: Any = None) -> Any:
        """In SymPy. A condition on the parameters alone is settled by the regime."""
        symbols = {**self.symbols, _ORDER: order}
        while found := [node for node in nodes(formula) if node.op in COMPARISONS]:
            node = next(node for node in found if not any(part in found for arg in node.args for part in nodes(arg)))
            difference = to_sympy(node.args[1] - node.args[0], symbols)
            if self.region.value(difference) is None:
                raise OutOfReach("a condition depends on noise that takes more than a few values")
            formula = replaced(formula, node, num(int(self._holds(node.op, difference))))
        if any(node.op in CONDITIONS or node.op == "if" for node in nodes(formula)):
            raise OutOfReach("a condition could not be settled")
        return to_sympy(formula, symbols).replace(sympy.loggamma, lambda z: sympy.log(sympy.gamma(z)))

    def _holds(self, op: str, difference: Any) -> bool:
        if op in ("eq", "ne"):
            return (self.region.sign(difference) == 0) == (op == "eq")
        return self.region.at_least_zero(difference) if op == "le" else not self.region.at_least_zero(-difference)

    def is_noisy(self, formula: Any) -> bool:
        return not formula.free_symbols.isdisjoint(self.laws)

    def support(self, z: Any) -> Range:
        return Range(*(None if end is None else self.read(end) for end in self.laws[z].support))

    def tail_indices(self, formula: Any) -> list[Any]:
        """Of the heavy-tailed noise in the formula."""
        indices = (law.tail_index for z, law in self.laws.items() if formula.has(z))
        return [self.read(index) for index in indices if index is not None]

    def __call__(self, formula: Any, sharp: bool = True) -> Any:
        """At least the mean. Unless `sharp`, an exponential that falls is bounded by its largest value."""
        for z in reversed(self.laws):  # a law may use the noise before it
            terms = grouped(formula, [z]).items() if formula.has(z) else [(ONE, formula)]
            formula = sympy.Add(*(self._of_term(z, factor, coefficient, sharp) for factor, coefficient in terms))
        return formula

    def _of_term(self, z: Any, factor: Any, coefficient: Any, sharp: bool) -> Any:
        whole, power, tilt = ZERO, ZERO, ZERO  # the factor is z^whole |z|^power exp(tilt z)
        unlisted = OutOfReach(f"the table of laws has no mean for a function of {z.name} in the step")
        for part in sympy.Mul.make_args(factor):
            base, exponent = part.as_base_exp()
            if not part.has(z):
                coefficient *= part
            elif not base.has(z):
                line = grouped(exponent * sympy.log(base), [z])
                coefficient, tilt = coefficient * sympy.exp(line.pop(ONE, ZERO)), tilt + line.pop(z, ZERO)
                if line:
                    raise unlisted
            elif base == z and exponent.is_Integer and exponent > 0:
                whole += exponent
            else:
                outside, inside = base.as_independent(z, as_Add=False)
                root, inner = inside.as_base_exp()
                if (root != abs(z) and not (root == z and inner.is_even)) or (inner * exponent).has(*self.laws):
                    raise unlisted
                coefficient, power = coefficient * outside**exponent, power + inner * exponent
        if (tilt != 0 and whole + power != 0) or (power != 0 and whole.is_odd and not z.is_nonnegative):
            raise unlisted
        if tilt == 0 and power == 0:
            return coefficient * self._moment(z, int(whole))
        mean, exact = (self._generating(z, tilt, sharp), False) if tilt != 0 else self._absolute(z, whole + power)
        if not exact and not self.region.nonnegative(coefficient):
            raise OutOfReach(f"the table of laws has only a bound for a mean of {z.name} that must be exact")
        return coefficient * mean

    def _require_moment(self, z: Any, order: Any) -> None:
        if (index := self.laws[z].tail_index) is not None:
            self.region.require(self.read(index) - order, f"a finite moment of {z.name}")

    def _moment(self, z: Any, order: int) -> Any:
        if order:
            self._require_moment(z, order)
        return tidied(self.read(self.laws[z].moment(order)))

    def _absolute(self, z: Any, order: Any) -> tuple[Any, bool]:
        """At least E |z|^order, and whether it is exact."""
        law, region = self.laws[z], self.region
        region.require(order, "a moment of positive order")
        self._require_moment(z, order)
        if order.is_Integer and order <= MAX_DEGREE and (order.is_even or z.is_nonnegative):
            return self._moment(z, int(order)), True
        if (known := law.law.absolute_moment(var(_ORDER), *law.args)) is not None:
            return self.read(known, order), True
        if law.tail_index is not None and law.law.standard:  # the next whole moment may be infinite
            standard, carry = law.law.standard(*law.args)
            plain = Means(region, {z.name: standard}, self.symbols)
            return plain(plain.spread(plain.read(carry(var(z.name))), order)), False
        if order.is_Rational and order < MAX_DEGREE - 1:
            above = math.ceil(order) if z.is_nonnegative else 2 * math.ceil(order / 2)
            return self._moment(z, above) ** (order / above), False
        if None not in (ends := self.support(z)):
            return region.largest(*map(region.magnitude, ends)) ** order, False
        limit = self.exponential_rate(z)
        t = ONE if limit is None else limit * order / (order + 1)
        both_sides = sum(self._generating(z, side * t, True) for side in ((1,) if z.is_nonnegative else (1, -1)))
        return (order / t) ** order * sympy.exp(-order) * both_sides, False

    def exponential_rate(self, z: Any) -> Any:
        """E exp(tz) is known for |t| below it. None is no limit."""
        law = self.laws[z].law
        if law.generating is None:
            raise OutOfReach(f"the table of laws has no exponential moment of {z.name}")
        if law.exponential_rate is None:
            return None
        rate = self.read(law.exponential_rate(*self.laws[z].args))
        self.region.require(rate, f"an exponential moment of {z.name}")
        return rate

    def bounding_end(self, z: Any, tilt: Any, sharp: bool) -> Any:
        """The end of the support at which exp(tilt z) is largest, where that is the bound to use."""
        rising = self.region.at_least_zero(tilt)
        has_better = self.laws[z].law.generating is not None and (rising or sharp)
        return None if has_better else self.support(z)[rising]

    def _generating(self, z: Any, tilt: Any, sharp: bool) -> Any:
        if (end := self.bounding_end(z, tilt, sharp)) is not None:
            return sympy.exp(tilt * end)
        law, rate = self.laws[z], self.exponential_rate(z)
        # Unless sharp, the caller has chosen the tilt to be within it, but not that which later noise passes back.
        if rate is not None and not sharp and any(z.name in other.names for other in self.laws.values()):
            raise OutOfReach(f"no bound is known for an exponential moment of the noise that uses {z.name}")
        if rate is not None and sharp:
            self.region.require(rate - self.region.magnitude(tilt), f"an exponential moment of {z.name}")
        assert law.law.generating is not None
        return self.read(law.law.generating(var(_ORDER), *law.args), tilt)

    def spread(self, formula: Any, power: Any, *apart: Any) -> Any:
        """At least |formula|^power, as a sum of powers of single terms in the noise and in `apart`."""
        terms = [
            self.region.magnitude(tidied(coefficient)) ** power
            * sympy.Mul(*(sympy.Abs(base) ** (k * power) for base, k in factor.as_powers_dict().items()))
            for factor, coefficient in grouped(formula, [*self.laws, *apart]).items()
            if coefficient != 0
        ]
        return len(terms) ** self.region.largest(ZERO, power - 1) * sympy.Add(*terms) if terms else ZERO


def replaced(formula: Expr, node: Expr, value: Expr) -> Expr:
    done: dict[Expr, Expr] = {node: value}

    def visit(part: Expr) -> Expr:
        if part not in done:
            done[part] = call(part.op, *map(visit, part.args)) if part.args else part
        return done[part]

    return visit(formula)
