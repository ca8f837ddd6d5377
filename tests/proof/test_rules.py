"""Each claim's rule against its formula in the manual, and with one hypothesis broken at a time."""

import math
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tamecheck.certificate.dominator import Moderate, Shape
from tamecheck.certificate.evidence import Criterion, LongReturn, Mesh, Regeneration, Smallness, TailMethod
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.model.laws import noise
from tamecheck.proof.arithmetic.exact_intervals import constant
from tamecheck.proof.claims import criteria, long_return, taming
from tamecheck.proof.claims.minorisation import check_regeneration, density_heights
from tamecheck.proof.claims.small_sets import check_accessible, check_way_back, order_and_cycle
from tamecheck.proof.noise.distribution import support
from tamecheck.proof.noise.moments import central_moment
from tamecheck.proof.outcomes import Unproved, proving
from tamecheck.proof.samplers import block, dominator
from tamecheck.proof.steps.far_step import relative_change
from tests.textbook import LINE, N, R, birth_death, chain_of, restarts

RELEASED = Path(__file__).parents[1] / "certificates" / "format-1"
MESH, TAIL = Mesh(centre="0", spacing="1/2"), TailMethod(start="50")
AT_ZERO = Regeneration(kind="state", low="0", high="0", mass="1")
SMALL = Smallness(regeneration=AT_ZERO, radius="50", order="999", mesh=MESH)


@pytest.fixture(autouse=True)
def precision():
    with proving():
        yield


def formula(text):
    return parse(text, ["x"])


def released(name, **changes):
    certificate = Certificate.from_json((RELEASED / f"{name}.json").read_text(encoding="utf-8"))
    return certificate.dominator.model_copy(update=changes)


def passes(check, *args):
    try:
        check(*args)
    except Unproved:
        return False
    return True


def close(ball, truth):
    return float(ball) == pytest.approx(truth, rel=1e-12)


def test_the_routes_follow_their_formulas():
    c, b, d, r, lambda_, z = 0.25, 3, 5, 4, 7, 81
    rates = taming.Rates(F(1, 4), F(3, 4), F(b), F(d))
    assert close(taming.geometric_ratio(rates, 6, z), 0.75**6 + b / c / z)
    n = lambda_ * 3 + 1  # at least ceil(lambda z^(1/4))
    jumps = r * z / (c * lambda_) + 2 * r * 3 / c + d + b * n
    assert close(taming.bounded_jumps_ratio(rates, F(2), lambda_, z), jumps / z)
    assert close(taming.linear_drift_ratio(F(2), lambda_, z), (lambda_ * 9 + 1) * 3 / z)
    lemma = z / 16 * (c * lambda_ / r) ** -2 + (d**0.75 + b * (lambda_ * 9 + 1)) ** (2 / 3)
    assert close(taming.interpolated_ratio(rates, F(1, 2), lambda_, z, F(3, 4)), lemma / z)
    assert rates.steps_to_reach_centre(80) == math.ceil(r / c * 80**0.25)
    assert taming.offset_on_centre(F(1, 10), F(20), F(3)) == 21


def test_the_block_and_its_marks_follow_their_formulas():
    assert close(block.ratio_from(released("half-line"), F(16)), (1 + 1080 * (2.42 * 2 + 1)) / 16)
    claim = released("perpetuity")
    mass, share, window = float(claim.splitting.regeneration.mass), F(claim.splitting.share), claim.splitting.window
    assert close(dominator.mark_chance(claim, claim.splitting), share * (1 - (1 - mass) ** window) - 0.0005)


def test_a_state_on_the_edge_of_the_low_set_is_a_start_and_not_an_end():
    """W = x + 1 and h* = 4. Every row is uniform on ten states, of which 0, 1 and 2 count."""
    shape = Shape(kind="power", centre="0", unit="1", power="1")
    claim = released("epoch", shape=shape, h_star="4", pause="1", truncation="20")
    for when, common in (("x >= 0", 0.3), ("x != 3", 0)):
        kernel = kernel_of(chain_of(N, (when, None, "K"), K="DiscreteUniform(0, 9)"))
        assert common - 1e-5 < dominator.row_overlap(kernel, claim) < common


