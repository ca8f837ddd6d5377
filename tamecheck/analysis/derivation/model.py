"""A chain with its free parameters as symbols, as branches whose conditions can be settled one by one."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import replaced
from tamecheck.analysis.derivation.listed_values import MAX_LISTED, ON_VALUES, with_laws_on_values
from tamecheck.chain.formula.expression import COMPARISONS, ONE, ZERO, Expr, call, nodes, num, substitute, total, var
from tamecheck.chain.formula.parser import Parser
from tamecheck.chain.limits import SUM_TOLERANCE
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.parts import Metropolis, Space
from tamecheck.chain.reading.case import build_chain

_CHOICES = frozenset({*COMPARISONS, "min", "max", "abs", "sign"})
_MAX_BRANCHES, _MAX_NODES = 96, 1_500


@dataclass(frozen=True)
class Branch:
    """A move, perhaps with some of its noise given. Its weight is a probability or a rate."""

    weight: Expr
    targets: tuple[Expr, ...]
    noise: Mapping[str, Noise]

    @property
    def formulas(self) -> list[Expr]:
        return [self.weight, *(arg for law in self.noise.values() for arg in law.args), *self.targets]

    def rewritten(self, change: Callable[[Expr], Expr]) -> Branch:
        weight, targets = change(self.weight), tuple(map(change, self.targets))
        used, noise = weight.names.union(*(target.names for target in targets)), {}
        for name, law in reversed(list(self.noise.items())):
            if name in used:
                noise[name] = Noise(law.law, tuple(map(change, law.args)))
                used |= noise[name].names
        return Branch(weight, targets, dict(reversed(noise.items())))


Branches = tuple[Branch, ...]


def rewritten(branches: Iterable[Branch], change: Callable[[Expr], Expr]) -> Branches:
    """Without those that are never taken."""
    changed = (branch.rewritten(change) for branch in branches if change(branch.weight) != ZERO)
    return tuple(changed)


def settled(branches: Branches, choice: Expr, sign: int) -> Branches:
    """Where the choice's `difference` has this sign."""
    value = outcome(choice, sign)
    return rewritten(branches, lambda formula: replaced(formula, choice, value))


def difference(choice: Expr) -> Expr:
    """The formula whose sign settles a comparison, a minimum, a maximum or an absolute value."""
    return choice.args[0] if len(choice.args) == 1 else choice.args[0] - choice.args[1]


def outcome(choice: Expr, sign: int) -> Expr:
    if choice.op in COMPARISONS:
        return num(int(COMPARISONS[choice.op](sign, 0)))
    if choice.op in ("abs", "sign"):
        return num(sign) if choice.op == "sign" else -choice.args[0] if sign < 0 else choice.args[0]
    return choice.args[(sign < 0) == (choice.op == "max")]


def matters_at_zero(choice: Expr, sign: int) -> bool:
    """Whether the outcome for this sign is wrong where the difference is 0."""
    return choice.op not in ("min", "max", "abs") and outcome(choice, sign) != outcome(choice, 0)


def first_choice(
    branches: Branches, variables: Collection[str], noise: Collection[str], moving: bool = False
) -> Expr | None:
    """An innermost one that is free of noise, and if `moving` uses the state. A guard comes before what it guards."""

    def search(formula: Expr) -> Iterator[Expr]:
        for part in formula.args:
            yield from search(part)
        in_parameters = (moving or formula.op == "abs") and formula.names.isdisjoint(variables)
        if formula.op in _CHOICES and formula.names.isdisjoint(noise) and not in_parameters:
            yield formula

    return next((found for branch in branches for formula in branch.formulas for found in search(formula)), None)


@dataclass(frozen=True, eq=False)
class Model:
    spaces: Mapping[str, Space]
    ends: Mapping[str, tuple[Expr | None, Expr | None]]  # of each space; those of an interval keep their parameters
    symbols: Mapping[str, Any]  # of the parameters that are free
    noise: Mapping[str, Noise]
    branches: Branches  # of a Metropolis chain, the one that accepts every proposal
    continuous: bool
    scale: Expr | None
    metropolis: Metropolis | None
    rules: tuple[Expr, ...]  # what the laws as they were typed, or the rows of a matrix, must satisfy

    @classmethod
    def of(cls, chain: Chain, values: Mapping[str, Expr], most_nodes: int = _MAX_NODES) -> Model:
        """`values` gives each parameter that is not free, in terms of those that are."""
        noise: dict[str, Noise]
        branches: Branches
        general = with_laws_on_values(build_chain(chain.definition, keep_parameters=True))

        def given(formula: Expr) -> Expr:
            return substitute(formula, values)

        if chain.given_drift:
            noise, branches, rule = {}, (), None
        elif rule := general.metropolis:
            proposal = Noise(rule.proposal.law, tuple(map(given, rule.proposal.args)))
            rule = replace(rule, log_density=given(rule.log_density), proposal=proposal)
            name = next(
                name for name in ("Z" + "_1" * n for n in range(300)) if name not in {*chain.parameters, *chain.state}
            )
            noise = {name: proposal}
            branches = (Branch(ONE, (_held(var(chain.variable) + var(name), chain.space),), noise),)
        else:
            noise = {name: Noise(law.law, tuple(map(given, law.args))) for name, law in general.noise.items()}
            moves = network_of(general).transitions
            branches = rewritten((Branch(move.weight, move.targets, general.noise) for move in moves), given)
            branches = _with_values_listed(branches, list(noise), len(chain.state) > 1)
        if len({node for branch in branches for formula in branch.formulas for node in nodes(formula)}) > most_nodes:
            raise OutOfReach("the chain's formulas are too large")
        symbols = {name: sympy.Symbol(name, real=True) for name in chain.parameters if name not in values}
        ends = {name: _ends(chain, name, given) for name in chain.state}
        scale = general.scale and given(general.scale)
        typed = [entry.holds for law in general.declared.values() for entry in law.reading.rules]
        typed += [call("le", abs(total(row) - 1), SUM_TOLERANCE) for row in general.matrix or ()]
        rules = sorted({given(substitute(holds, general.carried)) for holds in typed}, key=repr)
        return cls(chain.state, ends, symbols, noise, branches, chain.continuous, scale, rule, tuple(rules))


