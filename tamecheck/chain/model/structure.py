"""Shapes of kernel that have theory of their own."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from tamecheck.chain.formula.calculus import combine, linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X


@dataclass(frozen=True)
class Walk:
    """x -> max(x + jump, least), where the jump does not depend on the state."""

    jump: Expr
    least: Fraction


def jump_of(target: Expr) -> Expr | None:
    """Z if the target is x + Z with Z free of the state."""
    jump = combine(linear_parts(target - X))
    return None if STATE in jump.names else jump


def as_walk(kernel: Kernel) -> Walk | None:
    least = kernel.space.low
    if least is None or len(kernel.branches) != 1 or any(law.names for law in kernel.noise.values()):
        return None
    (branch,) = kernel.branches
    if branch.weight != ONE or branch.target.op != "max" or num(least) not in branch.target.args:
        return None
    first, second = branch.target.args
    jump = jump_of(second if first == num(least) else first)
    return None if jump is None else Walk(jump, least)


@lru_cache(maxsize=1024)
def forgets(target: Expr) -> Expr:
    """A condition under which the target has lost the state, as at an active max(., 0).

    If every subformula that it looks into increases with x and it holds at x, then all states below x go to the
    very same place. This is the structural meeting that a sandwich needs.
    """
    if STATE not in target.names:
        return ONE
    if not target.args:
        return ZERO
    result = ONE
    for arg in target.args:
        result = call("and", result, forgets(arg))
    if target.op == "max":
        first, second = target.args
        result = call("or", result, call("and", forgets(first), call("le", second, first)))
        result = call("or", result, call("and", forgets(second), call("le", first, second)))
    return result


def may_refuse_a_fresh_start(branch: Branch) -> bool:
    """Whether the target is free of the state, and its chance depends on both the state and the noise."""
    return STATE not in branch.target.names and {STATE} < branch.weight.names


def is_even(f: Expr) -> bool:
    """Whether the state appears only as |x| or to an even power."""
    squared = f.op == "pow" and f.args[1].is_integer and f.args[1].value % 2 == 0
    if (f.op == "abs" or squared) and linear_parts(f.args[0]).keys() == {X}:
        return True
    return f != X and all(map(is_even, f.args))


def is_mirrored(kernel: Kernel) -> bool:
    """Whether the chain is Metropolis on the line with an even target, so that -x behaves as x does."""
    return kernel.log_density is not None and len(kernel.space.open_sides) == 2 and is_even(kernel.log_density)
