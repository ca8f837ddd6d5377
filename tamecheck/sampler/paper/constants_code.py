"""Writes the constants at the top of a module, each with its meaning."""

from __future__ import annotations

import math
from fractions import Fraction
from pprint import pformat
from typing import Protocol

import mpmath

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.model.kernel import Kernel
from tamecheck.sampler.paper.jump_code import largest_rise
from tamecheck.sampler.paper.process_numbers import eta_of, many_digits, precise, radius_of
from tamecheck.sampler.paper.table_code import Layout
from tamecheck.sampler.writing.method import constants
from tamecheck.sampler.writing.python_formulas import literal


def process_constants(kernel: Kernel, dominator: Dominator) -> str:
    shape, space = dominator.shape, kernel.space
    with many_digits():
        h_star = float(precise(dominator.h_star))
        log_h_star = mpmath.log(precise(dominator.h_star))
        pause_factor = precise(dominator.lambda_) * mpmath.exp(precise(dominator.delta) * log_h_star)
    return constants(
        [
            ("LEAST", literal(-math.inf if space.low is None else space.low), "the least state"),
            ("GREATEST", literal(math.inf if space.high is None else space.high), "the greatest state"),
        ],
        [
            ("EXPONENTIAL_SCALE", str(shape.kind == "exponential"), "W = exp(POWER r) if so, else (1 + r)^POWER"),
            ("POWER", literal(shape.power), "0 on a bounded space"),
            ("CENTRE", literal(shape.centre), "where W = 1"),
            ("UNIT", literal(shape.unit), "r = |x - CENTRE| / UNIT"),
            ("LARGEST_RISE", literal(largest_rise(kernel, Fraction(shape.centre))), "of |x - CENTRE| in a step"),
        ],
        [
            ("H_STAR", literal(h_star), "h*, the least value of D"),
            ("LOG_H_STAR", literal(float(log_h_star)), "log h*"),
            ("RADIUS", literal(radius_of(dominator)), "W <= h* within this distance of the centre"),
            ("DELTA", literal(dominator.delta), "at z, D pauses for S(z) = ceil(lambda z^DELTA) steps"),
            ("PAUSE_FACTOR", literal(float(pause_factor)), "lambda h*^DELTA"),
            ("PAUSE", str(int(Fraction(dominator.pause))), "S(h*)"),
            ("BETA", literal(dominator.beta), "proved: E W(X after S(z) steps) <= BETA z if W(x) <= z and z >= h*"),
            ("BETA_STAR", literal(dominator.beta_star), "D moves from z to max(h*, BETA_STAR z / Uniform)"),
            ("ETA", literal(eta_of(dominator)), "in equilibrium, the chance that a move of D ends above h*"),
        ],
    )


def row_constants(kernel: Kernel, dominator: Dominator, layout: Layout) -> str:
    return constants(
        [
            ("EPSILON", literal(dominator.epsilon or "0"), "proved: the mass that the rows of a block from h* share"),
            ("ROW_LOW", literal(Fraction(layout.low)), "the first state in the tables"),
            ("ROW_COUNT", str(layout.count), "states in the tables"),
            ("ROW_POWERS", str(layout.powers), "powers of P in the tables"),
            ("NOISE_COUNT", str(len(kernel.noise)), "noise variables"),
        ]
    )


class Window(Protocol):
    """What splitting by simulation reads of a certificate, under any method."""

    @property
    def regeneration(self) -> Regeneration: ...
    @property
    def window(self) -> int: ...
    @property
    def occupancy(self) -> str: ...
    @property
    def share(self) -> str: ...


def splitting_constants(splitting: Window) -> str:
    regeneration = splitting.regeneration
    edges, heights = (
        "np.array(\n    "
        + pformat([float(Fraction(n)) for n in numbers], 4, 112, compact=True).replace("[   ", "[")
        + "\n)"
        for numbers in (regeneration.edges, regeneration.heights)
    )
    return constants(
        [
            ("REGENERATION_LOW", literal(regeneration.low), "proved: P(x, dy) >= m(dy) from this position"),
            ("REGENERATION_HIGH", literal(regeneration.high), "up to this one"),
            ("MINORANT_MASS", literal(regeneration.mass), "the mass of m"),
            ("WINDOW", str(splitting.window), "a block from h* may regenerate in this many last steps"),
            ("OCCUPANCY", literal(splitting.occupancy), "proved: the least chance of that range before each of them"),
            ("SHARE", literal(splitting.share), "the part of that chance that marks use"),
            ("EDGES", edges, "m is a step function between these edges"),
            ("HEIGHTS", heights, "with these heights"),
            ("MASS_BELOW", "np.append(0.0, np.cumsum(HEIGHTS * np.diff(EDGES**DIMENSION)))", "to scale"),
        ]
    )
