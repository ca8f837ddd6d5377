"""Chains from the standard families, with the verdict that theory gives and, where it is known, the stationary law."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from tamecheck.chain.reading.case import build_chain

N, R, Z, LINE = "integers >= 0", "reals >= 0", "integers", "reals"


def chain_of(space, *moves, V=None, **noise):
    """A move is its target, (probability, target) or (when, probability, target); None is an absent field."""
    tables = []
    for move in moves:
        fields = dict(
            zip(("to", "probability", "when"), (move,) if isinstance(move, str) else move[::-1], strict=False)
        )
        tables.append({key: value for key, value in fields.items() if value is not None})
    scale = {"scale": {"V": V}} if V else {}
    return build_chain({"name": "test", "state": {"x": space}, "noise": noise, "move": tables, **scale})


def metropolis(log_density, proposal, space=LINE, dimension=1):
    rule = {"log_density": log_density, "proposal": proposal, "dimension": dimension}
    return build_chain({"name": "test", "state": {"x": space}, "metropolis": rule})


def weighted(weight, states=range(4000)):
    """The law on these states with these weights."""
    masses = np.array([weight(x) for x in states], float)
    return stats.rv_discrete(values=(np.array(states), masses / masses.sum()))


def balanced(up, down, size=400):
    """A birth and death chain's law, by detailed balance."""
    masses = np.cumprod([1.0] + [up(x) / down(x + 1) for x in range(size - 1)])
    return weighted(masses.__getitem__, range(size))


@dataclass(frozen=True)
class Cdf:
    cdf: Any


@dataclass(frozen=True)
class Entry:
    verdict: str
    chain: Any
    law: Any = None
    sampler: bool = True


def tame(chain, law=None, sampler=True):
    return Entry("tame", chain, law, sampler)


def walk(jump, **noise):
    return chain_of(R, f"max(x + {jump}, 0)", **noise)


def birth_death(up, down=None):
    return chain_of(N, (up, "x + 1"), (down, "max(x - 1, 0)"))


def restarts(leave, to, law):
    return chain_of(N, ("x == 0", None, "J - 1"), ("x >= 1", leave, to), J=law)


def branching(mean):
    return chain_of(N, "K", K=f"Poisson({mean})")


def independence_sampler(k):
    """For the standard exponential law."""
    return chain_of(R, (f"min(1, exp(({k} - 1) * (Y - x)))", "Y"), Y=f"Exponential({k})")


def mm1_wait(rho):
    return Cdf(lambda t: np.where(t < 0, 0, 1 - rho * np.exp(-(1 - rho) * t)))


