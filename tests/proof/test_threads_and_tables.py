"""The checker on threads, and on chains as long as the format allows."""

import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import pytest

import tamecheck
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.errors import InputError
from tamecheck.chain.limits import MAX_MOVES
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof.claims.wellformed import check_definition
from tamecheck.proof.outcomes import MILLION, Unproved, budget
from tests.reference import analysed, assert_drift_holds
from tests.textbook import N, chain_of

GIVEN = {"beta": "1/20", "delta": "1/3", "lambda_": "7/2", "b": 3, "b_prime": 11, "d_prime": 5}


def refusal():
    """Only a precision far above 53 bits sees that this probability is above 1."""
    with pytest.raises(InputError) as failure:
        chain_of(N, ("exp(1 / 10^30)", "x + 1"))
    return str(failure.value)


def test_threads_get_the_same_results_and_the_caller_keeps_its_precision():
    chain, certificate = analysed("success-runs")
    jobs = [
        *(lambda digits=digits: tamecheck.constants(**GIVEN, digits=digits) for digits in (3, 50, 400)),
        refusal,
        lambda: tamecheck.verify(certificate),
        lambda: analyse(chain, sampler=False),
        lambda: tamecheck.emit(certificate),
        lambda: tamecheck.render(certificate, "markdown"),
    ]
    alone, interval = [job() for job in jobs], sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with flint.ctx.workprec(10), ThreadPoolExecutor(6) as pool:
            assert list(pool.map(lambda job: job(), jobs * 2)) == alone * 2
            assert flint.ctx.prec == 10
    finally:
        sys.setswitchinterval(interval)


def table_of_moves():
    """A birth and death chain with two moves for each of its first states."""
    last = MAX_MOVES // 2 - 1
    ups = [(f"x == {x}", f"1/{3 + x % 3}", "x + 1") for x in range(last)] + [(f"x >= {last}", "1/3", "x + 1")]
    return [move for when, *up in ups for move in ((when, *up), (when, None, "max(x - 1, 0)"))]


def test_the_longest_table_of_moves_is_analysed_with_little_work():
    chain = chain_of(N, *table_of_moves())
    certificate = analyse(chain, sampler=False, effort=1 / 4)
    assert certificate.verdict == "tame" and Fraction(certificate.drift.alpha) == 1
    assert_drift_holds(chain, certificate)


def test_one_overlap_in_a_long_table_is_found():
    moves = [(f"x == {x}", "2/3", "0") for x in range(MAX_MOVES - 1)] + [("(x - 77)^2 == 3600", "2/5", "1")]
    with pytest.raises((Unproved, InputError), match=r"x = (17|137)"), budget(5 * MILLION):
        chain = chain_of(N, *moves)
        check_definition(chain, kernel_of(chain))
