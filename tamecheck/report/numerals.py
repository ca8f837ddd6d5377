"""A certificate's numbers in short form, rounded only to the side on which their claims stay true."""

from __future__ import annotations

from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from enum import Enum
from fractions import Fraction

from tamecheck.chain.formula.latex import numeral_latex
from tamecheck.chain.formula.tidy import short_number

DIGITS = 6
_SHORT_FRACTION = 11
_ALL_DIGITS = 4100  # more than a certificate's number can have


class Side(Enum):
    UP = ROUND_CEILING
    DOWN = ROUND_FLOOR
    NEAREST = ROUND_HALF_EVEN  # for a number that no claim depends on
    EXACT = None  # any change could make a claim false


def shortened(number: str, side: Side = Side.EXACT) -> str:
    """As 3/8, 0.25 or 1.5e30. Exponents can have 14 digits, which neither a float nor a Fraction can hold."""
    top, _, bottom = number.partition("/")
    if bottom and len(number) <= _SHORT_FRACTION:
        return short_number(Fraction(number))
    if bottom and side is Side.EXACT:
        return number
    context = Context(_ALL_DIGITS if side is Side.EXACT else DIGITS, side.value, MIN_EMIN, MAX_EMAX)
    value = context.divide(Decimal(top), Decimal(bottom or 1)).normalize(context)
    plain = -5 < value.adjusted() < max(DIGITS, len(value.as_tuple().digits))
    return f"{value:f}" if plain else f"{value:e}".replace("+", "")


def decimal(value: Fraction, side: Side, digits: int = DIGITS) -> str:
    """The same, but never as a fraction."""
    context = Context(digits, side.value, MIN_EMIN, MAX_EMAX)
    return shortened(str(context.divide(Decimal(value.numerator), Decimal(value.denominator))))


def tex(number: str, side: Side = Side.EXACT) -> str:
    return numeral_latex(shortened(number, side))


def factor(numeral: str) -> str:
    """A number that can stand before a letter: 1/4 V would read as 1/(4V)."""
    return f"({numeral})" if "/" in numeral else numeral
