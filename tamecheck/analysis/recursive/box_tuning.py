"""Chooses B and a block's length from a few simulated boxes. The pilot run then judges the choice afresh."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tamecheck.analysis.recursive.candidates import Candidate, Corners, Plan, Population
from tamecheck.chain.bounding.box_chain import BoxChain
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.arithmetic.rounding import round_up
from tamecheck.proof.outcomes import MILLION, Unproved, current_effort, require
from tamecheck.proof.recursive.pilot import PILOT_SEED, BoxRuns, check_by_pilot, trials_needed

# Work: for a first look at a box, for the box chosen, and for a pilot run that is easy or barely affordable.
_GLANCE, _STUDY, _EASY_PILOT, _MOST_PILOT = 30_000, 120_000, 600_000, 15 * MILLION
_MOST_ROOM, _USUAL_VARIABLES = 8, 10  # more variables, or more effort, multiply the affordable work by up to the first
_FEWEST_PILOT_TRIALS = 6
_MOST_RUNS, _MOST_LOOKS = 48, 3
_PATIENCE = 15_000  # steps after which a box that has stopped shrinking is given up
_USUAL_SPREAD, _SPREAD_WEIGHT = 0.35, 0.3  # of the logarithm of a closing time, and the runs that this counts as
_USUAL_GROWTH, _GROWTH_DOUBT = 0.7, 0.4  # a closing time is first guessed to grow as about this power of B's size
_SKETCH = 100, 20  # states in a sketch of the stationary law, and steps between them
_QUANTILES = np.arange(0, 4.1, 0.1)  # of the normal law, at which a block might end
# A compiled step of a box, in plain steps: in discrete and in continuous time, and then for its formulas' work.
_STEP_COST, _WORK_A_PLAIN_STEP = (1.0, 2.2), 5
_FIRST_PICK = 0.9  # the chance of closing that is assumed before any box has been run
_INSENSITIVE = 0.15  # a growth below this says that the chain contracts, so that a smaller B would gain little
_SHRINKAGE, _STALLED = 0.01, 6  # a box has stalled if its log width has not fallen so far since 1 / _STALLED of its run
_STEPS_TO_START = 20  # what setting a box up costs
_EASY_VARIABLES, _EASY_GROWTH = 3, 1.5  # beyond so many variables, an easy pilot grows as this power of their number
_ROOM_AFTER_FIRST = 8  # once one box has closed, others may take this many times its allowance of steps
_LEAST_MARGIN = 0.01  # of the assumed chance of closing over epsilon
_ABOVE_ZERO, _TINY = 1e-9, 1e-300  # keep logarithms finite


class TooSlow(Unproved):
    """The box was still shrinking when its steps ran out, so a smaller one might do."""


@dataclass
class _Runs:
    """From one box. Those that closed give their time, their steps, and their total rate at the end."""

    log_size: float
    closed: list[tuple[float, int, float]] = field(default_factory=list)
    count: int = 0
    work: float = 0
    cut_short: bool = False


class _Fit(NamedTuple):
    """The logarithms of a box's time and steps to close are about `logs` at this one of its size, and grow linearly."""

    size: float
    logs: Array
    growth: Array
    spread: float
    rate: float  # of the chain's events, once the box has closed


def room_for(variables: int) -> float:
    """How much more work than usual a plan may take. A block grows about as the square of a network's length."""
    return max(1, variables / _USUAL_VARIABLES) ** 2


def _log_size(candidate: Candidate) -> float:
    return math.log(candidate.size or 1 / 2)


