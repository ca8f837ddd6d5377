"""Formulas for papers: the drift, alpha, delta and Theorem 16's constants in a case's parameters.

None of them is proved. One is kept only if, at the numerical values, it agrees with the certificate.
"""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import TOO_LARGE, OutOfReach, Tie
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.region import Region, relation
from tamecheck.analysis.derivation.formulas.leading_drift import FarSide, LeadingDrift
from tamecheck.analysis.derivation.formulas.theorem import INPUTS, theorem_formulas, unused_name
from tamecheck.analysis.derivation.model import Model
from tamecheck.analysis.derivation.question import Question
from tamecheck.certificate.results import Drift, Symbolic, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import Expr, call, num, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import Point, below
from tamecheck.chain.formula.precision import precision
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy
from tamecheck.chain.model.chain import Chain

_MAX_NODES = 200


@precision()
def symbolic_formulas(chain: Chain, certificate: Certificate) -> list[Symbolic]:
    """As many of the formulas as can be derived; none unless the chain is tame."""
    if certificate.drift is None or certificate.taming is None:
        return []
    found: list[Symbolic] = []
    question = Question(chain, {})
    while chain.given_drift is None and len(chain.state) == 1 and chain.space.open_sides:
        try:
            found = _DriftFormulas(question).agreeing_with(certificate.drift, certificate.taming)
        except Tie as tie:
            question = question.with_tie(tie.difference)
            continue
        except (OutOfReach, *TOO_LARGE):
            found = []
        break
    return found + _constant_formulas(chain, Fraction(certificate.taming.delta))


class _DriftFormulas:
    def __init__(self, question: Question) -> None:
        self.question, self.chain = question, question.chain
        self.model = Model.of(self.chain, question.values, _MAX_NODES)
        self.region = Region({name: Point({})(self.chain.parameters[name]) for name in self.model.symbols})
        for symbol in self.model.symbols.values():
            if self.region.reference_sign(symbol):
                self.region.sign(symbol)

    def agreeing_with(self, drift: Drift, taming: Taming) -> list[Symbolic]:
        region, scale = self.region, parse(drift.V, [self.chain.variable])
        if self.model.scale and scale == self.chain.scale:
            scale = self.model.scale
        sides = {side: FarSide(region, self.model, side).leading(scale) for side in self.chain.space.open_sides}
        first, *_, last = [*sides.values()] * 2
        weakest = (
            first if (region.sign(last.alpha - first.alpha) or region.sign(last.c_limit - first.c_limit)) >= 0 else last
        )
        alpha, proved_alpha = region.value(weakest.alpha), Fraction(drift.alpha)
        if below(alpha, proved_alpha) or (
            alpha == proved_alpha and below(region.value(weakest.c_limit), Fraction(drift.c))
        ):
            return []
        found = self._leading_terms(scale, sides)
        if alpha != proved_alpha:
            return found
        region.require(weakest.alpha, "a positive alpha")
        found += self._named({"alpha": from_sympy(weakest.alpha), "c_sup": from_sympy(weakest.c_limit)})
        delta = self._delta(taming, weakest.alpha)
        return found + self._named(
            {"delta": from_sympy(delta)} if region.value(delta) == Fraction(taming.delta) else {}
        )

    def _leading_terms(self, scale: Expr, sides: dict[int, LeadingDrift]) -> list[Symbolic]:
        state = var(self.chain.variable)
        size = state if self.chain.space.open_sides == (1,) else abs(state)
        names = {next(iter(sides)): "drift"} if len(set(sides.values())) == 1 else {1: "drift_right", -1: "drift_left"}
        formulas = {}
        for side, name in names.items():
            term = sides[side]
            growth = scale if term.exponent is None else size ** from_sympy(term.exponent)
            formulas[name] = -growth if term.rate == 1 else from_sympy(-term.rate) * growth
        return self._named(formulas)

    def _delta(self, taming: Taming, alpha: Any) -> Any:
        if taming.route == "geometric":
            return sympy.Integer(0)
        if taming.route == "linear-drift":
            return sympy.Rational(1, 2)
        xi = sympy.Rational(*Fraction(taming.xi).as_integer_ratio())
        for margin in (1 - alpha, xi - 1 + alpha, *[4 * alpha - 3] * (taming.route == "fast-drift")):
            self.region.require(margin, "the route")
        return sympy.factor_terms(sympy.together((1 - alpha) / xi))

    def _named(self, formulas: dict[str, Expr]) -> list[Symbolic]:
        """With the conditions so far."""
        margins = self.region.independent_conditions().items()
        conditions = [relation("lt" if known == Known.POSITIVE else "le", margin) for margin, known in margins]
        conditions += [call("eq", var(name), value) for name, value in self.question.held.items()]
        texts = list(map(to_text, conditions))
        return [Symbolic(name=name, formula=to_text(formula), conditions=texts) for name, formula in formulas.items()]


def _constant_formulas(chain: Chain, delta: Fraction) -> list[Symbolic]:
    # A case may have a lambda or a beta of its own.
    taken = {*chain.parameters, *chain.state}
    given = {name: var(unused_name(name, taken)) for name in INPUTS} | ({} if delta else {"delta": num(0)})
    stated = theorem_formulas(given, taken)
    rules = stated["beta_star"][1]
    return [
        Symbolic(name=name, formula=to_text(formula), conditions=list(map(to_text, rules if name == "eta" else needs)))
        for name, (formula, needs) in stated.items()
        if name not in given
    ]
