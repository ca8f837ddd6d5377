"""Conditions as linear comparisons: which of them must hold, and whether any state can satisfy them."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import islice

from tamecheck.chain.bounding.ranges import End, Ranges
from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, ONE, Expr, call

_MOST_CASES = 256


def truth(f: Expr) -> Expr:
    """The condition that f is not 0."""
    return f if f.op in CONDITIONS else call("ne", f, 0)


def negated(condition: Expr) -> Expr:
    """With `not` pushed inside, so that each comparison can be read by itself."""
    f = truth(condition)
    if f.op == "not":
        return truth(f.args[0])
    if f.op in ("and", "or"):
        return call("or" if f.op == "and" else "and", *map(negated, f.args))
    if f.op in CONDITIONS:
        return call({"lt": "le", "le": "lt", "eq": "ne", "ne": "eq"}[f.op], *f.args[::-1])
    return call("not", f)


def for_some(condition: Expr, names: Collection[str]) -> Expr:
    """A condition that is free of these variables, and holds wherever some values of them satisfy the given one."""
    f = truth(condition)
    if f.names.isdisjoint(names):
        return f
    if f.op == "not":
        return for_some(negated(f.args[0]), names)
    return call(f.op, *(for_some(arg, names) for arg in f.args)) if f.op in ("and", "or") else ONE


def implied_inequalities(condition: Expr) -> Iterator[Expr]:
    """Comparisons by < or <= that hold wherever the condition does."""
    f = truth(condition)
    if f.op == "not":
        yield from implied_inequalities(negated(f.args[0]))
    elif f.op == "and":
        for arg in f.args:
            yield from implied_inequalities(arg)
    elif f.op == "eq":
        yield from (call("le", *f.args), call("le", *f.args[::-1]))
    elif f.op in ("lt", "le"):
        yield f


def _cases(condition: Expr) -> Iterator[list[Expr]]:
    """Lists of inequalities. Where the condition holds, so does one of the lists."""
    f = truth(condition)
    if f.is_number:
        yield from [[]] if f.value else []
    elif f.op == "not":
        yield from _cases(negated(f.args[0]))
    elif f.op == "or":
        for arg in f.args:
            yield from _cases(arg)
    elif f.op == "and":
        yield from (first + second for first in _cases(f.args[0]) for second in _cases(f.args[1]))
    elif f.op == "ne":
        yield from ([call("lt", *f.args)], [call("lt", *f.args[::-1])])
    else:
        yield list(implied_inequalities(f))


def _least(inequality: Expr, ranges: Ranges) -> tuple[Expr, Fraction, bool]:
    """The inequality as `form >= least`, and whether it is strict. Parallel inequalities get one form."""
    parts = linear_parts(inequality.args[1] - inequality.args[0])
    constant, strict = parts.pop(ONE, Fraction(0)), inequality.op == "lt"
    ordered = sorted(parts, key=repr)
    unit = abs(parts[ordered[0]]) if parts else 1
    form, least = combine({part: parts[part] / unit for part in ordered}), -constant / unit
    if ranges.is_whole(form):
        return form, Fraction(math.floor(least) + 1 if strict else math.ceil(least)), False
    return form, least, strict


def _contradictory(inequalities: list[Expr], ranges: Ranges) -> bool:
    """Whether one of them is out of its form's range, or two bound one form from opposite sides with no room."""
    bounds = [_least(inequality, ranges) for inequality in inequalities]
    for form, least, strict in bounds:
        tops: list[tuple[End, bool]] = [(ranges.of(form).hi, False)]
        tops += [(-other_least, open_end) for other, other_least, open_end in bounds if not linear_parts(form + other)]
        if any(top < least or (top == least and (strict or open_end)) for top, open_end in tops):
            return True
    return False


def impossible(condition: Expr, ranges: Ranges) -> bool:
    """True only if no state and noise satisfy the condition."""
    cases = list(islice(_cases(condition), _MOST_CASES + 1))
    return len(cases) <= _MOST_CASES and all(_contradictory(case, ranges) for case in cases)
