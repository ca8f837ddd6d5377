"""Formulas for papers: the drift, alpha, delta and Theorem 16's constants in a case's parameters.

None of them is proved. One is kept only if, at the numerical values, it agrees with the certificate.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy

from tamecheck.analysis.symbolic.asymptotics import Conditions, NoFormula
from tamecheck.analysis.symbolic.leading_drift import DriftExpansion, LeadingDrift
from tamecheck.analysis.symbolic.theorem_formulas import INPUTS, theorem_formulas, unused_name
from tamecheck.certificate.results import Drift, Symbolic, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import Expr, nodes, num, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import below
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, Kernel, in_kernel_terms, kernel_of
from tamecheck.chain.reading.case import build_chain

_MAX_NODES = 200


def symbolic_formulas(chain: Chain, certificate: Certificate) -> list[Symbolic]:
    """As many of the formulas as can be derived; none unless the chain is tame."""
    if certificate.drift is None or certificate.taming is None:
        return []
    found: list[Symbolic] = []
    if chain.given_drift is None:
        try:
            found = _drift_formulas(chain, certificate.drift, certificate.taming)
        except (NoFormula, InputError):
            found = []
    return found + _constant_formulas(chain, Fraction(certificate.taming.delta))


def _drift_formulas(chain: Chain, drift: Drift, taming: Taming) -> list[Symbolic]:
    general = build_chain(chain.definition, keep_parameters=True)
    kernel, scale = kernel_of(general), parse(drift.V, [chain.variable])
    if general.scale and scale == chain.scale:
        scale = general.scale
    if _size(kernel, scale) > _MAX_NODES or not {STATE, *kernel.noise}.isdisjoint(chain.parameters):
        return []
    conditions = Conditions(chain.parameters)
    sides = {
        side: DriftExpansion(kernel, in_kernel_terms(chain, scale), side, conditions).leading()
        for side in kernel.space.open_sides
    }
    if not sides:
        return []
    weakest = _weakest(list(sides.values()), conditions)
    alpha, proved_alpha = conditions.value(weakest.alpha), Fraction(drift.alpha)
    if below(alpha, proved_alpha) or (
        alpha == proved_alpha and below(conditions.value(weakest.c_limit), Fraction(drift.c))
    ):
        return []
    found = _leading_terms(chain, scale, sides, conditions)
    if alpha != proved_alpha:
        return found
    conditions.require_positive(weakest.alpha)
    found += [_symbolic("alpha", weakest.alpha, conditions), _symbolic("c_sup", weakest.c_limit, conditions)]
    delta = _delta(taming, weakest.alpha, conditions)
    if conditions.value(delta) == Fraction(taming.delta):
        found.append(_symbolic("delta", delta, conditions))
    return found


def _size(kernel: Kernel, scale: Expr) -> int:
    parts = [scale, *(part for branch in kernel.branches for part in (branch.weight, branch.target))]
    parts += [argument for law in kernel.noise.values() for argument in law.args]
    return len({node for part in parts for node in nodes(part)})


def _weakest(sides: list[LeadingDrift], conditions: Conditions) -> LeadingDrift:
    first, last = sides[0], sides[-1]
    lead = conditions.sign(last.alpha - first.alpha) or conditions.sign(last.c_limit - first.c_limit)
    return first if lead >= 0 else last


def _leading_terms(chain: Chain, scale: Expr, sides: dict[int, LeadingDrift], conditions: Conditions) -> list[Symbolic]:
    state = var(chain.variable)
    size = state if chain.space.open_sides == (1,) else abs(state)
    names = {1: "drift"} if len(set(sides.values())) == 1 else {1: "drift_right", -1: "drift_left"}
    found = []
    for side, name in names.items():
        term = sides[side]
        growth = scale if term.exponent is None else size ** from_sympy(term.exponent)
        formula = to_text(-growth if term.rate == 1 else from_sympy(-term.rate) * growth)
        found.append(Symbolic(name=name, formula=formula, conditions=conditions.texts()))
    return found


def _delta(taming: Taming, alpha: Any, conditions: Conditions) -> Any:
    if taming.route == "geometric":
        return sympy.Integer(0)
    if taming.route == "linear-drift":
        return sympy.Rational(1, 2)
    xi = sympy.Rational(*Fraction(taming.xi).as_integer_ratio())
    if taming.route == "fast-drift":
        conditions.sign(sympy.together(alpha - sympy.Rational(3, 4)))
    conditions.sign(sympy.together(1 - alpha))
    conditions.sign(sympy.together(xi - 1 + alpha))
    return sympy.factor_terms(sympy.together((1 - alpha) / xi))


def _symbolic(name: str, formula: Any, conditions: Conditions) -> Symbolic:
    return Symbolic(name=name, formula=to_text(from_sympy(formula)), conditions=conditions.texts())


def _constant_formulas(chain: Chain, delta: Fraction) -> list[Symbolic]:
    # A case may have a lambda or a beta of its own.
    taken = {*chain.parameters, chain.variable}
    given = {name: var(unused_name(name, taken)) for name in INPUTS} | ({} if delta else {"delta": num(0)})
    stated = theorem_formulas(given, taken)
    rules = stated["beta_star"][1]
    return [
        Symbolic(name=name, formula=to_text(formula), conditions=list(map(to_text, rules if name == "eta" else needs)))
        for name, (formula, needs) in stated.items()
        if name not in given
    ]
