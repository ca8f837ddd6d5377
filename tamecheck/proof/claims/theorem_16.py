"""Theorem 16's constants by the paper's formulas, each enclosed and then rounded up."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from flint import arb, ctx

from tamecheck.certificate.results import Published
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import exact_power
from tamecheck.chain.formula.precision import precision
from tamecheck.chain.limits import MAX_DIGITS
from tamecheck.proof.arithmetic.rounding import (
    Real,
    as_fmpq,
    as_fraction,
    at_least,
    ball,
    lower,
    power,
    round_down,
    text,
    text_above,
    whole_above,
)
from tamecheck.proof.asymptotic.series import Coefficient
from tamecheck.proof.outcomes import Unproved, require, tick

_MOST_NEWTON_STEPS = 400


def limit(delta: Fraction) -> arb:
    """(1 - delta)^(1 / delta), read as 1/e at 0."""
    return (ball(-delta).log1p() / ball(delta)).exp() if delta else (-arb(1)).exp()


def _length(*values: Fraction) -> int:
    """In bits."""
    return sum(value.numerator.bit_length() + value.denominator.bit_length() for value in values)


def below_limit(beta: Fraction, delta: Fraction) -> bool:
    """Whether beta < (1 - delta)^(1 / delta) is proved, at a precision that grows with their lengths."""
    with precision(128 + 2 * _length(beta, delta)):
        return bool(ball(beta) < limit(delta))


def _exact(value: Real) -> Coefficient:
    return value if isinstance(value, arb) else as_fmpq(value)


def _real(value: Coefficient) -> Real:
    return value if isinstance(value, arb) else as_fraction(value)


def _grown(z: Real, delta: Fraction) -> Coefficient:
    """z^delta, exactly if it is rational."""
    known = Fraction(1) if delta == 0 else None if isinstance(z, arb) else exact_power(Fraction(z), delta)
    return power(z, delta) if known is None else as_fmpq(known)


def pause(lambda_: Real, delta: Fraction, z: Real) -> Real:
    """ceil(lambda z^delta), or the next integer if that is too close to tell."""
    return whole_above(_real(_exact(lambda_) * _grown(z, delta)))


def _enclosed(rising: Callable[[arb], arb], guess: arb, bits: int) -> arb:
    """The root of a function that changes sign upward, proved to lie within 2^-bits of the guess."""
    low, high = ((guess.mid() * (1 + side * arb(2) ** -bits)).mid() for side in (-1, 1))
    require(rising(low) < 0 < rising(high), "a root could not be enclosed")
    return low.union(high)


def eta(beta_star: Fraction, digits: int) -> arb:
    """The root below 1 of eta = beta*^(1 - eta). Near 1/e the two roots meet, which costs half the digits."""
    bits = 4 * digits + 64 + _length(beta_star)
    with precision(3 * bits):
        log_beta = ball(beta_star).log()
        guess = (ball(beta_star) * log_beta).lambertw() / log_beta
        return _enclosed(lambda t: t.log() - (1 - t) * log_beta, guess, bits)


def _d_star(gap: Fraction, slope: Coefficient, a: Coefficient, delta: Fraction, d_prime: Real) -> Real:
    """Encloses the least z >= d' with gap z >= slope z^delta + a."""
    rest = ball(1 - delta)

    def margin(z: arb) -> arb:
        return ball(gap) - slope * z**-rest - a / z

    if delta == 0 or slope == 0:
        root = _real((slope + a) / as_fmpq(gap))
        return (
            d_prime if at_least(d_prime, root) else root if at_least(root, d_prime) else ball(root).max(ball(d_prime))
        )
    if margin(ball(d_prime)) >= 0:
        return d_prime
    # In log z the margin is increasing and concave, so Newton's method climbs to the root from the left.
    u = ((slope / ball(gap)).log() / rest).max((a / ball(gap)).max(ball(d_prime) / 2).log()).mid()
    for _ in range(_MOST_NEWTON_STEPS):
        tick()
        change = margin(u.exp()) / (slope * rest * (-rest * u).exp() + a * (-u).exp())
        u = (u - change).mid()
        if abs(change) < arb(2) ** -(ctx.prec * 2 // 3):
            break
    return _enclosed(margin, u.exp(), ctx.prec // 2).max(ball(d_prime))


def _midway(beta: Fraction, delta: Fraction) -> Fraction:
    """A short decimal about halfway from beta to its limit."""
    top = lower(limit(delta))
    candidates = (round_down((beta + top) / 2, digits) for digits in range(1, 4000))
    return next(value for value in candidates if value > beta + (top - beta) * Fraction(2, 5))


def _check_ranges(values: dict[str, tuple[bool, str]]) -> None:
    for name, (holds, needed) in values.items():
        if not holds:
            raise InputError(f"must be {needed}", field=name)


def publish(
    *,
    beta: Fraction,
    delta: Fraction,
    lambda_: Real,
    b: Fraction,
    b_prime: Real,
    d_prime: Real,
    beta_star: Fraction | None = None,
    m: Real | None = None,
    digits: int = 50,
) -> Published:
    """Theorem 16's constants, each rounded up. Raises InputError if (18) or (19) is not shown."""
    _check_ranges(
        {
            "beta": (beta > 0, "above 0"),
            "delta": (0 <= delta < 1, "at least 0 and below 1"),
            "lambda": (lambda_ > 0, "above 0"),
            "b": (b >= 0, "at least 0"),
            "b-prime": (b_prime >= 0, "at least 0"),
            "d-prime": (d_prime >= 1, "at least 1, since V >= 1"),
            "m": (m is None or (m >= 1 and (isinstance(m, arb) or m % 1 == 0)), "a whole number, at least 1"),
            "digits": (1 <= digits <= MAX_DIGITS, f"from 1 to {MAX_DIGITS}"),
        }
    )
    with precision(8 * digits + 384 + 4 * _length(beta, delta, beta_star or beta)):
        bound = f"(1 - delta)^(1/delta) = {float(limit(delta)):.10g}"
        if not below_limit(beta, delta):
            raise InputError(f"breaks (18): beta must be below {bound}; lower beta or delta", field="beta")
        star = _midway(beta, delta) if beta_star is None else beta_star
        if not (beta < star and below_limit(star, delta)):
            raise InputError(f"breaks (19): beta* must lie strictly between beta and {bound}", field="beta-star")
        slope = as_fmpq(b) * (_exact(lambda_) + 1)
        a = _exact(b_prime) / as_fmpq(1 - beta) * (1 + slope)
        try:
            d_star = _d_star(star - beta, slope, a, delta, d_prime)
            b_star = slope * _grown(d_star, delta) + a
            h_star = _real(_exact(d_star) + b_star / as_fmpq(star))
            taming = pause(lambda_, delta, h_star)
            longer = (
                None
                if m is None
                else m
                if at_least(m, taming)
                else taming
                if at_least(taming, m)
                else ball(m).max(taming)
            )
            return Published(
                beta_star=text(star),
                a=text_above(_real(a), digits),
                d_star=text_above(d_star, digits),
                b_star=text_above(_real(b_star), digits),
                h_star=text_above(h_star, digits),
                eta=text_above(eta(star, digits), digits),
                m=None if m is None else text_above(m, max(digits, 50)),
                S_at_h_star=None
                if longer is None
                else text_above(_real(_exact(longer) * _exact(taming)), max(digits, 50)),
            )
        except Unproved as failure:
            raise InputError(f"the constants are too large ({failure}); lower delta", field="delta") from None
