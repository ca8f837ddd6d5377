"""Size-biased laws: |z|^k exp(t z) lies below a sum of multiples of densities that can be drawn from."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import arb

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.formula.expression import HALF, ONE, ZERO, Expr, Operand, call, num
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.laws import Noise, noise

_FAR_FROM_ZERO = 3  # standard deviations


@dataclass(frozen=True)
class Tilt:
    """A function `height` of the noise, with the mean `mass`. `carry` takes a draw from `law` to a value of the
    noise with its own law weighted by that function."""

    height: Expr
    mass: Expr
    law: Noise
    carry: Callable[[Expr], Expr] = lambda z: z


def _exp(a: Operand) -> Expr:
    return call("exp", a)


def _gamma_ratio(a: Operand, b: Operand) -> Expr:
    return _exp(call("lgamma", a) - call("lgamma", b))


def exponential_tilt(law: Noise, z: Expr, t: Expr) -> Tilt | None:
    """By exactly exp(t z), where that keeps the family. t must be below the law's exponential rate."""
    first, last, growth = law.args[0], law.args[-1], _exp(t)
    match law.law.name:
        case "Normal":
            return Tilt(_exp(t * z), _exp(first * t + (last * t) ** 2 / 2), noise("Normal", first + t * last**2, last))
        case "Poisson":
            return Tilt(_exp(t * z), _exp(first * (growth - 1)), noise("Poisson", first * growth))
        case "Binomial":
            each = 1 - last + last * growth
            return Tilt(_exp(t * z), each**first, noise("Binomial", first, last * growth / each))
        case "Geometric":
            success = 1 - (1 - first) * growth
            return Tilt(_exp(t * z), first * growth / success, noise("Geometric", success))
        case "NegativeBinomial":
            success = 1 - (1 - last) * growth
            return Tilt(_exp(t * z), (last / success) ** first, noise("NegativeBinomial", first, success))
        case "NormalAbove":
            shifted = noise("NormalAbove", first, law.args[1] + t * last**2, last)
            return Tilt(_exp(t * z), law.law.generating(t, *law.args), shifted) if law.law.generating else None
        case "Exponential" | "Gamma":
            return _gamma_tilt(law, z, Fraction(0), t)
    return None


def _gamma_tilt(law: Noise, z: Expr, k: Fraction, t: Expr) -> Tilt:
    shape, rate = law.args[0] if law.law.name == "Gamma" else ONE, law.args[-1]
    mass = (_gamma_ratio(shape + k, shape) if k else ONE) * (rate / (rate - t)) ** shape / (rate - t) ** k
    return Tilt(z**k * _exp(t * z), mass, noise("Gamma", shape + k, rate - t))


def _scaled(tilt: Tilt, factor: Expr) -> Tilt:
    return Tilt(factor * tilt.height, factor * tilt.mass, tilt.law, tilt.carry)


def _absorbed(k: Fraction, s: Expr) -> Expr:
    """|z|^k is at most this times exp(s |z|), with equality at |z| = k / s."""
    return (k / s) ** k * _exp(-k) if k else ONE


def _light_tailed(law: Noise, z: Expr, k: Fraction, t: Expr) -> list[Tilt] | None:
    name, first, last = law.law.name, law.args[0], law.args[-1]
    if name in ("Exponential", "Gamma"):
        return [_gamma_tilt(law, z, k, t)]
    if name == "Weibull":
        # With E = (z / scale)^shape a unit exponential, z <= scale (1 + E) from shape 1 on.
        room, order = 1 - t * last, 1 + k / first
        height = z**k * _exp(t * last * (1 + (z / last) ** first))
        mass = last**k * _exp(t * last) * _gamma_ratio(order, 1) / room**order
        return [Tilt(height, mass, noise("Gamma", order, room), lambda e: last * e ** (1 / first))]
    if name == "Laplace":
        s = call("min", k / (abs(first) + (k + 1) * last), (1 / last - abs(t)) / 2) if k else ZERO
        rate, factor = abs(t) + s, _absorbed(k, s) * _exp(t * first + s * abs(first))
        wider = noise("Laplace", first, last / (1 - rate * last))
        return [_scaled(Tilt(_exp(rate * abs(z - first)), 1 / (1 - rate * last), wider), factor)]
    if exponential_tilt(law, z, t) is None:
        return None
    normal = name in ("Normal", "NormalAbove")
    s = k / (abs(first) + last * num(k) ** HALF) if normal and k else k / (law.moment(1) + k) if k else ZERO
    if name in ("Geometric", "NegativeBinomial") and k:
        s = call("min", s, last / 2) if t is ZERO else call("min", s, (-call("log", 1 - last) - t) / 2)
    rates = [t + s, t - s] if normal and k else [t + s]
    return [_scaled(tilt, _absorbed(k, s)) for rate in rates if (tilt := exponential_tilt(law, z, rate))]


