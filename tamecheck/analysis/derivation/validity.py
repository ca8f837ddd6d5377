"""The conditions under which a case defines a chain: laws, weights and targets in range, and formulas defined."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region
from tamecheck.analysis.derivation.model import Branch, Branches, Model
from tamecheck.chain.formula.expression import CONDITIONS, Expr, nodes, num
from tamecheck.chain.model.laws import Noise

# For each range in the table of laws: what must not be negative, from the argument and the first argument.
_MARGINS: dict[str, Callable[[Any, Any], list[Any]]] = {
    "real": lambda a, _: [],
    "integer": lambda a, _: [],
    "positive": lambda a, _: [a],
    "nonnegative": lambda a, _: [a],
    "count": lambda a, _: [a],
    "probability": lambda a, _: [a, 1 - a],
    "success": lambda a, _: [a, 1 - a],
    "above-one": lambda a, _: [a - 1],
    "above-first": lambda a, first: [a - first],
    "integer-from-first": lambda a, first: [a - first],
}
_WHOLE_RANGES = ("integer", "count", "integer-from-first")
_KEEP_WHOLE = ("add", "sub", "mul", "neg", "min", "max", "abs", "mod")


class Validity:
    """Adds conditions to the region. What it cannot derive clears `complete`, and is then assumed.

    A formula with no parameter in it needs no condition: it is the same as in the case, which has been validated.
    """

    def __init__(self, region: Region, model: Model) -> None:
        self.region, self.model = region, model
        self.complete = True
        self.whole: dict[str, None] = {}  # the parameters that must be whole numbers
        for branch in model.branches:
            for target, space in zip(branch.targets, model.spaces.values(), strict=True):
                if space.integer:
                    self._keep_whole(target)
        for law in model.noise.values():
            for kind, argument in zip(law.law.ranges, law.args, strict=False):
                if kind in _WHOLE_RANGES:
                    self._keep_whole(argument)
        steady = {name: law for name, law in model.noise.items() if law.names <= model.symbols.keys()}
        self._attempt(True, self._laws, Means(region, {}, model.symbols), Ranges(region, {}), steady.values())

    def _keep_whole(self, formula: Expr) -> None:
        if formula.names.isdisjoint(self.model.symbols) or formula.op in ("floor", "ceil", "sign", *CONDITIONS):
            return
        value = self.region.at(formula) if formula.op == "var" else None
        if getattr(value, "denominator", None) == 1:
            self.whole[formula.name] = None
        elif formula.op in (*_KEEP_WHOLE, "if") and all(part.is_integer for part in formula.args if not part.names):
            for part in formula.args:
                self._keep_whole(part)
        else:
            self.complete = False

    def _attempt(self, needed: bool, check: Callable[..., None], *arguments: Any) -> None:
        before = self.region.copy()
        try:
            check(*arguments)
        except OutOfReach:
            vars(self.region).update(vars(before))
            self.complete = self.complete and not needed

    def on(self, branches: Branches, state: Mapping[str, Any], given: Mapping[Any, Range]) -> None:
        """`state` gives the variables in terms of symbols that run over the `given` ranges."""
        if not self.model.symbols:
            return
        symbols = {**self.model.symbols, **state}
        moving = any(end is not None and end.free_symbols for ends in given.values() for end in ends)
        for branch in branches:
            needed = moving or self._has_parameters(branch.formulas)
            self._attempt(needed, self._branch, branch, symbols, given)
        weights = [branch.weight for branch in branches]
        if not self.model.continuous and (moving or self._has_parameters(weights)):
            self._attempt(True, self._total, branches, symbols, given)

    def anywhere(self) -> None:
        """With no knowledge of the state: only what a weight needs by itself, as a positive factor or a whole."""
        self.complete = self.complete and not self.model.symbols
        means, ranges = Means(self.region, {}, self.model.symbols), Ranges(self.region, {})
        for branch in self.model.branches:
            weight = branch.weight.args[1] if branch.weight.op == "if" else branch.weight
            if weight.names and weight.names <= self.model.symbols.keys():
                self._attempt(True, lambda w=weight: ranges.require(means.read(w), "a weight", Known.POSITIVE))

    def _has_parameters(self, formulas: Iterable[Expr]) -> bool:
        return any(not formula.names.isdisjoint(self.model.symbols) for formula in formulas)

    def _with_noise(
        self, noise: Mapping[str, Noise], symbols: Mapping[str, Any], given: Mapping[Any, Range]
    ) -> tuple[Means, Ranges]:
        means, given = Means(self.region, noise, symbols), dict(given)
        ranges = Ranges(self.region, given)
        for z in means.laws:
            low, high = means.support(z)
            given[z] = Range(low if low is None else ranges(low).low, high if high is None else ranges(high).high)
        return means, ranges

    def _laws(self, means: Means, ranges: Ranges, laws: Iterable[Noise]) -> None:
        for law in laws:
            self._defined(means, ranges, law.args)
            arguments = [means.read(argument) for argument in law.args]
            if len(law.law.ranges) < len(law.law.arguments) or not set(law.law.ranges) <= _MARGINS.keys():
                self.complete = self.complete and not self._has_parameters(law.args)
            for kind, argument in zip(law.law.ranges, arguments, strict=False):
                for margin in _MARGINS.get(kind, _MARGINS["real"])(argument, arguments[0]):
                    wanted = Known.NONNEGATIVE if kind in _WHOLE_RANGES else Known.POSITIVE
                    ranges.require(margin, f"the law {law.law.name}", wanted)

    def _defined(self, means: Means, ranges: Ranges, formulas: Iterable[Expr]) -> None:
        for node in (node for formula in formulas for node in reversed(list(nodes(formula)))):
            if node.op == "log" or (node.op == "pow" and not (node.args[1].is_integer and node.args[1].value > 0)):
                inner = node.args[0]
            elif node.op in ("div", "mod"):
                inner = node.args[1]
            else:
                continue
            if self._has_parameters([inner]):
                value = means.read(inner)
                side = -1 if self.region.reference_sign(value) == -1 else 1
                ranges.require(side * value, "a formula that is defined", Known.POSITIVE)

    def _branch(self, branch: Branch, symbols: Mapping[str, Any], given: Mapping[Any, Range]) -> None:
        means, ranges = self._with_noise(branch.noise, symbols, given)
        self._laws(means, ranges, branch.noise.values())
        self._defined(means, ranges, [branch.weight, *branch.targets])
        weight = means.read(branch.weight)
        # A weight that is only what the others leave may be 0; one that the user wrote is taken to be positive.
        is_rest = not self.model.continuous and weight.as_coeff_Add()[0] == 1
        ranges.require(weight, "a weight that is not negative", Known.NONNEGATIVE if is_rest else Known.POSITIVE)
        ranges = Ranges(self.region, {**ranges.given, **self._where_taken(weight, given)})
        for target, space in zip(branch.targets, self.model.spaces.values(), strict=True):
            for side, end in ((1, space.low), (-1, space.high)):
                if end is not None:
                    ranges.require(side * means.read(target - num(end)), "a target in the state space")

    def _where_taken(self, weight: Any, given: Mapping[Any, Range]) -> dict[Any, Range]:
        """The ranges of whole numbers, without the first few at which the weight is 0."""
        found = dict(given)
        for symbol in given if all(space.integer for space in self.model.spaces.values()) else ():
            low, high = found[symbol]
            while low.is_Integer and low < given[symbol].low + 8 and weight.xreplace({symbol: low}) == 0:
                low += 1
            found[symbol] = Range(low, high)
        return found

    def _total(self, branches: Branches, symbols: Mapping[str, Any], given: Mapping[Any, Range]) -> None:
        used = frozenset().union(*(branch.weight.names for branch in branches))
        noise = {name: law for branch in branches for name, law in branch.noise.items() if name in used}
        means, ranges = self._with_noise(noise, symbols, given)
        ranges.require(ONE - sympy.Add(ZERO, *(means.read(b.weight) for b in branches)), "probabilities that add up")
