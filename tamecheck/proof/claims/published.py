"""A certificate's `published` constants are those of Theorem 16 for its taming function."""

from __future__ import annotations

from decimal import Decimal
from fractions import Fraction

from tamecheck.certificate.results import Published, Taming
from tamecheck.chain.formula.precision import precision
from tamecheck.proof.arithmetic.rounding import read
from tamecheck.proof.claims.theorem_16 import publish
from tamecheck.proof.outcomes import require


def published_for(taming: Taming, digits: int, beta_star: Fraction | None = None, m: str | None = None) -> Published:
    """Theorem 16's constants for this taming function, rounded up to so many digits."""
    with precision(8 * digits + 384):
        lambda_, b_prime, d_prime = map(read, (taming.lambda_, taming.b_prime, taming.d_prime))
        order = None if m is None else read(m)
    beta, delta, b = map(Fraction, (taming.beta, taming.delta, taming.b))
    published = publish(
        beta=beta,
        delta=delta,
        lambda_=lambda_,
        b=b,
        b_prime=b_prime,
        d_prime=d_prime,
        beta_star=beta_star,
        m=order,
        digits=digits,
    )
    return published.model_copy(update={"m": m})


def _same_number(a: str | None, b: str | None) -> bool:
    if a is None or b is None or a == b:
        return a == b
    return (
        Fraction(a) == Fraction(b)
        if "/" in a + b and "e" not in (a + b).lower()
        else "/" not in a + b and Decimal(a) == Decimal(b)
    )


def check_published(published: Published, taming: Taming, digits: int) -> None:
    """Given m, every constant is the one that the paper's formulas give, rounded up."""
    expected = published_for(taming, digits, Fraction(published.beta_star), published.m)
    for name, value in published:
        require(_same_number(value, getattr(expected, name)), f"{name} should be {getattr(expected, name)}")
