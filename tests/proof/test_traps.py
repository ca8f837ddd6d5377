"""Chains and certificates built to draw a false claim, or unbounded work, out of the checker."""

from fractions import Fraction

import pytest

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.reading.case import fingerprint
from tamecheck.proof import checker
from tamecheck.proof.asymptotic.monomial import LINEAR, LOG
from tamecheck.proof.outcomes import ClaimFailed
from tests.reference import assert_drift_holds
from tests.textbook import LINE, chain_of

AWAY = "(x + (x == 0))"


@pytest.mark.parametrize(
    ("when", "chance", "law"),
    [
        ("x > 0", "1 / (1 + 1 / x)", None),
        ("x > 0", "(1 + 1 / x)^(-1)", None),
        ("x > 0", "1 / (1 + exp(1 / x))", None),
        ("x > 0 and K == 1", None, f"Geometric({AWAY})"),
        ("x > 0 and K == 0", None, f"Poisson(1 / {AWAY})"),
        ("x > 0 and K == 0", None, f"DiscreteUniform(0, floor(1 / {AWAY}))"),
        ("x > 0 and K < 1", None, f"Gamma(1 / {AWAY}, 1)"),
        ("x > 0 and K > 1", None, f"Gamma({AWAY}, 1)"),
        ("x > 0 and K > 1/2", None, f"Beta({AWAY}, 1)"),
    ],
)
def test_a_chance_that_is_positive_but_not_bounded_below(when, chance, law):
    """From a uniform x the wait to return to 0 is at least of order 1 / x, so it has no mean."""
    noise = {"U": "Uniform(0, 1)", **({"K": law} if law else {})}
    chain = chain_of("reals in [0, 1]", ("x == 0", "1/2", "U"), (when, chance, "0"), **noise)
    assert analyse(chain, sampler=False).verdict != "tame"


def test_a_criterion_whose_centre_is_never_visited():
    chain = chain_of("integers >= 12", ("(x - 12) / (2 * x)", "x + 1"), ("(x - 12) / (2 * x)", "x - 1"))
    absorbing = {"kind": "state", "low": "12", "high": "12", "mass": "1"}
    smallness = {
        "regeneration": absorbing,
        "radius": "200",
        "order": "1000",
        "mesh": {"centre": "12", "spacing": "1/2"},
    }
    roles = {"recurrent": "x", "rising": "x", "slow": "x^2"}
    criteria = [{"role": role, "function": f, "sides": [1], "tail": {"start": "3"}} for role, f in roles.items()]
    forged = {"chain": chain.definition, "fingerprint": fingerprint(chain), "verdict": "null-recurrent", "reason": ""}
    with pytest.raises(ClaimFailed, match="not near the centre"):
        checker.verify(Certificate.model_validate(forged | {"proof": {"smallness": smallness, "criteria": criteria}}))


def test_orders_of_growth_are_compared_exactly():
    assert LINEAR * LOG < LINEAR ** (1 + Fraction(1, 10**30))


def test_deeply_nested_kinks_take_no_longer_than_their_length():
    chain = chain_of(LINE, "x / 2 + G", V="abs(" * 30 + "x" + " - 1)" * 30 + " + 1", G="Uniform(-1, 1)")
    assert_drift_holds(chain, analyse(chain, sampler=False))
