"""The newer laws and functions, in the parts of the one-variable checker and the paper's sampler that are older."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from tamecheck import define
from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.evidence import Mesh
from tamecheck.chain.model.kernel import X, kernel_of
from tamecheck.chain.model.laws import noise
from tamecheck.proof.noise.distribution import far_cut, survival
from tamecheck.proof.outcomes import proving
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.near_step import Grid
from tamecheck.sampler.paper.jump_code import largest_rise
from tamecheck.sampler.paper.table_code import Layout, largest_grid


def chain(to, **laws):
    return define(state={"x": "integers >= 0"}, noise=laws, moves=[{"to": to}])


@pytest.mark.parametrize(
    "to",
    [
        "if(A > B, x + 1, x)",
        "if(A <= B, x, x + 1)",
        "x + (x < 100 and A > B)",
        "x + (x > 100 or A > B)",
        "x + (x < 100 and A > B) * (A > B)",
    ],
)
def test_all_the_noise_may_act_through_one_condition(to):
    """A is the larger with the chance 1/3."""
    kernel, states = kernel_of(chain(to, A="Exponential(2)", B="Exponential(1)")), np.arange(6)
    with proving():
        cells = Cells(kernel, Fraction(0), Fraction(5), Mesh(centre="0", spacing="1/2"), 20)
        rise = Grid(kernel, cells, 400).relative_change(X + 1) * (states + 1)
    assert np.all((rise >= 1 / 3) & (rise < 0.35))


@pytest.mark.parametrize(
    ("name", "n", "p"),
    [
        ("NegativeBinomial", "3", "1/10"),
        ("NegativeBinomial", "2", "1/3"),
        ("NegativeBinomial", "1", "2/5"),
        ("NegativeBinomial", "1/100", "3/10"),
        ("NegativeBinomial", "400", "3/5"),
        ("NegativeBinomial", "5/2", "999/1000"),
        ("Binomial", "400", "1/3"),
        ("Binomial", "1500", "3/5"),
        ("Binomial", "400", "1"),
    ],
)
def test_the_tails_of_counts_on_which_arb_is_slow(name, n, p):
    law = noise(name, Fraction(n), Fraction(p))
    known = (stats.binom if name == "Binomial" else stats.nbinom)(float(Fraction(n)), float(Fraction(p)))
    with proving():
        cut = far_cut(law)
        for t in np.linspace(-1, cut, 40).astype(int).tolist():
            tail = survival(law, t)
            assert float(tail.mid()) == pytest.approx(known.sf(t), rel=1e-9, abs=1e-45)
            assert tail.rad() < 1e-40


def test_a_queue_with_negative_binomial_arrivals_is_decided_by_its_load():
    """The arrivals have the mean 7."""
    verdicts = [
        analyse(chain(f"max(x + A - {served}, 0)", A="NegativeBinomial(3, 0.3)"), sampler=False).verdict
        for served in (6, 7, 10)
    ]
    assert verdicts == ["transient", "null-recurrent", "tame"]


def test_a_choice_of_arguments_does_not_make_the_tables_look_vast():
    kernel = kernel_of(chain("K", K="NegativeBinomial(2, if(x < 2, 0.4, 1))"))
    assert stats.nbinom(2, 0.4).isf(1e-15) < largest_grid(kernel, Layout(0, 50, 4)) < 1000


@pytest.mark.parametrize(("values", "largest"), [([-3, 0, 4], 4), ([-9, *range(-6, 6), 7], 7)])
def test_the_largest_rise_is_that_of_the_listed_values(values, largest):
    kernel = kernel_of(chain("max(x + Z, 0)", Z=f"Categorical(values={values})"))
    assert largest <= largest_rise(kernel, Fraction(0)) < largest + 1e-6


@pytest.mark.parametrize(("a", "b"), [(400, 1000), (1000, 3), (Fraction(1, 2), 300)])
def test_the_tails_of_a_beta_law_with_large_shapes(a, b):
    known = stats.beta(float(a), float(b))
    with proving():
        for t in known.ppf([1e-12, 0.01, 0.4, 0.6, 0.99]).tolist():
            tail = survival(noise("Beta", a, b), t)
            assert float(tail.mid()) == pytest.approx(known.sf(t), rel=1e-9) and tail.rad() < 1e-20


@pytest.mark.parametrize(("chance", "verdict"), [("1/3", "tame"), ("2/3", "transient")])
def test_a_walk_that_is_written_as_one_choice(chance, verdict):
    walk = chain(f"if(U < {chance}, x + 1, max(x - 1, 0))", U="Uniform(0, 1)")
    assert analyse(walk, sampler=False).verdict == verdict
