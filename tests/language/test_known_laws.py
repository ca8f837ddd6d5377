"""Chains in each part of the language, from the case to the draws and the report, against their known laws."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy import stats

import tamecheck
from tamecheck import define, law
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof.claims.minorisation import density_heights
from tamecheck.proof.outcomes import Unproved, proving
from tests.sampler.handmade import FALSE_ALARM, fit_cdf, fit_states

DRAWS, SPREADS = 6000, 5
N, R = "integers >= 0", "reals >= 0"


def chain(space, to, **noise):
    return {"state": {"x": space}, "noise": noise, "moves": [{"to": to}]}


def stationary(rows):
    system = np.vstack([np.transpose(rows) - np.eye(len(rows)), np.ones(len(rows))])
    return np.linalg.lstsq(system, np.eye(len(rows) + 1)[-1], rcond=None)[0]


def walk(jumps, size=400):
    """The law of max(x + jump, 0), from each state's jumps and their chances."""
    rows = np.zeros((size, size))
    for x in range(size):
        for jump, chance in jumps(x):
            rows[x, min(max(x + jump, 0), size - 1)] += chance
    return stationary(rows)


def waiting(mean, square, gap):
    """Pollaczek and Khinchine's mean wait."""
    return square / (2 * (gap - mean))


DATA = np.round(np.random.default_rng(0).gamma(3, 1, 40), 1)
DENSE = np.random.default_rng(0).dirichlet(np.linspace(0.3, 2, 16), 16)
ABOVE, COUNTS = stats.truncnorm(-1, np.inf, 1, 1), stats.nbinom(2.5, 0.7)
DEMAND = {
    "state": {"x": "integers in [0, 5]"},
    "noise": {"D": "Categorical(0.6, 0.3, 0.1)"},
    "moves": [{"when": "x < 2", "to": "5 - D"}, {"when": "x >= 2", "to": "x - D"}],
}
STOCK = [[{0: 0.6, 1: 0.3, 2: 0.1}.get((5 if x < 2 else x) - y, 0) for y in range(6)] for x in range(6)]
GRID = np.linspace(0, 60, 60_001)
MARGINAL = GRID**1.5 * np.exp(-GRID) / np.sqrt(1 + GRID)  # of the density x^(3/2) exp(-x - z^2 (1 + x) / 2)
# The chain; its masses, its law or its mean; and the methods that serve it.
KNOWN = {
    "weather": ({"matrix": [[0.5, 0.25, 0.25], [0.5, 0, 0.5], [0.25, 0.25, 0.5]]}, [0.4, 0.2, 0.4], "atom paper"),
    "dense matrix": ({"matrix": DENSE}, stationary(DENSE), "atom paper"),
    "clock": (chain("integers in [0, 4]", "(x + D) % 5", D="DiscreteUniform(-1, 1)"), [0.2] * 5, "atom"),
    "demand": (DEMAND, stationary(STOCK), "atom paper recursive"),
    "listed jumps": (
        chain(N, "max(x + S, 0)", S="Categorical(values=[-2, 1, 5], weights=[16, 3, 1])"),
        walk(lambda x: [(-2, 0.8), (1, 0.15), (5, 0.05)]),
        "atom paper recursive",
    ),
    "moving chances": (
        chain(N, "max(x + S - 1, 0)", S="Categorical(weights=[x + 1, 1, 1])"),
        walk(lambda x: [(-1, (x + 1) / (x + 3)), (0, 1 / (x + 3)), (1, 1 / (x + 3))]),
        "atom recursive",
    ),
    "negative binomial": (
        chain(N, "max(x + A - 3, 0)", A="NegativeBinomial(2.5, 0.7)"),
        walk(lambda x: zip(range(-3, 57), COUNTS.pmf(range(60)), strict=True)),
        "atom paper recursive",
    ),
    "clinic": (
        chain(R, "max(x + S - A, 0)", S="Triangular(5, 7, 10)", A="Exponential(mean=10)"),
        waiting(22 / 3, 329 / 6, 10),
        "paper recursive",
    ),
    "observed data": (
        chain(R, "max(x + S - A, 0)", S=law("Categorical", values=DATA), A="Exponential(mean=6)"),
        waiting(DATA.mean(), (DATA**2).mean(), 6),
        "paper recursive",
    ),
    "erlang": (chain(R, "max(x + S - A, 0)", S="Erlang(2, 2)", A="Exponential(1/2)"), waiting(1, 1.5, 2), "paper"),
    "normal above": (
        chain(R, "max(x + S - A, 0)", S="TruncatedNormal(1, 1, 0, inf)", A="Exponential(mean=3)"),
        waiting(ABOVE.mean(), ABOVE.moment(2), 3),
        "paper recursive",
    ),
    "normal below": (chain("reals", "x/2 + Z", Z="TruncatedNormal(-1, 1, -inf, 0)"), -2 * ABOVE.mean(), "recursive"),
    "truncated": (
        chain("reals", "x/2 + Z", Z="TruncatedNormal(1, 2, -1, 2)"),
        2 * stats.truncnorm(-1, 0.5, 1, 2).mean(),
        "paper recursive",
    ),
    "moving truncated": (chain("reals in [0, 4]", "Z", Z="TruncatedNormal(x, 2, 0, 4)"), 2.0, "recursive"),
    "circle": (chain("reals in [0, 1)", "(x + U) % 1", U="Uniform(0, 0.3)"), stats.uniform(), "recursive"),
    "cauchy": (chain("reals", "x/2 + Z", Z="Cauchy(1, 2)"), stats.cauchy(2, 4), "recursive"),
    "cauchy proposal": (
        {"state": {"x": "reals in [-2, 3]"}, "metropolis": {"log_density": "-x^2/2", "proposal": "Cauchy(0, 2)"}},
        stats.truncnorm(-2, 3),
        "recursive",
    ),
    "tanh": (chain("reals", "1 + tanh(300 * (x - 1)) + Z", Z="Normal(0, 1)"), 1.0, "recursive"),
    "sign and if": (chain("reals", "if(abs(x) > 1, sign(x), x/2) + Z", Z="Normal(0, 1)"), 0.0, "recursive"),
    "beta given binomial": (
        chain("reals in [0, 1]", "T", K="Binomial(16, x)", T="Beta(K + 2, 16 - K + 4)"),
        stats.beta(2, 4),
        "recursive",
    ),
    "binomial given beta": (
        chain("integers in [0, 16]", "K", T="Beta(x + 2, 20 - x)", K="Binomial(16, T)"),
        stats.betabinom(16, 2, 4).pmf(range(17)),
        "recursive",
    ),
    "gamma given poisson": (chain(R, "G", K="Poisson(x)", G="Gamma(K + 2, 2)"), stats.gamma(2), "recursive"),
    "poisson given gamma": (
        chain(N, "K", G="Gamma(x + 2, 2)", K="Poisson(G)"),
        stats.nbinom(2, 0.5).pmf(range(60)),
        "atom recursive",
    ),
    "normal given normal": (
        chain("reals", "Y", Z="Normal(x/2, 1)", Y="Normal(Z/2, 1)"),
        stats.norm(0, (4 / 3) ** 0.5),
        "recursive",
    ),
    "binomial given poisson": (chain(N, "K", M="Poisson(x + 1)", K="Binomial(M, 1/2)"), 1.0, "atom"),
    "gamma given normal": (
        chain(R, "G", Z="Normal(0, 1 / sqrt(1 + x))", G="Gamma(5/2, 1 + Z^2/2)"),
        float(GRID @ MARGINAL / MARGINAL.sum()),
        "recursive",
    ),
    "mixture": (chain(N, "K", B="Bernoulli(0.2)", K="Poisson(x/2 + 1 + 3 * B)"), 3.2, "atom"),
    "two variables": (
        {
            "state": {"x": "reals", "y": "reals"},
            "noise": {"A": "Normal(y/2, 1)", "B": "Normal(A/2, 1)"},
            "moves": [{"to": {"x": "A", "y": "B"}}],
        },
        stats.norm(0, (4 / 3) ** 0.5),
        "recursive",
    ),
    "batches": (
        {
            "state": {"x": N},
            "noise": {"A": "NegativeBinomial(2, 0.8)", "B": "Categorical(values=[0, 1, 4], weights=[7, 2, 1])"},
            "moves": [{"rate": 1, "to": "x + A + B"}, {"rate": "x", "to": "x - 1"}],
        },
        1.1,
        "atom recursive",
    ),
}
QUICK = {("weather", "atom"), ("clock", "atom"), ("demand", "paper"), ("clinic", "paper"), ("dense matrix", "atom")}
QUICK |= {("beta given binomial", "recursive"), ("negative binomial", "atom")}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        pytest.param(name, method, marks=() if (name, method) in QUICK else pytest.mark.thorough)
        for name, (*_, methods) in KNOWN.items()
        for method in methods.split()
    ],
)
def test_a_chain_is_tame_and_its_draws_have_its_law(name, method):
    tables, truth, methods = KNOWN[name]
    certificate = tamecheck.analyse(define(**tables, method=method))
    assert (certificate.verdict, certificate.no_sampler) == ("tame", None), certificate.reason
    values = tamecheck.sample(certificate, DRAWS, seed=1).values.reshape(DRAWS, -1)[:, 0]
    if isinstance(truth, float):
        assert abs(values.mean() - truth) < SPREADS * values.std() / DRAWS**0.5
    elif hasattr(truth, "cdf"):
        assert fit_cdf(values, truth.ppf(np.linspace(0.02, 0.98, 15)), truth.cdf) > FALSE_ALARM
    else:
        assert fit_states(values, truth) > FALSE_ALARM
    if method == methods.split()[0]:
        assert tamecheck.verify(Certificate.model_validate_json(certificate.model_dump_json(by_alias=True)))
        assert "tame" in tamecheck.render(certificate)


def test_a_remainder_has_a_density_only_between_its_jumps():
    kernel = kernel_of(define(**KNOWN["circle"][0]))

    def heights(low, high, edges):
        with proving():
            return density_heights(kernel, kernel.branches[0], "z0", F(low), F(high), {}, list(map(F, edges)))

    assert heights("0.1", "0.2", ["0.25", "0.35"]) == pytest.approx([1 / 0.3])
    with pytest.raises(Unproved, match="jumps"):
        heights("0.8", "0.85", ["0.9", "0.95"])
    assert analyse(define(**KNOWN["circle"][0]), sampler=False).verdict == "tame"
