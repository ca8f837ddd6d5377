"""An undecided chain is told what stands in the way, and only what would help."""

import pytest

from tamecheck.analysis.verdict.decide import analyse
from tests.reference import case
from tests.textbook import LINE, TABLE, N, R, chain_of

G = {"G": "Normal(0, 1)"}


@pytest.mark.parametrize(
    ("chain", "said", "not_said"),
    [
        (chain_of(LINE, ("x > 0", None, "x + G"), **G), ["x <= 0 are absorbing"], ["noise"]),
        (chain_of(R, ("x > 0", None, "max(x + G, 0)"), **G), ["x = 0 is absorbing", "restart"], ["noise", "cut"]),
        (TABLE["gambler's ruin"].chain, ["x = 0 and x = 9 are absorbing"], ["noise", "staying put"]),
        (chain_of("integers in [0, 30]", "K", K="Binomial(30, x / 30)"), ["x = 0 and x = 30 are absorbing"], []),
        (TABLE["even steps"].chain, ["{x mod 2 = 0} and {x mod 2 = 1}"], ["noise"]),
        (chain_of(N, ("0.2", "x + 3"), ("x >= 3", "0.5", "x - 3")), ["reducible", "{x mod 3 = 2}"], []),
        (
            chain_of("integers in [0, 9]", ("x != 4 and x < 9", "1/2", "x + 1"), ("x != 5 and x > 0", "1/2", "x - 1")),
            ["{0 <= x <= 4} and {5 <= x <= 9}", "cut the space"],
            [],
        ),
        (chain_of(R, "x / 2"), ["x = 0 is absorbing", "x > 0"], []),
        (chain_of(R, "x / 2 + 1"), ["no small set", "continuous noise"], []),
        (case("no-small-set"), ["no small set", "continuous noise"], ["absorbing"]),
        (chain_of(N, "x + 1"), ["irreducibility is not shown", "evidence"], ["noise"]),
    ],
)
def test_an_undecided_verdict_names_its_cause(chain, said, not_said):
    certificate = analyse(chain, sampler=False)
    reason = certificate.reason.lower()
    assert certificate.verdict == "undecided"
    assert all(words in reason for words in said) and not any(words in reason for words in not_said), reason


@pytest.mark.parametrize(
    "chain",
    [
        chain_of(N, ("0.4", "x + 1"), "max(x - 1, 0)", V="x + 1"),
        chain_of(R, "max(x + B - A, 0)", V="x + 1", B="Exponential(1)", A="Exponential(1/2)"),
    ],
)
def test_a_scale_with_fosters_drift_does_not_just_fail(chain):
    certificate = analyse(chain, sampler=False)
    assert certificate.verdict == "tame" and "fails" not in certificate.reason
    assert all(words in certificate.reason for words in ("Foster's drift", "positive recurrence", "power of V"))


def test_a_scale_whose_fall_dies_away_has_no_fosters_drift():
    reason = analyse(chain_of(N, ("0.4", "x + 1"), "max(x - 1, 0)", V="sqrt(x + 1)"), sampler=False).reason
    assert "The given scale fails" in reason and "Foster" not in reason


def test_a_case_with_a_scale_is_not_told_to_try_one():
    chain = chain_of(R, "A * x + 1", V="x + 1", A="LogNormal(0, 1)")
    certificate = analyse(chain, sampler=False)
    assert certificate.verdict == "undecided" and "given scale" in certificate.reason
    assert "[scale]" not in certificate.reason
