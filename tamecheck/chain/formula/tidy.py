"""Formulas as a person would write them, for display. No proof or sampler uses these forms.

A tidied formula has the value of the original at each state where that has one.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Protocol

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, ONE, ZERO, Expr, call, num, product, substitute
from tamecheck.chain.formula.printer import number_text, to_text

_DECIMAL_PLACES = 4
_FAMILIAR_DENOMINATORS = (2, 4, 8)
_LOGIC = ("and", "or", "not")


class Ends(Protocol):
    @property
    def integer(self) -> bool: ...
    @property
    def low(self) -> Fraction | None: ...
    @property
    def high(self) -> Fraction | None: ...


def tidy(formula: Expr, spaces: Mapping[str, Ends]) -> Expr:
    """With numbers gathered, like terms added, and what the variables' ends settle taken out."""
    return _Tidier(spaces).value(formula)


def tidy_text(formula: Expr, spaces: Mapping[str, Ends]) -> str:
    """In the case file's language, with 40.6 for 203/5 except in an exponent."""

    def shown(found: re.Match[str]) -> str:
        text = short_number(Fraction(found[1] or found[2]))
        return found[0] if "/" in text else text

    # The printer puts spaces round a division, and none in a number.
    return re.sub(r"(?<![\w^])\((\d+/\d+)\)|(?<!\^\()(?<![\w.])(\d+/\d+)", shown, to_text(tidy(formula, spaces)))


def short_number(value: Fraction) -> str:
    """Exactly: a decimal if it has a few places, but 1/2 and 3/4 as they are."""
    familiar = abs(value.numerator) < 10 and value.denominator in _FAMILIAR_DENOMINATORS
    if familiar or value.denominator == 1 or 10**_DECIMAL_PLACES % value.denominator or value.denominator == 16:
        return number_text(value)
    digits = number_text(abs(value) * 10**_DECIMAL_PLACES).rjust(_DECIMAL_PLACES + 1, "0")
    return f"{'-' * (value < 0)}{digits[:-_DECIMAL_PLACES]}.{digits[-_DECIMAL_PLACES:].rstrip('0')}"


def signed_terms(formula: Expr, sign: int = 1) -> Iterator[tuple[int, Expr]]:
    """The terms of a sum, from left to right."""
    if formula.op in ("add", "sub"):
        yield from signed_terms(formula.args[0], sign)
        yield from signed_terms(formula.args[1], sign if formula.op == "add" else -sign)
    elif formula.op == "neg":
        yield from signed_terms(formula.args[0], -sign)
    else:
        yield sign, formula


def linear_range(formula: Expr, spaces: Mapping[str, Ends]) -> tuple[Fraction | float, Fraction | float]:
    """Two ends between which the formula stays, as its linear parts and their signs show."""
    low: Fraction | float = Fraction(0)
    high: Fraction | float = Fraction(0)
    for part, factor in linear_parts(formula).items():
        ends = [end if isinstance(end, Fraction) else end * (1 if factor > 0 else -1) for end in _ends(part, spaces)]
        least, most = sorted(end * factor if isinstance(end, Fraction) else end for end in ends)
        low = -math.inf if -math.inf in (low, least) else low + least
        high = math.inf if math.inf in (high, most) else high + most
    return low, high


def _ends(part: Expr, spaces: Mapping[str, Ends]) -> tuple[Fraction | float, Fraction | float]:
    if part == ONE:
        return Fraction(1), Fraction(1)
    if (space := spaces.get(part.name)) is not None:
        return -math.inf if space.low is None else space.low, math.inf if space.high is None else space.high
    if part.op in CONDITIONS:
        return Fraction(0), Fraction(1)
    signs = (linear_range(arg, spaces)[0] >= 0 for arg in part.args)
    if part.op == "pow":
        nonnegative = _is_even(part.args[1]) or next(signs)
    else:
        plain = part.op in ("abs", "exp", "pi")
        nonnegative = plain or (any(signs) if part.op == "max" else part.op in ("mul", "div", "min") and all(signs))
    return Fraction(0) if nonnegative else -math.inf, math.inf


def is_root(formula: Expr) -> bool:
    """Whether it is a fractional power, which has a value only where its base is at least 0."""
    return formula.op == "pow" and formula.args[1].is_number and not formula.args[1].is_integer


def _is_even(exponent: Expr) -> bool:
    return exponent.is_integer and exponent.value % 2 == 0


