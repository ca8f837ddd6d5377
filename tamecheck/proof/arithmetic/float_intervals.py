"""Arrays of intervals with floating-point ends, rounded outward.

Only IEEE 754's correctly rounded operations are trusted. exp and log are summed here from their series, and padded
by more than their truncation and rounding errors.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from flint import arb
from numpy.typing import NDArray

from tamecheck.chain.formula.precision import precision
from tamecheck.proof.arithmetic.rounding import ball
from tamecheck.proof.arithmetic.truth import Sign, Truth
from tamecheck.proof.outcomes import spend

Array = NDArray[Any]
ROUNDING = 2.0**-51  # covers one operation, and the padding's own rounding
_SERIES_ERROR = 4e-12  # reducing an argument of exp below 745 loses at most 3e-13; the sums lose far less
_TINY = 1e-300  # covers underflow
_HUGE = 1e300
_EXACT_WHOLE = 2**53  # every whole number below this is a float
_EXP_RANGE = 745  # beyond this exp is 0 or infinite in floating point
_ERFC_RANGE = 27
_STIRLING_SHIFT = 24
_LN2 = 0.6931471805599453


@dataclass(frozen=True, eq=False)
class Intervals:
    """An infinite end is a limit, never a value. `whole`: the ends are integers, and so is what they enclose."""

    lo: Array
    hi: Array
    whole: bool = False

    @classmethod
    def of(cls, value: Fraction | int | float | arb) -> Intervals:
        """Encloses one number. A float is taken as exact."""
        if isinstance(value, float):
            return cls.exactly(np.asarray(value))
        if not isinstance(value, arb) and abs(value) < _EXACT_WHOLE and Fraction(float(value)) == value:
            return cls.exactly(np.asarray(float(value)), whole=value == int(value))
        value = ball(value)
        if not value.is_finite():
            return cls(np.asarray(-np.inf), np.asarray(np.inf))
        low, high = np.asarray(float(value.lower())), np.asarray(float(value.upper()))
        return _padded(
            low - _TINY * (not value >= 0), high + _TINY * (not value <= 0), 2 * ROUNDING, may_underflow=True
        )

    @classmethod
    def exactly(cls, values: Array, whole: bool = False) -> Intervals:
        return cls(values, values, whole)

    def map(self, change: Callable[[Array], Array]) -> Intervals:
        """Rearrange the array."""
        return Intervals(change(self.lo), change(self.hi), self.whole)

    def take(self, index: Array) -> Intervals:
        """Along the last axis."""
        return self.map(lambda end: end[..., index])

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.lo).all() and np.isfinite(self.hi).all())

    @property
    def sign(self) -> Sign:
        return Sign(self.lo > 0, self.hi < 0, self.lo >= 0, self.hi <= 0)

    def __neg__(self) -> Intervals:
        return Intervals(-self.hi, -self.lo, self.whole)

    def __add__(self, other: Intervals) -> Intervals:
        return _rounded(self.lo + other.lo, self.hi + other.hi, self.whole and other.whole)

    def __sub__(self, other: Intervals) -> Intervals:
        return self + -other

    def __mul__(self, other: Intervals) -> Intervals:
        """Encloses every product of a point of each, rounded outward."""
        # fmin and fmax pass over 0 * inf, whose limit another corner gives, or else is 0.
        if other.lo.size <= self.lo.size and other.lo.min() >= 0:
            lo, hi = np.fmin(self.lo * other.lo, self.lo * other.hi), np.fmax(self.hi * other.lo, self.hi * other.hi)
        elif self.lo.size < other.lo.size:
            return other * self
        else:
            a, b, c, d = self.lo * other.lo, self.lo * other.hi, self.hi * other.lo, self.hi * other.hi
            lo, hi = np.fmin(np.fmin(a, b), np.fmin(c, d)), np.fmax(np.fmax(a, b), np.fmax(c, d))
        if np.isnan(lo).any() or np.isnan(hi).any():
            lo, hi = np.where(np.isnan(lo), 0.0, lo), np.where(np.isnan(hi), 0.0, hi)
        if self.whole and other.whole:
            return _rounded(lo, hi, True)
        if min(np.abs(lo).min(), np.abs(hi).min()) > _TINY:
            return _padded(lo, hi, ROUNDING)
        # A product may have underflowed to 0. Widen an end only to a side that the signs allow.
        up, down, other_up, other_down = self.hi > 0, self.lo < 0, other.hi > 0, other.lo < 0
        may_be_negative, may_be_positive = (up & other_down) | (down & other_up), (up & other_up) | (down & other_down)
        return _padded(lo - _TINY * may_be_negative, hi + _TINY * may_be_positive, ROUNDING, may_underflow=True)

    def reciprocal(self) -> Intervals:
        """Of the values other than 0."""
        across = ((self.lo < 0) & (self.hi > 0)) | ((self.lo == 0) & (self.hi == 0))
        lo = np.where(across | (self.hi == 0), -np.inf, 1 / self.hi)
        hi = np.where(across | (self.lo == 0), np.inf, 1 / self.lo)
        return _padded(lo - _TINY * (self.hi < 0), hi + _TINY * (self.lo > 0), ROUNDING, may_underflow=True)

    def __truediv__(self, other: Intervals) -> Intervals:
        """Exact where one whole number divides another, so that floor(6 / 3) is known."""
        result = self * other.reciprocal()
        if not (self.whole and other.whole):
            return result
        quotient = np.rint(self.lo / other.lo)
        exact = (self.lo == self.hi) & (other.lo == other.hi) & (quotient * other.lo == self.lo)
        return where(exact & (np.abs(self.lo) < _EXACT_WHOLE // 2), Intervals.exactly(quotient), result)

    def __abs__(self) -> Intervals:
        return Intervals(np.maximum(np.maximum(self.lo, -self.hi), 0.0), np.maximum(self.hi, -self.lo), self.whole)

    def __and__(self, other: Intervals) -> Intervals:
        """Of two enclosures of one value."""
        lo, hi = np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi)
        # They can be disjoint only where the value is undefined.
        return Intervals(np.minimum(lo, hi), np.maximum(lo, hi), self.whole and other.whole)

    def __or__(self, other: Intervals) -> Intervals:
        """The least interval that holds both."""
        return Intervals(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi), self.whole and other.whole)

    def maximum(self, other: Intervals) -> Intervals:
        return Intervals(np.maximum(self.lo, other.lo), np.maximum(self.hi, other.hi), self.whole and other.whole)

    def minimum(self, other: Intervals) -> Intervals:
        return -(-self).maximum(-other)

    def floor(self) -> Intervals:
        return Intervals(np.floor(self.lo), np.floor(self.hi), True)

    def exp(self) -> Intervals:
        lo, hi = _exp(self.lo), _exp(self.hi) + _TINY
        result = _padded(lo, hi, _SERIES_ERROR, may_underflow=True)
        # exp is at least 1 from 0 on, and at most 1 up to 0, whatever the padding says.
        return Intervals(
            np.maximum(result.lo, self.lo >= 0), np.where(self.hi <= 0, np.minimum(result.hi, 1), result.hi)
        )

    def expm1(self) -> Intervals:
        return _padded(_expm1(self.lo), _expm1(self.hi), _SERIES_ERROR)

    def log(self) -> Intervals:
        """Of the positive part: the chain is checked elsewhere never to need the rest."""
        return _padded(_log(self.lo), _log(self.hi), _SERIES_ERROR)

    def log1p(self) -> Intervals:
        return _padded(_log1p(self.lo), _log1p(self.hi), _SERIES_ERROR)

    def power(self, exponent: Fraction) -> Intervals:
        """A fractional power is that of the part at or above 0. An odd power is increasing, and an even one is a
        square."""
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if exponent == Fraction(1, 2):
            return _padded(np.sqrt(np.maximum(self.lo, 0)), np.sqrt(np.maximum(self.hi, 0)), ROUNDING)
        if exponent.denominator > 1:
            return (self.log() * Intervals.of(exponent)).exp()
        if exponent <= 1:
            return self if exponent else ONE
        if exponent % 2:
            low, high = (Intervals.exactly(end, self.whole) for end in (self.lo, self.hi))
            low, high = low * low.power(exponent - 1), high * high.power(exponent - 1)
            return Intervals(low.lo, high.hi, self.whole)
        half = abs(self).power(exponent / 2)
        return half * half

    def powm1(self, exponent: Fraction) -> Intervals:
        """(1 + self)^exponent - 1, without cancelling."""
        return (self.log1p() * Intervals.of(exponent)).expm1()

    def lgamma(self) -> Intervals:
        low, high = _lgamma(self.lo), _lgamma(self.hi)
        # The function is convex, and its least value, near 1.4616, is above -0.1215.
        dips = (self.lo < 1.47) & (self.hi > 1.46)
        return Intervals(np.where(dips, -0.1215, np.minimum(low.lo, high.lo)), np.maximum(low.hi, high.hi))

    def erfc(self) -> Intervals:
        """It is decreasing."""
        return Intervals(_erfc(self.hi).lo, _erfc(self.lo).hi)

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Intervals:
        """A sum of n floats is off by at most n roundings of the sum of their sizes."""
        lo, hi = self.lo.sum(axis), self.hi.sum(axis)
        error = ROUNDING * (self.lo.size // max(np.size(lo), 1))
        return _padded(lo - error * np.abs(self.lo).sum(axis), hi + error * np.abs(self.hi).sum(axis), ROUNDING)


def where(condition: Array, yes: Intervals, no: Intervals) -> Intervals:
    return Intervals(np.where(condition, yes.lo, no.lo), np.where(condition, yes.hi, no.hi), yes.whole and no.whole)


def choose(condition: Truth, yes: Intervals, no: Intervals) -> Intervals:
    """Holds both values wherever the condition is undecided."""
    return where(condition.proved, yes, where(condition.refuted, no, yes | no))


def stack(values: list[Intervals]) -> Intervals:
    return Intervals(np.array([value.lo for value in values]), np.array([value.hi for value in values]))


def _padded(lo: Array, hi: Array, error: float, may_underflow: bool = False) -> Intervals:
    """Each end moved outward by this relative error. `may_underflow` first moves a tiny inner end out to 0."""
    spend(15 + lo.size / 35)  # nearly every operation on intervals ends here
    if may_underflow:
        lo, hi = lo * ((lo < 0) | (lo >= _TINY)), hi * ((hi > 0) | (hi <= -_TINY))
    # An overflow is not a proof of infinity, and inf - inf knows nothing.
    lo, hi = np.minimum(lo, _HUGE), np.maximum(hi, -_HUGE)
    return Intervals(np.fmax(lo - np.abs(lo) * error, -np.inf), np.fmin(hi + np.abs(hi) * error, np.inf))


def _rounded(lo: Array, hi: Array, whole: bool) -> Intervals:
    """The result of one operation, which is exact on small whole numbers."""
    if not whole:
        return _padded(lo, hi, ROUNDING)
    exact = Intervals(lo, hi, True)
    small = (np.abs(lo) < _EXACT_WHOLE) & (np.abs(hi) < _EXACT_WHOLE)
    if small.all():
        return exact
    padded = _padded(lo, hi, ROUNDING)
    return where(small, exact, Intervals(np.floor(padded.lo), np.ceil(padded.hi), True))


def _horner(x: Array, coefficients: list[float]) -> Array:
    result = np.full(np.shape(x), coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result *= x
        result += coefficient
    return result


_EXPM1 = [1 / math.factorial(k) for k in range(1, 13)]  # for |r| < 0.35 the rest is below 1e-15 of the sum
_ATANH = [2 / k for k in range(1, 21, 2)]  # for |s| < 0.18 the rest is below 1e-15 of the sum


def _reduced_exp(x: Array) -> tuple[Array, Array]:
    """k and t with exp(x) = 2^k (1 + t)."""
    x = np.clip(x, -_EXP_RANGE, _EXP_RANGE)
    k = np.rint(x / _LN2)
    r = x - k * _LN2
    return k.astype(np.int32), r * _horner(r, _EXPM1)


def _exp(x: Array) -> Array:
    k, t = _reduced_exp(x)
    return np.ldexp(1 + t, k)


def _expm1(x: Array) -> Array:
    k, t = _reduced_exp(x)
    return np.where(k == 0, t, np.ldexp(1 + t, k) - 1)


def _log_near_one(u: Array) -> Array:
    """log(1 + u) = 2 atanh(u / (2 + u))."""
    s = u / (2 + u)
    return s * _horner(s * s, _ATANH)


def _log(x: Array) -> Array:
    mantissa, k = np.frexp(x)
    low = mantissa < 0.7071  # then it is doubled, so that it lies within a factor sqrt(2) of 1
    value = (k - low) * _LN2 + _log_near_one(mantissa * (1 + low) - 1)
    return np.where(x <= 0, -np.inf, np.where(x == np.inf, np.inf, value))


def _log1p(u: Array) -> Array:
    near = np.abs(u) < 0.29  # within the series' range; further out, 1 + u loses no accuracy that matters
    return _log_near_one(u) if near.all() else np.where(near, _log_near_one(u), _log(1 + u))


def _erfc(values: Array) -> Intervals:
    """In Arb, at each distinct value. Beyond the clip it is within _TINY of its limit, and the padding covers that."""
    distinct, index = np.unique(np.clip(values, -_ERFC_RANGE, _ERFC_RANGE), return_inverse=True)
    spend(4 * distinct.size)
    with precision():
        balls = [arb(value).erfc() for value in distinct.tolist()]
        low, high = np.array([(float(value.lower()), float(value.upper())) for value in balls]).T
    result = _padded(np.maximum(low, 0), high + _TINY, _SERIES_ERROR, may_underflow=True)
    return result.map(lambda end: end[index].reshape(np.shape(values)))


def _lgamma(values: Array) -> Intervals:
    """Stirling's series at a shifted x, where its error is below the first term left out; then back by recurrence."""
    distinct, index = np.unique(np.maximum(values, 0), return_inverse=True)
    x = Intervals.exactly(distinct)
    shifted = x + Intervals.of(_STIRLING_SHIFT)
    inverse, series = shifted.reciprocal(), Intervals.of(Fraction(-1, 1680)) | ZERO
    for coefficient in (Fraction(1, 1260), Fraction(-1, 360), Fraction(1, 12)):
        series = series * inverse * inverse + Intervals.of(coefficient)
    result = (
        (shifted - Intervals.of(0.5)) * shifted.log()
        - shifted
        + Intervals.of((2 * arb.pi()).log() / 2)
        + series * inverse
    )
    for start in range(0, _STIRLING_SHIFT, 4):
        result = result - reduce(Intervals.__mul__, (x + Intervals.of(start + i) for i in range(4))).log()
    return result.map(lambda end: end[index].reshape(np.shape(values)))


ZERO, ONE = Intervals.of(0), Intervals.of(1)
