"""The runtime's arithmetic and random numbers at the ends of their ranges."""

import numpy as np
import pytest
from scipy import stats

from tamecheck.sampler.runtime.common import arithmetic, laws
from tamecheck.sampler.runtime.common.generator import fraction_of
from tests.sampler.handmade import FALSE_ALARM, fit_cdf, generator


def test_a_uniform_is_never_0_or_1():
    assert (fraction_of(np.uint64(0)), fraction_of(np.uint64(2**64 - 1))) == (2.0**-53, 1 - 2.0**-53)


def test_a_discrete_uniform_too_wide_for_whole_floats():
    rng = generator(1)
    values = [laws.draw_discreteuniform(rng, -1e18, 3e18) for _ in range(2000)]
    assert fit_cdf(values, [0, 1e18, 2e18], stats.uniform(-1e18, 4e18).cdf) > FALSE_ALARM


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_arithmetic_gives_numpys_infinities_where_python_would_raise(name):
    points = [-np.inf, -800.0, -2.0, -1.0, -0.5, 0.0, 1.0, 709.7, 709.8, np.inf]
    with np.errstate(all="ignore"):
        assert [*map(getattr(arithmetic, name), points)] == pytest.approx(getattr(np, name)(points), nan_ok=True)
