"""A derived inequality, carried on to its constants and written as a proposition."""

from __future__ import annotations

from typing import Any

from tamecheck.analysis.derivation.candidates import Candidate
from tamecheck.analysis.derivation.results.constants import Constants
from tamecheck.certificate.proposition import Check, Definition, Line, Proposition
from tamecheck.chain.formula.expression import Expr, substitute
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy

_SMALL = "The chain is irreducible and aperiodic, and each set where V is bounded is small."
_ORDER = (
    "The states whose taming scale is at most h* are small of the order given as m, which is twice the drift's bound "
    "on the time to reach the centre. Only the pause S uses this, and a larger order may be put in its place."
)
_PAUSE = "The pause S is as published, and is not proved to dominate."
_DEFINED = "The case defines a chain at these parameter values: its laws, weights and targets are in range."
_GIVEN = "The drift inequality is the case's own, and is taken on trust."


def stated(found: Candidate, checks: list[Check], own_scale_fault: Exception | None = None) -> Proposition:
    question, work, drift = found.setting.question, found.work.copy(), found.drift

    def text(formula: Any) -> str:
        return to_text(substitute(formula if isinstance(formula, Expr) else from_sympy(formula), question.fine))

    def texts(formulas: dict[str, Any]) -> dict[str, str]:
        return {key: text(formula) for key, formula in formulas.items()}

    if own_scale_fault:
        work.lines.insert(0, (f"The case's scale is not used: {own_scale_fault}.", []))
    constants = Constants(work, drift)
    taming, published = texts(constants.taming()), texts(constants.published())
    assumptions = [_GIVEN] if question.chain.given_drift else [] if found.setting.validity.complete else [_DEFINED]
    return Proposition(
        name=question.chain.name,
        time="continuous" if question.chain.continuous else "discrete",
        fixed={name: to_text(value) for name, value in question.fixed.items()},
        parameters=question.free,
        conditions=[to_text(condition) for condition in found.conditions if condition.names],
        assumptions=[*assumptions, _SMALL, _ORDER, _PAUSE],
        definitions=[Definition(name=symbol.name, formula=text(formula)) for symbol, formula in work.meanings.items()],
        drift=texts({key: getattr(drift, key) for key in ("V", "c", "alpha", "b", "d")}),
        taming={"route": constants.route, **taming},
        published=published,
        derivation=[Line(sentence=sentence, formulas=list(map(text, parts))) for sentence, parts in work.lines],
        checks=checks,
    )
