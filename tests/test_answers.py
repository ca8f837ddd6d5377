"""Means, intervals and quantiles: right where they are given, and withheld where nothing proves that they are."""

import math
import tracemalloc
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tamecheck
from tamecheck.api import answers
from tamecheck.api.answers import Known, Sums, interval_of, known_of, with_answers
from tamecheck.certificate.results import Consequences
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.reading.case import build_chain
from tamecheck.report.answers import Answer, table_of
from tamecheck.sampler.running.drawing import Draws

ANY = Known(-math.inf, math.inf, False, Fraction(2))
COIN = Known(0, 1, True, math.inf)


def sums_of(values, pieces=1):
    sums = Sums()
    for piece in np.array_split(np.asarray(values, float), pieces):
        sums.add(piece)
    return sums


def interval(values, known=ANY, pieces=1):
    with np.errstate(all="ignore"):
        return interval_of(sums_of(values, pieces), known)


def claiming(definition, **moments):
    """Only these parts of a certificate are read."""
    claim = Consequences(rate="geometric", scale_mean="1", hitting_time="1", **moments) if moments else None
    chain = dict(build_chain(definition).definition)
    return Certificate(chain=chain, fingerprint="", verdict="tame", reason="", consequences=claim)


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (1e12, 1), (0, 1e200), (0, 1e-200)])
def test_students_interval_in_pieces_at_any_scale(offset, unit):
    values = np.random.default_rng(1).integers(0, 50, 999)
    expected = np.array(stats.ttest_1samp(values, 0).confidence_interval(0.95))
    found, note = interval(offset + unit * values, pieces=7)
    assert (np.array(found) - offset) / unit == pytest.approx(expected, abs=1e-3) and not note


@pytest.mark.parametrize(("heads", "n"), [(0, 1), (0, 50), (3, 10), (1, 1000), (7, 7)])
def test_a_proportion_gets_an_exact_interval(heads, n):
    found, note = interval([1] * heads + [0] * (n - heads), COIN)
    assert found == pytest.approx(tuple(stats.binomtest(heads, n).proportion_ci(0.95, "exact"))) and not note


def test_few_draws_and_equal_draws():
    assert "too narrow" in interval([1, 2, 4])[1] and "too narrow" in interval([0] * 500 + [9])[1]
    assert interval([0, 0, 9], Known(0, math.inf, True, Fraction(2)))[0][0] == 0
    assert interval([3])[0] is None and interval([3] * 99)[0] is None
    unseen = 1 - 0.025 ** (1 / 99)
    assert interval([3] * 99, Known(0, 10, True, math.inf))[0] == pytest.approx((3 - 3 * unseen, 3 + 7 * unseen))
    assert interval([1, math.inf])[0] is None and interval([1, math.nan])[0] is None


@pytest.mark.parametrize(
    ("measure", "finite"),
    [
        ("x + y", "variance"),
        ("x^2", "mean"),
        ("x * y", "mean"),  # y has every moment, but is unbounded
        ("x^3", "neither"),
        ("x * k", "variance"),
        ("sqrt(x) * y^2", "variance"),
        ("x^9 > 5", "variance"),
        ("min(x^9, 5)", "variance"),
        ("x * log(1 + x)", "mean"),
        ("log(1 + x^5)", "variance"),
        ("log(x + (x == 0))", "neither"),
        ("x / (1 + y^2)", "variance"),
        ("1 / (x + (x == 0))", "neither"),
        ("(x + (x == 0))^(-1)", "neither"),
        ("exp(-x)", "variance"),
        ("exp(y)", "neither"),
        ("2^k * x", "variance"),
        ("1.001^x", "neither"),
    ],
)
def test_which_measures_have_a_mean_and_a_variance(measure, finite):
    state = {"x": "reals >= 0", "y": "reals", "k": "integers in [0, 3]"}
    definition = {"state": state, "move": [{"to": {"x": "x"}}], "measures": {"m": measure}}
    certificate = claiming(definition, finite_to={"x": "2", "y": None, "k": None})
    found, note = interval(np.arange(99), known_of(certificate, build_chain(definition))[-1])
    assert finite == ("variance" if found else "mean" if "variance is not" in note else "neither")


