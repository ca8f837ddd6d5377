"""The conditions under which a case defines a chain: laws, weights and targets in range, and formulas defined."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Tie
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import is_zero
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, Region
from tamecheck.analysis.derivation.model import Branch, Branches, Model
from tamecheck.chain.formula.expression import CONDITIONS, Expr, call, nodes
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
Symbols = Mapping[str, Any]
Given = Mapping[Any, Range]
_FIRST_STATES = 4
_WHOLE_RANGES = ("integer", "count", "integer-from-first")
_KEEP_WHOLE = ("add", "sub", "mul", "neg", "min", "max", "abs", "mod")


class Validity:
    """Adds conditions to the region. What it cannot derive clears `complete`, and is then assumed.

    A formula with no parameter in it needs no condition: it is the same as in the case, which has been validated.
    """

    def __init__(self, region: Region, model: Model) -> None:
        self.region, self.model = region, model
        self.complete = True
        for name, ends in model.ends.items():
            for end in filter(None, ends) if model.spaces[name].integer else ():
                self._keep_whole(end)
        for branch in model.branches:
            for target, space in zip(branch.targets, model.spaces.values(), strict=True):
                if space.integer:
                    self._keep_whole(target)
        for law in model.noise.values():
            for kind, argument in zip(law.law.ranges, law.args, strict=False):
                if kind in _WHOLE_RANGES:
                    self._keep_whole(argument)
        steady = {name: law for name, law in model.noise.items() if law.names <= model.symbols.keys()}
        self._attempt(partial(self._laws, Means(region, {}, model.symbols), Ranges(region, {}), steady.values()))
        for rule in model.rules:
            if rule.names and rule.names <= model.symbols.keys():
                self._attempt(partial(self._rule, rule, model.symbols, {}))
        if model.metropolis:
            self._attempt(partial(self._log_density, model.metropolis.log_density))

    def _rule(self, rule: Expr, symbols: Symbols, given: Given) -> None:
        if rule.op == "and":
            for part in rule.args:
                self._rule(part, symbols, given)
        elif rule.op == "eq" and rule.args[1] == call("floor", rule.args[0]):
            self._keep_whole(rule.args[0])
        elif rule.op in ("lt", "le"):
            means, ranges = self._with_noise(self.model.noise if given else {}, symbols, given)
            smaller, larger = map(means.read, rule.args)
            # Chances that must add up to 1, within a tolerance, and do so exactly.
            if smaller.func is sympy.Abs and self.region.reference_sign(smaller) == 0 and not is_zero(smaller.args[0]):
                raise Tie(smaller.args[0])
            strict = rule.op == "lt"
            ranges.require(larger - smaller, "a law's range", Known.POSITIVE if strict else Known.NONNEGATIVE)
        elif rule.names:
            raise OutOfReach("a law's range is not an inequality")

    def _keep_whole(self, formula: Expr) -> None:
        if formula.names.isdisjoint(self.model.symbols) or formula.op in ("floor", "ceil", "sign", *CONDITIONS):
            return
        value = self.region.at(formula) if formula.op == "var" else None
        if getattr(value, "denominator", None) == 1:
            self.region.whole[formula.name] = None
        elif formula.op in (*_KEEP_WHOLE, "if") and all(part.is_integer for part in formula.args if not part.names):
            for part in formula.args:
                self._keep_whole(part)
        else:
            self.complete = False

    def _attempt(self, check: Callable[[], None], *others: Callable[[], None], needed: bool = True) -> None:
        """The conditions of the first check that succeeds."""
        for attempt in (check, *others):
            before = self.region.copy()
            try:
                return attempt()
            except OutOfReach:
                vars(self.region).update(vars(before))
        self.complete = self.complete and not needed

    def on(self, branches: Branches, state: Mapping[str, Any], given: Given) -> None:
        """`state` gives the variables in terms of symbols that run over the `given` ranges."""
        if not self.model.symbols:
            return
        symbols = {**self.model.symbols, **state}
        moving = any(end is not None and end.free_symbols for ends in given.values() for end in ends)

        def throughout(check: Callable[[Any, Symbols, Given], None], subject: Any, formulas: list[Expr]) -> None:
            def one_by_one() -> None:
                for part in self._with_first_states_apart(given):
                    check(subject, symbols, part)

            needed = moving or self._has_parameters(formulas)
            self._attempt(partial(check, subject, symbols, given), one_by_one, needed=needed)

        for branch in branches:
            supports = [end for law in branch.noise.values() for end in law.support if end is not None]
            ends = [end for ends in self.model.ends.values() for end in ends if end is not None]
            throughout(self._weight, branch, branch.formulas)
            throughout(self._targets, branch, [*branch.targets, *supports, *ends])
        for rule in self.model.rules:
            if self._has_parameters([rule]) and not rule.names <= self.model.symbols.keys():
                throughout(self._rule, rule, [rule])
        if not self.model.continuous:
            throughout(self._total, branches, [branch.weight for branch in branches])

    def _with_first_states_apart(self, given: Given) -> list[Given]:
        """A product such as x (x - 1) is not negative on the integers, though it is between them."""
        symbol, (low, high) = next(iter(given.items()), (None, Range(None, None)))
        if len(given) != 1 or not self._on_integers or not low.is_Integer:
            raise OutOfReach("the states cannot be listed")
        apart = [low + k for k in range(_FIRST_STATES) if high is None or not (high - low - k).is_negative]
        rest = [Range(low + _FIRST_STATES, high)] * (high is None or not (high - low - _FIRST_STATES).is_negative)
        return [{symbol: part} for part in (*(Range(state, state) for state in apart), *rest)]

    @property
    def _on_integers(self) -> bool:
        return all(space.integer for space in self.model.spaces.values())

    def anywhere(self) -> None:
        """With no knowledge of the state: only what a weight needs by itself, as a positive factor or a whole."""
        self.complete = self.complete and not self.model.symbols
        means, ranges = Means(self.region, {}, self.model.symbols), Ranges(self.region, {})
        for branch in self.model.branches:
            weight = branch.weight.args[1] if branch.weight.op == "if" else branch.weight
            if weight.names and weight.names <= self.model.symbols.keys():
                self._attempt(partial(self._positive, means, ranges, weight))

    @staticmethod
    def _positive(means: Means, ranges: Ranges, weight: Expr) -> None:
        ranges.require(means.read(weight), "a weight", Known.POSITIVE)

    def _has_parameters(self, formulas: Iterable[Expr]) -> bool:
        return any(not formula.names.isdisjoint(self.model.symbols) for formula in formulas)

    def _with_noise(self, noise: Mapping[str, Noise], symbols: Symbols, given: Given) -> tuple[Means, Ranges]:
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
        for inner in _operands_with_a_domain(formulas):
            if self._has_parameters([inner]):
                value = means.read(inner)
                side = -1 if self.region.reference_sign(value) == -1 else 1
                ranges.require(side * value, "a formula that is defined", Known.POSITIVE)

    def _log_density(self, formula: Expr) -> None:
        """A divisor or a logarithm in the parameters alone keeps its sign, as a standard deviation must."""
        means = Means(self.region, {}, self.model.symbols)
        for inner in _operands_with_a_domain([formula]):
            if inner.names and inner.names <= self.model.symbols.keys():
                self.region.sign(means.read(inner))

    def _weight(self, branch: Branch, symbols: Symbols, given: Given) -> None:
        means, ranges = self._with_noise(branch.noise, symbols, given)
        self._laws(means, ranges, branch.noise.values())
        self._defined(means, ranges, [branch.weight, *branch.targets])
        weight = means.read(branch.weight)
        # A weight that is only what the others leave may be 0; one that the user wrote is taken to be positive.
        is_rest = not self.model.continuous and weight.as_coeff_Add()[0] == 1
        ranges.require(weight, "a weight that is not negative", Known.NONNEGATIVE if is_rest else Known.POSITIVE)

    def _targets(self, branch: Branch, symbols: Symbols, given: Given) -> None:
        means, ranges = self._with_noise(branch.noise, symbols, given)
        weight, taken = means.read(branch.weight), dict(ranges.given)
        for symbol, (low, high) in given.items() if self._on_integers else ():
            # A move is not taken at the first few states, or the last, if its weight is 0 there.
            while low.is_Integer and low < given[symbol].low + _FIRST_STATES and weight.xreplace({symbol: low}) == 0:
                low += 1
            if high is not None and self.region.is_whole(high) and is_zero(weight.xreplace({symbol: high})):
                high -= 1
            if weight == 0 or (high is not None and (high - low).is_negative):
                return
            taken[symbol] = Range(low, high)
        for target, ends in zip(branch.targets, self.model.ends.values(), strict=True) if weight != 0 else ():
            for side, end in zip((1, -1), ends, strict=True):
                if end is not None:
                    margin = _at_worst_noise(means, side * means.read(target - end))
                    # A piece may be empty for some parameter values, so its upper end is used only where it must be.
                    endless = {symbol: Range(taken[symbol].low, None) for symbol in given}
                    if not Ranges(self.region, taken | endless).shows_nonnegative(margin):
                        Ranges(self.region, taken).require(margin, "a target in the state space")

    def _total(self, branches: Branches, symbols: Symbols, given: Given) -> None:
        used = frozenset().union(*(branch.weight.names for branch in branches))
        noise = {name: law for branch in branches for name, law in branch.noise.items() if name in used}
        means, ranges = self._with_noise(noise, symbols, given)
        ranges.require(ONE - sympy.Add(ZERO, *(means.read(b.weight) for b in branches)), "probabilities that add up")


def _operands_with_a_domain(formulas: Iterable[Expr]) -> Iterator[Expr]:
    """Divisors, bases of powers that are not whole and positive, and what a logarithm is taken of."""
    for node in (node for formula in formulas for node in reversed(list(nodes(formula)))):
        if node.op == "log" or (node.op == "pow" and not (node.args[1].is_integer and node.args[1].value > 0)):
            yield node.args[0]
        elif node.op in ("div", "mod"):
            yield node.args[1]


def _at_worst_noise(means: Means, margin: Any) -> Any:
    """Where it is linear in a noise variable, with that at an end of its support, which may move with the state."""
    for z in reversed(means.laws):
        slope = margin.coeff(z)
        if slope.is_Rational and slope != 0 and not (margin - slope * z).has(z):
            end = means.support(z)[bool(slope < 0)]
            margin = margin if end is None else margin.xreplace({z: end})
    return margin
