"""Draws from every stable network fit a reference that shares nothing with the sampler."""

import numpy as np
import pytest
from scipy import stats

import tamecheck
from tests.networks import reference
from tests.networks.table import LARGE, TABLE, chain_named, planned

QUICK = ("retrial", "machine repair", "bouncing pair", "bursts")
STABLE = [name for name, entry in TABLE.items() if entry.verdict in ("tame", "positive-recurrent")]
SLOW_TO_MIX = ("tandem at load 0.99", "line of ten", "jackson of eight")
LEVEL = 1e-5


@pytest.mark.parametrize("name", [pytest.param(n, marks=[pytest.mark.thorough] * (n not in QUICK)) for n in STABLE])
def test_draws_fit_the_closed_form_or_a_long_independent_run(name):
    chain, certificate, entry = chain_named(name), planned(name), (TABLE | LARGE)[name]
    assert certificate.methods, certificate.no_sampler
    count = 200 if name in SLOW_TO_MIX else 1500
    draws = tamecheck.sample(certificate, count, seed=1, max_steps=10**10).values.reshape(count, -1).astype(float)
    assert reference.inside(chain, draws).all()
    if entry.means:
        error = draws.std(axis=0) / np.sqrt(count)
        assert (np.abs(draws.mean(axis=0) - entry.means) <= 5 * error).all()
    else:
        # The run starts from other draws only to be near equilibrium sooner; it would drift away from a wrong law.
        rng, half = np.random.default_rng(2), count // 2
        later = reference.run_on(chain, draws[half:], 60 if chain.continuous else 300, rng)
        for ours, theirs in zip(draws[:half].T, later.T, strict=True):
            assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > LEVEL
