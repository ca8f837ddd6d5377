"""The table of laws. Every entry is a formula in the law's arguments, so those may use the state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import comb, factorial

from flint import fmpq_poly, fmpz

from tamecheck.chain.formula.expression import HALF, ONE, PI, ZERO, Expr, Operand, all_of, call, num, product, total

Formula = Callable[..., Expr]


@dataclass(frozen=True)
class Law:
    """Each callable takes the law's arguments last. Moments are asked for only below `tail_index`."""

    name: str
    arguments: tuple[str, ...]
    # Each argument's range: positive, nonnegative, probability, success (in (0, 1]), count, integer, above-one,
    # real, or, against the first argument, above-first and integer-from-first.
    ranges: tuple[str, ...]
    discrete: bool
    support: Callable[..., tuple[Expr | None, Expr | None]]
    log_density: Formula  # (value, ...), on the support; the log of the mass function if discrete
    moment: Formula  # (k, ...) for a whole k >= 1
    absolute_moment: Callable[..., Expr | None] = lambda *_: None  # (p, ...) for a real p > 0
    tail_index: Formula | None = None  # None: every moment is finite
    generating: Formula | None = None  # (t, ...): at least E exp(tZ), for |t| below `exponential_rate`
    exponential_rate: Formula | None = None  # None: no limit
    symmetric: Callable[..., bool] = lambda *_: False  # about 0
    # (...) -> a law free of the state, and the map that carries it to this one.
    standard: Callable[..., tuple[Noise, Callable[[Expr], Expr]]] | None = None


@dataclass(frozen=True)
class Noise:
    law: Law
    args: tuple[Expr, ...]

    def __hash__(self) -> int:
        return hash((self.law.name, self.args))

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(arg.names for arg in self.args))

    @property
    def support(self) -> tuple[Expr | None, Expr | None]:
        return self.law.support(*self.args)

    @property
    def symmetric(self) -> bool:
        return self.law.symmetric(*self.args)

    @property
    def tail_index(self) -> Expr | None:
        return self.law.tail_index(*self.args) if self.law.tail_index else None

    def log_density(self, value: Expr) -> Expr:
        return self.law.log_density(value, *self.args)

    def moment(self, k: int) -> Expr:
        return self.law.moment(k, *self.args) if k else ONE

    def possible(self, value: Expr) -> Expr:
        """The condition that a value (a whole one, if the law is discrete) has a positive mass or density."""
        low, high = self.support
        inside = "le" if self.law.discrete else "lt"
        conditions = [call(inside, a, b) for a, b in ((low, value), (value, high)) if a is not None and b is not None]
        for kind, arg in zip(self.law.ranges, self.args, strict=False):
            if kind in ("probability", "nonnegative"):
                conditions.append(call("or", call("lt", 0, arg), call("eq", value, 0)))
            if kind in ("probability", "success"):
                conditions.append(call("or", call("lt", arg, 1), call("eq", value, ONE if high is None else high)))
        return all_of(conditions)


def noise(name: str, *args: Operand) -> Noise:
    return Noise(LAWS.get(name) or _INTERNAL[name], tuple(map(num, args)))


def _log(a: Operand) -> Expr:
    return call("log", a)


def _exp(a: Operand) -> Expr:
    return call("exp", a)


def _lgamma(a: Operand) -> Expr:
    return call("lgamma", a)


def _times_log(count: Expr, a: Expr) -> Expr:
    return call("if", call("eq", count, 0), 0, count * _log(a))


def _log_beta(a: Expr, b: Expr) -> Expr:
    return _lgamma(a) + _lgamma(b) - _lgamma(a + b)


def _from_factorial_moments(k: int, falling: Callable[[int], Expr]) -> Expr:
    return total(int(fmpz.stirling_s2(k, j)) * falling(j) for j in range(1, k + 1))


def _shifted(k: int, mean: Expr, even_central: Callable[[int], Expr]) -> Expr:
    return total(comb(k, j) * mean ** (k - j) * even_central(j) for j in range(0, k + 1, 2))


