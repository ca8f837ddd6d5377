"""Bounds on one step and on many, against the chain's matrix or a closed form. Each must be on its side, and close."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from scipy import integrate, stats

from tamecheck.certificate.evidence import Mesh, Regeneration, TailMethod
from tamecheck.chain.formula.expression import ONE, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import X, kernel_of
from tamecheck.chain.model.laws import noise
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import ball, upper
from tamecheck.proof.claims.drift import DriftBounds, exceeds
from tamecheck.proof.claims.minorisation import density_heights, reset_weight
from tamecheck.proof.claims.small_sets import order_and_cycle
from tamecheck.proof.noise.distribution import probability
from tamecheck.proof.noise.joint_cells import joint
from tamecheck.proof.outcomes import Unproved, proving
from tamecheck.proof.steps import rows
from tamecheck.proof.steps.backward_recursion import Recursion
from tamecheck.proof.steps.far_step import relative_change
from tamecheck.proof.steps.mesh import Cells
from tamecheck.proof.steps.multiplier import log_growth
from tamecheck.proof.steps.near_step import Grid
from tamecheck.proof.steps.reachability import Graph
from tamecheck.proof.steps.walk_jumps import jump_moments, mean_over_cells
from tests.reference import function, matrix, step
from tests.textbook import LINE, N, R, chain_of, metropolis

UNIT_MESH = Mesh(centre="0", spacing="1/2")
ON_INTEGERS = {
    "birth and death": chain_of(N, ("x < 7", "1/2", "x + 1"), ("x >= 7", "1/5", "x + 2"), ("x > 0", "2/5", "x - 1")),
    "queue": chain_of(N, "max(x + A - 2, 0)", A="Poisson(3/2)"),
    "heavy batches": chain_of(N, ("1/2", "max(x + J - 3, 0)"), J="Zeta(6)"),
    "noisy choice": chain_of(N, ("K > 2 and x > 0", None, "x - 1"), ("K == 1", "1/2", "x + 1"), K="Geometric(1/4)"),
    "thinning": chain_of(N, "K + B", K="Binomial(x, 1/2)", B="Bernoulli(1/3)"),
    "branching": chain_of(N, "K", K="Poisson(x / 2 + 1)"),
}
chains = pytest.mark.parametrize("chain", ON_INTEGERS.values(), ids=ON_INTEGERS)


@pytest.fixture(autouse=True)
def precision():
    with proving():
        yield


def formula(text):
    return parse(text, ["x"])


def true_change(chain, text, x):
    (targets, chances), f = step(chain, x), function(text, chain)
    return chances @ (f(targets) / f(x) - 1)


@chains
def test_the_change_near_the_centre(chain):
    kernel = kernel_of(chain)
    bound = Grid(kernel, Cells(kernel, F(0), F(12), UNIT_MESH, 50), 400).relative_change(formula("(x + 1)^2"))
    truth = np.array([true_change(chain, "(x + 1)^2", x) for x in range(13)])
    assert (truth - 1e-12 <= bound).all() and (bound <= truth + 0.05).all()


@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "moments") for name in ON_INTEGERS), ("queue", "cells"), ("heavy batches", "cells")],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_change_far_out(name, method, sign):
    chain, tail = ON_INTEGERS[name], TailMethod(start="100", method=method)
    series = relative_change(kernel_of(chain), formula("(x + 1)^(3/2)"), 1, tail, sign, None if sign > 0 else ONE)
    for x in (100, 150, 400):
        bound = sum(float(upper(ball(c))) * x ** float(m.power) for (m, _), c in series.terms.items())
        truth = sign * true_change(chain, "(x + 1)^(3/2)", x)
        assert truth - 1e-12 <= bound <= truth + 0.3 * abs(truth)


@chains
def test_rows_and_their_overlap(chain):
    truth, bound = matrix(chain, np.arange(60))[:30, :30], rows.one_step(kernel_of(chain), 0, 29)
    assert (bound <= truth + 1e-15).all() and (bound >= truth - 1e-7).all() and (bound.sum(axis=1) < 1).all()
    common = np.linalg.matrix_power(truth, 11)[:4].min(axis=0)[:6].sum()
    assert common - 1e-6 <= rows.overlap(bound, 11, slice(0, 4), slice(0, 6)) < common


@chains
@pytest.mark.parametrize("count", [8, 60])
def test_the_recursion_and_the_graph(chain, count):
    kernel, truth = kernel_of(chain), matrix(chain, np.arange(90))
    recursion = Recursion(kernel, F(0), F(25), UNIT_MESH, count, (F(1), F(2)))
    cell = np.searchsorted(recursion.cells.x.hi, np.arange(26))
    for f in np.random.default_rng(0).normal(size=(3, len(recursion.cells))):
        bound, mean = recursion.step(f)[cell], truth[:26, :26] @ f[cell]
        assert (bound <= mean).all() and (count < 26 or (bound >= mean - 0.01).all())
    home = np.linalg.matrix_power(truth, 6)[:26, 1:3].sum(axis=1)
    assert (recursion.chance_of_home(6)[cell] <= home).all()
    if count > 26:
        edges = Graph(kernel, F(4), UNIT_MESH, ()).edges
        for source, first, last, rise in zip(*edges.select(edges.last < 26), strict=True):
            targets = np.arange(first - 1, last)
            far_enough = (targets - (source - 1)) * np.sign(rise) >= abs(rise)
            assert truth[source - 1, targets[far_enough]].sum() > 0


@pytest.mark.parametrize(("size", "jump"), [(5, 3), (7, 4), (3000, 2)])
def test_the_order_of_smallness(size, jump):
    """The chain falls by 1 to 0, and from there goes to `jump` or one above: cycles of jump + 1 and jump + 2 steps."""
    moves = ("x > 0", None, "x - 1"), ("x == 0", "1/2", str(jump)), ("x == 0", "1/2", str(jump + 1))
    home = Regeneration(kind="state", low="0", high="0", mass="1")
    order, divisor = order_and_cycle(kernel_of(chain_of(f"integers in [0, {size}]", *moves)), home, F(size), UNIT_MESH)
    least = size + jump * (jump + 1)  # Frobenius's number, plus 1
    assert divisor == 1
    assert order == least if size < 100 else least <= order <= 3 * least


def test_cells_cover_the_states_and_decide_their_thresholds():
    kernel = kernel_of(chain_of(LINE, ("abs(x) < 1/3 or x == 2", None, "G"), G="Normal(0, 1)"))
    cells = Cells(kernel, F(-3), F(3), UNIT_MESH, 20)
    for (a, b), low, high, weight in zip(
        cells.bounds, cells.x.lo, cells.x.hi, cells.evaluate(kernel.branches[0].weight).lo, strict=True
    ):
        assert float(low) <= a <= b <= float(high) and weight == (abs(a + b) < F(2, 3) or a == b == 2)
    for point in (-3.5, -3.0, -1 / 3, 0.0, 0.7, 2.0, 3.0, 3.5):
        first, last = map(int, cells.touched(Intervals.of(point)))
        holding = [i for i, (a, b) in enumerate(cells.bounds) if a < point < b or a == point == b]
        assert all(first <= i <= last for i in holding) and last - first <= 2
        assert (first < 0, last == len(cells)) == (point < -3, point > 3)


def test_the_constants_of_a_drift_are_the_least_that_hold():
    chain = chain_of(N, ("1/4", "x + 1"), ("1/2", "max(x - 1, 0)"))
    kernel, scale, states = kernel_of(chain), formula("(x + 1)^2"), np.arange(200)
    bounds, c, alpha = DriftBounds(kernel, scale, TailMethod(start="100"), UNIT_MESH), F(2, 5), F(1, 2)
    excess = np.array([true_change(chain, "(x + 1)^2", x) * (x + 1) ** 2 + 0.4 * (x + 1) for x in states])
    b, d = F(excess.max()), F(int(states[excess > 0].max() + 1) ** 2)
    bounds.check(c, alpha, b * F(1001, 1000), d)
    for wrong in ((c, alpha, b * F(999, 1000), d), (c, alpha, 2 * b, d - 1), (F(501, 1000), alpha, F(10**9), F(10**9))):
        with pytest.raises(Unproved):
            bounds.check(*wrong)
    assert exceeds(kernel, scale, F(90), F(10)) and not exceeds(kernel, scale, F(121), F(10))
    capped = DriftBounds(kernel, formula("x + 1 + 9 * min(x, 3)"), TailMethod(start="100"), UNIT_MESH)
    assert 10 <= capped.largest_rise(F(11, 2)) < 10.01 and 1 <= capped.largest_rise(F(25)) < 1.01


@pytest.mark.parametrize(
    ("chain", "density"),
    [
        (chain_of(LINE, ("1/2", "x / 2 - 3 * G"), G="Normal(0, 1)"), lambda x, y: stats.norm(x / 2, 3).pdf(y) / 2),
        (chain_of(R, "x + 2 * U", U="Uniform(0, 1)"), lambda x, y: stats.uniform(x, 2).pdf(y)),
        (metropolis("-x^2", "Uniform(-2, 2)"), lambda x, y: np.exp(np.minimum(x**2 - y**2, 0)) * (abs(x - y) <= 2) / 4),
    ],
)
def test_a_density_is_bounded_below(chain, density):
    kernel, edges = kernel_of(chain), [F(k, 8) for k in range(-24, 25)]
    box = {} if chain.metropolis else {"z0": (F(-2), F(2))}
    heights = density_heights(kernel, kernel.branches[0], "z0", F(0), F(1, 2), box, edges)
    points = np.array(edges, float)
    truth = np.min([density(x, y) for x in np.linspace(0, 0.5, 9) for y in (points[1:], points[:-1])], axis=0)
    assert (heights <= truth).all() and heights.sum() > 0.7 * truth.sum()


def test_a_reset_must_forget_the_state():
    kernel = kernel_of(chain_of(R, ("1 / (x + 2)", "max(x - E, 0)"), E="Exponential(1)"))
    assert reset_weight(kernel, kernel.branches[0], F(0), F(1), {"z0": (F(1), None)}) == F(1, 3)
    with pytest.raises(Unproved):
        reset_weight(kernel, kernel.branches[0], F(0), F(1), {"z0": (F(99, 100), None)})


def test_chances_and_means_of_the_noise():
    assert float(probability(noise("Poisson", 2), F(1), F(5, 2))) == pytest.approx(stats.poisson(2).pmf([1, 2]).sum())
    kernel = kernel_of(chain_of(R, "max(x + B - 2 * A - 1, 0)", B="Exponential(1)", A="Uniform(0, 1)"))
    mean, square = jump_moments(kernel, formula("(x + 1)^2"), None)
    assert (mean.hi, square.hi) == (-1, F(7, 3))
    heavy = (("z0", noise("Lomax", F(9, 8), 1)),)
    assert 8 <= mean_over_cells(heavy, var("z0")).hi < 10
    laws = {"B": "Exponential(1)", "A": "Uniform(0, 4)"}
    summed = kernel_of(chain_of(LINE, "x * (B - A)", **laws))
    cells = joint(summed.branches[0], tuple(summed.noise.items()), 400)
    values = cells.values[var("z")]
    targets = CellValues({X: Intervals.of(3), **cells.values})(cells.branch.target)
    assert (targets.lo <= 3 * values.lo).all() and (3 * values.hi <= targets.hi).all()
    assert cells.mass.lo.sum() < 1 < cells.mass.hi.sum()
    assert -1.2 < cells.mass.hi @ values.lo < -1 < cells.mass.hi @ values.hi < -0.8


@pytest.mark.parametrize(
    ("moves", "law", "truth"),
    [
        (["A * x + 1"], "Uniform(0, 4)", math.log(4) - 1),
        (["x * exp(A) / 2"], "Normal(1, 1)", 1 - math.log(2)),
        ([("1/4", "3 * x"), ("1/2", "sqrt(A * x^2 + 1)")], "Exponential(1)", math.log(3) / 4 - np.euler_gamma / 4),
        (["(1 + A) * x"], "Uniform(0, 1)", integrate.quad(math.log1p, 0, 1)[0]),
    ],
)
def test_the_mean_log_growth_is_bounded_below(moves, law, truth):
    assert truth - 0.01 < log_growth(kernel_of(chain_of(R, *moves, A=law))) <= truth


@pytest.mark.parametrize("to", ["A * sqrt(x) + 1", "abs(A * x - 1)", "min(A * x, 9)", "A * x / (x + 1)"])
def test_a_move_that_may_not_multiply_has_no_growth(to):
    with pytest.raises(Unproved):
        log_growth(kernel_of(chain_of(R, to, A="Uniform(2, 4)")))


def test_the_change_under_a_continuous_law_that_moves():
    chain = chain_of(R, "G", G="Gamma(2 + x / 2, 1)")
    kernel = kernel_of(chain)
    cells = Cells(kernel, F(0), F(2), Mesh(centre="0", spacing="1/100"), 200)
    bound, x = Grid(kernel, cells, 400).relative_change(formula("x + 1")), cells.x.lo
    truth = (3 + x / 2) / (x + 1) - 1
    assert (truth <= bound).all() and (bound < truth + 0.5).all()


def test_a_move_that_applies_beyond_the_cells_changes_nothing():
    kernel = kernel_of(chain_of(N, ("x > 99", "1 / (x + 2)", "floor(x / 2)"), ("x < -1", "1/2", "0")))
    assert Recursion(kernel, F(0), F(9), UNIT_MESH, 20, (F(0), F(0))).chance_of_home(3) == pytest.approx(np.eye(10)[0])


def test_the_excess_holds_at_the_worse_end_of_a_wide_cell():
    kernel = kernel_of(chain_of(R, "x / 2"))
    bounds = DriftBounds(kernel, formula("x + 1"), TailMethod(start="100"), Mesh(centre="0", spacing="5"))
    assert (bounds.excess(F(1), F(1, 2)) >= bounds.change + (bounds.grid.cells.x.lo + 1) ** -0.5).all()
