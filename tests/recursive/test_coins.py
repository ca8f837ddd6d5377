"""A coin shows heads and y with chance P(x, dy) V(y) / mass, for every law and every way that noise enters V."""

from fractions import Fraction

import numpy as np
import pytest

from tamecheck.certificate.evidence import Regeneration
from tamecheck.certificate.recursive import Window
from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.coin import coin_for
from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.bounding.tilts import tilts
from tamecheck.chain.formula.expression import Expr, num, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.laws import LAWS, noise
from tamecheck.chain.reading.case import build_chain
from tests.recursive.plans import chain_of, drift_of, source
from tests.reference import SCIPY
from tests.sampler.handmade import FALSE_ALARM, fit, generator, uncompiled

F = Fraction
ARGUMENTS = {
    "Bernoulli": ["0.3"],
    "Binomial": [9, "0.3"],
    "Poisson": ["2.5"],
    "Geometric": ["0.4"],
    "Zeta": ["4.5"],
    "DiscreteUniform": [-2, 3],
    "Uniform": [-1, 3],
    "Exponential": ["1.5"],
    "Gamma": ["2.5", 2],
    "Normal": ["-0.5", 2],
    "Laplace": ["0.5", "1.5"],
    "LogNormal": ["0.2", "0.6"],
    "Weibull": ["1.5", 2],
    "Beta": [2, 3],
    "StudentT": [5],
    "Pareto": [4, 2],
    "Lomax": ["3.5", 2],
    "NegativeBinomial": ["2.5", "0.4"],
    "Cauchy": [1, 2],
    "Triangular": [-1, 4, "0.3"],
    "TruncatedNormal": [-1, 2, "1.5", 2],
    "NormalAbove": [-1, "0.5", 2],
}
LIGHT = ["Binomial", "Poisson", "Geometric", "Exponential", "Gamma", "Normal", "Laplace", "Weibull"]
LIGHT += ["NegativeBinomial", "NormalAbove"]
HEAVY = ["Zeta", "LogNormal", "StudentT", "Pareto", "Lomax"]


def value(formula: Expr, z=0):
    return float(Point({"z": F(z)})(formula))


def in_scipy(law):
    arguments = [value(argument) for argument in law.args]
    return SCIPY[law.law.name](*(int(a) if a.is_integer() else a for a in arguments))


def law_of(name):
    return noise(name, *map(F, ARGUMENTS[name]))


@pytest.mark.parametrize("name", LAWS)
def test_the_pilot_run_draws_from_each_law(name):
    law = in_scipy(law_of(name))
    draws = LAWS[name].sample(np.random.default_rng(1), 20_000, *(float(F(a)) for a in ARGUMENTS[name]))
    edges = np.unique(law.ppf([0.1, 0.3, 0.5, 0.7, 0.9, 0.99]))
    edges = edges[law.sf(edges) > 0]
    counts = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    assert fit(counts, np.diff([0, *law.cdf(edges), 1])) > FALSE_ALARM


@pytest.mark.parametrize(
    ("name", "k", "t"),
    [(name, "3/2", 0) for name in LIGHT + HEAVY] + [(n, k, t) for n in LIGHT for k in (0, 2) for t in ("1/5", "-1/5")],
)
def test_tilts_lie_above_their_term_and_are_the_laws_that_they_claim(name, k, t):
    law, z = law_of(name), var("z")
    plain, found = in_scipy(law), tilts(law, z, F(k), num(F(t)), Ranges({}, {"z": law}))
    for point in np.unique(plain.ppf([1e-4, 0.1, 0.4, 0.7, 0.95, 0.9999])):
        term = abs(point) ** float(F(k)) * np.exp(float(F(t)) * point)
        assert sum(value(tilt.height, point) for tilt in found) >= term * (1 - 1e-12)
    for tilt in found:
        proposed = in_scipy(tilt.law)
        for drawn in proposed.ppf([0.1, 0.5, 0.9]):
            point, weight = (
                value(tilt.carry(z), drawn),
                value(tilt.height, value(tilt.carry(z), drawn)) / value(tilt.mass),
            )
            if law.law.discrete:
                assert proposed.pmf(drawn) == pytest.approx(plain.pmf(point) * weight, rel=1e-9)
            else:
                slope = (value(tilt.carry(z), drawn + 1e-6) - value(tilt.carry(z), drawn - 1e-6)) / 2e-6
                assert proposed.pdf(drawn) == pytest.approx(plain.pdf(point) * weight * slope, rel=1e-6)


