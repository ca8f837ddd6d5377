"""A chain's step computed apart from the product: from the moves as written, with NumPy and SciPy."""

import operator
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
from scipy import special, stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.reading.case import read_case, with_method

SCIPY = {
    "Bernoulli": stats.bernoulli,
    "Binomial": lambda n, p: stats.binom(int(n), p),
    "Poisson": stats.poisson,
    "Geometric": stats.geom,
    "Zeta": stats.zipf,
    "DiscreteUniform": lambda low, high: stats.randint(low, high + 1),
    "Uniform": lambda low, high: stats.uniform(low, high - low),
    "Exponential": lambda rate: stats.expon(scale=1 / rate),
    "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "Normal": stats.norm,
    "Laplace": stats.laplace,
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "Weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "Beta": stats.beta,
    "StudentT": stats.t,
    "Pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "Lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "NegativeBinomial": stats.nbinom,
    "Categorical": lambda *p: stats.rv_discrete(values=(range(len(p)), p)),
    "Cauchy": stats.cauchy,
    "Triangular": lambda low, high, peak: stats.triang(peak, low, high - low),
    "TruncatedNormal": lambda low, high, mean, sd: stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd),
    "NormalAbove": lambda low, mean, sd: stats.truncnorm((low - mean) / sd, np.inf, mean, sd),
}
_OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "eq", "ne")},
    **{name: getattr(np, name) for name in ("abs", "exp", "log", "floor", "ceil")},
    **{name: getattr(np, f"logical_{name}") for name in ("and", "or", "not")},
    **{"div": np.divide, "pow": np.power, "min": np.minimum, "max": np.maximum},
    **{"if": np.where, "lgamma": special.gammaln, "zeta": special.zeta, "expm1": np.expm1, "erfc": special.erfc},
    "table": lambda index, *entries: np.take(entries, np.asarray(index, int), mode="clip"),
}


def value(formula, **values):
    if not formula.args:
        return values[formula.name] if formula.name else np.pi if formula.op == "pi" else float(formula.value)
    with np.errstate(all="ignore"):
        return 1.0 * _OPERATIONS[formula.op](*(value(arg, **values) for arg in formula.args))


def function(text, chain):
    formula = parse(text, [chain.variable])
    return lambda x: value(formula, **{chain.variable: np.asarray(x, float)}) + np.zeros(np.shape(x))


