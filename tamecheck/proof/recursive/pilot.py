"""The one statistical claim: a box closes within a block with a chance above epsilon.

Blocks are simulated, and a gambler bets on their closing at odds that are fair at the chance epsilon. If the true
chance is no more than that, the fortune is a supermartingale, so by Ville's inequality it ever grows by a factor F
with a chance of at most 1 / F.
"""

from __future__ import annotations

import math
from bisect import bisect
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate, chain, islice

import numpy as np

from tamecheck.chain.bounding.box_chain import RATE_GROWTH, BoxChain, Corners
from tamecheck.proof.outcomes import Unproved, remembered, spend
from tamecheck.proof.recursive.machine import WORK_AN_OPERATION, Machine, work_of
from tamecheck.proof.recursive.pilot_noise import endless, stream

PILOT_SEED = 0  # the search tunes a plan on other seeds
# The search tries fewer than ten plans, so all their errors together stay below 1e-30.
_LOG_FORTUNE = 31 * math.log(10)
_LOG_RUIN = -12.0  # the claim is given up once the fortune has fallen this far
_MOST_TRIALS = 2_000_000
_OVERHEAD = 3 * WORK_AN_OPERATION  # of a step
_LOOKS = 32  # whether the box has closed is asked each time that its steps have grown by one part in this many


class _GivenUp(Exception):
    pass


def _give_up_if(useless: bool, _: object) -> None:
    if useless:
        raise _GivenUp


class BoxRuns:
    """Runs a box chain by the sampler's rules, with other random numbers."""

    def __init__(self, boxes: BoxChain, seed: int) -> None:
        self.boxes, self.steps, self._rng = boxes, 0, np.random.default_rng(seed)
        streams = {name: stream(self._rng, law) for name, law in boxes.noise.items()}
        self.machine = machine = Machine(boxes.spaces, streams)
        looks, (useless,) = machine.program([boxes.useless])
        looks += [(_give_up_if, useless, useless, useless)] if looks else []
        self._events = [machine.assignment(event.updates) + looks for event in boxes.events]
        self._weights = machine.program(event.weight for event in boxes.events)
        self._closed, self._point = machine.program([boxes.closed]), machine.program(boxes.point)
        self._useless = machine.program([boxes.useless])
        self._uniforms = endless(self._rng.random)
        self._waits = endless(self._rng.standard_exponential if boxes.continuous else np.ones)
        self._varying = bool(self._weights[0])
        if not self._varying:
            chances = np.array(machine.values(self._weights), float) / (self.total_weight() or 1)
            chosen = endless(lambda size: np.cumsum(chances[:-1]).searchsorted(self._rng.random(size), "right"))
            self._coming = map(self._events.__getitem__, map(int, chosen))
        mean_event = sum(map(work_of, self._events)) / len(self._events)
        self.work_a_step = mean_event + (work_of(self._weights[0]) + 5 * _OVERHEAD if self._varying else _OVERHEAD)

    def start(self, corners: Corners) -> None:
        values = self.boxes.start(corners)
        self.machine.cells[: len(values)] = map(float, values)
        self._rate_limit = RATE_GROWTH * self.total_weight()

    def total_weight(self) -> float:
        return sum(self.machine.values(self._weights))

    def point(self) -> list[float]:
        return self.machine.values(self._point)

    def advance(self, steps: int, time: float, horizon: float) -> tuple[float, bool]:
        """The time of the last event made, which is infinite if the box was given up; and whether all were made."""
        spend(steps * self.work_a_step + 10 * _OVERHEAD)
        try:
            return (self._at_varying_rates if self._varying else self._at_constant_rates)(steps, time, horizon)
        except _GivenUp:
            return math.inf, False

    def _at_constant_rates(self, steps: int, time: float, horizon: float) -> tuple[float, bool]:
        total = self.total_weight() if self.boxes.continuous else 1.0
        _give_up_if(not total > 0, None)
        waited = list(accumulate(islice(self._waits, steps), initial=0.0))
        made = max(bisect(waited, (horizon - time) * total) - 1, 0)
        self.steps += made
        self.machine.run(chain.from_iterable(islice(self._coming, made)))
        return time + waited[made] / total, made == steps

    def _at_varying_rates(self, steps: int, time: float, horizon: float) -> tuple[float, bool]:
        for wait, uniform in islice(zip(self._waits, self._uniforms, strict=True), steps):
            *edges, total = accumulate(self.machine.values(self._weights))
            _give_up_if(not 0 < total <= self._rate_limit, None)
            if time + wait / total > horizon:
                return time, False
            time, self.steps = time + wait / total, self.steps + 1
            self.machine.run(self._events[bisect(edges, uniform * total)])
        return time, True

    def closing_time(self, corners: Corners, horizon: float, hopeless: Callable[[int], bool] | None = None) -> float:
        """A time by which a box from these corners has closed, or infinity if it is not seen to by the horizon."""
        self.start(corners)
        time, going, first = 0.0, True, self.steps
        while time < math.inf and not self.machine.values(self._useless)[0]:
            if self.machine.values(self._closed)[0]:
                return time
            if not going or (hopeless and hopeless(self.steps - first)):
                break
            spend(work_of(self._closed[0]) + 2 * _OVERHEAD)
            time, going = self.advance(1 + (self.steps - first) // _LOOKS, time, horizon)
        return math.inf


def winnings(epsilon: float) -> tuple[float, float]:
    """The change in the logarithm of the fortune when a block closes, and when it does not."""
    kept = 1 / 4  # of the fortune; the rest is staked
    return math.log(kept + (1 - kept) / epsilon) if epsilon else math.inf, math.log(kept)


def trials_needed(epsilon: float, chance: float) -> float:
    """Roughly, if blocks close with this chance."""
    won, lost = winnings(epsilon)
    gain = chance * won + (1 - chance) * lost
    return max(_LOG_FORTUNE / gain, 1 / chance) if gain > 0 else math.inf


@remembered(4)
def check_by_pilot(boxes: BoxChain, corners: Corners, length: Fraction, epsilon: Fraction) -> None:
    runs, fortune, (won, lost) = BoxRuns(boxes, PILOT_SEED), 0.0, winnings(float(epsilon))
    for _ in range(_MOST_TRIALS):
        spend(4 * _OVERHEAD * len(boxes.spaces))
        fortune += won if runs.closing_time(corners, float(length)) < math.inf else lost
        if fortune >= _LOG_FORTUNE:
            return
        if fortune < _LOG_RUIN * (1 if epsilon else 4):
            break
    raise Unproved("in the pilot run, blocks do not close often enough")
