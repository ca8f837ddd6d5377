"""One variable with rates, where no identity decides and the chain is seen at the ticks of a clock."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import special, stats

import tamecheck
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.proof.checker import check
from tamecheck.proof.outcomes import ClaimFailed
from tests.networks.table import at, counts
from tests.proof.test_mutations import with_value
from tests.reference import function


def birth_and_death(up, down, jump="1", **noise):
    moves = [at(up, x=f"x + {jump}"), at(down, "x > 0", x="x - 1")]
    return tamecheck.define(state=counts("x"), moves=moves, noise=noise)


# The birth and death chains' verdicts are those of the classical series of products of rates.
CHAINS = {
    "supercritical": (birth_and_death("1 + 2 * x", "x"), "transient"),
    "critical, with much immigration": (birth_and_death("3 + x", "x"), "transient"),
    "explosive": (birth_and_death("1 + x^2", "x"), "transient"),
    "fast only while short": (birth_and_death(2, "if(x <= 5, 3, 1)"), "transient"),
    "a faint push": (birth_and_death("1 + 2 / (x + 1)", 1), "transient"),
    "a faint pull": (birth_and_death(1, "1 + 1 / (2 * x + 2)"), "null-recurrent"),
    "batches with no variance": (birth_and_death(0.3, 1, "J", J="Zeta(2.8)"), "positive-recurrent"),
}


@cache
def decided(name):
    return analyse(CHAINS[name][0], sampler=False)


@pytest.mark.parametrize("name", CHAINS)
def test_the_verdict(name):
    certificate = decided(name)
    assert (certificate.verdict, certificate.time) == (CHAINS[name][1], "continuous")
    assert "the chain at the ticks of a clock" in tamecheck.verify(certificate)
    assert "ticks of a clock" in tamecheck.render(certificate, "markdown")


def test_null_recurrence_of_the_jumps_does_not_carry_over():
    """The jumps are a symmetric walk, but the process is so quick far out that it has a stationary law."""
    chain = birth_and_death("(x + 1)^(3/2)", "(x + 1)^(3/2)")
    assert analyse(chain, sampler=False).verdict in ("undecided", "tame", "positive-recurrent")


def test_an_absorbing_state_is_named():
    assert "x = 0 is absorbing" in analyse(birth_and_death("2 * x", "x"), sampler=False).reason


def test_the_drift_is_the_generators():
    drift, jumps = decided("batches with no variance").drift, np.arange(1.0, 4e6)
    c, alpha, b, d = (float(Fraction(value)) for value in (drift.c, drift.alpha, drift.b, drift.d))
    scale = function(drift.V, CHAINS["batches with no variance"][0])
    chances = stats.zipf.pmf(jumps, 2.8)
    for x in (0, 1, 5, 30, 1000):
        change = 0.3 * chances @ (scale(x + jumps) - scale(x)) + (scale(max(x - 1, 0)) - scale(x))
        assert change <= -c * scale(x) ** alpha + b * (scale(x) <= d)


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("a faint pull", ("proof", "ticks"), "jumps"),
        ("a faint pull", ("proof", "ticks"), "1"),
        ("a faint pull", ("proof", "ticks"), "0"),
        ("a faint pull", ("proof", "ticks"), None),
        ("a faint pull", ("verdict",), "transient"),
        ("a faint pull", ("period",), 2),
        ("supercritical", ("proof", "ticks"), "1000000"),
        ("batches with no variance", ("drift", "c"), "1"),
        ("batches with no variance", ("verdict",), "tame"),
    ],
)
def test_a_forged_claim_is_refused(name, path, value):
    with pytest.raises(ClaimFailed):
        check(with_value(json.loads(decided(name).to_json()), path, value), CHAINS[name][0])


@pytest.mark.thorough
def test_draws_have_the_law_in_continuous_time():
    """The server is busy for the share of time that the work needs. The jump chain's share is another."""
    busy = tamecheck.sample(CHAINS["batches with no variance"][0], 400, seed=1).values > 0
    assert stats.binomtest(busy.sum(), 400, 0.3 * special.zeta(1.8) / special.zeta(2.8)).pvalue > 1e-4
