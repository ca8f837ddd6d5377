"""Parts of one block on their own, uncompiled, in settings that the fits of whole draws do not reach."""

import contextlib
import math

import numpy as np
import pytest
from scipy import stats

from tests.sampler.handmade import FALSE_ALARM, fit_states, generator, source, splitting, uncompiled
from tests.sampler.test_emit import CONSTANTS, chain


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


def work_of(module):
    return (np.array([0, 10**9]), *module.new_tables())


@pytest.mark.parametrize("least", [-7, 0, 4])
def test_a_replayed_block_of_a_walk_is_the_walk_on_its_jumps(least):
    case = chain(f"integers >= {least}", f"max(x + J - 3, {least})", J="Poisson(2)")
    module = uncompiled(source(case, **CONSTANTS, centre=least))
    work = work_of(module)
    for seed in range(30):
        top, met, total, peak = module.run_block(generator(seed), work, least + 6.0, 5)
        rng, ends = generator(seed), np.arange(least, least + 7.0)
        for jump in [module.jump(rng) for _ in range(5)][::-1]:
            ends = np.maximum(ends + jump, least)
        assert [module.replay_block(work, least + x, 5, total, peak) for x in range(7)] == ends.tolist()
        assert top == ends[-1] and met == (ends[0] == ends[-1])


@pytest.mark.parametrize("method", [{}, {"splitting": splitting(kind="state", low="0", high="0", mass="1")}])
def test_the_step_budget_is_looked_at_inside_a_long_block(method):
    module = uncompiled(source(chain("integers >= 0", ("1/3", "x + 1"), "max(x - 1, 0)"), **CONSTANTS, **method))
    work = (np.array([0, 10]), *module.new_tables())
    with pytest.raises(module.SamplingError, match="more steps"):
        module.run_block(generator(1), work, 0.0, 3 * module.STRIDE)
    assert work[0][0] == module.STRIDE


def test_a_high_block_reaches_as_far_as_all_its_steps_can_go():
    """W = 1 + x, and four steps each rise by 1 or stay. From 8 they pass h* = 10 only by rising at least twice."""
    case = chain("integers >= 0", "x + B", B="Bernoulli(1/2)")
    method = splitting(kind="state", low="0", high="0", mass="1")
    module = uncompiled(source(case, h_star=10, lambda_=4, beta="0.88", beta_star="0.99", splitting=method))
    rng, work = generator(1), work_of(module)
    blocks = [module.high_block(rng, work, 8.0, 4, 0.0, math.log(3)) for _ in range(1500)]
    weighted = stats.binom.pmf([2, 3, 4], 4, 1 / 2) * np.array([11, 12, 13]) / 9.9
    rises = [block[0] - 9 if high else 0 for high, block in blocks]
    assert fit_states(rises, [1 - weighted.sum(), *weighted]) > FALSE_ALARM


def test_the_residual_takes_from_each_step_of_the_window_its_own_share():
    """Steps from 0 regenerate. The chance of being there swings from step to step, so a wrong step shows."""
    matrix, share = np.array([[0.4, 0.6, 0], [0.9, 0, 0.1], [0.9, 0, 0.1]]), 0.35
    case = chain("integers in [0, 2]", ("0.4 + (x > 0) / 2", "0"), ("0.6 * (x == 0)", "1"), ("0.1 * (x > 0)", "2"))
    method = splitting(2, "0.4", share, kind="state", low="0", high="0", mass="1")
    module = uncompiled(source(case, h_star=10, lambda_=2, beta="1/5", beta_star="1/4", splitting=method))
    marks = share * (matrix[0] + matrix[0] @ (matrix * [[0], [1], [1]]))
    residual, rng, work = (matrix @ matrix)[0] - marks, generator(1), work_of(module)
    ends = [module.residual_block(rng, work, 0.0) for _ in range(600)]
    assert fit_states(ends, residual / residual.sum()) > FALSE_ALARM


@pytest.mark.parametrize(
    ("moves", "method"),
    [
        (["max(x + J - 3, {0})"], {}),
        ([("1/2", "max(x + J - 5, {0})"), "max(x - 1, {0})"], {}),
        (["max(x + J - 3, {0})"], dict(truncation="14", epsilon="1/4")),
        (["max(x + J - 3, {0})"], dict(window=2)),
    ],
    ids=["envelope", "sandwich", "rows", "window"],
)
def test_moving_a_chain_along_the_line_moves_its_draws_with_it(moves, method):
    def drawn(least):
        shifted = [move.format(least) if isinstance(move, str) else (move[0], move[1].format(least)) for move in moves]
        case, given = chain(f"integers >= {least}", *shifted, J="Geometric(1/2)"), method
        if "window" in method:
            given = dict(splitting=splitting(2, "0.3", "0.2", kind="state", low=str(least), high=str(least), mass="1"))
        constants = dict(h_star=125, power=3, lambda_=8, beta="0.1", beta_star="0.15", centre=least)
        text = source(case, **constants, **given).replace("TILTED_COST = 4.0", "TILTED_COST = 0.05")
        module, found = uncompiled(text), []
        assert module.log_scale(least + 4) == pytest.approx(math.log(125))
        for seed in range(30):
            with contextlib.suppress(module.SamplingError):  # the costs are heavy tailed
                steps, value = module.Run(seed, 1500).draw(0, 1)[0][0]
                found.append((seed, steps, value - least))
        return found

    at_zero = drawn(0)
    assert len(at_zero) > 15 and at_zero == drawn(-7)
