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

LEVEL, DRAWS = 1e-5, 6000
OUTSIDE = "16 * n + 12 * fast"
CLAIM = Atom(
    atom=[0, 0], offset="0", slope="1", bend="1", core=[Run(first=[0, 0], U="0 12"), Run(first=[1, 0], U="14 28")]
)
MOVES = [
    ("0.45", "n >= 0", {"n": "n + K"}),
    ("1 + fast / 2", "n > 0", {"n": "n - 1"}),
    ("0.1", "fast == 0", {"fast": 1}),
    ("1", "fast == 1", {"fast": 0}),
]
# What is replaced, and by what. `ON` is true while that fault is switched on, so one compiled module serves for all.
FAULTS = {
    "a new start beside the atom": ("place, length = atom, 0", "place, length = atom + (ON), 0"),
    "a later target outside": ("<= sums[PICK]:", "<= (1.5 if ON else 1.0) * sums[PICK]:"),
    "targets outside not weighted by U": (
        "+= weight * u_outside(target)",
        "+= weight * (28.0 if ON else u_outside(target))",
    ),
    "a tail cut short": ("chance < NEGLIGIBLE", "chance < (0.1 if ON else NEGLIGIBLE)"),
    "the formula in the core": ("[TOTAL_WEIGHT] * height", "[TOTAL_WEIGHT] * (u_outside(state) if ON else height)"),
    "no stop at the atom": ("= mass + 1.0, STOP", "= mass + (0.0 if ON and height == 0.0 else 1.0), STOP"),
    "jumps outside overcounted in the total": (
        "sums[TOTAL_WEIGHT] += weight",
        "sums[TOTAL_WEIGHT] += weight * (1.1 if ON and place < 0 else 1.0)",
    ),
}


@cache
def queue(continuous):
    """In discrete time each rate is a quarter as likely, which leaves the law as it is."""
    moves = [
        {"when": when, "to": to} | ({"rate": rate} if continuous else {"probability": f"({rate}) / 4"})
        for rate, when, to in MOVES
    ]
    state = {"n": "integers >= 0", "fast": "integers in [0, 1]"}
    return tamecheck.define(state=state, noise={"K": "Geometric(0.9)"}, moves=moves)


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


@cache
def with_faults():
    changes = [(old, new.replace("ON", f"work[-1][0] == {k}")) for k, (old, new) in enumerate(FAULTS.values(), 1)]
    switch = (
        "private_array(2, np.int64)\n\n\n@compiled\ndef consider",
        "private_array(2, np.int64), FAULT\n\n\nFAULT = np.zeros(1)\n\n\n@compiled\ndef consider",
    )
    return load_module(patched(source(), switch, *changes))


def draws_with(fault, count=DRAWS):
    with_faults().FAULT[0] = [None, *FAULTS].index(fault)
    chunks = (
        with_faults().Run(1, max_steps=(80 * count + 10**4)).chunks(0, count, 1)
    )  # a fault might never let a run end
    return np.concatenate([draws for draws, _ in chunks])


def test_draws_have_the_stationary_law_compiled_or_not():
    draws = draws_with(None)
    assert fit(draws) > LEVEL and (draws[:10] == uncompiled(source()).sample(10, seed=1)).all()


@pytest.mark.thorough
def test_draws_have_the_stationary_law_in_discrete_time():
    assert fit(load_module(source(continuous=False)).sample(10 * DRAWS, seed=1)) > LEVEL


@pytest.mark.parametrize("fault", FAULTS)
def test_a_seeded_fault_shows(fault):
    """In the fit, or by a run that takes several times too long."""
    try:
        assert fit(draws_with(fault, 4 * DRAWS)) < LEVEL
    except with_faults().SamplingError as error:
        assert "more steps" in str(error)


def test_rows_that_are_dropped_for_room_are_made_again():
    cramped = patched(source(), ("ROOM_FOR_ROWS = 2**21", "ROOM_FOR_ROWS = 0"))
    assert (uncompiled(cramped).sample(10, seed=1) == draws_with(None, 10)).all()


def test_a_u_without_the_drift_stops_the_run():
    module = uncompiled(patched(source(), ("14.0 28.0", "4.0 28.0")))
    with pytest.raises(module.SamplingError, match="certificate is wrong"):
        module.sample(300, seed=1)


def test_a_trace_runs_from_the_atom_to_the_draw():
    module = uncompiled(source())
    for seed in range(5):
        trace = module.trace(seed)
        assert trace["state"][0] == [0, 0] and trace["time"][-1] == 0
        assert trace["state"][-1] == trace["draw"] == module.sample(1, seed)[0].tolist()
        assert np.allclose([module.log_scale(state) for state in trace["state"]], np.log(trace["dominator"]))
