"""Between exact numbers, Arb balls and decimal strings, always to the safe side."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TypeAlias

from flint import arb, fmpq, fmpz

from tamecheck.proof.outcomes import require

Real: TypeAlias = Fraction | int | arb
_EXACT_DIGITS = 1000
_MAX_EXPONENT = 30_000  # binary; a certificate's decimal exponents have four digits


def ball(value: Real | fmpq) -> arb:
    return arb(fmpq(value.numerator, value.denominator)) if isinstance(value, Fraction) else arb(value)


def upper(value: Real) -> Fraction:
    """An exact number at or above the value. Raises Unproved if there is none of a usable size."""
    if not isinstance(value, arb):
        return Fraction(value)
    require(value.is_finite(), "a bound is not finite")
    mantissa, exponent = (int(part) for part in value.upper().man_exp())
    if exponent + mantissa.bit_length() < -_MAX_EXPONENT:
        return Fraction(int(mantissa > 0), 2**_MAX_EXPONENT)
    require(exponent < _MAX_EXPONENT, "a bound is too large to write down")
    return mantissa * Fraction(2) ** exponent


def lower(value: Real) -> Fraction:
    """An exact number at or below the value."""
    return -upper(-value)


def power(base: Real, exponent: Real) -> arb:
    return ball(base) ** ball(exponent)


def _decimal_exponent(value: Fraction) -> int:
    guess = math.floor(math.log10(abs(value.numerator)) - math.log10(value.denominator))
    return next(e for e in (guess + 1, guess, guess - 1) if Fraction(10) ** e <= abs(value))


def round_up(value: Real | float, digits: int = 3) -> Fraction:
    """At or above the value, with this many significant digits."""
    exact = Fraction(value) if isinstance(value, float) else upper(value)
    if exact == 0:
        return exact
    unit = Fraction(10) ** (_decimal_exponent(exact) + 1 - digits)
    return math.ceil(exact / unit) * unit


def round_down(value: Real | float, digits: int = 3) -> Fraction:
    return -round_up(-value, digits)


def text(value: Fraction | int) -> str:
    """The exact value as a short fraction or a decimal."""
    value = Fraction(value)
    short = value.denominator <= 32 and value.denominator not in (5, 10, 20, 25) and abs(value.numerator) < 100
    places = value.denominator.bit_length()
    if short or 10**places % value.denominator:
        return str(value)
    # Python refuses to print very long integers.
    digits = str(fmpz(abs(value.numerator) * 10**places // value.denominator)).rstrip("0")
    exponent, sign = _decimal_exponent(value), "-" * (value < 0)
    if exponent < -6 or exponent >= max(12, len(digits)):
        return f"{sign}{digits[0]}{'.' * (len(digits) > 1)}{digits[1:]}e{exponent}"
    if exponent < 0:
        return f"{sign}0.{'0' * (-exponent - 1)}{digits}"
    whole, rest = digits[: exponent + 1].ljust(exponent + 1, "0"), digits[exponent + 1 :]
    return f"{sign}{whole}{'.' * bool(rest)}{rest}"


def read(number: str) -> Real:
    """Exact, unless the exponent is so large that only a ball can hold the number."""
    mantissa, _, exponent = number.lower().partition("e")
    if exponent and abs(int(exponent)) > _EXACT_DIGITS:
        return ball(Fraction(mantissa)) * arb(10) ** int(exponent)
    return Fraction(number)


def text_above(value: Real, digits: int = 3) -> str:
    """A positive number of any size, rounded up to this many significant digits."""
    if not ball(value) > arb(10) ** _EXACT_DIGITS:
        return text(round_up(value, digits))
    shift = math.floor(upper(ball(value).upper().log() / arb(10).log()))
    require(shift < 10**14, "a constant has more than 1e14 digits")
    mantissa = round_up(ball(value) / arb(10) ** shift, digits)
    return f"{text(mantissa)}e{shift}"


def whole_above(value: Real) -> Real:
    """The ceiling, or a bound on it where the number is too long to write out."""
    return math.ceil(upper(value)) if ball(value) < arb(10) ** _EXACT_DIGITS else ball(value).upper() + 1


def at_least(a: Real, b: Real) -> bool:
    """Whether a >= b is proved. False does not prove a < b."""
    return bool(ball(a) >= ball(b)) if isinstance(a, arb) or isinstance(b, arb) else a >= b


def as_fmpq(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))
