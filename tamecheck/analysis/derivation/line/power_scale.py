"""The drift of V = level + size * y^power, by Taylor's inequality (Lemma 4) and Young's (Lemma 5)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.failures import OutOfReach, Tie, Unmet
from tamecheck.analysis.derivation.algebra.polynomials import grouped, in_powers, is_zero, tidied
from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.powers import Expansion, Sum, expand
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import Workings, claim
from tamecheck.analysis.derivation.inequality import Inequality
from tamecheck.analysis.derivation.line.stages import Far, Line, Stage, Step

_MAX_WHOLE_POWER = 12


@dataclass(frozen=True)
class PowerScale:
    power: Any
    level: Any = ZERO
    size: Any = ONE

    def at(self, y: Any) -> Any:
        return self.level + self.size * y**self.power


@dataclass(frozen=True)
class Change:
    """At least AV on a piece. From `start` on, so is `far`."""

    anywhere: Any
    far: Any
    start: Any = ZERO


def mean_change(line: Line, scale: PowerScale, stage: Stage, proviso: str = "") -> Change:
    y, total = line.y, ZERO
    here = stage.low if stage.piece.is_point else y
    for step in stage.steps:
        change = scale.size * (_envelope(line, stage, step, scale.power) - here**scale.power)
        weight, change = (ONE, step.weight * change) if step.means.is_noisy(step.weight) else (step.weight, change)
        total += weight * in_powers(step.means(change), y)
    total = in_powers(total, y) if total.is_polynomial(y) else total
    line.work.say("Where {}, " + proviso + "{}.", stage.where, claim("AV", "le", total))
    return Change(total, total)


def _envelope(line: Line, stage: Stage, step: Step, power: Any) -> Any:
    """At least target^power, in a form whose mean is known."""
    whole = power.is_Integer and power <= _MAX_WHOLE_POWER
    factor, kink = step.target.as_independent(sympy.Abs, as_Add=False)
    if kink.func is sympy.Abs and not kink.args[0].has(sympy.Max, sympy.Min, sympy.Abs, sympy.floor, sympy.ceiling):
        if whole and power.is_even:
            return (factor * kink.args[0]) ** power
        if line.work.nonnegative(1 - power):
            return step.means.spread(factor * kink.args[0], power, line.y)
    alternatives = line.alternatives(stage, step)
    exact = whole and (power.is_even or len(alternatives) == 1)
    return sympy.Add(
        *(t**power if exact else _power_of(line, step, t, power, len(alternatives) == 1) for t in alternatives)
    )


def _power_of(line: Line, step: Step, target: Any, m: Any, nonnegative: bool) -> Any:
    """At least max(target, 0)^m."""
    work, y, means = line.work, line.y, step.means
    if not means.is_noisy(target):
        return (target if nonnegative else sympy.Abs(target) if target.has(y) else work.largest(ZERO, target)) ** m
    if not target.has(y) or work.nonnegative(1 - m):
        terms = [coefficient * factor for factor, coefficient in grouped(target, means.laws).items()]
        return means.spread(sympy.Add(*(term for term in terms if not work.nonnegative(-term))), m, y)
    work.require(m - 1, "a power above 1")
    jump = target - y
    tangent = y**m + m * y ** (m - 1) * jump
    if not work.at_least_zero(m - 2):
        return tangent + 2 * means.spread(jump, m)
    cubic = not means.tail_indices(jump) or work.at_least_zero(m - 3)
    beyond = means.spread(jump, m) + (
        y ** (m - 3) * means.spread(jump, sympy.Integer(3)) if cubic else means.spread(jump, m)
    )
    return tangent + m * (m - 1) / 2 * (y ** (m - 2) * jump**2 + 2 ** (m - 2) * beyond)


def power_drift(
    line: Line, scale: PowerScale, change_on: Callable[[Line, PowerScale, Stage], Change] = mean_change
) -> Inequality:
    work, y, least = line.work, line.y, line.stages[0].low
    work.require(scale.power, "a scale that grows")
    work.require(scale.size, "a scale that grows")
    for margin in (least, scale.level, scale.at(least) - 1):
        work.require(margin, "a scale of at least 1", Known.NONNEGATIVE)
    work.say("Put {} and {}.", claim(y, "eq", line.y_of_x), claim(work.scale_symbol, "eq", scale.at(y)))
    for stage in line.stages:
        change = change_on(line, scale, stage)
        high = stage.high if stage.high is not None else _far(line, scale, change, stage)
        if high is not None:
            line.add_near(stage, high, line.top(change.anywhere, stage.low, high))
    return line.conclude(scale.at(y), rise=_rise(line, scale), jump=_walk(line, scale))


def negative_lead(work: Workings, expansion: Expansion) -> Any:
    try:
        work.require(-expansion.lead, "a drift that is negative far out")
    except Unmet as failure:  # where the lead is 0, the next term may do
        on_boundary = failure.margin.free_symbols and work.reference_sign(failure.margin) == 0
        raise Tie(failure.margin, failure) if on_boundary else failure from None
    return work.shortened("A", tidied(-expansion.lead), Known.POSITIVE)


def _far(line: Line, scale: PowerScale, change: Change, stage: Stage) -> Any:
    """Bound the drift from some y on, and return that y unless it is where the piece begins."""
    work, y = line.work, line.y
    expansion = expand(work, change.far, y)
    p, rate = expansion.exponent, negative_lead(work, expansion)
    work.require(p, "a drift as strong as a power of V")
    terms = expansion.excesses(work)
    starts = [stage.low, change.start, expansion.start, ZERO if all(map(work.nonnegative, terms)) else ONE]
    start, from_one = work.largest(*starts), any(work.nonnegative(point - 1) for point in starts)
    start = work.shortened("y_0", start) if start != stage.low else start
    terms = _merged(work, terms) if from_one else terms
    terms = {q: work.shortened("B", size, Known.NONNEGATIVE) for q, size in terms.items()}
    bound = sympy.Add(-rate * y**p, *(size * y**q for q, size in terms.items()))
    if bound != change.far:
        work.say("For {} this gives {}.", claim(start, "le", y), claim("AV", "le", bound))
    growing = {q: size for q, size in terms.items() if q != 0}
    offset = terms.get(ZERO, ZERO) + sum(
        _young(work, size, q, rate / (2 * len(growing)), p) for q, size in growing.items()
    )
    if growing:
        rate, offset = rate / 2, work.shortened("K", offset, Known.NONNEGATIVE)
        work.say("By Young's inequality, {}.", claim("AV", "le", offset - rate * y**p))
    if work.at_least_zero(p - scale.power):
        alpha, offset = ONE, offset + (ZERO if from_one or is_zero(p - scale.power) else rate)
    else:
        alpha = tidied(p / scale.power)
    rate /= work.raised(scale.size, alpha)
    line.far.append(Far(rate, alpha, offset + (rate * scale.level**alpha if scale.level != 0 else ZERO)))
    return None if start == stage.low else start


def _merged(work: Workings, terms: Sum) -> Sum:
    """For y >= 1: terms that do not grow become a constant, and the others join one of higher order if they can."""
    merged: Sum = {}
    for q, size in terms.items():
        if work.nonnegative(-q):
            q = ZERO
        else:
            for other in terms:
                q = other if work.nonnegative(other - q) else q
        merged[q] = merged.get(q, ZERO) + size
    return merged


def _young(work: Workings, size: Any, q: Any, share: Any, p: Any) -> Any:
    """At least size * y^q - share * y^p."""
    if q.is_Rational and p.is_Rational and q > 0:
        return tidied((1 - q / p) * size * work.raised(q * size / (p * share), q / (p - q)))
    return size * work.raised(1 + size / share, tidied(work.largest(ZERO, q) / (p - q)))


def _rise(line: Line, scale: PowerScale) -> Any:
    """At least the rise of V in a step from a last piece, or None. The other pieces lie in C."""
    rises = [ZERO]
    for stage in (stage for stage in line.stages if stage.high is None and not line.model.continuous):
        for step in stage.steps:
            jump = tidied(step.target - line.y)
            ranges = Ranges(line.work, {line.y: Range(stage.low, None)})
            if step.means.is_noisy(jump):
                return None
            if not ranges.shows_nonnegative(-jump):
                if scale.power != 1 or jump.has(line.y):
                    return None
                rises.append(scale.size * jump)
    return None if line.model.continuous else line.work.largest(*rises)


def _walk(line: Line, scale: PowerScale) -> tuple[Any, Any] | None:
    """At least E Z and E Z^2, if the chain is max(x + Z, 0) and V = (x + 1)^2."""
    stage, y = line.stages[0], line.y
    if line.model.continuous or line.model.metropolis or scale != PowerScale(sympy.Integer(2)):
        return None
    if len(line.stages) > 1 or len(stage.steps) != 1 or line.y_of_x != line.x + 1 or stage.low != 1:
        return None
    (step,) = stage.steps
    held = step.target - 1
    if step.weight != 1 or held.func is not sympy.Max or len(held.args) != 2 or ZERO not in held.args:
        return None
    jump = sum(held.args) + 1 - y
    if jump.has(y) or any(line.x.name in law.names for law in step.means.laws.values()):
        return None
    try:
        mean, square = tidied(step.means(jump)), tidied(step.means(jump**2))
    except OutOfReach:
        return None
    return (mean, square) if line.work.positive(-mean) else None
