"""Theorem 16's constants, from numbers or from symbols."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

from tamecheck.analysis.derivation.formulas.theorem import theorem_formulas, unused_name
from tamecheck.api.arguments import whole
from tamecheck.api.chains import as_written
from tamecheck.certificate.results import Published
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr, nodes, var
from tamecheck.chain.formula.names import spelled_out
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import Point, Undefined
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.limits import MAX_DIGITS
from tamecheck.chain.reading.definition import formula_text, located
from tamecheck.chain.reading.validation import check_constants

_PRIME = re.compile("(?<=[a-z])['′’]")
_LATEX_NAMES = {
    "beta_star": r"{\beta^{*}}",
    "d_star": "{d^{*}}",
    "b_star": "{b^{*}}",
    "h_star": "{h^{*}}",
    "eta": r"\eta",
    "S_at_h_star": "S(h^{*})",
    "b_prime": "{b'}",
    "d_prime": "{d'}",
}


@dataclass(frozen=True)
class ConstantFormulas:
    """The constants as SymPy expressions, under the names of a `published` object, and the conditions on them."""

    formulas: dict[str, Any]
    conditions: list[Any]


def constants(
    *,
    beta: object,
    delta: object,
    lambda_: object,
    b: object,
    b_prime: object,
    d_prime: object,
    beta_star: object = None,
    m: object = 1,
    digits: int = 50,
) -> Published | ConstantFormulas:
    """Numbers if all the values are rational, and otherwise formulas. Raises InputError if (18) or (19) fails.

    Each value is a number, a formula as a string, or a SymPy expression.
    """
    digits = whole(digits, "digits", 1, MAX_DIGITS)
    values = {"beta": beta, "delta": delta, "lambda": lambda_, "b": b, "b_prime": b_prime, "d_prime": d_prime, "m": m}
    given = {name: _formula(value, name) for name, value in values.items()}
    if beta_star is not None:
        given["beta_star"] = _formula(beta_star, "beta_star")
    if given["m"].is_number and not given["m"].is_integer:
        raise InputError("it must be a whole number", field="m")
    if all(formula.is_number for formula in given.values()):
        from tamecheck.proof.claims.theorem_16 import publish

        numbers: dict[str, Any] = {name.replace("lambda", "lambda_"): formula.value for name, formula in given.items()}
        return publish(**numbers, digits=digits)
    taken = {name for formula in given.values() for name in formula.names}
    stated = theorem_formulas({"beta_star": var(unused_name("beta_star", taken)), **given})
    from tamecheck.chain.formula.sympy_bridge import to_sympy

    return ConstantFormulas(
        {name: to_sympy(formula) for name, (formula, _) in stated.items()},
        [to_sympy(condition) for _, conditions in stated.values() for condition in conditions],
    )


def _formula(value: object, field: str) -> Expr:
    with located(field):
        formula = parse(_PRIME.sub("_prime", formula_text(as_written(value, field))), None)
        check_constants(formula)
        if not formula.names and isinstance(Point({})(formula), Undefined):
            raise InputError("it is undefined")
        plain = {"num", "var", "pi", "add", "sub", "mul", "div", "neg", "pow", "exp", "log"}
        if any(node.op not in plain for node in nodes(formula)):
            raise InputError("use numbers, symbols, + - * / ^, exp, log and sqrt only")
    return formula


def constants_text(result: Published | ConstantFormulas, format: str) -> str:
    """The result as `plain` lines, as `json`, or as a `latex` display."""
    if isinstance(result, Published):
        values, conditions = result.model_dump(), []
        values = {name: _latex_number(value) for name, value in values.items()} if format == "latex" else values
    else:
        values = {name: _written(formula, format) for name, formula in result.formulas.items()}
        conditions = [_written(condition, format) for condition in result.conditions]
    values = {
        name: value for name, value in values.items() if format == "json" or value not in (name, _LATEX_NAMES.get(name))
    }
    if format == "json":
        return json.dumps(values | ({"conditions": conditions} if conditions else {}), indent=2) + "\n"
    if format == "latex":
        rows = [f"{_LATEX_NAMES.get(name, name)} &= {value}" for name, value in values.items()]
        rows += [rf"&\text{{where }} {condition}" for condition in conditions]
        return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}\n"
    lines = [f"{name:<11} = {value}" for name, value in values.items()]
    lines += [f"where {condition}" for condition in conditions]
    return "\n".join([*lines, "S is the pause as published, which is not proved.", ""])


def _written(formula: Any, format: str) -> str:
    import sympy

    from tamecheck.chain.formula.sympy_bridge import from_sympy

    if format == "latex":
        words = {symbol: spelled_out(symbol.name) for symbol in formula.free_symbols}
        names = {symbol: _LATEX_NAMES.get(word) or sympy.latex(sympy.Symbol(word)) for symbol, word in words.items()}
        return sympy.latex(formula, symbol_names=names)
    return to_text(from_sympy(formula))


def _latex_number(number: str) -> str:
    digits, _, exponent = number.lower().partition("e")
    return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