TRANSIENT, NULL, UNDECIDED, WILD = "transient", "null-recurrent", "undecided", "wild"
POSITIVE = "positive-recurrent"
TABLE = {
    # Queues and random walks.
    "M/M/1 wait": tame(walk("B - A", B="Exponential(1)", A="Exponential(1/2)"), mm1_wait(0.5)),
    "M/M/1 wait at load 0.95": tame(walk("B - A", B="Exponential(1)", A="Exponential(0.95)"), mm1_wait(0.95)),
    "M/M/1 wait at load 1": Entry(NULL, walk("B - A", B="Exponential(1)", A="Exponential(1)")),
    "M/M/1 wait at load 1.001": Entry(TRANSIENT, walk("B - A", B="Exponential(1)", A="Exponential(1.001)")),
    "lognormal service": tame(walk("B - 2", B="LogNormal(0, 3/4)")),
    "Weibull service": tame(walk("B - A", B="Weibull(1/2, 1/4)", A="Gamma(2, 2)")),
    "Pareto service, Student arrivals": tame(walk("B - 2 + T / 2", B="Pareto(4, 1)", T="StudentT(6)")),
    "arrivals with no mean": tame(walk("B - A", B="Uniform(0, 3)", A="Lomax(1/2, 1)")),
    "service with no mean": Entry(TRANSIENT, walk("B - 5", B="Pareto(1, 1)")),
    "centred walk with infinite variance": Entry(NULL, walk("B - 2", B="Lomax(3/2, 1)")),
    "capped service": tame(walk("min(B, 3) - 2", B="Pareto(1/2, 1/4)")),
    "slotted queue": tame(chain_of(N, "max(x - 1, 0) + A", A="Poisson(0.7)")),
    "slotted queue at load 1": Entry(NULL, chain_of(N, "max(x - 1, 0) + A", A="Poisson(1)")),
    "batch service": tame(chain_of(N, "x - min(x, S) + A", S="DiscreteUniform(0, 5)", A="Binomial(4, 0.4)")),
    "Zeta batches": tame(chain_of(N, "max(x + J - 2, 0)", J="Zeta(6)")),
    "rounded walk": tame(chain_of(N, "max(floor(x + G), 0)", G="Normal(0, 2)")),
    "finite dam": tame(chain_of("reals in [0, 5]", "min(max(x + B - 1, 0), 5)", B="Gamma(2, 2)")),
    "reflected walk": tame(chain_of(R, "abs(x + L)", L="Laplace(-1, 1)")),
    "walk on the integers": Entry(NULL, chain_of(Z, ("1/3", "x + 1"), ("1/3", "x - 1"))),
    "Polya's walk": Entry(NULL, chain_of(Z, ("1/2", "x + 1"), ("1/2", "x - 1"))),
    "biased walk on the integers": Entry(TRANSIENT, chain_of(Z, ("1/4", "x + 1"), ("1/3", "x - 1"))),
    "walk pulled to 0": tame(
        chain_of(
            Z,
            ("x > 0", "0.5", "x - 1"),
            ("x > 0", "0.25", "x + 1"),
            ("x < 0", "0.5", "x + 1"),
            ("x < 0", "0.25", "x - 1"),
            ("x == 0", "0.25", "1"),
            ("x == 0", "0.25", "-1"),
        ),
        weighted(lambda x: 0.5 ** abs(x), range(-60, 61)),
    ),
    "walk that escapes to the left": Entry(
        TRANSIENT, chain_of(Z, ("0.5", "x - 1"), ("x > 5", "0.1", "x + 1"), ("x <= 5", "0.4", "x + 1"))
    ),
    "drift that turns up at 10^30": Entry(
        TRANSIENT, chain_of(N, ("x < 10^30", "0.3", "x + 1"), ("x >= 10^30", "0.6", "x + 1"), "max(x - 1, 0)")
    ),
    "drift that turns up at 10^6": Entry(TRANSIENT, birth_death("min(0.4 + x / 10^7, 0.9)")),
    "drift that turns down at 10^6": tame(birth_death("max(0.6 - x / 10^7, 0.1)"), sampler=False),
    "drift that turns down at 10^30": tame(birth_death("1/4 + 10^30 / (2 * (x + 10^30))"), sampler=False),
    # Birth and death.
    "infinite servers": tame(
        birth_death("3 / (4 + x)", "x / (4 + x)"), balanced(lambda x: 3 / (4 + x), lambda x: x / (4 + x))
    ),
    "drift like x^(-1/2)": tame(
        birth_death("1/2 - 1 / (2 * sqrt(x + 4))"),
        balanced(lambda x: 0.5 - 0.5 / math.sqrt(x + 4), lambda x: 0.5 + 0.5 / math.sqrt(x + 4)),
    ),
    "slow symmetric walk": Entry(NULL, birth_death("1 / (x + 3)", "1 / (x + 3)")),
    "slow walk with vanishing drift": Entry(
        NULL, birth_death("(1/2 - 1 / (2 * (x + 10))) / (x + 1)^2", "(1/2 + 1 / (2 * (x + 10))) / (x + 1)^2")
    ),
    "normal steps with vanishing drift": tame(chain_of(R, "abs(x - 5 / (x + 2) + G)", G="Normal(0, 1)")),
    "Ehrenfest urn": tame(
        chain_of("integers in [0, 20]", ("x / 40", "x - 1"), ("(20 - x) / 40", "x + 1")), stats.binom(20, 0.5)
    ),
    "periodic Ehrenfest urn": Entry(
        POSITIVE, chain_of("integers in [0, 20]", ("x / 20", "x - 1"), ("1 - x / 20", "x + 1")), stats.binom(20, 0.5)
    ),
    "gambler's ruin": Entry(
        UNDECIDED, chain_of("integers in [0, 9]", ("0 < x < 9", "1/2", "x + 1"), ("0 < x < 9", "1/2", "x - 1"))
    ),
    "gambler with a rich opponent": Entry(UNDECIDED, chain_of(N, ("x > 0", "0.6", "x + 1"), ("x > 0", "0.4", "x - 1"))),
    "even steps": Entry(UNDECIDED, chain_of(N, ("0.3", "x + 2"), ("x >= 2", "0.6", "x - 2"))),
    # Restarts and catastrophes.
    "catastrophes": tame(chain_of(N, ("0.8", "x + 1"), "0"), stats.geom(0.2, loc=-1)),
    "rare catastrophes": tame(
        chain_of(N, ("5 / (x + 6)", "0"), "x + 1"), weighted(lambda x: 1 / math.prod(range(x + 1, x + 6)))
    ),
    "rarer catastrophes": Entry(NULL, chain_of(N, ("1 / (2 * x + 2)", "0"), "x + 1")),
    "summable catastrophes": Entry(TRANSIENT, chain_of(N, ("1 / (x + 2)^2", "0"), "x + 1")),
    "halving": tame(chain_of(N, ("0.2", "floor(x / 2)"), "x + 1")),
    "uniform catastrophes": tame(chain_of(N, "K + 1", K="DiscreteUniform(0, x)")),
    "halving about -74": tame(chain_of(Z, "floor((x - 70) / 2) + J - K", J="Zeta(5)", K="Geometric(1/3)")),
    "three phases": tame(
        chain_of(
            R,
            ("x == 0", None, "0.07"),
            ("x == 0.07", None, "E"),
            ("x != 0 and x != 0.07", "1/2", "0"),
            E="Exponential(1)",
        ),
        Cdf(lambda t: ((t >= 0) * 1.0 + (t >= 0.07) + 2 * stats.expon.cdf(t)) / 4),
    ),
    "additive increase": tame(chain_of(R, ("0.3", "x * U"), "x + 1", U="Uniform(0, 1)")),
    "residual life": tame(restarts("1", "x - 1", "Zeta(6)"), weighted(lambda x: special.zeta(6, x + 1))),
    "residual life with no mean": Entry(NULL, restarts("1", "x - 1", "Zeta(2)")),
    "continuous residual life": tame(chain_of(R, ("x <= 1", None, "B"), ("x > 1", None, "x - 1"), B="Lomax(5, 6)")),
    "epochs with no mean": Entry(NULL, restarts("1 / (x + 1)^2", "0", "Zeta(3)")),
    "exponential epochs": tame(
        restarts("1 / 1.2^x", "0", "Geometric(3/4)"), weighted(lambda x: 0.75 * 0.3**x if x else 1)
    ),
    "wild delayed death": Entry(WILD, restarts("(x + 1)^3 / 3^(x + 2)", "x - 1", "Geometric(2/3)")),
    "wild epochs with a logarithm": Entry(WILD, restarts("log(x + 2)^2 / (x + 2)^2", "0", "Zeta(3)")),
    # Autoregressions and multiplicative moves.
    "AR(1) about 100": tame(chain_of(LINE, "50 + x / 2 + G", G="Normal(0, 3)"), stats.norm(100, math.sqrt(12))),
    "AR(1) about 2000": tame(chain_of(LINE, "x / 2 + G", G="Normal(1000, 1)"), stats.norm(2000, math.sqrt(4 / 3))),
    "falling AR(1)": tame(chain_of(LINE, "-0.7 * x + G", G="Normal(0, 1)"), stats.norm(0, 1 / math.sqrt(0.51))),
    "Cauchy AR(1)": tame(chain_of(LINE, "x / 2 + T", T="StudentT(1)"), stats.cauchy(0, 2)),
    "explosive AR(1)": Entry(TRANSIENT, chain_of(LINE, "-1.1 * x + G", G="Normal(0, 1)")),
    "Langevin step in a quartic well": Entry(
        TRANSIENT, chain_of(LINE, "x - (x^3 - x) / 10 + sqrt(1/5) * G", G="Normal(0, 1)")
    ),
    "absolute autoregression": tame(
        chain_of(LINE, "-0.6 * abs(x) + G", G="Normal(0, 1)"), stats.skewnorm(-0.75, scale=1.25)
    ),
    "folded AR(1)": tame(chain_of(R, "abs(x / 2 + G)", G="Normal(0, 1)"), stats.halfnorm(scale=math.sqrt(4 / 3))),
    "threshold AR": tame(chain_of(LINE, ("x > 0", None, "x / 2 + G"), ("x <= 0", None, "-x + G"), G="Uniform(-1, 1)")),
    "ARCH(1)": tame(chain_of(LINE, "sqrt(1 + x^2 / 2) * G", G="Normal(0, 1)")),
    "ARCH(1) through the law": tame(chain_of(LINE, "G", G="Normal(0, sqrt(1 + x^2 / 4))")),
    "beta-gamma": tame(chain_of(R, "B * (x + G)", B="Beta(2, 3)", G="Gamma(3, 1)"), stats.gamma(2)),
    "root of a gamma chain": tame(
        chain_of(R, "sqrt(B * x^2 + G)", B="Beta(1, 2)", G="Gamma(2, 1)"), Cdf(lambda t: stats.gamma(3).cdf(t**2))
    ),
    "geometric AR(1)": tame(chain_of(R, "sqrt(x + 1) * L", L="LogNormal(0, 1/2)")),
    "Kesten recursion": tame(chain_of(R, "A * x + 1", A="LogNormal(-1/2, 1/2)")),
    "lognormal growth": Entry(TRANSIENT, chain_of(R, "A * x + B", A="LogNormal(1/100, 1)", B="Exponential(1)")),
    "lognormal growth at the edge": Entry(UNDECIDED, chain_of(R, "A * x + 1", A="LogNormal(0, 1)")),
    "lognormal decay near the edge": tame(chain_of(R, "A * x + 1", A="LogNormal(-1/20, 1)"), sampler=False),
    "walk on the right, edge of growth on the left": Entry(
        "not-positive-recurrent",
        chain_of(
            LINE, ("x >= 0", None, "x + G"), ("x < 0", None, "A * x + 1"), G="Uniform(-1, 1)", A="LogNormal(0, 1)"
        ),
    ),
    "ARCH(1) with no variance": tame(chain_of(LINE, "sqrt(1 + 2 * x^2) * G", G="Normal(0, 1)")),
    "explosive ARCH(1)": Entry(TRANSIENT, chain_of(LINE, "sqrt(1 + 3.6 * x^2) * G", G="Normal(0, 1)")),
    "Kesten recursion that grows": Entry(TRANSIENT, chain_of(R, "A * x + 1", A="Uniform(0, 4)")),
    "stick breaking": tame(
        chain_of("reals in [0, 1]", ("1/2", "x * U"), "x + (1 - x) * U", U="Uniform(0, 1)"), stats.arcsine()
    ),
    "running maximum with decay": tame(
        chain_of(R, "max(x / 2, F)", F="Pareto(3, 1)"),
        Cdf(lambda t: np.prod([np.maximum(1 - (np.maximum(t, 1) * 2.0**k) ** -3, 0) for k in range(30)], axis=0)),
    ),
    "alternating service": tame(
        chain_of(R, "max(B - A - x, 0)", B="Exponential(1)", A="Exponential(1)"),
        Cdf(lambda t: np.where(t < 0, 0, 1 - 0.4 * np.exp(-t))),
    ),
    "independence sampler, wide proposal": tame(independence_sampler("1/2"), stats.expon()),
    "independence sampler, narrow proposal": tame(independence_sampler("5"), stats.expon(), sampler=False),
    "independence sampler, Lomax": tame(
        chain_of(R, ("min(1, ((1 + Y) / (1 + x))^2)", "Y"), Y="Lomax(5, 1)"), stats.lomax(3), sampler=False
    ),
    "independence sampler, Laplace": tame(
        chain_of(LINE, ("min(1, exp(abs(Y) - abs(x)))", "Y"), Y="Laplace(0, 1/2)"), stats.laplace(), sampler=False
    ),
    "logarithm of Ricker": tame(chain_of(LINE, "3.8 + x - exp(x) + G", G="Normal(0, 0.3)"), sampler=False),
    # Laws that depend on the state.
    "INAR(1)": tame(chain_of(N, "K + A", K="Binomial(n=x, p=0.6)", A="Poisson(2)"), stats.poisson(5)),
    "thinning by subtraction": tame(chain_of(N, "x - K + A", K="Binomial(x, 1/4)", A="Bernoulli(1/2)")),
    "branching with immigration": tame(branching("x / 2 + 1")),
    "critical branching, weak immigration": Entry(NULL, branching("x + 1/4")),
    "critical branching, strong immigration": Entry(TRANSIENT, branching("x + 1")),
    "supercritical branching": Entry(TRANSIENT, branching("1.1 * x + 1")),
    "Wright-Fisher with mutation": tame(chain_of("integers in [0, 30]", "K", K="Binomial(30, 0.1 + 0.8 * x / 30)")),
    "geometric offspring": tame(chain_of(N, "K - 1", K="Geometric(1 / (2 + x / 3))")),
    "gamma with a moving shape": tame(chain_of(R, "G", G="Gamma(1 + x / 2, 1)"), sampler=False),
    "exponential with a moving rate": tame(chain_of(R, "E", E="Exponential(1 / (1 + x / 3))")),
    "beta with moving arguments": tame(chain_of("reals in [0, 1]", "B", B="Beta(1 + 2 * x, 3 - 2 * x)")),
    # Metropolis.
    "normal target": tame(metropolis("-x^2 / 2", "Normal(0, 2)"), stats.norm()),
    "Laplace target": tame(metropolis("-abs(x - 3)", "Uniform(-4, 4)"), stats.laplace(3)),
    "Student target": tame(metropolis("-5 * log(1 + x^2 / 9)", "Uniform(-4, 4)"), stats.t(9)),
    "gamma target": tame(metropolis("2 * log(x) - x", "Uniform(-5, 5)", R), stats.gamma(3)),
    "beta target": tame(
        metropolis("log(x) + 2 * log(1 - x)", "Uniform(-1/2, 1/2)", "reals in [0, 1]"), stats.beta(2, 3)
    ),
    "Poisson-like target": tame(
        metropolis("x - x^2 / 8", "DiscreteUniform(-2, 2)", N), weighted(lambda x: math.exp(x - x * x / 8), range(60))
    ),
    "two modes": tame(
        metropolis("log(exp(-(x - 2)^2 / 2) + exp(-(x + 2)^2 / 2))", "Uniform(-6, 6)"),
        Cdf(lambda t: (stats.norm(2).cdf(t) + stats.norm(-2).cdf(t)) / 2),
    ),
    "two humps": tame(metropolis("-x^2 / 2 + log(4 * (x - 0.3)^2 + 0.01)", "Normal(0, 0.2)"), sampler=False),
    "logistic target": tame(metropolis("-x - 2 * log(1 + exp(-x))", "Laplace(0, 3)"), stats.logistic()),
    "stretched target, normal proposal": tame(metropolis("-abs(x)^(3/4)", "Normal(0, 5)"), stats.gennorm(0.75)),
    "normal target in space": tame(metropolis("-abs(x)^2 / 2", "UniformBall(3)", dimension=3), stats.chi(3)),
    "flat target": Entry(NULL, metropolis("0", "Uniform(-1, 1)")),
    "target like x^(-1/2)": Entry(NULL, metropolis("-log(1 + abs(x)) / 2", "Uniform(-1, 1)")),
    "growing target": Entry(TRANSIENT, metropolis("x", "Uniform(-1, 1)")),
}
