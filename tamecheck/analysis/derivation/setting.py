"""What every method starts from: the model, the parts of its state space, and the conditions that make it a chain."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Tie
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.ranges import Range
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, is_unwieldy
from tamecheck.analysis.derivation.algebra.workings import Workings, claim
from tamecheck.analysis.derivation.inequality import Inequality
from tamecheck.analysis.derivation.line import scales
from tamecheck.analysis.derivation.line.pieces import PLACE, pieces_of
from tamecheck.analysis.derivation.model import Model
from tamecheck.analysis.derivation.network import polynomial_scale
from tamecheck.analysis.derivation.network.cones import cones_of
from tamecheck.analysis.derivation.question import Question
from tamecheck.analysis.derivation.validity import Validity
from tamecheck.chain.formula.expression import Expr, substitute, var
from tamecheck.chain.formula.names import resolve
from tamecheck.chain.formula.parser import FUNCTIONS, SPECIAL_FUNCTIONS, parse
from tamecheck.chain.formula.points import Point
from tamecheck.chain.formula.sympy_bridge import to_sympy
from tamecheck.chain.formula.tokens import tokens_of
from tamecheck.chain.model.chain import Chain

Method = Callable[[Workings, Model, Any], Inequality]
OWN_SCALE = "the case's scale"


def names_in_space(chain: Chain) -> list[str]:
    """The parameters that the ends of the state space, or its region, may use."""
    texts = [*chain.definition.get("state", {}).values(), str(chain.definition.get("region", ""))]
    words = (token.text for text in texts for token in tokens_of(_without_marks(text)) if token.kind == "name")
    return list(dict.fromkeys(name for word in words if (name := resolve(word, chain.parameters))))


def _without_marks(text: str) -> str:
    return "".join(letter if letter.isalnum() or letter == "_" else " " for letter in text)


class Setting:
    def __init__(self, question: Question) -> None:
        chain, self.question = question.chain, question
        reference = {name: Point({})(value) for name, value in chain.parameters.items() if name not in question.values}
        taken = {*chain.parameters, *chain.state, *chain.declared, *chain.noise, *FUNCTIONS, *SPECIAL_FUNCTIONS}
        taken |= {"pi", "AV", "Z"}
        self.work = work = Workings(reference, taken)
        work.parameters = tuple(name for name in reference if name not in question.fine)
        self.model = model = Model.of(chain, question.values)
        if model.metropolis and not model.metropolis.proposal.symmetric:
            raise OutOfReach("the proposal is not written as symmetric")
        self.bounded = all(space.bounded for space in chain.state.values())
        self.unread: list[Expr] = []  # assumptions that are stated, but that no proof can use
        self.parts: Any = None
        in_space = {name for used in names_in_space(chain) for name in question.values.get(used, var(used)).names}
        if in_space and not self.bounded:
            symbol = model.symbols[min(in_space)]
            raise Tie(symbol - work.exact_value(symbol))
        for condition in question.assumed:
            self._assume(substitute(condition, question.values))
        work.assumed = set(work.conditions)
        self.validity = Validity(work, model)
        if chain.given_drift:
            return
        if self.bounded and (len(chain.state) > 1 or chain.metropolis or chain.region):
            self.validity.anywhere()
        else:
            self._cut()

    def _assume(self, condition: Expr) -> None:
        if condition.op == "and":
            for part in condition.args:
                self._assume(part)
        elif condition.op in ("lt", "le", "eq"):
            margin = Means(self.work, {}, self.model.symbols).read(condition.args[1] - condition.args[0])
            if condition.op == "eq":
                self.work.sign(margin)
            else:
                self.work.require(
                    margin, "the assumption", Known.POSITIVE if condition.op == "lt" else Known.NONNEGATIVE
                )
        elif condition.names:
            self.unread.append(condition)

    def _cut(self) -> None:
        model = self.model
        if len(model.spaces) == 1:
            for low, high in model.ends.values() if self.bounded else ():
                assert low is not None and high is not None
                self.work.require(to_sympy(high - low, model.symbols), "a state space", Known.NONNEGATIVE)
            self.parts = pieces_of(self.work, model, model.branches)
            for piece in self.parts:
                state = dict.fromkeys(model.spaces, piece.side * PLACE)
                self.validity.on(piece.branches, state, {PLACE: Range(piece.low, piece.high)})
        else:
            self.parts = cones_of(self.work, model)
            for cone in self.parts:
                self.validity.on(cone.branches, cone.state, dict.fromkeys(cone.steps, Range(ZERO, None)))

    def methods(self) -> dict[str, Method]:
        if self.question.chain.given_drift:
            return {"the given drift": self._given}
        if self.bounded:
            return {"a constant scale": _constant}
        if len(self.model.spaces) > 1:
            return dict(polynomial_scale.methods(self.model))
        return ({OWN_SCALE: scales.own_scale} if self.model.scale else {}) | scales.methods(self.model)

    def _given(self, work: Workings, model: Model, _: Any) -> Inequality:
        chain, means = self.question.chain, Means(work, {}, model.symbols)
        given = {
            key: means.read(substitute(parse(text, chain.parameters), self.question.values))
            for key, text in chain.definition["drift"].items()
        }
        for key in ("c", "alpha", "b"):
            work.require(given[key], f"a positive {key}")
        for margin in (given["d"] - 1, given.get("K", ZERO)):
            work.require(margin, "the range of d or K", Known.NONNEGATIVE)
        if work.sign(1 - given["alpha"]) == 0:
            work.require(1 - given["c"], "c <= 1", Known.NONNEGATIVE)
        alpha = work.define("alpha", given["alpha"]) if is_unwieldy(given["alpha"]) else given["alpha"]
        given |= {key: work.define(key, given[key]) for key in "cbd" if given[key] != 1}
        return Inequality(work.scale_symbol, given["c"], alpha, given["b"], given["d"], given.get("K"))


def _constant(work: Workings, *_: Any) -> Inequality:
    work.say(
        "The state space is bounded, so {} will do, with {}.",
        claim(work.scale_symbol, "eq", ONE),
        claim("AV", "eq", ZERO),
    )
    return Inequality(ONE, ONE / 2, ONE, ONE, ONE)
