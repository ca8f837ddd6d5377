"""By the paper's method, a released certificate and a seed give the draws that they gave when it was released."""

from pathlib import Path

import numpy as np
import pytest

import tamecheck
from tamecheck.sampler.writing.emit import module_source
from tests.sampler.handmade import uncompiled
from tests.sampler.test_exactness import short_block_source
from tests.sampler.test_splitting import SOURCE as DENSITY

RECORDED = {
    "epoch": ([3, 0, 2, 6, 1, 2, 0, 0, 0, 1, 0, 1], [6, 6, 5, 4, 7, 6, 3, 6, 4, 12, 5, 6]),
    "half-line": (
        [0.0, 0.0, 4.287800037677511, 1.3069224928258671, 0.0, 0.6978238988316896],
        [167, 58, 128, 83, 59, 138],
    ),
    "perpetuity": ([0.5979861522716314, 0.08990788135010205, 0.2394019028557419], [136, 499, 309]),
    "metropolis": ([-19.33729873935996], [7826]),
}


@pytest.mark.parametrize("name", RECORDED)
def test_a_seed_gives_the_recorded_draws(name):
    certificate = tamecheck.read_certificate(Path(__file__).parents[1] / "certificates" / "format-1" / f"{name}.json")
    values, steps = uncompiled(module_source(certificate, "paper")).sample_with_cost(len(RECORDED[name][0]), 7)
    # The C maths library may change the last bits.
    assert (values.tolist(), steps.tolist()) == (pytest.approx(RECORDED[name][0], rel=1e-12), RECORDED[name][1])


# For chains with short blocks, which take every rare branch: the draws, the sum of i * (draw i), and the steps.
RECORDED_SUMS = {
    "simulation": (1500, 1741885, 223115),
    "rows": (500, 211631, 4579),
    "far noise": (500, 65669, 213233),
    "sandwich": (1500, 394513, 84965),
    "envelope": (500, 31037, 23181),
    "density": (300, 1433.598, 35839),
}


@pytest.mark.parametrize("name", RECORDED_SUMS)
def test_a_seed_gives_the_recorded_draws_through_the_rare_branches(name):
    n, weighted_sum, steps = RECORDED_SUMS[name]
    values, costs = uncompiled(DENSITY if name == "density" else short_block_source(name)).sample_with_cost(n, 7)
    assert (values @ np.arange(n), costs.sum()) == (pytest.approx(weighted_sum, abs=1e-3), steps)
