"""Moments of a random walk's jump."""

from __future__ import annotations

from fractions import Fraction
from math import comb

import numpy as np

from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, ZERO, Expr, call, total, var
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.structure import as_walk
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, constant
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rational_form import factored
from tamecheck.proof.asymptotic.crude_bounds import CrudeBounds, far_out
from tamecheck.proof.asymptotic.leading_order import Scaled
from tamecheck.proof.asymptotic.monomial import UNIT
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import far_cut, partition, support_intervals
from tamecheck.proof.noise.joint_cells import Laws, cross, shares
from tamecheck.proof.outcomes import Unproved, remembered, require

_CELLS = 200_000


def jump_moments(kernel: Kernel, scale: Expr, floor: Fraction | None) -> tuple[Span, Span]:
    """Ranges for E Z and E Z^2, for the walk (x + Z)^+ on the scale (x + 1)^2, with Z raised to the floor."""
    walk = as_walk(kernel)
    if walk is None or factored(scale - (X - walk.least + 1) ** 2) != ZERO:
        raise Unproved("the chain is not a random walk on the scale (x + 1)^2")
    if floor is None:
        return linear_moment(kernel, walk.jump, 1), linear_moment(kernel, walk.jump, 2)
    raised = call("max", walk.jump, floor)
    return mean_by_cells(kernel, raised), mean_by_cells(kernel, raised**2)


def linear_moment(kernel: Kernel, jump: Expr, k: int) -> Span:
    """E Z^k for a jump that is linear in the noise: exact where the laws' moments are rational."""
    known = [ONE, *[ZERO] * k]
    for part, factor in linear_parts(jump).items():
        require(
            part == ONE or (part.op == "var" and moments.has_moment(kernel.noise[part.name], k)),
            "the jump's moment is not known",
        )
        own = [factor**j * (ONE if part == ONE else kernel.noise[part.name].moment(j)) for j in range(k + 1)]
        known = [total(comb(n, j) * known[j] * own[n - j] for j in range(n + 1)) for n in range(k + 1)]
    return constant(known[k])


def mean_jump(kernel: Kernel, jump: Expr) -> Span:
    """Encloses E Z; perhaps with no lower end."""
    try:
        return linear_moment(kernel, jump, 1)
    except Unproved:
        return mean_by_cells(kernel, jump)


def mean_by_cells(kernel: Kernel, f: Expr) -> Span:
    return mean_over_cells(tuple(kernel.noise_of(f).items()), f)


@remembered(8)
def mean_over_cells(noise: Laws, f: Expr) -> Span:
    """Bounds E f from above only, for independent laws with constant arguments: by cells, then by growth beyond."""
    laws = dict(noise)
    values, mass = cross({name: partition(laws[name], count) for name, count in shares(laws, _CELLS, None).items()})
    whole = CellValues({var(name): support_intervals(law) for name, law in laws.items()})
    bound = CrudeBounds(whole, sublinear=False).part(f, 1)

    def moment(name: str, k: Fraction, t: Fraction, past_cut: bool) -> Scaled:
        return Scaled(UNIT, Intervals.of(moments.beyond_cut(laws[name], k, t, far_cut(laws[name]) * past_cut)))

    mean = sum((term.size for term in far_out(bound, laws, moment)), (mass * CellValues(values)(f)).sum())
    require(np.isfinite(mean.hi), "the jump's moment is not known")
    return Span.between(None, Fraction(float(mean.hi)))
