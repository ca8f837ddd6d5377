"""Writes formulas in the case file's language. The parser reads the text back to the same tree."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpz

from tamecheck.chain.formula.expression import HALF, Expr, call
from tamecheck.chain.formula.parser import AND, ATOM, COMPARISON, NOT, OR, POWER, PRODUCT, SIGN, SUM
from tamecheck.chain.formula.shorthand import as_mod, mod

_INFIX = {"or": ("or", OR), "and": ("and", AND), "add": ("+", SUM), "sub": ("-", SUM)}
_INFIX |= {"mul": ("*", PRODUCT), "div": ("/", PRODUCT)}
_RELATIONS = {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}


def to_text(formula: Expr) -> str:
    """Operations that only derived formulas use are written through the plain ones, with the same value."""
    return _written(formula)[0]


def number_text(value: Fraction) -> str:
    """An exact fraction, or the decimal where that is the natural form, as for 0.50001."""
    fraction = str(fmpz(value.numerator)) + (f"/{fmpz(value.denominator)}" if value.denominator > 1 else "")
    places = next((k for k in range(len(fraction)) if 10**k % value.denominator == 0), 0)
    if value.denominator < 100 or not places:
        return fraction
    digits = str(fmpz(int(abs(value) * 10**places))).rjust(places + 1, "0")
    return min(fraction, f"{'-' if value < 0 else ''}{digits[:-places]}.{digits[-places:]}", key=len)


def _operand(formula: Expr, level: int, leads: bool = True) -> str:
    text, strength = _written(formula)
    return f"({text})" if strength < level or (text.startswith("-") and not leads) else text


def _written(formula: Expr) -> tuple[str, int]:
    op, args = formula.op, formula.args
    if op == "num":
        text = number_text(formula.value)
        return text, PRODUCT if "/" in text else SIGN if formula.value < 0 else ATOM
    if not args:
        return formula.name or op, ATOM
    first, last = args[0], args[-1]
    if (operands := as_mod(formula)) and mod(*operands) == formula:
        return f"mod({', '.join(map(to_text, operands))})", ATOM
    if op in _INFIX:
        sign, level = _INFIX[op]
        return f"{_operand(first, level)} {sign} {_operand(last, level + 1, leads=level <= AND)}", level
    if op in _RELATIONS:
        sign = _RELATIONS[op]
        if "<" in sign and not first.names and last.names:
            first, sign, last = last, sign.replace("<", ">"), first
        return f"{_operand(first, SUM)} {sign} {_operand(last, SUM)}", COMPARISON
    if op == "not":
        return f"not {_operand(first, SUM)}", NOT
    if op == "neg":
        return f"-{_operand(first, POWER)}", SIGN
    if op == "pow" and last == HALF:
        return f"sqrt({to_text(first)})", ATOM
    if op == "pow":
        return f"{_operand(first, ATOM)}^{_operand(last, ATOM)}", POWER
    if plain := _in_plain_operations(formula):
        return _written(plain)
    return f"{op}({', '.join(map(to_text, args))})", ATOM


def _in_plain_operations(formula: Expr) -> Expr | None:
    first, last = formula.args[0], formula.args[-1]
    match formula.op:
        case "both":
            return last
        case "log1p":
            return call("log", 1 + first)
        case "expm1":
            return call("exp", first) - 1
        case "powm1":
            return (1 + first) ** last - 1
    return None
