"""The laws on whole numbers."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np
from flint import arb, fmpq_poly, fmpz

from tamecheck.chain.formula.expression import ONE, ZERO, Expr, all_of, call, num, product, total
from tamecheck.chain.formula.shorthand import entry_at
from tamecheck.chain.model.laws.entry import Law, beta_below, exp, lgamma, log, opposite, positive_half, times_log


def _from_factorial_moments(k: int, falling: Callable[[int], Expr]) -> Expr:
    return total(int(fmpz.stirling_s2(k, j)) * falling(j) for j in range(1, k + 1))


def _discrete_uniform_moment(k: int, low: Expr, high: Expr) -> Expr:
    bernoulli = [Fraction(int(c.p), int(c.q)) for c in fmpq_poly.bernoulli_poly(k + 1).coeffs()]
    power_sum = total(num(c) * ((high + 1) ** j - low**j) for j, c in enumerate(bernoulli))
    return power_sum / ((k + 1) * (high - low + 1))


def _from_one(*_: Expr) -> tuple[Expr, None]:
    return ONE, None


def _log_ways(z: Expr, n: Expr) -> Expr:
    """Of z failures before success number n."""
    return call("if", call("eq", z, 0), 0, lgamma(z + n) - lgamma(n) - lgamma(z + 1))


def _may_fail(n: Expr, p: Expr) -> Expr:
    return all_of([call("lt", 0, n), call("lt", p, 1)])


DISCRETE = (
    Law(
        "Bernoulli", ("p",), ("probability",), True,
        support=lambda p: (ZERO, ONE),
        log_density=lambda z, p: times_log(z, p) + times_log(1 - z, 1 - p),
        moment=lambda k, p: p,
        survival=lambda t, p: p,
        sample=lambda rng, size, p: rng.random(size) < p,
        mass=lambda k, p: p**k * (1 - p) ** (1 - k),
    ),
    Law(
        "Binomial", ("n", "p"), ("count", "probability"), True,
        support=lambda n, p: (ZERO, n),
        log_density=lambda z, n, p: (
            lgamma(n + 1) - lgamma(z + 1) - lgamma(n - z + 1) + times_log(z, p) + times_log(n - z, 1 - p)
        ),
        moment=lambda k, n, p: _from_factorial_moments(k, lambda j: product(n - i for i in range(j)) * p**j),
        generating=lambda t, n, p: exp(n * p * call("expm1", t)),
        survival=lambda t, n, p: p if p in (0, 1) else beta_below(p, t + 1, n - t),
        sample=lambda rng, size, n, p: rng.binomial(int(n), p, size),
        mass=lambda k, n, p: comb(int(n.value), k) * p**k * (1 - p) ** (n - k) if n.is_integer else None,
    ),
    Law(
        "Poisson", ("mean",), ("nonnegative",), True,
        support=positive_half,
        log_density=lambda z, mean: times_log(z, mean) - mean - lgamma(z + 1),
        moment=lambda k, mean: _from_factorial_moments(k, lambda j: mean**j),
        generating=lambda t, mean: exp(mean * call("expm1", t)),
        survival=lambda t, mean: mean.gamma_lower(t + 1, regularized=1),
        sample=lambda rng, size, mean: rng.poisson(mean, size),
    ),
    Law(
        "Geometric", ("p",), ("success",), True,
        support=lambda p: (ONE, ONE if p == ONE else None),
        log_density=lambda z, p: log(p) + times_log(z - 1, 1 - p),
        moment=lambda k, p: _from_factorial_moments(k, lambda j: factorial(j) * (1 - p) ** (j - 1) / p**j),
        generating=lambda t, p: p / (exp(-t) - (1 - p)),
        exponential_rate=lambda p: -log(1 - p),
        survival=lambda t, p: (1 - p) ** t,
        sample=lambda rng, size, p: rng.geometric(p, size),
    ),
    Law(
        "Zeta", ("s",), ("above-one",), True,
        support=_from_one,
        log_density=lambda z, s: -s * log(z) - log(call("zeta", s)),
        moment=lambda k, s: call("zeta", s - k) / call("zeta", s),
        absolute_moment=lambda p, s: call("zeta", s - p) / call("zeta", s),
        tail_index=lambda s: s - 1,
        survival=lambda t, s: s.zeta(t + 1) / s.zeta(),
        sample=lambda rng, size, s: rng.zipf(s, size),
    ),
    Law(
        "DiscreteUniform", ("low", "high"), ("integer", "integer-from-first"), True,
        support=lambda low, high: (low, high),
        log_density=lambda z, low, high: -log(high - low + 1),
        moment=_discrete_uniform_moment,
        symmetric=opposite,
        survival=lambda t, low, high: (high - t) / (high - low + 1),
        sample=lambda rng, size, low, high: np.floor(rng.uniform(low, high + 1, size)),
        mass=lambda k, low, high: None if low.names or high.names else 1 / (high - low + 1),
    ),
    Law(
        "NegativeBinomial", ("n", "p"), ("nonnegative", "success"), True,
        support=lambda n, p: (ZERO, ZERO if _may_fail(n, p) == ZERO else None),
        log_density=lambda z, n, p: _log_ways(z, n) + n * log(p) + times_log(z, 1 - p),
        moment=lambda k, n, p: (
            _from_factorial_moments(k, lambda j: product(n + i for i in range(j)) * ((1 - p) / p) ** j)
        ),
        generating=lambda t, n, p: exp(n * log(p / (1 - (1 - p) * exp(t)))),
        exponential_rate=lambda n, p: -log(1 - p),
        survival=lambda t, n, p: beta_below(1 - p, t + 1, n),
        sample=lambda rng, size, n, p: rng.poisson(rng.gamma(n, (1 - p) / p, size)),
        has_mass=lambda z, n, p: call("or", _may_fail(n, p), call("eq", z, 0)),
    ),
)  # fmt: skip


@cache
def categorical(count: int) -> Law:
    """The law on 0, ..., count - 1. Whoever gives it arguments sees to it that they add up to 1."""
    return Law(
        "Categorical", tuple(f"p{k}" for k in range(count)), ("nonnegative",) * count, True,
        support=lambda *p: (ZERO, num(count - 1)),
        log_density=lambda z, *p: log(entry_at(z, p)),
        moment=lambda k, *p: total(value**k * chance for value, chance in enumerate(p)),
        survival=lambda t, *p: sum(p[int(t.unique_fmpz()) + 1 :], arb(0)),
        sample=lambda rng, size, *p: rng.choice(count, size, p=np.divide(p, sum(p))),
        mass=lambda k, *p: p[k],
        has_mass=lambda z, *p: ONE if all(chance.value > 0 for chance in p) else call("lt", 0, entry_at(z, p)),
    )  # fmt: skip
