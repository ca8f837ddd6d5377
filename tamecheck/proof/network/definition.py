"""The definition is a Markov chain at every state: laws exist, weights are in range, and moves stay inside."""

from __future__ import annotations

from collections.abc import Sequence

from tamecheck.chain.formula.expression import ZERO, Expr, all_of, call, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.claims.wellformed import in_range
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.outcomes import require
from tamecheck.proof.steps.case_splitting import defined, is_whole


def _always(network: Network, goals: Sequence[Expr], what: str, unless: Expr = ZERO) -> None:
    noise = network.noise_of(unless, *goals)
    possible = all_of(law.possible(var(name)) for name, law in noise.items() if law.names or law.law.discrete)
    require(domain_of(network, noise).unsettled(list(goals), call("or", call("not", possible), unless)) is None, what)


def check_definition(network: Network) -> None:
    """Each requirement is proved at every state and for every possible value of the noise."""
    whole = frozenset(name for name, space in network.spaces.items() if space.integer)
    whole |= {name for name, law in network.noise.items() if law.law.discrete}
    for name, law in network.noise.items():
        for argument, kind, value in zip(law.law.arguments, law.law.ranges, law.args, strict=False):
            subject = f"the argument {argument} of {name}"
            _always(network, in_range(kind, value, law.args[0]), f"{subject} is not shown to be in range")
            counts = kind == "count" or kind.startswith("integer")
            require(not counts or is_whole(value, whole), f"{subject} is not shown to be whole; put it inside floor()")
    if not network.continuous:
        _always(network, [call("le", network.total_weight, 1)], "the probabilities are not shown to sum to at most 1")
    kind = "rate" if network.continuous else "probability"
    for number, move in enumerate(network.transitions, 1):
        _always(network, [call("le", 0, move.weight)], f"the {kind} of move {number} is not shown to be at least 0")
        changed = {name: to for name, to in zip(network.spaces, move.targets, strict=True) if to != var(name)}
        goals = [network.after(move, cut) for cut in network.region if not cut.names.isdisjoint(changed)]
        for name, target in changed.items():
            space = network.spaces[name]
            goals += space.within(target) or [defined(target)]
            failure = f"move {number} is not shown to leave {name} whole; put its formula inside floor()"
            require(not space.integer or is_whole(target, whole), failure)
        for goal in goals:
            failure = f"move {number} is not shown to stay in the state space"
            _always(network, [goal], failure, unless=call("le", move.weight, 0))
