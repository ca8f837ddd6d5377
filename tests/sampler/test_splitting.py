"""Splitting by simulation on continuous chains: whole draws from short blocks, and each kind of regeneration."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from tests.sampler.handmade import (
    CAUGHT,
    FALSE_ALARM,
    Switchable,
    fit,
    fit_cdf,
    fit_chance,
    generator,
    source,
    splitting,
    uncompiled,
)

# Not monotone, and not linear in its noise. Both moves keep the normal law of variance 1 / (1 - 0.2^2).
CASE = """
    [state]
    x = "reals"
    [noise]
    U = "LogNormal(mu=0, sigma=1)"
    [[move]]
    probability = "9/10"
    to = "0.2 * x + log(U)"
    [[move]]
    to = "-x"
"""
LAW = stats.norm(scale=(1 - 0.2**2) ** -0.5)
CONSTANTS = dict(h_star=5**8, power=8, lambda_=3, beta="0.012", beta_star="0.06")  # W <= h* up to |x| = 4
EDGES = np.arange(-0.5, 2.1, 0.25)  # lopsided, so that the minorant is far from the stationary law
HEIGHTS = 0.9 * stats.norm.pdf(np.maximum(abs(EDGES[1:]), abs(EDGES[:-1])) + 0.2 * 1.5).round(4) - 1e-4
OCCUPANCY, SHARE = 0.67, 0.5
FAULTS = {
    "no residual": ("(since < 0 or not", "(FAULT or since < 0 or not"),
    "wrong regeneration chance": ("if uniform(rng) < chance:", "if uniform(rng) < (chance / 2 if FAULT else chance):"),
    "marks regenerate again": ("return since < 0 and", "return (FAULT or since < 0) and"),
}


def density(low, high, edges, heights, mass, kind="density", **more):
    texts = {"edges": [str(edge) for edge in edges], "heights": [str(height) for height in heights]}
    return dict(kind=kind, low=str(low), high=str(high), mass=str(mass), variable="z0", **texts, **more)


REGENERATION = density(-1.5, 1.5, EDGES, HEIGHTS, HEIGHTS.sum() / 4)
SOURCE = source(CASE, **CONSTANTS, splitting=splitting(2, OCCUPANCY, SHARE, **REGENERATION))


@pytest.fixture(scope="module")
def sampler():
    return Switchable(SOURCE, FAULTS)


def after(x, steps):
    """The law of the state, as normal laws (chance, mean, sd)."""
    for moves in itertools.product([True, False], repeat=steps):
        chance, mean, variance = 1.0, x, 0.0
        for mixes in moves:
            chance, mean = chance * (0.9 if mixes else 0.1), mean * (0.2 if mixes else -1)
            variance = 0.04 * variance + 1 if mixes else variance
        yield chance, mean, math.sqrt(variance) + 1e-12


def occupancy(x, steps):
    return sum(chance * np.ptp(stats.norm.cdf([-1.5, 1.5], mean, sd)) for chance, mean, sd in after(x, steps))


def test_the_constants_are_true():
    points = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    for x in (4, 5, 7, 10, 100):
        mean = sum(chance * np.mean((1 + abs(centre + sd * points)) ** 8) for chance, centre, sd in after(x, 3))
        assert mean <= 0.012 * (1 + x) ** 8
    for x, steps in itertools.product(np.linspace(0, 4, 13), (1, 2)):
        assert occupancy(x, steps) >= OCCUPANCY
    assert 2 * HEIGHTS.sum() / 4 * SHARE <= 1 - 0.06


def draws_fit(values):
    return fit_cdf(values, [-3, -2, -1, -0.5, 0.25, 1, 2, 3], LAW.cdf)


def test_draws_have_the_stationary_law(sampler):
    assert draws_fit(sampler.sample(200_000)) > FALSE_ALARM


@pytest.mark.parametrize("fault", FAULTS)
def test_a_seeded_fault_spoils_the_draws(sampler, fault):
    assert any(draws_fit(sampler.sample(n, fault)) < CAUGHT for n in (30_000, 200_000))


def test_the_residual_rejects_with_chance_share_over_occupancy(sampler):
    module, rng, work = uncompiled(sampler.text), generator(1), (np.array([0, 10**9]),)
    with np.errstate(all="ignore"):
        heads = [module.belongs_to_marks(rng, work, 3.0, 1) for _ in range(2500)]
    assert fit_chance(heads, SHARE / occupancy(3.0, 1)) > FALSE_ALARM and fit_chance(heads, SHARE) < CAUGHT


def test_the_same_draws_without_numba(sampler):
    assert np.array_equal(uncompiled(sampler.text).sample(30, 5), sampler.sample(30, seed=5))


def metropolis(proposal, space="reals", dimension=1):
    return f"""
        state = {{x = "{space}"}}
        metropolis = {{log_density = "-abs(x)", proposal = "{proposal}", dimension = {dimension}}}
    """


TWO_NOISES = """
    state = {x = "reals >= 0"}
    noise = {A = "Exponential(rate=1 + x)", B = "Uniform(low=0, high=1)"}
    move = [{probability = "1 / (1 + x)", to = "sqrt(A) + x * B / 4"}, {probability = "x / (2 + 2 * x)", to = "2 * B"}]
