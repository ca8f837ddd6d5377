"""The laws with a density."""

from __future__ import annotations

from collections.abc import Callable
from math import comb, factorial

from flint import arb

from tamecheck.chain.formula.expression import HALF, ONE, PI, ZERO, Expr, Operand, call, num, product, total
from tamecheck.chain.model.laws.entry import (
    Law,
    Noise,
    beta_below,
    exp,
    lgamma,
    log,
    log_beta,
    opposite,
    positive_half,
    times_log,
)


def _noise(name: str, *args: Operand) -> Noise:
    return Noise(next(law for law in CONTINUOUS if law.name == name), tuple(map(num, args)))


def _shifted(k: int, mean: Expr, even_central: Callable[[int], Expr]) -> Expr:
    return total(comb(k, j) * mean ** (k - j) * even_central(j) for j in range(0, k + 1, 2))


def _odd_factorial(j: int) -> int:
    return factorial(j) // (2 ** (j // 2) * factorial(j // 2))


def _whole_line(*_: Expr) -> tuple[None, None]:
    return None, None


def _scaled_pareto(shape: Expr, scale: Expr, shift: int) -> tuple[Noise, Callable[[Expr], Expr]]:
    if shape.names:
        return _noise("Exponential", 1), lambda z: scale * (exp(z / shape) - shift)
    return _noise("Lomax" if shift else "Pareto", shape, 1), lambda z: scale * z


def _normal(t: arb) -> arb:
    return (t / arb(2).sqrt()).erfc() / 2


def _symmetric(t: arb, beyond: arb) -> arb:
    """From P(|Z| > |t|). Where the sign of t is not settled, both sides are near 1/2."""
    return beyond / 2 if t >= 0 else 1 - beyond / 2 if t <= 0 else (beyond / 2).union(1 - beyond / 2)


def _triangular_log_density(z: Expr, low: Expr, high: Expr, peak: Expr) -> Expr:
    rising, falling = z - low, high - z
    if peak in (ZERO, ONE):
        height = falling if peak == ZERO else rising
    else:
        height = (
            1 / call("max", peak / rising, (1 - peak) / falling)
            if peak.names
            else (call("min", rising / peak, falling / (1 - peak)))
        )
    return log(2 * height / (high - low) ** 2)


def _triangular_moment(k: int, low: Expr, high: Expr, peak: Expr) -> Expr:
    def on_unit(j: int) -> Expr:
        return 2 * total(peak**i for i in range(j + 1)) / ((j + 1) * (j + 2))

    return total(comb(k, j) * low ** (k - j) * (high - low) ** j * on_unit(j) for j in range(k + 1))


def _triangular_survival(t: arb, low: arb, high: arb, peak: arb) -> arb:
    u = (t - low) / (high - low)
    near_peak = (1 - peak).union(1 + peak - 2 * u)  # the density on [0, 1] is at most 2
    return 1 - u * u / peak if u < peak else (1 - u) ** 2 / (1 - peak) if u > peak else near_peak


