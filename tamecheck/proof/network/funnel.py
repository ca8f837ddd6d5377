"""A box of states is small: one word brings it as near to a point as we like, and from there it has a density."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from flint import arb, arb_mat

from tamecheck.certificate.network import MAX_STEPS, Funnel, Leg, Step
from tamecheck.chain.formula.calculus import derivative
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, nodes, num, substitute, var
from tamecheck.chain.model.network import Network, Transition
from tamecheck.proof.arithmetic.exact_intervals import INF, Span
from tamecheck.proof.arithmetic.rounding import ball, lower, upper
from tamecheck.proof.network.descent import length, noise_ranges, transition_of
from tamecheck.proof.network.domains import covering
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.steps.case_splitting import Domain

Box = dict[str, Span]  # closed ranges, in the order of [state]
_EXACT_BITS = 200  # a longer end is rounded outward
_SQUARINGS = 24  # so a contraction may take 2^24 steps to show
_KINKS = ("min", "max", "abs")


class BoxStep:
    """One step from every state of a box, with the noise in the step's ranges, at a chance bounded below."""

    def __init__(self, network: Network, box: Box, step: Step) -> None:
        self.network, self.box = network, box
        numbers = [*range(1, len(network.transitions) + 1), "stay"] if step.move == "any" else [step.move]
        moves = [transition_of(network, number) for number in numbers]
        free = {name: support(network.noise[name]) for name in _left_free(network, step, moves)}
        self.noise = noise_ranges(network, step, *moves, but=list(free))
        self.domain = box_domain(network, box | free | self.noise)
        if step.move != "any":
            require(self.domain.span(moves[0].weight).lo > 0, "the chance of a move is not bounded below")
        else:
            moves = [move for move in moves if self.domain.unsettled([call("le", move.weight, 0)]) is not None]
        for name in self.noise.keys() - step.aim.keys():
            self._require_chance(name, var(name))
        self.moves = [self._aimed(move, step.aim) for move in moves]

    def _require_chance(self, name: str, value: Expr) -> None:
        """The values are inside the law's support, where its density is bounded below on every closed range."""
        law, span = self.network.noise[name], self.domain.span(value)
        dense = not law.names or self.domain.span(law.log_density(value)).lo > -INF
        inside = span.hi - span.lo < INF and self.domain.truth(law.possible(value)).proved
        require(inside and dense, f"the chance of {name} is not bounded below")

    def _aimed(self, move: Transition, aim: Mapping[str, str]) -> Transition:
        """A change of variable, from noise z to a target w = start + slope * z, which then goes by z's name.

        The density of w is that of z over |slope|, so it too is bounded below.
        """
        for position, (name, variable) in enumerate(aim.items()):
            require(name in self.noise and variable in self.box, "a step aims with or at something unknown")
            others = move.weight.names.union(*(law.names for law in self.network.noise.values()))
            require(name not in others and not self.network.noise[name].law.discrete, f"{name} cannot aim")
            axis = self.network.variables.index(variable)
            start, slope = affine_parts(move.targets[axis], name)
            require((start.names | slope.names).isdisjoint(list(aim)[position:]), f"{variable} uses a later aim")
            size = abs(self.domain.span(slope))
            require(size.lo > 0 and size.hi < INF, f"the effect of {name} on {variable} is not bounded below")
            needed = (var(name) - start) / slope
            self._require_chance(name, needed)
            targets = [substitute(target, {name: needed}) for target in move.targets]
            move = replace(move, targets=(*targets[:axis], var(name), *targets[axis + 1 :]))
        return move

    def targets(self) -> Box:
        """From every point of the box, though a region may leave out some of them."""
        return {
            name: _closed(Span.hull([end for move in self.moves for end in self.domain.span(move.targets[axis]).ends]))
            for axis, name in enumerate(self.network.spaces)
        }

    def image(self) -> Box:
        """From the states in the box, whose targets are states."""
        spaces = spaces_box(self.network)
        return {name: span & spaces[name] for name, span in self.targets().items()}

    def slopes(self, rows: Sequence[str], columns: Sequence[str], smooth: bool = False) -> arb_mat:
        """Encloses the derivatives of these targets in these variables. The targets are continuous on the box, and
        with `smooth` they have no kink in it."""
        require(len(self.moves) == 1, "the step may take more than one move")
        targets = dict(zip(self.network.spaces, map(self._branch, self.moves[0].targets), strict=True))
        require(not smooth or all(n.op not in _KINKS for row in rows for n in nodes(targets[row])), "a move has a kink")
        moving = [name for name, span in self.noise.items() if not span.is_point]
        require(all(derivative(targets[row], name) is not None for row in rows for name in moving), "a move may jump")
        entries = [self._slope(targets[row], column) for row in rows for column in columns]
        return arb_mat(len(rows), len(columns), entries)

    def _slope(self, target: Expr, name: str) -> arb:
        slope = derivative(target, name)
        if slope is None:
            raise Unproved("a move may jump")
        return self.domain.span(slope).as_ball()

    def _branch(self, f: Expr) -> Expr:
        """The same function on the box, without the choices and the parts that are constant on it."""
        if f.op == "if" and (condition := self.domain.span(f.args[0])).is_point:
            return self._branch(f.args[1] if condition.lo else f.args[2])
        if (span := self.domain.span(f)).is_point:
            return num(Fraction(span.lo))
        if f.op in _KINKS:
            a, b = (-f.args[0], f.args[0]) if f.op == "abs" else f.args
            for small, large in ((a, b), (b, a)):
                if self.domain.truth(call("le", small, large)).proved:
                    return self._branch(small if f.op == "min" else large)
        return call(f.op, *map(self._branch, f.args)) if f.args else f


