"""Expansions in powers of a large variable, with exponents and coefficients in a case's parameters.

Which term leads is decided at the parameters' numerical values, and each such choice is kept as a condition.
Nothing here calls SymPy's `limit`, `series` or `simplify`, which can be wrong or take for ever.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy

from tamecheck.chain.formula.expression import COMPARISONS, Expr, call
from tamecheck.chain.formula.points import Point, Value, below
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy, to_sympy

# Exponent -> coefficient. The coefficient UNKNOWN marks a remainder of that order; it absorbs sums and products.
Series = dict[Any, Any]
UNKNOWN = sympy.nan
_ZERO, _ONE = sympy.Integer(0), sympy.Integer(1)
_MAX_TERMS, _MAX_MONOMIALS, _MAX_POWER, _MAX_PRODUCTS = 24, 120, 64, 3_000


class NoFormula(Exception):
    """This chain is outside what can be expanded."""


class Conditions:
    """Signs of expressions in the parameters, as they are at the numerical values, remembered as they are used."""

    def __init__(self, parameters: Mapping[str, Expr]) -> None:
        self.at = Point({name: Point({})(value) for name, value in parameters.items()})
        self.symbols = {
            name: sympy.Symbol(name, real=True, **_known_sign(value)) for name, value in self.at.variables.items()
        }
        self.positive: list[Any] = []
        self.zero: list[Any] = []

    def value(self, expression: Any) -> Value:
        if expression.has(UNKNOWN, sympy.zoo, sympy.I) or not expression.free_symbols <= set(self.symbols.values()):
            raise NoFormula
        return self.at(from_sympy(expression))

    def compare(self, expression: Any) -> int:
        """The sign, with no condition kept."""
        value = self.value(expression)
        sign = below(0, value) - below(value, 0)
        if sign == 0 and value != 0:
            raise NoFormula
        return sign

    def sign(self, expression: Any) -> int:
        if expression.is_positive or expression.is_negative:
            return 1 if expression.is_positive else -1
        sign = self.compare(expression)
        if sign == 0 and expression.free_symbols:
            self.zero.append(expression)
        for factor in sympy.Mul.make_args(sympy.factor_terms(expression)) if sign else ():
            factor = factor.base if factor.is_Pow else factor
            if factor.free_symbols and not (factor.is_positive or factor.is_negative):
                self.positive.append(factor * self.compare(factor))
        return sign

    def require_positive(self, expression: Any) -> None:
        if self.sign(expression) <= 0:
            raise NoFormula

    def texts(self) -> list[str]:
        """The conditions so far, and the parameters' own signs, which SymPy takes for granted; less those implied."""
        signs = [symbol if symbol.is_positive else -symbol for symbol in self.symbols.values() if symbol.is_nonzero]
        least: dict[Any, Any] = {}
        for expression in (*self.positive, *signs):
            constant, rest = expression.as_coeff_Add()
            size, rest = rest.as_content_primitive()
            least[rest] = min(least.get(rest, constant / size), constant / size)
        found = [_relation("lt", rest + constant) for rest, constant in least.items()]
        return list(dict.fromkeys(found + [_relation("eq", expression) for expression in self.zero]))


def _known_sign(value: Value) -> dict[str, bool]:
    return {"positive": True} if below(0, value) else {"negative": True} if below(value, 0) else {}


def _relation(op: str, difference: Any) -> str:
    smaller = -sympy.Add(*(term for term in sympy.Add.make_args(difference) if term.could_extract_minus_sign()))
    sides = [from_sympy(smaller), from_sympy(difference + smaller)]
    return to_text(call(op, *(sides[::-1] if op == "eq" and sides[1].names else sides)))


def expanded(expression: Any) -> Any:
    """Multiplied out, if that is a small job."""
    _count_monomials(expression)
    return sympy.expand(expression, power_base=False, log=False)


def _count_monomials(expression: Any) -> int:
    counts = [_count_monomials(arg) for arg in expression.args]
    count = sum(counts) if expression.is_Add else math.prod(counts) if expression.is_Mul else 1
    if expression.is_Pow:
        whole = abs(expression.exp.as_coeff_Add()[0])
        if whole > _MAX_POWER:
            raise NoFormula
        count = math.comb(counts[0] + int(whole) - 1, int(whole))
    if count > _MAX_MONOMIALS:
        raise NoFormula
    return count


def constant(value: Any) -> Series:
    return collected([(_ZERO, sympy.sympify(value, strict=True))])


def collected(terms: Iterable[tuple[Any, Any]]) -> Series:
    """The sum of the terms, without those that a remainder hides whatever the parameters are."""
    sums: Series = {}
    for exponent, coefficient in terms:
        sums[exponent] = sums.get(exponent, _ZERO) + coefficient
    remainders = [exponent for exponent, coefficient in sums.items() if coefficient is UNKNOWN]
    series = {
        exponent: coefficient
        for exponent, coefficient in sums.items()
        if coefficient != 0 and not any((gap := order - exponent).is_Number and gap > 0 for order in remainders)
    }
    if len(series) > _MAX_TERMS:
        raise NoFormula
    return series