@pytest.mark.parametrize(
    ("space", "moments", "order"),
    [
        ("reals", {"moments_finite_to": "3/2"}, 1.5),
        ("reals", {"moments_finite_to": None}, 10**9),
        ("reals", {}, 0),
        ("reals in [0, 5]", {}, math.inf),
    ],
)
def test_one_variable_has_the_certificates_moments(space, moments, order):
    definition = {"state": {"x": space}, "move": [{"to": "x"}]}
    assert known_of(claiming(definition, **moments), build_chain(definition))[0].order == order


def test_a_periodic_networks_drift_proves_its_means_finite():
    moves = [
        {"probability": "1/3", "to": {"side": "1 - side", "n": "n + 1"}},
        {"to": {"side": "1 - side", "n": "max(n - 1, 0)"}},
    ]
    chain = build_chain({"state": {"side": "integers in [0, 1]", "n": "integers >= 0"}, "move": moves})
    certificate = tamecheck.analyse(chain)
    side, n = known_of(certificate, chain)
    assert certificate.verdict == "positive-recurrent" and side.order == math.inf and 1 <= n.order < math.inf


def test_a_periodic_walks_geometric_drift_proves_its_variance_finite():
    chain = tamecheck.load(Path(__file__).parent / "chains" / "periodic.toml")
    certificate = tamecheck.analyse(chain)
    assert certificate.period == 2 and 2 <= known_of(certificate, chain)[0].order < math.inf


@cache
def queue():
    moves = [{"rate": 1, "to": "n + 1"}, {"when": "n > 0", "rate": 2, "to": "n - 1"}]
    measures = {"idle": "n == 0", "vast": "3^n"}
    return tamecheck.analyse(build_chain({"state": {"n": "integers >= 0"}, "move": moves, "measures": measures}))


def test_the_answers_for_a_queue(tmp_path):
    draws = tamecheck.sample(queue(), 2000, seed=1, output=tmp_path / "draws.npy")
    n, idle, vast = (draws.answers[name] for name in ("n", "idle", "vast"))
    assert n.mean == pytest.approx(np.load(tmp_path / "draws.npy").mean()) == draws.values.mean()
    # n is geometric, with mean 1 and variance 2. Twice the interval misses on one seed in 10,000.
    for answer, mean, variance in ((n, 1, 2), (idle, 1 / 2, 1 / 4)):
        width = answer.interval[1] - answer.interval[0]
        assert (
            width == pytest.approx(2 * 1.96 * math.sqrt(variance / 2000), rel=0.2) and abs(answer.mean - mean) < width
        )
    assert (n.quantiles[0.25], n.quantiles[0.95]) == (0, 4)
    assert vast.interval is None and "mean is not proved finite" in vast.note


def test_memory_is_flat_and_a_subsample_is_owned_up_to(monkeypatch):
    monkeypatch.setattr(answers, "_NUMBERS_A_PIECE", 2**12)
    monkeypatch.setattr(answers, "_MOST_KEPT_DRAWS", 1000)
    certificate = claiming({"state": {"x": "reals"}, "move": [{"to": "x"}]}, moments_finite_to=None)
    values = np.arange(2_000_000.0)
    tracemalloc.start()
    sample = with_answers(certificate, Draws(values, np.broadcast_to(3, len(values)), 0, ("x",)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 8
    assert (sample.answers["x"].mean, sample.answers["x"].quantiles[0.5], sample.mean_steps) == (999_999.5, 499, 3)
    assert "first 1,000 draws" in table_of(sample.answers, len(values)).notes[-1]


@pytest.mark.parametrize(
    ("mean", "ends", "shown"),
    [
        (3.9149, (3.7199, 4.1101), ["3.91", "3.71 to 4.12"]),
        (-0.0001, (-0.51, 0.5098), ["0.00", "-0.51 to 0.51"]),
        (123456.0, (120001.0, 126911.0), ["123500", "120000 to 127000"]),
        (2e-12, (1e-12, 3e-12), ["2e-12", "1e-12 to 3e-12"]),
        (1.23456, None, ["1.235", "none"]),
    ],
)
def test_an_interval_is_rounded_outward(mean, ends, shown):
    assert table_of({"x": Answer(mean, ends, {}, 9)}, 9).rows == [["x", *shown]]
