"""The table of laws against SciPy."""

from fractions import Fraction

import numpy as np
import pytest

from tamecheck.chain.formula.expression import num
from tamecheck.chain.model.laws import LAWS, noise
from tamecheck.proof.arithmetic.exact_intervals import constant_ball
from tamecheck.proof.noise import moments
from tamecheck.proof.noise.distribution import far_cut, partition, survival
from tamecheck.proof.outcomes import Unproved, proving
from tests.reference import SCIPY, value

ARGUMENTS = {
    "Bernoulli": "0.3",
    "Binomial": "7 0.3",
    "Poisson": "2.5",
    "Geometric": "0.3",
    "Zeta": "9",
    "DiscreteUniform": "-2 5",
    "Uniform": "-1 2.5",
    "Exponential": "1.5",
    "Gamma": "2.5 1.5",
    "Normal": "0.5 2",
    "Laplace": "0.5 2",
    "LogNormal": "0.1 0.5",
    "Weibull": "1.5 2",
    "Beta": "1.5 2.5",
    "StudentT": "9",
    "Pareto": "9 2",
    "Lomax": "9 2",
    "NegativeBinomial": "2.5 0.4",
    "Triangular": "-1 4 0.3",
    "TruncatedNormal": "-1 2 1.5 2",
    "NormalAbove": "-1 0.5 2",
}
EXTREMES = [
    ("Categorical", "0.5 0.125 0.375"),
    ("Categorical", " ".join(f"{k}/210" for k in range(1, 21))),
    ("NegativeBinomial", "0.2 0.3"),
    ("Triangular", "1 4 0"),
    ("Triangular", "1 4 1"),
    ("TruncatedNormal", "-10 -9 0 1"),
    ("TruncatedNormal", "9 12 0 1"),
    ("TruncatedNormal", "-2 2 0 1"),
]


def test_every_law_is_tested():
    assert {*ARGUMENTS, "Cauchy"} == set(LAWS)


def test_cauchy():
    law, reference = noise("Cauchy", 0, 2), SCIPY["Cauchy"](0, 2)
    with proving():
        for t in (-1e9, -3.0, 0.0, 5.0, 1e9):
            assert float(survival(law, t)) == pytest.approx(reference.sf(t), rel=1e-9)
            assert value(law.log_density(num(Fraction(t)))) == pytest.approx(reference.logpdf(t))
        assert float(moments.absolute_moment(law, Fraction(1, 2))) == pytest.approx(2**0.5 / np.cos(np.pi / 4))
        assert not moments.has_moment(law, 1)


@pytest.fixture(params=[*ARGUMENTS.items(), *EXTREMES], ids=lambda law: " ".join(law)[:30])
def laws(request):
    name, args = request.param[0], [Fraction(arg) for arg in request.param[1].split()]
    with proving():
        yield noise(name, *args), SCIPY[name](*map(float, args))


def mean(reference, discrete, f):
    if discrete:
        values = np.arange(reference.support()[0], min(reference.support()[1], 1500) + 1)
        return (f(values) * reference.pmf(values))[reference.pmf(values) > 0].sum()
    if reference.dist.name == "truncnorm":  # its own `expect` is slow
        low, high = reference.support()
        points = np.linspace(low, min(high, low + 40), 400_001)
        return np.trapezoid(f(points) * reference.pdf(points), points)
    return reference.expect(
        f,
        lb=reference.ppf(1e-40),
        ub=reference.isf(1e-40),
        points=reference.ppf([1e-12, 1e-6, 0.01, 0.5, 0.99, 1 - 1e-6, 1 - 1e-12]),
        limit=200,
    )


def test_moments(laws):
    law, reference = laws
    for k in (1, 2, 3, 4):
        assert float(constant_ball(law.moment(k))) == pytest.approx(
            mean(reference, law.law.discrete, lambda z, k=k: z**k), rel=1e-6, abs=1e-6
        )
    enclosure = moments.absolute_moment(law, Fraction(5, 2))
    truth = mean(reference, law.law.discrete, lambda z: abs(z) ** 2.5)
    assert float(enclosure.lower()) * (1 - 1e-6) <= truth <= float(enclosure.upper()) * (1 + 1e-6)


def test_density_and_tail(laws):
    law, reference = laws
    for t in reference.ppf([0.05, 0.4, 0.8, 0.999]):
        density = reference.logpmf(t) if law.law.discrete else reference.logpdf(t)
        assert value(law.log_density(num(Fraction(t)))) == pytest.approx(density, abs=1e-9)
        assert float(survival(law, float(t))) == pytest.approx(reference.sf(t), abs=1e-9)


def test_cells_cover_the_law(laws):
    law, reference = laws
    cells = partition(law, 60)
    assert cells.mass.lo.sum() == pytest.approx(1, abs=1e-12)
    assert cells.values.hi.max() == far_cut(law) or -cells.values.lo.min() == far_cut(law)
    near = cells.values.hi < 1e3
    masses = reference.cdf(cells.values.hi[near]) - reference.cdf(cells.values.lo[near] - law.law.discrete)
    assert cells.mass.hi[near] == pytest.approx(masses, abs=1e-9)


@pytest.mark.parametrize(("k", "t"), [(0, 0), (2, 0), (1, 0.1)])
def test_far_moments_are_bounds(laws, k, t):
    law, reference = laws
    cut = float(reference.isf(0.02))
    if t and not moments.exponential_limit(law):
        with pytest.raises(Unproved):
            moments.beyond_cut(law, Fraction(k), Fraction(t), cut)
        return
    truth = mean(reference, law.law.discrete, lambda z: (abs(z) > cut) * abs(z) ** k * np.exp(t * abs(z)))
    assert truth <= float(moments.beyond_cut(law, Fraction(k), Fraction(t), cut)) * (1 + 1e-6)


@pytest.mark.parametrize("law", [noise("Zeta", 3), noise("Lomax", 2, 1), noise("Pareto", 2, 1), noise("StudentT", 2)])
def test_a_divergent_moment_is_refused(law):
    assert moments.absolute_moment(law, Fraction(199, 100)).is_finite()
    with pytest.raises(Unproved):
        moments.absolute_moment(law, Fraction(2))


@pytest.mark.parametrize("law", [noise("Poisson", 10**5), noise("Binomial", 10**4, Fraction(1, 3))])
def test_the_tail_of_a_large_count(law):
    reference = SCIPY[law.law.name](*(float(arg.value) for arg in law.args))
    with proving():
        for t in (0, *reference.isf([0.999, 0.5, 1e-12])):
            assert float(survival(law, float(t))) == pytest.approx(reference.sf(t), rel=1e-8)
