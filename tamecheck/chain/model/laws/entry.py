"""What the table says of a law. Most of it is formulas in the law's arguments, so those may use the state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flint import arb

from tamecheck.chain.formula.expression import ONE, ZERO, Expr, Operand, all_of, call

Formula = Callable[..., Expr]
_LARGE_SHAPES = 200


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
    survival: Callable[..., arb]  # (t, ...), all in Arb: P(Z > t) for t inside the support, and whole if Z is
    sample: Callable[..., Any]  # (NumPy's generator, size, ...) in floats, for pilot runs
    absolute_moment: Callable[..., Expr | None] = lambda *_: None  # (p, ...) for a real p > 0
    tail_index: Formula | None = None  # None: every moment is finite
    generating: Formula | None = None  # (t, ...): at least E exp(tZ), for |t| below `exponential_rate`
    exponential_rate: Formula | None = None  # None: no limit
    symmetric: Callable[..., bool] = lambda *_: False  # about 0
    # (...) -> a plainer law, and the map that carries it to this one. If a law with a density can still use the state
    # after this, its support must be [0, 1] or [0, infinity): the checker's cells of such noise take that for granted.
    standard: Callable[..., tuple[Noise, Callable[[Expr], Expr]]] | None = None
    mass: Callable[..., Expr | None] = lambda *_: None  # (k, ...) for an int k in the support, with no logarithm
    # (value, ...): when a whole value in the support has a positive mass. None: the ranges tell.
    has_mass: Formula | None = None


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
        if self.law.has_mass or not self.law.discrete:
            return all_of([*conditions, self.law.has_mass(value, *self.args) if self.law.has_mass else ONE])
        for kind, arg in zip(self.law.ranges, self.args, strict=False):
            if kind in ("probability", "nonnegative"):
                conditions.append(call("or", call("lt", 0, arg), call("eq", value, 0)))
            if kind in ("probability", "success"):
                conditions.append(call("or", call("lt", arg, 1), call("eq", value, ONE if high is None else high)))
        return all_of(conditions)


def log(a: Operand) -> Expr:
    return call("log", a)


def exp(a: Operand) -> Expr:
    return call("exp", a)


def lgamma(a: Operand) -> Expr:
    return call("lgamma", a)


def times_log(count: Expr, a: Expr) -> Expr:
    return call("if", call("eq", count, 0), 0, count * log(a))


def log_beta(a: Expr, b: Expr) -> Expr:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


def opposite(low: Expr, high: Expr) -> bool:
    return low == -high


def positive_half(*_: Expr) -> tuple[Expr, None]:
    return ZERO, None


def beta_below(t: arb, a: arb, b: arb) -> arb:
    """Encloses P(Z <= t) for Z of law Beta(a, b). Arb's own series is slow near 1, and for large shapes."""
    if not (a + b > _LARGE_SHAPES and 0 < t < 1):
        return 1 - (1 - t).beta_lower(b, a, regularized=1) if t > 0.5 else t.beta_lower(a, b, regularized=1)
    return 1 - _beta_series(1 - t, b, a) if t > a / (a + b) else _beta_series(t, a, b)


def _beta_series(t: arb, a: arb, b: arb) -> arb:
    """The same, by a series of positive terms that falls quickly below the mean."""
    log_factor = a * t.log() + b * (1 - t).log() + (a + b).lgamma() - (a + 1).lgamma() - b.lgamma()
    return log_factor.exp() * t.hypgeom([a + b, 1], [a + 1])
