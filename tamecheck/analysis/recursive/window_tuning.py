"""Splitting over a window: a regeneration, a set B, and a block long enough to bring every start near home."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import islice

from tamecheck.analysis.recursive.candidates import Candidate, Plan, Population
from tamecheck.analysis.search import minorisation_search
from tamecheck.analysis.search.pilot import Pilot, mesh_at
from tamecheck.certificate.evidence import Regeneration
from tamecheck.certificate.recursive import MOST_WINDOW_STEPS, Window
from tamecheck.chain.model.kernel import Kernel
from tamecheck.chain.model.structure import is_mirrored
from tamecheck.proof.arithmetic.rounding import ball, round_down, round_up, text
from tamecheck.proof.outcomes import MILLION, Unproved, require, spent
from tamecheck.proof.recursive.window import Occupancy, closing_chance, occupancy_of

_SHARE = Fraction(3, 5)  # of the occupancy, for the minorant; the rest is the slack of the residual's factory
_SHOWN = 0.6  # the part of the home's stationary chance that the recursion is expected to prove
_FLIPS = 1.8  # the residual's coin takes about this many blocks, over the share
_FEWEST_CELLS, _MOST_CELLS = 200, 4096
_FINENESSES = (0.5, 1.5, 5.0)
_MOST_ROUNDS = 12_000
_MOST_WORK_TO_REFINE = 2 * MILLION
_LEAST_MASS = 1e-6  # of a regeneration that could be of use
_STEP_COST = 1.3
_CLOSING_MARGIN = 1.2  # over epsilon; any nearer, and a draw makes very many calls
_LEAST_STATIONARY = 1e-6  # chance that a home is taken to have
_STAGES, _MID_STAGE = 3, 0.75  # the way back halves the distance so often, at the pull from this share of it
_CLIMB, _SPREADS_OF_CLIMB = 8, 4  # a walk climbs this many step^2 / pull, but at most about so many spreads
_MARGIN_DIVISOR, _MARGIN_STEPS = 8, 6  # the cells pass B by at least its reach over the first, plus so many steps
_CELLS_TO_A_HOME, _CELLS_TO_A_PULL = 12, 4  # near the centre
_FINEST_BESIDE_MEAN = 6  # when the cells run out, the finest is the mean one over this
# Steps before the window are tried to this multiple of the best so far; or, while the occupancy is below the second
# number, to the third times the way back. Each has some more to spare.
_PAST_THE_BEST, _FAINT_OCCUPANCY, _WAYS_BACK, _SPARE_STEPS = 1.3, 1e-3, 8, (10, 30)
_WORTHWHILE = 0.99  # of the cost so far
_LEAST_OCCUPANCY, _MOST_LEAKED = 1e-4, 0.7  # a window ends once the occupancy falls to the second share
_ABOVE_GUESS = 3  # a plan within this factor of the guess needs no finer cells
CHEAP_BY_SPLITTING = 10_000  # steps a draw, below which nothing better is looked for


def _steps_a_draw(length: float, share: float, stationary: float, epsilon: float, run_steps: float) -> float:
    """With a window of 1 / (mass * share) steps, in which regenerations come at the rate mass * stationary."""
    closes = share / stationary * -math.expm1(-stationary / share)
    return (
        (length * (1 + _FLIPS / share) + run_steps) / (closes - epsilon)
        if closes > _CLOSING_MARGIN * epsilon
        else math.inf
    )


class WindowTuning:
    def __init__(self, kernel: Kernel, pilot: Pilot, population: Population) -> None:
        self.kernel, self.pilot, self.population = kernel, pilot, population
        self._regenerations: list[Regeneration] = []
        self._returns: dict[float, float] = {}

    def _stationary(self, regeneration: Regeneration) -> float:
        return max(self.pilot.chance_within(Fraction(regeneration.low), Fraction(regeneration.high)), _LEAST_STATIONARY)

    def _reach(self, candidate: Candidate) -> float:
        ((low, high),) = candidate.box
        return max(float(high) - self.pilot.median, self.pilot.median - float(low), self.pilot.spread)

    def _way_back(self, reach: float) -> float:
        """Roughly, the steps from this far out to the centre."""
        if reach not in self._returns:
            # Within a step of the centre there is no way left to go, and the pull is too faint to measure.
            stages = [reach / 2**k for k in range(_STAGES) if k == 0 or _MID_STAGE * reach / 2**k > self.pilot.step]
            self._returns[reach] = sum(stage / 2 / self.pilot.pull(_MID_STAGE * stage) for stage in stages)
        return self._returns[reach]

    def _guess(self, candidate: Candidate, regeneration: Regeneration) -> float:
        stationary = self._stationary(regeneration)
        share = float(_SHARE) * _SHOWN * stationary
        if candidate.epsilon > share / 2:
            return math.inf
        length = 2 * self._way_back(self._reach(candidate)) + 1 / (float(Fraction(regeneration.mass)) * share)
        return _steps_a_draw(length, share, stationary, float(candidate.epsilon), candidate.run_steps(self.population))

    def regenerations(self) -> list[Regeneration]:
        if self._regenerations:
            return self._regenerations
        kernel, pilot, found = self.kernel, self.pilot, self._regenerations
        if kernel.space.integer:
            found += islice(minorisation_search.anchors(kernel, pilot), 1)
            return found
        back, best = self._way_back(10 * pilot.spread), math.inf
        for home in minorisation_search.ranges(kernel, pilot):
            chance = max(pilot.chance_within(*home), _LEAST_STATIONARY)
            if (back + 3 / chance) / chance < best:  # or else even a mass of 1 would not win
                for claim in minorisation_search.on_the_reals(kernel, home, narrow=False):
                    if (mass := float(Fraction(claim.mass))) > _LEAST_MASS:
                        best = min(best, (back + 3 / (mass * chance)) / chance)
                        found.append(claim)
        require(found, "no one-step minorisation was found that the sampler can use")
        return found

    def best(self, candidates: Sequence[Candidate]) -> tuple[float, Candidate]:
        """With a guess at the steps of a draw."""
        guesses = ((min(self._guess(c, r) for r in self.regenerations()), c) for c in candidates)
        return min(guesses, key=lambda guess: guess[0])

    def _cells(self, candidate: Candidate, regeneration: Regeneration, fineness: float) -> Window:
        """A step may lose half a cell, so cells must be narrower than the mean step inward."""
        kernel, pilot, space, reach = self.kernel, self.pilot, self.kernel.space, self._reach(candidate)
        home = Fraction(regeneration.low), Fraction(regeneration.high)
        # Paths that leave the cells are lost, so those reach as far as a walk is likely to climb against the pull.
        climb = min(_CLIMB * pilot.step**2 / pilot.pull(reach), reach / 2 + _SPREADS_OF_CLIMB * pilot.spread)
        ((low, high),), margin = (
            candidate.box,
            Fraction(max(climb, reach / _MARGIN_DIVISOR) + _MARGIN_STEPS * pilot.step),
        )
        low, high = round_down(min(low, home[0]) - margin), round_up(max(high, home[1]) + margin)
        low, high = (Fraction(math.floor(low)), Fraction(math.ceil(high))) if space.integer else (low, high)
        low, high = (
            low if space.low is None else max(low, space.low),
            high if space.high is None else min(high, space.high),
        )
        if folded := is_mirrored(kernel):
            low, high = -max(-low, high), max(-low, high)
        centre = home[0] if home[0] == space.low else (home[0] + home[1]) / 2
        finest = min(
            (float(home[1] - home[0]) or pilot.spread) / _CELLS_TO_A_HOME,
            pilot.spread / _CELLS_TO_A_HOME,
            pilot.pull(2 * pilot.spread) / _CELLS_TO_A_PULL,
        )
        widest = max(pilot.pull(reach) / 2, finest)
        cells = float(high - low) / (1 + folded) / widest * max(1.0, math.asinh(widest / finest))
        cells = min(max(cells, _FEWEST_CELLS) * fineness, _MOST_CELLS)
        spacing = (
            finest / fineness
            if cells < _MOST_CELLS
            else max(finest / fineness, float(high - low) / cells / _FINEST_BESIDE_MEAN)
        )
        return Window(
            regeneration=regeneration, window=1, occupancy="0", share="0", low=text(low), high=text(high),
            cells=int(cells), mesh=mesh_at(kernel, centre, spacing),
        )  # fmt: skip

    def _settled(self, occupancy: Occupancy, mass: float, back: float) -> tuple[int, float]:
        """The steps before the window that cost least, and the occupancy then."""
        best, steps = (math.inf, 0, 0.0), 0
        while steps < _MOST_ROUNDS and (
            steps < _PAST_THE_BEST * best[1] + _SPARE_STEPS[0]
            or (best[2] < _FAINT_OCCUPANCY and steps < _WAYS_BACK * back + _SPARE_STEPS[1])
        ):
            if chance := occupancy.after(steps):
                cost = (steps + 1 / (mass * float(_SHARE) * chance)) / chance**2
                best = (cost, steps, chance) if cost < _WORTHWHILE * best[0] else best
            steps += 1
        return best[1:]

    def _on_cells(self, candidate: Candidate, cells: Window) -> Plan:
        mass, occupancy = Fraction(cells.regeneration.mass), occupancy_of(self.kernel, cells, candidate.box[0])
        before, chance = self._settled(occupancy, float(mass), self._way_back(self._reach(candidate)))
        require(chance > _LEAST_OCCUPANCY, "the cell recursion found no useful chance of regenerating")
        window = max(1, min(math.floor(1 / (mass * _SHARE * Fraction(chance))), MOST_WINDOW_STEPS - before))
        # The bound leaks as the steps go on, and a shorter window may keep more of it.
        window = next((k for k in range(1, window) if occupancy.after(before + k) < chance * _MOST_LEAKED), window)
        least = round_down(occupancy.throughout(before, window))
        share = round_down(_SHARE * least)
        claim = cells.model_copy(update={"window": window, "occupancy": text(least), "share": text(share)})
        require(closing_chance(claim) > ball(candidate.epsilon), "a block is not shown to close often enough")
        stationary, epsilon = max(self._stationary(cells.regeneration), float(least)), float(candidate.epsilon)
        closes = float(share) / stationary * -math.expm1(-float(mass) * stationary * window)
        closes = max(closes, float(closing_chance(claim)))
        steps = ((before + window) * (1 + _FLIPS / share) + candidate.run_steps(self.population)) / (closes - epsilon)
        return Plan(candidate.claim(Fraction(before + window), claim), steps, _STEP_COST)

    def plan(self, candidate: Candidate) -> Plan:
        """On finer cells while the recursion proves much less than the sketch of the chain suggests."""
        regeneration = min(self.regenerations(), key=lambda claim: self._guess(candidate, claim))
        guess, plans = self._guess(candidate, regeneration), []
        slow = "the chain returns too slowly for the cell recursion"
        require(self._way_back(self._reach(candidate)) < _MOST_ROUNDS / 2 and guess < math.inf, slow)
        failure = Unproved(slow)
        for fineness in _FINENESSES:
            cells, before = self._cells(candidate, regeneration, fineness), spent()
            try:
                plans.append(self._on_cells(candidate, cells))
            except Unproved as error:
                failure = error
            if (
                cells.cells == _MOST_CELLS
                or (plans and spent() - before > _MOST_WORK_TO_REFINE)
                or (plans and plans[-1].steps < max(_ABOVE_GUESS * fineness * guess, CHEAP_BY_SPLITTING))
            ):
                break
        if not plans:
            raise failure
        return min(plans, key=lambda plan: plan.steps)
