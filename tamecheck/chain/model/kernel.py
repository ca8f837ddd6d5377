"""One step of any chain in one form: independent noise, then one of several weighted branches.

The state is called `x` and the noise `z0`, `z1`, ... in the order of the case file. What the branches' weights
leave stays at x. In R^d the kernel is that of the norm. Every condition is in normal form.

The kernel's space has the ends that the chain's leaves out. A proof is then about a larger chain, and holds for the
chain itself since that never leaves its own states.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from tamecheck.chain.formula.calculus import Differences, increment, without_underflow
from tamecheck.chain.formula.conditions import Range, normal_form, range_where
from tamecheck.chain.formula.expression import HALF, ONE, Expr, all_of, call, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.chain.model.parts import Metropolis, Space

STATE = "x"
X = var(STATE)


@dataclass(frozen=True)
class Branch:
    weight: Expr  # the chance of this branch, given the state and the noise
    target: Expr  # need not be defined where the weight is 0
    step: Expr  # target - x

    @property
    def names(self) -> frozenset[str]:
        return self.weight.names | self.target.names

    @cached_property
    def states(self) -> Range:
        """A range of states outside which the weight is 0."""
        return range_where(self.weight, STATE)

    def given(self, values: Mapping[str, Expr], chance: Expr = ONE) -> Branch:
        """This branch with some noise replaced, and its weight multiplied by the chance of that."""
        weight, target, step = (substitute(formula, values) for formula in (self.weight, self.target, self.step))
        # The weight need not be defined for a value that the noise never takes.
        weight = call("if", call("ne", chance, 0), chance * weight, 0)
        return Branch(*map(normal_form, (weight, target, step)))


@dataclass(frozen=True, eq=False)
class Kernel:
    space: Space
    noise: dict[str, Noise]
    branches: tuple[Branch, ...]  # one for each move, in order
    dimension: int = 1
    log_density: Expr | None = None  # of a Metropolis chain, whose proposal is z0

    @cached_property
    def stay(self) -> Expr:
        return 1 - total(branch.weight for branch in self.branches)

    def differences(self, branch: Branch) -> Differences:
        return Differences(STATE, branch.target, branch.step, (self.space.low, self.space.high))

    def noise_of(self, *formulas: Expr | Branch) -> dict[str, Noise]:
        return {name: law for name, law in self.noise.items() if any(name in f.names for f in formulas)}


def in_kernel_terms(chain: Chain, formula: Expr) -> Expr:
    """A formula in the chain's own state variable, written in `x`."""
    return substitute(formula, {chain.variable: X})


def in_chain_terms(chain: Chain, formula: Expr) -> Expr:
    state = var(chain.variable)
    return substitute(formula, {STATE: abs(state) if chain.dimension > 1 else state})


def kernel_of(chain: Chain) -> Kernel:
    """A law whose arguments use the state becomes, where it can, a fixed law and a formula in its value."""
    if chain.metropolis:
        return _metropolis_kernel(chain, chain.metropolis)
    laws, values = {}, {chain.variable: X}
    for index, (name, given) in enumerate(chain.noise.items()):
        args = tuple(normal_form(in_kernel_terms(chain, arg)) for arg in given.args)
        law, value = Noise(given.law, args), var(f"z{index}")
        if STATE in law.names and law.law.standard:
            law, carry = law.law.standard(*law.args)
            value = carry(value)
        laws[f"z{index}"], values[name] = law, value

    def written(formula: Expr) -> Expr:
        return normal_form(substitute(formula, values))

    weights = _weights([(written(move.when), move.probability and written(move.probability)) for move in chain.moves])
    targets = [written(move.to) for move in chain.moves]
    steps = [normal_form(increment(target, STATE, chain.space.integer)) for target in targets]
    return Kernel(_closure(chain.space), laws, tuple(map(Branch, weights, targets, steps)))


def _closure(space: Space) -> Space:
    return replace(space, low_open=False, high_open=False)


def _weights(moves: list[tuple[Expr, Expr | None]]) -> list[Expr]:
    """From each move's condition and probability. A move with no probability takes what the others leave."""
    given = [(range_where(when, STATE), call("if", when, chance, 0)) for when, chance in moves if chance is not None]

    def left_over(when: Expr) -> Expr:
        # A move that applies only at other states has weight 0 here. Leaving it out keeps a table of moves short.
        states = range_where(when, STATE)
        return 1 - total(weight for where, weight in given if where.meets(states))

    return [call("if", when, left_over(when) if chance is None else chance, 0) for when, chance in moves]


def _metropolis_kernel(chain: Chain, rule: Metropolis) -> Kernel:
    """One branch: the proposal, weighted by the chance min(1, density ratio) that it is accepted."""
    log_density, along = without_underflow(normal_form(in_kernel_terms(chain, rule.log_density))), var("z0")
    laws, space, target, step = {"z0": rule.proposal}, _closure(chain.space), X + along, along
    if rule.dimension > 1:
        # Given the coordinate along x, the rest of the increment is uniform in a ball of one dimension fewer.
        radius = rule.proposal.args[0]
        laws["z1"] = noise("Beta", Fraction(rule.dimension - 1, 2), 1)
        across = (radius**2 - along**2) * var("z1")
        space, target = Space(integer=False, low=Fraction(0)), ((X + along) ** 2 + across) ** HALF
        step = call("both", increment(abs(X + along), STATE) + across / (target + abs(X + along)), target - X)
    inside = all_of(chain.space.within(target)) if rule.dimension == 1 else ONE
    acceptance = call("exp", call("min", 0, Differences(STATE, target, step, (space.low, space.high)).of(log_density)))
    branch = Branch(call("if", normal_form(inside), acceptance, 0), target, step)
    return Kernel(space, laws, (branch,), rule.dimension, log_density)
