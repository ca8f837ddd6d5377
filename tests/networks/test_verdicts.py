"""Each network gets its verdict, and what its certificate says is recomputed apart from the checker."""

from fractions import Fraction

import numpy as np
import pytest

import tamecheck
from tests.networks import reference
from tests.networks.table import LARGE, SLOW, TABLE, chain_named, decided

NAMES = [pytest.param(name, marks=[pytest.mark.thorough] * (name in LARGE or name in SLOW)) for name in TABLE | LARGE]


def number(text):
    return float(Fraction(text))


def states_for(chain, scale):
    # Exponentials overflow far out, and a count's own noise would take long to list.
    near = "^q" in scale or "^(" in scale or "^a" in scale or any(law.names for law in chain.noise.values())
    return reference.spread_of_states(chain, 40, 25 if near else 3000)


def slack(chain):
    """Gauss's rule is only nearly exact across a kink."""
    return 1e-9 if all(law.law.discrete for law in chain.noise.values()) else 2e-3


def assert_drift_holds(chain, claim):
    scale = reference.function(claim.V, chain)
    c, alpha, b, d = map(number, (claim.c, claim.alpha, claim.b, claim.d))
    states = states_for(chain, claim.V)
    assert len(states) > 5 and (scale(states) >= 1 - 1e-12).all()
    for state in states:
        change, size = reference.drift(chain, scale, state)
        assert change <= -c * scale(state) ** alpha + b * (scale(state) <= d) + slack(chain) * size, state


def assert_workload_rises(chain, claim, everywhere):
    workload = reference.function(claim.workload, chain)
    for state in states_for(chain, ""):
        change, size = reference.drift(chain, workload, state)
        assert change >= everywhere * number(claim.rise) - slack(chain) * size, state


@pytest.mark.parametrize("name", NAMES)
def test_the_verdict_is_right_and_its_claims_hold_at_many_states(name):
    chain, certificate, entry = chain_named(name), decided(name), (TABLE | LARGE)[name]
    assert certificate.verdict == entry.verdict, certificate.reason
    assert certificate.time == ("continuous" if chain.continuous else "discrete")
    if certificate.drift:
        assert_drift_holds(chain, certificate.drift)
    if certificate.network and certificate.network.overload:
        assert_workload_rises(chain, certificate.network.overload, entry.verdict == "transient")
    if certificate.consequences and entry.means:
        bounds = np.array([number(bound) for bound in certificate.consequences.means.values()])
        assert (bounds >= np.abs(entry.means) * (1 - 1e-12)).all()


@pytest.mark.parametrize(
    ("name", "means"), [("retrial", ["0.7", "4.9"]), ("gene expression", ["2", "50"]), ("fork", ["3/2", "2"])]
)
def test_the_bounds_are_the_true_means_where_a_quadratic_solves_poissons_equation(name, means):
    assert list(decided(name).consequences.means.values()) == means


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("tandem with a slow first server", "at q1 (move 2)"),
        ("tandem with a slow second server", "at q2 (move 3)"),
        ("overloaded shortest queue", "at a and b"),
    ],
)
def test_the_reason_names_the_overloaded_part(name, part):
    assert part in decided(name).reason


@pytest.mark.parametrize("name", ["own polynomial scale", "own exponential scale"])
def test_a_given_scale_is_the_certificates(name):
    chain, states = chain_named(name), reference.spread_of_states(chain_named(name), 20, 25)
    given, used = (reference.function(text, chain) for text in (chain.definition["scale"]["V"], decided(name).drift.V))
    assert np.allclose(given(states), used(states)) and "fails" not in decided(name).reason


def test_a_given_scale_with_no_drift_is_said_to_fail():
    definition = TABLE["fork"].definition | {"scale": "1 + (a - b)^2"}
    certificate = tamecheck.analyse(tamecheck.define(**definition, method="paper"), formulas=False)
    assert certificate.verdict == "tame" and certificate.reason.startswith("The given scale fails")
    assert "one variable" in certificate.no_sampler


def test_a_geometric_route_in_continuous_time_holds_for_the_true_decay():
    """E V(X_n) decays like exp(-c n), which is slower than (1 - c)^n."""
    certificate = decided("toggle switch")
    c, b, taming = number(certificate.drift.c), number(certificate.drift.b), certificate.taming
    assert np.exp(-c * np.ceil(number(taming.lambda_))) + b / c / number(taming.d_prime) <= number(taming.beta)
    assert np.exp(-c) <= number(certificate.consequences.contraction)


def test_moments_that_are_infinite_are_not_called_finite():
    """With a service time of tail index 5/2, the workloads have no variance."""
    chain = tamecheck.define(
        state={"u": "reals >= 0", "v": "reals >= 0"},
        noise={"S": "Lomax(5/2, 1/2)", "A": "Exponential(1)"},
        moves=[{"to": {"u": "max(u + S - A, 0)", "v": "max(v + S / 2 - A, 0)"}}],
        method="paper",
    )
    assert set(tamecheck.analyse(chain, formulas=False).consequences.finite_to.values()) == {"1"}
