"""Started from the stationary law with chance epsilon, weighted runs stop with that law's measure outside B."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy import stats

from tamecheck.chain.bounding.coin import coin_for
from tests.recursive.plans import Faulty, chain_of, drift_of, new_work, source
from tests.sampler.handmade import CAUGHT, FALSE_ALARM, fit, fit_states, generator, uncompiled

RUNS = 400_000


@dataclass(frozen=True)
class Kind:
    chain: object
    drift: dict
    plan: dict
    law: object  # of the stationary state
    edges: list  # of cells of |x| outside B, the first being B's end
    faults: dict

    @property
    def text(self):
        return source(self.chain, drift=drift_of(self.chain, **self.drift), **self.plan)


class Wait:
    """In the M/M/1 queue at load 1/2."""

    def rvs(self, size, random_state):
        return np.maximum(random_state.exponential(2, size) - 2 * np.log(2), 0)

    def sf(self, t):
        return np.exp(-np.asarray(t) / 2) / 2

    def cdf(self, t):
        return np.zeros(len(t))


KINDS = {
    "finitely many outcomes, with rates and a bend": Kind(
        chain_of("integers >= 0", {"rate": "1", "to": "x + 1"}, {"rate": "x", "to": "x - 1"}),
        {"V": "x", "f": "x", "b": 1},
        {"box": [("0", "2")], "length": 2, "epsilon": "2/5", "factor": "9/25", "bend": 3},
        stats.poisson(1),
        [2.5, 3.5, 4.5, 5.5],
        {
            "no thinning by the bend": ("if uniform(rng) * (intercept", "if not FAULT and uniform(rng) * (intercept"),
            "no plain move above the bend": ("moved, x = True, plain_move", "moved, x = not FAULT, plain_move"),
            "V not weighted by the total rate": ("scale(x), move_rate(x),", "scale(x), move_rate(x) + FAULT,"),
        },
    ),
    "an envelope of known mean": Kind(
        chain_of("reals >= 0", "max(x + S - A, 0)", S="Exponential(1)", A="Exponential(1/2)"),
        {"V": "x^2", "f": "2 * x", "b": 6, "alpha": "1/2", "envelope": "(x + S - A)^2 - x^2"},
        {"box": [("0", "4")], "epsilon": "77/100", "factor": "1/8", "bend": 25},
        Wait(),
        [4, 5, 6, 8, 11],
        {
            "no rejection under the envelope": ("            if level < (", "            if FAULT or level < ("),
            "a move kept without its chance": ("if level < 0.0:", "if level < 0.0 or FAULT:"),
        },
    ),
    "a linear factory": Kind(
        chain_of("reals", "x / 2 + Z", Z="Normal(0, 1)"),
        {"V": "abs(x)", "f": "abs(x) / 2", "b": "4/5"},
        {"box": [("-2", "2")], "epsilon": "87/100"},
        stats.norm(0, (4 / 3) ** 0.5),
        [2, 2.3, 2.7, 3.3],
        {
            "one flip for the factory": (
                "new_factory(rng, mass / room,",
                "new_factory(rng, 1.0 if FAULT else mass / room,",
            ),
            "a move not weighted by V": (
                "return factory[0] == 0.0, y",
                "return factory[0] == 0.0, step(rng, x, 1.0) if FAULT else y",
            ),
        },
    ),
}


@cache
def faulty(name):
    return Faulty(KINDS[name].text, KINDS[name].faults)


def fit_of_stops(name, fault=None):
    kind = KINDS[name]
    stops = faulty(name).stops(kind.law.rvs(size=RUNS, random_state=np.random.default_rng(1)), fault)
    cells = np.searchsorted(kind.edges, np.abs(np.nan_to_num(stops)), side="left")
    assert not (cells[~np.isnan(stops)] == 0).any(), "a run stopped inside B"
    beyond = (kind.law.sf(kind.edges) + kind.law.cdf(-np.array(kind.edges))) / faulty(name).module.EPSILON
    return fit(np.bincount(cells, minlength=len(kind.edges) + 1), -np.diff([1, *beyond, 0]))


@pytest.mark.parametrize("name", KINDS)
def test_stops_have_the_stationary_measure_outside_b(name):
    kind = KINDS[name]
    drift = drift_of(kind.chain, **kind.drift)
    assert coin_for(kind.chain, drift.V, drift.envelopes).tight == ("factory" not in name)
    assert fit_of_stops(name) > FALSE_ALARM


@pytest.mark.parametrize(("name", "fault"), [(name, fault) for name, kind in KINDS.items() for fault in kind.faults])
def test_a_fault_in_a_weighted_move_shows(name, fault):
    assert fit_of_stops(name, fault) < CAUGHT


def test_whole_draws_in_continuous_time_with_short_blocks():
    draws = faulty("finitely many outcomes, with rates and a bend").draws(300_000)
    assert fit_states(draws, np.append(stats.poisson(1).pmf(range(7)), stats.poisson(1).sf(6))) > FALSE_ALARM


def test_a_false_drift_stops_the_run():
    chain = KINDS["finitely many outcomes, with rates and a bend"].chain
    module = uncompiled(source(chain, [("0", "2")], drift=drift_of(chain, "x", f="x + 5"), epsilon="1/10"))
    with pytest.raises(module.SamplingError, match="certificate is wrong"):
        for seed in range(100):
            module.weighted_run(generator(seed), new_work(module), (0.0,))
