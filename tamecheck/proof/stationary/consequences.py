"""What a proved drift implies: rates, moments of the stationary law, and hitting times."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.certificate.dominator import Dominator
from tamecheck.certificate.results import Consequences, MomentScale
from tamecheck.chain.formula.expression import Expr, call
from tamecheck.chain.model.kernel import Kernel
from tamecheck.proof.arithmetic.rounding import ball
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.outcomes import require
from tamecheck.proof.stationary.corrected import corrected_bound
from tamecheck.proof.stationary.from_drift import ProvedDrift, highest_finite_order, least_bound
from tamecheck.proof.steps import shapes


def hitting_time(scale: Expr, rates: Rates) -> Expr:
    if rates.alpha == 1:
        return call("log", scale) / call("log", 1 / (1 - rates.c))
    return rates.r / rates.c * scale ** (1 - rates.alpha)


def run_time_tail_index(claim: Dominator) -> Fraction:
    delta = Fraction(claim.delta)
    # The stated eta is within 1e-18 of the root.
    return min(1 - delta, (1 - Fraction(claim.eta) - delta - Fraction(1, 10**17)) / delta) if delta else Fraction(1)


def check_consequences(claim: Consequences, rates: Rates, dominator: Dominator | None) -> None:
    """All but the moments of X."""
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


def check_moments_from_logarithms(claim: Consequences, drift: ProvedDrift, bounded: bool) -> None:
    """The drift is that of the chain in logarithms, and `bounded` is said of the case's own space."""
    require(not claim.moments and not claim.moment_scales, "a proof in logarithms bounds no moment of X")
    stated = claim.moments_finite_to
    shown = bounded or (stated is not None and Fraction(stated) <= drift.exponential_order())
    require(shown, "too many moments are called finite")


def check_moments(claim: Consequences, rates: Rates, bounds: DriftBounds | None) -> None:
    if bounds is None:
        about_x = claim.moments or claim.moments_finite_to or claim.moment_scales
        require(not about_x, "a given drift bounds no moment of X")
        return
    further = [_further_drift(bounds.kernel, scale) for scale in claim.moment_scales]
    _check_moments(claim, [ProvedDrift(bounds, rates), *further])


def _further_drift(kernel: Kernel, claim: MomentScale) -> ProvedDrift:
    """A shape with positive numbers is at least 1 everywhere, as a scale must be."""
    numbers = (claim.shape.unit, claim.shape.power, claim.skew)
    require(all(Fraction(number) > 0 for number in numbers), "the scale for moments is out of range")
    rates = Rates(*map(Fraction, (claim.c, claim.alpha, claim.b, claim.d)))
    scale = shapes.formula(kernel.space, claim.shape, skew=Fraction(claim.skew))
    bounds = DriftBounds(kernel, scale, claim.tail, claim.mesh)
    bounds.check(rates.c, rates.alpha, rates.b, rates.d)
    return ProvedDrift(bounds, rates)


def _check_moments(claim: Consequences, drifts: list[ProvedDrift]) -> None:
    top, stated = highest_finite_order(drifts), claim.moments_finite_to
    require(top is None or (stated is not None and Fraction(stated) <= top), "too many moments are called finite")
    for moment in claim.moments:
        order = Fraction(moment.order)
        proved = corrected_bound(drifts, order, moment.correction) if moment.correction else least_bound(drifts, order)
        require(proved <= ball(Fraction(moment.bound)), f"the bound on the moment of order {moment.order} is too small")
