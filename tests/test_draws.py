"""From the definition to draws, by the paper's method, that fit the stationary law on all but 1 seed in 10,000."""

import numpy as np
import pytest
from scipy import special, stats

import tamecheck
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.reading.case import with_method
from tests.reference import analysed, fit, matrix, stationary
from tests.textbook import TABLE, restarts, weighted

LEVEL = 1e-4


def drawn(certificate, n):
    values = tamecheck.sample(certificate, n, seed=20, max_steps=10**10).values
    return values if values.ndim == 1 else np.linalg.norm(values, axis=1)


def queue(shape, scale, rate, n=400_000):
    """Pollaczek and Khinchine's direct sampler, as an empirical distribution function."""
    rng = np.random.default_rng(3)
    terms = rng.geometric(1 - rate * scale / (shape - 1), n) - 1
    waits = np.sort(np.bincount(np.repeat(np.arange(n), terms), scale * rng.pareto(shape - 1, terms.sum()), n))
    return lambda t: np.searchsorted(waits, t, side="right") / n


def dickman(t):
    grid = np.linspace(0, 12, 12_001)
    density = np.ones(len(grid))
    for i in range(1001, len(grid)):
        density[i] = density[i - 1] - 1e-3 * (density[i - 1001] + density[i - 1000]) / (grid[i - 1] + grid[i])
    return np.interp(t, grid, (np.cumsum(density) - density / 2 - 0.5) * 1e-3 * np.exp(-np.euler_gamma))


def thorough(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)


def epochs(restart, kappa, power):
    return weighted(lambda x: restart(x) * (x + 1.0) ** power / kappa if x else 1).cdf


@pytest.mark.parametrize(
    ("name", "parameters", "n", "cdf"),
    [
        ("epoch", {}, 20_000, epochs(lambda x: 0.5 ** (x + 1), 0.5, 1)),
        ("delayed-death", {}, 20_000, epochs(lambda x: 0.5**x, 0.5, 2)),
        ("half-line", {}, 20_000, queue(5, 2, 1)),
        ("metropolis", {}, 500, stats.gennorm(0.5).cdf),
        thorough("metropolis-plane", {}, 150, lambda r: stats.gamma(8 / 3).cdf(r**0.75)),
        ("perpetuity", {}, 5000, dickman),
        ("autoregression", {}, 3000, stats.norm(0, 1 / 0.6).cdf),
        thorough("epoch", {"kappa": "0.1", "lambda_": 3}, 20_000, epochs(lambda x: 0.5 ** (x + 1), 0.1, 3)),
        thorough("delayed-death", {"kappa": 1, "lambda_": 3}, 20_000, epochs(lambda x: 0.5**x, 1, 3)),
        thorough("half-line", {"shape": 3, "scale": 1}, 10_000, queue(3, 1, 1)),
        thorough("half-line", {"rate": "1.5"}, 10_000, queue(5, 2, 1.5)),
        thorough("metropolis", {"s": "0.7", "w": 12}, 2000, stats.gennorm(0.7).cdf),
        thorough("metropolis-plane", {"s": 1, "w": 6}, 1000, stats.gamma(2).cdf),
        thorough("autoregression", {"a": "-0.9"}, 3000, stats.norm(0, 0.19**-0.5).cdf),
        thorough("success-runs", {}, 20_000, stats.poisson(1).cdf),
        thorough("simple-walk", {}, 20_000, stats.geom(1 / 3, loc=-1).cdf),
    ],
    ids=lambda value: str(value) if isinstance(value, str | dict) else "",
)
def test_the_examples(name, parameters, n, cdf):
    assert fit(drawn(analysed(name, **parameters)[1], n), cdf) > LEVEL


@pytest.mark.parametrize(
    ("to", "power", "s", "restart"),
    [("0", 1, 5, lambda x: (x + 1.0) ** -5), thorough("x - 1", 2, 7, lambda x: special.zeta(7, x + 1))],
    ids=["epoch", "delayed-death"],
)
def test_zeta_restarts(to, power, s, restart):
    draws = drawn(analyse(with_method(restarts(f"(x + 1)^-{power} / 2", to, f"Zeta({s})"), "paper")), 2000)
    assert fit(draws, epochs(lambda x: restart(x) / special.zeta(s), 0.5, power)) > LEVEL


QUICK = ("absolute autoregression", "root of a gamma chain")
WITH_SAMPLER = [name for name, entry in TABLE.items() if entry.verdict == "tame" and entry.sampler]


@pytest.mark.parametrize("name", [name if name in QUICK else thorough(name) for name in WITH_SAMPLER])
def test_textbook_chains(name):
    chain, law = TABLE[name].chain, TABLE[name].law
    certificate = analyse(with_method(chain, "paper"))
    assert certificate.dominator, certificate.no_sampler
    if law is None and chain.space.integer and all(noise.law.discrete for noise in chain.noise.values()):
        states = np.arange(-150 if chain.space.low is None else 0, int(chain.space.high or 150) + 1)
        rows = matrix(chain, states)
        start = int(np.flatnonzero(rows.any(axis=0))[0])
        masses = stationary(rows[start:, start:])
        law = weighted(lambda x: masses[x - states[start]], states[start:])
    if law is not None:
        assert fit(drawn(certificate, 3000), law.cdf) > LEVEL