def _ends(chain: Chain, name: str, given: Callable[[Expr], Expr]) -> tuple[Expr | None, Expr | None]:
    space, interval = chain.state[name], re.search(r"[\[(](.+)[\])]$", chain.definition.get("state", {}).get(name, ""))
    if interval and space.bounded and not chain.region:
        written = Parser(f"({interval[1]})", {name: var(name) for name in chain.parameters}).arguments()
        low, high = (given(end.formula) for end in written)
        if low.names or high.names:
            return low, high
    return None if space.low is None else num(space.low), None if space.high is None else num(space.high)


def _held(target: Expr, space: Space) -> Expr:
    target = target if space.low is None else call("max", target, space.low)
    return target if space.high is None else call("min", target, space.high)


def _with_values_listed(branches: Branches, names: list[str], several: bool) -> Branches:
    """A branch for each value of noise that has only two, or that has a few and makes a choice."""
    for name in names:
        listed = tuple(part for branch in branches for part in _tossed(branch, name) or _listed(branch, name, several))
        branches = listed if len(listed) <= _MAX_BRANCHES else branches
    return branches


def _listed(branch: Branch, name: str, several: bool) -> Branches:
    law = branch.noise.get(name)
    low, high = law.support if law and law.law.discrete and law.names.isdisjoint(branch.noise) else (None, None)
    if law is None or law.law.name == ON_VALUES or not (low and high and low.is_integer and high.is_integer):
        return (branch,)
    choosing = _CHOICES if several else COMPARISONS
    chooses = any(node.op in choosing and name in node.names for part in branch.formulas for node in nodes(part))
    if high.value - low.value >= (MAX_LISTED if chooses else 2):
        return (branch,)
    found: Branches = ()
    for value in map(num, range(int(low.value), int(high.value) + 1)):
        weighted = replace(branch, weight=branch.weight * _exponential(law.log_density(value)))
        found += rewritten([weighted], lambda formula, value=value: substitute(formula, {name: value}))  # type: ignore[misc]
    return found


def _tossed(branch: Branch, name: str) -> Branches:
    """A branch for each interval, where noise with a flat density is only compared with other formulas. Else none."""
    law = branch.noise.get(name)
    low, high = law.support if law and not law.law.discrete else (None, None)
    if law is None or low is None or high is None or name in law.log_density(var(name)).names:
        return ()
    found: Branches = ()
    waiting = [(branch, low, high)]
    while waiting and len(found) + len(waiting) <= MAX_LISTED:
        part, start, stop = waiting.pop()
        choices = (node for formula in part.formulas for node in nodes(formula) if node.op in ("lt", "le"))
        choice = next((node for node in choices if var(name) in node.args), None)
        if choice is None:
            if any(name in formula.names for formula in part.formulas):
                return ()
            chance = call("max", stop - start, 0) / (high - low)
            found += rewritten([replace(part, weight=part.weight * chance)], lambda formula: formula)
            continue
        first = choice.args[0] == var(name)
        cut = choice.args[first]
        if not (cut.names | law.names).isdisjoint(branch.noise):
            return ()
        for sign, ends in ((-1, (start, call("min", stop, cut))), (1, (call("max", start, cut), stop))):
            waiting += [(side, *ends) for side in settled((part,), choice, sign if first else -sign)]
    return () if waiting else found


def _exponential(logarithm: Expr) -> Expr:
    """exp(logarithm) with the logs undone, so that a mass of 0 has a value."""
    match logarithm.op, logarithm.args:
        case "log", (inner,):
            return inner
        case "lgamma", (inner,) if inner.is_integer and 0 < inner.value <= MAX_LISTED + 1:
            return num(int(sympy.factorial(int(inner.value) - 1)))
        case "add", (first, second):
            return _exponential(first) * _exponential(second)
        case "sub", (first, second):
            return _exponential(first) / _exponential(second)
        case "neg", (inner,):
            return 1 / _exponential(inner)
        case "mul", (first, second) if first.is_number:
            return _exponential(second) ** first
        case "if", (condition, first, second):
            return call("if", condition, _exponential(first), _exponential(second))
    return call("exp", logarithm)