@dataclass
class _Term:
    """number * (the factors above) / (the factors below)."""

    number: Fraction
    above: list[Expr] = field(default_factory=list)
    below: list[Expr] = field(default_factory=list)

    def take(self, factor: Expr, inverted: bool = False) -> _Term:
        if factor.op in ("mul", "div") and not (inverted and factor.op == "div"):
            return self.take(factor.args[0], inverted).take(factor.args[1], inverted or factor.op == "div")
        if factor.op == "neg":
            self.number = -self.number
            return self.take(factor.args[0], inverted)
        if factor.is_number and (factor.value or not inverted):
            self.number *= 1 / factor.value if inverted else factor.value
        else:
            (self.below if inverted else self.above).append(factor)
        return self

    def formula(self, size: Fraction) -> Expr:
        """These factors with another number, which is positive."""
        above, below = (
            [factor if factor.op in CONDITIONS else factor**count for factor, count in Counter(side).items()]
            for side in (self.above, self.below)
        )
        written = short_number(size)
        if below and "/" in written:
            return product([size.numerator, *above]) / product([size.denominator, *below])
        if above and "/" in written and len(short_number(1 / size)) + 1 < len(written):
            return product(above) / product([1 / size, *below])
        return product([size, *above]) / product(below)


class _Tidier:
    def __init__(self, spaces: Mapping[str, Ends]) -> None:
        self.spaces = spaces
        self.value = cache(self._value)

    def _value(self, formula: Expr) -> Expr:
        if not formula.args:
            return formula
        if formula.op in CONDITIONS:
            return self._indicator(self._condition(formula))
        if formula.op == "if":
            return call("if", self._condition(formula.args[0]), *map(self.value, formula.args[1:]))
        formula = call(formula.op, *map(self.value, formula.args))
        if formula.op in ("add", "sub", "neg", "mul", "div"):
            return self._sum(formula)
        if formula.op == "pow":
            return self._power(*formula.args)
        if formula.op == "log" and formula.args[0].op == "exp":
            return formula.args[0].args[0]
        return self._without_kink(formula) if formula.op in ("abs", "min", "max") else formula

    def _condition(self, formula: Expr) -> Expr:
        if formula.op not in CONDITIONS:
            return self.value(formula)
        return call(formula.op, *map(self._condition if formula.op in _LOGIC else self.value, formula.args))

    def _indicator(self, condition: Expr) -> Expr:
        """A condition on one variable that is 0 or 1 is that variable, or 1 less it."""
        space = self.spaces.get(next(iter(condition.names), "")) if len(condition.names) == 1 else None
        if condition.op not in COMPARISONS or space is None or (space.integer, space.low, space.high) != (True, 0, 1):
            return condition
        (name,) = condition.names
        at_0, at_1 = (substitute(condition, {name: value}) for value in (ZERO, ONE))
        if not (at_0.is_number and at_1.is_number):
            return condition
        return at_0 if at_0 == at_1 else Expr("var", name=name) if at_0 == ZERO else 1 - Expr("var", name=name)

    def _sum(self, formula: Expr) -> Expr:
        like: dict[object, _Term] = {}
        for sign, written in signed_terms(formula):
            term = _Term(Fraction(sign)).take(written)
            key = tuple(frozenset(Counter(side).items()) for side in (term.above, term.below))
            if like.setdefault(key, term) is not term:
                like[key].number += term.number
        terms = [term for term in like.values() if term.number]
        terms[1:] = sorted(terms[1:], key=lambda term: not (term.above or term.below))
        result = ZERO
        for term in terms:
            size = term.formula(abs(term.number))
            result = result + size if term.number > 0 else _negated(size) if result == ZERO else result - size
        return result

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        if base.op == "exp":
            return call("exp", self._sum(exponent * base.args[0]))
        if base.op == "pow" and (is_root(base) or linear_range(base.args[0], self.spaces)[0] >= 0):
            return self._power(base.args[0], self._sum(exponent * base.args[1]))
        if base.op == "pow" and _is_even(base.args[1]) and exponent.is_number:
            return self._power(self._without_kink(abs(base.args[0])), exponent * base.args[1])
        return base.args[0] ** exponent if base.op == "abs" and _is_even(exponent) else base**exponent

    def _without_kink(self, formula: Expr) -> Expr:
        first, last = (formula.args[0], num(0)) if formula.op == "abs" else formula.args
        low, high = linear_range(first - last, self.spaces)
        if low < 0 < high:
            return formula
        if formula.op == "abs":
            return first if low >= 0 else self._sum(-first)
        return first if (low >= 0) == (formula.op == "max") else last


def _negated(term: Expr) -> Expr:
    """With the sign on the first factor, where it needs no brackets."""
    return call(term.op, _negated(term.args[0]), term.args[1]) if term.op in ("mul", "div") else -term
