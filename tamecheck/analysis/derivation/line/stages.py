"""The pieces in the scale's own variable y, and how the bounds on them join into one inequality."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach
from tamecheck.analysis.derivation.algebra.means import Means
from tamecheck.analysis.derivation.algebra.polynomials import grouped, in_powers, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO, is_unwieldy
from tamecheck.analysis.derivation.algebra.workings import Workings, claim
from tamecheck.analysis.derivation.inequality import Inequality, concluded
from tamecheck.analysis.derivation.line.pieces import Piece
from tamecheck.analysis.derivation.model import Model
from tamecheck.chain.formula.expression import Expr, call, substitute, var
from tamecheck.chain.model.kernel import STATE, X
from tamecheck.chain.model.structure import is_even

_KINKS = (sympy.Max, sympy.Min, sympy.Abs, sympy.floor, sympy.ceiling)
_MAX_ALTERNATIVES = 8


@dataclass(frozen=True)
class Step:
    """A branch on one piece: its weight, and the value of y after it."""

    weight: Any
    target: Any
    means: Means


@dataclass(frozen=True)
class Stage:
    piece: Piece
    low: Any
    high: Any  # None on the last piece of a side
    steps: tuple[Step, ...]
    where: Expr  # the piece, as a condition on the state


@dataclass(frozen=True)
class Far:
    """AV <= -rate V^alpha + offset, far enough out on one side."""

    rate: Any
    alpha: Any
    offset: Any


class Line:
    """y = shift + distance / unit, where the distance is |x| on the whole line, and otherwise x or -x."""

    def __init__(self, work: Workings, model: Model, pieces: list[Piece], shift: Any, unit: Any = ONE) -> None:
        ((name, space),) = model.spaces.items()
        self.work, self.model, self.shift, self.unit = work, model, shift, unit
        self.x, self.y = sympy.Symbol(name, real=True), sympy.Symbol(work.fresh("y"), positive=True)
        self.two_sided = len(space.open_sides) == 2
        self.y_of_x = self._y_at(self.x, pieces[0].side)
        self.is_mirrored = self.two_sided and self._has_even_target()
        self.stages = [self._stage(piece) for piece in pieces if piece.side > 0 or not self.is_mirrored]
        self.far: list[Far] = []
        self.near: list[tuple[Any, Any]] = []  # at least AV, and at least y, on each bounded range

    def _has_even_target(self) -> bool:
        rule = self.model.metropolis
        return rule is not None and is_even(substitute(rule.log_density, {STATE: var("@"), self.x.name: X}))

    def _y_at(self, state: Any, side: int) -> Any:
        return self.shift + (sympy.Abs(state) if self.two_sided else side * state) / self.unit

    def state_at(self, side: int) -> Any:
        return side * self.unit * (self.y - self.shift)

    def _stage(self, piece: Piece) -> Stage:
        symbols, steps = {**self.model.symbols, self.x.name: self.state_at(piece.side)}, []
        for branch in piece.branches:
            means = Means(self.work, branch.noise, symbols)
            steps.append(Step(means.read(branch.weight), self._y_at(means.read(branch.targets[0]), piece.side), means))
        low, high = (None if end is None else tidied(self.shift + end / self.unit) for end in (piece.low, piece.high))
        return Stage(piece, low, high, tuple(steps), self._where(piece))

    def _where(self, piece: Piece) -> Expr:
        if piece.is_point:
            return claim(self.x, "eq", piece.side * piece.low)
        parts = [
            claim(*[piece.side * end, "le" if closed else "lt", self.x][:: piece.side * outward])
            for end, closed, outward in ((piece.low, piece.has_low, 1), (piece.high, piece.has_high, -1))
            if end is not None
        ]
        return parts[0] if len(parts) == 1 else call("and", *parts)

    def alternatives(self, stage: Stage, step: Step) -> list[Any]:
        """Formulas with no kink in the noise, the largest of which is at least the target. Only one grows with y."""
        found = list(dict.fromkeys(self._above(step.target, step.means)))
        if sum(alternative.has(self.y) for alternative in found) < 2:
            return found
        return [self._highest_if_falling(stage, step, alternative) for alternative in found]

    def _highest_if_falling(self, stage: Stage, step: Step, target: Any) -> Any:
        """A target that falls as y grows, as a reflection does, with its terms in y at their largest."""
        terms = grouped(target, [self.y])
        level, slope = terms.pop(ONE, ZERO), terms.get(self.y, ZERO)
        if any(map(step.means.is_noisy, (*terms, *terms.values()))) or self.work.at_least_zero(slope):
            return target
        return level + Ranges(self.work, {self.y: Range(stage.low, stage.high)}).top(in_powers(target - level, self.y))

    def _above(self, formula: Any, means: Means) -> list[Any]:
        if not any(means.is_noisy(kink) for kink in formula.atoms(*_KINKS)):
            return [formula]
        if formula.is_Add:
            found = [sympy.Add(*terms) for terms in product(*(self._above(term, means) for term in formula.args))]
            if len(found) > _MAX_ALTERNATIVES:
                raise OutOfReach("a step has too many minima and maxima")
            return found
        factor, kink = formula.as_independent(*means.laws, as_Add=False)
        if kink.func not in _KINKS:
            return [formula]
        rising = self.work.at_least_zero(factor)
        if kink.func in (sympy.floor, sympy.ceiling):
            slack = abs(factor) if rising == (kink.func is sympy.ceiling) else 0
            return self._above(factor * kink.args[0] + slack, means)
        options = (
            [kink.args[0], -kink.args[0]] if kink.func is sympy.Abs else sorted(kink.args, key=sympy.default_sort_key)
        )
        if rising == (kink.func is sympy.Min):  # any one option will do, so take that which grows least
            options = [min(options, key=lambda option: (option.has(self.y) == rising, not means.is_noisy(option)))]
        return [found for option in options for found in self._above(factor * option, means)]

    def top(self, formula: Any, low: Any, high: Any) -> Any:
        """At least 0, and at least the formula for y in this range."""
        if low == high:
            return self.work.largest(ZERO, tidied(formula.xreplace({self.y: low})))
        ranges = Ranges(self.work, {self.y: Range(low, high)})
        return self.work.largest(ZERO, ranges.top(in_powers(formula, self.y)))

    def named_end(self, high: Any) -> Any:
        """As `raised` does, this keeps a large number from becoming an exponent."""
        return self.work.define("y_0", high) if is_unwieldy(high.as_coeff_Add()[0]) else high

    def add_near(self, stage: Stage, high: Any, top: Any) -> None:
        top = self.work.shortened("K", top, Known.NONNEGATIVE)
        self.near.append((top, high))
        if stage.high is None:
            self.work.say("Before that, {}.", claim("AV", "le", top))
        elif not stage.piece.is_point:
            self.work.say("So there {}.", claim("AV", "le", top))

    def conclude(self, scale: Any, **facts: Any) -> Inequality:
        """`scale` is V as an increasing formula in y."""
        work, alpha = self.work, self.far[0].alpha
        if self.is_mirrored and self.model.metropolis and self.model.metropolis.dimension == 1:
            work.say("The target is even, so the same holds for {}.", claim(self.x, "le", ZERO))
        for far in self.far[1:]:
            alpha = alpha if work.at_least_zero(far.alpha - alpha) else far.alpha
        c = work.define("c", tidied(work.least(*(far.rate for far in self.far)) / 2), Known.POSITIVE)
        alpha = alpha if alpha.is_Rational and not is_unwieldy(alpha) else work.define("alpha", alpha)
        nearer = [top + 2 * c * scale.xreplace({self.y: high}) ** alpha for top, high in self.near]
        offset = work.largest(*nearer, *(far.offset for far in self.far))
        f = 2 * c * (scale**alpha).xreplace({self.y: self.y_of_x})
        f = f if f.is_polynomial(self.x) else None
        return concluded(work, scale.xreplace({self.y: self.y_of_x}), c, alpha, offset, f=f, **facts)
