"""A coin that comes with a move: it shows heads and the state y with chance P(x, dy) V(y) / mass(x).

A flip picks a part by its mass, and then a point (noise, level) uniformly under the part's envelope. It is heads if the
level is below the sum of weight * V(target) over the part's moves. Points are proposed under a sum of size-biased laws,
which is itself the envelope if no closer one has a known mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.enclosure import Enclosure, each_of
from tamecheck.chain.bounding.majorants import Majorants, Proposal
from tamecheck.chain.bounding.means import in_powers_about, mean_of
from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.bounding.tilts import far_centre
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, kernel_of
from tamecheck.chain.model.network import Network, Transition, network_of

# Moves by their places from 0, and a bound for all noise on the sum of their weight * (V(target) - V).
Envelope = tuple[tuple[int, ...], Expr]


@dataclass(frozen=True)
class CoinPart:
    moves: tuple[Transition, ...]
    mass: Expr
    proposals: tuple[Proposal, ...] = ()  # none for a move that is always heads, as noise has no say in V(target)
    envelope: Expr | None = None
    exact: bool = False  # the envelope is weight * V(target) itself


@dataclass(frozen=True)
class Coin:
    network: Network
    parts: tuple[CoinPart, ...]  # none for Metropolis with a bounded proposal, where a flip is a plain step
    mass: Expr

    @property
    def tight(self) -> bool:
        """Whether the mass is the very sum that the drift bounds, so that no factory is needed."""
        return bool(self.parts) and all(part.envelope or not part.proposals for part in self.parts)


def as_network(chain: Chain) -> Network:
    """A Metropolis rule becomes one move; in R^d it is that of the norm."""
    if chain.moves:
        return network_of(chain)
    kernel = kernel_of(chain)
    noise = {f"{name} proposed": law for name, law in kernel.noise.items()}
    names = {STATE: var(chain.variable)} | {name: var(f"{name} proposed") for name in kernel.noise}
    (branch,) = kernel.branches
    move = Transition(ONE, substitute(branch.weight, names), (substitute(branch.target, names),))
    return Network({chain.variable: kernel.space}, (), noise, (move,), continuous=False)


def coin_for(chain: Chain, scale: Expr, envelopes: Sequence[Envelope] = ()) -> Coin:
    """`envelopes` are those by which the drift was proved. Raises NoBound."""
    network = as_network(chain)
    if chain.metropolis and (reach := chain.metropolis.proposal.support[1]):
        return Coin(network, (), _highest_within(network, scale, reach))
    parts, moves = _Parts(network, scale), dict(enumerate(network.transitions))
    found: list[CoinPart] = []
    for places, bound in envelopes:
        if group := parts.under_envelope([moves[place] for place in places], bound):
            found.append(group)
            moves = {place: move for place, move in moves.items() if place not in places}
    rest = list(moves.values())
    if not network.continuous and not any(move.probability is None and move.when is ONE for move in chain.moves):
        rest.append(Transition(ONE, 1 - network.total_weight, tuple(map(var, network.spaces))))
    found += [parts.exact(move) or parts.loose(move) for move in rest if move.weight is not ZERO]
    return Coin(network, tuple(found), total(part.mass for part in found))


def _highest_within(network: Network, scale: Expr, reach: Expr) -> Expr:
    """At least V at every state within reach of this one."""
    ((name, space),) = network.spaces.items()
    low, high = var(name) - reach, var(name) + reach
    low = low if space.low is None else call("max", low, space.low)
    high = high if space.high is None else call("min", high, space.high)
    ends = Enclosure(Ranges(network.spaces, {})).ends(scale, {name: (low, high)})
    if ends.sound is not ONE:
        raise NoBound("the scale is not shown to be bounded within a step")
    return ends.hi


def _where_taken(weight: Expr, value: Expr) -> Expr:
    """weight * value, where the value need not be defined if the weight is 0."""
    if weight.op == "if" and weight.args[2] is ZERO:
        return call("if", weight.args[0], _where_taken(weight.args[1], value), 0)
    return call("if", call("lt", 0, weight), weight * value, 0)


class _Parts:
    def __init__(self, network: Network, scale: Expr) -> None:
        self.network, self.scale = network, scale
        self.ranges = Ranges(network.spaces, network.noise)
        self.centres = {name: centre for name, law in network.noise.items() if (centre := far_centre(law))}

    def _mean(self, f: Expr) -> Expr | None:
        return mean_of(f, self.network.noise, self.ranges)

    def _above(self, f: Expr, when: Expr = ONE) -> tuple[Proposal, ...]:
        if self.centres:
            with suppress(NoBound):
                return tuple(Majorants(self.network.noise, self.ranges, self.centres).proposals(f, when))
        return tuple(Majorants(self.network.noise, self.ranges, {}).proposals(f, when))

    def _proposals(self, move: Transition, value: Expr) -> tuple[Proposal, ...]:
        """Above the move's weight times the value."""
        weight = ONE if self.network.noise_of(move.weight) else move.weight
        proposals = self._above(value, each_of(move.when, call("lt", 0, move.chance)))
        return tuple(replace(proposal, factor=weight * proposal.factor) for proposal in proposals)

    def exact(self, move: Transition) -> CoinPart | None:
        """If the mean of weight * V(target) is known."""
        value = self.network.after(move, self.scale)
        term = _where_taken(move.weight, value)
        if not self.network.noise_of(term):
            return CoinPart((move,), term)
        if not (mean := self._mean(term)):
            return None
        return CoinPart((move,), mean, self._proposals(move, in_powers_about(value, self.centres)), term, exact=True)

    def loose(self, move: Transition) -> CoinPart:
        proposals = self._proposals(move, self.network.after(move, self.scale))
        return CoinPart((move,), total(proposal.mass for proposal in proposals), proposals)

    def under_envelope(self, moves: list[Transition], bound: Expr) -> CoinPart | None:
        envelope = bound + total(move.weight for move in moves) * self.scale
        if not (mean := self._mean(envelope)):
            return None
        return CoinPart(tuple(moves), mean, self._above(in_powers_about(envelope, self.centres)), envelope)