def affine_parts(f: Expr, name: str) -> tuple[Expr, Expr]:
    """(a, b), free of the named variable z, with f = a + b z."""
    if name not in f.names or f.op == "var":
        return (ZERO, ONE) if f == var(name) else (f, ZERO)
    parts = [affine_parts(arg, name) for arg in f.args]
    (a, b), (c, d) = parts[0], parts[-1]
    if f.op in ("add", "sub", "neg"):
        return call(f.op, *(part[0] for part in parts)), call(f.op, *(part[1] for part in parts))
    if (f.op == "mul" and ZERO in (b, d)) or (f.op == "div" and d == ZERO):
        return (a * c, a * d + b * c) if f.op == "mul" else (a / c, b / c)
    raise Unproved(f"a target is not affine in {name}")


def _left_free(network: Network, step: Step, moves: Sequence[Transition]) -> list[str]:
    """Noise that only other noise uses may be given no range. Whatever it is, the rest must have a chance bounded
    below, as in a Gibbs sampler."""
    direct = frozenset().union(*(move.names for move in moves))
    return [name for name in network.noise_of(*moves) if name not in direct and name not in step.noise]


def _closed(span: Span) -> Span:
    return Span.between(_shortened(span.lo, lower), _shortened(span.hi, upper))


def _shortened(end: Fraction | float, outward: Callable[[arb], Fraction]) -> Fraction | None:
    if isinstance(end, float):
        return None
    return outward(ball(end)) if max(abs(end.numerator), end.denominator).bit_length() > _EXACT_BITS else end


def carried(network: Network, box: Box, word: Sequence[Step]) -> Box:
    require(length(word) <= MAX_STEPS, "a word is too long")
    for step in word:
        for _ in range(step.times):
            box = BoxStep(network, box, step).image()
    return box


def gathered(network: Network, box: Box, legs: Sequence[Leg]) -> Box:
    """Holds the end of each leg's word, from that leg's part of the box."""
    if not legs:
        return box
    ends = [
        carried(network, {name: _closed(part.span(var(name))) for name in box}, leg.word)
        for part, leg in covering(box_domain(network, box), legs, frozenset(box))
    ]
    return {name: Span.hull([end for reached in ends for end in reached[name].ends]) for name in box}


def box_domain(network: Network, box: Box) -> Domain:
    whole = frozenset(name for name, space in network.spaces.items() if space.integer)
    return Domain({var(name): span for name, span in box.items()}, whole)


def within(inner: Box, outer: Box) -> bool:
    return all(outer[name].lo <= span.lo and span.hi <= outer[name].hi for name, span in inner.items())


def free_variables(network: Network, box: Box) -> list[str]:
    free = [name for name, span in box.items() if not span.is_point]
    require(not any(network.spaces[name].integer for name in free), "an integer variable is not brought to one value")
    return free


def _norm(matrix: arb_mat) -> Fraction:
    """At least the largest sum of sizes along a row."""
    return max(upper(sum((abs(entry) for entry in row), arb(0))) for row in matrix.tolist())


