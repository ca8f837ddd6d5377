"""One step of any chain in one form: independent noise, then one of several weighted branches.

The state is called `x` and the noise `z0`, `z1`, ... in the order of the case file. What the branches' weights
leave stays at x. In R^d the kernel is that of the norm.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from tamecheck.chain.formula.calculus import Differences, clear_denominators, increment, without_underflow
from tamecheck.chain.formula.expression import HALF, ONE, Expr, call, substitute, total, var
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

    def given(self, values: Mapping[str, Expr], chance: Expr = ONE) -> Branch:
        """This branch with some noise replaced, and its weight multiplied by the chance of that."""
        weight, target = substitute(self.weight, values), substitute(self.target, values)
        return Branch(call("if", call("ne", chance, 0), chance * weight, 0), target, substitute(self.step, values))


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
    if chain.metropolis:
        return _metropolis_kernel(chain, chain.metropolis)
    laws, values = {}, {chain.variable: X}
    for index, (name, given) in enumerate(chain.noise.items()):
        law, value = Noise(given.law, tuple(in_kernel_terms(chain, arg) for arg in given.args)), var(f"z{index}")
        if STATE in law.names and law.law.standard:
            law, carry = law.law.standard(*law.args)
            value = carry(value)
        laws[f"z{index}"], values[name] = law, value
    left = 1 - total(call("if", m.when, m.probability, 0) for m in chain.moves if m.probability is not None)
    branches = []
    for move in chain.moves:
        weight = call("if", move.when, left if move.probability is None else move.probability, 0)
        weight, target = (clear_denominators(substitute(formula, values)) for formula in (weight, move.to))
        branches.append(Branch(weight, target, clear_denominators(increment(target, STATE, chain.space.integer))))
    return Kernel(chain.space, laws, tuple(branches))


def _metropolis_kernel(chain: Chain, rule: Metropolis) -> Kernel:
    log_density, along = without_underflow(in_kernel_terms(chain, rule.log_density)), var("z0")
    laws, space, target, step = {"z0": rule.proposal}, chain.space, X + along, along
    if rule.dimension > 1:
        # Given the coordinate along x, the rest of the increment is uniform in a ball of one dimension fewer.
        radius = rule.proposal.args[0]
        laws["z1"] = noise("Beta", Fraction(rule.dimension - 1, 2), 1)
        across = (radius**2 - along**2) * var("z1")
        space, target = Space(integer=False, low=Fraction(0)), ((X + along) ** 2 + across) ** HALF
        step = call("both", increment(abs(X + along), STATE) + across / (target + abs(X + along)), target - X)
    inside = ONE
    if rule.dimension == 1 and space.low is not None:
        inside = call("le", space.low, target)
    if rule.dimension == 1 and space.high is not None:
        inside = call("and", inside, call("le", target, space.high))
    acceptance = call("exp", call("min", 0, Differences(STATE, target, step, (space.low, space.high)).of(log_density)))
    branch = Branch(call("if", inside, acceptance, 0), target, step)
    return Kernel(space, laws, (branch,), rule.dimension, log_density)
