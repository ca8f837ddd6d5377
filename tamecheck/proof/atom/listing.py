"""Every outcome of one step from each of finitely many integer states, with its weight enclosed."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tamecheck.chain.formula.expression import Expr, all_of, var
from tamecheck.chain.model.network import Network, Transition
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import ONE, ZERO, Array, Intervals, choose, where
from tamecheck.proof.outcomes import require, spend

MOST_ENTRIES = 6_000_000  # of any one array
Listed = Mapping[str, tuple[int, int]]  # for each noise variable, its first and last listed value


def values_at(network: Network, states: Array) -> CellValues:
    """Evaluates formulas at states, whose variables lie along the last axis."""
    columns = np.moveaxis(states.astype(float), -1, 0)
    return CellValues(
        {var(name): Intervals.exactly(column, True) for name, column in zip(network.spaces, columns, strict=True)}
    )


def spread(value: Intervals, shape: tuple[int, ...]) -> Intervals:
    return value.map(lambda end: np.broadcast_to(end, shape))


def grid(ends: Sequence[tuple[int, int]]) -> Array:
    """All the integer points of a box, a row each, with the last variable changing fastest."""
    count = math.prod(max(high - low + 1, 0) for low, high in ends)
    require(count * len(ends) <= MOST_ENTRIES, "too many states would have to be listed")
    spend(count * len(ends) / 50)
    axes = np.meshgrid(*(np.arange(low, high + 1) for low, high in ends), indexing="ij")
    return np.stack(axes, axis=-1).reshape(count, len(ends))


class Positions:
    """Finds states in a list of them."""

    def __init__(self, states: Array) -> None:
        self.low, self.high = states.min(axis=0), states.max(axis=0)
        require(math.prod(map(int, self.high - self.low + 1)) < 2**52, "the states are too far apart")
        keys = self._keys(states)
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]
        require((np.diff(self._sorted) > 0).all(), "a state is listed twice")

    def _keys(self, states: Array) -> Array:
        places = np.moveaxis(states - self.low, -1, 0)
        return np.ravel_multi_index(tuple(places), tuple(self.high - self.low + 1), mode="clip")

    def __call__(self, states: Array) -> Array:
        """The position of each state, or -1 if it is not listed."""
        spend(states.size / 20)
        keys = self._keys(states)
        nearest = np.minimum(np.searchsorted(self._sorted, keys), len(self._sorted) - 1)
        found = (self._sorted[nearest] == keys) & ((states >= self.low) & (states <= self.high)).all(axis=-1)
        return np.where(found, self._order[nearest], -1)


@dataclass(frozen=True)
class Outcomes:
    """Of one move. Rows are states, and columns are the listed values of the move's noise."""

    weight: Intervals  # the move's weight times the chance of that noise
    targets: Array  # with the variables along a third axis; the state itself where the weight is 0
    unlisted: Intervals | None  # for each state, at least the weight of the other values; None if there are none


def outcomes_of(network: Network, move: Transition, states: Array, listed: Listed) -> Outcomes:
    """Encloses the weight of each listed value of the noise at each state, and bounds from above what is unlisted."""
    laws = network.noise_of(move)
    require(all(law.law.discrete and name in listed for name, law in laws.items()), "a move's noise is not listed")
    noise = grid([listed[name] for name in laws]) if laws else np.zeros((1, 0))
    shape = (len(states), len(noise))
    require(0 < math.prod(shape) * states.shape[1] <= MOST_ENTRIES, "the noise has too many values to list")
    at = values_at(network, states[:, None, :])
    at.known |= {
        var(name): Intervals.exactly(noise[None, :, axis].astype(float), True) for axis, name in enumerate(laws)
    }
    mass = ONE
    for name, law in laws.items():
        mass = mass * choose(at.truth(law.possible(var(name))), at(law.log_density(var(name))).exp(), ZERO)
    own = at(move.weight).maximum(ZERO)
    weight = spread(where((mass.hi > 0) & (own.hi > 0), mass * own, ZERO), shape)
    targets, used = _targets(network, [spread(at(target), shape) for target in move.targets], weight.hi > 0)
    outcome = Outcomes(where(used, weight, ZERO), np.where(used[..., None], targets, states[:, None, :]), None)
    if all(_all_listed(at, law.support, listed[name]) for name, law in laws.items()):
        return outcome
    # A weight that uses noise is a probability.
    most = ONE if network.noise_of(move.weight) else spread(own, shape).take(np.asarray(0))
    return Outcomes(outcome.weight, outcome.targets, (ONE - spread(mass, shape).sum(axis=1)).maximum(ZERO) * most)


def _targets(network: Network, enclosures: list[Intervals], used: Array) -> tuple[Array, Array]:
    """Targets are whole, so an enclosure that holds one whole number gives the target. One outside the state
    space has the weight 0, however that weight was rounded."""
    low = np.stack([np.ceil(np.where(used, target.lo, 0)) for target in enclosures], axis=-1)
    high = np.stack([np.floor(np.where(used, target.hi, 0)) for target in enclosures], axis=-1)
    require(((low == high) & (np.abs(low) < 2**52)).all(), "a move's target is not known exactly")
    outside = values_at(network, low).truth(network.inside()).refuted
    return low.astype(np.int64), used & ~np.asarray(outside)


def _all_listed(at: CellValues, support: tuple[Expr | None, Expr | None], listed: tuple[int, int]) -> bool:
    low, high = support
    return (
        low is not None and high is not None and bool(at(low).lo.min() >= listed[0] and at(high).hi.max() <= listed[1])
    )


def in_network(network: Network, states: Array) -> Array:
    """Those of these points that are not shown to be outside the region."""
    return states[~np.broadcast_to(values_at(network, states).truth(all_of(network.region)).refuted, len(states))]
