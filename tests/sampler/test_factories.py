"""The Bernoulli factories on their own, with coins of known chance."""

import numpy as np
import pytest

from tamecheck.sampler.runtime.common.compiling import entry_point
from tamecheck.sampler.runtime.common.factories import after_flip, linear_factory, new_factory
from tamecheck.sampler.runtime.common.generator import uniform
from tests.sampler.handmade import FALSE_ALARM, fit_chance, generator


@entry_point
def run(rng, chance, multiplier, bound, owed, answers):
    flips = 0
    for index in range(len(answers)):
        factory = linear_factory(rng, owed, multiplier, 1 - bound) if owed else new_factory(rng, multiplier, bound)
        heads = False
        while factory[0] > 0:
            heads, flips = uniform(rng) < chance, flips + 1
            factory = after_flip(rng, factory, heads)
        answers[index] = factory[0] == 0
        if answers[index] and not heads:
            raise AssertionError("the block behind an answer of heads must be one that was heads")
    return flips / len(answers)


@pytest.mark.parametrize(
    ("chance", "multiplier", "bound", "owed"),
    [
        (0.6, 0.5, 0.3, 0),  # one flip
        (0.02, 10.0, 0.2, 0),  # small mean, at its bound
        (0.2, 2.0, 0.41, 0),
        (0.01, 5.0, 0.33, 0),
        (0.08, 10.0, 0.8, 0),  # linear, at its bound
        (0.3, 1.5, 0.5, 0),
        (0.7, 1.2, 0.9, 5),  # a power of C p
        (0.75, 1.1, 0.83, 30),  # one that starts above the threshold
    ],
)
def test_a_factory_multiplies_the_chance(chance, multiplier, bound, owed):
    answers = np.empty(100_000, bool)
    run(generator(1), chance, multiplier, bound, float(owed), answers)
    assert fit_chance(answers, (chance * multiplier) ** max(owed, 1)) > FALSE_ALARM


def test_a_coin_that_is_never_heads_takes_about_c_flips():
    answers = np.empty(2000, bool)
    assert run(generator(1), 0.0, 100.0, 0.1, 0.0, answers) < 150 and not answers.any()
