"""Predicts what a run costs, from the certificate alone.

The cost is heavy tailed, and often has no mean. So this gives a typical run, leaving out what is unlikely to happen
even once in it. It is a guide to the order of magnitude.
"""

from __future__ import annotations

import math
from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.cost import step_seconds
from tamecheck.chain.model.kernel import Kernel, kernel_of
from tamecheck.chain.model.structure import as_walk
from tamecheck.chain.reading.case import build_chain
from tamecheck.sampler.paper.jump_code import largest_rise, terms_of
from tamecheck.sampler.paper.module import dominator_of
from tamecheck.sampler.paper.process_numbers import eta_of, highest_start, largest, radius_of, ratio_at
from tamecheck.sampler.paper.table_code import LONGEST_PAUSE, largest_grid, layout_of
from tamecheck.sampler.running.forecast import Forecast, forecast

_TABLE_BYTES = 900e6


def _typical(chance: float, index: float, count: float, cap: float = math.inf) -> float:
    """A typical value of their average, if the others are 0 and none counts for more than `cap`."""
    top = max(1.0, min(largest(chance, index, count), cap))
    below = math.log(top) if abs(index - 1) < 1e-6 else (top ** (1 - index) - 1) / (1 - index)
    return chance * (1 + below) * min(1.0, count * chance)


def _blocks_back(dominator: Dominator) -> tuple[float, float]:
    """The blocks between coalescence and the last stretch, and the simulations that a low one takes."""
    if dominator.coalescence == "sandwich":
        return 1.0, 1.5
    if (splitting := dominator.splitting) is None:
        return 1 / dominator.value("epsilon"), 1.0
    regenerations = splitting.window * float(Fraction(splitting.regeneration.mass))
    occupancy, share = float(Fraction(splitting.occupancy)), float(Fraction(splitting.share))
    return 1 / max(share * min(1.0, regenerations), 1e-200), 1 + 4 * min(1 / occupancy, regenerations)


def _blocks_per_draw(kernel: Kernel, dominator: Dominator, n: int) -> float:
    """The work of a draw, in blocks of S(h*) steps."""
    delta, eta, beta_star = dominator.value("delta"), eta_of(dominator), dominator.value("beta_star")
    rate, (blocks, low_cost) = 1 - eta - delta, _blocks_back(dominator)
    raised = eta / (eta + rate)  # the chance that D is above h* at time 0
    last = 1 + (_typical(raised, rate / delta, n) if delta else 0.0)
    length = 1 + (_typical(eta, (1 - eta) / delta, n * blocks) if delta else 0.0)
    walk = as_walk(kernel) if dominator.coalescence == "sandwich" else None
    if walk and terms_of(kernel, walk):
        return last / 2 + 2 * blocks * length
    rise = largest_rise(kernel, Fraction(dominator.shape.centre))
    cap = ratio_at(dominator, radius_of(dominator) + dominator.value("pause") * rise)
    flips = _typical(raised, rate, n, cap) + blocks * length * _typical(eta, 1.0, n * blocks, cap)
    return last + blocks * length * low_cost + (2 * flips / beta_star if cap > 1 else 0.0)


def _by_rows(kernel: Kernel, dominator: Dominator, n: int, longest: float) -> tuple[float, float, float]:
    """Look-ups a draw, seconds, and bytes."""
    layout = layout_of(kernel, dominator)
    grid, count = largest_grid(kernel, layout), layout.count
    steps = int(Fraction(dominator.pause)).bit_length() / 2 + 2 * _blocks_back(dominator)[0]
    steps += longest / 2**layout.powers / n
    if not kernel.space.bounded:  # the flips that a block needs when D allows states far beyond the tables
        edge = layout.low + count - float(Fraction(dominator.shape.centre))
        steps += highest_start(dominator, n) / max(1.0, ratio_at(dominator, edge)) / n
    building = count * (layout.powers * count**2 * 1e-10 + grid * 5e-8)
    return steps, building + n * steps * (3e-8 + count * 1e-9), layout.size_in_bytes + 64 * grid


def predict(certificate: Certificate, n: int) -> Forecast:
    return forecast(n, *typical_run(certificate, n))


def typical_run(certificate: Certificate, n: int) -> tuple[float, float, str | None]:
    """For n draws: the steps of each, the seconds of all, and what would stop them, if anything."""
    chain = build_chain(certificate.chain)
    dominator, kernel = dominator_of(certificate), kernel_of(chain)
    pause = float(min(Fraction(dominator.pause), Fraction(10**100)))
    longest = min(pause * highest_start(dominator, n) ** dominator.value("delta"), 1e200)
    obstacle = f"a pause of about {longest:.0e} steps is too long to run" if longest >= LONGEST_PAUSE else None
    if dominator.coupling == "rows":
        steps, seconds, size = _by_rows(kernel, dominator, n, longest)
        if size > _TABLE_BYTES:
            obstacle = f"the table of rows would take {size / 1e9:.3g} GB"
    else:
        steps = pause * (1.0 if pause >= LONGEST_PAUSE else _blocks_per_draw(kernel, dominator, n))
        seconds = n * steps * step_seconds(chain)
    return steps, seconds, obstacle
