"""Periodic chains: verdicts and periods against theory, and false claims about them."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.evidence import Cycle
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof.checker import check, verify
from tamecheck.proof.claims.period import check_period
from tamecheck.proof.outcomes import ClaimFailed, Unproved
from tamecheck.proof.steps.pieces import Progression, progression_of
from tests.proof.test_mutations import with_value
from tests.reference import case
from tests.textbook import NULL, POSITIVE, TRANSIENT, N, R, Z, chain_of

PERIODIC = {
    "bouncing walk": (case("periodic"), POSITIVE, 2),
    "walk sent back from 0": (
        chain_of(N, ("x == 0", None, "1"), ("x > 0", "0.3", "x + 1"), ("x > 0", "0.7", "x - 1")),
        POSITIVE,
        2,
    ),
    "two up, one down": (chain_of(Z, ("1/3", "x + 2"), "x - 1"), NULL, 3),
    "biased walk": (chain_of(Z, ("0.6", "x + 1"), "x - 1"), TRANSIENT, 2),
    "odd batches": (chain_of(N, "abs(x + 2 * K - 3)", K="Poisson(1)"), POSITIVE, 2),
    "clock": (chain_of("integers in [0, 59]", "x + 1 - 60 * floor((x + 1) / 60)"), POSITIVE, 60),
    "renewals every 4 or 6": (
        chain_of(N, ("x > 0", None, "x - 1"), ("x == 0", "1/2", "3"), ("x == 0", "1/2", "5")),
        POSITIVE,
        2,
    ),
    "lazy start, then a cycle": (
        chain_of("integers in [0, 3]", ("x == 0", "1/2", "1"), ("0 < x < 3", None, "x + 1"), ("x == 3", None, "1")),
        POSITIVE,
        3,
    ),
    "large urn": (chain_of("integers in [0, 5000]", ("x / 5000", "x - 1"), "x + 1"), POSITIVE, 2),
    "two intervals": (chain_of(R, ("x < 1", None, "2 + U"), ("x >= 1", None, "U"), U="Uniform(0, 1/2)"), POSITIVE, 2),
}


@pytest.mark.parametrize("name", PERIODIC)
def test_the_verdict_and_the_period(name):
    chain, verdict, period = PERIODIC[name]
    certificate = analyse(chain, sampler=False)
    assert (certificate.verdict, certificate.period) == (verdict, period), certificate.reason
    assert f"period {period}" in certificate.reason and "period" in verify(certificate)


@pytest.mark.thorough
def test_one_far_state_that_waits_leaves_no_period():
    moves = ("x == 10^9", "1/2", "x - 1"), ("x != 10^9", "1/3", "x + 1"), ("x != 10^9", "2/3", "abs(x - 1)")
    certificate = analyse(chain_of(N, *moves), sampler=False)
    assert certificate.period is None
    assert certificate.verdict == "tame" or (certificate.verdict == POSITIVE and "evidence" in certificate.reason)


@pytest.mark.parametrize(
    "moves",
    [
        [("1/3", "x + 1"), "max(x - 1, 0)"],
        [("1/3", "x + 1"), ("0.6666", "abs(x - 1)")],
        [("1/3", "x + 1"), ("x > 50", "1/100", "x - 2"), "abs(x - 1)"],
        [("1/3", "x + 1"), ("x > 50", "1/100", "floor(x / 2)"), "abs(x - 1)"],
        [("1/3", "x + 1"), ("x > 50", "1/100", "0"), "abs(x - 1)"],
    ],
)
def test_a_period_does_not_carry_over_to_an_aperiodic_chain(moves):
    small = analyse(case("periodic"), sampler=False).proof.smallness
    for cuts in ([], ["0"], ["0", "50"], [str(x) for x in range(60)]):
        with pytest.raises(Unproved, match="multiple of 2"):
            check_period(kernel_of(chain_of(N, *moves)), 2, Cycle(start="0", cuts=cuts), small)


SIX = chain_of("integers in [0, 5]", ("x < 5", None, "x + 1"), ("x == 5", None, "0"))


@pytest.mark.parametrize(
    "changes",
    [
        {("period",): 3},
        {("period",): 3, ("proof", "smallness", "period_divides"): 3},
        {("period",): 12, ("proof", "smallness", "period_divides"): 12},
        {("period",): None, ("proof", "cycle"): None, ("proof", "smallness", "period_divides"): None},
        {("proof", "cycle"): None},
        {("proof", "cycle", "start"): "1/2"},
        {("proof", "smallness", "order"): "1"},
        {("drift", "b"): "1e-9"},
        {("verdict",): "tame"},
        {("verdict",): NULL},
    ],
)
def test_each_false_claim_about_a_cycle_of_six_is_refused(changes):
    certificate = analyse(SIX, sampler=False)
    assert certificate.period == 6
    for path, value in changes.items():
        certificate = with_value(json.loads(certificate.to_json()), path, value)
    with pytest.raises(ClaimFailed):
        check(certificate, SIX)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(-9, 9), st.integers(0, 12), st.integers(-6, 6), st.integers(-6, 6))
def test_a_progression_holds_every_value(first, step, a, b):
    formulas = {
        f"abs({a} * x - 3) + {b}": lambda x: abs(a * x - 3) + b,
        f"max(x * (x + {a}), {b} - x)": lambda x: max(x * (x + a), b - x),
        f"-(x - {a}) * min(x, {b})": lambda x: -(x - a) * min(x, b),
    }
    for formula, value in formulas.items():
        found = progression_of(parse(formula, ["x"]), Progression(first, step))
        gaps = [value(first + step * int(k)) - found.first for k in np.arange(-8, 9)]
        assert math.gcd(found.step, *gaps) == found.step
