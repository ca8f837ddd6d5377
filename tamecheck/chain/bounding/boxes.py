"""A box that holds every path from a set of starts, as a Markov chain in the box's ends."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache, reduce
from operator import or_

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.coupling import CHOICE, LEVEL, Coupling, Event, Outcome, coupling_of
from tamecheck.chain.bounding.enclosure import Box, Enclosure, any_of, each_of, greatest, least
from tamecheck.chain.bounding.logic import truth
from tamecheck.chain.formula.calculus import derivative, increment
from tamecheck.chain.formula.expression import CONDITIONS, ONE, ZERO, Expr, call, num, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.parts import Space

Corners = Sequence[tuple[Fraction, Fraction]]  # each variable's least and greatest value
ROUNDING = Fraction(1, 2**48)  # a real variable's ends are one point once they agree to this relative width
RATE_GROWTH = 16  # a box is given up once its total rate is this many times the first one
LARGEST = {True: num(10**15), False: num(10**200)}  # or once an end passes this, on the integers and on the reals
LOST = "box lost"
_ADDITIVE = ("var", "add", "sub", "neg", "min", "max", "abs", "floor", "ceil", "if")
_MOST_FACES = 4
_LONGEST = 12_000  # operations in all the formulas, written out; more would take minutes to compile


@dataclass(frozen=True)
class BoxEvent:
    weight: Expr  # a constant chance, or the greatest rate in the box
    updates: Mapping[str, Expr]  # the new values of those of the box's variables that change
    path: tuple[Expr, ...]  # where a state in the box goes, by the same noise


@dataclass(frozen=True, eq=False)
class BoxChain:
    spaces: Mapping[str, Space]  # of the variables that describe the box
    noise: Mapping[str, Noise]
    events: tuple[BoxEvent, ...]
    continuous: bool
    start: Callable[[Corners], list[Fraction]]
    sides: tuple[tuple[Expr, Expr], ...]  # the box, in those variables
    point: tuple[Expr, ...]  # the state, once the box has closed
    closed: Expr
    useless: Expr  # the box must be given up before another event

    @property
    def monotone(self) -> bool:
        """Whether each corner is a path of the chain, so that the box closes when those two meet."""
        corners = [frozenset().union(*(end.names for end in ends)) for ends in zip(*self.sides, strict=True)]
        updates = (update for event in self.events for update in event.updates.items())
        return all(new.names.isdisjoint(corners[name in corners[0]]) for name, new in updates)


@lru_cache(maxsize=4)
def box_chain(chain: Chain) -> BoxChain:
    """Raises NoBound if the chain has none."""
    coupling = coupling_of(chain)
    boxes = _carried_matrices(coupling) or _Ends(coupling).box_chain()

    @cache
    def length(f: Expr) -> int:
        return 1 + sum(map(length, f.args))

    if sum(length(f) for event in boxes.events for f in event.updates.values()) > _LONGEST:
        raise NoBound("the formulas for a box are too long")
    return boxes


def _chosen(outcomes: Sequence[Outcome], values: Sequence[Expr]) -> Expr:
    """The value that belongs to the outcome taken."""
    result = values[-1]
    for outcome, value in zip(outcomes[-2::-1], values[-2::-1], strict=True):
        result = call("if", outcome.taken, value, result)
    return result


def _path(event: Event) -> tuple[Expr, ...]:
    return tuple(_chosen(event.outcomes, targets) for targets in zip(*(o.targets for o in event.outcomes), strict=True))


def _too_large(spaces: Mapping[str, Space]) -> Expr:
    """Or not a number."""
    return call("not", each_of(*(call("le", abs(var(name)), LARGEST[space.integer]) for name, space in spaces.items())))


class _Ends:
    """The box is each variable's two ends."""

    def __init__(self, coupling: Coupling) -> None:
        self.coupling, self.enclosure = coupling, Enclosure(coupling.ranges)
        self.box = {name: (var(f"{name} low"), var(f"{name} high")) for name in coupling.spaces}

    def box_chain(self) -> BoxChain:
        coupling, box = self.coupling, self.box
        spaces = {end.name: coupling.spaces[name] for name, ends in box.items() for end in ends}
        rates = [self._greatest_rate(event) for event in coupling.events]
        events = [self._event(event, rate) for event, (rate, _) in zip(coupling.events, rates, strict=True)]
        useless = any_of(*(call("not", sound) for _, sound in rates))
        if any(_may_multiply(formula, spaces) for event in events for formula in event.updates.values()):
            useless = any_of(_too_large(spaces), useless)
        if flagged := any(LOST in event.updates for event in events):
            spaces[LOST], useless = Space(True, Fraction(0), Fraction(1)), any_of(call("ne", var(LOST), 0), useless)
        met = (
            call("eq", low, high) if coupling.spaces[name].integer else call("le", abs(high - low), ROUNDING * abs(low))
            for name, (low, high) in box.items()
        )
        return BoxChain(
            spaces, coupling.noise, tuple(events), coupling.continuous,
            start=lambda corners: [*(end for ends in corners for end in ends), *[Fraction(0)] * flagged],
            sides=tuple(box.values()),
            point=tuple(low for low, _ in box.values()),
            closed=each_of(*met),
            useless=useless,
        )  # fmt: skip

    def _greatest_rate(self, event: Event) -> tuple[Expr, Expr]:
        """With the condition under which that bound is sound."""
        if not event.weight.names:
            return event.weight, ONE
        part, possible = self.enclosure.clipped(self.box, event.when)
        rate = self.enclosure.ends(event.weight, part)
        return call("if", possible, greatest(rate.hi, ZERO), 0), any_of(call("not", possible), rate.sound)

    def _event(self, event: Event, weight: Expr) -> BoxEvent:
        updates, doubts = {}, []
        for index, (name, ends) in enumerate(self.box.items()):
            if all(outcome.targets[index] is var(name) for outcome in event.outcomes):
                continue
            for side, end in zip((-1, 1), ends, strict=True):
                new, doubt = self._new_end(event.outcomes, index, name, side)
                updates[end.name] = self._within_space(new, name, side, event)
                doubts.append(doubt)
        if (doubt := any_of(*doubts)) is not ZERO:
            updates = {name: call("if", doubt, var(name), new) for name, new in updates.items()} | {LOST: doubt}
        level = {LEVEL: var(CHOICE) * weight}
        updates = {name: substitute(new, level) for name, new in updates.items()}
        return BoxEvent(weight, updates, tuple(substitute(target, level) for target in _path(event)))

    def _within_space(self, new: Expr, name: str, side: int, event: Event) -> Expr:
        """The slopes hold only within the space, and a loose bound could leave it."""
        space, index = self.coupling.spaces[name], list(self.box).index(name)
        ranges, targets = self.coupling.ranges, [outcome.targets[index] for outcome in event.outcomes]
        if space.integer and not all(map(ranges.is_whole, targets)):
            new = call("ceil" if side < 0 else "floor", new)
        end = space.low if side < 0 else space.high
        if end is None:
            return new
        # The new end of a monotone target is one of that target's values.
        monotone = all(ranges.slope(target, other).sign for target in targets for other in self.box)
        if monotone and all(ranges.of(t).lo >= end if side < 0 else ranges.of(t).hi <= end for t in targets):
            return new
        return greatest(new, num(end)) if side < 0 else least(new, num(end))

    def _new_end(self, outcomes: Sequence[Outcome], index: int, name: str, side: int) -> tuple[Expr, Expr]:
        """The new lower (side -1) or upper end of a variable, and a condition under which it is not to be trusted."""
        integer, enclosure = self.coupling.spaces[name].integer, self.enclosure
        if len(outcomes) == 1:
            ends = enclosure.ends(outcomes[0].targets[index], self.box)
            return ends[side > 0], call("not", ends.sound)
        jumps = [increment(outcome.targets[index], name) for outcome in outcomes]
        if integer and (unit := self._unit_jump(outcomes, jumps)):
            # The end moves out if some state on its face does, and in if they all do.
            (way, taken), end = unit, self.box[name][side > 0]
            moves = (enclosure.possibly if way == side else enclosure.surely)(taken, self.box | {name: (end, end)})
            return call("add" if way > 0 else "sub", end, moves), ZERO
        spread = max(j.value for j in jumps) - min(j.value for j in jumps) if all(j.is_number for j in jumps) else 2
        parts: dict[Expr, list[Expr]] = {}  # for each value that the end may take, when it may
        doubts = []
        for outcome in outcomes:
            target = outcome.targets[index]
            by_faces = integer and name in target.names and not enclosure.clips_exactly(outcome.taken, name)
            for slab, filled in self._slabs(name, side, min(int(spread), _MOST_FACES) if by_faces else 0):
                part, possible = enclosure.clipped(slab, outcome.taken)
                ends, possible = enclosure.ends(target, part), each_of(filled, possible)
                parts.setdefault(ends[side > 0], []).append(possible)
                doubts.append(each_of(possible, call("not", ends.sound)))
        if len(parts) == 1:
            return next(iter(parts)), any_of(*doubts)
        values = (call("if", any_of(*when), value, -side * LARGEST[integer]) for value, when in parts.items())
        return (greatest if side > 0 else least)(*values), any_of(*doubts)

    def _unit_jump(self, outcomes: Sequence[Outcome], jumps: Sequence[Expr]) -> tuple[int, Expr] | None:
        """If a variable can only stay or move by 1 in one direction: that direction, and when it moves."""
        reach = reduce(or_, map(self.coupling.ranges.of, jumps))
        if not (reach.sign and -1 <= reach.lo and reach.hi <= 1):
            return None
        moving = (each_of(outcome.taken, truth(jump)) for outcome, jump in zip(outcomes, jumps, strict=True))
        return reach.sign, any_of(*moving)

    def _slabs(self, name: str, side: int, faces: int) -> Iterator[tuple[Box, Expr]]:
        """The box as its outermost faces on one side, and the rest. Each comes with the condition that it is there."""
        low, high = self.box[name]
        for depth in range(faces + 1):
            edge = high - depth if side > 0 else low + depth
            rest = (low, edge) if side > 0 else (edge, high)
            yield self.box | {name: (edge, edge) if depth < faces else rest}, call("le", *rest) if depth else ONE