def above_mass(law: Noise, k: Fraction, t: Expr) -> Expr:
    """At least the mass of the tilt by |z|^k, as a plain power of the law's arguments.

    For a Gamma law, gamma(a + k) / gamma(a) <= (a + k)^k. For a count with the mean m, the tilt is by exp(s z) with
    s = k / (m + k), and m (e^s - 1) <= m s (1 + s) <= k.
    """
    if t is ZERO and law.law.name == "Gamma":
        return ((law.args[0] + k) / law.args[1]) ** k
    if t is ZERO and law.law.name in ("Poisson", "Binomial"):
        return (law.moment(1) + k) ** k
    raise NoBound(f"the scale grows with {law.law.name} noise whose law depends on other noise")


def _roughly(constant: Expr) -> Fraction:
    """Or 0 if it is not known. Any value keeps a tilt valid."""
    value = Point({})(constant)
    if isinstance(value, arb) and math.isfinite(float(value)):
        return Fraction(float(value))
    return value if isinstance(value, Fraction) else Fraction(0)


def _variance(law: Noise) -> Fraction:
    return _roughly(law.moment(2) - law.moment(1) ** 2)


def far_centre(law: Noise) -> Expr | None:
    """The mean, if the law is fixed and lies far from 0. Powers of |z| would then hide that z - mean is small."""
    if law.names or not (all(law.support) or law.law.name == "Laplace" or exponential_tilt(law, ZERO, ZERO)):
        return None
    mean = _roughly(law.moment(1))
    return num(mean) if 0 < _FAR_FROM_ZERO**2 * _variance(law) < mean**2 else None


def _about_centre(law: Noise, z: Expr, k: Fraction, t: Expr, centre: Expr) -> list[Tilt]:
    """Above |z - centre|^k exp(t z)."""
    if law.law.name == "Laplace":
        first, last = law.args
        shifted = _light_tailed(noise("Laplace", first - centre, last), z - centre, k, t) or []
        return [_scaled(replace(tilt, carry=lambda y: y + centre), _exp(t * centre)) for tilt in shifted]
    s, rate = num(k / _variance(law)) ** HALF, law.law.exponential_rate
    s = call("min", s, (rate(*law.args) - t) / 2) if rate else s
    return [
        _scaled(Tilt(_exp(t * z + way * (z - centre)), tilt.mass * _exp(-way * centre), tilt.law), _absorbed(k, s))
        for way in (s, -s)
        if (tilt := exponential_tilt(law, z, t + way))
    ]


def _heavy_tailed(law: Noise, z: Expr, k: Fraction) -> Tilt | None:
    first, last = law.args[0], law.args[-1]
    match law.law.name:
        case "Pareto":
            return Tilt(z**k, last**k * first / (first - k), noise("Pareto", first - k, last))
        case "Lomax":
            return Tilt((z + last) ** k, last**k * first / (first - k), noise("Lomax", first - k, last))
        case "LogNormal":
            return Tilt(z**k, _exp(k * first + (k * last) ** 2 / 2), noise("LogNormal", first + k * last**2, last))
        case "Zeta" if not law.names:
            return Tilt(z**k, call("zeta", first - k) / call("zeta", first), noise("Zeta", first - k))
        case "StudentT":
            left = first - k
            mass = first ** (k / 2) * _gamma_ratio(left / 2, (left + 1) / 2) * _gamma_ratio((first + 1) / 2, first / 2)
            return Tilt((first + z**2) ** (k / 2), mass, noise("StudentT", left), lambda y: y * (first / left) ** HALF)
    return None


def tilts(law: Noise, z: Expr, k: Fraction, t: Expr, ranges: Ranges, centre: Expr = ZERO) -> list[Tilt]:
    """Their heights add up to at least |z - centre|^k exp(t z), where the centre is 0 or that of `far_centre`.

    Raises NoBound unless their masses are shown to be finite.
    """
    name, entry = law.law.name, law.law
    if not ranges.of(t).sign and name != "Normal":
        raise NoBound("the sign of a rate in the scale is not known")
    if ranges.of(t).hi <= 0 <= ranges.of(z).lo and exponential_tilt(law, z, t) is None:
        t = ZERO
    rooms = [law.tail_index - k] if law.tail_index else []
    if entry.exponential_rate and t is not ZERO:
        rooms.append(entry.exponential_rate(*law.args) - (abs(t) if name == "Laplace" else t))
    heavy = _heavy_tailed(law, z, k)
    if any(ranges.of(room).lo <= 0 for room in rooms) or (heavy and t is not ZERO):
        raise NoBound(f"the scale needs a moment that its {name} noise is not shown to have")
    if k and centre is not ZERO:
        found: list[Tilt] | None = _about_centre(law, z, k, t, centre)
    else:
        found = [heavy] if heavy else _light_tailed(law, z, k, t)
    if not found:
        raise NoBound(f"no size-biased form of the {name} law is known")
    return found