def metropolis(proposal):
    return build_chain({"state": {"x": "reals"}, "metropolis": {"log_density": "-abs(x)", "proposal": proposal}})


def accepted(x, jumps, rng):
    return np.where(rng.random(len(jumps)) < np.exp(abs(x) - abs(x + jumps)), x + jumps, x)


N, R, SIZE = "integers >= 0", "reals >= 0", 400_000
# The chain, V as text and on arrays, a state, whether the coin is tight, and SIZE steps from that state.
COINS = {
    "many products of the noise": (
        chain_of("reals", "x / 2 + A + x * B / 4 - C", A="Normal(1, 1)", B="StudentT(9)", C="Exponential(1)"),
        "1 + x * x + x * x * x * x / 9",
        lambda y: 1 + y**2 + y**4 / 9,
        1,
        True,
        lambda x, rng: x / 2 + rng.normal(1, 1, SIZE) + x * rng.standard_t(9, SIZE) / 4 - rng.exponential(1, SIZE),
    ),
    "noise that uses noise": (
        chain_of(R, "x / 2 + G * U", G="Exponential(1)", U="Beta(1 + G, 2)"),
        "(1 + x)^(3/2)",
        lambda y: (1 + y) ** 1.5,
        1,
        False,
        lambda x, rng: x / 2 + (g := rng.exponential(1, SIZE)) * rng.beta(1 + g, 2),
    ),
    "a gamma law given a count": (
        chain_of(R, "G", K="Poisson(x)", G="Gamma(K + 2, 2)"),
        "1 + x + x * x",
        lambda y: 1 + y + y**2,
        3,
        True,
        lambda x, rng: rng.gamma(rng.poisson(x, SIZE) + 2, 1 / 2),
    ),
    "a count given a service time": (
        chain_of(N, "max(x - 1, 0) + K", S="LogNormal(0, 1/2)", K="Poisson(S / 2)"),
        "(1 + x)^(5/2)",
        lambda y: (1 + y) ** 2.5,
        1,
        False,
        lambda x, rng: rng.poisson(rng.lognormal(0, 0.5, SIZE) / 2),
    ),
    "heavy tails under a fractional power": (
        chain_of(R, "max(x + B - A, 0)", B="Lomax(6, 2)", A="Exponential(1)"),
        "(1 + x)^(3/2)",
        lambda y: (1 + y) ** 1.5,
        1,
        False,
        lambda x, rng: np.maximum(x + 2 * rng.pareto(6, SIZE) - rng.exponential(1, SIZE), 0),
    ),
    "an exponential of a size": (
        chain_of("reals", "x / 2 + Z", Z="Laplace(0, 1)"),
        "exp(abs(x) / 4)",
        lambda y: np.exp(abs(y) / 4),
        -2,
        False,
        lambda x, rng: x / 2 + rng.laplace(0, 1, SIZE),
    ),
    "a multiplier under a small power": (
        chain_of(R, "1 + x * (Z^2 / 2 + 1/2)", Z="Normal(0, 1)"),
        "(1 + x)^(3/4)",
        lambda y: (1 + y) ** 0.75,
        3,
        False,
        lambda x, rng: 1 + x * (rng.normal(size=SIZE) ** 2 + 1) / 2,
    ),
    "laws that move with the state": (
        chain_of(N, "K + A", K="Binomial(x, 0.6)", A="Poisson(2)"),
        "1 + x^2",
        lambda y: 1 + y**2,
        6,
        True,
        lambda x, rng: rng.binomial(x, 0.6, SIZE) + rng.poisson(2, SIZE),
    ),
    "an exponential of a batch": (
        chain_of(
            N, {"probability": "1/3", "to": "x + G"}, {"probability": "1/2", "to": "max(x - 1, 0)"}, G="Geometric(1/2)"
        ),
        "(6/5)^x",
        lambda y: 1.2**y,
        2,
        True,
        lambda x, rng: x + np.choose(rng.choice(3, SIZE, p=[1 / 3, 1 / 2, 1 / 6]), [rng.geometric(0.5, SIZE), -1, 0]),
    ),
    "noise with few values inside a kink": (
        chain_of(N, "max(x - D, 0) + 1", D="DiscreteUniform(0, 5)"),
        "1 + x^3",
        lambda y: 1 + y**3,
        3,
        True,
        lambda x, rng: np.maximum(x - rng.integers(0, 6, SIZE), 0) + 1,
    ),
    "a probability that uses the noise": (
        chain_of(R, {"probability": "min(1, exp(x - Y))", "to": "Y"}, Y="Exponential(1/2)"),
        "(1 + x)^2",
        lambda y: (1 + y) ** 2,
        1,
        False,
        lambda x, rng: np.where(rng.random(SIZE) < np.exp(x - (y := rng.exponential(2, SIZE))), y, x),
    ),
    "Metropolis with a bounded proposal": (
        metropolis("Uniform(-3, 3)"),
        "(1 + abs(x))^2",
        lambda y: (1 + abs(y)) ** 2,
        2,
        False,
        lambda x, rng: accepted(x, rng.uniform(-3, 3, SIZE), rng),
    ),
    "Metropolis with a normal proposal": (
        metropolis("Normal(0, 2)"),
        "exp(abs(x) / 3)",
        lambda y: np.exp(abs(y) / 3),
        2,
        False,
        lambda x, rng: accepted(x, rng.normal(0, 2, SIZE), rng),
    ),
}