class BoxTuning:
    def __init__(self, boxes: BoxChain, population: Population | None) -> None:
        self.boxes, self.runs, self.population = boxes, BoxRuns(boxes, PILOT_SEED + 1), population
        self.step_cost = _STEP_COST[boxes.continuous] + self.runs.work_a_step / _WORK_A_PLAIN_STEP
        self._most_steps = 0.0
        self._most_pilot = _MOST_PILOT * min(room_for(len(boxes.point)) * current_effort(), _MOST_ROOM)
        self._seen: dict[Corners, _Runs] = {}
        self._widths = self.runs.machine.program(high - low for low, high in boxes.sides)

    def _has_stalled(self, steps: int, record: list[float]) -> bool:
        """`record` holds the least width so far, and when that was."""
        width = sum(
            math.log(abs(width) + _TINY) + math.log1p(width) for width in self.runs.machine.values(self._widths)
        )
        if width < record[0] - _SHRINKAGE:
            record[:] = width, steps
        return steps > max(_PATIENCE, _STALLED * record[1])

    def _run(self, box: Corners, seen: _Runs) -> None:
        runs, first, record = self.runs, self.runs.steps, [math.inf, 0]
        doubtful = not (self.boxes.monotone or any(other.closed for other in self._seen.values()))

        def hopeless(steps: int) -> bool:
            return steps > self._most_steps or (doubtful and self._has_stalled(steps, record))

        time = runs.closing_time(box, math.inf, hopeless)
        steps = runs.steps - first
        seen.count, seen.work = seen.count + 1, seen.work + (steps + _STEPS_TO_START) * runs.work_a_step
        seen.cut_short |= steps > self._most_steps
        if time < math.inf:
            seen.closed.append((max(time, _ABOVE_ZERO), max(steps, 1), runs.total_weight()))
            self.population = self.population or self._sketch()

    def _sketch(self) -> Population:
        """A box that has closed goes on as a path of the chain."""
        states, time = [(1.0, self.runs.point())], 0.0
        for _ in range(_SKETCH[0]):
            if (time := self.runs.advance(_SKETCH[1], time, math.inf)[0]) < math.inf:
                states.append((1 / self.runs.total_weight(), self.runs.point()))
        weight = sum(chance for chance, _ in states[1:])
        return [(chance / weight, state) for chance, state in states[1:]] or states

    def _look(self, candidate: Candidate, work: float, fewest: int) -> _Runs:
        seen = self._seen.setdefault(candidate.box, _Runs(_log_size(candidate)))
        while seen.count < fewest or (seen.work < work and seen.count < _MOST_RUNS):
            self._run(candidate.box, seen)
        return seen

    def _fit(self) -> _Fit:
        """By least squares on the logarithms, drawn towards the usual spread and growth."""
        groups = [(seen.log_size, np.log(seen.closed)) for seen in self._seen.values() if seen.closed]
        sizes = np.concatenate([[size] * len(logs) for size, logs in groups])
        logs = np.concatenate([logs for _, logs in groups])
        offsets, centred = sizes - sizes.mean(), logs[:, :2] - logs[:, :2].mean(axis=0)
        variance = _USUAL_SPREAD**2
        for _ in range(2):  # the growth and the spread each need the other
            prior = variance / _GROWTH_DOUBT**2
            growth = np.clip((offsets @ centred + prior * _USUAL_GROWTH) / (offsets @ offsets + prior), 0, 2)
            squares = float(((centred[:, 0] - growth[0] * offsets) ** 2).sum())
            variance = (squares + _SPREAD_WEIGHT * _USUAL_SPREAD**2) / (len(sizes) - 1 + _SPREAD_WEIGHT)
        rate = float(np.exp(logs[:, 2]).mean())
        return _Fit(sizes.mean(), logs[:, :2].mean(axis=0), growth, math.sqrt(variance * (1 + 1 / len(sizes))), rate)

    def _forecast(self, candidate: Candidate, fit: _Fit) -> tuple[float, float, float]:
        """At the best length: the steps of a draw, that length, and the work of the pilot run."""
        size, spread = _log_size(candidate), fit.spread
        near = min(self._seen.values(), key=lambda seen: abs(seen.log_size - size))
        time, steps = np.exp(fit.logs + fit.growth * (size - fit.size) + spread**2 / 2).tolist()
        epsilon, weighted = float(candidate.epsilon), candidate.run_steps(self.population or [])
        best = math.inf, 0.0, 0.0
        for z in _QUANTILES:
            length, chance = (
                time * math.exp(spread * (z - spread / 2)),
                NormalDist().cdf(z) * len(near.closed) / near.count,
            )
            if (trials := trials_needed(epsilon, chance)) < math.inf:
                block = steps + max(length - time, 0) * fit.rate
                draw = (block * (2 - chance) + weighted) / (chance - epsilon)
                best = min(
                    best, (draw, length, trials * (steps + _STEPS_TO_START) * self.runs.work_a_step), key=self._burden
                )
        return best

    def _burden(self, forecast: tuple[float, float, float]) -> float:
        """The steps of a draw, with a penalty for a pilot run that would hold up the analysis."""
        steps, _, pilot = forecast
        easy = _EASY_PILOT * max(1, len(self.boxes.point) / _EASY_VARIABLES) ** _EASY_GROWTH
        return steps * (1 + (pilot / easy) ** 2 / 4) if pilot < self._most_pilot else math.inf

    def _first_look(self, candidate: Candidate) -> None:
        seen = self._look(candidate, 0, 1)
        if not seen.closed and not seen.cut_short:
            self._look(candidate, _GLANCE, 2)
        if not seen.closed:
            del self._seen[candidate.box]
            if seen.cut_short:
                raise TooSlow("a box around the paths takes too long to shrink to a point")
            raise Unproved("a box around the paths does not shrink to a point")

    def best(self, candidates: Sequence[Candidate], most_steps: float) -> tuple[float, Candidate]:
        """With the predicted steps of a draw. Raises TooSlow if the first box takes more steps than allowed."""
        affordable = self._most_pilot / _FEWEST_PILOT_TRIALS / self.runs.work_a_step
        if not self._seen:
            self._most_steps = min(most_steps, affordable)
            first = min(
                candidates,
                key=lambda c: (c.size + _ABOVE_ZERO) / max(_FIRST_PICK - c.epsilon, _LEAST_MARGIN) / (1 - c.epsilon),
            )
            self._first_look(first)
            self._most_steps = min(affordable, _ROOM_AFTER_FIRST * self._most_steps)
            self._look(first, _GLANCE, 1)
        for _ in range(_MOST_LOOKS):
            if (chosen := self._cheapest(candidates)).box in self._seen:
                break
            self._look(chosen, _GLANCE, 1)
        chosen = self._cheapest(candidates)
        return self._forecast(chosen, self._fit())[0], chosen

    def _cheapest(self, candidates: Sequence[Candidate]) -> Candidate:
        fit = self._fit()
        return min(candidates, key=lambda candidate: self._burden(self._forecast(candidate, fit)))

    def could_gain(self, steps: float, chosen: Candidate) -> bool:
        """Whether another drift might make draws much cheaper."""
        return self._fit().growth[0] > _INSENSITIVE or chosen.run_steps(self.population or []) > steps / 4

    def plan(self, candidate: Candidate) -> Plan:
        self._look(candidate, _STUDY, 2)
        forecast = steps, length, _ = self._forecast(candidate, self._fit())
        require(self._burden(forecast) < math.inf, "boxes close too seldom, or too slowly for a pilot run")
        for factor in (1, 2):
            rounded = round_up(length * factor, 3)
            rounded = rounded if self.boxes.continuous else Fraction(math.ceil(rounded))
            try:
                check_by_pilot(self.boxes, candidate.box, rounded, candidate.epsilon)
            except Unproved:
                continue
            return Plan(candidate.claim(rounded, phases=self.boxes.phases), steps * factor, self.step_cost)
        raise Unproved("in the pilot run, boxes do not close often enough")