"""
# The case; its regeneration; starts within its range; and m on the cells between EDGES_OF_M.
REGENERATIONS = {
    "Metropolis on a half-line": (
        metropolis("Normal(0, 1)", "reals >= 0"),
        density(0, 1, [0, 0.5, 1], [0.14, 0.08], 0.11),
        [(0.0,), (0.9,)],
        [0.035, 0.035, 0.04],
    ),
    "ball in the plane": (
        metropolis("UniformBall(2)", dimension=2),
        density(0, 1, [0, 0.5, 1], [0.048, 0.029], 0.03375 * math.pi, kind="ball"),
        [(0.0, 0.0), (0.6, -0.7)],
        np.array([0.048 / 16, 0.048 * 3 / 16, 0.029 * 3 / 4]) * math.pi,
    ),
    "ball in four dimensions": (
        metropolis("UniformBall(1.25)", dimension=4),
        density(0, 0.25, [0, 0.5, 1], [0.05, 0.03], 0.03125 * math.pi**2 / 2, kind="ball"),
        [(0.1, 0.0, -0.2, 0.1)],
        np.array([0.05 / 256, 0.05 * 15 / 256, 0.03 * 15 / 16]) * math.pi**2 / 2,
    ),
    "density with other noise in a box": (
        TWO_NOISES,
        density(0, 1, [0.25, 0.5, 1], [0.2, 0.25], 0.0875, box={"z1": ("0", "1/2")}),
        [(0.0,), (1.0,)],
        [0, 0.025, 0.0625],
    ),
    "reset": (
        TWO_NOISES,
        dict(kind="reset", low="1", high="3", mass="1/8", branch=1, weight="1/4", box={"z1": (None, "1/2")}),
        [(1.0,), (3.0,)],
        [1 / 32, 1 / 32, 1 / 16],
    ),
    "state": (
        'state = {x = "integers >= 0"}\nnoise = {U = "Uniform(0, 1)"}\nmove = [{to = "floor(x / 2 + U + 1/4)"}]',
        dict(kind="state", low="0", high="0", mass="1"),
        [(0.0,)],
        [3 / 4, 0, 1 / 4],
    ),
}
EDGES_OF_M = [0.25, 0.5]


@pytest.mark.parametrize(("case", "regeneration", "starts", "masses"), REGENERATIONS.values(), ids=REGENERATIONS)
def test_regenerations_have_the_minorant_as_their_law_from_every_start(case, regeneration, starts, masses):
    module, rng = uncompiled(source(case, **CONSTANTS, splitting=splitting(**regeneration))), generator(1)
    masses, work = np.array(masses), (np.array([0, 10**9]),)

    def law_fit(states):
        counts = np.bincount(np.searchsorted(EDGES_OF_M, [module.position(state) for state in states]), minlength=3)
        assert not counts[masses == 0].any()
        return fit(counts[masses > 0], masses[masses > 0] / masses.sum())

    with np.errstate(all="ignore"):
        for start in starts:
            steps = [module.watch(rng, work, module.state_at(*start), 1) for _ in range(10_000)]
            assert fit_chance([since == 0 for _, since in steps], masses.sum()) > FALSE_ALARM
            assert law_fit([end for end, since in steps if since == 0]) > FALSE_ALARM
        assert law_fit([module.draw_minorant(rng) for _ in range(4000)]) > FALSE_ALARM


def test_a_minorant_above_the_kernel_stops_the_run():
    module = uncompiled(source(CASE, **CONSTANTS, splitting=splitting(**density(-1, 1, [0, 1], [0.9], 0.9))))
    with pytest.raises(module.SamplingError, match="certificate is wrong"):
        module.sample(200, 1)