def plus(a: Series, b: Series, factor: Any = _ONE) -> Series:
    return collected([*a.items(), *((exponent, factor * coefficient) for exponent, coefficient in b.items())])


def slope(a: Series) -> Series:
    return collected((exponent - 1, exponent * coefficient) for exponent, coefficient in a.items())


class Expander:
    """Expands formulas. `values` gives the series of each name that is not a parameter."""

    def __init__(self, conditions: Conditions, values: Mapping[str, Series]) -> None:
        self.conditions, self.values, self.products = conditions, values, 0

    def __call__(self, formula: Expr) -> Series:
        if formula.op == "if":
            return self(formula.args[1] if self._sign(self(formula.args[0])) else formula.args[2])
        if formula.op == "var" and formula.name in self.values:
            return self.values[formula.name]
        if not formula.args:
            return constant(to_sympy(formula, self.conditions.symbols))
        a = self(formula.args[0])
        if formula.op in ("and", "or"):
            return a if bool(a) == (formula.op == "or") else self(formula.args[1])
        return self._applied(formula.op, a, self(formula.args[1]) if len(formula.args) > 1 else a)

    def _applied(self, op: str, a: Series, b: Series) -> Series:
        match op:
            case "add" | "sub":
                return plus(a, b, 1 if op == "add" else -1)
            case "neg" | "abs":
                return plus({}, a, -1 if op == "neg" else self._sign(a))
            case "mul" | "div":
                return self.times(a, b if op == "mul" else self.power(b, -_ONE))
            case "pow" if set(b) <= {0} and UNKNOWN not in b.values():
                return self.power(a, b.get(_ZERO, _ZERO))
            case "pow":
                return self.exp(self.times(b, self._applied("log", a, a)))
            case "exp":
                return self.exp(a)
            case "log" if set(a) == {0}:
                return constant(sympy.log(a[_ZERO]))
            case "min" | "max":
                return a if (self._sign(plus(a, b, -1)) > 0) == (op == "max") else b
            case "floor" | "ceil":
                return plus(a, {_ZERO: UNKNOWN})
            case "not":
                return constant(int(not a))
            case _ if op in COMPARISONS:
                return constant(int(COMPARISONS[op](self._sign(plus(a, b, -1)), 0)))
        raise NoFormula

    def times(self, a: Series, b: Series) -> Series:
        self.products += len(a) * len(b)
        if self.products > _MAX_PRODUCTS:
            raise NoFormula
        return collected((e + f, c * d) for e, c in a.items() for f, d in b.items())

    def lead(self, a: Series) -> tuple[Any, Any, Series]:
        """The leading exponent, its coefficient, and the other terms."""
        if not a:
            raise NoFormula
        top = next(iter(a))
        for exponent in a:
            top = exponent if self.conditions.compare(exponent - top) > 0 else top
        rest = {exponent: coefficient for exponent, coefficient in a.items() if self.conditions.sign(top - exponent)}
        leading = sympy.Add(*(coefficient for exponent, coefficient in a.items() if exponent not in rest))
        if leading is UNKNOWN:
            raise NoFormula
        return top, expanded(leading), rest

    def _sign(self, a: Series) -> int:
        while a:
            _, coefficient, a = self.lead(a)
            if sign := self.conditions.sign(coefficient):
                return sign
        return 0

    def power(self, a: Series, p: Any) -> Series:
        if not a and self.conditions.sign(p) > 0:
            return {}
        exponent, coefficient, rest = self.lead(a)
        if coefficient == 0 or abs(p.as_coeff_Add()[0]) > _MAX_POWER:
            raise NoFormula
        if not p.is_Integer and set(a) != {0}:
            self.conditions.require_positive(coefficient)
        small = {other - exponent: value / coefficient for other, value in rest.items()}
        return self.times({expanded(exponent * p): coefficient**p}, self._taylor(small, p, p * (p - 1) / 2))

    def exp(self, a: Series) -> Series:
        level, rest = a.get(_ZERO, _ZERO), {exponent: value for exponent, value in a.items() if exponent != 0}
        if rest and (growth := self.conditions.sign(self.lead(rest)[0])) >= 0:
            if growth == 0 or self._sign(rest) >= 0:
                raise NoFormula
            return {}  # below every power
        return self.times(constant(sympy.exp(level)), self._taylor(rest, _ONE, _ONE / 2))

    def _taylor(self, small: Series, first: Any, second: Any) -> Series:
        """1 + first u + second u^2 + O(u^3). Second order is what a vanishing drift needs."""
        remainder = {3 * exponent: UNKNOWN for exponent in small} if second != 0 else {}
        return plus(plus({_ZERO: _ONE, **remainder}, small, first), self.times(small, small), second)
