"""Definition 14 from a drift, by each route. The proofs are in docs/mathematics.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from tamecheck.certificate import Drift, Taming
from tamecheck.proof.claims import require
from tamecheck.proof.constants import below_limit
from tamecheck.proof.numbers import Real, ball, power, upper


@dataclass(frozen=True)
class Rates:
    """The numbers of PV <= V - c V^alpha + b 1[V <= d]."""

    c: Fraction
    alpha: Fraction
    b: Fraction
    d: Fraction

    @classmethod
    def of(cls, drift: Drift) -> Rates:
        return cls(*map(Fraction, (drift.c, drift.alpha, drift.b, drift.d)))

    @property
    def r(self) -> Fraction:
        return 1 / (1 - self.alpha)

    def steps_to_reach_centre(self, level: Real) -> int:
        """Within this many steps, a chain that starts with V <= level reaches C with a chance bounded below."""
        if self.alpha == 1:
            return math.floor(upper(ball(level).log() / -ball(-self.c).log1p())) + 1
        return math.ceil(upper(power(level, 1 - self.alpha) * ball(self.r / self.c)))


def geometric_ratio(rates: Rates, steps: int, z: Real) -> arb:
    """At least E V(X_steps) / z from V <= z. It falls as z grows."""
    return power(1 - rates.c, steps) + ball(rates.b / rates.c) / ball(z)


def interpolated_ratio(rates: Rates, xi: Fraction, lambda_: Fraction, z: Real, zeta: Fraction = Fraction(1)) -> arb:
    """Lemma T: at least E W(X_n) / z from W = V^xi <= z, at n = ceil(lambda z^delta). It falls as z grows.

    Paths that have been in C are bounded through U = V^zeta, for which rates.b is the weak drift's constant.
    """
    require(1 - rates.alpha < xi < 1 and xi <= zeta <= 1, "the power of the scale is out of range")
    r, q = rates.r, xi * rates.r
    outside = power(xi, q) * power(1 - xi, r - q) * power(rates.c * lambda_ / r, q - r)
    steps = ball(lambda_) * power(z, 1 / q) + 1
    return outside + power(power(rates.d, zeta) + ball(rates.b) * steps, xi / zeta) / ball(z)


def bounded_jumps_ratio(rates: Rates, rise: Fraction, lambda_: Fraction, z: Real) -> arb:
    grown = power(z, 1 - rates.alpha)
    lower_order = ball(rise * rates.r / rates.c) * grown + ball(rates.d) + ball(rates.b) * (ball(lambda_) * grown + 1)
    return ball(rates.r / (rates.c * lambda_)) + lower_order / ball(z)


def linear_drift_ratio(jump_square: Fraction, lambda_: Fraction, z: Real) -> arb:
    return (ball(lambda_) * ball(z).sqrt() + 1) * ball(jump_square + 1) / ball(z)


def ratio(rates: Rates, claim: Taming, z: Real) -> arb:
    """At least E W(X_F(z)) / z from W = z, on the claim's route."""
    lambda_, delta, xi = Fraction(claim.lambda_), Fraction(claim.delta), Fraction(claim.xi)
    require((claim.route == "geometric") == (rates.alpha == 1), "the route does not fit alpha")
    if claim.route in ("fast-drift", "interpolation"):
        fast = rates.alpha > Fraction(3, 4) and xi == Fraction(1, 2)
        require(
            delta * xi == 1 - rates.alpha and (fast or claim.route == "interpolation"),
            "delta or xi does not fit the route",
        )
        return interpolated_ratio(rates, xi, lambda_, z)
    expected = Fraction(1, 2) if claim.route == "linear-drift" else 1 - rates.alpha
    require(xi == 1 and delta == expected, "delta or xi does not fit the route")
    if claim.route == "geometric":
        return geometric_ratio(rates, math.ceil(lambda_), z)
    if claim.route == "bounded-jumps":
        require(claim.K is not None and Fraction(claim.K) >= 0, "the route needs K >= 0")
        return bounded_jumps_ratio(rates, Fraction(claim.K or 0), lambda_, z)
    require(
        claim.jump_square is not None and lambda_ * Fraction(claim.jump_mean or 0) <= -1,
        "lambda must be at least 1 / |E Z|",
    )
    return linear_drift_ratio(Fraction(claim.jump_square or 0), lambda_, z)


def _at_least_power(value: Fraction, base: Fraction, exponent: Fraction) -> bool:
    return value >= base if exponent == 1 or base == 1 else bool(ball(value) >= power(base, exponent))


def check_taming(rates: Rates, claim: Taming) -> None:
    """Given the drift, and the route's own facts about the chain (K, or the jump's moments)."""
    beta, delta, xi, b, d_prime = map(Fraction, (claim.beta, claim.delta, claim.xi, claim.b, claim.d_prime))
    require(Fraction(claim.lambda_) > 0 and 0 <= delta < 1 and beta > 0 and 0 < xi <= 1, "a constant is out of range")
    require(below_limit(beta, delta), "beta breaks (18)")
    require(_at_least_power(d_prime, rates.d, xi), "C' does not contain C")
    require(_at_least_power(b, rates.b, xi), "b is too small for the weak drift")
    require(ratio(rates, claim, d_prime) <= ball(beta), "(17) is not shown outside C'")
    require(Fraction(claim.b_prime) >= (1 - beta) * d_prime + b, "b' is too small for (17) on C'")
