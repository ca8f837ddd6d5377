"""Reads a proposition as a stranger would, with mpmath, and recomputes the drift from the case's own text.

It shares no code with tamecheck: formulas go through Python's eval, and laws come from SciPy.
"""

import itertools
import math
import random
import re

import mpmath as mp
import numpy as np
from scipy import stats

EXACT = {name: getattr(mp, name) for name in ("exp", "log", "sqrt", "floor", "ceil", "gamma", "zeta", "lambertw")}
EXACT |= {"min": min, "max": max, "abs": abs, "pi": mp.pi, "number": mp.mpf, "erfc": mp.erfc, "tanh": mp.tanh}
ARRAYS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "floor", "ceil", "abs", "pi", "inf", "tanh")}
ARRAYS |= {"min": np.minimum, "max": np.maximum, "number": float}
LAWS = {
    "Bernoulli": lambda p: stats.bernoulli(p),
    "Binomial": lambda n, p: stats.binom(int(n), p),
    "Poisson": lambda mean: stats.poisson(mean),
    "Geometric": lambda p: stats.geom(p),
    "Zeta": lambda s: stats.zipf(s),
    "DiscreteUniform": lambda low, high: stats.randint(int(low), int(high) + 1),
    "Beta": lambda a, b: stats.beta(a, b),
    "Uniform": lambda low, high: stats.uniform(low, high - low),
    "Exponential": lambda rate=None, mean=None: stats.expon(scale=mean or 1 / rate),
    "Gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "Normal": lambda mean, sd: stats.norm(mean, sd),
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "Weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
    "StudentT": lambda df: stats.t(df),
    "Pareto": lambda shape, scale: stats.pareto(shape, scale=scale),
    "Lomax": lambda shape, scale: stats.lomax(shape, scale=scale),
    "Laplace": lambda mean, scale: stats.laplace(mean, scale),
    "Cauchy": lambda location, scale: stats.cauchy(location, scale),
    "Erlang": lambda k, rate: stats.gamma(k, scale=1 / rate),
    "NegativeBinomial": lambda n, p: stats.nbinom(n, p),
    "Triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    "TruncatedNormal": lambda mean, sd, low, high: stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd),
    "Categorical": lambda *p, values=None, weights=None: _listed(values, p or weights or [1] * len(values)),
}
DIGITS = 60


def _listed(values, weights):
    return np.array(values or range(len(weights)), float), np.array(weights) / sum(weights)


def value(text, names, functions=EXACT):
    """A name is a function only before a bracket, since every product is written with a star."""

    def spelled(match):
        word = match[0]
        if word[0].isdigit():
            return f"functions['number']('{word}')"
        if word in ("and", "or", "not") or (
            text[match.end() : match.end() + 2].startswith("=") and text[match.end() + 1] != "="
        ):
            return word
        called = text[match.end() : match.end() + 1] == "(" or word not in names
        return f"{'functions' if called else 'names'}['{word}']"

    code = re.sub(r"\d+\.?\d*(e-?\d+)?|[^\W\d]\w*", spelled, text).replace("^", "**")
    return eval(code, {"names": names, "functions": functions})


def holds(proposition, point):
    with mp.workdps(DIGITS):
        names = {name: mp.mpf(number) for name, number in point.items()}
        return all(value(condition, names) for condition in proposition.conditions)


def constants(proposition, point):
    names = {name: mp.mpf(number) for name, number in point.items()}
    for name, formula in proposition.fixed.items():
        names[name] = value(formula, names)
    for entry in proposition.definitions:
        assert entry.name not in names
        names[entry.name] = value(entry.formula, names)
        assert mp.im(names[entry.name]) == 0 and mp.isfinite(names[entry.name]), entry
        names[entry.name] = mp.re(names[entry.name])
    return names


def scattered(centre, count, whole=(), seed=1):
    """Positive multiples of the case's values."""
    draws = random.Random(seed)
    for _ in range(count):
        moved = {
            name: float(number) * draws.choice((1.5, 4, 12)) ** draws.uniform(-1, 1) for name, number in centre.items()
        }
        yield {name: max(round(number), 1) if name in whole else number for name, number in moved.items()}