def test_a_moderate_level_is_judged_at_the_least_z_of_each_pause(monkeypatch):
    """With S(z) = ceil(sqrt(z)), the pause n serves every z above (n - 1)^2."""
    claim = released("metropolis", lambda_="1", delta="1/2", h_star="4", pause="2", beta="1/10")
    moderate = Moderate(level="25", radius="1", cells=2, mesh=MESH)
    for means, holds in (
        ([0.39, 0.39, 0.39, 0.89, 1.59], True),
        ([0, 0, 0, 0.91, 0], False),
        ([0, 0.41, 0, 0, 0], False),
    ):
        monkeypatch.setattr(block, "moderate_means", lambda *_, means=means: np.array([math.inf, *means]))
        assert block.holds_for_moderate(None, claim, moderate) == holds


DENSITY = {"kind": "density", "low": "0", "high": "1", "variable": "z0", "box": {"z0": ("0", "4")}, "mass": "1/5"}
DENSITY |= {"edges": ["3/2", "2", "5/2"], "heights": ["1/5", "1/5"]}


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"edges": ["3/2", "3", "5/2"]},
        {"edges": ["3/2", "7/2", "3/2", "5/2"], "heights": ["1/5", "0", "1/5"], "mass": "3/5"},
        {"edges": ["1/2", "1", "3/2"]},
        {"heights": ["1/2", "-1/10"]},
        {"low": "-1"},
        {"low": "2"},
        {"mass": "0.2001"},
        {"kind": "state", "high": "0", "mass": "1"},
        {"kind": "ball"},
        {"branch": 1},
        {"variable": "z1"},
        {"box": {"z0": ("0", "2")}},
        {"box": {"z0": ("0", "4"), "z1": ("0", "1")}},
    ],
    ids=str,
)
def test_a_regeneration_needs_each_of_its_hypotheses(change):
    kernel = kernel_of(chain_of(R, "x + U", U="Uniform(0, 4)"))
    assert passes(check_regeneration, kernel, Regeneration.model_validate(DENSITY | change)) == (not change)


def test_a_minorant_covers_the_very_end_of_its_range():
    """The float nearest to the end 1/10 is above it, and the weight falls to 0 between the two."""
    kernel = kernel_of(chain_of(R, ("x^2 > 1/100", "1/2", "U"), U="Uniform(0, 1)"))
    arguments = F(1), {"z0": (F(0), F(1))}, [F(1, 4), F(3, 4)]
    assert density_heights(kernel, kernel.branches[0], "z0", F(1, 10), *arguments) == 0
    assert density_heights(kernel, kernel.branches[0], "z0", F(11, 100), *arguments) > 0.49


def test_a_support_holds_its_irrational_ends():
    root = formula("sqrt(2)")
    span = support(noise("Uniform", root, 2 * root))
    assert span.lo**2 < 2 and span.hi**2 > 8


@pytest.mark.parametrize(
    ("law", "reference"), [(noise("Poisson", 3), stats.poisson(3)), (noise("Gamma", 2, 1), stats.gamma(2))]
)
def test_central_moments(law, reference):
    for k in (2, 3, 4):
        truth = reference.expect(lambda z, k=k: (z - reference.mean()) ** k)
        assert float(constant(central_moment(law, k)).lo) == pytest.approx(truth)


@pytest.mark.parametrize("growth", ["2", "-1", "1/100"])
def test_noise_may_not_outgrow_the_state(growth):
    kernel = kernel_of(chain_of(N, "floor(x / 2) + B", B="Bernoulli(1/2)"))
    with pytest.raises(Unproved, match="growth"):
        relative_change(kernel, formula("x + 1"), 1, TailMethod(start="50", growth=growth))


@pytest.mark.parametrize(
    ("up", "role", "function", "holds"),
    [
        ("1/2", "recurrent", "sqrt(x + 1)", True),
        ("1/2", "recurrent", "(x + 1)^2", False),
        ("1/2", "recurrent", "1", False),
        ("1/2", "recurrent", "x - 5", False),
        ("1/2", "rising", "(x + 1)^(3/2)", True),
        ("1/2", "rising", "sqrt(x + 1)", False),
        ("1/2", "slow", "(x + 1)^2", True),
        ("1/2", "slow", "(x + 1)^(5/2)", False),
        ("1/2", "positive", "sqrt(x + 1)", False),
        ("1/3", "positive", "x + 1", True),
        ("1/3", "positive", "sqrt(x + 1)", False),
        ("2/3", "transient", "1 / (x + 1)", True),
        ("2/3", "transient", "2 / (x + 1)", False),
        ("1/3", "transient", "1", False),
        ("1/2", "transient", "1 / (x + 1)", False),
        ("2/3", "transient", "(x > 0) / (x + 1)", False),
        ("2/3", "transient", "(1 - (x == 3) * 0.999) / (x + 1)", False),
    ],
)
def test_a_criterion_needs_each_of_its_hypotheses(up, role, function, holds):
    claim = Criterion(role=role, function=function, sides=[1], tail=TAIL)
    assert passes(criteria.check_criterion, kernel_of(birth_death(up)), claim, formula(function), SMALL) == holds


