"""What a proved drift implies: rates, moments of the stationary law, and hitting times."""

from __future__ import annotations

import math
from fractions import Fraction

from flint import arb

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.results import Consequences
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import X
from tamecheck.proof.arithmetic.float_intervals import Box
from tamecheck.proof.arithmetic.rounding import ball, power
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.outcomes import require


def hitting_time(scale: Expr, rates: Rates) -> Expr:
    if rates.alpha == 1:
        return call("log", scale) / call("log", 1 / (1 - rates.c))
    return rates.r / rates.c * scale ** (1 - rates.alpha)


def finite_moments(bounds: DriftBounds, rates: Rates) -> Fraction | None:
    """The highest p with |x|^p at most a multiple of V^alpha; None if there is no highest."""
    orders = []
    for side in bounds.kernel.space.open_sides:
        series = Expansion.beyond(Fraction(bounds.tail.start), side, bounds.tail.order)(bounds.scale)
        if not (series.sign() > 0 and series.leading.rate > 0):
            orders.append(series.leading.power * rates.alpha * (1 if series.leading.log >= 0 else Fraction(99, 100)))
    return min(orders, default=None)


def moment_bound(bounds: DriftBounds, rates: Rates, order: Fraction) -> arb:
    """E V^alpha <= b / c, and |x|^p <= K V^alpha for a p >= order; then Jensen's inequality."""
    top = finite_moments(bounds, rates)
    require(order > 0 and (top is None or order <= top), "the drift does not bound this moment")
    size = abs(bounds.grid.cells.x)
    results = [power(arb(float(size.hi.max())), order)] if bounds.kernel.space.bounded else []
    for p in {order, 2 * order if top is None else top}:
        log_factor = float((size.log() * Box.of(p) - bounds.log_scale * Box.of(rates.alpha)).hi.max())
        factor = arb(max(log_factor, -1e3)).exp() if log_factor < math.inf else None
        for side in bounds.kernel.space.open_sides:
            factor = factor and factor.max(_far_factor(bounds, rates, p, side))
        if factor is not None:
            results.append(power(factor.upper() * ball(rates.b / rates.c), order / p))
    require(results, "the moment could not be bounded")
    return min(result.upper() for result in results)


def _far_factor(bounds: DriftBounds, rates: Rates, p: Fraction, side: int) -> arb:
    quiet = Expansion.beyond(Fraction(bounds.tail.start), side, bounds.tail.order)
    series = quiet(abs(X) ** p) * quiet(bounds.scale).power(-rates.alpha)
    lead = series.leading
    if lead.exponential and not lead.log and lead.power > 0 and lead.rate < 0:
        # x^a exp(-r x) is at most (a / (e r))^a.
        return series.ends(lead)[1] * power(ball(lead.power) / (-lead.rate * arb.const_e()), lead.power)
    return series.ends(lead)[1] * quiet.ring.beyond.vanishing(lead).upper()


def run_time_tail_index(claim: Dominator) -> Fraction:
    delta = Fraction(claim.delta)
    # The stated eta is within 1e-18 of the root.
    return min(1 - delta, (1 - Fraction(claim.eta) - delta - Fraction(1, 10**17)) / delta) if delta else Fraction(1)


def check_consequences(
    claim: Consequences, rates: Rates, bounds: DriftBounds | None, dominator: Dominator | None
) -> None:
    geometric = rates.alpha == 1
    require(claim.rate == ("geometric" if geometric else "polynomial"), "the rate does not fit alpha")
    if claim.contraction is not None:
        require(geometric and Fraction(claim.contraction) >= 1 - rates.c, "the contraction is too strong")
    if claim.polynomial_order is not None:
        require(geometric or Fraction(claim.polynomial_order) <= rates.r - 1, "the polynomial rate is too fast")
    require(Fraction(claim.scale_mean) >= rates.b / rates.c, "the bound on E V^alpha is below b / c")
    if claim.run_time_tail_index is not None:
        require(
            dominator and Fraction(claim.run_time_tail_index) <= run_time_tail_index(dominator),
            "the tail index is too large",
        )
    require(not claim.means and not claim.finite_to, "a chain in one variable states its moments under `moments`")
    if bounds is None:
        require(not claim.moments and claim.moments_finite_to is None, "a given drift bounds no moment of X")
        return
    top = finite_moments(bounds, rates)
    stated = claim.moments_finite_to
    require(top is None or (stated is not None and Fraction(stated) <= top), "too many moments are called finite")
    for moment in claim.moments:
        holds = moment_bound(bounds, rates, Fraction(moment.order)) <= ball(Fraction(moment.bound))
        require(holds, f"the bound on the moment of order {moment.order} is too small")
