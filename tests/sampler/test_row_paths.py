"""Known rows on a chain that is off centre, whose tables hold high states and yet are often left. Uncompiled."""

import math

import numpy as np
import pytest

from tests.sampler.handmade import FALSE_ALARM, fit_states, generator, source, uncompiled
from tests.sampler.test_emit import chain

# The states are -9, ..., 3 and W = 1 + |x + 3|. So W <= h* from -4 to -2, and the tables run from -6 to 0.
CASE = chain("integers in [-9, 3]", ("1/2", "max(min(x + J, 3), -9)"), ("1/4", "-3"), J="DiscreteUniform(-2, 3)")
STATES = np.arange(-9, 4)
MATRIX = (
    np.eye(13) / 4 + (STATES == -3) / 4 + sum(np.eye(13)[np.clip(np.arange(13) + j, 0, 12)] for j in range(-2, 4)) / 12
)
W, IN_TABLES = 1 + abs(STATES + 3), abs(STATES + 3) <= 3
KEPT = MATRIX * IN_TABLES
COUNT = 2500


@pytest.fixture(scope="module")
def module():
    constants = dict(h_star=2, lambda_=2, delta="1/2", beta="1/8", beta_star="1/5", centre=-3)
    with np.errstate(all="ignore"):
        yield uncompiled(source(CASE, **constants, truncation="3", epsilon="3/10"))


def work_of(module):
    return (np.array([0, 10**9]), *module.new_tables())


def row(x, steps, matrix=MATRIX):
    return np.linalg.matrix_power(matrix, steps)[x + 9]


def law_fit(ends, masses):
    ends = np.array(ends, int) + 9
    return masses[ends].all() and fit_states(ends, masses / masses.sum() + 1e-300) > FALSE_ALARM


@pytest.mark.parametrize(("x", "steps"), [(-6, 3), (0, 6), (2, 3)])
def test_look_ups_and_escapes_add_up_to_the_chain(module, x, steps):
    rng, work = generator(1), work_of(module)
    assert law_fit([module.advance(rng, work, float(x), steps) for _ in range(COUNT)], row(x, steps))


@pytest.mark.parametrize(("x", "steps"), [(-6, 3), (0, 3), (-1, 6)])
def test_a_block_that_must_escape(module, x, steps):
    rng, work = generator(1), work_of(module)
    ends = [module.escaping_block(rng, work, float(x), steps) for _ in range(COUNT)]
    assert law_fit(ends, row(x, steps) - row(x, steps, KEPT))


@pytest.mark.parametrize(("x", "steps", "y"), [(-2, 3, 3.5), (-1, 3, 6.5), (0, 5, 5.5)])
def test_the_coin_weights_each_high_end_by_w(module, x, steps, y):
    rng, work, block = generator(1), work_of(module), (float(x), steps, 1.0, math.log(y))
    assert module.uses_row(*block)
    heads = row(x, steps) * W * ((W > 2) & (W <= y)) / math.exp(module.coin_bound(work, *block))
    flips = [module.flip_coin(rng, work, *block) for _ in range(COUNT)]
    assert law_fit([end if won else -3 for won, (end,) in flips], heads + (STATES == -3) * (1 - heads.sum()))


def test_marks_come_from_what_the_low_rows_share_and_the_residual_is_the_rest(module):
    rng, work = generator(1), work_of(module)
    shared = np.min([row(x, 3, KEPT) for x in (-4, -3, -2)], axis=0) * (W <= 2)
    shared *= 0.3 / shared.sum()
    assert work[1][-1, :, module.ROW_COUNT + module.MINORANT] == pytest.approx(shared[IN_TABLES])
    marks = [end if marked else 3 for marked, end in (module.try_mark(rng, work) for _ in range(COUNT))]
    assert law_fit(marks, shared + (STATES == 3) * (0.8 - 0.3))
    assert law_fit([module.residual_block(rng, work, -2.0) for _ in range(COUNT)], row(-2, 3) * (W <= 2) - shared)
