"""On the integers: every state leads to one atom, because some word brings each other state nearer to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from tamecheck.certificate.network import Descent, Step
from tamecheck.chain.formula.expression import Expr, call, num, substitute, total, var
from tamecheck.chain.model.network import Network, Transition
from tamecheck.proof.arithmetic.exact_intervals import Span
from tamecheck.proof.network.domains import covering, domain_of
from tamecheck.proof.network.identity import check_nonnegative, of_formula
from tamecheck.proof.outcomes import require, spend
from tamecheck.proof.steps.case_splitting import Domain

_STEP_WORK = 200


def transition_of(network: Network, move: int | str) -> Transition:
    if move == "stay" and not network.continuous:
        return Transition(num(1), 1 - network.total_weight, tuple(map(var, network.spaces)))
    require(isinstance(move, int) and 1 <= move <= len(network.transitions), f"there is no move {move} here")
    return network.transitions[int(move) - 1]


def noise_ranges(network: Network, step: Step, *used: Expr | Transition, but: Sequence[str] = ()) -> dict[str, Span]:
    """One whole value for discrete noise, and a range of some length for the rest."""
    ranges = {}
    for name, law in network.noise_of(*used).items():
        if name in but:
            continue
        require(name in step.noise, f"a step gives no range for {name}")
        low, high = map(Fraction, step.noise[name])
        require(low == high and low.denominator == 1 if law.law.discrete else low < high, f"{name} has no chance there")
        ranges[name] = Span.between(low, high)
    return ranges


@dataclass
class Path:
    """A word followed from a state given by formulas. It has a positive chance if the conditions hold for all the
    noise in `ranges`, in which each step has variables of its own."""

    network: Network
    state: dict[str, Expr]
    conditions: list[Expr] = field(default_factory=list)
    ranges: dict[Expr, Span] = field(default_factory=dict)

    def follow(self, word: Sequence[Step]) -> Path:
        for step in word:
            for _ in range(step.times):
                self._take(step)
        return self

    def _take(self, step: Step) -> None:
        spend(_STEP_WORK)
        require(not step.aim, "only a funnel's steps can aim")
        move, values = transition_of(self.network, step.move), dict(self.state)
        for name, span in noise_ranges(self.network, step, move).items():
            values[name] = num(Fraction(span.lo)) if span.is_point else var(f"{name} {len(self.ranges)}")
            self.ranges |= {} if span.is_point else {values[name]: span}
            self.conditions.append(substitute(self.network.noise[name].possible(var(name)), values))
        self.conditions += [substitute(move.when, values), substitute(call("lt", 0, move.chance), values)]
        self.state = {name: substitute(to, values) for name, to in zip(self.state, move.targets, strict=True)}

    def over(self, states: Domain) -> Domain:
        return Domain({**states.ranges, **self.ranges}, states.whole, states.continuous)


def distance(state: dict[str, Expr], atom: Sequence[Fraction], weights: Sequence[int]) -> Expr:
    return total(w * abs(value - a) for value, a, w in zip(state.values(), atom, weights, strict=True))


def approach(network: Network, word: Sequence[Step], atom: Sequence[Fraction], weights: Sequence[int]) -> Path:
    """The word's path from any state, with the further condition that it ends nearer the atom."""
    start = {name: var(name) for name in network.spaces}
    path = Path(network, start).follow(word)
    moved = [weight * (path.state[name] != var(name)) for name, weight in zip(start, weights, strict=True)]
    path.conditions.append(call("lt", distance(path.state, atom, moved), distance(start, atom, moved)))
    return path


def length(word: Sequence[Step]) -> int:
    return sum(step.times for step in word)


def atom_of(network: Network, claim: Descent) -> tuple[Fraction, ...]:
    atom = tuple(map(Fraction, claim.atom))
    require(len(atom) == len(claim.weights) == len(network.spaces) and atom in network, "the atom is not a state")
    return atom


def check_descent(network: Network, claim: Descent) -> None:
    """Every state leads to the atom, as the distance is a whole number that each leg lowers. So the chain is
    irreducible, and each finite set is petite."""
    require(network.integer, "a descent needs integer states")
    atom, start = atom_of(network, claim), {name: var(name) for name in network.spaces}
    for part, leg in covering(domain_of(network), claim.legs, frozenset(network.spaces)):
        if leg.word:
            path = approach(network, leg.word, atom, claim.weights)
            holds = path.over(part).unsettled(path.conditions) is None
            require(
                holds, f"a word is not shown to lead nearer the atom where {' and '.join(leg.given) or 'it starts'}"
            )
        else:
            check_nonnegative(part, of_formula(-distance(start, atom, claim.weights)), leg.arrived, "being at the atom")


def period_divides(network: Network, claim: Descent) -> int:
    """The greatest common divisor of the loops' lengths, or 0 if there is no loop. Seen at whole times, a chain in
    continuous time may stay put."""
    atom = atom_of(network, claim)
    for loop in claim.loops:
        path = Path(network, dict(zip(network.spaces, map(num, atom), strict=True))).follow(loop)
        back = [call("eq", value, a) for value, a in zip(path.state.values(), atom, strict=True)]
        holds = loop and path.over(domain_of(network)).unsettled([*path.conditions, *back]) is None
        require(holds, "a loop is not shown to return to the atom")
    return 1 if network.continuous else math.gcd(*map(length, claim.loops))


def descent_order(network: Network, claim: Descent, reach: Sequence[Fraction]) -> int:
    """If the chain is aperiodic, it can be at the atom at any time from this one on, from every state with each
    |variable| within its reach. Each time past (shortest loop) * (longest loop) is a sum of loops."""
    if network.continuous:
        return 1
    farthest = sum(w * (r + abs(a)) for w, r, a in zip(claim.weights, reach, atom_of(network, claim), strict=True))
    loops = [length(loop) for loop in claim.loops]
    return math.ceil(farthest) * max(length(leg.word) for leg in claim.legs) + min(loops) * max(loops)
