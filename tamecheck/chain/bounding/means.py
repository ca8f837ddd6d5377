"""The mean of a formula over the noise, as a formula in the state, where the table of laws gives it exactly."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import reduce

from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.bounding.tilts import exponential_tilt
from tamecheck.chain.formula.calculus import derivative
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, nodes, num, substitute, total, var
from tamecheck.chain.model.laws import Noise

Expansion = dict[tuple[int, Expr], Expr]  # the factor of z^k exp(t z), for each (k, t)
_MOST_VALUES = 12
_HIGHEST_POWER = 12
_MOST_NODES = 6000


class _NoFormula(Exception):
    pass


def mean_of(f: Expr, noise: Mapping[str, Noise], ranges: Ranges) -> Expr | None:
    """None unless each noise variable has few values, or enters by powers or exponentials with known means."""
    try:
        for name, law in reversed(list(noise.items())):
            if name in f.names:
                f = _mean_over(f, name, law, ranges)
            if sum(1 for _ in nodes(f)) > _MOST_NODES:
                return None
    except _NoFormula:
        return None
    return f


def in_powers_about(f: Expr, centres: Mapping[str, Expr]) -> Expr:
    """The same function, in powers of z - centre for each of these variables in which it is a polynomial."""
    for name, centre in centres.items():
        with suppress(_NoFormula):
            terms = _expanded(substitute(f, {name: var(name) + centre}), name)
            if all(t is ZERO for _, t in terms):
                f = total(factor * (var(name) - centre) ** k for (k, _), factor in terms.items())
    return f


def _mean_over(f: Expr, name: str, law: Noise, ranges: Ranges) -> Expr:
    try:
        return total(factor * _moment(name, law, k, t, ranges) for (k, t), factor in _expanded(f, name).items())
    except _NoFormula:
        reach = ranges.of(var(name))
        if not law.law.discrete or reach.hi - reach.lo >= _MOST_VALUES:
            raise
    values = map(num, range(int(reach.lo), int(reach.hi) + 1))
    return total(
        call("if", law.possible(z), call("exp", law.log_density(z)) * substitute(f, {name: z}), 0) for z in values
    )


def _moment(name: str, law: Noise, k: int, t: Expr, ranges: Ranges) -> Expr:
    if t is ZERO and (law.tail_index is None or ranges.of(law.tail_index).lo > k):
        return law.moment(k)
    tilt, rate = exponential_tilt(law, var(name), t), law.law.exponential_rate
    if tilt is None or (rate and ranges.of(rate(*law.args) - t).lo <= 0):
        raise _NoFormula
    return tilt.mass * tilt.law.moment(k)


def _sum(first: Expansion, second: Expansion) -> Expansion:
    return {key: first.get(key, ZERO) + second.get(key, ZERO) for key in first | second}


def _product(first: Expansion, second: Expansion) -> Expansion:
    pairs = ({(j + k, s + t): g * h} for (j, s), g in first.items() for (k, t), h in second.items())
    return reduce(_sum, pairs, {})


def _expanded(f: Expr, name: str) -> Expansion:
    if name not in f.names:
        return {(0, ZERO): f}
    if f.op == "var":
        return {(1, ZERO): ONE}
    a, b = f.args[0], f.args[-1]
    match f.op:
        case "add" | "sub":
            return _sum(_expanded(a, name), _expanded(b if f.op == "add" else -b, name))
        case "neg":
            return {key: -factor for key, factor in _expanded(a, name).items()}
        case "mul":
            return _product(_expanded(a, name), _expanded(b, name))
        case "div" if name not in b.names:
            return {key: factor / b for key, factor in _expanded(a, name).items()}
        case "pow" if b.is_integer and 0 < b.value <= _HIGHEST_POWER:
            even_size = a.op == "abs" and b.value % 2 == 0
            return reduce(_product, [_expanded(a.args[0] if even_size else a, name)] * int(b.value))
        case "pow" if a.is_number and a.value > 0:
            return _expanded(call("exp", b * call("log", a)), name)
        case "exp" if (rate := derivative(a, name)) and name not in rate.names:
            return {(0, rate): call("exp", substitute(a, {name: ZERO}))}
        case "if" if name not in a.names:
            yes, no = (_expanded(arg, name) for arg in f.args[1:])
            # A rate that uses the state need have no value on the other side.
            yes = {(k, call("if", a, t, 0) if t.names else t): factor for (k, t), factor in yes.items()}
            no = {(k, call("if", a, 0, t) if t.names else t): factor for (k, t), factor in no.items()}
            return {key: call("if", a, yes.get(key, ZERO), no.get(key, ZERO)) for key in yes | no}
    raise _NoFormula
