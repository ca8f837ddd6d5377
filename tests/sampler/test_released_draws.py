"""By the paper's method, a released certificate and a seed give the draws that they gave when it was released."""

from pathlib import Path

import pytest

import tamecheck
from tamecheck.sampler.writing.emit import module_source
from tests.sampler.handmade import uncompiled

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
