"""What the arithmetics share: one walk over a formula, with each subformula evaluated once."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Generic, TypeVar

from tamecheck.chain.formula.expression import COMPARISONS, Expr
from tamecheck.proof.outcomes import Unproved, tick

T = TypeVar("T")


class Evaluator(Generic[T]):
    """A subclass has a method `on_<op>(node)` for each operation that it encloses."""

    def __init__(self, known: Mapping[Expr, T]) -> None:
        self.known = dict(known)

    def __call__(self, node: Expr) -> T:
        if node not in self.known:
            tick()
            self.known[node] = self.evaluate(node)
        return self.known[node]

    def evaluate(self, node: Expr) -> T:
        rule = getattr(self, "on_comparison" if node.op in COMPARISONS else f"on_{node.op}", None)
        if rule is None:
            raise Unproved(f"the method has no rule for '{node.name or node.op}' here")
        value: T = rule(node)
        return value
