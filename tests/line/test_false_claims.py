"""Chains and laws about which the checker could claim too much, against linear algebra and SciPy."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from scipy import stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.chain.formula.expression import ONE, ZERO, var
from tamecheck.chain.model.laws import LAWS, Noise
from tests.textbook import chain_of


@pytest.mark.parametrize(
    ("law", "mean", "sd", "low", "high"),
    [
        ("TruncatedNormal(x / 20 - 6, 1, -10, 10)", lambda x: x / 20 - 6, 1, -10, 10),
        ("TruncatedNormal(x / 2, 3, 5, 6)", lambda x: x / 2, 3, 5, 6),
        ("TruncatedNormal(x / 20 - 6, 1, -9, inf)", lambda x: x / 20 - 6, 1, -9, np.inf),
    ],
    ids=["below 0", "far above 0", "one end"],
)
def test_the_mean_of_a_chain_whose_truncated_normal_moves_with_the_state(law, mean, sd, low, high):
    certificate = analyse(chain_of("reals in [0, 10]", ("0.1", "0"), "min(abs(Z), 10)", Z=law))
    edges = np.linspace(0, 10, 201)
    states = (edges[:-1] + edges[1:]) / 2
    centres = mean(states)[:, None]
    drawn = stats.truncnorm((low - centres) / sd, (high - centres) / sd, centres, sd)
    step = 0.9 * np.diff(drawn.cdf(edges) - drawn.cdf(-edges))
    step[:, 0] += 0.1
    truth = np.linalg.matrix_power(step, 256)[0] @ states
    assert truth - 0.01 < Fraction(certificate.consequences.moments[0].bound) <= 10


@pytest.mark.parametrize("law", [law for law in LAWS.values() if not law.discrete], ids=lambda law: law.name)
def test_a_density_that_moves_with_the_state_is_on_the_range_that_its_cells_cover(law):
    moving = Noise(law, tuple(map(var, law.arguments)))
    plainest = law.standard(*moving.args)[0] if law.standard else moving
    # A heavy tail that moves with the state is refused.
    assert not plainest.names or plainest.tail_index or plainest.support in ((ZERO, ONE), (ZERO, None))


def test_a_triangular_tail_is_enclosed_on_both_sides_of_the_mode():
    enclosure = LAWS["Triangular"].survival(arb(0.45, 0.06), arb(0), arb(1), arb(0.5))
    assert all(enclosure.contains(chance) for chance in stats.triang(0.5).sf([0.4, 0.5, 0.505]))
