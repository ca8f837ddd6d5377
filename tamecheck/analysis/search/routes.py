"""Chooses a route to tameness, and constants for Definition 14."""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction

from flint import arb

from tamecheck.certificate.results import Taming
from tamecheck.proof.arithmetic.rounding import Real, ball, power, read, round_down, round_up, text, text_above, upper
from tamecheck.proof.claims import taming
from tamecheck.proof.claims.drift import DriftBounds
from tamecheck.proof.claims.taming import Rates
from tamecheck.proof.claims.theorem_16 import limit
from tamecheck.proof.outcomes import Unproved, require, tick
from tamecheck.proof.steps.walk_jumps import jump_moments

_LARGEST_LOG_LEVEL = 1e14  # a certificate's exponents have at most 14 digits
_LEVEL_ACCURACY = 1e-3  # in log d', which is written to three digits
_FLOORS = [-(Fraction(4) ** k) for k in range(16)]  # for a jump whose lower tail has no variance; the highest first
_MOMENT_DIGITS = 4
_XI_SHARES = [Fraction(k, 4) for k in (1, 2, 3)]  # of the way from 1 down to 1 - alpha


def _beta(delta: Fraction) -> Fraction:
    """Half of what Definition 14 allows, which leaves room for beta*."""
    return round_down(limit(delta) / 2, 1)


def _completed(rates: Rates, route: str, xi: Fraction, delta: Fraction, lambda_: Real, **facts: str | None) -> Taming:
    """With the least d', to three digits, at which the route's bound is below beta."""
    beta, b = _beta(delta), round_up(taming.raised(rates.b, xi))
    numbers = {"delta": text(delta), "beta": text(beta), "b": text(b), "xi": text(xi), "b_prime": "1", "d_prime": "1"}
    claim = Taming.model_validate({"route": route, "scale": "", "lambda": text_above(lambda_), **numbers, **facts})

    def enough(log_z: arb) -> bool:
        tick()
        return bool(taming.ratio(rates, claim, log_z.exp()) < ball(beta))

    d_prime: Real = taming.raised(rates.d, xi)
    low = high = ball(d_prime).log().mid()
    while not enough(high):
        require(high < _LARGEST_LOG_LEVEL, "the constants have more than 1e14 digits")
        low, high = high, 2 * high + 1
    while high - low > _LEVEL_ACCURACY:
        middle = ((low + high) / 2).mid()
        low, high = (low, middle) if enough(middle) else (middle, high)
        d_prime = high.exp()
    written = text_above(d_prime)
    return claim.model_copy(
        update={"d_prime": written, "b_prime": text_above(taming.offset_on_centre(beta, read(written), b))}
    )


def _geometric(rates: Rates) -> Taming:
    steps = math.ceil(upper(ball(_beta(Fraction(0)) / 2).log() / ball(-rates.c).log1p()))
    return _completed(rates, "geometric", Fraction(1), Fraction(0), steps)


def _bounded_jumps(rates: Rates, rise: Fraction) -> Taming:
    delta = 1 - rates.alpha
    return _completed(rates, "bounded-jumps", Fraction(1), delta, 2 * rates.r / (rates.c * _beta(delta)), K=text(rise))


def _linear_drift(rates: Rates, bounds: DriftBounds) -> Taming:
    for floor in (None, *_FLOORS):
        try:
            mean, square = jump_moments(bounds.kernel, bounds.scale, floor)
        except Unproved as failure:
            if "random walk" in str(failure) or floor is not None:
                raise
            continue
        if mean.hi < 0:
            fall = round_down(-Fraction(mean.hi), _MOMENT_DIGITS)
            facts = {"jump_mean": text(-fall), "jump_square": text(round_up(Fraction(square.hi), _MOMENT_DIGITS))}
            return _completed(
                rates,
                "linear-drift",
                Fraction(1),
                Fraction(1, 2),
                1 / fall,
                floor=None if floor is None else text(floor),
                **facts,
            )
    raise Unproved("no floor keeps the mean jump negative")


def _interpolated(rates: Rates, route: str, xi: Fraction) -> Taming:
    r, q = rates.r, xi * rates.r
    factor = power(xi, q) * power(1 - xi, r - q)
    return _completed(rates, route, xi, 1 / q, ball(r / rates.c) * power(2 * factor / ball(_beta(1 / q)), 1 / (r - q)))


def taming_for(rates: Rates, bounds: DriftBounds | None, given_rise: Fraction | None = None) -> Taming:
    """The first of the paper's routes that applies, or else interpolation. The caller fills in the scale."""
    if rates.alpha == 1:
        return _geometric(rates)
    with suppress(Unproved):
        rise = round_up(bounds.largest_rise(rates.d)) if bounds else given_rise
        if rise is not None:
            return _bounded_jumps(rates, rise)
    if bounds:
        with suppress(Unproved):
            return _linear_drift(rates, bounds)
    if rates.alpha > Fraction(3, 4):
        return _interpolated(rates, "fast-drift", Fraction(1, 2))
    options = [_interpolated(rates, "interpolation", 1 - rates.alpha * share) for share in _XI_SHARES]
    return min(options, key=lambda claim: float(ball(read(claim.d_prime)).log()) / Fraction(claim.xi))