def points_of(proposition, centre, count, nearness=1e-4):
    """Points inside the region, and for each a point just within its edge."""
    whole = [name for name in centre if f"{name} == floor({name})" in proposition.conditions]
    tied = [name for name in centre if any(text.startswith(f"{name} == ") for text in proposition.conditions)]
    free = {name: number for name, number in centre.items() if name in whole or name not in tied}
    found = [{**centre, **point} for point in scattered(free, 400, whole)]
    inside = [centre, *(point for point in found if holds(proposition, point))][:count]
    outside = [point for point in found if not holds(proposition, point)]
    yield from inside
    for start, end in zip(inside, outside, strict=False):
        end = end | {name: start[name] for name in whole}
        while max(abs(start[name] - end[name]) for name in start) > nearness:
            middle = {name: (start[name] + end[name]) / 2 for name in start}
            start, end = (middle, end) if holds(proposition, middle) else (start, middle)
        yield start


def _outcomes(law, count):
    """Values and their chances: a discrete law's own, or a tanh-sinh rule on the quantiles."""
    if isinstance(law, tuple):
        return law
    if hasattr(law, "pmf"):
        low, spread = law.support()[0], law.std()
        values = np.arange(low, min(law.support()[1], law.mean() + 60 + 30 * spread if spread < 1e3 else 3e4) + 1)
        return values[law.pmf(values) > 0], law.pmf(values)[law.pmf(values) > 0]
    t = np.linspace(-4.5, 4.5, count)
    tail = 1 / (1 + np.exp(np.pi * np.sinh(abs(t))))
    chances = np.cosh(t) * tail * (1 - tail)
    return np.where(t < 0, law.ppf(tail), law.isf(tail)), chances / chances.sum()


def _steps(case, names, functions):
    """Each move's weight and the state after it."""
    if "metropolis" in case:
        (x,) = case["state"]
        target = {x: names[x] + names["@"]}
        gain = value(case["metropolis"]["log_density"], names | target, functions)
        return [(np.exp(np.minimum(gain - value(case["metropolis"]["log_density"], names, functions), 0)), target)]
    found, left = [], 1
    for move in sorted(case["move"], key=lambda move: not {"rate", "probability"} & move.keys()):
        if "when" not in move or value(move["when"], names, functions):
            size = move.get("rate") or move.get("probability")
            weight = value(size, names, functions) if size else left
            assert np.all(weight >= -1e-12), move
            left = left - weight
            to = move["to"] if isinstance(move["to"], dict) else dict.fromkeys(case["state"], move["to"])
            found.append((weight, {name: value(text, names, functions) for name, text in to.items()}))
    assert "rate" in case["move"][0] or np.all(left >= -1e-12)
    return [(weight, target) for weight, target in found if np.any(weight > 0)]


def drift_at(case, scale, names, state):
    """A V, and the error to allow for."""
    noise = case.get("noise") or ({"@": case["metropolis"]["proposal"]} if "metropolis" in case else {})
    if not noise:
        here = names | {name: mp.mpf(number) for name, number in state.items()}
        changes = [weight * (value(scale, here | to) - value(scale, here)) for weight, to in _steps(case, here, EXACT)]
        return sum(changes), 1e-40 * value(scale, here)
    here = {name: np.float64(number) for name, number in (names | state).items()}
    laws = [value(text, here, ARRAYS | LAWS) for text in noise.values()]
    values, chances = zip(*(_outcomes(law, 4001 if len(laws) == 1 else 301) for law in laws), strict=True)
    drawn = here | dict(zip(noise, np.meshgrid(*values, indexing="ij"), strict=True))
    chance, before = math.prod(np.meshgrid(*chances, indexing="ij")), value(scale, here, ARRAYS)
    with np.errstate(all="ignore"):
        terms = [
            chance * weight * (value(scale, drawn | to, ARRAYS) - before) for weight, to in _steps(case, drawn, ARRAYS)
        ]
    smooth = all(hasattr(law, "pmf") or isinstance(law, tuple) for law in laws)
    return sum(map(np.sum, terms)), (1e-9 if smooth else 1e-3) * sum(np.sum(abs(term)) for term in terms)


