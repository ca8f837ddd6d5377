"""The joint noise of a branch as cells with their probabilities."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np

from tamecheck.chain.formula import expression
from tamecheck.chain.formula.expression import Expr, call, nodes, num, var
from tamecheck.chain.model.kernel import STATE, Branch, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.arithmetic.float_intervals import ONE, ROUNDING, Array, Intervals
from tamecheck.proof.noise.distribution import Partition, partition, support
from tamecheck.proof.outcomes import remembered, require

_FEW_VALUES = 12
_MAX_BRANCHES = 64
MAX_NOISE = 6
_FEWEST_CELLS, _MOST_CELLS = 4, 1024  # of one variable
_FINER, _MOST_BEFORE_MERGING = 400, 150_000  # cells that are merged start this many times finer
Laws = tuple[tuple[str, Noise], ...]


@dataclass(frozen=True)
class Joint:
    """One flat array of cells. The branch may be rewritten, with one variable for a subformula in several."""

    branch: Branch
    values: Mapping[Expr, Intervals]
    mass: Intervals


def shares(noise: Mapping[str, Noise], budget: int, focus: str | None) -> dict[str, int]:
    """How many cells each variable gets, so that their product is about the budget."""
    require(len(noise) <= MAX_NOISE, f"a move uses more than {MAX_NOISE} noise variables")
    counts, left = {}, float(budget)
    ranked = sorted(noise, key=lambda name: (name == focus, _values(noise[name])))
    for place, name in enumerate(ranked):
        others = len(ranked) - place + (2 if focus in noise and name != focus else 0)
        counts[name] = int(max(_FEWEST_CELLS, min(left ** (1 / others), _values(noise[name]), _MOST_CELLS)))
        left /= min(counts[name], _values(noise[name]))
    return counts


def _values(noise: Noise) -> float:
    """How many values the law may take."""
    span = support(noise)
    return float(min(span.hi - span.lo + 1, 10**9)) if noise.law.discrete else math.inf


def cross(parts: Mapping[str, Partition]) -> tuple[dict[Expr, Intervals], Intervals]:
    """The product of independent partitions. A mass may have a leading axis for the state."""
    index = np.indices([len(part.values.lo) for part in parts.values()]).reshape(len(parts), -1 if parts else 1)
    pairs = list(zip(parts.items(), index, strict=True))
    values = {var(name): part.values.take(chosen) for (name, part), chosen in pairs}
    return values, reduce(
        Intervals.__mul__, (part.mass.take(chosen) for (_, part), chosen in pairs), ONE.map(np.atleast_1d)
    )


@remembered(64)
def joint(branch: Branch, noise: Laws, budget: int, focus: str | None = None, by_width: bool = False) -> Joint:
    """For laws with constant arguments."""
    carrier = carrier_of(branch) if len(noise) > 1 else None
    if carrier is None:
        return Joint(branch, *_product(noise, budget, focus))
    merged = _merged(carrier, noise, budget, by_width)
    step = _replaced(branch.step, carrier, var("z"))
    return Joint(Branch(branch.weight, X + step, step), {var("z"): merged.values}, merged.mass)


def _product(noise: Laws, budget: int, focus: str | None) -> tuple[dict[Expr, Intervals], Intervals]:
    counts = shares(dict(noise), budget, focus)
    return cross({name: partition(law, counts[name]) for name, law in noise})


def _replaced(formula: Expr, old: Expr, new: Expr) -> Expr:
    if formula == old or not formula.args:
        return new if formula == old else formula
    args = [_replaced(arg, old, new) for arg in formula.args]
    # The new variable is a number, so where a condition is needed it is compared with 0.
    conditions = len(args) if formula.op in ("and", "or", "not") else int(formula.op == "if")
    args[:conditions] = [call("lt", 0, arg) if arg == new else arg for arg in args[:conditions]]
    return call(formula.op, *args)


def carrier_of(branch: Branch) -> Expr | None:
    """The one subformula through which all the noise acts, if there is one."""
    found = {
        arg
        for node in nodes(X + branch.step)
        for arg in node.args
        if STATE in node.names and arg.names and STATE not in arg.names
    }
    return found.pop() if len(found) == 1 and branch.weight.names <= {STATE} else None


@remembered(16)
def _merged(carrier: Expr, noise: Laws, budget: int, by_width: bool) -> Partition:
    """Cells of the carrier's value. Any grouping is sound: a group gets the hull of its values and their total mass."""
    variables, mass = _product(noise, min(_FINER * budget, _MOST_BEFORE_MERGING), None)
    values = CellValues(variables)(carrier)
    group = _groups(values, mass, budget, by_width)
    lo, hi = np.full(group.max() + 1, np.inf), np.full(group.max() + 1, -np.inf)
    np.minimum.at(lo, group, values.lo)
    np.maximum.at(hi, group, values.hi)
    error = Intervals(np.asarray(1 - ROUNDING * group.size), np.asarray(1 + ROUNDING * group.size))
    return Partition(
        Intervals(lo, hi, values.whole), Intervals(np.bincount(group, mass.lo), np.bincount(group, mass.hi)) * error
    )