CONTINUOUS = (
    Law(
        "Uniform", ("low", "high"), ("real", "above-first"), False,
        support=lambda low, high: (low, high),
        log_density=lambda z, low, high: -log(high - low),
        moment=lambda k, low, high: total(low**i * high ** (k - i) for i in range(k + 1)) / (k + 1),
        absolute_moment=lambda p, low, high: high**p / (p + 1) if low == ZERO or opposite(low, high) else None,
        symmetric=opposite,
        standard=lambda low, high: (_noise("Uniform", 0, 1), lambda z: low + (high - low) * z),
        survival=lambda t, low, high: (high - t) / (high - low),
        sample=lambda rng, size, low, high: rng.uniform(low, high, size),
    ),
    Law(
        "Exponential", ("rate",), ("positive",), False,
        support=positive_half,
        log_density=lambda z, rate: log(rate) - rate * z,
        moment=lambda k, rate: factorial(k) / rate**k,
        absolute_moment=lambda p, rate: exp(lgamma(p + 1)) / rate**p,
        generating=lambda t, rate: rate / (rate - t),
        exponential_rate=lambda rate: rate,
        standard=lambda rate: (_noise("Exponential", 1), lambda z: z / rate),
        survival=lambda t, rate: (-rate * t).exp(),
        sample=lambda rng, size, rate: rng.exponential(1 / rate, size),
    ),
    Law(
        "Gamma", ("shape", "rate"), ("positive", "positive"), False,
        support=positive_half,
        log_density=lambda z, shape, rate: shape * log(rate) - lgamma(shape) + times_log(shape - 1, z) - rate * z,
        moment=lambda k, shape, rate: product(shape + i for i in range(k)) / rate**k,
        absolute_moment=lambda p, shape, rate: exp(lgamma(shape + p) - lgamma(shape)) / rate**p,
        generating=lambda t, shape, rate: exp(-shape * log(1 - t / rate)),
        exponential_rate=lambda shape, rate: rate,
        standard=lambda shape, rate: (_noise("Gamma", shape, 1), lambda z: z / rate),
        survival=lambda t, shape, rate: (rate * t).gamma_upper(shape, regularized=1),
        sample=lambda rng, size, shape, rate: rng.gamma(shape, 1 / rate, size),
    ),
    Law(
        "Normal", ("mean", "sd"), ("real", "positive"), False,
        support=_whole_line,
        log_density=lambda z, mean, sd: -(((z - mean) / sd) ** 2) / 2 - log(sd) - log(2 * PI) / 2,
        moment=lambda k, mean, sd: _shifted(k, mean, lambda j: _odd_factorial(j) * sd**j),
        absolute_moment=lambda p, mean, sd: (
            (2 * sd**2) ** (p / 2) * exp(lgamma((p + 1) / 2)) / PI**HALF if mean == ZERO else None
        ),
        generating=lambda t, mean, sd: exp(mean * t + (sd * t) ** 2 / 2),
        symmetric=lambda mean, sd: mean == ZERO,
        standard=lambda mean, sd: (_noise("Normal", 0, 1), lambda z: mean + sd * z),
        survival=lambda t, mean, sd: _normal((t - mean) / sd),
        sample=lambda rng, size, mean, sd: rng.normal(mean, sd, size),
    ),
    Law(
        "Laplace", ("mean", "scale"), ("real", "positive"), False,
        support=_whole_line,
        log_density=lambda z, mean, scale: -abs(z - mean) / scale - log(2 * scale),
        moment=lambda k, mean, scale: _shifted(k, mean, lambda j: factorial(j) * scale**j),
        absolute_moment=lambda p, mean, scale: exp(lgamma(p + 1)) * scale**p if mean == ZERO else None,
        generating=lambda t, mean, scale: exp(mean * t) / (1 - (scale * t) ** 2),
        exponential_rate=lambda mean, scale: 1 / scale,
        symmetric=lambda mean, scale: mean == ZERO,
        standard=lambda mean, scale: (_noise("Laplace", 0, 1), lambda z: mean + scale * z),
        survival=lambda t, mean, scale: _symmetric(t - mean, (-abs(t - mean) / scale).exp()),
        sample=lambda rng, size, mean, scale: rng.laplace(mean, scale, size),
    ),
    Law(
        "LogNormal", ("mu", "sigma"), ("real", "positive"), False,
        support=positive_half,
        log_density=lambda z, mu, sigma: (
            -(((log(z) - mu) / sigma + sigma) ** 2) / 2 + sigma**2 / 2 - mu - log(sigma) - log(2 * PI) / 2
        ),
        moment=lambda k, mu, sigma: exp(k * mu + (k * sigma) ** 2 / 2),
        absolute_moment=lambda p, mu, sigma: exp(p * mu + (p * sigma) ** 2 / 2),
        standard=lambda mu, sigma: (_noise("Normal", 0, 1), lambda z: exp(mu + sigma * z)),
        survival=lambda t, mu, sigma: _normal((t.log() - mu) / sigma),
        sample=lambda rng, size, mu, sigma: rng.lognormal(mu, sigma, size),
    ),
    Law(
        "Weibull", ("shape", "scale"), ("positive", "positive"), False,
        support=positive_half,
        log_density=lambda z, shape, scale: (
            log(shape / scale) + times_log(shape - 1, z / scale) - (z / scale) ** shape
        ),
        moment=lambda k, shape, scale: scale**k * exp(lgamma(1 + k / shape)),
        absolute_moment=lambda p, shape, scale: scale**p * exp(lgamma(1 + p / shape)),
        # From shape 1 on, Z is at most scale * (1 + a unit exponential).
        generating=lambda t, shape, scale: exp(abs(t) * scale) / (1 - abs(t) * scale),
        exponential_rate=lambda shape, scale: call("le", 1, shape) / scale,
        standard=lambda shape, scale: (_noise("Exponential", 1), lambda z: scale * z ** (1 / shape)),
        survival=lambda t, shape, scale: (-((t / scale) ** shape)).exp(),
        sample=lambda rng, size, shape, scale: scale * rng.weibull(shape, size),
    ),
    Law(
        "Beta", ("a", "b"), ("positive", "positive"), False,
        support=lambda a, b: (ZERO, ONE),
        log_density=lambda z, a, b: times_log(a - 1, z) + times_log(b - 1, 1 - z) - log_beta(a, b),
        moment=lambda k, a, b: product((a + i) / (a + b + i) for i in range(k)),
        absolute_moment=lambda p, a, b: exp(log_beta(a + p, b) - log_beta(a, b)),
        survival=lambda t, a, b: beta_below(1 - t, b, a),
        sample=lambda rng, size, a, b: rng.beta(a, b, size),
    ),
    Law(
        "StudentT", ("df",), ("positive",), False,
        support=_whole_line,
        log_density=lambda z, df: -(df + 1) / 2 * log(1 + z**2 / df) - log(df) / 2 - log_beta(HALF, df / 2),
        moment=lambda k, df: ZERO if k % 2 else product(df * (i - 1) / (df - i) for i in range(2, k + 1, 2)),
        absolute_moment=lambda p, df: (
            df ** (p / 2) * exp(log_beta((p + 1) / 2, (df - p) / 2) - log_beta(HALF, df / 2))
        ),
        tail_index=lambda df: df,
        symmetric=lambda df: True,
        survival=lambda t, df: _symmetric(t, beta_below(df / (df + t * t), df / 2, arb(0.5)) if t != 0 else arb(1)),
        sample=lambda rng, size, df: rng.standard_t(df, size),
    ),
    Law(
        "Pareto", ("shape", "scale"), ("positive", "positive"), False,
        support=lambda shape, scale: (scale, None),
        log_density=lambda z, shape, scale: log(shape / scale) - (shape + 1) * log(z / scale),
        moment=lambda k, shape, scale: shape * scale**k / (shape - k),
        absolute_moment=lambda p, shape, scale: shape * scale**p / (shape - p),
        tail_index=lambda shape, scale: shape,
        standard=lambda shape, scale: _scaled_pareto(shape, scale, 0),
        survival=lambda t, shape, scale: (scale / t) ** shape,
        sample=lambda rng, size, shape, scale: scale * (1 + rng.pareto(shape, size)),
    ),
    Law(
        "Lomax", ("shape", "scale"), ("positive", "positive"), False,
        support=positive_half,
        log_density=lambda z, shape, scale: log(shape / scale) - (shape + 1) * log(1 + z / scale),
        moment=lambda k, shape, scale: product(i * scale / (shape - i) for i in range(1, k + 1)),
        absolute_moment=lambda p, shape, scale: scale**p * shape * exp(log_beta(p + 1, shape - p)),
        tail_index=lambda shape, scale: shape,
        standard=lambda shape, scale: _scaled_pareto(shape, scale, 1),
        survival=lambda t, shape, scale: (1 + t / scale) ** -shape,
        sample=lambda rng, size, shape, scale: scale * rng.pareto(shape, size),
    ),
    Law(
        # A case's noise is read in the standard form where that is possible, since more is known of it.
        "Cauchy", ("location", "scale"), ("real", "positive"), False,
        support=_whole_line,
        log_density=lambda z, location, scale: -log(1 + ((z - location) / scale) ** 2) - log(PI * scale),
        moment=lambda k, location, scale: 1 / ZERO,  # it has none
        absolute_moment=lambda p, location, scale: (
            scale**p * exp(log_beta((1 + p) / 2, (1 - p) / 2)) / PI if location == ZERO else None
        ),
        tail_index=lambda location, scale: ONE,
        symmetric=lambda location, scale: location == ZERO,
        standard=lambda location, scale: (_noise("StudentT", 1), lambda z: location + scale * z),
        survival=lambda t, location, scale: arb.atan2(scale, t - location) / arb.pi(),
        sample=lambda rng, size, location, scale: location + scale * rng.standard_cauchy(size),
    ),
    Law(
        # The mode is low + peak * (high - low).
        "Triangular", ("low", "high", "peak"), ("real", "above-first", "probability"), False,
        support=lambda low, high, peak: (low, high),
        log_density=_triangular_log_density,
        moment=_triangular_moment,
        symmetric=lambda low, high, peak: opposite(low, high) and peak == HALF,
        standard=lambda low, high, peak: (_noise("Triangular", 0, 1, peak), lambda z: low + (high - low) * z),
        survival=_triangular_survival,
        sample=lambda rng, size, low, high, peak: low + (high - low) * rng.triangular(0, min(peak, 1), 1, size),
    ),
)  # fmt: skip

# One coordinate of a uniform point in the ball. As a proposal it stands for the whole point.
UNIFORM_BALL = Law(
    "UniformBall", ("radius",), ("positive",), False,
    support=lambda radius, dimension: (-radius, radius),
    log_density=lambda z, radius, dimension: (
        times_log((dimension - 1) / 2, 1 - (z / radius) ** 2) - log(radius) - log_beta(HALF, (dimension + 1) / 2)
    ),
    moment=lambda k, radius, dimension: (
        ZERO if k % 2 else product(radius**2 * (i - 1) / (dimension + i) for i in range(2, k + 1, 2))
    ),
    absolute_moment=lambda p, radius, dimension: (
        radius**p * exp(log_beta((p + 1) / 2, (dimension + 1) / 2) - log_beta(HALF, (dimension + 1) / 2))
    ),
    survival=lambda t, radius, d: beta_below((1 - t / radius) / 2, (d + 1) / 2, (d + 1) / 2),
    sample=lambda rng, size, radius, d: radius * (2 * rng.beta((d + 1) / 2, (d + 1) / 2, size) - 1),
    symmetric=lambda radius, dimension: True,
)  # fmt: skip
