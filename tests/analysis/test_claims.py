"""The other claims of a certificate, against matrix powers and closed forms."""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.reading.case import with_method
from tamecheck.proof.outcomes import proving
from tamecheck.proof.samplers import dominator
from tests.reference import analysed, assert_drift_holds, function, matrix, stationary
from tests.textbook import birth_death, chain_of

ON_INTEGERS = ["epoch", "delayed-death", "simple-walk", "success-runs", "lamperti"]
STATES = np.arange(400)


def number(text):
    return float(F(text))


def power_of(rows, steps):
    """By squaring, with the rounding in the rows' sums taken out."""
    result = np.eye(len(rows))
    for bit in bin(steps)[2:]:
        result = result @ result @ rows if bit == "1" else result @ result
        result /= result.sum(axis=1, keepdims=True)
    return result


@pytest.mark.parametrize("name", ON_INTEGERS)
def test_the_block_inequality_and_epsilon(name):
    chain, certificate = analysed(name)
    claim, rows = certificate.dominator, matrix(chain, STATES[:200])
    scale, h_star = function(claim.scale, chain)(STATES[:200]), claim.value("h_star")
    for z in (h_star * 30, h_star * 2, h_star):
        block = power_of(rows, math.ceil(claim.value("lambda_") * z ** claim.value("delta")))[scale <= z]
        assert (block @ scale).max() <= claim.value("beta") * z
    assert block.min(axis=0)[scale <= h_star].sum() >= claim.value("epsilon")


@pytest.mark.parametrize("name", ["epoch", "simple-walk", "success-runs"])
def test_definition_14_and_the_order_of_smallness(name):
    chain, certificate = analysed(name)
    taming, rows = certificate.taming, matrix(chain, STATES)
    scale = function(taming.scale, chain)(STATES)
    outside = np.flatnonzero(scale > number(taming.d_prime))
    for x in outside[[0, 20]]:
        steps = math.ceil(number(taming.lambda_) * scale[x] ** number(taming.delta))
        assert power_of(rows, steps)[x] @ scale <= number(taming.beta) * scale[x]
    assert (rows @ scale - number(taming.beta) * scale)[: outside[0]].max() <= number(taming.b_prime)
    reached = np.linalg.matrix_power(rows > 0, int(certificate.published.m))
    assert reached[scale <= number(certificate.published.h_star)].all(axis=0).any()


@pytest.mark.parametrize("name", ON_INTEGERS)
def test_hitting_times_and_moments(name):
    chain, certificate = analysed(name)
    rows, buys = matrix(chain, STATES), certificate.consequences
    outside = function(certificate.drift.V, chain)(STATES) > number(certificate.drift.d)
    times = np.linalg.solve(np.eye(outside.sum()) - rows[outside][:, outside], np.ones(outside.sum()))
    assert (times <= function(buys.hitting_time, chain)(STATES[outside])).all()
    law = stationary(rows)
    assert buys.moments and all(law @ STATES ** number(m.order) <= number(m.bound) for m in buys.moments)


def test_the_occupancy_and_minorant_of_an_autoregression():
    claim = analysed("autoregression")[1].dominator
    splitting, regeneration = claim.splitting, claim.splitting.regeneration
    low, high = number(regeneration.low), number(regeneration.high)
    top = number(claim.shape.unit) * (claim.value("h_star") ** (1 / number(claim.shape.power)) - 1)
    for steps in range(int(claim.pause) - splitting.window, int(claim.pause)):
        law = stats.norm(top * 0.8**steps, math.sqrt((1 - 0.64**steps) / 0.36))
        assert law.cdf(high) - law.cdf(low) >= number(splitting.occupancy)
    edges, heights = (np.array([number(v) for v in part]) for part in (regeneration.edges, regeneration.heights))
    least = np.minimum(*(stats.norm(0.8 * x).pdf(edges) for x in (low, high)))
    assert (heights <= np.minimum(least[1:], least[:-1])).all()
    assert number(regeneration.mass) == pytest.approx(heights @ np.diff(edges), rel=1e-12)
    assert number(regeneration.mass) > 0.7 * 2 * stats.norm.cdf(-0.4 * (high - low))


def test_the_cell_recursion_is_a_close_lower_bound():
    chain, certificate = analysed("autoregression")
    splitting = certificate.dominator.splitting
    with proving():
        recursion = dominator.recursion_for(kernel_of(chain), F(0), splitting)
        bound, starts = recursion.chance_of_home(5), recursion.cells.x.hi
    law = stats.norm(starts * 0.8**5, math.sqrt((1 - 0.64**5) / 0.36))
    truth = law.cdf(number(splitting.regeneration.high)) - law.cdf(number(splitting.regeneration.low))
    assert (bound <= truth).all() and bound.max() > 0.85 * truth.max()


def test_the_lifted_walk_bounds_a_block():
    """An M/G/1 wait from the top of {W <= h*} has a mean of W below beta h*: by simulation, so evidence only."""
    chain, certificate = analysed("half-line")
    claim, rng = certificate.dominator, np.random.default_rng(5)
    top = number(claim.shape.unit) * (claim.value("h_star") ** (1 / number(claim.shape.power)) - 1)
    assert claim.walk and top <= number(claim.walk.lift) * int(claim.pause) and number(claim.walk.lift) < 0.5
    x = np.full(20_000, top)
    for _ in range(int(claim.pause)):
        x = np.maximum(x + 2 * rng.pareto(5, len(x)) - rng.exponential(1, len(x)), 0)
    assert function(claim.scale, chain)(x).mean() < claim.value("beta") * claim.value("h_star")