def _odd_factorial(j: int) -> int:
    return factorial(j) // (2 ** (j // 2) * factorial(j // 2))


def _discrete_uniform_moment(k: int, low: Expr, high: Expr) -> Expr:
    bernoulli = [Fraction(int(c.p), int(c.q)) for c in fmpq_poly.bernoulli_poly(k + 1).coeffs()]
    power_sum = total(num(c) * ((high + 1) ** j - low**j) for j, c in enumerate(bernoulli))
    return power_sum / ((k + 1) * (high - low + 1))


def _opposite(low: Expr, high: Expr) -> bool:
    return low == -high


def _positive_half(*_: Expr) -> tuple[Expr, None]:
    return ZERO, None


def _from_one(*_: Expr) -> tuple[Expr, None]:
    return ONE, None


def _whole_line(*_: Expr) -> tuple[None, None]:
    return None, None


def _scaled_pareto(shape: Expr, scale: Expr, shift: int) -> tuple[Noise, Callable[[Expr], Expr]]:
    if shape.names:
        return noise("Exponential", 1), lambda z: scale * (_exp(z / shape) - shift)
    return noise("Lomax" if shift else "Pareto", shape, 1), lambda z: scale * z


_TABLE = (
    Law(
        "Bernoulli", ("p",), ("probability",), True,
        support=lambda p: (ZERO, ONE),
        log_density=lambda z, p: _times_log(z, p) + _times_log(1 - z, 1 - p),
        moment=lambda k, p: p,
    ),
    Law(
        "Binomial", ("n", "p"), ("count", "probability"), True,
        support=lambda n, p: (ZERO, n),
        log_density=lambda z, n, p: (
            _lgamma(n + 1) - _lgamma(z + 1) - _lgamma(n - z + 1) + _times_log(z, p) + _times_log(n - z, 1 - p)
        ),
        moment=lambda k, n, p: _from_factorial_moments(k, lambda j: product(n - i for i in range(j)) * p**j),
        generating=lambda t, n, p: _exp(n * p * call("expm1", t)),
    ),
    Law(
        "Poisson", ("mean",), ("nonnegative",), True,
        support=_positive_half,
        log_density=lambda z, mean: _times_log(z, mean) - mean - _lgamma(z + 1),
        moment=lambda k, mean: _from_factorial_moments(k, lambda j: mean**j),
        generating=lambda t, mean: _exp(mean * call("expm1", t)),
    ),
    Law(
        "Geometric", ("p",), ("success",), True,
        support=lambda p: (ONE, ONE if p == ONE else None),
        log_density=lambda z, p: _log(p) + _times_log(z - 1, 1 - p),
        moment=lambda k, p: _from_factorial_moments(k, lambda j: factorial(j) * (1 - p) ** (j - 1) / p**j),
        generating=lambda t, p: p / (_exp(-t) - (1 - p)),
        exponential_rate=lambda p: -_log(1 - p),
    ),
    Law(
        "Zeta", ("s",), ("above-one",), True,
        support=_from_one,
        log_density=lambda z, s: -s * _log(z) - _log(call("zeta", s)),
        moment=lambda k, s: call("zeta", s - k) / call("zeta", s),
        absolute_moment=lambda p, s: call("zeta", s - p) / call("zeta", s),
        tail_index=lambda s: s - 1,
    ),
    Law(
        "DiscreteUniform", ("low", "high"), ("integer", "integer-from-first"), True,
        support=lambda low, high: (low, high),
        log_density=lambda z, low, high: -_log(high - low + 1),
        moment=_discrete_uniform_moment,
        symmetric=_opposite,
    ),
    Law(
        "Uniform", ("low", "high"), ("real", "above-first"), False,
        support=lambda low, high: (low, high),
        log_density=lambda z, low, high: -_log(high - low),
        moment=lambda k, low, high: total(low**i * high ** (k - i) for i in range(k + 1)) / (k + 1),
        absolute_moment=lambda p, low, high: high**p / (p + 1) if low == ZERO or _opposite(low, high) else None,
        symmetric=_opposite,
        standard=lambda low, high: (noise("Uniform", 0, 1), lambda z: low + (high - low) * z),
    ),
    Law(
        "Exponential", ("rate",), ("positive",), False,
        support=_positive_half,
        log_density=lambda z, rate: _log(rate) - rate * z,
        moment=lambda k, rate: factorial(k) / rate**k,
        absolute_moment=lambda p, rate: _exp(_lgamma(p + 1)) / rate**p,
        generating=lambda t, rate: rate / (rate - t),
        exponential_rate=lambda rate: rate,
        standard=lambda rate: (noise("Exponential", 1), lambda z: z / rate),
    ),
    Law(
        "Gamma", ("shape", "rate"), ("positive", "positive"), False,
        support=_positive_half,
        log_density=lambda z, shape, rate: shape * _log(rate) - _lgamma(shape) + _times_log(shape - 1, z) - rate * z,
        moment=lambda k, shape, rate: product(shape + i for i in range(k)) / rate**k,
        absolute_moment=lambda p, shape, rate: _exp(_lgamma(shape + p) - _lgamma(shape)) / rate**p,
        generating=lambda t, shape, rate: _exp(-shape * _log(1 - t / rate)),
        exponential_rate=lambda shape, rate: rate,
        standard=lambda shape, rate: (noise("Gamma", shape, 1), lambda z: z / rate),
    ),
    Law(
        "Normal", ("mean", "sd"), ("real", "positive"), False,
        support=_whole_line,
        log_density=lambda z, mean, sd: -(((z - mean) / sd) ** 2) / 2 - _log(sd) - _log(2 * PI) / 2,
        moment=lambda k, mean, sd: _shifted(k, mean, lambda j: _odd_factorial(j) * sd**j),
        absolute_moment=lambda p, mean, sd: (
            (2 * sd**2) ** (p / 2) * _exp(_lgamma((p + 1) / 2)) / PI**HALF if mean == ZERO else None
        ),
        generating=lambda t, mean, sd: _exp(mean * t + (sd * t) ** 2 / 2),
        symmetric=lambda mean, sd: mean == ZERO,
        standard=lambda mean, sd: (noise("Normal", 0, 1), lambda z: mean + sd * z),
    ),
    Law(
        "Laplace", ("mean", "scale"), ("real", "positive"), False,
        support=_whole_line,
        log_density=lambda z, mean, scale: -abs(z - mean) / scale - _log(2 * scale),
        moment=lambda k, mean, scale: _shifted(k, mean, lambda j: factorial(j) * scale**j),
        absolute_moment=lambda p, mean, scale: _exp(_lgamma(p + 1)) * scale**p if mean == ZERO else None,
        generating=lambda t, mean, scale: _exp(mean * t) / (1 - (scale * t) ** 2),
        exponential_rate=lambda mean, scale: 1 / scale,
        symmetric=lambda mean, scale: mean == ZERO,
        standard=lambda mean, scale: (noise("Laplace", 0, 1), lambda z: mean + scale * z),
    ),
    Law(
        "LogNormal", ("mu", "sigma"), ("real", "positive"), False,
        support=_positive_half,
        log_density=lambda z, mu, sigma: (
            -(((_log(z) - mu) / sigma + sigma) ** 2) / 2 + sigma**2 / 2 - mu - _log(sigma) - _log(2 * PI) / 2
        ),
        moment=lambda k, mu, sigma: _exp(k * mu + (k * sigma) ** 2 / 2),
        absolute_moment=lambda p, mu, sigma: _exp(p * mu + (p * sigma) ** 2 / 2),
        standard=lambda mu, sigma: (noise("Normal", 0, 1), lambda z: _exp(mu + sigma * z)),
    ),
    Law(
        "Weibull", ("shape", "scale"), ("positive", "positive"), False,
        support=_positive_half,
        log_density=lambda z, shape, scale: (
            _log(shape / scale) + _times_log(shape - 1, z / scale) - (z / scale) ** shape
        ),
        moment=lambda k, shape, scale: scale**k * _exp(_lgamma(1 + k / shape)),
        absolute_moment=lambda p, shape, scale: scale**p * _exp(_lgamma(1 + p / shape)),
        # From shape 1 on, Z is at most scale * (1 + a unit exponential).
        generating=lambda t, shape, scale: _exp(abs(t) * scale) / (1 - abs(t) * scale),
        exponential_rate=lambda shape, scale: call("le", 1, shape) / scale,
        standard=lambda shape, scale: (noise("Exponential", 1), lambda z: scale * z ** (1 / shape)),
    ),
    Law(
        "Beta", ("a", "b"), ("positive", "positive"), False,
        support=lambda a, b: (ZERO, ONE),
        log_density=lambda z, a, b: _times_log(a - 1, z) + _times_log(b - 1, 1 - z) - _log_beta(a, b),
        moment=lambda k, a, b: product((a + i) / (a + b + i) for i in range(k)),
        absolute_moment=lambda p, a, b: _exp(_log_beta(a + p, b) - _log_beta(a, b)),
    ),
    Law(
        "StudentT", ("df",), ("positive",), False,
        support=_whole_line,
        log_density=lambda z, df: -(df + 1) / 2 * _log(1 + z**2 / df) - _log(df) / 2 - _log_beta(HALF, df / 2),
        moment=lambda k, df: ZERO if k % 2 else product(df * (i - 1) / (df - i) for i in range(2, k + 1, 2)),
        absolute_moment=lambda p, df: (
            df ** (p / 2) * _exp(_log_beta((p + 1) / 2, (df - p) / 2) - _log_beta(HALF, df / 2))
        ),
        tail_index=lambda df: df,
        symmetric=lambda df: True,
    ),
    Law(
        "Pareto", ("shape", "scale"), ("positive", "positive"), False,
        support=lambda shape, scale: (scale, None),
        log_density=lambda z, shape, scale: _log(shape / scale) - (shape + 1) * _log(z / scale),
        moment=lambda k, shape, scale: shape * scale**k / (shape - k),
        absolute_moment=lambda p, shape, scale: shape * scale**p / (shape - p),
        tail_index=lambda shape, scale: shape,
        standard=lambda shape, scale: _scaled_pareto(shape, scale, 0),
    ),
    Law(
        "Lomax", ("shape", "scale"), ("positive", "positive"), False,
        support=_positive_half,
        log_density=lambda z, shape, scale: _log(shape / scale) - (shape + 1) * _log(1 + z / scale),
        moment=lambda k, shape, scale: product(i * scale / (shape - i) for i in range(1, k + 1)),
        absolute_moment=lambda p, shape, scale: scale**p * shape * _exp(_log_beta(p + 1, shape - p)),
        tail_index=lambda shape, scale: shape,
        standard=lambda shape, scale: _scaled_pareto(shape, scale, 1),
    ),
)  # fmt: skip

LAWS = {law.name: law for law in _TABLE}

# One coordinate of a uniform point in the ball. As a proposal it stands for the whole point.
UNIFORM_BALL = Law(
    "UniformBall", ("radius",), ("positive",), False,
    support=lambda radius, dimension: (-radius, radius),
    log_density=lambda z, radius, dimension: (
        _times_log((dimension - 1) / 2, 1 - (z / radius) ** 2) - _log(radius) - _log_beta(HALF, (dimension + 1) / 2)
    ),
    moment=lambda k, radius, dimension: (
        ZERO if k % 2 else product(radius**2 * (i - 1) / (dimension + i) for i in range(2, k + 1, 2))
    ),
    absolute_moment=lambda p, radius, dimension: (
        radius**p * _exp(_log_beta((p + 1) / 2, (dimension + 1) / 2) - _log_beta(HALF, (dimension + 1) / 2))
    ),
    symmetric=lambda radius, dimension: True,
)  # fmt: skip
_INTERNAL = {UNIFORM_BALL.name: UNIFORM_BALL}
