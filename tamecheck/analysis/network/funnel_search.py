"""Finds a funnel: noise that squeezes a box of states to a point, and then spreads it again."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

from flint import arb_mat

from tamecheck.analysis.network.noise_choices import Range, narrow, noise_choices
from tamecheck.certificate.network import MAX_STEPS, Funnel, Leg, Step, Word
from tamecheck.chain.formula.expression import ZERO
from tamecheck.chain.model.network import Network, Transition
from tamecheck.proof.arithmetic.exact_intervals import INF, Span
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.network.funnel import (
    Box,
    BoxStep,
    affine_parts,
    around_fixed_point,
    carried,
    check_spread,
    free_variables,
    gathered,
    spaces_box,
    sum_of_powers,
    within,
)
from tamecheck.proof.outcomes import Unproved

_AIMED_AT = Fraction(137, 100)  # a value at which no model is likely to have a threshold
_MOST_REGIMES = 32
_FAR = (10, 10**4)  # multiples of the box's size, for noise that sweeps all of it in one step
_SHORT_LEAD_IN = 12
_SETTLING_STEPS = 40
_CENTRE_DIGITS = 15
_WIDENINGS = 6
_END_DIGITS = 6  # of a trap's ends, and of widths that are compared
_NARROW_ENOUGH = 10**9  # a lead-in stops once the box is this many times narrower
_SIZE_BESIDE_WIDTH = 1000  # a box's distance from 0 counts this many times less than its width
_LEAST_CENTRE, _SETTLED = Fraction(1, 10**9), 10**11  # the centre has settled once it moves by one part in the second


def _written(move: int | str, ranges: dict[str, Range], aim: dict[str, str]) -> Step:
    noise = {name: (text(low), text(high)) for name, (low, high) in ranges.items()}
    return Step.model_validate({"move": move, "noise": noise, "aim": aim})


def _aims(network: Network, moves: Sequence[Transition]) -> dict[str, str]:
    """Noise on the whole line that can set a variable outright, whichever of these moves is taken."""
    aims: dict[str, str] = {}
    taken: frozenset[str] = frozenset()  # by earlier targets, so it cannot aim later
    free = [name for name, law in network.noise_of(*moves).items() if law.support == (None, None)]
    for axis, variable in sorted(enumerate(network.spaces), key=lambda pair: len(moves[0].targets[pair[0]].names)):
        for name in (name for name in free if name not in taken):
            with suppress(Unproved):
                if all(affine_parts(move.targets[axis], name)[1] != ZERO for move in moves):
                    aims[name], taken = variable, taken.union(*(move.targets[axis].names for move in moves))
                    break
    return aims


def _width(box: Box) -> Fraction | float:
    return sum(span.hi - span.lo for span in box.values())


def _middle(box: Box) -> dict[str, Fraction]:
    return {
        name: Fraction(min(max(0, s.lo), s.hi) if s.hi - s.lo == INF else (s.lo + s.hi) / 2) for name, s in box.items()
    }


class FunnelSearch:
    def __init__(self, network: Network, start: Box) -> None:
        self.network, self.start = network, start
        self._tried: set[tuple[object, ...]] = set()

    def steps(self, box: Box, far: bool = False) -> Iterator[tuple[Step, Box]]:
        """Steps that can be taken from the whole box, with their images."""
        network = self.network
        state = {n: Fraction(round(v)) if network.spaces[n].integer else v for n, v in _middle(box).items()}
        usable: dict[int | str, Sequence[Transition]] = {n: [move] for n, move in enumerate(network.transitions, 1)}
        usable |= {"any": network.transitions} if len(usable) > 1 else {}
        for move, transitions in usable.items():
            choices = list(noise_choices(network.noise_of(*transitions), state))
            direct = frozenset().union(*(transition.names for transition in transitions))
            choices += [{n: r for n, r in c.items() if n in direct} for c in choices if not c.keys() <= direct]
            plain = [*(self._swept(choices[0], box) if far and choices else ()), *choices]
            steps = [_written(move, ranges, {}) for ranges in plain]
            if choices and (aims := _aims(network, transitions)):
                steps.insert(0, _written(move, choices[0] | dict.fromkeys(aims, narrow(_AIMED_AT)), aims))
            for step in steps:
                with suppress(Unproved):
                    image = BoxStep(network, box, step).image()
                    yield step, image
                    if step.aim:
                        break  # nothing narrows a box more

    def _swept(self, plain: dict[str, Range], box: Box) -> Iterator[dict[str, Range]]:
        """One noise variable at a time is made far larger than the box."""
        size = round_up(max(Fraction(max(-span.lo, span.hi, 1)) for span in box.values()), 1)
        for multiple, name, sign in itertools.product(_FAR, plain, (1, -1)):
            value = sign * multiple * size
            yield plain | {name: (value, value) if self.network.noise[name].law.discrete else narrow(value)}

    def lead_ins(self) -> Iterator[tuple[Word, Box]]:
        """Each is the one before and the step that narrows the box most, repeated while it goes on narrowing."""
        word: Word = []
        box = self.start
        yield word, box
        for turn in range(_SHORT_LEAD_IN):
            options = list(self.steps(box, far=True))
            if not options:
                return
            step, image = min(options, key=lambda option: self._badness(option[1]))
            times = 1
            # A box that only creeps is given long runs, once the short ones have failed.
            while turn >= _SHORT_LEAD_IN // 2 and times < MAX_STEPS // _SHORT_LEAD_IN * 2:
                try:
                    further = carried(self.network, image, [step])
                except Unproved:
                    break
                if (
                    not _width(further) < _width(image) * (1 - Fraction(1, MAX_STEPS))
                    or _width(image) < _width(self.start) / _NARROW_ENOUGH
                ):
                    break
                image, times = further, times + 1
            word, box = [*word, step.model_copy(update={"times": times})], image
            yield word, box
            if _width(box) == 0 and len(word) > 1:
                return

    def _badness(self, box: Box) -> tuple[object, ...]:
        """Integers must be fixed first. Between boxes of one width, the one nearer 0 is easier to work with."""
        integers = {name: span for name, span in box.items() if self.network.spaces[name].integer}
        size = sum(max(-span.lo, span.hi) for span in box.values())
        return (
            _width(integers),
            _width(box) > 0,
            round_up(Fraction(_width(box) + size / _SIZE_BESIDE_WIDTH) if size < INF else 10**300, _END_DIGITS),
        )

    def _traps(self, box: Box, loop: Step) -> Iterator[Box]:
        """Boxes around this one that the loop keeps: a small one if widening finds it, and else an unbounded one."""
        whole, trap = spaces_box(self.network), box
        with suppress(Unproved):
            for _ in range(_WIDENINGS):
                image = carried(self.network, trap, [loop])
                if within(image, trap):
                    yield trap
                    break
                trap = {name: _widened(span, image[name]) & whole[name] for name, span in trap.items()}
        yield {name: box[name] if self.network.spaces[name].integer else whole[name] for name in box}

    def _centre(self, trap: Box, box: Box, loop: Step) -> list[Fraction]:
        """The loop's fixed point, by Newton's method where its slopes are known and else by repeating it."""
        free, point = free_variables(self.network, trap), _middle(box)
        for _ in range(_SETTLING_STEPS if free else 0):
            step = BoxStep(self.network, {name: Span.point(value) for name, value in point.items()}, loop)
            moved = _middle(step.image())
            change = [moved[name] - point[name] for name in free]
            with suppress(Unproved, ZeroDivisionError):
                wide = BoxStep(
                    self.network, {n: Span(*narrow(v)) if n in free else Span.point(v) for n, v in point.items()}, loop
                )
                system = arb_mat(len(free), len(free), [int(a == b) for a in free for b in free]) - wide.slopes(
                    free, free
                )
                newton = system.solve(arb_mat(len(free), 1, [float(value) for value in change]))
                change = [Fraction(float(newton[row, 0])) for row in range(len(free))]
            new = {
                n: Fraction(min(max(round_down(point[n] + c, _CENTRE_DIGITS), trap[n].lo), trap[n].hi))
                for n, c in zip(free, change, strict=True)
            }
            size = max(abs(value) for value in (*new.values(), _LEAST_CENTRE))
            settled, point = all(abs(new[n] - point[n]) <= size / _SETTLED for n in free), point | new
            if settled:
                break
        return list(point.values())

    def _spread(self, near: Box) -> Word:
        """One step, repeated until every real variable has had noise of its own."""
        if not free_variables(self.network, near):
            return []
        for step, _ in self.steps(near):
            for times in range(1, len(near) + 2):
                with suppress(Unproved):
                    check_spread(self.network, near, word := [step.model_copy(update={"times": times})])
                    return word
        raise Unproved("the noise is not shown to give the state a density")

    def _contracting_loops(self, box: Box) -> Iterator[tuple[Step, Box]]:
        """Loops with their traps."""
        for loop, _ in sorted(self.steps(box), key=lambda option: self._badness(option[1])):
            for trap in self._traps(box, loop):
                if (key := (loop.model_dump_json(), *trap.values())) not in self._tried:
                    self._tried.add(key)
                    with suppress(Unproved):
                        step, free = BoxStep(self.network, trap, loop), free_variables(self.network, trap)
                        if within(step.image(), trap) and (not free or sum_of_powers(step.slopes(free, free))):
                            yield loop, trap

    def funnel(self) -> Funnel:
        """A lead-in that closes the box is preferred, since it gives the small set's order."""
        lead_ins = self.lead_ins()
        short = list(itertools.islice(lead_ins, min(len(self.start) + 2, _SHORT_LEAD_IN // 2 + 1)))
        failure = Unproved("no values of the noise were found that draw all nearby states together")
        for lead_in, box in itertools.chain(sorted(short, key=lambda option: _width(option[1]) > 0), lead_ins):
            if any(self.network.spaces[name].integer and not span.is_point for name, span in box.items()):
                continue
            for loop, trap in self._contracting_loops(box):
                try:
                    centre = self._centre(trap, box, loop)
                    spread = self._spread(around_fixed_point(self.network, trap, loop, centre))
                except Unproved as error:
                    failure = error
                    continue
                ends = [(_end(span.lo), _end(span.hi)) for span in trap.values()]
                return Funnel(lead_in=lead_in, trap=ends, loop=loop, centre=list(map(text, centre)), spread=spread)
        raise failure


def find_funnel(network: Network, start: Box) -> Funnel:
    """If the integer variables have few values, each combination of them is first led to a common one."""
    values = {n: range(int(span.lo), int(span.hi) + 1) for n, span in start.items() if network.spaces[n].integer}
    search = FunnelSearch(network, start)
    if not 1 < math.prod(map(len, values.values())) <= _MOST_REGIMES:
        return search.funnel()
    regimes = list(itertools.product(*values.values()))
    ways = [_ways_from(search, start | dict(zip(values, map(Span.point, regime), strict=True))) for regime in regimes]
    for common in (regime for regime in regimes if all(regime in found for found in ways)):
        legs = [
            Leg(given=_path_to(values, regime), word=found[common]) for regime, found in zip(regimes, ways, strict=True)
        ]
        with suppress(Unproved):
            return FunnelSearch(network, gathered(network, start, legs)).funnel().model_copy(update={"gather": legs})
    return search.funnel()


def _ways_from(search: FunnelSearch, box: Box) -> dict[tuple[int, ...], Word]:
    """A word to each combination of the integers that the whole box can be led to."""
    integers = [name for name in box if search.network.spaces[name].integer]
    ways: dict[tuple[int, ...], Word] = {}
    waiting: list[tuple[Word, Box]] = [([], box)]
    for word, reached in waiting:
        regime = tuple(int(reached[name].lo) for name in integers)
        if all(reached[name].is_point for name in integers) and regime not in ways and len(ways) < _MOST_REGIMES:
            ways[regime] = word
            waiting += [([*word, step], image) for step, image in search.steps(reached)]
    return ways


def _path_to(values: dict[str, range], regime: tuple[int, ...]) -> list[str]:
    """Its conditions in a tree that takes off one value at a time."""
    path = []
    for (name, own), value in zip(values.items(), regime, strict=True):
        path += [f"not {name} <= {below}" for below in range(own.start, value)]
        path += [f"{name} <= {value}"] * (value < own[-1])
    return path


def _end(value: Fraction | float) -> str | None:
    return None if isinstance(value, float) else text(value)


def _widened(span: Span, image: Span) -> Span:
    """Holds both, with as much again to spare on a side where the image is outside."""
    if image.hi - image.lo == INF:
        raise Unproved("the box is not bounded")
    low = round_down(Fraction(2 * image.lo - span.lo), _END_DIGITS) if image.lo < span.lo else span.lo
    return Span(low, round_up(Fraction(2 * image.hi - span.hi), _END_DIGITS) if image.hi > span.hi else span.hi)