def sum_of_powers(slopes: arb_mat) -> Fraction:
    """At least the sum over n >= 0 of the norms of n-fold products of matrices in this enclosure.

    Raises Unproved unless some such power is shown to contract. Write n in binary to see the bound.
    """
    bound = Fraction(1)
    for _ in range(_SQUARINGS):
        if (norm := _norm(slopes)) < Fraction(1, 2):
            return 2 * bound
        bound, slopes = upper(ball(bound * (1 + norm))), slopes * slopes
    raise Unproved("the loop is not shown to contract")


def around_fixed_point(network: Network, trap: Box, loop: Step, centre: Sequence[Fraction]) -> Box:
    """The loop keeps the trap and contracts it. So for each value of its noise it has one fixed point there, which
    attracts every bounded set uniformly. This box holds that point, and a neighbourhood of it in the trap."""
    step, free = BoxStep(network, trap, loop), free_variables(network, trap)
    require(within(step.image(), trap), "the loop may leave the trap")
    at_centre = {name: Span.point(value) for name, value in zip(trap, centre, strict=True)}
    require(within(at_centre, trap), "the centre is outside the trap")
    if not free:
        return trap
    moved = BoxStep(network, at_centre, loop).targets()  # the centre need not be a state
    miss = max(upper(abs(moved[name].as_ball() - at_centre[name].as_ball())) for name in free)
    radius = 2 * sum_of_powers(step.slopes(free, free)) * miss + Fraction(1, 2**_EXACT_BITS)
    return {name: _closed(at_centre[name] + Span(-radius, radius)) & trap[name] for name in trap}


def check_spread(network: Network, box: Box, word: Sequence[Step]) -> None:
    """From all states near any one of the box, the word ends with a common density, bounded below on an open set,
    in the variables that it does not fix. For the map from its noise is smooth, and has full rank."""
    require(length(word) <= MAX_STEPS, "a word is too long")
    names = list(network.spaces)
    columns: list[arb_mat] = []  # the derivative of the state in each noise value so far
    for step in [repeated for repeated in word for _ in range(repeated.times)]:
        taken = BoxStep(network, box, step)
        in_state = taken.slopes(names, names, smooth=True)
        fresh = [taken.slopes(names, [name]) for name, span in taken.noise.items() if not span.is_point]
        columns, box = [in_state * column for column in columns] + fresh, taken.image()
    rows = [names.index(name) for name in free_variables(network, box)]
    if rows:
        slopes = arb_mat(len(rows), len(columns), [column[row, 0] for row in rows for column in columns])
        require(columns and (slopes * slopes.transpose()).det() > 0, "the noise is not shown to spread the state")


def check_funnel(network: Network, start: Box, claim: Funnel) -> int | None:
    """At every late enough time, all states of `start` share part of one law. So the box is small, and a chain that
    reaches it from everywhere is irreducible and aperiodic. Gives the first such time, if the trap is a point."""
    require(not network.continuous and len(claim.trap) == len(claim.centre) == len(start), "the trap is misshapen")
    trap = {
        name: Span.between(None if low is None else Fraction(low), None if high is None else Fraction(high))
        for name, (low, high) in zip(network.spaces, claim.trap, strict=True)
    }
    require(within(trap, spaces_box(network)), "the trap is outside the state space")
    entered = carried(network, gathered(network, start, claim.gather), claim.lead_in)
    require(all(span.hi - span.lo < INF for span in entered.values()), "the lead-in does not keep the box bounded")
    require(within(entered, trap), "the lead-in does not end in the trap")
    near = around_fixed_point(network, trap, claim.loop, [Fraction(value) for value in claim.centre])
    check_spread(network, near, claim.spread)
    longest = max((length(leg.word) for leg in claim.gather), default=0)
    return None if free_variables(network, trap) else longest + length(claim.lead_in) + 1


def spaces_box(network: Network) -> Box:
    return {name: Span.between(space.low, space.high) for name, space in network.spaces.items()}


def box_within(network: Network, reach: Sequence[Fraction]) -> Box:
    """The states with each |variable| within its reach."""
    box = spaces_box(network)
    for (name, space), radius in zip(network.spaces.items(), reach, strict=True):
        end = Fraction(math.floor(radius)) if space.integer else radius
        box[name] &= Span(-end, end)
    return box
