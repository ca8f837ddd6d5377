"""The search and the checker count their work, so no result depends on the clock or on what ran before."""

import itertools
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tamecheck.analysis.verdict import one_variable
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof import checker
from tamecheck.proof.outcomes import ClaimFailed, OutOfWork, budget, counting, spend, spent
from tests.reference import analysed, case


def test_a_clock_that_leaps_changes_nothing(monkeypatch):
    chain, expected = analysed("simple-walk")
    hours = itertools.count(step=3600)
    for clock in ("time", "monotonic", "perf_counter", "process_time", "thread_time"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    assert analyse(chain) == expected and "chain" in checker.verify(expected, afresh=True)


def test_too_little_effort_gives_the_same_undecided_each_time():
    chain, _ = analysed("epoch")
    first, second = (analyse(chain, effort=0.001) for _ in range(2))
    assert first == second and first.verdict == "undecided" and "--effort" in first.reason


def work_for(name):
    chain, blank = case(name), analyse(case(name), effort=1e-9)
    with counting():
        one_variable.decided(blank, chain, kernel_of(chain), 50)
        return spent()


def test_the_count_ignores_earlier_calls_other_threads_and_the_hash_seed():
    first = work_for("success-runs")
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work_for, ["success-runs"] * 2)) == [first] * 2
    script = "from tests.analysis.test_budget import work_for; print(work_for('success-runs'))"
    environment, root = os.environ | {"PYTHONHASHSEED": "7"}, Path(__file__).parents[2]
    assert int(subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=root)) == first > 0


def test_an_inner_budget_ends_with_the_outer_one_and_effort_scales_both():
    with counting(effort=2), budget(100):
        with pytest.raises(OutOfWork), budget(10):
            spend(21)
        spend(179)
        with pytest.raises(OutOfWork), budget(1000):
            spend(1)


def test_a_certificate_that_needs_too_much_work_is_refused(monkeypatch):
    certificate = analysed("epoch")[1]
    monkeypatch.setattr(checker, "MOST_WORK", 1000)
    with pytest.raises(ClaimFailed, match="work"):
        checker.verify(certificate)
