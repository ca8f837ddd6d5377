"""A formula as a polynomial in *atoms*: the variables, and each subformula that is not a polynomial.

The polynomial has the formula's value at every point of a domain. So does each equation by which it is reduced.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from fractions import Fraction

from flint import fmpq

from tamecheck.chain.formula.expression import COMPARISONS, HALF, ONE, Expr, call, num, product, substitute, total, var
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.rounding import as_fraction
from tamecheck.proof.network.polynomial import Monomial, Polynomial, Ring
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import require, spend
from tamecheck.proof.steps.case_splitting import Domain

FEW_VALUES = 12  # a formula in noise with at most this many values is interpolated through them
_HIGHEST_POWER = 16  # a higher one is an atom
_NODE_WORK = 15


class Lift:
    """Raises Unproved where a formula may be undefined somewhere in the domain."""

    def __init__(self, domain: Domain, noise: Mapping[str, Noise] | None = None) -> None:
        self.domain, self.noise, self.ring = domain, frozenset(noise or ()), Ring()
        self.atoms: list[Expr] = []
        self.whole: list[bool] = []
        self.remainders: list[Polynomial] = []  # a - floor(a) and floor(a) + 1 - a, which are at least 0
        self._named: dict[Hashable, Polynomial] = {}
        self._lifted: dict[Expr, Polynomial] = {}
        self._listed = {
            name: values
            for name, law in (noise or {}).items()
            if support(law).hi - support(law).lo < FEW_VALUES and (values := self._few_values(var(name)))
        }

    def __call__(self, node: Expr) -> Polynomial:
        if node not in self._lifted:
            spend(_NODE_WORK)
            self._lifted[node] = self._polynomial(node)
        return self._lifted[node]

    def formula(self, polynomial: Polynomial) -> Expr:
        """The way back."""
        result = num(0)
        for monomial, exact in sorted(polynomial.terms.items(), key=lambda term: (-len(term[0]), term[0][::-1])):
            coefficient, factors = as_fraction(exact), self.product_of(monomial)
            subtract = coefficient < 0 and result != num(0)
            result = result - -coefficient * factors if subtract else total([result, coefficient * factors])
        return result

    def product_of(self, monomial: Monomial) -> Expr:
        return product(self.atoms[atom] ** monomial.count(atom) for atom in sorted(set(monomial)))

    def _polynomial(self, node: Expr) -> Polynomial:
        """Equal to the formula at every point of the domain, once each atom has its own formula's value."""
        first, last = (node.args[0], node.args[-1]) if node.args else (node, node)
        match node.op:
            case "num":
                return self.ring.constant(node.value)
            case "var":
                return self._variable(node)
            case "add":
                return self(first) + self(last)
            case "sub":
                return self(first) - self(last)
            case "neg":
                return -self(first)
            case "mul" | "and":  # a zero factor hides the other, which need not be defined
                return self(first) if self(first).is_zero else self(first) * self(last)
            case "not":
                return -self(first) + 1
            case "or":
                return self._choice(self(first), ONE, last)
            case "if":
                return self._choice(self(first), node.args[1], last)
            case "div":
                return self(first) * self(last**-1)
            case "pow" if last.is_integer and 0 <= last.value <= _HIGHEST_POWER:
                return self.ring.product([self(first)] * int(last.value))
        listed = min(node.names & self._listed.keys(), default=None)
        return self._interpolated(node, listed) if listed else self._beyond_polynomials(node, first, last)

    def _beyond_polynomials(self, node: Expr, first: Expr, last: Expr) -> Polynomial:
        """The same, for an operation that needs an atom. Equal operands get one atom."""
        if node.op in COMPARISONS:
            return self._comparison(node, first, last)
        if node.op in ("min", "max", "abs"):
            a, b = (-first, first) if node.op == "abs" else (first, last)
            in_order = self.ring.constant(0) if self.domain.truth(call("le", b, a)).proved else self(call("le", a, b))
            return self._choice(in_order, a, b) if node.op == "min" else self._choice(in_order, b, a)
        span = self.domain.span(node)
        if span.is_point:
            return self.ring.constant(Fraction(span.lo))
        if node.op == "ceil":
            return -self(call("floor", -first))
        if node.op == "floor":
            return self._floor(self(first))
        if node.names and (node.op == "exp" or (node.op == "pow" and not first.names)):
            return self._exponential(node, self(last))
        if node.op == "pow" and last.is_number and abs(last.value) <= _HIGHEST_POWER and last.value.denominator <= 2:
            return self._root_or_reciprocal(first, last.value)
        return self._atom((node.op, *(self(arg).key for arg in node.args)), node)

    def _atom(self, key: Hashable, formula: Expr, whole: bool = False) -> Polynomial:
        if key not in self._named:
            self._named[key] = Polynomial(self.ring, {(len(self.atoms),): fmpq(1)})
            self.atoms.append(formula)
            self.whole.append(whole)
        return self._named[key]

    def _few_values(self, variable: Expr) -> range | None:
        span = self.domain.span(variable)
        few = variable.name in self.domain.whole and span.hi - span.lo < FEW_VALUES
        return range(math.ceil(span.lo), math.floor(span.hi) + 1) if few else None

    def _variable(self, node: Expr) -> Polynomial:
        span = self.domain.span(node)
        if span.is_point:
            return self.ring.constant(Fraction(span.lo))
        variable = self._atom(node, node, whole=node.name in self.domain.whole)
        if values := self._few_values(node):
            self.ring.assume_zero(self.ring.product(variable - value for value in values))
        return variable

    def _choice(self, condition: Polynomial, yes: Expr, no: Expr) -> Polynomial:
        if condition.is_constant:
            return self(yes if condition.constant_term else no)
        return self(no) + condition * (self(yes) - self(no))

    def _interpolated(self, node: Expr, name: str) -> Polynomial:
        """Lagrange's formula, through every value that the noise can take."""
        z, values = self(var(name)), self._listed[name]
        return self.ring.sum(
            self.ring.product((z - other).scaled(Fraction(1, value - other)) for other in values if other != value)
            * self(substitute(node, {name: num(value)}))
            for value in values
        )

    def _comparison(self, node: Expr, a: Expr, b: Expr) -> Polynomial:
        for value, condition in ((1, node), (0, call("not", node))):
            if self.domain.truth(condition).proved:
                return self.ring.constant(value)
        gap = self(b) - self(a)
        if node.op in ("le", "lt"):
            return self._guard(gap) if node.op == "le" else -self._guard(-gap) + 1
        equal = self._guard(gap) + self._guard(-gap) - 1
        return equal if node.op == "eq" else -equal + 1

    def _is_whole(self, monomial: Monomial) -> bool:
        return all(self.whole[atom] for atom in monomial)

    def _guard(self, gap: Polynomial) -> Polynomial:
        """The condition gap >= 0, as 0 or 1. Equivalent conditions get one atom, and so do opposite whole ones."""
        if gap.is_constant:
            return self.ring.constant(int(gap.constant_term >= 0))
        coefficients = [as_fraction(coefficient) for monomial, coefficient in sorted(gap.terms.items()) if monomial]
        unit = Fraction(
            math.gcd(*(c.numerator for c in coefficients)), math.lcm(*(c.denominator for c in coefficients))
        )
        form, least = (gap - gap.constant_term).scaled(1 / unit), -gap.constant_term / unit
        whole = all(map(self._is_whole, form.terms))
        if whole and coefficients[-1] < 0:
            return -self._guard(-form + math.ceil(least) - 1) + 1
        return self._at_least(form, Fraction(math.ceil(least)) if whole else least, whole)

    def _at_least(self, form: Polynomial, least: Fraction, whole: bool) -> Polynomial:
        key, span = ("guard", form.key, least), self.domain.span(self.formula(form))
        condition = call("le", least, self.formula(form))
        for value, settled in ((1, condition), (0, call("not", condition))):
            if self.domain.truth(settled).proved:
                return self.ring.constant(value)
        one_value_below, one_value_above = whole and span.lo >= least - 1, whole and span.hi <= least
        if one_value_below and one_value_above:
            return form - least + 1
        if key not in self._named:
            guard = self._atom(key, condition, whole=True)
            self.ring.assume_zero(guard * guard - guard)
            if one_value_below:
                self.ring.assume_zero((-guard + 1) * (form - least + 1))
            if one_value_above:
                self.ring.assume_zero(guard * (form - least))
        return self._named[key]

    def _floor(self, inner: Polynomial) -> Polynomial:
        """Terms with whole values come out of the floor."""
        outside = Polynomial(self.ring, {m: fmpq(c.floor()) for m, c in inner.terms.items() if self._is_whole(m)})
        rest = inner - outside
        if rest.is_constant:
            return outside
        floor = self._atom(("floor", rest.key), call("floor", self.formula(rest)), whole=True)
        self.remainders += [rest - floor, floor + 1 - rest]
        return outside + floor

    def _root_or_reciprocal(self, base: Expr, exponent: Fraction) -> Polynomial:
        """The domain has shown the power to be defined at every point, so its equation holds at every point."""
        if exponent < 0 and exponent != -1:
            return self((base ** abs(exponent)) ** -1 if exponent.denominator > 1 else (base**-1) ** abs(exponent))
        inner = self(base)
        if inner.is_constant and exponent == -1:
            return self.ring.constant(1 / inner.constant_term)
        key = (exponent == -1, inner.key)
        if key not in self._named:
            atom = self._atom(key, 1 / base if exponent == -1 else base**HALF)
            self.ring.assume_zero(atom * inner - 1 if exponent == -1 else atom * atom - inner)
        return self._named[key] if exponent == -1 else self.ring.product([self._named[key]] * exponent.numerator)

    def _exponential(self, node: Expr, exponent: Polynomial) -> Polynomial:
        """A factor for each term of the exponent, so that a constant jump multiplies the power by a constant."""
        require(node.op == "exp" or self.domain.span(node.args[0]).positive, "the base of a power may not be positive")

        def raised(power: Expr) -> Expr:
            return call(node.op, *node.args[:-1], power)

        factors = []
        for monomial, coefficient in exponent.terms.items():
            term, at_one = self.product_of(monomial), raised(num(as_fraction(coefficient)))
            span = self.domain.span(term)
            if self._is_whole(monomial) and span.lo >= 0 and span.hi <= 1:
                factors.append((self(at_one) - 1) * self(term) + 1)
            else:
                factors.append(self._atom((at_one, monomial), raised(as_fraction(coefficient) * term)))
        return self.ring.product(factors)