def test_a_criterion_must_cover_its_sides_and_meet_the_small_set():
    kernel, f = kernel_of(chain_of("integers", ("1/3", "x + 1"), ("1/3", "x - 1"))), formula("sqrt(abs(x) + 1)")
    for sides, start, holds in (([1, -1], "50", True), ([1], "50", False), ([], "50", False), ([1, -1], "51", False)):
        claim = Criterion(role="recurrent", function="", sides=sides, tail=TailMethod(start=start))
        assert passes(criteria.check_criterion, kernel, claim, f, SMALL) == holds
    outgrows = [passes(criteria.check_outgrows, claim, f, claim, g) for g in (f**2, 2 * f)]
    assert outgrows == [True, False]


@pytest.mark.parametrize(
    ("chain", "lacks", "state", "holds"),
    [
        (restarts("1", "x - 1", "Zeta(2)"), "mean", "0", True),
        (restarts("1", "x - 1", "Zeta(2.01)"), "mean", "0", False),
        (restarts("1", "floor(x / 2)", "Zeta(2)"), "mean", "0", False),
        (restarts("1 / (x + 1)^2", "0", "Zeta(3)"), "mean", "0", True),
        (restarts("1 / (x + 1)^2", "0", "Zeta(3)"), "mean", "1", False),
        (restarts("log(x + 2)^2 / (x + 2)^2", "0", "Zeta(3)"), "mean", "0", False),
        (restarts("log(x + 2)^2 / (x + 2)^2", "0", "Zeta(3)"), "above-one", "0", True),
        (restarts("1 / (x + 1)^2", "0", "Zeta(3.01)"), "above-one", "0", False),
        (restarts("1 / 2^x", "0", "Geometric(0.51)"), "above-one", "0", False),
        (chain_of(N, ("x <= 0", None, "J"), ("x > 0", None, "x - 1"), J="Zeta(2)"), "mean", "-1", False),
        (chain_of(N, ("x < 1", None, "J"), ("x >= 1", None, "x - 1"), J="Zeta(2)"), "mean", "1/2", False),
    ],
)
def test_a_long_return_needs_each_of_its_hypotheses(chain, lacks, state, holds):
    claim = LongReturn(lacks=lacks, state=state, branch=0, start="1000")
    assert passes(long_return.check_moments, kernel_of(chain), claim) == holds


@pytest.mark.parametrize(("function", "holds"), [("(x + 1)^(3/2)", True), ("(x + 1)^2", False)])
def test_the_far_jump_must_leave_the_function_a_mean(function, holds):
    claim = Criterion(role="positive", function=function, sides=[1], tail=TAIL)
    jump, kernel = (
        LongReturn(lacks="above-one", state="0", branch=0, start="99"),
        kernel_of(restarts("1", "0", "Zeta(3)")),
    )
    assert passes(long_return.check_finite_near_centre, kernel, claim, formula(function), jump) == holds


def test_far_states_must_be_reached_and_left():
    capped, rising = birth_death("(x != 9) / 2"), chain_of(N, ("x < 999", "1/2", "max(x - 1, 0)"), "x + 1")
    goals = [[(F(9), F(9))], [(F(10), None)], [(None, F(-1))]]
    assert [passes(check_accessible, kernel_of(capped), SMALL, goal) for goal in goals] == [True, False, False]
    assert [passes(check_way_back, kernel_of(chain), F(50)) for chain in (capped, rising)] == [True, False]


def test_a_density_that_lands_beside_home_makes_no_cycle():
    """The chain alternates between [0, 1/2] and [2, 5/2]."""
    chain = chain_of(LINE, ("x < 1", None, "2 + U"), ("x >= 1", None, "U"), U="Uniform(0, 1/2)")
    claim = DENSITY | {"high": "1/2", "edges": ["2.1", "2.4"], "heights": ["1"], "mass": "0.3"}
    assert order_and_cycle(kernel_of(chain), Regeneration.model_validate(claim), F(4), MESH)[1] == 2