def states_of(chain):
    several, noisy = len(chain.state) > 1, chain.noise or chain.metropolis
    sizes = (
        [0, 1, 2, 7, 300] if several else [0, 1, 2, 3, 5, 9, 20, 60, 300] + ([] if noisy else [10**4, 10**7, 10**13])
    )
    axes = []
    for space in chain.state.values():
        steps = sizes if space.integer else [*sizes, 0.3, 3000]
        axis = [float(space.low or 0) + size for size in steps] + [-size for size in steps if space.low is None]
        axes.append([number for number in axis if space.high is None or number <= space.high])
    return [dict(zip(chain.state, state, strict=True)) for state in itertools.product(*axes)]


def check_drift(proposition, chain, point):
    """Also the bound b/2 - 2cV^alpha that the derivation ends with, which leaves less room for a fault."""
    with mp.workdps(DIGITS):
        names = constants(proposition, point)
        c, alpha, b, d = (value(proposition.drift[key], names) for key in ("c", "alpha", "b", "d"))
        assert c > 0 and 0 < alpha <= 1 and b > 0 and d >= 1 and (alpha < 1 or c < 1 or chain.continuous)
        for state in states_of(chain):
            level = value(proposition.drift["V"], names | {name: mp.mpf(number) for name, number in state.items()})
            assert level >= 1
            if level > 1e200 and (chain.noise or chain.metropolis):
                continue
            change, error = drift_at(chain.definition, proposition.drift["V"], names, state)
            assert change <= error - c * level**alpha + b * (level <= d), (point, state)
            assert proposition.drift["V"] == "1" or change <= error + b / 2 * (1 + 1e-12) - 2 * c * level**alpha * (
                1 - 1e-12
            ), (
                point,
                state,
            )


def check_constants(proposition, point):
    """Definition 14 by the table of routes in docs/mathematics.md, and Theorem 16 by the paper's formulas."""
    with mp.workdps(DIGITS):
        names = constants(proposition, point)
        c, alpha, b, d = (value(proposition.drift[key], names) for key in ("c", "alpha", "b", "d"))
        route = proposition.taming["route"]
        t = {key: value(text, names) for key, text in proposition.taming.items() if key not in ("route", "scale")}
        p = {key: value(text, names) for key, text in proposition.published.items()}
        z, lam, delta, xi, beta, near = t["d_prime"], t["lambda"], t["delta"], t["xi"], t["beta"], 1 + mp.mpf(10) ** -30
        n, r = lam * z**delta + 1, 1 / (1 - alpha) if alpha < 1 else None
        if route == "geometric":
            assert (alpha, delta, xi) == (1, 0, 1)
            mean = mp.exp(-c * mp.ceil(lam)) * z + b / c
        elif route == "bounded-jumps":
            assert xi == 1 and mp.almosteq(delta, 1 - alpha, 1e-40)
            mean = r * z / (c * lam) + t["K"] * r * z**delta / c + d + b * n
        elif route == "linear-drift":
            assert xi == 1 and delta == 0.5 and lam * -t["jump_mean"] >= 1
            mean = n * (t["jump_square"] + 1)
        else:
            q = xi * r
            assert 1 - alpha < xi < 1 and mp.almosteq(delta * q, 1, 1e-40)
            assert route == "interpolation" or (alpha > 0.75 and xi == 0.5)
            mean = xi**q * (1 - xi) ** (r - q) * (c * lam / r) ** (q - r) * z + (d + b * n) ** xi
        assert mean <= beta * z and z >= d**xi and t["b"] * near >= b**xi and t["b_prime"] >= (1 - beta) * z + t["b"]
        assert beta < p["beta_star"] < ((1 - delta) ** (1 / delta) if delta else 1 / mp.e)
        slope, star = t["b"] * (lam + 1), p["beta_star"]
        assert mp.almosteq(p["a"], t["b_prime"] * (1 + slope) / (1 - beta), 1e-30)
        assert p["d_star"] >= z and (star - beta) * p["d_star"] * near >= slope * p["d_star"] ** delta + p["a"]
        assert mp.almosteq(p["b_star"], slope * p["d_star"] ** delta + p["a"], 1e-30)
        assert mp.almosteq(p["h_star"], p["d_star"] + p["b_star"] / star, 1e-30)
        assert p["eta"] < 1 and mp.almosteq(p["eta"], star ** (1 - p["eta"]), 1e-30)
        pause = mp.ceil(lam * p["h_star"] ** delta)
        assert mp.almosteq(p["S_at_h_star"], max(p["m"], pause) * pause, 1e-30)
