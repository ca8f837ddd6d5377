"""Says why no proposition was derived: the steps that failed, and what the chain does far out."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from textwrap import shorten

import sympy

from tamecheck.analysis.derivation.algebra.failures import TOO_LARGE, OutOfReach, Tie, Unmet, Unsolved
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import tidied
from tamecheck.analysis.derivation.algebra.region import Region, formula_of
from tamecheck.analysis.derivation.formulas.leading_drift import FarSide
from tamecheck.analysis.derivation.model import Model
from tamecheck.analysis.derivation.question import Question
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import Expr, total, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.sympy_bridge import from_sympy

_SHOWN, _LONGEST = 3, 300


class NotDerived(TamecheckError):
    """`needs` would have let a method go on had they been positive, and at `points` one would have."""

    def __init__(self, question: Question, failures: Mapping[str, OutOfReach]) -> None:
        reasons: dict[str, str] = {}
        # After the first, a condition that is not met says more than a method that does not apply.
        telling = [item for item in failures.items() if not (isinstance(item[1], Unmet) and item[1].hopeless)]
        first, *others = telling or failures.items()
        for step, failure in (first, *([item for item in others if isinstance(item[1], Unmet)] or others[:1])):
            reasons.setdefault(str(failure), step)
        unmet = (failure.margin for failure in failures.values() if isinstance(failure, Unmet))
        self.needs = list(dict.fromkeys(formula_of(margin) for margin in unmet if margin.free_symbols))
        self.points = [
            point for failure in failures.values() if isinstance(failure, Unsolved) for point in failure.points
        ]
        lines = [f"In {step}: {reason}." for reason, step in list(reasons.items())[:_SHOWN]]
        with suppress(OutOfReach, *TOO_LARGE):
            lines += [f"Leading terms: {terms}." for terms in _leading_terms(question)]
        if self.needs or self.points:
            lines.append("The case's values choose the regime, and --assume chooses another.")
        else:
            lines.append("`tamecheck analyse` may still decide the chain at the case's values.")
        super().__init__("\n  ".join(["no proposition was derived.", *(shorten(line, _LONGEST) for line in lines)]))


def _leading_terms(question: Question) -> Iterator[str]:
    """Of the drift of |x| and x^2 where they can be expanded, and otherwise the mean step of each variable."""
    chain, model = question.chain, Model.of(question.chain, question.values)
    region = Region({name: Point({})(chain.parameters[name]) for name in model.symbols})
    drift, x, found = "QV" if chain.continuous else "PV - V", var(chain.variable), []
    for side in chain.space.open_sides if len(chain.state) == 1 and not chain.given_drift else ():
        distance = x if chain.space.open_sides == (1,) else abs(x)
        for scale in (distance, x**2):
            with suppress(OutOfReach, Tie):
                exponent, lead = FarSide(region.copy(), model, side).leading_term(scale)
                term = to_text(from_sympy(lead) * distance ** from_sympy(exponent))
                found.append(f"for V = {to_text(scale)}, {drift} is about {term} far out")
    yield from dict.fromkeys(found)
    if not found and model.metropolis:
        yield f"the log density is {to_text(model.metropolis.log_density)}"
    elif not found and model.branches:
        for index, name in list(enumerate(chain.state))[:_SHOWN]:
            step = total(b.weight * combine(linear_parts(b.targets[index] - var(name))) for b in model.branches)
            yield f"the drift of {name} is {_mean_text(region, model, step)}"


def _mean_text(region: Region, model: Model, step: Expr) -> str:
    with suppress(OutOfReach, Tie):
        means = Means(
            region.copy(), model.noise, {**model.symbols, **{n: sympy.Symbol(n, real=True) for n in model.spaces}}
        )
        return to_text(from_sympy(tidied(means(means.read(step)))))
    return ("the mean of " if step.names & model.noise.keys() else "") + to_text(combine(linear_parts(step)))
