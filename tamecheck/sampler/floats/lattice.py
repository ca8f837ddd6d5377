"""The multiples of 1/q among which a real state has its atoms. Put back on them at each step, it gathers no error."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import Expr, nodes, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.structure import Walk
from tamecheck.sampler.floats.facts import CHOICES, FINEST, STEPS, Facts

_MOST_POINTS = 64  # at which a formula in whole variables is tried, to find its denominators


def lattice_of(facts: Facts, conditions: Sequence[Expr]) -> int | None:
    """q, or None if the state needs no putting back."""
    targets = [target for name, target in facts.targets if name not in facts.integers]
    everything = [*conditions, *(target for _, target in facts.targets)]
    constants = math.lcm(*(_denominator(target) for target in targets))
    edges = (node for f in everything for node in nodes(f) if node.op in STEPS or node.op in ("min", "max"))
    if not any(node.names & facts.drifting and not all(map(facts.is_atomless, _deciding(node))) for node in edges):
        return constants if _rounds(constants) and constants <= FINEST else None
    # The state is read across a jump or held at a barrier, so what is divided by a variable counts too.
    divided = [denominator for target in targets for denominator in _varying_denominators(facts, target)]
    points = _common([constants, *divided])
    irrational = (n for f in targets for n in nodes(f) if n.op in ("pi", "exp", "log", "pow") and not facts.is_whole(n))
    return points if _rounds(points) or constants > FINEST or not all(map(facts.is_atomless, irrational)) else None


def walk_lattice(facts: Facts, walk: Walk) -> tuple[int, bool] | None:
    """q, if floating point would let a walk on the reals stray from its atoms; and whether it has no other states."""
    parts = linear_parts(walk.jump)
    if facts.is_atomless(walk.jump):
        return None
    constants = math.lcm(_denominator(walk.jump), walk.least.denominator)
    if all(map(facts.is_whole, parts)) and constants <= FINEST:
        return (constants, True) if _rounds(constants) else None
    return _common([constants, *_varying_denominators(facts, walk.jump)]), False


def _deciding(node: Expr) -> list[Expr]:
    """What decides a jump or a barrier."""
    if node.op in ("and", "or", "not"):
        return []
    return [node.args[0] - node.args[1]] if len(node.args) == 2 else [node.args[0]]


def _rounds(denominator: int) -> bool:
    """Whether it is not a power of 2."""
    return bool(denominator & (denominator - 1))


def _common(denominators: Iterable[int]) -> int:
    """A multiple of as many as will fit, the earlier ones first."""
    common = 1
    for denominator in denominators:
        common = math.lcm(common, denominator) if math.lcm(common, denominator) <= FINEST else common
    return common


def _denominator(f: Expr) -> int:
    """The common denominator of its constants."""
    if f.op in ("add", "sub", "neg", "if", *CHOICES):
        return math.lcm(*map(_denominator, f.args))
    if f.op == "mul":
        return _denominator(f.args[0]) * _denominator(f.args[1])
    if f.op == "div" and f.args[1].is_number:
        return _denominator(f.args[0]) * abs(f.args[1].value.numerator)
    return f.value.denominator


def _varying_denominators(facts: Facts, f: Expr) -> Iterator[int]:
    """Those that the parts of f in whole variables alone have, at the values nearest to 0."""
    if not f.names or facts.is_whole(f) or f.op in STEPS:
        return
    if not f.names <= facts.integers:
        for arg in f.args:
            yield from _varying_denominators(facts, arg)
        return
    names = sorted(f.names)
    each = max(2, round(_MOST_POINTS ** (1 / len(names))))
    points = itertools.product(*(_first_values(facts, name, each) for name in names))
    for point in itertools.islice(points, 4 * _MOST_POINTS):
        if isinstance(value := Point(dict(zip(names, point, strict=True)))(f), Fraction):
            yield value.denominator


def _first_values(facts: Facts, name: str, count: int) -> list[Fraction]:
    low, high = facts.range(var(name))
    first = math.ceil(max(low, min(-count / 2, high - count)))
    return [Fraction(value) for value in range(first, first + count) if value <= high]
