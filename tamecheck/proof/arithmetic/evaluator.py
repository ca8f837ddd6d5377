"""What the arithmetics share: one walk over a formula, the logic of conditions, and the rules that follow from others.

A subclass says how to find the sign of a comparison's gap, how to enclose a value that is one of two, and has a
method `on_<op>(node)` for each further operation that it encloses.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from tamecheck.chain.formula.expression import COMPARISONS, CONDITIONS, ONE, ZERO, Expr, call
from tamecheck.proof.arithmetic.truth import PROVED, REFUTED, Sign, Truth
from tamecheck.proof.outcomes import Unproved, tick

T = TypeVar("T", bound=Any)


class Evaluator(ABC, Generic[T]):
    """Calling it encloses a formula, given enclosures of the variables. Each subformula is evaluated once."""

    def __init__(self, known: Mapping[Expr, T | Truth]) -> None:
        self.known: dict[Expr, T] = {node: value for node, value in known.items() if not isinstance(value, Truth)}
        self.decided = {node: value for node, value in known.items() if isinstance(value, Truth)}

    def __call__(self, node: Expr) -> T:
        if node not in self.known:
            tick()
            self.known[node] = self.evaluate(node)
        return self.known[node]

    def evaluate(self, node: Expr) -> T:
        if node.op in CONDITIONS:
            return self._by_cases(node, ONE, ZERO)  # the only place where a condition becomes a number
        rule = getattr(self, f"on_{node.op}", None)
        if rule is None:
            raise Unproved(f"the method has no rule for '{node.name or node.op}' here")
        value: T = rule(node)
        return value

    def truth(self, condition: Expr) -> Truth:
        """Proved only where the condition holds for all values of the variables, and refuted only where for none."""
        if condition not in self.decided:
            tick()
            self.decided[condition] = self._decide(condition)
        return self.decided[condition]

    def _decide(self, condition: Expr) -> Truth:
        """By Kleene's logic, so that what is undecided in an operand stays undecided unless the other settles it."""
        if condition.is_number:
            return PROVED if condition.value else REFUTED
        if condition.op in COMPARISONS:
            return self.compare(condition)
        if condition.op not in CONDITIONS:
            raise TypeError(f"{condition} is not a condition")
        first = self.truth(condition.args[0])
        if condition.op == "not":
            return ~first
        # Where the first operand gives the answer, the second need not have a value.
        if condition.op == "and":
            return first if first.refuted_everywhere else first & self.truth(condition.args[1])
        return first if first.proved_everywhere else first | self.truth(condition.args[1])

    def compare(self, comparison: Expr) -> Truth:
        return Truth.of_comparison(comparison.op, self.sign_of_gap(comparison))

    @abstractmethod
    def sign_of_gap(self, comparison: Expr) -> Sign:
        """What can be proved about the sign of b - a, for the comparison `a op b`."""

    @abstractmethod
    def either(self, condition: Truth, yes: T, no: T) -> T:
        """Encloses `yes` where the condition is proved, `no` where it is refuted, and both elsewhere."""

    def _by_cases(self, condition: Expr, yes: Expr, no: Expr) -> T:
        truth = self.truth(condition)
        if truth.settled:
            return self(yes if truth.proved_everywhere else no)
        return self.either(truth, self(yes), self(no))

    def on_if(self, node: Expr) -> T:
        return self._by_cases(*node.args)

    def on_add(self, node: Expr) -> T:
        return self(node.args[0]) + self(node.args[1])

    def on_sub(self, node: Expr) -> T:
        return self(node.args[0]) - self(node.args[1])

    def on_neg(self, node: Expr) -> T:
        return -self(node.args[0])

    def on_mul(self, node: Expr) -> T:
        return self(node.args[0]) * self(node.args[1])

    def on_div(self, node: Expr) -> T:
        return self(node.args[0]) / self(node.args[1])

    def on_abs(self, node: Expr) -> T:
        return abs(self(node.args[0]))

    def on_max(self, node: Expr) -> T:
        return self(node.args[0]).maximum(self(node.args[1]))

    def on_min(self, node: Expr) -> T:
        return -(-self(node.args[0])).maximum(-self(node.args[1]))

    def on_floor(self, node: Expr) -> T:
        return self(node.args[0]).floor()

    def on_ceil(self, node: Expr) -> T:
        return -(-self(node.args[0])).floor()

    def on_exp(self, node: Expr) -> T:
        return self(node.args[0]).exp()

    def on_log(self, node: Expr) -> T:
        return self(node.args[0]).log()

    def on_expm1(self, node: Expr) -> T:
        return self(call("exp", node.args[0]) - 1)

    def on_log1p(self, node: Expr) -> T:
        return self(call("log", 1 + node.args[0]))

    def on_powm1(self, node: Expr) -> T:
        return self((1 + node.args[0]) ** node.args[1] - 1)
