"""A box around every path from B, described by each variable's two ends.

Variables with few values may be named as phases. There is then a box in the other variables for each value of those.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from itertools import product

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.box_chain import ROUNDING, BoxChain, BoxEvent, Corners, too_large
from tamecheck.chain.bounding.coupling import CHOICE, LEVEL, Coupling, Event, Outcome, coupling_of, values_of
from tamecheck.chain.bounding.enclosure import Box, any_of, each_of, greatest, least
from tamecheck.chain.bounding.hulls import LARGEST, Hulls, Source
from tamecheck.chain.bounding.logic import impossible
from tamecheck.chain.bounding.matrices import carried_matrices
from tamecheck.chain.bounding.ranges import QUANTILE
from tamecheck.chain.formula.expression import CONDITIONS, ONE, ZERO, Expr, call, num, substitute, total, var
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.parts import Space

MOST_PHASES = 16  # joint values
_LOST = "box lost"
_FLAG = Space(True, Fraction(0), Fraction(1))
_ADDITIVE = ("var", "add", "sub", "neg", "min", "max", "abs", "floor", "ceil", "if")
_MOST_MOVES = (100, 600)  # in discrete time, where each pair is compared, and in continuous time
_LONGEST = 15_000  # operations in all the formulas, written out; more would take minutes to compile


@lru_cache(maxsize=4)
def box_chain(chain: Chain, phases: tuple[str, ...]) -> BoxChain:
    """Raises NoBound if the chain has none."""
    counts = [len(values_of(chain.state[name])) if name in chain.state else 0 for name in phases]
    if not 0 < math.prod(counts) <= MOST_PHASES or len(set(phases)) < len(phases):
        raise NoBound("the phases are not variables with few values")
    if len(chain.moves) > _MOST_MOVES[chain.continuous]:
        raise NoBound("the chain has too many moves for a box")
    coupling = coupling_of(chain)
    boxes = carried_matrices(coupling) or _Boxes(coupling, phases).box_chain()

    @cache
    def length(f: Expr) -> int:
        return 1 + sum(map(length, f.args))

    if sum(length(f) for event in boxes.events for f in event.updates.values()) > _LONGEST:
        raise NoBound("the formulas for a box are too long")
    return boxes


@dataclass(frozen=True, eq=False)
class _Cell:
    """The states with one value of the phases."""

    phase: Mapping[str, Expr]
    box: Box  # of the other variables
    flag: Expr  # 0 if no path is here

    @property
    def filled(self) -> Expr:
        return call("ne", self.flag, 0)


def _cell(spaces: Mapping[str, Space], phase: Mapping[str, int]) -> _Cell:
    at = "".join(f" {name} {value}" for name, value in phase.items())
    box = {name: (var(f"{name} low{at}"), var(f"{name} high{at}")) for name in spaces if name not in phase}
    return _Cell({name: num(value) for name, value in phase.items()}, box, var(f"paths at{at}") if phase else ONE)


class _Boxes:
    def __init__(self, coupling: Coupling, phases: Sequence[str]) -> None:
        self.coupling, self.hulls, self.names = coupling, Hulls(coupling), list(coupling.spaces)
        joint = product(*(values_of(coupling.spaces[name]) for name in phases))
        self.cells = [_cell(coupling.spaces, dict(zip(phases, values, strict=True))) for values in joint]

    def box_chain(self) -> BoxChain:
        coupling, cells = self.coupling, self.cells
        spaces = {end.name: coupling.spaces[name] for cell in cells for name, ends in cell.box.items() for end in ends}
        spaces |= {cell.flag.name: _FLAG for cell in cells if cell.phase}
        rates = [self._greatest_rate(event) for event in coupling.events]
        events = [self._event(event, rate) for event, (rate, _) in zip(coupling.events, rates, strict=True)]
        useless = any_of(*(doubt for _, doubt in rates))
        if any(_may_multiply(formula, spaces) for event in events for formula in event.updates.values()):
            useless = any_of(too_large(spaces), useless)
        if any(_LOST in event.updates for event in events):
            spaces[_LOST], useless = _FLAG, any_of(call("ne", var(_LOST), 0), useless)
        sides = tuple((self._side(name, -1), self._side(name, 1)) for name in self.names)
        met = (
            call("eq", low, high) if space.integer else call("le", abs(high - low), ROUNDING * abs(low))
            for space, (low, high) in zip(coupling.spaces.values(), sides, strict=True)
        )
        return BoxChain(
            spaces, coupling.noise, tuple(events), coupling.continuous,
            start=lambda corners: self._start(corners, list(spaces)),
            sides=sides,
            point=tuple(low for low, _ in sides),
            closed=each_of(call("eq", total(cell.flag for cell in cells), 1), *met),
            useless=useless,
            phases=tuple(cells[0].phase),
        )  # fmt: skip

    def _start(self, corners: Corners, variables: Sequence[str]) -> list[Fraction]:
        ends, values = dict(zip(self.names, corners, strict=True)), {_LOST: Fraction(0)}
        for cell in self.cells:
            values[cell.flag.name] = Fraction(all(ends[n][0] <= v.value <= ends[n][1] for n, v in cell.phase.items()))
            values |= {end.name: ends[name][side] for name, pair in cell.box.items() for side, end in enumerate(pair)}
        return [values[variable] for variable in variables]

    def _side(self, name: str, side: int) -> Expr:
        neutral = -side * LARGEST[self.coupling.spaces[name].integer]
        ends = (call("if", c.filled, c.phase.get(name) or c.box[name][side > 0], neutral) for c in self.cells)
        return (greatest if side > 0 else least)(*ends)

    def _greatest_rate(self, event: Event) -> tuple[Expr, Expr]:
        """With a condition under which that bound is not to be trusted."""
        if not event.weight.names:
            return event.weight, ZERO
        rates, doubts, enclosure = [], [], self.hulls.enclosure
        for cell in self.cells:
            part, possible = enclosure.clipped(cell.box, substitute(event.when, cell.phase))
            if (possible := each_of(cell.filled, possible)) is not ZERO:
                rate = enclosure.ends(substitute(event.weight, cell.phase), part)
                rates.append(call("if", possible, rate.hi, 0))
                doubts.append(each_of(possible, call("not", rate.sound)))
        return greatest(*rates, ZERO), any_of(*doubts)

    def _routes(self, event: Event, cell: _Cell) -> dict[_Cell, list[Outcome]]:
        """The outcomes that lead from this cell to each cell."""
        routes: dict[_Cell, list[Outcome]] = {}
        for outcome in event.outcomes:
            targets = tuple(substitute(target, cell.phase) for target in outcome.targets)
            for other in self.cells:
                lands = (call("eq", targets[self.names.index(name)], value) for name, value in other.phase.items())
                taken = each_of(substitute(outcome.taken, cell.phase), *lands)
                if not impossible(taken, self.coupling.ranges):
                    routes.setdefault(other, []).append(Outcome(taken, targets))
        return routes

    def _event(self, event: Event, weight: Expr) -> BoxEvent:
        routes, updates, doubts = {cell: self._routes(event, cell) for cell in self.cells}, {}, []
        for cell in self.cells:
            origins = [origin for origin in self.cells if cell in routes[origin]]
            sources = [Source(o.box, o.filled, routes[o][cell], list(routes[o]) == [cell]) for o in origins]
            kept = origins == [cell] and sources[0].complete
            if cell.phase and not kept:
                possibly = self.hulls.enclosure.possibly
                arrivals = (each_of(s.filled, possibly(o.taken, s.box)) for s in sources for o in s.outcomes)
                updates[cell.flag.name] = any_of(*arrivals)
            for name, ends in cell.box.items() if sources else ():
                if not (kept and all(o.targets[self.names.index(name)] is var(name) for o in sources[0].outcomes)):
                    for side, end in zip((-1, 1), ends, strict=True):
                        updates[end.name], doubt = self.hulls.new_end(sources, name, side)
                        doubts.append(doubt)
        if (doubt := any_of(*doubts)) is not ZERO:
            updates = {name: call("if", doubt, var(name), new) for name, new in updates.items()} | {_LOST: doubt}
        level = {LEVEL: var(CHOICE) * weight}
        updates = {name: self._with_safe_quantiles(substitute(new, level)) for name, new in updates.items()}
        return BoxEvent(weight, updates, tuple(substitute(target, level) for target in event.path))

    def _with_safe_quantiles(self, f: Expr) -> Expr:
        """A quantile is worked out whatever its guard says. An empty cell's ends are vast and the wrong way round, so
        there it is given a point of the space instead."""
        ends: dict[str, Expr] = {}
        for cell in self.cells:
            for name, (low, high) in cell.box.items() if cell.phase else ():
                space = self.coupling.spaces[name]
                point = next((end for end in (space.low, space.high) if end is not None), 0)
                ends |= {end.name: call("if", call("le", low, high), end, point) for end in (low, high)}

        @cache
        def safe(g: Expr) -> Expr:
            if g.op.startswith(QUANTILE):
                return substitute(g, ends)
            return call(g.op, *map(safe, g.args)) if g.args else g

        return safe(f) if ends else f


def _may_multiply(f: Expr, spaces: Mapping[str, Space]) -> bool:
    """Whether the ends could grow faster than by a sum of the noise."""
    if not _grows_with(f, spaces):
        return False
    doubles = f.op in ("add", "sub") and all(_grows_with(arg, spaces) for arg in f.args)
    return doubles or f.op not in _ADDITIVE or any(_may_multiply(arg, spaces) for arg in f.args)


def _grows_with(f: Expr, spaces: Mapping[str, Space]) -> bool:
    """Whether an end enters other than through a condition."""
    if f.op in CONDITIONS or f.names.isdisjoint(spaces):
        return False
    return not f.args or any(_grows_with(arg, spaces) for arg in f.args)
