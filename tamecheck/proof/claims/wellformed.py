"""The definition is a Markov chain at every state: laws exist, probabilities add up, moves stay inside."""

from __future__ import annotations

from tamecheck.chain.formula.expression import Expr, all_of, call
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, Kernel, X, in_kernel_terms
from tamecheck.proof.outcomes import remembered, require
from tamecheck.proof.steps.case_splitting import check_everywhere, defined, is_whole


def _is_whole(kernel: Kernel, f: Expr) -> bool:
    whole = {name for name, law in kernel.noise.items() if law.law.discrete}
    return is_whole(f, whole | {STATE} if kernel.space.integer else whole)


def in_range(kind: str, value: Expr, first: Expr) -> list[Expr]:
    """The conditions that put a law's argument in its range, apart from being whole. `first` is the first argument."""
    return {
        "positive": [call("lt", 0, value)],
        "nonnegative": [call("le", 0, value)],
        "count": [call("le", 0, value)],
        "probability": [call("le", 0, value), call("le", value, 1)],
        "success": [call("lt", 0, value), call("le", value, 1)],
        "above-one": [call("lt", 1, value)],
        "above-first": [call("lt", first, value)],
        "integer-from-first": [call("le", first, value)],
    }.get(kind, [defined(value)])


@remembered(2)
def check_definition(chain: Chain, kernel: Kernel) -> None:
    """At every state each law's arguments are in range, the weights are at least 0 and sum to at most 1, and a
    branch of positive weight lands in the space. For Metropolis: the proposal is symmetric and the density has a
    value."""
    laws = {"the proposal": chain.metropolis.proposal} if chain.metropolis else chain.noise
    for name, law in laws.items():
        args = [in_kernel_terms(chain, arg) for arg in law.args]
        for argument, kind, value in zip(law.law.arguments, law.law.ranges, args, strict=False):
            check_everywhere(
                kernel,
                in_range(kind, value, args[0]),
                f"the argument {argument} of {name} is not shown to be in range",
            )
            whole = (kind != "count" and not kind.startswith("integer")) or _is_whole(kernel, value)
            require(whole, f"the argument {argument} of {name} is not shown to be whole; put it inside floor()")
    if kernel.log_density is not None:
        proposal = kernel.noise["z0"]
        require(proposal.symmetric and not proposal.names, "the proposal is not symmetric")
        require(proposal.law.discrete or not kernel.space.integer, "the proposal leaves the integers")
        check_everywhere(
            kernel, [defined(kernel.log_density)], "the log density is not shown to be defined", almost_everywhere=True
        )
        return
    check_everywhere(kernel, [call("le", 0, kernel.stay)], "the probabilities are not shown to sum to at most 1")
    for number, branch in enumerate(kernel.branches, start=1):
        move, space, target = f"move {number}", kernel.space, branch.target
        check_everywhere(
            kernel, [call("le", 0, branch.weight)], f"the probability of {move} is not shown to be at least 0"
        )
        unused, leaves = call("le", branch.weight, 0), f"{move} is not shown to stay in the state space"
        check_everywhere(kernel, space.within(target) or [defined(target)], leaves, unless=unused)
        if chain.space.has_open_end:
            at_an_end = call("not", all_of(chain.space.within(X)))
            check_everywhere(kernel, chain.space.within(target), leaves, unless=call("or", at_an_end, unused))
        whole = not space.integer or _is_whole(kernel, target)
        require(whole, f"{move} is not shown to land on an integer; put its `to` inside floor()")


def check_scale(kernel: Kernel, scale: Expr) -> None:
    """V has a value, and is at least 1, at every state."""
    check_everywhere(kernel, [call("le", 1, scale)], "V >= 1 is not shown")


def increases(kernel: Kernel, f: Expr) -> bool:
    """Whether f and each of its subformulas is proved not to decrease with the state, for every value of the noise."""
    if STATE not in f.names or f.op == "var":
        return True
    if not all(increases(kernel, arg) for arg in f.args):
        return False
    if f.op in ("add", "min", "max", "floor", "ceil", "exp", "log"):
        return True
    if f.op not in ("sub", "mul", "div", "pow") or (f.op != "mul" and STATE in f.args[1].names):
        return False
    a, b = f.args
    factors = [a, b] if f.op == "pow" or STATE in a.names & b.names else [b if STATE in a.names else a]
    if f.op != "sub":
        check_everywhere(kernel, [call("le", 0, factor) for factor in factors], "a factor may be negative")
    return True


def check_monotone(kernel: Kernel) -> None:
    """What a sandwich needs: shared noise keeps paths in order, above a least state."""
    require(kernel.space.low is not None and kernel.log_density is None, "a sandwich needs a least state")
    require(not any(law.names for law in kernel.noise.values()), "a law depends on the state")
    for branch in kernel.branches:
        require(STATE not in branch.weight.names, "a probability depends on the state")
        require(increases(kernel, branch.target), "a move is not shown to increase with the state")
