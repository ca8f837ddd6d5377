"""The dominating process on its own, against its forward recursion."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.sampler.handmade import FALSE_ALARM, fit, generator, uncompiled
from tests.sampler.small_chains import MONOTONE

BETA_STAR, COUNT = MONOTONE.value("beta_star"), 40_000
EDGES = [0, 0.5, 1.2, 2.5, 4]


@pytest.fixture(scope="module")
def module():
    with np.errstate(over="ignore"):
        yield uncompiled(MONOTONE.source())


@pytest.fixture(scope="module")
def moves():
    """Consecutive levels of many copies of D, run forwards into equilibrium."""
    rng, after = np.random.default_rng(1), np.zeros(400_000)
    for _ in range(80):
        before, after = after, np.maximum(0, after + rng.exponential(size=len(after)) + math.log(BETA_STAR))
    return before, after


def same_law(first, second):
    return stats.chi2_contingency([first[first + second > 40], second[first + second > 40]]).pvalue


def test_a_step_back_reverses_a_step_forward(module, moves):
    before, after = moves
    rng = generator(1)
    earlier = np.array([module.earlier_level(rng, level) for level in after[:COUNT]])
    pairs = [(earlier, after[:COUNT]), (before[COUNT:], after[COUNT:])]
    counts = [np.bincount(np.searchsorted(EDGES, a) * 6 + np.searchsorted(EDGES, b), minlength=36) for a, b in pairs]
    assert same_law(*counts) > FALSE_ALARM


def test_the_present_level_is_weighted_by_the_pause_and_its_age_is_uniform(module, moves):
    eta = np.mean(moves[1] > 0)
    assert pytest.approx(eta, abs=0.005) == module.ETA and pytest.approx(BETA_STAR ** (1 - module.ETA)) == module.ETA
    grid = np.linspace(0, 60, 600_001)
    masses = np.diff(1 - module.ETA * np.exp(-(1 - module.ETA) * grid), prepend=0)
    weighted = masses * np.ceil(0.6 * (49 * np.exp(grid)) ** 0.25)
    rng = generator(2)
    levels, ages = np.array([module.present_level(rng) for _ in range(COUNT)]).T
    chances = np.bincount(np.searchsorted(EDGES, grid), weighted) / weighted.sum()
    assert fit(np.bincount(np.searchsorted(EDGES, levels)), chances) > FALSE_ALARM
    for steps in (2, 3, 4):
        chosen = np.ceil(0.6 * (49 * np.exp(levels)) ** 0.25) == steps
        assert fit(np.bincount(ages[chosen].astype(int)), np.full(steps, 1 / steps)) > FALSE_ALARM


@pytest.mark.parametrize("level", [180.0, 1e5])
def test_a_pause_never_wraps_round(module, level):
    with pytest.raises(module.SamplingError, match="too long"):
        module.pause(level)


def test_a_state_with_w_equal_to_h_star_is_the_top_state(module):
    assert module.top_state(0.0) == 6 and module.log_scale(6) == pytest.approx(math.log(49))