def _may_multiply(f: Expr, spaces: Mapping[str, Space]) -> bool:
    """Whether the ends could grow faster than by a sum of the noise."""
    if f.op in CONDITIONS or f.names.isdisjoint(spaces):
        return False
    return f.op not in _ADDITIVE or any(_may_multiply(arg, spaces) for arg in f.args)


def _carried_matrices(coupling: Coupling) -> BoxChain | None:
    """For an affine step that is not monotone: one path, and the product of the matrices times the half widths."""
    names = list(coupling.spaces)
    outcomes = [outcome for event in coupling.events for outcome in event.outcomes]
    slopes = {(t, name): derivative(t, name) for outcome in outcomes for t in outcome.targets for name in names}
    if (
        len(names) < 2
        or any(space.integer for space in coupling.spaces.values())
        or any(not outcome.taken.names.isdisjoint(names) for outcome in outcomes)
        or any(slope is None or not slope.names.isdisjoint(names) for slope in slopes.values())
        or all(coupling.ranges.slope(*key).sign == 1 for key in slopes)
    ):
        return None
    centre = {name: var(f"{name} centre") for name in names}
    matrix = {row: [var(f"{row} by {column}") for column in names] for row in names}
    events = []
    for event in coupling.events:
        path = _path(event)
        updates = {centre[name].name: substitute(target, centre) for name, target in zip(names, path, strict=True)}
        for index, row in enumerate(names):
            own = {
                n: _chosen(event.outcomes, [slopes[o.targets[index], n] or ZERO for o in event.outcomes]) for n in names
            }
            for column, entry in enumerate(matrix[row]):
                updates[entry.name] = total(own[name] * matrix[name][column] for name in names)
        events.append(BoxEvent(event.weight, updates, path))
    radius = {name: total(map(abs, matrix[name])) for name in names}
    variables = [*centre.values(), *(entry for row in matrix.values() for entry in row)]
    spaces = {variable.name: Space(integer=False) for variable in variables}

    def start(corners: Corners) -> list[Fraction]:
        size = range(len(corners))
        diagonal = [(high - low) / 2 * (row == column) for row, (low, high) in enumerate(corners) for column in size]
        return [*((low + high) / 2 for low, high in corners), *diagonal]

    return BoxChain(
        spaces, coupling.noise, tuple(events), False, start,
        sides=tuple((centre[name] - radius[name], centre[name] + radius[name]) for name in names),
        point=tuple(centre.values()),
        closed=each_of(*(call("le", 2 * radius[name], ROUNDING * abs(centre[name])) for name in names)),
        useless=_too_large(spaces),
    )  # fmt: skip