def test_the_recursion_for_moderate_z_lowers_h_star_and_still_holds():
    # Continuous noise that changes nothing rules out known rows, so the blocks are simulated.
    up, down = "0.2 / sqrt(x + 1)", "0.7 / sqrt(x + 1)"
    chain = chain_of("integers >= 0", (up, "x + 1"), (f"{down} * (U < 2)", "max(x - 1, 0)"), U="Uniform(0, 1)")
    claim, rows = analyse(with_method(chain, "paper")).dominator, matrix(birth_death(up, down), STATES[:100])
    scale, level = function(claim.scale, chain)(STATES[:100]), number(claim.moderate.level)
    assert claim.value("h_star") < level / 4
    for z in np.geomspace(claim.value("h_star"), level, 12):
        block = power_of(rows, math.ceil(claim.value("lambda_") * z ** claim.value("delta")))
        assert (block @ scale)[scale <= z].max() <= claim.value("beta") * z
    splitting = claim.splitting
    home = power_of(rows, int(claim.pause) - splitting.window)[:, int(splitting.regeneration.low)]
    assert home[scale <= claim.value("h_star")].min() >= number(splitting.occupancy)


def test_a_law_spread_over_many_states_gets_a_beta_below_its_regeneration_share():
    chain = chain_of("integers", "floor(x / 2 + G)", G="Normal(0, 30)")
    claim = analyse(with_method(chain, "paper")).dominator
    at_most_one_state = stats.norm(scale=30).pdf(0)
    assert 8 * claim.value("beta") <= number(claim.splitting.share) < at_most_one_state


def seeded(count):
    return settings(derandomize=True, max_examples=count, deadline=None, database=None)


@seeded(20)
@given(st.integers(-16, 40), st.sampled_from(["1", "1/2", "2"]), st.sampled_from([0, 1]), st.integers(12, 30))
def test_random_birth_and_death_chains(quarters, decay, slowness, shift):
    """Up and down go as 1 -+ k / (2 (x + shift)^decay), slowed by (x + 1)^-slowness."""
    k, bias = F(quarters, 4), f"({quarters}/8) / (x + {shift})^({decay})"
    if decay == "1/2":
        k, bias = k / 2, bias + " / 2"
    chain = birth_death(f"(1 - {bias}) / 3 / (x + 1)^{slowness}", f"(1 + {bias}) / 3 / (x + 1)^{slowness}")
    # The stationary measure falls like x^(slowness - exponent), and the chain is transient if exponent < -1.
    exponent = k if decay == "1" else 0 if decay == "2" or not k else math.copysign(math.inf, k)
    expected = "tame" if exponent - slowness > 1 else "transient" if exponent < -1 else "null-recurrent"
    certificate = analyse(chain, sampler=False)
    assert certificate.verdict == expected
    if expected == "tame":
        assert_drift_holds(chain, certificate)
        states = np.arange(200_000.0)
        tilt, wait = float(k) / 2 / (states + shift) ** float(F(decay)), (states + 1) ** slowness
        law = np.cumprod(np.append(1, ((1 - tilt) / wait)[:-1] / ((1 + tilt) / wait)[1:]))
        for moment in certificate.consequences.moments:
            assert law @ states ** number(moment.order) / law.sum() <= number(moment.bound)


@seeded(30)
@given(
    st.integers(2, 6).flatmap(
        lambda n: st.lists(
            st.lists(st.sampled_from([0, 0, 0, 1, 2]), min_size=n, max_size=n).filter(any), min_size=n, max_size=n
        )
    )
)
def test_random_finite_chains(weights):
    rows = np.array(weights) / np.sum(weights, axis=1, keepdims=True)
    moves = [(f"x == {i}", f"{w}/{sum(row)}", str(j)) for i, row in enumerate(weights) for j, w in enumerate(row) if w]
    certificate = analyse(with_method(chain_of(f"integers in [0, {len(rows) - 1}]", *moves), "paper"))
    # One aperiodic closed class is the same as a power with a positive column.
    ergodic = np.linalg.matrix_power(rows > 0, 60).all(axis=0).any()
    reached = np.linalg.matrix_power((rows > 0) | np.eye(len(rows), dtype=bool), 60).all(axis=0)
    assert certificate.verdict == ("tame" if ergodic else "positive-recurrent" if reached.any() else "undecided")
    if ergodic:
        claim = certificate.dominator
        assert np.linalg.matrix_power(rows, int(claim.pause)).min(axis=0).sum() >= claim.value("epsilon")
        assert np.linalg.matrix_power(rows > 0, int(certificate.published.m)).all(axis=0).any()
    elif reached.any():
        returns = [n for n in range(1, 40) if np.linalg.matrix_power(rows > 0, n).diagonal()[reached].any()]
        assert certificate.period == np.gcd.reduce(returns)
    else:
        assert "reducible" in certificate.reason
