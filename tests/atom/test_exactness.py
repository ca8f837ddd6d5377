"""With a loose U and a core of four states, attempts often start again and often leave the core."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import tamecheck
from tamecheck.certificate.atom import Atom, Run
from tamecheck.chain.formula.parser import parse
from tamecheck.sampler.atom.module import atom_method
from tamecheck.sampler.running.drawing import load_module
from tamecheck.sampler.writing.emit import source_of
from tests.networks import reference
from tests.sampler.handmade import patched, uncompiled

LEVEL, DRAWS = 1e-5, 4000
OUTSIDE = "16 * n + 12 * fast"
CLAIM = Atom(
    atom=[0, 0], offset="0", slope="1", bend="1", core=[Run(first=[0, 0], U="0 12"), Run(first=[1, 0], U="12 28")]
)
MOVES = [
    ("0.3", "n >= 0", {"n": "n + K"}),
    ("1 + fast / 2", "n > 0", {"n": "n - 1"}),
    ("0.1", "fast == 0", {"fast": 1}),
    ("1", "fast == 1", {"fast": 0}),
]
FAULTS = {
    "no new start": ("place, length = atom, 0", "length = 0"),
    "the first target outside": ("if sums[MASS_OUTSIDE] <= sums[PICK]:", "if sums[MASS_OUTSIDE] == 0.0:"),
    "targets outside not weighted by U": ("+= weight * u_outside(target)", "+= weight * 16.0"),
    "a tail cut short": ("NEGLIGIBLE = 1e-40", "NEGLIGIBLE = 0.2"),
    "the formula in the core": ("total = mass + 1.0 if height == 0.0 else work[SUMS][TOTAL_WEIGHT] * height",
                                "total = mass + 1.0 if height == 0.0 else work[SUMS][TOTAL_WEIGHT] * u_outside(state)"),
    "no stop at the atom": ("= mass + 1.0, STOP", "= mass + (height > 0.0), STOP"),
    "stops weighted as jumps": ("= mass + 1.0, STOP", "= mass + work[SUMS][TOTAL_WEIGHT] / 3, STOP"),
}  # fmt: skip


@cache
def queue(continuous):
    """In discrete time each rate is a quarter as likely, which leaves the law as it is."""
    moves = [
        {"when": when, "to": to} | ({"rate": rate} if continuous else {"probability": f"({rate}) / 4"})
        for rate, when, to in MOVES
    ]
    state = {"n": "integers >= 0", "fast": "integers in [0, 1]"}
    return tamecheck.define(state=state, noise={"K": "Geometric(0.6)"}, moves=moves)


@cache
def source(continuous=True):
    times = 1 if continuous else 4
    core = [Run(first=run.first, U=" ".join(str(times * int(u)) for u in run.U.split())) for run in CLAIM.core]
    outside = times * parse(OUTSIDE, ["n", "fast"])
    return source_of(
        queue(continuous), atom_method(queue(continuous), CLAIM.model_copy(update={"core": core}), outside)
    )


@cache
def true_law():
    return reference.truncated_law(queue(True), (0, 0), 150)


def fit(draws):
    def cell(states):
        return (2 * np.minimum(states[:, 0], 5) + states[:, 1]).astype(int)

    states, law = true_law()
    return stats.chisquare(np.bincount(cell(draws), minlength=12), len(draws) * np.bincount(cell(states), law)).pvalue


@pytest.mark.parametrize("continuous", [True, False])
def test_draws_have_the_stationary_law(continuous):
    assert fit(uncompiled(source(continuous)).sample(DRAWS, seed=1)) > LEVEL


@pytest.mark.parametrize("fault", FAULTS)
def test_a_seeded_fault_shows(fault):
    assert fit(uncompiled(patched(source(), FAULTS[fault])).sample(DRAWS, seed=1)) < LEVEL


def test_compiled_draws_are_the_same_and_fit_closely():
    draws = load_module(source()).sample(1_000_000, seed=2)
    assert fit(draws) > LEVEL and (draws[:300] == uncompiled(source()).sample(300, seed=2)).all()


def test_rows_that_are_dropped_for_room_are_made_again():
    cramped = patched(source(), ("ROOM_FOR_ROWS = 2**21", "ROOM_FOR_ROWS = 0"))
    assert (uncompiled(cramped).sample(300, seed=3) == uncompiled(source()).sample(300, seed=3)).all()


def test_a_u_without_the_drift_stops_the_run():
    module = uncompiled(patched(source(), ("12.0 28.0", "4.0 28.0")))
    with pytest.raises(module.SamplingError, match="certificate is wrong"):
        module.sample(300, seed=1)


def test_a_trace_runs_from_the_atom_to_the_draw():
    module = uncompiled(source())
    for seed in range(20):
        trace = module.trace(seed)
        assert trace["state"][0] == [0, 0] and trace["time"][-1] == 0
        assert trace["state"][-1] == trace["draw"] == module.sample(1, seed)[0].tolist()
        assert np.allclose([module.log_scale(state) for state in trace["state"]], np.log(trace["dominator"]))