def _nodes(law, discrete, count):
    """Values and weights: every likely value, or Gauss's rule on quantiles that crowd towards both ends."""
    if discrete:
        values = np.arange(law.support()[0], min(law.support()[1], law.support()[0] + 400) + 1)
        return values, law.pmf(values)
    roots, weights = special.roots_legendre(count // 2)
    tail, weights = ((roots + 1) / 2) ** 6 / 2, weights * 1.5 * ((roots + 1) / 2) ** 5
    return np.concatenate([law.ppf(tail), law.isf(tail)]), np.concatenate([weights, weights])


def step(chain, x):
    """The places that one step from x can lead to, and their probabilities."""
    here, laws = {chain.variable: float(x)}, {"step": chain.metropolis.proposal} if chain.metropolis else chain.noise
    rules = [
        _nodes(SCIPY[n.law.name](*(value(a, **here) for a in n.args)), n.law.discrete, 1600 // len(laws) ** 2)
        for n in laws.values()
    ]
    noise = dict(zip(laws, (grid.ravel() for grid in np.meshgrid(*(r[0] for r in rules))), strict=True))
    mass = np.prod([grid.ravel() for grid in np.meshgrid(*(r[1] for r in rules))], axis=0) * np.ones(1)
    if chain.metropolis:
        target = x + noise["step"]
        after, before = (value(chain.metropolis.log_density, **{chain.variable: y}) for y in (target, float(x)))
        low, high = (
            side * np.inf if end is None else float(end) for side, end in ((-1, chain.space.low), (1, chain.space.high))
        )
        moves = [(np.nan_to_num(np.exp(np.minimum(after - before, 0))) * ((low <= target) & (target <= high)), target)]
    else:
        active = [value(move.when, **here, **noise) > 0 for move in chain.moves]
        given = [move.probability and value(move.probability, **here, **noise) for move in chain.moves]
        left = 1 - sum(np.where(on, p, 0) for on, p in zip(active, given, strict=True) if p is not None)
        moves = [
            (np.where(on, left if p is None else p, 0), value(move.to, **here, **noise))
            for move, on, p in zip(chain.moves, active, given, strict=True)
        ]
    moves.append((1 - sum(chance for chance, _ in moves), float(x)))
    targets, chances = np.concatenate([np.broadcast_arrays(to, chance * mass) for chance, to in moves], axis=1)
    return targets[chances > 0], chances[chances > 0]


def matrix(chain, states):
    """On a range of integers, with steps that leave it stopped at its ends."""
    rows = np.zeros((len(states), len(states)))
    for row, x in zip(rows, states, strict=True):
        targets, chances = step(chain, x)
        np.add.at(row, np.clip(targets - states[0], 0, len(states) - 1).astype(int), chances)
    return rows / rows.sum(axis=1, keepdims=True)


def stationary(rows):
    """By the elimination of Grassmann, Taksar and Heyman, which never subtracts."""
    rows, law = rows.copy(), np.ones(len(rows))
    for n in range(len(rows) - 1, 0, -1):
        rows[:n, n] /= rows[n, :n].sum()
        rows[:n, :n] += np.outer(rows[:n, n], rows[n, :n])
    for n in range(1, len(rows)):
        law[n] = law[:n] @ rows[:n, n]
    return law / law.sum()


def case(name, **overrides):
    local = Path(__file__).parent / "chains" / f"{name}.toml"
    return read_case(local if local.exists() else name, {key.rstrip("_"): v for key, v in overrides.items()})


@cache
def analysed(name, method="paper", **overrides):
    """Planning one method is quicker than all; None plans those that the case leaves open."""
    chain = case(name, **overrides)
    if not (chain.is_network or chain.given_drift or chain.method == method):
        chain = with_method(chain, method)
    return chain, analyse(chain)


def assert_drift_holds(chain, certificate):
    """At a spread of states, up to the error of the quadrature."""
    drift, space = certificate.drift, chain.space
    c, alpha, b, d = (float(value(parse(number, []))) for number in (drift.c, drift.alpha, drift.b, drift.d))
    scale, sizes = function(drift.V, chain), (0, 0.3, 1, 1.7, 2, 3, 5, 8, 13, 21, 34, 60, 100, 170, 300, 1e3, 1e4)
    states = {round(s * sign) if space.integer else s * sign for s, sign in product(sizes, (1, -1))}
    changing = any(noise.names and noise.law.discrete for noise in chain.noise.values())
    checked = 0
    for x in states:
        inside = (space.low is None or x >= space.low) and (space.high is None or x <= space.high)
        if inside and chain.metropolis and abs(x) > 30:
            inside = np.isfinite(value(chain.metropolis.log_density, x=1.5 * x))  # or else floats underflow
        if inside and scale(x) < 1e200 and not (changing and x > 100):
            targets, chances = step(chain, x)
            changes = chances * (np.minimum(scale(targets), 1e300) - scale(x))
            error = 1e-9 * np.abs(changes).sum() if space.integer and not chain.noise else 2e-4 * np.abs(changes).sum()
            assert changes.sum() <= -c * scale(x) ** alpha + b * (scale(x) <= d) + error, x
            checked += 1
    assert checked > 1


def fit(draws, cdf):
    """The p-value of Kolmogorov and Smirnov's test, with atoms spread out by a seeded uniform."""
    below, upto = cdf(draws - 1e-9), cdf(draws)
    return stats.kstest(below + np.random.default_rng(0).random(len(draws)) * (upto - below), "uniform").pvalue
