"""Definition 14 from a drift, by each route. The proofs are in docs/mathematics.md."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from tamecheck.certificate.results import Drift, Taming
from tamecheck.proof.arithmetic.rounding import Real, at_least, ball, power, read, whole_above
from tamecheck.proof.claims.theorem_16 import below_limit
from tamecheck.proof.outcomes import require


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

    def steps_to_reach_centre(self, level: Real) -> Real:
        """Within this many steps, a chain that starts with V <= level reaches C with a chance bounded below."""
        if self.alpha == 1:
            return whole_above(ball(level).log() / -ball(-self.c).log1p() + 1)
        return whole_above(power(level, 1 - self.alpha) * ball(self.r / self.c))


def geometric_ratio(rates: Rates, steps: Real, z: Real) -> arb:
    """At least E V(X_steps) / z from V <= z. It falls as z grows."""
    return power(1 - rates.c, steps) + ball(rates.b / rates.c) / ball(z)


def interpolated_ratio(rates: Rates, xi: Fraction, lambda_: Real, z: Real, zeta: Fraction = Fraction(1)) -> arb:
    """Lemma T: at least E W(X_n) / z from W = V^xi <= z, at n = ceil(lambda z^delta). It falls as z grows.

    Paths that have been in C are bounded through U = V^zeta, for which rates.b is the weak drift's constant.
    """
    require(1 - rates.alpha < xi < 1 and xi <= zeta <= 1, "the power of the scale is out of range")
    r, q = rates.r, xi * rates.r
    outside = power(xi, q) * power(1 - xi, r - q) * power(ball(rates.c / r) * ball(lambda_), q - r)
    steps = ball(lambda_) * power(z, 1 / q) + 1
    return outside + power(power(rates.d, zeta) + ball(rates.b) * steps, xi / zeta) / ball(z)


def bounded_jumps_ratio(rates: Rates, rise: Fraction, lambda_: Real, z: Real) -> arb:
    """At least E V(X_n) / z from V = z, at n = ceil(lambda z^(1 - alpha)), if V rises by at most `rise` a step
    outside C."""
    grown = power(z, 1 - rates.alpha)
    lower_order = ball(rise * rates.r / rates.c) * grown + ball(rates.d) + ball(rates.b) * (ball(lambda_) * grown + 1)
    return ball(rates.r / rates.c) / ball(lambda_) + lower_order / ball(z)


def linear_drift_ratio(jump_square: Fraction, lambda_: Real, z: Real) -> arb:
    """At least E V(X_n) / z from V = z, at n = ceil(lambda sqrt(z)), for a walk on (x + 1)^2 with lambda |E Z| >= 1."""
    return (ball(lambda_) * ball(z).sqrt() + 1) * ball(jump_square + 1) / ball(z)


def ratio(rates: Rates, claim: Taming, z: Real) -> arb:
    """At least E W(X_F(z)) / z from W = z, on the claim's route."""
    lambda_, delta, xi = read(claim.lambda_), Fraction(claim.delta), Fraction(claim.xi)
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
        return geometric_ratio(rates, lambda_ if isinstance(lambda_, arb) else math.ceil(lambda_), z)
    if claim.route == "bounded-jumps":
        require(claim.K is not None and Fraction(claim.K) >= 0, "the route needs K >= 0")
        return bounded_jumps_ratio(rates, Fraction(claim.K or 0), lambda_, z)
    require(
        claim.jump_square is not None
        and Fraction(claim.jump_mean or 0) < 0
        and at_least(lambda_, -1 / Fraction(claim.jump_mean or 0)),
        "lambda must be at least 1 / |E Z|",
    )
    return linear_drift_ratio(Fraction(claim.jump_square or 0), lambda_, z)


def raised(base: Fraction, xi: Fraction) -> Real:
    """base^xi, exactly where that is plain."""
    return base if xi == 1 or base == 1 else power(base, xi)


def offset_on_centre(beta: Fraction, d_prime: Real, b: Fraction) -> Real:
    """The least b' that the weak drift gives on C'."""
    return ball(1 - beta) * d_prime + ball(b) if isinstance(d_prime, arb) else (1 - beta) * d_prime + b


def check_taming(rates: Rates, claim: Taming) -> None:
    """Definition 14 holds for W = V^xi, given the drift and the route's own facts (K, or the jump's moments)."""
    beta, delta, xi, b = map(Fraction, (claim.beta, claim.delta, claim.xi, claim.b))
    d_prime = read(claim.d_prime)
    require(read(claim.lambda_) > 0 and 0 <= delta < 1 and beta > 0 and 0 < xi <= 1, "a constant is out of range")
    require(below_limit(beta, delta), "beta breaks (18)")
    require(at_least(d_prime, raised(rates.d, xi)), "C' does not contain C")
    require(at_least(b, raised(rates.b, xi)), "b is too small for the weak drift")
    require(ratio(rates, claim, d_prime) <= ball(beta), "(17) is not shown outside C'")
    require(at_least(read(claim.b_prime), offset_on_centre(beta, d_prime, b)), "b' is too small for (17) on C'")
