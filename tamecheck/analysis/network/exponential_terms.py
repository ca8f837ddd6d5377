"""How fast one product of exponentials falls, in a network whose jumps do not depend on the state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tamecheck.analysis.network.identities.facts import cone_for, is_guard
from tamecheck.analysis.network.identities.programme import Programme, Unknown, short_fraction
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, call, num, product, total, var
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.rounding import round_down, round_up
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.network.exponentials import Logarithm
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.network.polynomial import Polynomial
from tamecheck.proof.noise.distribution import partition
from tamecheck.proof.noise.moments import exponential_limit
from tamecheck.proof.outcomes import Unproved, require

_NOISE_CELLS = 400
_FORM_DIGITS = 6
_RISE_COST, _FORM_COST = 1e-4, 1e-6  # beside the fall, so they only break ties
_LEAST_FALL = 1e-7  # beside the largest weight
_SAFETY = 0.98  # the fall that is claimed, as a share of the fall that was found
_STEEPEST, _FLATTEST, _BISECTIONS = 4.0, 1e-6, 7
_WORTH_WAITING = 1.1  # a higher threshold is used if the fall beyond it is this much faster


@dataclass(frozen=True)
class Term:
    formula: Expr
    logs: tuple[float, ...]  # the logarithm's slope in each variable


@dataclass(frozen=True)
class Fall:
    """A h <= h * (-rate + jump * 1[idle]), where `idle` says that the variable on `axis` is below `threshold`."""

    axis: int
    threshold: Fraction
    idle: Expr
    rate: Fraction = Fraction(0)
    jump: Fraction = Fraction(0)


class Jumps:
    def __init__(self, network: Network) -> None:
        self.network, self.spaces = network, list(network.spaces.values())
        require(network.integer and all(space.low is not None for space in self.spaces), "a variable is no count")
        require(not network.noise_of(*(move.weight for move in network.transitions)), "a weight uses noise")
        self.open_axes = [axis for axis, space in enumerate(self.spaces) if space.high is None]
        self.lift = Lift(domain_of(network))
        self.weights = [self.lift(move.weight) for move in network.transitions]
        self.jumps = [self._jump(move.targets) for move in network.transitions]
        self.unit = max(abs(float(c)) for weight in self.weights for c in weight.terms.values())
        self._programmes: dict[Expr, Programme] = {}
        self._falls: dict[tuple[Term, Expr], Fall | None] = {}

    def _jump(self, targets: Sequence[Expr]) -> dict[Expr, np.ndarray]:
        """The jump's constant vector, under ONE, and the vector that multiplies each noise variable."""
        vectors: dict[Expr, np.ndarray] = {}
        for axis, (name, target) in enumerate(zip(self.network.spaces, targets, strict=True)):
            for part, factor in linear_parts(target - var(name)).items():
                fixed_law = part.name in self.network.noise and not self.network.noise[part.name].names
                require(part == ONE or fixed_law, "a jump depends on the state")
                vectors.setdefault(part, np.zeros(len(targets)))[axis] = factor
        return vectors

    def _cells(self, noise: Expr) -> tuple[np.ndarray, np.ndarray]:
        cells = partition(self.network.noise[noise.name], _NOISE_CELLS)
        return cells.values.hi, cells.mass.hi

    def _mean_jump(self, move: int) -> np.ndarray:
        means = {part: 1.0 if part == ONE else float(np.dot(*self._cells(part))) for part in self.jumps[move]}
        return sum((means[part] * vector for part, vector in self.jumps[move].items()), np.zeros(len(self.spaces)))

    def _factor(self, move: int, logs: Sequence[float]) -> float:
        """The mean factor by which the move multiplies the term."""
        factor = 1.0
        for part, vector in self.jumps[move].items():
            slope = float(vector @ logs)
            if part == ONE:
                factor *= math.exp(slope)
            elif slope:
                require(slope < exponential_limit(self.network.noise[part.name]) / 2, "a batch is too heavy")
                values, masses = self._cells(part)
                factor *= float(np.exp(slope * values) @ masses)
        return factor

    def _idles(self, axis: int) -> list[Fall]:
        """Below the least state that is served, and below the highest threshold in the weights."""
        variable, first = var(self.network.variables[axis]), Fraction(self.spaces[axis].low or 0) + 1
        levels = [atom.args[0].value for atom in self.lift.atoms if is_guard(atom) and atom.args[1] == variable]
        return [Fall(axis, level, call("lt", variable, level)) for level in sorted({first, max(levels, default=first)})]

    def _programme(self, parts: dict[Unknown, Polynomial], idle: Expr) -> Programme:
        claim = {**parts, "rate": self.lift.ring.constant(-1), "jump": self.lift(idle)}
        return Programme([(claim, cone_for(self.lift, claim.values()))])

    def falling_form(self, axis: int) -> tuple[list[Fraction], Fall]:
        """A linear form, 1 on this axis, whose mean falls as fast as possible while that variable is not small."""
        ring, axes = self.lift.ring, range(len(self.spaces))
        means = [self._mean_jump(move) for move in range(len(self.weights))]
        parts: dict[Unknown, Polynomial] = {
            j: -ring.sum(w.scaled(Fraction(mean[j])) for w, mean in zip(self.weights, means, strict=True) if mean[j])
            for j in axes
        }
        cost: dict[Unknown, float] = {"rate": -1 / self.unit, "jump": _RISE_COST / self.unit}
        cost |= dict.fromkeys(axes, _FORM_COST)
        ranges: dict[Unknown, tuple[float, float]] = dict.fromkeys([*axes, "jump"], (0, np.inf))
        ranges["rate"] = (0, 10 * self.unit)
        best, fastest = None, _LEAST_FALL * self.unit
        for idle in self._idles(axis):
            found = self._programme(parts, idle.idle).solve(cost, {axis: Fraction(1)}, ranges)
            if found and found["rate"] > _WORTH_WAITING * fastest:
                best, fastest = ([_short(found.get(j, float(j == axis))) for j in axes], idle), found["rate"]
        if best is None:
            raise Unproved(f"no linear form falls whenever {self.network.variables[axis]} is large")
        return best

    def term(self, form: Sequence[Fraction], gamma: Fraction) -> Term:
        """Bases that are linear in the form make a move's factor less 1 a multiple of the form's change."""
        bases = dict(zip(self.network.spaces, (1 + gamma * coefficient for coefficient in form), strict=True))
        powers = (
            num(base) ** total(var(name) for name in bases if bases[name] == base)
            for base in dict.fromkeys(bases.values())
            if base != 1
        )
        return Term(product(powers), tuple(math.log1p(base - 1) for base in bases.values()))

    def given_term(self, formula: Expr) -> Term:
        logarithm = Logarithm().add(formula)
        return Term(formula, tuple(float(logarithm.slope(var(name))) for name in self.network.spaces))

    def fall(self, term: Term, idle: Fall) -> Fall:
        if (term, idle.idle) not in self._falls:
            self._falls[term, idle.idle] = self._fall(term, idle)
        if (found := self._falls[term, idle.idle]) is None:
            raise Unproved("a term does not fall")
        return found

    def _fall(self, term: Term, idle: Fall) -> Fall | None:
        if idle.idle not in self._programmes:
            self._programmes[idle.idle] = self._programme({m: -w for m, w in enumerate(self.weights)}, idle.idle)
        rises = [self._factor(move, term.logs) - 1 for move in range(len(self.weights))]
        size = max(map(abs, rises)) * self.unit
        fixed: dict[Unknown, Fraction] = {move: Fraction(rise) for move, rise in enumerate(rises)}
        ranges: dict[Unknown, tuple[float, float]] = {"jump": (0, np.inf), "rate": (0, 10 * size)}
        found = self._programmes[idle.idle].solve({"rate": -1.0, "jump": _RISE_COST}, fixed, ranges)
        if not found or found["rate"] <= _LEAST_FALL * size:
            return None
        rate = round_down(_SAFETY * found["rate"])
        return Fall(idle.axis, idle.threshold, idle.idle, rate, round_up(max(found["jump"], found["rate"] / 100)))

    def best_fall(self, term: Term) -> Fall:
        falls = []
        for idle in (idle for axis in self.open_axes if term.logs[axis] > 0 for idle in self._idles(axis)):
            with suppress(Unproved):
                falls.append(self.fall(term, idle))
        require(falls, "one of its terms does not fall when any variable is large")
        return max(falls, key=lambda fall: fall.rate)

    def steepest(self, form: Sequence[Fraction], idle: Fall) -> float:
        """About the largest gamma for which the term still falls."""
        low, high = _FLATTEST, _STEEPEST / float(max(form))
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            try:
                self.fall(self.term(form, round_down(middle, 2)), idle)
                low = middle
            except Unproved:
                high = middle
        return low

    def largest(self, slopes: np.ndarray, fall: Fall) -> float:
        """The largest value, while idle, of a linear form that does not rise along the other unbounded axes."""
        highs = [fall.threshold - 1 if axis == fall.axis else space.high for axis, space in enumerate(self.spaces)]
        ends = [
            space.low if slope <= 0 or high is None else high
            for slope, space, high in zip(slopes, self.spaces, highs, strict=True)
        ]
        return float(slopes @ np.array(ends, dtype=float))


def _short(value: float) -> Fraction:
    exact = short_fraction(value)
    return Fraction(f"{value:.{_FORM_DIGITS}g}") if exact is None else exact
