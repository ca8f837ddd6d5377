"""From a drift to choices of epsilon and B, each with the weights that make (F) hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tamecheck.certificate.recursive import IdentityDrift, LineDrift, Recursive, Weights, Window, formulas_of
from tamecheck.chain.bounding.coin import as_network, coin_for
from tamecheck.chain.formula.expression import ONE, ZERO, Expr
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.arithmetic.rounding import power, round_down, round_up, text
from tamecheck.proof.outcomes import spend
from tamecheck.proof.recursive.machine import Machine, work_of
from tamecheck.proof.recursive.outside import least_beyond, least_outside

Corners = tuple[tuple[Fraction, Fraction], ...]
Population = Sequence[tuple[float, Sequence[float]]]  # a sketch of the stationary law: chances, and states

_EPSILONS = (0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
# How much more drift there is than (F) uses. A factory lives on the difference.
_TIGHT_MARGIN, _FACTORY_MARGIN = 1.01, 1.4
_FLIPS = 7  # a linear factory takes about this many, times (C - 1) / slack
_ROOM_TO_BEND = 8  # V is bent where f is this many times what (F) needs
_NEAR, _FAR = np.geomspace(1e-2, 1e4, 460), np.geomspace(1.1e4, 1e180, 700)
_SIZES = np.concatenate([np.geomspace(1e-12, 9e-3, 100), _NEAR, _FAR])
_ENDS = {  # those tried for B, on the integers and on the reals
    True: np.unique(np.ceil(np.concatenate([-_SIZES[_SIZES < 1e14], [0], _SIZES[_SIZES < 1e14]]))),
    False: np.concatenate([-_SIZES[::-1], [0], _SIZES]),
}


@dataclass(frozen=True)
class Plan:
    claim: Recursive
    steps: float  # the predicted mean for a draw
    step_cost: float  # of one of those, in plain steps of the chain

    @property
    def cost(self) -> float:
        return self.steps * self.step_cost


class _Profile:
    """How large a formula is beyond each end that B might have."""

    def __init__(self, network: Network, f: Expr, centre: Fraction = Fraction(0)) -> None:
        self.centre = centre
        self.spaces, self._beyond = network.spaces, dict[tuple[str, int], tuple[Array, Array]]()
        for name, space in network.spaces.items():
            for side in (-1, 1):
                ends = _ENDS[space.integer][::side]
                self._beyond[name, side] = (
                    ends,
                    least_beyond(network, f, name, side, ends + float(centre) + side * space.integer),
                )

    def _end(self, name: str, side: int, level: float) -> Fraction | None:
        space, (tried, least) = self.spaces[name], self._beyond[name, side]
        last, enough = space.low if side < 0 else space.high, tried[least > level]
        if not len(enough):
            return last
        end = self.centre + side * round_up(side * float(enough[0]), 15 if space.integer else 3)
        return end if last is None or side * end < side * last else last

    def box_below(self, level: float) -> Corners | None:
        """A box outside which the formula is above the level."""
        box = []
        for name in self.spaces:
            low, high = self._end(name, -1, level), self._end(name, 1, level)
            if low is None or high is None or low > high:
                return None
            box.append((low, high))
        return tuple(box)


@dataclass(frozen=True)
class Candidate:
    epsilon: Fraction
    box: Corners
    offer: Offer | None = None
    factor: Fraction = Fraction(0)

    @property
    def size(self) -> float:
        return float(sum(high - low for low, high in self.box))

    def claim(self, length: Fraction, window: Window | None = None, phases: Sequence[str] = ()) -> Recursive:
        return Recursive(
            epsilon=text(self.epsilon),
            box=[(text(low), text(high)) for low, high in self.box],
            length=text(length),
            weights=self.offer.weights(self) if self.offer else None,
            window=window,
            phases=list(phases),
        )

    def run_steps(self, population: Population) -> float:
        """The mean steps of the weighted runs, for each call of the sampler."""
        return self.offer.run_steps(self, population) if self.offer else 0.0


def whole_space(chain: Chain) -> Candidate | None:
    """B may be every state, if the space is bounded."""
    box = _Profile(as_network(chain), ZERO).box_below(1)
    return Candidate(Fraction(0), box) if box else None


class Offer:
    """A proved drift. B must hold `core`, if that is given. Raises NoBound if no weighted move can be made."""

    def __init__(
        self, chain: Chain, record: LineDrift | IdentityDrift, core: Corners | None = None, even: bool = False
    ) -> None:
        self.record, self.core, self.even = record, core, even
        self.network, self.drift = as_network(chain), formulas_of(record, chain)
        self.coin = coin_for(chain, self.drift.V, self.drift.envelopes)
        self.margin = _TIGHT_MARGIN if self.coin.tight else _FACTORY_MARGIN
        self._surveyed: tuple[Population, Array] | None = None

    @cached_property
    def candidates(self) -> list[Candidate]:
        low, high = self.core[0] if self.core else (0, 0)
        # Far from 0, the ends that are tried must be fine beside the chain's own range.
        centre = Fraction(round(low) if low > 0 else round(high) if high < 0 else 0)
        profile, b = _Profile(self.network, self.drift.f, centre), float(self.drift.b)
        levels = (b * self.margin**2 * (1 - e) / e + float(self.drift.b_outside) for e in _EPSILONS)
        boxes = (self._with_core(profile.box_below(level)) for level in levels)
        return [candidate for box in dict.fromkeys(boxes) if box for candidate in self.on(box)]

    def _with_core(self, box: Corners | None) -> Corners | None:
        if box and self.core:
            box = tuple((min(a[0], b[0]), max(a[1], b[1])) for a, b in zip(box, self.core, strict=True))
        if box and self.even:
            box = tuple((-max(-low, high), max(-low, high)) for low, high in box)
        return box

    def on(self, box: Corners) -> Iterator[Candidate]:
        """With the least epsilon that this B allows, if there is one."""
        fall = least_outside(self.network, self.drift.f, box) - float(self.drift.b_outside)
        if not 0 < fall < math.inf:
            return
        rise, fall = float(self.drift.b) * self.margin, fall / self.margin
        share = Fraction(rise) / (Fraction(rise) + Fraction(fall))
        epsilon = round_up(share, 3) if share < 0.5 else 1 - round_down(1 - share, 3)
        yield Candidate(epsilon, box, self, round_down(float(epsilon) / rise, 4))

    def _bend(self, candidate: Candidate) -> Fraction:
        needed = 1 / candidate.factor + self.drift.b_outside + self.drift.shift
        return round_up(power(max(_ROOM_TO_BEND * needed / self.drift.c, Fraction(1)), 1 / self.drift.alpha), 2)

    def weights(self, candidate: Candidate) -> Weights:
        return Weights(factor=text(candidate.factor), bend=text(self._bend(candidate)), drift=self.record)

    def _survey(self, population: Population) -> Array:
        """For each state: its chance, V, the total rate, f and the coin's mass."""
        if self._surveyed is None or self._surveyed[0] is not population:
            machine, rate = (
                Machine(self.network.spaces, {}),
                self.network.total_weight if self.network.continuous else ONE,
            )
            program, rows = machine.program([self.drift.V, rate, self.drift.f, self.coin.mass]), []
            spend(len(population) * work_of(program[0]))
            for chance, state in population:
                machine.cells[: len(state)] = state
                rows.append([chance, *machine.values(program)])
            self._surveyed = population, np.array(rows, float).T
        return self._surveyed[1]

    def run_steps(self, candidate: Candidate, population: Population) -> float:
        chance, v, rate, f, mass = self._survey(population)
        factor, epsilon, states = (
            float(candidate.factor),
            float(candidate.epsilon),
            np.array([x for _, x in population]),
        )
        low, high = np.array(candidate.box, float).T
        stop = 1 - ((low <= states) & (states <= high)).all(axis=1)
        room = factor * rate * v + epsilon - stop
        spare = epsilon - stop + factor * (f - np.where(stop, float(self.drift.b_outside), float(self.drift.b)))
        flips = 1 + _FLIPS * np.maximum(factor * mass - room, 0) / spare
        visits = chance * (
            factor * rate * np.minimum(v, float(min(self._bend(candidate), Fraction(10**300)))) + epsilon
        )
        steps = float(np.nansum(visits * flips))
        return steps if steps >= 0 and self._bend(candidate) < 10**250 else math.inf
