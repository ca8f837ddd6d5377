"""Whole draws with blocks too short to mix, against laws from linear algebra. Each seeded fault must show."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from tamecheck.certificate.evidence import Regeneration
from tamecheck.certificate.recursive import Window
from tamecheck.sampler.running.drawing import load_module
from tests.recursive.plans import Faulty, chain_of, drift_of, source
from tests.sampler.handmade import CAUGHT, FALSE_ALARM, fit_states, uncompiled

PERCENT = np.array(
    [[60, 30, 8, 2, 0], [55, 25, 10, 7, 3], [45, 25, 10, 10, 10], [5, 10, 15, 50, 20], [2, 3, 5, 30, 60]]
)
SCALE = np.array([25, 65, 120, 480, 610]) / 100
LAW = np.linalg.matrix_power(PERCENT / 100, 500)[0]


def table(values):
    return " + ".join(f"(x == {state}) * ({value:.4f})" for state, value in enumerate(values))


def five_states(length, window=None):
    """B is the first three states."""
    moves = [
        {"when": f"x == {start}", "probability": f"{share}/100", "to": str(end)}
        for (start, end), share in np.ndenumerate(PERCENT)
        if share
    ]
    chain = chain_of("integers in [0, 4]", *moves)
    drift = drift_of(chain, table(SCALE), f=table(SCALE - PERCENT / 100 @ SCALE))
    return source(chain, [("0", "2")], length, drift, epsilon="3/10", window=window)


RECURSION_FAULTS = {
    "no starts outside B": ("not starts_in_b and uniform(rng)", "not FAULT and not starts_in_b and uniform(rng)"),
    "a weighted run from a fixed state": (
        "= weighted_run(rng, work, x)",
        "= weighted_run(rng, work, START if FAULT else x)",
    ),
    "epsilon left out of the total": (
        "slope * v + EPSILON - stop",
        "slope * v + (0.0 if FAULT and stop else EPSILON) - stop",
    ),
    "moves not weighted by V": (
        "return flip_weighted(rng, x, mass)",
        "return (True, step(rng, x, 1.0)) if FAULT else flip_weighted(rng, x, mass)",
    ),
    "the inner draw not held to B": ("elif in_b(x):", "elif in_b(x) or FAULT:"),
    "the block drawn again": (
        "history[depth, WAITING], history[depth, WAITING + 1], x)",
        "uniform(rng) if FAULT else history[depth, WAITING], history[depth, WAITING + 1], x)",
    ),
    "a second chance of a weighted run": ("starts_in_b = not have_draw", "starts_in_b = not have_draw and not FAULT"),
    "no block after a weighted run": (
        "x = run_on(rng, work, x, BLOCK_LENGTH)",
        "x = x if FAULT else run_on(rng, work, x, BLOCK_LENGTH)",
    ),
}


@pytest.fixture(scope="module")
def by_boxes():
    # With a fault the drift's own check would stop the run before any bias could show.
    return Faulty(five_states(1).replace("mass <= room * (1.0 + 1e-9)", "True"), RECURSION_FAULTS)


def test_draws_by_boxes_of_one_step_have_the_stationary_law(by_boxes):
    assert fit_states(by_boxes.draws(1_000_000), LAW) > FALSE_ALARM


@pytest.mark.parametrize("fault", RECURSION_FAULTS)
def test_a_fault_in_the_recursion_shows(by_boxes, fault):
    assert (
        fit_states(by_boxes.draws(1_000_000 if "epsilon" in fault or "fixed" in fault else 200_000, fault), LAW)
        < CAUGHT
    )


WINDOW_FAULTS = {
    "no residual": ("if since < 0 or not belongs_to_marks", "if FAULT or since < 0 or not belongs_to_marks"),
    "a minorant that regenerates again": ("    return since < 0, x", "    return FAULT or since < 0, x"),
    "a residual cut to B": (
        "            return end\n",
        "            if in_b(end) or not FAULT:\n                return end\n",
    ),
    "a minorant cut to B": (
        "whole_below(rng, WINDOW))\n",
        "whole_below(rng, WINDOW))\n    since += FAULT and not in_b(x)\n",
    ),
}


@pytest.fixture(scope="module")
def by_splitting():
    """After one step or two, each start in B is at 0 with a chance of at least 0.45."""
    home = Regeneration(kind="state", low="0", high="0", mass="1")
    window = Window.model_construct(regeneration=home, window=2, occupancy="0.45", share="0.35")
    return Faulty(five_states(3, window), WINDOW_FAULTS)


def test_draws_by_splitting_have_the_stationary_law(by_splitting):
    assert fit_states(by_splitting.draws(150_000), LAW) > FALSE_ALARM


@pytest.mark.parametrize("fault", WINDOW_FAULTS)
def test_a_fault_in_the_splitting_shows(by_splitting, fault):
    assert fit_states(by_splitting.draws(60_000, fault), LAW) < CAUGHT


def two_stages():
    """Infinite servers in two stages, whose counts are independent and Poisson(1) and Poisson(1/2)."""
    chain = chain_of(
        {"a": "integers >= 0", "b": "integers >= 0"},
        {"rate": "1", "to": {"a": "a + 1"}},
        {"rate": "a", "to": {"a": "a - 1", "b": "b + 1"}},
        {"rate": "2 * b", "to": {"b": "b - 1"}},
    )
    drift = drift_of(chain, "3 * a + b", f="2 * a + 2 * b", b=3)
    return source(chain, [("0", "3"), ("0", "3")], 3, drift, epsilon="2/5", factor=Fraction(13, 100), bend=14)


@pytest.mark.thorough
def test_draws_in_two_variables_and_continuous_time_have_the_product_law():
    a, b = np.minimum(load_module(two_stages()).sample(400_000, seed=1), 5).T
    laws = (np.diff(np.append(stats.poisson(mean).cdf(np.arange(-1, 5)), 1)) for mean in (1, 0.5))
    assert fit_states(6 * a + b, np.outer(*laws).ravel()) > FALSE_ALARM


def test_a_trace_ends_at_the_draw_and_shows_its_box_closing():
    module, origins = uncompiled(two_stages()), set()
    for seed in range(60):
        trace = module.trace(seed)
        assert trace["state"][-1] == trace["draw"] == module.sample(1, seed)[0].tolist()
        assert trace["time"] == [-3.0 * k for k in reversed(range(len(trace["state"])))]
        assert all(
            module.log_scale(x) <= np.log(top) for x, top in zip(trace["state"], trace["dominator"], strict=True)
        )
        origins.add((trace["box"] is None, len(trace["state"]) > 1))
        if box := trace["box"]:
            assert (box["low"][0], box["high"][0]) == ([0, 0], [3, 3]) and box["low"][-1] == box["high"][-1]
            assert box["time"][0] == trace["time"][0] - 3 and sorted(box["time"]) == box["time"]
            assert box["time"][-1] <= trace["time"][0]
        else:
            assert max(trace["state"][0]) > 3
    assert origins == {(False, False), (False, True), (True, True)}


def test_a_draw_that_outgrows_its_stack_is_made_again_and_is_the_same():
    text = five_states(1)
    cramped = uncompiled(text.replace("FIRST_HISTORY_ROWS = 256", "FIRST_HISTORY_ROWS = 5"))
    assert np.array_equal(cramped.sample_with_cost(200, 1), uncompiled(text).sample_with_cost(200, 1))
