"""Finds a move such as x -> 2x mod 1, which shifts a float's bits out and puts zeros in their place.

Other stretching moves round at each step, so their paths stay near true ones. This one never rounds, and after 53
steps every path is at a point that the true chain never visits.
"""

from __future__ import annotations

from fractions import Fraction

from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import CONDITIONS, Expr, nodes
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import Transition, network_of
from tamecheck.sampler.floats.facts import Facts

_CUTS = frozenset({"floor", "ceil", *CONDITIONS})
_FOLDS = _CUTS | {"abs", "min", "max", "if"}


def refuse_doubling(chain: Chain) -> None:
    """Raises TamecheckError if such moves multiply a variable's rounding error by more than 1 a step, on average."""
    reals = [name for name, space in chain.state.items() if not space.integer]
    if not reals or not chain.moves:
        return
    moves = network_of(chain).transitions
    targets = [pair for move in moves for pair in zip(chain.state, move.targets, strict=True)]
    facts = Facts(chain.state, chain.noise, targets)
    if not any(facts.continuous_noise(target) for name, target in targets if name in reals):
        return  # the states are on a lattice, which is kept exactly
    for name in reals:
        axis = list(chain.state).index(name)
        stretches = (_stretch(facts, move, move.targets[axis], reals) for move in moves)
        if sum(min(facts.range(move.chance).high, 1) * s for move, s in zip(moves, stretches, strict=True) if s) > 1:
            raise TamecheckError(
                f"there is no sampler: floating point cannot carry this chain. It multiplies {name} by an even number "
                "and folds it back, which soon leaves a float with no digits; add a little noise to that move"
            )


def _stretch(facts: Facts, move: Transition, target: Expr, reals: list[str]) -> Fraction:
    """The largest slope of a folded target with no fresh noise, if all its slopes are even, and otherwise 0."""
    folded = any(node.op in _FOLDS and not node.names.isdisjoint(reals) for node in nodes(move.weight + target))
    refreshed = any(facts.is_atomless(node) and not node.names.isdisjoint(reals) for node in nodes(target))
    if refreshed or not (folded and _may_cancel(facts, target)):
        return Fraction(0)
    slopes = {slope for name in reals for slope in _slopes(facts, target, name)}
    return max(map(abs, slopes)) if all(slope % 2 == 0 for slope in slopes) else Fraction(0)


def _may_cancel(facts: Facts, f: Expr) -> bool:
    """Sums of terms at least 0 keep their leading digits, however they are scaled."""
    return any(node.op == "sub" or facts.range(node).low < 0 for node in nodes(f))


def _slopes(facts: Facts, f: Expr, name: str) -> set[Fraction]:
    """Those of f's linear pieces. A curved piece counts as 1, since it rounds, and a whole factor as 2."""
    if name not in f.names or f.op in _CUTS:
        return {Fraction(0)}
    if f.op in ("abs", "min", "max", "if"):
        found = {slope for arg in f.args for slope in _slopes(facts, arg, name)}
        return found | {-slope for slope in found if f.op == "abs"}
    if (parts := linear_parts(f)).keys() != {f}:
        sums = {Fraction(0)}
        for part, factor in parts.items():
            sums = {total + factor * slope for total in sums for slope in _slopes(facts, part, name)}
        return sums
    if f.op == "mul" and len(real := [arg for arg in f.args if not facts.is_whole(arg)]) == 1:
        (whole,) = (arg for arg in f.args if arg is not real[0])
        return {(2 if facts.range(whole).largest >= 2 else 1) * slope for slope in _slopes(facts, real[0], name)}
    return {Fraction(1)}
