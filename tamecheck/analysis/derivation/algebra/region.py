"""The region of parameter values in which a derivation holds: the conditions so far, and what follows from them.

One reference point, usually the case's values, chooses between regimes. Nothing that is derived depends on it: a
sign that is read there becomes a condition.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from copy import copy
from fractions import Fraction
from typing import Any, Self

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Tie, Unmet
from tamecheck.analysis.derivation.algebra.polynomials import (
    MAX_SIZE,
    Ring,
    atoms_of,
    factors,
    is_zero,
    multiplied_out,
    size,
    tidied,
)
from tamecheck.analysis.derivation.algebra.positivity import DEPTH, Known, Prover, sorted_out
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.formula.points import Point, Value, below
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy

ZERO, ONE = sympy.Integer(0), sympy.Integer(1)
_PLAIN_EXPONENT = 20


def formula_of(expression: Any) -> Expr:
    """With the gamma function written so that `Point` and the checker can evaluate it."""
    if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        raise OutOfReach("a formula has no value")
    return _through_lgamma(from_sympy(expression))


def _through_lgamma(formula: Expr) -> Expr:
    if not formula.args:
        return formula
    args = map(_through_lgamma, formula.args)
    return call("exp", call("lgamma", *args)) if formula.op == "gamma" else call(formula.op, *args)


def is_unwieldy(exponent: Any) -> bool:
    return bool(exponent.is_Rational and max(abs(exponent.p), exponent.q) > _PLAIN_EXPONENT)


def relation(op: str, margin: Any) -> Expr:
    """0 < margin, 0 <= margin or 0 == margin, with the negative terms taken across."""
    rest = margin.as_coeff_Add()[1]
    if len(rest.free_symbols) == 1 and rest.as_coeff_Mul()[1].is_Symbol:
        margin = margin / abs(rest.as_coeff_Mul()[0])
        if margin.as_coeff_Add()[0] > 0 and margin.as_coeff_Add()[1].is_Symbol:  # a > -1 reads better than a + 1 > 0
            return call(op, from_sympy(-margin.as_coeff_Add()[0]), from_sympy(margin.as_coeff_Add()[1]))
    smaller = -sympy.Add(*(term for term in sympy.Add.make_args(margin) if term.as_coeff_Mul()[0] < 0))
    sides = [from_sympy(smaller), from_sympy(margin + smaller)]
    return call(op, *(sides[::-1] if op == "eq" and sides[1].names else sides))


class Region:
    """Each condition is a formula in the parameters that is positive, or at least 0."""

    def __init__(self, reference: Mapping[str, Value]) -> None:
        self.parameters, self.at = tuple(reference), Point(dict(reference))
        self.conditions: dict[Any, Known] = {}
        self.assumed: set[Any] = set()  # the conditions that the user gave
        self.whole: dict[str, None] = {}  # the parameters that must be whole numbers
        self.meanings: dict[Any, Any] = {}  # of the symbols that name a formula
        self._known: dict[Any, Known] = {}
        self._unknown: set[tuple[Any, Known]] = set()  # what could not be proved from the present conditions

    def copy(self) -> Self:
        other = copy(self)
        vars(other).update({key: copy(value) for key, value in vars(self).items() if type(value) in (dict, list, set)})
        other.at = Point(dict(self.at.variables))
        return other

    def name(self, symbol: Any, formula: Any, known: Known = Known.NOTHING) -> None:
        """Let the symbol stand for the formula. `known` is a sign that a lemma gives."""
        self._known[symbol] = known or self.known(formula)
        self.meanings[symbol] = formula
        self.at = Point({**self.at.variables, symbol.name: self.value(formula)})

    def grant(self, formula: Any) -> None:
        """A lemma shows that the formula is positive."""
        self._known[formula] = Known.POSITIVE

    def in_parameters(self, formula: Any) -> Any:
        for symbol, meaning in reversed(self.meanings.items()):
            formula = formula.xreplace({symbol: meaning}) if formula.has(symbol) else formula
        return formula

    def value(self, formula: Any) -> Value:
        """At the reference point. None if the formula holds more than parameters."""
        if any(symbol.is_Dummy or symbol.name not in self.at.variables for symbol in formula.free_symbols):
            return None
        return self.at(formula_of(formula))

    def is_whole(self, formula: Any) -> bool:
        if formula.is_Add or formula.is_Mul:
            return all(map(self.is_whole, formula.args))
        return bool(formula.is_Integer or (formula.is_Symbol and formula.name in self.whole))

    def exact_value(self, symbol: Any) -> Any:
        value = self.value(symbol)
        if not isinstance(value, Fraction):
            raise OutOfReach(f"{symbol.name} sets a threshold, and is not rational")
        return sympy.Rational(value.numerator, value.denominator)

    def reference_sign(self, formula: Any) -> int | None:
        value = formula if formula.is_Rational else self.value(formula)
        value = Fraction(int(value.p), int(value.q)) if isinstance(value, sympy.Rational) else value
        return 1 if below(0, value) else -1 if below(value, 0) else 0 if value == 0 else None

    def positive(self, formula: Any) -> bool:
        """Whether that is proved for the whole region."""
        return self.known(formula) == Known.POSITIVE

    def nonnegative(self, formula: Any) -> bool:
        return self.known(formula, Known.NONNEGATIVE) >= Known.NONNEGATIVE

    def known(self, formula: Any, wanted: Known = Known.POSITIVE) -> Known:
        found = self._known.get(formula, Known.NOTHING)
        if found < wanted and (formula, wanted) not in self._unknown:
            self._unknown.add((formula, wanted))
            found = self._known[formula] = max(found, self._proved(formula, wanted))
        return found

    def _proved(self, formula: Any, wanted: Known) -> Known:
        if size(formula) > MAX_SIZE:
            raise OutOfReach("a formula grows too large")
        sign = self.reference_sign(formula)
        if sign is not None and (sign < 0 or not formula.free_symbols):
            return Known(sign + 1)
        if formula.is_Mul and (least := min(self.known(part, wanted) for part in formula.args)) >= wanted:
            return least
        constant, parts = factors(formula)
        if constant == 0:
            return Known.NONNEGATIVE
        result, direction = Known.POSITIVE, 1 if constant > 0 else -1
        for factor, power in parts:
            # Where the formula has a value, a factor below the line is not 0.
            needed = wanted if power > 0 else Known.NONNEGATIVE
            side, known = self._side(factor, needed) if power % 2 or needed == Known.POSITIVE else (1, Known.NOTHING)
            if power % 2 and not known:
                return Known.NOTHING
            direction *= side if power % 2 else 1
            result = min(result, max(known, Known.NONNEGATIVE)) if power > 0 else result
        return result if direction > 0 else Known.NOTHING

    def _side(self, factor: Any, wanted: Known) -> tuple[int, Known]:
        """A sign s, and what is known of s times an irreducible factor."""
        sign = self.reference_sign(factor)
        if sign and not factor.free_symbols:
            return sign, Known.POSITIVE
        for side in (sign,) if sign else (1, -1):
            if known := self._from_conditions(side * factor, wanted):
                return side, known
        return 1, Known.NOTHING

    def _plainer(self, margin: Any) -> Any:
        """A formula of the same sign, without a logarithm or a power that changes nothing."""
        level, rest = margin.as_coeff_Add()
        side, function = rest.as_coeff_Mul()
        if level == 0 and function.func is sympy.log:
            return side * (function.args[0] - 1)
        if level == -side and function.func is sympy.exp:
            return side * function.args[0]
        if level == -side and function.is_Pow and self.nonnegative(function.base) and self.positive(function.exp):
            return side * (function.base - 1)
        return margin

    def _from_conditions(self, polynomial: Any, wanted: Known) -> Known:
        if (plainer := self._plainer(polynomial)) != polynomial:
            return self.known(plainer, wanted)
        used = set(atoms_of(polynomial))
        for _ in range(2):
            relevant = [margin for margin in self.conditions if not used.isdisjoint(atoms_of(margin))]
            used.update(atom for margin in relevant for atom in atoms_of(margin))
        ring = Ring([polynomial, *relevant], DEPTH)
        signs = {index: known for index, atom in enumerate(ring.atoms) if (known := self._of_atom(atom))}
        facts = [(ring.of_same_sign(margin), self.conditions[margin]) for margin in relevant]
        return Prover(len(ring.atoms)).known(ring.of_same_sign(polynomial), *sorted_out(facts, signs), wanted)

    def _of_atom(self, atom: Any) -> Known:
        """What its form shows."""
        if atom.is_Symbol:
            assumed = Known.POSITIVE if atom.is_positive else Known(bool(atom.is_nonnegative))
            return max(assumed, self._known.get(atom, Known.NOTHING))
        if not atom.free_symbols:
            return Known.POSITIVE if self.reference_sign(atom) == 1 else Known.NOTHING
        first = atom.args[0]
        match atom.func:
            case sympy.exp:
                return Known.POSITIVE
            case sympy.Pow | sympy.ceiling:
                return self.known(first)
            case sympy.floor:
                return min(self.known(first), Known.NONNEGATIVE)
            case sympy.Abs:
                return max(self.known(first), Known.NONNEGATIVE)
            case sympy.Max | sympy.Min:
                return (max if atom.func is sympy.Max else min)(self.known(part) for part in atom.args)
            case sympy.log:
                return self.known(first - 1)
            case sympy.gamma | sympy.zeta if self.positive(first - int(atom.func is sympy.zeta)):
                return Known.POSITIVE
        return Known.NOTHING

    def require(self, margin: Any, why: str, wanted: Known = Known.POSITIVE) -> None:
        """Make sure of the sign, by a condition on each factor that needs one."""
        if self.known(margin, wanted) >= wanted:
            return
        stated = self.in_parameters(margin)
        sign = self.reference_sign(stated)
        if sign is None or (sign + 1 < wanted and not stated.free_symbols):
            raise OutOfReach(f"{why} is not shown") if sign is None else Unmet(f"{why} is lacking", stated)
        if sign + 1 < wanted:
            needed = to_text(relation("lt" if wanted == Known.POSITIVE else "le", tidied(stated)))
            raise Unmet(f"{why} needs {needed}", stated, self._without(self.assumed).positive(-stated))
        constant, parts = factors(stated)
        vanishing = sympy.sign(constant)
        for factor, power in parts:
            needed_of = wanted if power > 0 else Known.POSITIVE
            side = self.reference_sign(factor)
            if power % 2 == 0 and needed_of == Known.NONNEGATIVE:
                continue
            vanishing *= side ** abs(power) if side else factor
            if side:
                self._add(side * factor, needed_of)
        if vanishing == -1:  # it is 0 only because a square is
            raise Tie(stated)
        self._add(multiplied_out(vanishing), wanted)
        self._known[margin] = wanted

    def _add(self, margin: Any, wanted: Known) -> None:
        if (plainer := self._plainer(margin)) != margin:
            self.require(plainer, "a sign", wanted)
        elif self.known(margin, wanted) < wanted:
            self.conditions[margin] = self._known[margin] = wanted
            self._unknown.clear()

    def sign(self, formula: Any) -> int:
        """0 only for a formula that is always 0. Otherwise the sign at the reference point, which is made to hold."""
        if is_zero(formula):
            return 0
        for side in (1, -1):
            if self.positive(side * formula):
                return side
        sign = self.reference_sign(formula)
        if sign == 0 and formula.free_symbols:
            raise Tie(self.in_parameters(formula))
        if not sign:
            raise OutOfReach(f"the sign of {to_text(formula_of(formula))} is not settled")
        self.require(sign * formula, "a sign")
        return sign

    def at_least_zero(self, formula: Any) -> bool:
        """Choose between formula >= 0 and formula < 0."""
        if self.nonnegative(formula):
            return True
        if self.reference_sign(formula) in (0, 1):
            self.require(formula, "a sign", Known.NONNEGATIVE)
            return True
        return self.sign(formula) >= 0

    def largest(self, *formulas: Any) -> Any:
        """The maximum, without those that are proved not to matter. It adds no condition."""
        return self._extreme(sympy.Max, 1, formulas)

    def least(self, *formulas: Any) -> Any:
        return self._extreme(sympy.Min, -1, formulas)

    def _extreme(self, function: Any, side: int, formulas: Iterable[Any]) -> Any:
        kept: list[Any] = []
        for formula in (part for whole in formulas for part in (whole.args if whole.func is function else [whole])):
            if not any(self.nonnegative(side * (other - formula)) for other in kept):
                kept = [other for other in kept if not self.nonnegative(side * (formula - other))] + [formula]
        return kept[0] if len(kept) == 1 else function(*kept, evaluate=False)

    def raised(self, base: Any, exponent: Any) -> Any:
        """SymPy works out a number's rational power in full, however long that takes."""
        if is_unwieldy(exponent) and base != 1 and base.as_coeff_Mul()[0] != 1:
            return self._stand_in(base) ** exponent
        return base**exponent

    def _stand_in(self, formula: Any) -> Any:
        symbol = sympy.Dummy(real=True)
        self._known[symbol] = self.known(formula)
        return symbol

    def magnitude(self, formula: Any) -> Any:
        return formula if self.nonnegative(formula) else -formula if self.nonnegative(-formula) else sympy.Abs(formula)

    def independent_conditions(self) -> dict[Any, Known]:
        """Without those that the others imply."""
        kept = dict(self.conditions)
        for margin, strength in self.conditions.items():
            if self._without({margin, *(self.conditions.keys() - kept.keys())}).known(margin, strength) >= strength:
                del kept[margin]
        return kept

    def _without(self, margins: set[Any]) -> Region:
        others = Region(self.at.variables)
        others.conditions = {margin: known for margin, known in self.conditions.items() if margin not in margins}
        return others
