"""Chains with an end that is left out, and the chains that stand in for others."""

import json
import math
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.model.stand_ins import chart_of, in_logarithms
from tamecheck.proof.checker import check, verify
from tamecheck.proof.claims.wellformed import check_definition
from tamecheck.proof.outcomes import ClaimFailed, Unproved
from tamecheck.sampler.running.loading import load_module
from tamecheck.sampler.writing.emit import module_source
from tests.proof.test_mutations import with_value
from tests.reference import analysed
from tests.textbook import R, chain_of, metropolis

POSITIVE, UNIT = "reals > 0", "reals in (0, 1)"
G = {"G": "Normal(0, 1/2)"}
GOMPERTZ = chain_of(POSITIVE, "2 * sqrt(x) * L", L="LogNormal(0, 1/2)")  # log x is normal: mean 2 log 2, variance 1/3


@pytest.mark.parametrize(
    ("space", "to", "state"),
    [
        (POSITIVE, "3 * x^2 / (1 + x) * exp(G - log(x) / 2)", "7/10"),
        ("reals > -2", "(x + 2) * exp(G) / 3 - 2", "-1/2"),
        ("reals < 3", "3 - sqrt(3 - x) * exp(G)", "-4"),
        (UNIT, "sqrt(x) * exp(G) / (sqrt(x) * exp(G) + sqrt(1 - x))", "9/10"),
        ("reals in (1, 5)", "1 + (5 - x) / (1 + exp(G))", "2"),
        ("reals in (0, 2]", "x / (1 + G^2)", "3/2"),
        ("reals in [0, 2)", "2 - (2 - x) / (1 + G^2)", "3/2"),
    ],
)
def test_a_step_in_logarithms_is_the_same_step(space, to, state):
    chain = chain_of(space, to, **G)
    chart, (charted, _), noise = chart_of(chain), in_logarithms(chain), {"G": F(3, 10)}
    there = Point({"x": F(state)})(chart.forward)
    landing = Point({chart.new: there, **noise})(charted.moves[0].to)
    expected = Point({"x": F(state), **noise})(chain.moves[0].to)
    assert float(Point({chart.new: landing})(chart.backward)) == pytest.approx(float(expected), rel=1e-12)


@pytest.mark.parametrize(
    ("chain", "verdict", "logarithmic"),
    [
        (chain_of(POSITIVE, "x / 2 + E", E="Exponential(1)"), "tame", None),
        (metropolis("2 * log(x) - x", "Uniform(-5, 5)", POSITIVE), "tame", None),
        (GOMPERTZ, "tame", True),
        (chain_of(UNIT, "sqrt(x) * exp(G) / (sqrt(x) * exp(G) + sqrt(1 - x))", **G), "tame", True),
        (chain_of(POSITIVE, "x * exp(G)", **G), "null-recurrent", True),
        (chain_of(POSITIVE, "x * exp(G) / 2", **G), "transient", True),  # it dies away, and never reaches 0
    ],
)
def test_verdicts(chain, verdict, logarithmic):
    certificate = analyse(chain, sampler=False)
    assert (certificate.verdict, certificate.proof.logarithmic) == (verdict, logarithmic), certificate.reason
    assert "chain" in verify(certificate)


def test_a_move_that_can_land_on_an_open_end_is_not_well_formed():
    closed = chain_of(R, "max(x - E, 0)", E="Exponential(1)")
    chain = type(closed)(**vars(closed) | {"state": {"x": closed.space.above(F(0), strictly=True)}})
    for each in ((chain, kernel_of(chain)), in_logarithms(chain)):
        with pytest.raises(Unproved, match="stay in the state space"):
            check_definition(*each)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("proof", "logarithmic"), None),
        (("consequences", "moments_finite_to"), "1"),  # V is a power of log x, so it shows no moment of x
        (("consequences", "moments_finite_to"), None),
        (("consequences", "moments"), [{"order": "1", "bound": "3"}]),  # true of log x only
    ],
)
def test_what_holds_of_the_logarithm_is_not_claimed_of_the_state(path, value):
    data = json.loads(analyse(GOMPERTZ, sampler=False).to_json())
    with pytest.raises(ClaimFailed):
        check(with_value(data, path, value), GOMPERTZ)


def draws(certificate, n):
    return load_module(module_source(certificate, "recursive")).sample(n, seed=1)


def test_draws_are_in_the_cases_own_variable():
    law = stats.lognorm(math.sqrt(1 / 3), scale=4)
    assert stats.kstest(draws(analyse(GOMPERTZ), 300), law.cdf).pvalue > 1e-4


def test_a_periodic_chain_on_the_reals_is_drawn_by_its_lazy_version():
    chain = chain_of(R, ("x < 1", None, "2 + U"), ("x >= 1", None, "U"), U="Uniform(0, 1/2)")
    certificate = analyse(chain)
    assert "blocks close often enough" in verify(certificate)
    values = draws(certificate, 150)
    assert stats.kstest(values, lambda t: np.clip(t, 0, 0.5) + np.clip(t - 2, 0, 0.5)).pvalue > 1e-4


@pytest.mark.thorough
def test_rickers_population_has_the_mean_log_r():
    """The mean step of log N is 0 in equilibrium, so E N = log r."""
    certificate = analysed("ricker", method="recursive")[1]
    values = draws(certificate, 3000)
    assert certificate.verdict == "tame" and abs(values.mean() - 3.8) < 4 * stats.sem(values)
    assert stats.ks_2samp(values, _long_run()).pvalue > 1e-4


def _long_run():
    rng, log_n = np.random.default_rng(0), np.zeros(20_000)
    for _ in range(400):
        log_n += 3.8 - np.exp(log_n) + rng.normal(0, 0.3, len(log_n))
    return np.exp(log_n)
