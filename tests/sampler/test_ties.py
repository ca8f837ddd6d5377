"""Ties that floating point would break, against exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pytest

from tests.sampler.handmade import FALSE_ALARM, fit_states, generator, source, splitting, uncompiled
from tests.sampler.test_emit import CONSTANTS, ROWS, chain

BY_SIMULATION = dict(CONSTANTS, splitting=splitting(kind="state", low="0", high="0", mass="1"))


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("floor(x^(1/3))", lambda x: sum(k**3 <= x for k in range(1, 11))),
        ("floor(log(x + 1) / log(10))", lambda x: len(str(x + 1)) - 1),
        ("ceil(log(x + 1) / log(5))", lambda x: sum(5**k < x + 1 for k in range(9))),
        ("floor(0.7 * x * B)", lambda x: 7 * x // 10),
        ("ceil(x * (1 - 0.999 * B))", lambda x: -(-x // 1000)),
        ("K", lambda x: 7 * x // 10),
        ("(0.07 * x * B == 7) + 2 * (0.07 * x * B > 7)", lambda x: (x == 100) + 2 * (x > 100)),
        ("(0.7 * x * B != 63) + 2 * (0.7 * x * B >= 63)", lambda x: (x != 90) + 2 * (x >= 90)),
        ("(exp(x) > 3) + 2 * (2^(-x) > 0)", lambda x: (x > 1) + 2),
    ],
)
def test_floors_and_comparisons_on_the_integers(formula, function):
    case = chain(
        "integers >= 0", f"0 + ({formula}) * B", B="Bernoulli(1)", K="Binomial(floor(0.7 * x * x / max(x, 1)), 1)"
    )
    module, rng = uncompiled(source(case, **dict(ROWS, truncation="1000"))), generator(1)
    with np.errstate(all="ignore"):
        assert [module.step(rng, float(x), 1.0) for x in range(1001)] == [function(x) for x in range(1001)]
        assert all(module.one_step_row(np.float64(x))[0][function(x)] == 1 for x in (64, 90, 100, 124, 999, 1000))


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("(x == 0) * 0.9 + (x > 0) * (x - 0.1)", lambda x: x - Fraction(1, 10) if x else Fraction(9, 10)),
        ("(x != 0.07) * (x + 0.01)", lambda x: (x + Fraction(1, 100)) % Fraction(8, 100)),
        ("x + 1/3 + 0.1 - floor(x + 1/3 + 0.1)", lambda x: (x + Fraction(13, 30)) % 1),
        ("min(x + 0.1, 5) * (x < 0.8)", lambda x: (x + Fraction(1, 10)) % Fraction(9, 10)),
    ],
)
def test_a_real_state_stays_on_its_lattice(formula, function):
    module, rng, x, exact = uncompiled(source(chain("reals", formula), **BY_SIMULATION)), generator(1), 0.0, Fraction(0)
    for _ in range(200):
        x, exact = module.step(rng, x, 1.0), function(exact)
        assert x == float(exact)


def test_a_state_that_comes_back_to_zero_is_not_written_as_minus_zero():
    module = uncompiled(source(chain("reals", "x - 0.1 - 0.2"), **BY_SIMULATION))
    assert repr(float(module.step(generator(1), 0.3, 1.0))) == "0.0"


def test_a_small_state_is_not_taken_for_zero():
    module = uncompiled(source(chain("reals", "(x > 0) * x / 10^9"), **BY_SIMULATION))
    assert math.isclose(module.step(generator(1), 1e-30, 1.0), 1e-39)


def test_a_walk_on_tenths_keeps_its_atom_at_zero():
    case = chain(
        "reals >= 0", "max(x + 0.2 * B - 0.1 + 0.1 * C - 0.1 * D, 0)", **dict.fromkeys("BCD", "Bernoulli(1/4)")
    )
    values = uncompiled(
        source(case, h_star=10**4, power=4, lambda_=100, beta="1/100", beta_star="1/50", unit="1/10")
    ).sample(600, 1)
    assert np.array_equal(values, np.rint(10 * values) / 10)
    jumps = np.convolve(np.convolve([3, 0, 1], [3, 1]), [1, 3]) / 64  # on -2, ..., 2
    rows = np.zeros((40, 40))
    for x in range(40):
        np.add.at(rows[x], np.clip(x + np.arange(-2, 3), 0, 39), jumps)
    assert fit_states(np.rint(10 * values), np.linalg.matrix_power(rows, 4096)[0]) > FALSE_ALARM
