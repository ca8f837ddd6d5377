"""Theorem 16's constants by the paper's formulas, each enclosed and then rounded up."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import mpmath
from flint import arb, ctx

from tamecheck.certificate import Published
from tamecheck.chain.errors import InputError
from tamecheck.chain.expression import exact_power
from tamecheck.proof.claims import Unproved, require, tick
from tamecheck.proof.numbers import Real, ball, lower, power, round_down, round_up, text, upper

MAX_DIGITS = 1000


def limit(delta: Fraction) -> arb:
    """(1 - delta)^(1 / delta), read as 1/e at 0."""
    return (ball(-delta).log1p() / ball(delta)).exp() if delta else (-arb(1)).exp()


def _length(*values: Fraction) -> int:
    return sum(value.numerator.bit_length() + value.denominator.bit_length() for value in values)


def below_limit(beta: Fraction, delta: Fraction) -> bool:
    with ctx.workprec(128 + 2 * _length(beta, delta)):
        return bool(ball(beta) < limit(delta))


def pause(lambda_: Fraction, delta: Fraction, z: Real) -> int:
    """ceil(lambda z^delta), or the next integer if that is too close to tell."""
    known = Fraction(1) if delta == 0 else None if isinstance(z, arb) else exact_power(Fraction(z), delta)
    return math.ceil(upper(ball(lambda_) * power(z, delta)) if known is None else lambda_ * known)


def _enclosed(rising: Callable[[arb], arb], guess: arb, bits: int) -> arb:
    """The root of a function that changes sign upward, proved to lie within 2^-bits of the guess."""
    low, high = ((guess.mid() * (1 + side * arb(2) ** -bits)).mid() for side in (-1, 1))
    require(rising(low) < 0 < rising(high), "a root could not be enclosed")
    return low.union(high)


def eta(beta_star: Fraction, digits: int) -> arb:
    """The root below 1 of eta = beta*^(1 - eta). Near 1/e the two roots meet, which costs half the digits."""
    bits = 4 * digits + 64 + _length(beta_star)
    with mpmath.workprec(3 * bits), ctx.workprec(3 * bits):
        beta = mpmath.mpf(beta_star.numerator) / beta_star.denominator
        root = mpmath.re(mpmath.lambertw(beta * mpmath.log(beta))) / mpmath.log(beta)
        log_beta = ball(beta_star).log()
        return _enclosed(lambda t: t.log() - (1 - t) * log_beta, arb(int(root.man)) * arb(2) ** int(root.exp), bits)


def _d_star(gap: Fraction, slope: Fraction, a: Fraction, delta: Fraction, d_prime: Fraction) -> Real:
    """The least z >= d' with gap z >= slope z^delta + a."""
    if delta == 0 or slope == 0:
        return max(d_prime, (slope + a) / gap)
    rest = ball(1 - delta)

    def margin(z: arb) -> arb:
        return ball(gap) - ball(slope) * z**-rest - ball(a) / z

    if margin(ball(d_prime)) >= 0:
        return d_prime
    # In log z the margin is increasing and concave, so Newton's method climbs to the root from the left.
    u = (ball(slope / gap).log() / rest).max(ball(max(a / gap, d_prime / 2)).log()).mid()
    require(u < 9000, "d* has more than 3900 digits")
    for _ in range(400):
        tick()
        change = margin(u.exp()) / (ball(slope) * rest * (-rest * u).exp() + ball(a) * (-u).exp())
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
    lambda_: Fraction,
    b: Fraction,
    b_prime: Fraction,
    d_prime: Fraction,
    beta_star: Fraction | None = None,
    m: Fraction | int | None = None,
    digits: int = 50,
) -> Published:
    _check_ranges(
        {
            "beta": (beta > 0, "above 0"),
            "delta": (0 <= delta < 1, "at least 0 and below 1"),
            "lambda": (lambda_ > 0, "above 0"),
            "b": (b >= 0, "at least 0"),
            "b-prime": (b_prime >= 0, "at least 0"),
            "d-prime": (d_prime >= 1, "at least 1, since V >= 1"),
            "m": (m is None or (m >= 1 and m % 1 == 0), "a whole number, at least 1"),
            "digits": (1 <= digits <= MAX_DIGITS, f"from 1 to {MAX_DIGITS}"),
        }
    )
    with ctx.workprec(8 * digits + 256 + 4 * _length(beta, delta, beta_star or beta)):
        bound = f"(1 - delta)^(1/delta) = {float(limit(delta)):.10g}"
        if not below_limit(beta, delta):
            raise InputError(f"breaks (18): beta must be below {bound}; lower beta or delta", field="beta")
        star = _midway(beta, delta) if beta_star is None else beta_star
        if not (beta < star and below_limit(star, delta)):
            raise InputError(f"breaks (19): beta* must lie strictly between beta and {bound}", field="beta-star")
        try:
            return _published(beta, delta, lambda_, b * (lambda_ + 1), b_prime, d_prime, star, m, digits)
        except Unproved as failure:
            raise InputError(
                f"the constants are too large to write down ({failure}); lower delta", field="delta"
            ) from None


def _published(
    beta: Fraction, delta: Fraction, lambda_: Fraction, slope: Fraction, b_prime: Fraction, d_prime: Fraction,
    star: Fraction, m: Fraction | int | None, digits: int,
) -> Published:  # fmt: skip
    a = b_prime / (1 - beta) * (1 + slope)
    d_star = _d_star(star - beta, slope, a, delta, d_prime)
    grown = Fraction(1) if delta == 0 else None if isinstance(d_star, arb) else exact_power(Fraction(d_star), delta)
    b_star: Real = ball(slope) * power(d_star, delta) + ball(a) if grown is None else slope * grown + a
    h_star: Real = ball(d_star) + b_star / ball(star) if isinstance(b_star, arb) else d_star + b_star / star
    taming = pause(lambda_, delta, h_star)
    require(upper(h_star) < Fraction(10) ** 4000, "h* has more than 4000 digits")

    def decimal(value: Real) -> str:
        return text(round_up(value, digits))

    return Published(
        beta_star=text(star),
        a=decimal(a),
        d_star=decimal(d_star),
        b_star=decimal(b_star),
        h_star=decimal(h_star),
        eta=decimal(eta(star, digits)),
        m=None if m is None else text(m),
        S_at_h_star=None if m is None else text(round_up(max(m, taming) * taming, max(digits, 50))),
    )