@pytest.mark.parametrize("name", COINS)
def test_heads_come_with_the_step_weighted_by_the_scale(name):
    chain, scale, on_arrays, x, tight, steps = COINS[name]
    drift, window = drift_of(chain, scale), None
    if chain.metropolis:
        home = Regeneration(kind="state", low="0", high="0", mass="1")
        window = Window.model_construct(regeneration=home, window=1, occupancy="1", share="1/2")
    assert coin_for(chain, drift.V).tight == tight
    module, rng = uncompiled(source(chain, [("0", "1")], drift=drift, epsilon="1/2", window=window)), generator(1)
    state = module.state_at(float(x))
    with np.errstate(all="ignore"):
        mass = module.coin_mass(state)
        flips = [module.flip_weighted(rng, state, mass) for _ in range(3000)]
    ends = steps(x, np.random.default_rng(1))
    edges = np.unique(np.quantile(ends, [0.15, 0.4, 0.6, 0.8, 0.95], method="lower")) + 1e-9
    chances = np.bincount(np.searchsorted(edges, ends), on_arrays(ends), len(edges) + 1) / SIZE / mass
    cells = [np.searchsorted(edges, y[0]) if heads else len(edges) + 1 for heads, y in flips]
    if tight:
        assert all(heads for heads, _ in flips) and chances.sum() == pytest.approx(1, abs=0.01)
    assert fit(np.bincount(cells, minlength=len(edges) + 2), [*chances, max(1 - chances.sum(), 0)]) > FALSE_ALARM


@pytest.mark.parametrize(
    ("law", "scale"), [("Lomax(2, 1)", "(1 + x)^2"), ("Exponential(1)", "exp(x)"), ("LogNormal(0, 1)", "exp(x / 100)")]
)
def test_a_scale_with_no_mean_after_a_step_is_refused(law, scale):
    chain = chain_of(R, "max(x + B - 3, 0)", B=law)
    with pytest.raises(NoBound, match="needs a moment"):
        coin_for(chain, drift_of(chain, scale).V)
