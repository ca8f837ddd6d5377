"""One end of the box around everything that an event makes of some boxes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from tamecheck.chain.bounding.coupling import Coupling, Outcome
from tamecheck.chain.bounding.enclosure import Box, Enclosure, any_of, each_of, greatest, least
from tamecheck.chain.bounding.logic import truth
from tamecheck.chain.formula.calculus import increment
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, num

LARGEST = {True: num(10**15), False: num(10**200)}  # of a box's ends, on the integers and on the reals
_MOST_FACES = 4


class Source(NamedTuple):
    box: Box
    filled: Expr  # the box holds no state unless this holds
    outcomes: Sequence[Outcome]
    complete: bool  # every state of the box takes one of these outcomes


class Hulls:
    def __init__(self, coupling: Coupling) -> None:
        self.spaces, self.ranges, self.enclosure = coupling.spaces, coupling.ranges, Enclosure(coupling.ranges)

    def new_end(self, sources: Sequence[Source], name: str, side: int) -> tuple[Expr, Expr]:
        """A variable's lower (side -1) or upper end, and a condition under which that is not to be trusted."""
        index, (first, *others) = list(self.spaces).index(name), sources
        new, doubt = (first.complete and not others and self._at_once(first, index, side)) or self._by_parts(
            sources, index, side
        )
        targets = [outcome.targets[index] for source in sources for outcome in source.outcomes]
        return self._within_space(new, name, side, targets), doubt

    def _at_once(self, source: Source, index: int, side: int) -> tuple[Expr, Expr] | None:
        """For a single outcome, or a variable that can only stay or move by 1 in one direction."""
        name, (box, filled, outcomes, _) = list(self.spaces)[index], source
        end, jumps = box[name][side > 0], [increment(outcome.targets[index], name) for outcome in outcomes]
        if len(outcomes) == 1:
            ends = self.enclosure.ends(outcomes[0].targets[index], box)
            return call("if", filled, ends[side > 0], end), each_of(filled, call("not", ends.sound))
        reach = reduce(or_, map(self.ranges.of, jumps))
        if not (self.spaces[name].integer and reach.sign and -1 <= reach.lo and reach.hi <= 1):
            return None
        # The end moves out if some state on its face does, and in if they all do.
        moving = any_of(*(each_of(o.taken, truth(jump)) for o, jump in zip(outcomes, jumps, strict=True)))
        test = self.enclosure.possibly if reach.sign == side else self.enclosure.surely
        moves = each_of(filled, test(moving, {**box, name: (end, end)}))
        return call("add" if reach.sign > 0 else "sub", end, moves), ZERO

    def _by_parts(self, sources: Sequence[Source], index: int, side: int) -> tuple[Expr, Expr]:
        """The furthest that any outcome takes the part of its box that may take it."""
        name, doubts = list(self.spaces)[index], []
        values: dict[Expr, list[Expr]] = {}  # for each value that the end may take, when it may
        for source in sources:
            for outcome in source.outcomes:
                for slab, there in self._slabs(source, outcome, index, side):
                    part, possible = self.enclosure.clipped(slab, outcome.taken)
                    ends = self.enclosure.ends(outcome.targets[index], part)
                    possible = each_of(source.filled, there, possible)
                    values.setdefault(ends[side > 0], []).append(possible)
                    doubts.append(each_of(possible, call("not", ends.sound)))
        if len(values) == 1 and all(source.filled is ONE for source in sources):
            return next(iter(values)), any_of(*doubts)
        neutral = -side * LARGEST[self.spaces[name].integer]
        furthest = greatest if side > 0 else least
        return furthest(*(call("if", any_of(*when), value, neutral) for value, when in values.items())), any_of(*doubts)

    def _slabs(self, source: Source, outcome: Outcome, index: int, side: int) -> Iterator[tuple[Box, Expr]]:
        """The box as its outermost faces on one side, and the rest. Each comes with the condition that it is there."""
        name, faces = list(self.spaces)[index], 0
        shifts = self.spaces[name].integer and name in outcome.targets[index].names
        if shifts and not self.enclosure.clips_exactly(outcome.taken, name):
            jumps = [increment(other.targets[index], name) for other in source.outcomes]
            sizes = [jump.value for jump in jumps]
            faces = min(max(int(max(sizes) - min(sizes)), 1), _MOST_FACES) if all(j.is_number for j in jumps) else 2
        low, high = source.box[name]
        for depth in range(faces + 1):
            edge = high - depth if side > 0 else low + depth
            rest = (low, edge) if side > 0 else (edge, high)
            yield {**source.box, name: (edge, edge) if depth < faces else rest}, call("le", *rest) if depth else ONE

    def _within_space(self, new: Expr, name: str, side: int, targets: Sequence[Expr]) -> Expr:
        """The slopes hold only within the space, and a loose bound could leave it."""
        space, ranges = self.spaces[name], self.ranges
        if space.integer and not all(map(ranges.is_whole, targets)):
            new = call("ceil" if side < 0 else "floor", new)
        end = space.low if side < 0 else space.high
        if end is None:
            return new
        # The new end of a monotone target is one of that target's values.
        monotone = all(ranges.slope(target, other).sign for target in targets for other in self.spaces)
        if monotone and all(ranges.of(t).lo >= end if side < 0 else ranges.of(t).hi <= end for t in targets):
            return new
        return greatest(new, num(end)) if side < 0 else least(new, num(end))
