"""One step as a random map of all states at once, with noise whose laws are free of the state.

In discrete time a step is one of several events, with constant chances. In continuous time each move is an event with
a Poisson process of points (t, level), and a state takes it when the level is below its rate.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.enclosure import any_of, each_of
from tamecheck.chain.bounding.logic import impossible, negated, truth
from tamecheck.chain.bounding.ranges import QUANTILE, QUANTILE_DIRECTIONS, Ranges
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import (
    CONDITIONS,
    HALF,
    ONE,
    ZERO,
    Expr,
    call,
    num,
    product,
    substitute,
    total,
    var,
)
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise, noise
from tamecheck.chain.model.parts import Move, Space

# A user's name has no space in it.
CHOICE, LEVEL = "move choice", "rate level"
_UNIFORM = noise("Uniform", 0, 1)
_FEW_VALUES = 8
# Stands for a chance of 0 under a logarithm. A module would stop at a value that is close to underflow.
_NEVER = Fraction(1, 2**200)


@dataclass(frozen=True)
class Outcome:
    taken: Expr  # the condition on the state and the noise
    targets: tuple[Expr, ...]


@dataclass(frozen=True)
class Event:
    weight: Expr  # a constant chance, or the move's rate where `when` holds
    outcomes: tuple[Outcome, ...]  # every state takes exactly one
    when: Expr = ONE

    def chosen(self, values: Sequence[Expr]) -> Expr:
        """The value that belongs to the outcome taken."""
        result = values[-1]
        for outcome, value in zip(self.outcomes[-2::-1], values[-2::-1], strict=True):
            result = call("if", outcome.taken, value, result)
        return result

    @property
    def path(self) -> tuple[Expr, ...]:
        """Where a state goes."""
        return tuple(map(self.chosen, zip(*(outcome.targets for outcome in self.outcomes), strict=True)))


@dataclass(frozen=True, eq=False)
class Coupling:
    spaces: dict[str, Space]
    noise: dict[str, Noise]
    events: tuple[Event, ...]
    continuous: bool
    ranges: Ranges


def values_of(space: Space) -> range:
    """Empty unless there are finitely many."""
    if not space.integer or space.low is None or space.high is None:
        return range(0)
    return range(int(space.low), int(min(space.high, space.low + 10**9)) + 1)


def _from_free_noise(name: str, law: Noise) -> tuple[Noise, Expr]:
    """A law that is free of the state, and a formula in it that has the given law."""
    z, args = var(name), law.args
    if not law.names:
        return law, z
    if law.law.standard:
        free, carry = law.law.standard(*args)
        if not free.names:
            return free, carry(z)
    match law.law.name:
        case "Bernoulli":
            return _UNIFORM, call("lt", z, args[0])
        case "DiscreteUniform":
            return _UNIFORM, args[0] + call("floor", z * (args[1] - args[0] + 1))
        case "Categorical":
            return _UNIFORM, total(call("le", total(args[:k]), z) for k in range(1, len(args)))
        case "Triangular":
            low, high, peak = args
            unit = call("if", call("lt", z, peak), (z * peak) ** HALF, 1 - ((1 - z) * (1 - peak)) ** HALF)
            return _UNIFORM, low + (high - low) * unit
        case "Geometric":
            return noise("Exponential", 1), 1 + call("floor", z / -call("log", call("max", 1 - args[0], _NEVER)))
    if law.law.name not in QUANTILE_DIRECTIONS:
        raise NoBound(f"a box cannot be carried through a {law.law.name} law that moves with the state")
    return _UNIFORM, call(QUANTILE + law.law.name, z, *args)


def coupling_of(chain: Chain) -> Coupling:
    if not chain.moves:
        raise NoBound("paths do not meet under a Metropolis rule")
    laws, values = dict[str, Noise](), dict[str, Expr]()
    for name, law in chain.noise.items():
        law = replace(law, args=_given(law.args, values))
        if law.law.name == "NegativeBinomial" and law.names:  # a Poisson count with a Gamma mean
            (size, chance), mixing = law.args, f"mean of {name}"
            laws[mixing], mean = _from_free_noise(mixing, noise("Gamma", size, 1))
            law = noise("Poisson", mean * (1 / chance - 1))
        laws[name], values[name] = _from_free_noise(name, law)
    laws[CHOICE] = _UNIFORM
    ranges = Ranges({**chain.state, LEVEL: Space(False, Fraction(0))}, laws)
    moves = [
        Move(
            _given(move.targets, values),
            truth(substitute(move.when, values)),
            move.probability and substitute(move.probability, values),
            move.rate,
        )
        for move in chain.moves
    ]
    state = tuple(map(var, chain.state))
    apart = [part for move in moves for part in _by_phase(move, chain, ranges)]
    events = _clocks(apart) if chain.continuous else _slots(moves, ranges, _own_slots(apart, chain, ranges))
    if not apart:
        raise NoBound("the chain can take no move")
    whole = (replace(event, outcomes=_with_staying(event.outcomes, state, ranges)) for event in events)
    return Coupling(dict(chain.state), laws, tuple(whole), chain.continuous, ranges)


def _given(formulas: tuple[Expr, ...], values: dict[str, Expr]) -> tuple[Expr, ...]:
    return tuple(substitute(formula, values) for formula in formulas)


def _with_staying(outcomes: tuple[Outcome, ...], state: tuple[Expr, ...], ranges: Ranges) -> tuple[Outcome, ...]:
    stay = Outcome(negated(any_of(*(outcome.taken for outcome in outcomes))), state)
    return tuple(outcome for outcome in (*outcomes, stay) if not impossible(outcome.taken, ranges))


def _clocks(moves: list[Move]) -> Iterator[Event]:
    for move in moves:
        guard, rate = _guard_apart(move.rate or ZERO)
        when = each_of(move.when, guard)
        taken = each_of(when, call("lt", var(LEVEL), rate) if rate.names else ONE)
        yield Event(rate, (Outcome(taken, move.targets),), when)


def _guard_apart(rate: Expr) -> tuple[Expr, Expr]:
    """A rate such as mu * (q > 0), as a condition and the rate where it holds. Constant rates make a box quicker."""
    if rate.op in CONDITIONS:
        return truth(rate), ONE
    if rate.op == "mul":
        guards, factors = zip(*map(_guard_apart, rate.args), strict=True)
        return each_of(*guards), product(factors)
    return ONE, rate


def _by_phase(move: Move, chain: Chain, ranges: Ranges) -> list[Move]:
    """A move that swaps or rotates a few values would keep them apart for ever, so each gets a move of its own."""
    for (name, space), target in zip(chain.state.items(), move.targets, strict=True):
        if 0 < len(values_of(space)) <= _FEW_VALUES and ranges.slope(target, name).sign != 1:
            return [
                replace(move, when=when, targets=_given(move.targets, {name: num(value)}))
                for value in values_of(space)
                if not impossible(when := each_of(call("eq", var(name), value), move.when), ranges)
            ]
    return [move]


def _own_slots(moves: list[Move], chain: Chain, ranges: Ranges) -> list[Move] | None:
    """These moves, if there is room for a slot each. Two phases that shared a slot might only ever swap."""
    has_phases = any(0 < len(values_of(space)) <= _FEW_VALUES for space in chain.state.values())
    return moves if has_phases and sum(ranges.of(move.probability or ZERO).hi for move in moves) <= 1 else None


def _slots(moves: list[Move], ranges: Ranges, own: list[Move] | None) -> Iterator[Event]:
    """Each move gets a slot of the uniform CHOICE, in the same place for all states if there is room for that."""
    moves = moves if own is None else own
    if all(move.probability and move.when is ONE for move in moves):
        left = linear_parts(1 - total(move.probability or ZERO for move in moves))
        moves = moves if left else [*moves[:-1], replace(moves[-1], probability=None)]  # so that no state stays
    stated = [(move, move.probability) for move in moves if move.probability is not None]

    def event(chance: Fraction, taken: list[Expr]) -> Event:
        outcomes = [Outcome(condition, move.targets) for (move, _), condition in zip(stated, taken, strict=True)]
        left = negated(any_of(*taken))
        outcomes += [Outcome(each_of(move.when, left), move.targets) for move in moves if move.probability is None]
        return Event(num(chance), tuple(outcomes))

    slots: list[tuple[Fraction, Fraction]] = []
    for move, chance in stated:
        # Moves that no state can both take may share a slot.
        rivals = zip(stated, slots, strict=False)
        ends = [end for (other, _), (_, end) in rivals if own or not impossible(each_of(move.when, other.when), ranges)]
        start = max(ends, default=Fraction(0))
        slots.append((start, start + Fraction(max(min(ranges.of(chance).hi, 1), 0))))
    if any(end > 1 for _, end in slots):
        yield event(Fraction(1), _packed(stated))
        return
    for low, high in pairwise(sorted({Fraction(0), Fraction(1), *(edge for slot in slots for edge in slot)})):
        taken = []
        for (move, chance), (start, end) in zip(stated, slots, strict=True):
            within = ONE if chance.is_number else call("lt", low - start + (high - low) * var(CHOICE), chance)
            taken.append(each_of(move.when, within) if start <= low and high <= end else ZERO)
        yield event(high - low, taken)


def _packed(stated: list[tuple[Move, Expr]]) -> list[Expr]:
    """Slots that lie end to end from 0, but for the last, which ends at 1."""
    choice, taken = var(CHOICE), []
    for place, (move, chance) in enumerate(stated[:-1]):
        start = total(call("if", other.when, width, 0) for other, width in stated[:place])
        taken.append(
            each_of(move.when, call("le", start, choice) if place else ONE, call("lt", choice, start + chance))
        )
    move, chance = stated[-1]
    return [*taken, each_of(move.when, call("lt", 1 - choice, chance))]
