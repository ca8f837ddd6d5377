"""Each fault of Connor and Kendall (2007) that affects a result: the printed claim fails, and ours holds."""

import math
from fractions import Fraction as F

import numpy as np
import pytest

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.proof.checker import verify
from tamecheck.proof.outcomes import ClaimFailed
from tests.reference import analysed, case, function, matrix, step
from tests.textbook import N, chain_of, restarts


def changed(certificate, part, **fields):
    return certificate.model_copy(update={part: getattr(certificate, part).model_copy(update=fields)})


def refused(certificate, claim):
    with pytest.raises(ClaimFailed) as failure:
        verify(certificate)
    assert claim in failure.value.claim


def test_34_with_c_equal_to_kappa_is_refused():
    chain, certificate = analysed("epoch")
    for x in (1, 10, 1000):
        targets, chances = step(chain, x)
        assert chances @ (targets + 1) ** 3 - (x + 1) ** 3 > -0.5 * (x + 1) ** 2
    assert F(certificate.drift.c) < F(1, 2)
    refused(changed(certificate, "drift", c="1/2", d="1e30", b="1e30"), "drift")


def test_the_delayed_death_process_needs_a_moment_of_order_two_lambda():
    # Zeta(5) meets the paper's condition for ergodicity at lambda = 2, but has no fourth moment.
    moves = ("x == 0", None, "J - 1"), ("x >= 1", "(x + 1)^-2 / 2", "x - 1")
    certificate = analyse(chain_of(N, *moves, V="(x + 1)^4", J="Zeta(5)"), sampler=False)
    assert "given scale fails" in certificate.reason and "moment" in certificate.reason
    assert function(certificate.drift.V, case("epoch"))(1e9) < 1e36


def test_the_geometric_route_takes_enough_steps():
    """The printed k > 1 + 1 / log(beta) allows k = 1 for every beta."""
    certificate = analysed("simple-walk")[1]
    gamma = 1 - F(certificate.drift.c)
    assert 1 > 1 + 1 / math.log(gamma) and gamma > 1 / math.e
    assert gamma ** int(certificate.taming.lambda_) < F(certificate.taming.beta) < 1 / math.e
    refused(changed(certificate, "taming", lambda_="1"), "taming")


def test_the_weak_drift_is_part_of_the_claim():
    refused(changed(analysed("epoch")[1], "taming", b="1e-9"), "taming")


def test_theorem_21_counts_the_paths_that_reach_c():
    """Its d' = max(d, d_1) is d when K = 0, and (17) fails just above that."""
    chain, certificate = analysed("epoch")
    taming, states = certificate.taming, np.arange(120)
    assert F(taming.K) == 0
    steps = math.ceil(float(F(taming.lambda_)) * 2)
    assert np.linalg.matrix_power(matrix(chain, states), steps)[1] @ (states + 1.0) ** 3 > float(F(taming.beta)) * 8
    refused(changed(certificate, "taming", d_prime=certificate.drift.d), "taming")


def test_theorem_22_has_an_explicit_constant_and_a_smaller_delta():
    certificate = analyse(case("metropolis"), sampler=False)
    alpha, taming = F(certificate.drift.alpha), certificate.taming
    assert taming.route == "fast-drift" and F(taming.delta) == 2 * (1 - alpha) < 2 * (1 - alpha) / (2 * alpha - 1)
    refused(changed(certificate, "taming", lambda_="1"), "taming")


def test_the_sampler_pauses_by_its_own_proof_and_not_by_20():
    """Lemma 6, on which (20) rests, is false; so the pause that is used is one for which (B) is checked."""
    certificate = analysed("epoch")[1]
    claim = certificate.dominator
    assert int(claim.pause) == math.ceil(claim.value("lambda_") * claim.value("h_star") ** claim.value("delta"))
    refused(changed(certificate, "dominator", pause=certificate.published.S_at_h_star), "dominating process")


def test_a_polynomial_drift_does_not_deny_a_geometric_rate():
    moves = ("0.4", "x + 1"), "max(x - 1, 0)"
    on_square, found = (analyse(chain_of(N, *moves, V=scale), sampler=False) for scale in ("(x + 1)^2", None))
    assert (on_square.drift.alpha, found.drift.alpha) == ("1/2", "1")
    assert "not geometric" not in on_square.to_json()


def test_a_chain_with_a_weak_polynomial_drift_is_tame_against_conjecture_23():
    certificate = analyse(restarts("1", "x - 1", "Zeta(2.2)"), sampler=False)
    assert certificate.verdict == "tame" and F(certificate.drift.alpha) < F(1, 5)
    walk = analyse(case("infinite-variance-walk"), sampler=False)
    assert walk.taming.route == "interpolation" and F(walk.drift.alpha) < F(1, 3)


def test_a_two_cycle_has_a_drift_but_is_not_tame():
    certificate = analyse(chain_of("integers in [0, 1]", "1 - x"))
    assert (certificate.verdict, certificate.period) == ("positive-recurrent", 2)