def _groups(values: Intervals, mass: Intervals, budget: int, by_width: bool) -> Array:
    """Numbers the cells: alike if their upper ends are close, but wide cells apart from narrow ones.

    `by_width` keeps each doubling of the width apart. That gives more groups, whose lower ends are close as well.
    """
    weight, bounded = mass.hi / mass.hi.sum(), np.clip(values.hi, -1e200, 1e200)
    order = np.argsort(bounded)
    low, centre, high = bounded[order][np.searchsorted(np.cumsum(weight[order]), [0.16, 0.5, 0.84])]
    spread, fineness = max((high - low) / 2, 1.0 if values.whole else 1e-12), min(budget, 4000) / 12
    far = [np.arcsinh((np.clip(end, -1e200, 1e200) - centre) / spread) for end in (values.hi, values.lo)]
    top, bottom = (np.floor(fineness * (np.arcsinh(t / 2) + t / 10)) for t in far)
    width_class = np.frexp(top - bottom)[1] if by_width else top - bottom > 3
    return np.unique(top * (width_class.max() + 1) + width_class, return_inverse=True)[1]


def _masses(noise: Noise) -> dict[int, Expr] | None:
    """The mass function of a law with few values, as exact formulas."""
    span = support(noise)
    # A table of chances that changes with the state has no other route through the tails.
    if _values(noise) > (_MAX_BRANCHES if noise.names and noise.law.name == "Categorical" else _FEW_VALUES):
        return None
    if span.is_point:
        return {int(span.lo): expression.ONE}
    args = [num(Fraction(constant(a).lo)) if not a.names and constant(a).is_point else a for a in noise.args]
    masses = {k: noise.law.mass(k, *args) for k in range(int(span.lo), int(span.hi) + 1)}
    return None if None in masses.values() else {k: mass for k, mass in masses.items() if mass is not None}


@remembered(16)
def with_few_values_listed(kernel: Kernel) -> tuple[Branch, ...]:
    """The same step, with a branch for each value of the noise that has few."""
    branches = []
    for branch in kernel.branches:
        tables = {name: table for name, law in kernel.noise_of(branch).items() if (table := _masses(law))}
        if math.prod(map(len, tables.values())) > _MAX_BRANCHES:
            tables = {name: table for name, table in tables.items() if kernel.noise[name].names}
            require(math.prod(map(len, tables.values())) <= _MAX_BRANCHES, "a move has too many outcomes")
        for values in product(*tables.values()):
            chosen = dict(zip(tables, values, strict=True))
            chance = expression.product(tables[name][value] for name, value in chosen.items())
            branches.append(branch.given({name: num(value) for name, value in chosen.items()}, chance))
    never = Branch(expression.ZERO, X, expression.ZERO)  # so that a chain that cannot move still has a branch
    return tuple(branch for branch in branches if branch.weight != never.weight) or (never,)
