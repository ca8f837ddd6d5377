"""The generator, and every law's sampler, table and quantiles, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from tamecheck.chain.model.laws import LAWS
from tamecheck.sampler.runtime.common import compiling, laws, quantiles
from tamecheck.sampler.runtime.common import generator as bits
from tamecheck.sampler.runtime.splitting import noise_tables
from tests.sampler.handmade import FALSE_ALARM, fit, fit_cdf, generator

KNOWN = [
    ("Bernoulli", (0.3,), stats.bernoulli(0.3)),
    *(("Binomial", (n, p), stats.binom(int(n), p)) for n, p in [(9.0, 0.2), (30.0, 0.9), (130.0, 0.45), (1e6, 0.7)]),
    *(("Poisson", (mean,), stats.poisson(mean)) for mean in (0.3, 11.0, 25.0, 300.0, 1e6)),
    *(("Geometric", (p,), stats.geom(p)) for p in (0.5, 0.003)),
    *(("Zeta", (s,), stats.zipf(s)) for s in (2.5, 5.0)),
    ("DiscreteUniform", (-3.0, 7.0), stats.randint(-3, 8)),
    ("Uniform", (-1.0, 3.0), stats.uniform(-1, 4)),
    ("Exponential", (2.0,), stats.expon(scale=0.5)),
    *(("Gamma", (shape, 2.0), stats.gamma(shape, scale=0.5)) for shape in (0.1, 1.0, 40.0)),
    ("Normal", (1.0, 2.0), stats.norm(1, 2)),
    ("Laplace", (1.0, 2.0), stats.laplace(1, 2)),
    ("LogNormal", (1.0, 0.5), stats.lognorm(0.5, scale=np.e)),
    *(("Weibull", (shape, 3.0), stats.weibull_min(shape, scale=3)) for shape in (0.5, 1.7)),
    *(("Beta", (a, b), stats.beta(a, b)) for a, b in [(0.2, 0.5), (5.0, 2.0)]),
    *(("StudentT", (df,), stats.t(df)) for df in (1.0, 6.0)),
    ("Pareto", (1.5, 2.0), stats.pareto(1.5, scale=2)),
    ("Lomax", (5.0, 2.0), stats.lomax(5, scale=2)),
    *(("NegativeBinomial", (n, p), stats.nbinom(n, p)) for n, p in [(0.3, 0.1), (4.0, 0.6), (300.0, 0.5)]),
    ("Categorical", ((0.5, 0.125, 0.0, 0.375),), stats.rv_discrete(values=(range(4), (0.5, 0.125, 0.0, 0.375)))()),
    ("Cauchy", (1.0, 2.0), stats.cauchy(1, 2)),
    *(("Triangular", (1.0, 4.0, peak), stats.triang(peak, 1, 3)) for peak in (0.0, 0.3, 1.0)),
    *(
        ("TruncatedNormal", (1 + 2.0 * a, 1 + 2.0 * b, 1.0, 2.0), stats.truncnorm(a, b, 1, 2))
        for a, b in [(-0.5, 1), (-1, 3), (0.5, 1.5), (0.2, 3), (-12, -9), (9, 9.1)]
    ),
    *(("NormalAbove", (1 + 2.0 * a, 1.0, 2.0), stats.truncnorm(a, np.inf, 1, 2)) for a in (-1, 0, 6)),
    ("UniformBall", (2.0, 3.0), stats.beta(2, 2, loc=-2, scale=4)),
]
TAILS = np.geomspace(1e-4, 0.02, 12)
LEVELS = np.concatenate([TAILS, np.linspace(0.03, 0.97, 48), 1 - TAILS[::-1]])


def with_function(module, prefix):
    rows = [(getattr(module, f"{prefix}_{name.lower()}", None), args, law) for name, args, law in KNOWN]
    return [pytest.param(*row, id=f"{row[0].__name__}{row[1]}") for row in rows if row[0]]


_LOOPS = {}


def many(sampler, args, count=400_000):
    ready = compiling.compilable(sampler)

    def loop(rng, args, out):
        for index in range(len(out)):
            out[index] = ready(rng, *args)

    out = np.empty(count)
    _LOOPS.setdefault(sampler, numba.njit(loop, error_model="numpy", _nrt=False))(generator(1), args, out)
    return out


def test_the_generator_is_numpys_sfc64():
    rng = generator(7)
    with np.errstate(over="ignore"):
        assert [bits.random_bits(rng) for _ in range(100)] == np.random.SFC64(7).random_raw(100).tolist()


def test_neighbouring_draws_and_seeds_have_unrelated_streams():
    def first_uniform(key, index):
        rng = np.empty(4, np.uint64)
        bits.start_stream(rng, np.uint64(key), np.uint64(0), np.uint64(index))
        return bits.uniform(rng)

    with np.errstate(over="ignore"):
        table = np.array([[first_uniform(key, index) for index in range(2000)] for key in range(2)])
    assert len(np.unique(table)) == table.size
    for first, second in ((table[0], table[1]), (table[0, ::2], table[0, 1::2])):
        assert (
            fit(np.bincount((4 * first).astype(int) * 4 + (4 * second).astype(int)), np.full(16, 1 / 16)) > FALSE_ALARM
        )


def test_every_law_is_tested():
    assert {name for name, *_ in KNOWN} == {*LAWS, "Categorical", "UniformBall"}
    assert len(with_function(laws, "draw")) == len(KNOWN)


@pytest.mark.parametrize(("sampler", "args", "law"), with_function(laws, "draw"))
def test_a_sampler_has_its_law(sampler, args, law):
    edges = np.geomspace(1, 512, 10).round() if law.dist.name == "zipf" else np.unique(law.ppf(LEVELS))
    assert fit_cdf(many(sampler, args), edges[law.sf(edges) > 1e-9], law.cdf) > FALSE_ALARM


@pytest.mark.parametrize(
    ("sampler", "args", "law", "edges"),
    [
        (laws.draw_exponential, (1.0,), stats.expon(), np.arange(0.01, 12, 0.01)),
        (laws.draw_normal, (0.0, 1.0), stats.norm(), np.arange(-4.6, 4.6, 0.01)),
    ],
)
def test_the_ziggurats_are_right_in_their_wedges_and_tails(sampler, args, law, edges):
    values = many(sampler, args, 8_000_000)
    assert fit_cdf(values, edges, law.cdf) > FALSE_ALARM
    assert fit_cdf(values, edges[[0, 50, 90, -400, -90, -50, -1]], law.cdf) > FALSE_ALARM


def test_the_far_tail_of_zeta():
    law, edges = stats.zipf(2.5), np.array([70.0, 71, 75, 90, 130, 400, 3000])
    values = many(laws.draw_zeta_from, (70.0, 2.5))
    assert fit_cdf(values, edges, lambda k: 1 - law.sf(k) / law.sf(69)) > FALSE_ALARM


@pytest.mark.parametrize(
    ("sampler", "args", "value"),
    [
        (laws.draw_binomial, (0.0, 0.5), 0),
        (laws.draw_binomial, (500.0, 0.0), 0),
        (laws.draw_binomial, (500.0, 1.0), 500),
        (laws.draw_poisson, (0.0,), 0),
        (laws.draw_negativebinomial, (0.0, 0.5), 0),
        (laws.draw_negativebinomial, (3.0, 1.0), 0),
        (laws.draw_geometric, (1.0,), 1),
        (laws.draw_discreteuniform, (4.0, 4.0), 4),
    ],
)
def test_degenerate_arguments(sampler, args, value):
    with np.errstate(all="ignore"):
        assert set(many(sampler, args, 50)) == {sampler(generator(1), *args)} == {value}


@pytest.mark.parametrize(("table", "args", "law"), with_function(noise_tables, "table"))
def test_a_table_has_its_masses_and_tail_with_relative_accuracy(table, args, law):
    cut = table in (noise_tables.table_zeta, noise_tables.table_geometric)
    values, masses, above = table(*[64.0] * cut, *args)
    assert masses == pytest.approx(law.pmf(values), rel=1e-6, abs=1e-300)
    true_above = law.pmf(np.arange(65, 200_000)).sum() if cut else 0.0
    assert above == pytest.approx(true_above, rel=1e-4, abs=1e-39) and masses.sum() + above == pytest.approx(
        1, abs=1e-14
    )
    assert law.cdf(values[0] - 1) < 1e-39 and (cut or law.sf(values[-1]) < 1e-39)


@pytest.mark.parametrize(
    ("table", "args", "value"),
    [
        (noise_tables.table_binomial, (5.0, 1.0), 5),
        (noise_tables.table_binomial, (5.0, 0.0), 0),
        (noise_tables.table_binomial, (0.0, 0.5), 0),
        (noise_tables.table_poisson, (0.0,), 0),
        (noise_tables.table_geometric, (64.0, 1.0), 1),
    ],
)
def test_a_degenerate_table_has_all_its_mass_at_one_value(table, args, value):
    with np.errstate(all="ignore"):
        values, masses, above = table(*args)
    assert (values[masses != 0].tolist(), masses.sum(), above) == ([value], 1, 0)


@pytest.mark.parametrize(("quantile", "args", "law"), with_function(quantiles, "quantile"))
def test_quantiles_in_both_tails(quantile, args, law):
    for chance in (0.49, 0.0123, 1e-9):
        accuracy = 1e-8 if quantile is quantiles.quantile_normalabove else 1e-9  # SciPy's
        assert quantile(chance, 1 - chance, *args) == pytest.approx(law.isf(chance), rel=accuracy)
        assert quantile(1 - chance, chance, *args) == pytest.approx(law.ppf(chance), rel=1e-6)
    if hasattr(law.dist, "pdf"):
        far = law.isf(1e-200)
        if quantile is quantiles.quantile_normalabove:  # SciPy's truncated law gives out long before
            far = stats.norm.isf(1e-200 * stats.norm.sf(*args), *args[1:])
        assert quantile(1e-200, 1.0, *args) == pytest.approx(far, rel=1e-9)
