"""Theorem 16's constants as formulas, when some of what they depend on is a symbol."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import HALF, ZERO, Expr, substitute, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import Point

INPUTS = ("beta", "delta", "lambda", "b", "b_prime", "d_prime", "beta_star", "m")
Stated = tuple[Expr, list[Expr]]  # a formula, and the conditions that go with it

_RANGES = {
    "beta": "0 < beta",
    "delta": "0 <= delta < 1",
    "lambda": "0 < lambda",
    "b": "0 <= b",
    "b_prime": "0 <= b_prime",
    "d_prime": "1 <= d_prime",
    "m": "1 <= m",
}


def unused_name(name: str, taken: Collection[str]) -> str:
    return unused_name(f"{name}_F", taken) if name in taken else name


def theorem_formulas(given: Mapping[str, Expr], taken: Collection[str] = ()) -> dict[str, Stated]:
    """The constants from a formula for each of INPUTS. Raise InputError if the numbers among them are not allowed.

    A formula refers to an earlier constant by its name, unless that name is `taken` or is a symbol in the input.
    """
    values = dict(given)
    taken = {*taken, *(name for value in given.values() for name in value.names)}
    values["z"] = var(unused_name("z", taken))
    stated: dict[str, Stated] = {}

    def written(text: str) -> Expr:
        return substitute(parse(text, None), values)

    def state(name: str, text: str, *conditions: str) -> None:
        stated[name] = written(text), [part for part in map(written, conditions) if part.names]
        values[name] = stated[name][0] if name in given or name in taken else var(name)

    limit = "exp(-1)" if given["delta"] == ZERO else "(1 - delta)^(1 / delta)"
    rules = {f"{name} must satisfy {rule}": rule for name, rule in _RANGES.items()}
    rules[f"(18) fails: beta must be below {limit}"] = f"beta < {limit}"
    rules["(19) fails: beta_star must be above beta"] = "beta < beta_star"
    rules[f"(19) fails: beta_star must be below {limit}"] = f"beta_star < {limit}"
    for failure, rule in rules.items():
        if not written(rule).names and Point({})(written(rule)) == 0:
            raise InputError(failure)

    state("beta_star", "beta_star", "beta < beta_star", f"beta_star < {limit}")
    state("a", "b_prime * (1 + b * (lambda + 1)) / (1 - beta)")
    if given["delta"] == ZERO:
        state("d_star", "max(d_prime, (b * (lambda + 1) + a) / (beta_star - beta))")
    elif given["delta"] == HALF:
        root = "b * (lambda + 1) + sqrt((b * (lambda + 1))^2 + 4 * (beta_star - beta) * a)"
        state("d_star", f"max(d_prime, (({root}) / (2 * (beta_star - beta)))^2)")
    else:
        state("d_star", "max(d_prime, z)", "(beta_star - beta) * z == b * (lambda + 1) * z^delta + a", "z > 0")
    state("b_star", "b * (lambda + 1) * d_star^delta + a")
    state("h_star", "d_star + b_star / beta_star")
    state("eta", "lambertw(beta_star * log(beta_star)) / log(beta_star)")
    state("m", "m")
    state("S_at_h_star", "max(m, ceil(lambda * h_star^delta)) * ceil(lambda * h_star^delta)")
    return stated
