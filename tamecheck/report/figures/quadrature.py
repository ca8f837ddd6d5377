"""One step's expected change of a function, in floating point. It draws pictures and proves nothing."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from tamecheck.chain.formula.expression import COMPARISONS, Expr, var
from tamecheck.chain.model.kernel import STATE, Kernel
from tamecheck.chain.model.laws import Noise

MAX_NOISES = 4  # in one move; more would leave too few nodes for each
_NODES = 30_000  # for all the noise of one move together
_LARGEST = Fraction(10**308)
_OFFSETS = np.exp(np.linspace(-60, 60, 12_001))  # one per cent apart, so that a law of any size is resolved
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{op: getattr(np, op) for op in ("abs", "exp", "log", "floor", "ceil", "log1p", "expm1")},
    **{op: getattr(np, f"logical_{op}") for op in ("and", "or", "not")},
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "neg": np.negative, "pow": np.power},
    **{"min": np.minimum, "max": np.maximum, "if": np.where, "lgamma": special.gammaln, "zeta": special.zeta},
    "erfc": special.erfc,
    "table": lambda index, *entries: np.take(entries, np.nan_to_num(index).astype(int), mode="clip"),
    "pi": lambda: np.pi,
    "powm1": lambda u, m: np.expm1(m * np.log1p(u)),
    "both": lambda careful, plain: np.where(np.isfinite(careful), careful, plain),
}


def evaluate(formula: Expr, values: Mapping[str, Any]) -> np.ndarray:
    """The formula on arrays. Where it has no value the result is nan."""

    @cache
    def visit(node: Expr) -> np.ndarray:
        if node.is_number:
            return np.asarray(float(min(max(node.value, -_LARGEST), _LARGEST)))
        return np.asarray(values[node.name] if node.name else _OPERATIONS[node.op](*map(visit, node.args)), float)

    with np.errstate(all="ignore"):
        return visit(formula)


def expected_change(kernel: Kernel, function: Expr, states: np.ndarray) -> np.ndarray:
    """Pf - f at each state. Staying put changes nothing, so only the branches count."""
    change, nodes = np.zeros(len(states)), cache(_nodes)
    for branch in kernel.branches:
        laws, difference = kernel.noise_of(branch), kernel.differences(branch).of(function)
        count = min(2000, int(_NODES ** (1 / max(1, len(laws)))))
        for index, state in enumerate(states):
            rules = [nodes(law, state if law.names else 0.0, count) for law in laws.values()]
            values = {STATE: state, **dict(zip(laws, np.ix_(*(points for points, _ in rules)), strict=True))}
            chance = math.prod(np.ix_(*(mass for _, mass in rules)), start=evaluate(branch.weight, values))
            with np.errstate(all="ignore"):
                change[index] += np.where(chance > 0, chance * evaluate(difference, values), 0).sum()
    return change


def _nodes(law: Noise, state: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` values and their masses: the law itself, or its mean on each cell between two quantiles."""
    points, widths = _fine_grid(law, state)
    with np.errstate(all="ignore"):
        mass = widths * np.exp(evaluate(law.log_density(var("z")), {STATE: state, "z": points}))
        kept = np.isfinite(mass) & (mass > 1e-60)
        points, mass = points[kept], mass[kept] / mass[kept].sum()
        if len(points) <= count:
            return points, mass
        # Equal cells in asinh(logit(quantile)) resolve the middle, and still reach far into both tails.
        logit = np.log((np.cumsum(mass) - mass / 2) / (np.cumsum(mass[::-1])[::-1] - mass / 2))
    place = np.arcsinh(logit)
    cell = np.unique(((place - place[0]) / np.ptp(place) * (count - 1)).astype(int), return_inverse=True)[1]
    means = np.bincount(cell, mass * points) / np.bincount(cell, mass)
    return means, np.bincount(cell, mass)


def _fine_grid(law: Noise, state: float) -> tuple[np.ndarray, np.ndarray]:
    """Points of the support, which crowd towards its ends and its mean, and the length that each stands for."""
    low, high = (
        side * np.inf if end is None else float(evaluate(end, {STATE: state}))
        for side, end in zip((-1, 1), law.support, strict=True)
    )
    mean = np.nan if law.tail_index else float(evaluate(law.moment(1), {STATE: state}))
    anchors = [anchor for anchor in (low, high, mean) if np.isfinite(anchor)] or [0.0]
    points = np.add.outer(anchors, np.concatenate([-_OFFSETS, _OFFSETS]))
    points = np.unique(np.clip(np.round(points) if law.law.discrete else points, low, high))
    padding = 1.0 * law.law.discrete
    return points, np.gradient(np.concatenate([[points[0] - padding], points, [points[-1] + padding]]))[1:-1]
