"""The drift of a polynomial with weights that are not negative, cone by cone (Lemma 8)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import coefficients, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import Workings, claim
from tamecheck.analysis.derivation.inequality import Inequality, concluded
from tamecheck.analysis.derivation.model import Model
from tamecheck.analysis.derivation.network.cones import Cone, phases_of
from tamecheck.analysis.derivation.network.programme import weights_for
from tamecheck.chain.formula.expression import all_of

_MAX_SHOWN, _MAX_ENTRIES = 12, 20_000


@dataclass(frozen=True)
class Term:
    """A product of the unbounded variables' heights, perhaps counted only while a bounded variable has one value."""

    heights: tuple[str, ...]
    phase: tuple[str, int] | None = None

    def at(self, model: Model, state: dict[str, Any]) -> Any:
        product = sympy.Mul(*(state[name] - int(model.spaces[name].low or 0) for name in self.heights))
        if self.phase is None:
            return product
        name, value = self.phase
        values = phases_of(model)[name]
        if len(values) == 2:
            return product * (state[name] - values[0] if value == values[1] else values[1] - state[name])
        if not state[name].is_Atom:
            raise OutOfReach("a bounded variable moves by a step that is not constant")
        return product * sympy.Piecewise((1, sympy.Eq(state[name], value)), (0, True))


def methods(_: Model) -> dict[str, Callable[[Workings, Model, list[Cone]], Inequality]]:
    return {"a linear scale": partial(_polynomial_drift, 1), "a quadratic scale": partial(_polynomial_drift, 2)}


def _change(work: Workings, model: Model, cone: Cone, term: Term) -> Any:
    total, here = ZERO, term.at(model, cone.state)
    for branch in cone.branches:
        means = Means(work, branch.noise, {**model.symbols, **cone.state})
        target = dict(zip(model.spaces, map(means.read, branch.targets), strict=True))
        total += means(means.read(branch.weight) * (term.at(model, target) - here))
    return total


def _terms(model: Model, degree: int) -> list[Term]:
    phases = phases_of(model)
    queues = [name for name in model.spaces if name not in phases]
    products = [heights for k in range(degree, -1, -1) for heights in combinations_with_replacement(queues, k)]
    values = [(name, value) for name, span in phases.items() for value in span if len(span) > 1]
    lower = [heights for heights in products if len(heights) < degree]
    return [Term(heights) for heights in products if heights] + [Term(h, phase) for h in lower for phase in values]


def _polynomial_drift(degree: int, work: Workings, model: Model, cones: list[Cone]) -> Inequality:
    terms = _terms(model, degree)
    heights = [term for term in terms if len(term.heights) == 1 and term.phase is None]
    if len(terms) * sum(len(cone.branches) for cone in cones) > _MAX_ENTRIES:
        raise OutOfReach("the linear programme is too large")
    # For each cone and each power of its steps: the coefficient in each term's drift, and then that in f.
    tables = []
    for cone in cones:
        columns = [_change(work, model, cone, term) for term in terms] + [sum(h.at(model, cone.state) for h in heights)]
        parts = [coefficients(column, cone.steps) for column in columns]
        powers = sorted({(0,) * len(cone.steps)}.union(*parts))
        tables.append({power: tuple(part.get(power, ZERO) for part in parts) for power in powers})
    rows = list(dict.fromkeys(row for table in tables for power, row in table.items() if any(power)))
    own = [
        [j for j, term in enumerate(terms) if set(term.heights) == set(h.heights) and not term.phase] for h in heights
    ]
    weights = weights_for(work, rows, own)
    state = {name: sympy.Symbol(name, real=True) for name in model.spaces}
    scale = 1 + sum(weight * terms[j].at(model, state) for j, weight in weights.items())
    f = sympy.Symbol(work.fresh("f"))
    work.say(
        "Put {} and {}.",
        claim(f, "eq", sum(h.at(model, state) for h in heights)),
        claim(work.scale_symbol, "eq", scale),
    )
    _show_cones(work, cones, tables, weights)
    corners = [next(iter(table.values())) for table in tables]
    offset = sum(
        weight * work.largest(*(tidied(corner[j]) for corner in corners)) for j, weight in (weights | {-1: ONE}).items()
    )
    offset = work.define("K", offset)
    work.say(
        "On every cone these weights leave no positive term in {} but the constant, so {}.",
        sympy.Symbol("AV") + f,
        claim("AV", "le", offset - f),
    )
    size, alpha = 1 + sum(weights.values()), ONE / degree
    work.say("Also {}.", claim(work.scale_symbol, "le", size * (1 + f) ** degree))
    c = work.define("c", 1 / (2 * size**alpha), Known.POSITIVE)
    return concluded(work, scale, c, alpha, offset + 1, f=1 + sum(h.at(model, state) for h in heights))


def _show_cones(work: Workings, cones: list[Cone], tables: list[dict[Any, Any]], weights: dict[int, Any]) -> None:
    steps = max((cone.steps for cone in cones), key=len)
    work.say(
        f"The conditions cut the states into {len(cones)} cones, with whole steps such as {{}}.",
        claim(ZERO, "le", steps[0]),
    )
    for cone, table in zip(cones, tables, strict=True) if len(cones) <= _MAX_SHOWN else ():
        change = ZERO
        for powers, row in table.items():
            monomial = sympy.Mul(*(step**power for step, power in zip(cone.steps, powers, strict=True)))
            change += monomial * sum(tidied(row[j]) * weight for j, weight in weights.items())
        where = all_of(claim(sympy.Symbol(name), "eq", value) for name, value in cone.state.items())
        work.say("Where {}, {}.", where, claim("AV", "le", change))
