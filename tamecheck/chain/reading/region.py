"""Reads a `region`: linear comparisons that cut the state space."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from fractions import Fraction

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, var
from tamecheck.chain.formula.names import quoted
from tamecheck.chain.formula.parser import Parser
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.limits import MAX_REGION_CUTS
from tamecheck.chain.model.parts import Space

_EMPTY = "no state satisfies it; check the direction of each comparison"


def parse_region(
    text: str, state: Mapping[str, Space], parameters: Mapping[str, Expr]
) -> tuple[dict[str, Space], tuple[Expr, ...]]:
    """The spaces, narrowed by the comparisons of one variable with a number, and the other comparisons."""
    condition = Parser(text, {**parameters, **{name: var(name) for name in state}}).condition()
    spaces, cuts = dict(state), []
    for comparison in _conjuncts(condition):
        gap = _linear_gap(comparison)
        offset = gap.pop(ONE, Fraction(0))
        only = next(iter(gap)) if len(gap) == 1 else None
        if only is not None and comparison.op != "eq":
            narrowed = spaces[only.name].above if gap[only] > 0 else spaces[only.name].below
            spaces[only.name] = narrowed(-offset / gap[only], comparison.op == "lt")
        else:
            cuts.append(comparison)
    if any(space.is_empty for space in spaces.values()):
        raise InputError(_EMPTY)
    if len(cuts) > MAX_REGION_CUTS:
        raise InputError(f"too many comparisons (the limit is {MAX_REGION_CUTS})")
    return spaces, tuple(cuts)


def _conjuncts(condition: Expr) -> Iterator[Expr]:
    if condition == ZERO:
        raise InputError(_EMPTY)
    if condition.op == "and":
        for part in condition.args:
            yield from _conjuncts(part)
    elif condition != ONE:
        yield condition


def _linear_gap(comparison: Expr) -> dict[Expr, Fraction]:
    """The right side less the left, as coefficients of the variables and of ONE."""
    if comparison.op in ("lt", "le", "eq"):
        gap = linear_parts(comparison.args[1] - comparison.args[0])
        if all(part == ONE or part.op == "var" for part in gap):
            return gap
    rule = "write linear comparisons with rational coefficients, joined by `and`, as in q1 + q2 <= 20"
    raise InputError(f"{quoted(to_text(comparison))} cannot cut the space; {rule}")
