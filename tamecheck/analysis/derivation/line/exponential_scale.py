"""The drift of V = ratio^(y - 1), for steps with a light upper tail (Lemma 6)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.polynomials import grouped, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.powers import Expansion, expand, outweighed_from
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import claim
from tamecheck.analysis.derivation.inequality import Inequality
from tamecheck.analysis.derivation.line.stages import Far, Line, Stage, Step


@dataclass(frozen=True, eq=False)
class Move:
    """After the step, y is at most the largest of y + jump and the `landings`, which are free of y."""

    step: Step
    jump: Any  # 0 if there are only landings
    landings: list[Any]
    gain: Any  # a symbol for E ratio^jump - 1


class ExponentialDrift:
    """AV <= V * (the sum of weight * gain) + the sum of weight * E V(landing)."""

    def __init__(self, line: Line) -> None:
        self.line, self.work = line, line.work
        self.moves = [[self._move(stage, step) for step in stage.steps] for stage in line.stages]
        self.all_moves = [move for moves in self.moves for move in moves]
        self.gains: dict[Any, Any] = {}
        self.landed: dict[Move, Any] = {}  # at least the sum of E V(landing)
        self.expansions = {
            index: expand(self.work, self._relative(self.moves[index]), line.y)
            for index, stage in enumerate(line.stages)
            if stage.high is None
        }

    def _move(self, stage: Stage, step: Step) -> Move:
        y, jumps, landings = self.line.y, [], []
        if step.means.is_noisy(step.weight) or any(self.line.x.name in law.names for law in step.means.laws.values()):
            raise OutOfReach("an exponential scale needs noise that is free of the state")
        for target in self.line.alternatives(stage, step):
            if stage.piece.is_point and not step.means.is_noisy(target):
                jumps.append(target - stage.low)
            elif target.has(y):
                jumps.append(tidied(target - y))
            else:
                landings.append(target)
        if len(jumps) > 1 or any(jump.has(y) for jump in jumps):
            raise OutOfReach("an exponential scale needs jumps whose size is free of the state")
        return Move(step, jumps[0] if jumps else ZERO, landings, sympy.Dummy(real=True))

    @staticmethod
    def _relative(moves: list[Move]) -> Any:
        return sympy.Add(*(move.step.weight * move.gain for move in moves if move.jump != 0))

    def _strongest(self, expansion: Expansion) -> dict[Move, Any]:
        """The moves whose weights are of the highest order, with their leading coefficients."""
        parts = grouped(expansion.lead, [move.gain for move in self.all_moves])
        found = {move: tidied(parts[move.gain]) for move in self.all_moves if move.gain in parts}
        for weight in found.values():
            self.work.require(weight, "a weight that is not negative", Known.NONNEGATIVE)
        return found

    def on_given(self, scale: Any, ratio: Any) -> Inequality:
        """`scale` is a multiple of ratio^y."""
        self.work.require(ratio - 1, "a scale that grows")
        self.work.require(scale.xreplace({self.line.y: ONE}) - 1, "a scale of at least 1", Known.NONNEGATIVE)
        self._exactly(scale, ratio)
        return self._finished(scale, {i: -tidied(far.lead.xreplace(self.gains)) for i, far in self.expansions.items()})

    def _exactly(self, scale: Any, ratio: Any) -> None:
        for move in self.all_moves:
            self.gains[move.gain] = move.step.means(ratio**move.jump) - 1
            self.landed[move] = sum(move.step.means(scale.xreplace({self.line.y: t})) for t in move.landings)

    def by_neighbours(self) -> Inequality:
        """For a chain whose strongest moves up are single steps, the ratio is rational in the parameters."""
        work, (index, far), *others = self.work, *self.expansions.items()
        strongest = self._strongest(far)
        if others or any(move.step.means.laws for move in self.all_moves):
            raise OutOfReach("the steps are not to neighbours")
        rising = {move: weight for move, weight in strongest.items() if not work.nonnegative(-move.jump)}
        if not rising:
            return self.on_given(2 ** (self.line.y - 1), sympy.Integer(2))
        if any(move.jump not in (1, -1) for move in strongest):
            raise OutOfReach("the steps are not to neighbours")
        up, down = tidied(sum(rising.values())), tidied(sum(strongest.values()) - sum(rising.values()))
        work.require(up, "a step up")
        work.require(down - up, "a drift that is negative far out")
        ratio = work.define("r", tidied((up + down) / (2 * up)), Known.POSITIVE)
        work.grant(ratio - 1)
        self._exactly(ratio ** (self.line.y - 1), ratio)
        return self._finished(ratio ** (self.line.y - 1), {index: tidied((down - up) ** 2 / (2 * (up + down)))})

    def by_moments(self) -> Inequality:
        """V = exp((y - 1) / L), with L so large that the mean jump outweighs the second order."""
        work = self.work
        reach = work.shortened("L_0", work.largest(ONE, *self._lengths()), Known.POSITIVE)
        first, second, falls, lengths = {}, {}, {}, [reach]
        for move in self.all_moves:
            means, jump = move.step.means, move.jump
            first[move], second[move] = tidied(means(jump)), jump**2
            if means.is_noisy(jump):
                second[move] = tidied(means(jump**2)) / 2 + reach**2 * means(sympy.exp(jump / reach), sharp=False)
                second[move] = work.shortened("Q", second[move], Known.POSITIVE)
            self.landed[move] = sum(
                work.largest(ONE, means(sympy.exp((t - 1) / reach), sharp=False)) for t in move.landings
            )
        for index, far in self.expansions.items():
            strongest = self._strongest(far)
            fall = tidied(-sum((weight * first[move] for move, weight in strongest.items()), ZERO))
            work.require(fall, "a drift that is negative far out")
            falls[index] = work.shortened("mu", fall, Known.POSITIVE)
            lengths.append(2 * tidied(sum(weight * second[move] for move, weight in strongest.items())) / falls[index])
        length = work.define("L", sympy.ceiling(work.largest(*lengths), evaluate=False), Known.POSITIVE)
        self.gains = {move.gain: first[move] / length + second[move] / length**2 for move in self.all_moves}
        scale = sympy.exp((self.line.y - 1) / length)
        return self._finished(scale, {index: fall / (2 * length) for index, fall in falls.items()})

    def _lengths(self) -> list[Any]:
        """Beyond the largest of these, exp(step / length) has a modest mean."""
        found = []
        for move in self.all_moves:
            means = move.step.means
            for formula in (move.jump, *(target - 1 for target in move.landings)):
                for z, size in grouped(formula, means.laws).items():
                    if z != 1 and z not in means.laws:
                        raise OutOfReach("an exponential scale needs jumps that are linear in the noise")
                    if z == 1:
                        found.append(size)
                    elif (end := means.bounding_end(z, size, sharp=False)) is not None:
                        found.append(size * end)
                    elif (rate := means.exponential_rate(z)) is not None:
                        found.append(2 * self.work.magnitude(size) / rate)
                    else:
                        found.append(sympy.sqrt(tidied(means((size * z) ** 2))))
        return found

    def _finished(self, scale: Any, falls: dict[int, Any]) -> Inequality:
        """`falls` is at most minus the leading coefficient of AV / V, on each side."""
        line, work, y = self.line, self.work, self.line.y
        work.say("Put {} and {}.", claim(y, "eq", line.y_of_x), claim(work.scale_symbol, "eq", scale))
        for index, (stage, moves) in enumerate(zip(line.stages, self.moves, strict=True)):
            relative, extra = self._relative(moves).xreplace(self.gains), self._extra(stage, moves)
            work.say("Where {}, {}.", stage.where, claim("AV", "le", relative * work.scale_symbol + extra))
            high = (
                stage.high if stage.high is not None else self._far(stage, self.expansions[index], falls[index], extra)
            )
            if high is not None:
                high = line.named_end(high)
                line.add_near(stage, high, line.top(relative, stage.low, high) * scale.xreplace({y: high}) + extra)
        return line.conclude(scale)

    def _extra(self, stage: Stage, moves: list[Move]) -> Any:
        landed = [move for move in moves if move.landings]
        if not self.line.model.continuous:  # the weights add up to at most 1
            return self.work.largest(ZERO, *(self.landed[move] for move in landed))
        ranges = Ranges(self.work, {self.line.y: Range(stage.low, stage.high)})
        return sympy.Add(*(ranges.top(move.step.weight) * self.landed[move] for move in landed))

    def _far(self, stage: Stage, expansion: Expansion, fall: Any, extra: Any) -> Any:
        work, y = self.work, self.line.y
        work.require(fall, "a drift that is negative far out")
        work.require(expansion.exponent, "a geometric drift", Known.NONNEGATIVE)
        fall = work.shortened("A", fall, Known.POSITIVE)
        terms = expansion.excesses(work, self.gains)
        terms = {order: work.shortened("B", size, Known.NONNEGATIVE) for order, size in terms.items()}
        start = work.largest(stage.low, expansion.start, outweighed_from(work, fall, expansion.exponent, terms))
        start = work.shortened("y_0", start) if start != stage.low else start
        rate = fall / 2 if terms else fall
        work.say("For {} this gives {}.", claim(start, "le", y), claim("AV", "le", extra - rate * work.scale_symbol))
        self.line.far.append(Far(rate, ONE, extra))
        return None if start == stage.low else start
