"""Verdicts against theory, and each drift against an independent quadrature."""

from fractions import Fraction as F
from pathlib import Path

import pytest

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.errors import InputError
from tests.reference import analysed, assert_drift_holds, case
from tests.textbook import LINE, TABLE, N, R, chain_of, metropolis

NULL, TRANSIENT = "null-recurrent", "transient"


@pytest.mark.parametrize("name", TABLE)
def test_textbook_chains(name):
    entry = TABLE[name]
    certificate = analyse(entry.chain, sampler=False)
    assert certificate.verdict == entry.verdict, certificate.reason
    if certificate.drift and entry.chain.dimension == 1:
        assert_drift_holds(entry.chain, certificate)


def test_the_manual_lists_the_undecided_ones():
    page = (Path(__file__).parents[2] / "docs" / "guarantees.md").read_text(encoding="utf-8").lower()
    assert [name for name, entry in TABLE.items() if entry.verdict == "undecided" and name.lower() not in page] == []


@pytest.mark.parametrize(
    ("name", "route", "alpha"),
    [
        ("epoch", "bounded-jumps", F(2, 3)),
        ("delayed-death", "bounded-jumps", F(1, 4)),
        ("half-line", "linear-drift", F(1, 2)),
        ("metropolis", "fast-drift", 1 - F(3, 2) / 8),
        ("autoregression", "geometric", 1),
        ("perpetuity", "geometric", 1),
        ("simple-walk", "geometric", 1),
        ("success-runs", "geometric", 1),
    ],
)
def test_the_examples_take_their_routes(name, route, alpha):
    chain, certificate = analysed(name)
    assert (certificate.taming.route, F(certificate.drift.alpha), certificate.assumptions) == (route, alpha, [])
    assert certificate.dominator is not None
    assert_drift_holds(chain, certificate)


@pytest.mark.parametrize(
    ("name", "parameter", "verdicts"),
    [
        ("lamperti", "k", {"1.001": "tame", "1": NULL, "0.999": NULL, "-0.999": NULL, "-1": NULL, "-1.001": TRANSIENT}),
        ("simple-walk", "p", {"0.49999": "tame", "1/2": NULL, "0.50001": TRANSIENT}),
        ("autoregression", "a", {"0.99999": "tame", "-0.99999": "tame", "1": NULL, "-1": NULL, "1.00001": TRANSIENT}),
        ("half-line", "rate", {"1.999": "tame", "2": NULL, "2.001": TRANSIENT}),
    ],
)
def test_both_sides_of_each_threshold(name, parameter, verdicts):
    assert {value: analyse(case(name, **{parameter: value}), sampler=False).verdict for value in verdicts} == verdicts


def test_the_wild_example():
    assert analysed("wild-epoch")[1].verdict == "wild"


@pytest.mark.parametrize("log_density", ["-log(1 + abs(x))", "abs(x)^(1/2)", "-abs(x) + x^2 / 10^40"])
def test_a_target_that_cannot_be_normalised_is_never_tame(log_density):
    assert analyse(metropolis(log_density, "Uniform(-1, 1)"), sampler=False).verdict in (
        NULL,
        TRANSIENT,
        "not-positive-recurrent",
        "undecided",
    )


def test_a_given_drift_is_listed_as_assumed():
    certificate = analysed("given-drift")[1]
    assert (certificate.verdict, certificate.taming.route, certificate.dominator) == ("tame", "interpolation", None)
    assert "alpha = 3/5" in certificate.assumptions[0]


@pytest.mark.parametrize(
    ("scale", "why"), [("exp(x)", "not shown to be negative"), ("sqrt(x + 1)", "smaller than every power")]
)
def test_a_scale_that_fails_is_explained_and_replaced(scale, why):
    chain = chain_of(N, ("0.4", "x + 1"), "max(x - 1, 0)", V=scale)
    certificate = analyse(chain, sampler=False)
    assert why in certificate.reason and certificate.drift.V in certificate.reason
    assert_drift_holds(chain, certificate)


def test_a_heavy_lower_tail_is_raised_to_a_floor():
    chain = chain_of(R, "max(x + B - A, 0)", V="(x + 1)^2", B="Exponential(1)", A="Lomax(3/2, 1)")
    taming = analyse(chain, sampler=False).taming
    assert taming.route == "linear-drift" and F(taming.floor) < 0 and -1 < F(taming.jump_mean) < 0


def test_a_fault_that_no_spot_check_meets_is_found_by_the_proof():
    with pytest.raises(InputError, match="probab"):
        analyse(chain_of(LINE, ("1.001 / (1 + (x^2 - 77)^2)", "G"), G="Normal(0, 1)"))
