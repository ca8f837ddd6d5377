"""Formulas to and from SymPy, tree to tree. SymPy is never given a string to read, since it would run it."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import CONDITIONS, ONE, PI, ZERO, Expr, call, num, product, var
from tamecheck.chain.formula.names import normal_name, quoted
from tamecheck.chain.formula.tokens import is_name

_FUNCTIONS: dict[str, Any] = {
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "exp": sympy.exp,
    "log": sympy.log,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "lt": sympy.Lt,
    "le": sympy.Le,
    "eq": sympy.Eq,
    "ne": sympy.Ne,
    "and": sympy.And,
    "or": sympy.Or,
    "not": sympy.Not,
    "sign": sympy.sign,
    "tanh": sympy.tanh,
    "gamma": sympy.gamma,
    "lgamma": sympy.loggamma,
    "zeta": sympy.zeta,
    "erfc": sympy.erfc,
    "lambertw": sympy.LambertW,
}
_OPERATIONS = {function: op for op, function in _FUNCTIONS.items()}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")},
    "div": operator.truediv,
    "mod": lambda a, b: a - b * sympy.floor(a / b),
    "expm1": lambda a: sympy.exp(a) - 1,
    "both": lambda _, second: second,
    "log1p": lambda a: sympy.log(1 + a),
}
_DOUBLE_BITS = 53


def to_sympy(formula: Expr, symbols: Mapping[str, Any] | None = None) -> Any:
    """The formula in SymPy. A name becomes its entry in `symbols`, or else a plain symbol."""

    def as_number(node: Expr) -> Any:
        return sympy.Piecewise((1, convert(node)), (0, True)) if node.op in CONDITIONS else convert(node)

    def convert(node: Expr) -> Any:
        if node.op == "num":
            return sympy.Rational(node.value.numerator, node.value.denominator)
        if node.op == "var":
            return (symbols or {}).get(node.name, sympy.Symbol(node.name))
        if node.op == "pi":
            return sympy.pi
        if node.op == "if":
            return sympy.Piecewise((as_number(node.args[1]), convert(node.args[0])), (as_number(node.args[2]), True))
        if node.op == "table":
            index, *entries = map(convert, node.args)
            return sympy.Piecewise(*((c, index < k) for k, c in enumerate(entries[:-1], 1)), (entries[-1], True))
        if node.op not in _ARITHMETIC and node.op not in _FUNCTIONS:
            raise InputError(f"the function {node.op} has no form in SymPy")
        args = map(convert if node.op in ("and", "or", "not") else as_number, node.args)
        return (_ARITHMETIC.get(node.op) or _FUNCTIONS[node.op])(*args)

    return convert(formula)


def from_sympy(formula: Any) -> Expr:
    """A SymPy expression or condition as a formula, arranged as a person would write it."""
    if formula.is_Symbol:
        if not is_name(formula.name):
            raise InputError(f"the symbol {quoted(formula.name)} needs a name made of letters, digits and _")
        return var(normal_name(formula.name))
    if formula.is_Rational:
        return num(Fraction(int(formula.p), int(formula.q)))
    if formula.is_Float:
        # As in a case file, 0.1 means 1/10.
        if formula._prec <= _DOUBLE_BITS and 1e-300 < abs(formula) < 1e300:
            return num(Fraction(repr(float(formula))))
        return ZERO if formula.is_zero else _long_decimal(formula)
    constants = {sympy.pi: PI, sympy.E: call("exp", 1), sympy.true: ONE, sympy.false: ZERO}
    if formula.is_Atom and formula in constants:
        return constants[formula]
    if formula.is_Add:
        return _sum(formula)
    if formula.is_Mul or formula.is_Pow:
        return _quotient(formula)
    if formula.func is sympy.Piecewise:
        return _piecewise(formula)
    return _function(formula)


def _long_decimal(number: Any) -> Expr:
    if abs(sympy.log(abs(number))) > 1000:
        raise InputError("a number in the formula is too large or too fine")
    return num(Fraction(str(number)))


def _sum(formula: Any) -> Expr:
    result = ZERO
    for term in sorted(formula.as_ordered_terms(), key=lambda term: term.could_extract_minus_sign()):
        result = result - from_sympy(-term) if term.could_extract_minus_sign() else result + from_sympy(term)
    return result


def _quotient(formula: Any) -> Expr:
    constant, rest = formula.as_coeff_Mul()
    ratio = from_sympy(constant).value
    above, under = [num(ratio.numerator)], [num(ratio.denominator)]
    for factor in rest.as_ordered_factors():
        if not factor.is_Pow:
            above.append(from_sympy(factor))
        elif factor.exp.as_coeff_Mul()[0].is_negative:
            under.append(from_sympy(factor.base) ** from_sympy(-factor.exp))
        else:
            above.append(from_sympy(factor.base) ** from_sympy(factor.exp))
    if ratio.numerator == -1 and len(above) > 1:
        above[:2] = [-above[1]]
    return product(above) / product(under)


def _piecewise(formula: Any) -> Expr:
    if formula.args[-1].cond is not sympy.true:
        raise InputError("a Piecewise must end with a piece whose condition is True")
    result, unclaimed = ZERO, ONE
    for piece in formula.args:
        condition = from_sympy(piece.cond)
        result += call("and", unclaimed, condition) * from_sympy(piece.expr)
        unclaimed = call("and", unclaimed, call("not", condition))
    return result


def _function(formula: Any) -> Expr:
    if formula.func in (sympy.Gt, sympy.Ge):
        return from_sympy(formula.reversed)
    op = _OPERATIONS.get(formula.func)
    if formula.func is sympy.Mod:
        dividend, divisor = map(from_sympy, formula.args)
        return dividend - divisor * call("floor", dividend / divisor)
    if op is None:
        raise InputError(f"SymPy's {type(formula).__name__} is not in the formula language")
    args = [from_sympy(arg) for arg in formula.args]
    return reduce(lambda a, b: call(op, a, b), args) if len(args) > 1 else call(op, *args)
