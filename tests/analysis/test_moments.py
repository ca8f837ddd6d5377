"""Bounds on stationary moments, from both sides, and the checker's rule for them against an independent quadrature."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import special, stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.results import Correction, MomentBound
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof.checker import verify
from tamecheck.proof.outcomes import ClaimFailed, proving
from tamecheck.proof.stationary.corrected import Steps
from tamecheck.proof.stationary.curve import Curve
from tests.reference import analysed, case, matrix, stationary, step
from tests.textbook import LINE, TABLE, N, R, chain_of, metropolis, walk


def by_linear_algebra(chain, size=300):
    states = np.arange(float(size))
    law = stationary(matrix(chain, states))
    return lambda k: law @ states**k


def assert_sharp(certificate, moment, within=3):
    bounds = {int(bound.order): float(F(bound.bound)) for bound in certificate.consequences.moments}
    assert all(moment(order) <= bound for order, bound in bounds.items())
    assert bounds[1] <= within * moment(1)


def half_line_moment(k):
    """Takács's recursion for the M/G/1 wait, with Lomax(5, 2) service at load 1/2."""
    terms = (math.comb(k, j) * stats.lomax(5, scale=2).moment(j + 1) / (j + 1) for j in range(1, k + 1))
    return 2 * sum(term * half_line_moment(k - j) for j, term in enumerate(terms, start=1)) if k else 1


@pytest.mark.parametrize(
    ("name", "moment", "within"),
    [
        ("epoch", None, 1.2),
        ("delayed-death", None, 1.2),
        ("lamperti", None, 1.2),
        ("autoregression", stats.halfnorm(scale=1 / 0.6).moment, 1.5),
        ("metropolis", lambda k: special.gamma(2 + 2 * k), 3),
        ("metropolis-plane", lambda k: special.gamma((2 + k) / 0.75) / special.gamma(2 / 0.75), 5),
        ("half-line", half_line_moment, 2),
    ],
)
def test_the_examples(name, moment, within):
    chain, certificate = analysed(name)
    assert_sharp(certificate, moment or by_linear_algebra(chain), within)


def mm1(load):
    chain = walk("B - A", B="Exponential(1)", A=f"Exponential({load})")
    return chain, lambda k: load * math.factorial(k) / (1 - load) ** k


OTHERS = {
    "short Metropolis steps": (metropolis("-x^2 / 2", "Normal(0, 0.2)"), stats.halfnorm().moment),
    "heavy traffic": mm1(0.98),
    "slow autoregression": (case("autoregression", a="0.99"), stats.halfnorm(scale=(1 - 0.99**2) ** -0.5).moment),
    "lopsided": (chain_of(LINE, "x / 2 + G", G="Normal(-1, 1)"), stats.foldnorm(3**0.5, scale=(4 / 3) ** 0.5).moment),
    "nearly null": (case("simple-walk", p="0.49"), lambda k: stats.geom(2 / 51, loc=-1).moment(k)),
    **{
        name: (TABLE[name].chain, TABLE[name].law.moment)
        for name in ("INAR(1)", "Ehrenfest urn", "stick breaking", "gamma target")
    },
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_families(name):
    chain, moment = OTHERS[name]
    assert_sharp(analyse(chain, sampler=False), moment, within=2)


@pytest.mark.parametrize(("shape", "least"), [("5", 3), ("3.1", 2), ("2.5", 1)])
def test_a_queue_has_nearly_the_moments_that_its_service_allows(shape, least):
    certificate = analyse(case("half-line", shape=shape, scale=1), sampler=False)
    assert least <= F(certificate.consequences.moments_finite_to) < F(shape) - 1


def with_mean_bound(certificate, bound, correction):
    moments = [MomentBound(order="1", bound=bound, correction=correction)]
    consequences = certificate.consequences.model_copy(update={"moments": moments})
    return certificate.model_copy(update={"consequences": consequences})


@pytest.mark.parametrize(("name", "below_the_mean"), [("delayed-death", "3.4"), ("metropolis", "5.9")])
def test_no_part_of_a_table_proves_less_than_the_truth(name, below_the_mean):
    certificate = analysed(name)[1]
    mean = certificate.consequences.moments[0]
    knots, values = mean.correction.knots, mean.correction.values
    verify(with_mean_bound(certificate, mean.bound, mean.correction))
    flat = [("0", "1"), ("-1", "1"), ("-1", "100000"), ("100000", "100001")]
    tables = [Correction(knots=ends, values=("0", "0")) for ends in flat]
    tables += [Correction(knots=knots[part], values=values[part]) for part in (slice(None), slice(3), slice(5, None))]
    for table in tables:
        with pytest.raises(ClaimFailed, match="consequences"):
            verify(with_mean_bound(certificate, below_the_mean, table))


def test_a_table_that_is_not_greatest_beyond_its_knots_is_refused():
    falling = Correction(knots=("0", "50"), values=("1", "0"))
    with pytest.raises(ClaimFailed, match="greatest"):
        verify(with_mean_bound(analysed("delayed-death")[1], "1e9", falling))


def curve_through(knots, values):
    """The function that docs/moments.md defines."""
    second = np.diff(np.diff(values) / np.diff(knots)) / (knots[2:] - knots[:-2])
    bends = np.maximum(np.append(second[0], second) + np.append(second, second[-1]), 0) / 2

    def g(t):
        t = np.clip(t, knots[0], knots[-1])
        i = np.clip(np.searchsorted(knots, t) - 1, 0, len(bends) - 1)
        return np.interp(t, knots, values) + bends[i] * (t - knots[i]) * (t - knots[i + 1])

    return g


@pytest.mark.parametrize(
    "chain",
    [
        chain_of(R, "max(x + B - A, 0)", B="Lomax(5, 2)", A="Exponential(1)"),
        chain_of(R, "min(max(x + B - 1, 0), 9)", B="Gamma(2, 2)"),
        chain_of(R, ("1 / (x + 2)", "x * U"), "x + U / 50", U="Uniform(0, 1)"),
        chain_of(N, ("0.3", "x + 1"), ("x >= 2", "0.5", "x - 2")),
        chain_of(N, "K + A", K="Binomial(x, 0.6)", A="Bernoulli(1/2)"),
        chain_of(LINE, "-0.7 * x + G", G="Normal(0, 1)"),
        metropolis("-x^2 / 8", "Uniform(-1/10, 1/10)"),
    ],
    ids=["queue", "dam", "short and long steps", "integers", "changing law", "autoregression", "Metropolis"],
)
def test_the_bound_on_the_mean_change_holds_for_any_table(chain):
    rng = np.random.default_rng(3)
    knots = np.append(0, np.cumsum(rng.integers(1, 3, 24) * (1.0 if chain.space.integer else 0.25)))
    knots -= 4 * (chain.space.low is None)
    with proving():
        steps = Steps(kernel_of(chain), tuple(knots.tolist()))
        x = steps.cells.x
        states = np.column_stack([x.lo, x.hi] if chain.space.integer else [x.lo, (x.lo + x.hi) / 2, x.hi])
        moves = [[step(chain, state) for state in row] for row in states]
        for values in (knots**2, knots**3, -(knots**2), rng.normal(size=len(knots))):
            g, bounds = curve_through(knots, values), steps.change(Curve(knots, values))
            for bound, row, outcomes in zip(bounds, states, moves, strict=True):
                for state, (targets, chances) in zip(row, outcomes, strict=True):
                    changes = chances * (g(targets) - g(state))
                    assert changes.sum() <= bound + 1e-4 * np.abs(changes).sum()
