"""Short blocks, where a plain burn-in or a broken coupling cannot pass. Every seeded fault must be caught."""

import functools
import math

import numpy as np
import pytest

from tests.sampler.handmade import (
    CAUGHT,
    FALSE_ALARM,
    Switchable,
    fit,
    fit_chance,
    fit_states,
    generator,
    splitting,
    uncompiled,
)
from tests.sampler.small_chains import FAR_NOISE, FOUR_STATES, MONOTONE, WALK

COMMON_FAULTS = {
    "no high blocks": ("if next_level == 0.0 or", "if FAULT or next_level == 0.0 or"),
    "D not weighted by S": ("    rate = 1.0 - ETA - DELTA\n", """    rate = 1.0 - ETA - DELTA
    if FAULT:
        level = unit_exponential(rng) / (1.0 - ETA) if uniform(rng) < ETA else 0.0
        return level, whole_below(rng, pause(level))
"""),
    "high blocks not weighted by w": ("and unit_exponential(rng) >", "and (FAULT * 1e9) + unit_exponential(rng) >"),
}  # fmt: skip
SPLITTING_FAULTS = COMMON_FAULTS | {
    "no residual": (
        "if level == 0.0:\n        return res",
        "if level == 0.0 and not FAULT:\n        return res",
    ),
    "no final run": ("advance(rng, work, x, age)", "advance(rng, work, x, 0 if FAULT else age)"),
}
ROW_FAULTS = SPLITTING_FAULTS | {
    "rows renormalised": ("            return ESCAPED", "            if FAULT: continue\n            return ESCAPED"),
    "escape at once": ("range(k - 1, -1, -1)", "range(-1 if FAULT else k - 1, -1, -1)"),
    "far noise counted twice": ("        if counts:", "        if counts or FAULT:"),
}  # fmt: skip
SANDWICH_FAULTS = COMMON_FAULTS | {
    "no final run": ("range(depth - 1, -1, -1)", "range(depth - 1, 0 if FAULT else -1, -1)"),
    "last stretch drawn again": ("        history[row, STATE] = x\n", """        history[row, STATE] = x
        if FAULT and row == 0:
            return run_block(rng, work, x, int(history[0, STEPS]))[0], depth
"""),
}  # fmt: skip
ENVELOPE_FAULTS = SANDWICH_FAULTS | {
    "tilt not undone": ("log_ratio += change", "log_ratio += 0.7 * change if FAULT else change"),
    "big jumps counted twice": ("BIG_CHANCE] / big_terms)", "BIG_CHANCE] / (1 if FAULT else big_terms))"),
    "ways overlap": ("    if way != (BIG if", "    if not FAULT and way != (BIG if"),
    "bands overlap": (
        "is_high(rng, block[0], inner, plan[",
        "is_high(rng, block[0], RADIUS if FAULT else inner, plan[",
    ),
}

RESET = splitting(2, "0.99", "0.9", kind="reset", low="0", high="15", mass="0.45", weight="0.45")
SAMPLERS = {
    "simulation": (FOUR_STATES, {"splitting": RESET}, SPLITTING_FAULTS),
    "rows": (FOUR_STATES, {"truncation": "15", "epsilon": "0.4"}, ROW_FAULTS),
    "far noise": (FAR_NOISE, {"truncation": "4", "epsilon": "0.4"}, ROW_FAULTS),
    "sandwich": (MONOTONE, {}, SANDWICH_FAULTS),
    "envelope": (WALK, {}, ENVELOPE_FAULTS),
}
DRAWS = {"simulation": 200_000, "rows": 300_000, "far noise": 40_000, "sandwich": 300_000, "envelope": 100_000}


def short_block_source(name):
    chain, method, _ = SAMPLERS[name]
    # With blocks this short the plain coin would nearly always be chosen over the envelope.
    return chain.source(**method).replace("TILTED_COST = 4.0", "TILTED_COST = 0.05")


@functools.cache
def sampler(name):
    return Switchable(short_block_source(name), SAMPLERS[name][2])


def block_fit(name, x, z, y, count=20_000):
    """The fit of blocks from x, given D's move from z to y, to the law of (high or low, end) that defines them."""
    chain = SAMPLERS[name][0]
    h_star, mu, row, w = chain.value("h_star"), chain.value("beta_star") * z, chain.block(z)[x], chain.scale
    high = row * w / mu * ((w > max(h_star, mu)) & (w <= y))
    low = row * (w <= max(h_star, mu))
    is_high, ends = sampler(name).blocks(x, math.log(z / h_star), np.full(count, math.log(y / h_star)))
    chances = np.concatenate([low / low.sum() * (1 - high.sum()), high])
    counts = np.bincount(ends.astype(int) + len(w) * is_high, minlength=len(chances))
    return 0.0 if counts[chances == 0].any() else fit(counts[chances > 0], chances[chances > 0])


@pytest.mark.parametrize("name", SAMPLERS)
def test_the_constants_satisfy_the_block_inequality(name):
    chain = SAMPLERS[name][0]
    assert chain.least_beta() <= chain.value("beta") < chain.value("beta_star")


@pytest.mark.parametrize("name", SAMPLERS)
def test_draws_have_the_stationary_law(name):
    assert fit_states(sampler(name).sample(DRAWS[name]), SAMPLERS[name][0].law) > FALSE_ALARM


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        *(("simulation", fault) for fault in ("no high blocks", "D not weighted by S", "no residual", "no final run")),
        *(("rows", fault) for fault in ("no high blocks", "D not weighted by S", "no final run")),
        *(("far noise", fault) for fault in ("rows renormalised", "escape at once", "far noise counted twice")),
        *(("sandwich", fault) for fault in SANDWICH_FAULTS),
        *(("envelope", fault) for fault in ("no high blocks", "no final run")),
    ],
)
def test_a_seeded_fault_spoils_the_draws(name, fault):
    law = SAMPLERS[name][0].law
    assert any(fit_states(sampler(name).sample(n, fault), law) < CAUGHT for n in (DRAWS[name] // 8, DRAWS[name]))


def test_known_rows_with_the_largest_epsilon_need_the_residual(monkeypatch):
    rows = sampler("rows")
    monkeypatch.setattr(rows.module, "EPSILON", 0.84)
    monkeypatch.setattr(rows.module, "shared_tables", rows.module.shared_tables.__wrapped__)
    assert fit_states(rows.sample(1_200_000), FOUR_STATES.law) > FALSE_ALARM
    assert fit_states(rows.sample(1_200_000, "no residual"), FOUR_STATES.law) < CAUGHT


@pytest.mark.parametrize(("name", "x"), [("rows", 15), ("far noise", 4)])
def test_marks_and_the_residual_add_up_to_a_low_block(name, x):
    chain, module, rng = SAMPLERS[name][0], uncompiled(sampler(name).text), generator(1)
    low = chain.block(chain.value("h_star"))[x] * (chain.scale <= chain.value("h_star"))
    with np.errstate(all="ignore"):
        work = (np.array([0, 10**9]), *module.new_tables())
        marks = [end for marked, end in (module.try_mark(rng, work) for _ in range(10_000)) if marked]
        residuals = [
            module.residual_block(rng, work, float(x)) for _ in range(round(len(marks) * (low.sum() / 0.4 - 1)))
        ]
    assert fit_chance(np.arange(10_000) < len(marks), 0.4 / (1 - chain.value("beta_star"))) > FALSE_ALARM
    assert fit_states(marks + residuals, low / low.sum()) > FALSE_ALARM


@pytest.mark.parametrize(
    ("name", "x", "z", "y"),
    [
        ("simulation", 99, 400, 130),  # mu > h*
        ("rows", 15, 50, 400),  # a known row, whose high part is all escapes
        ("rows", 15, 100, 400),  # a row that is worked out when needed
        ("rows", 99, 400, 130),  # a start outside the tables
        ("far noise", 4, 125, 400),
        ("far noise", 7, 600, 600),
        ("sandwich", 6, 49, 130),
        ("sandwich", 12, 300, 150),
        ("envelope", 10, 1331, 4000),
        ("envelope", 24, 16_000, 90_000),
    ],
)
def test_one_block_alone_has_the_conditional_law(name, x, z, y):
    assert block_fit(name, x, z, y) > FALSE_ALARM


def coin_fit(x, z, y, cut, fault=None):
    """The fit of the envelope's coin to P(heads, end) = P(end) w 1{t < w <= y} / (C mu), and C mu / y.

    Any cut is exact. With cut 0 a block often has several big jumps, and with cut 7 the tilts do nearly all the work.
    """
    walk, w = sampler("envelope"), WALK.scale
    h_star, work, module = WALK.value("h_star"), list(walk.work()), walk.module
    if cut is not None:
        cuts = work[module.CUTS] = work[module.CUTS].copy()
        cuts[:, module.SIZE] = 0
        cuts[np.arange(len(cuts)) != cut, module.BIG_CHANCE] = np.inf
    bound, ends = walk.flips(tuple(work), x, math.log(z / h_star), math.log(y / h_star), 400_000, fault)
    chances = WALK.block(z)[x] * w / bound * ((w > max(h_star, WALK.value("beta_star") * z)) & (w <= y))
    chances[0] = 1 - chances.sum()
    return fit_states(ends, chances), bound / y


@pytest.mark.parametrize("cut", [None, 0, 7])
@pytest.mark.parametrize(("x", "z", "y"), [(10, 1331, 9000), (0, 1331, 9000), (24, 16_000, 90_000)])
def test_the_envelopes_coin_has_its_law(x, z, y, cut):
    p_value, against_plain = coin_fit(x, z, y, cut)
    assert p_value > FALSE_ALARM and against_plain != pytest.approx(1)


@pytest.mark.parametrize(
    ("fault", "x", "cut"),
    [
        ("tilt not undone", 10, None),  # mostly carried from the start
        ("tilt not undone", 0, 7),  # always at a peak
        ("big jumps counted twice", 10, 0),
        ("ways overlap", 0, 7),
        ("bands overlap", 10, None),
    ],
)
def test_a_seeded_fault_spoils_the_envelopes_coin(fault, x, cut):
    assert coin_fit(x, 1331, 9000, cut, fault)[0] < CAUGHT


def test_the_envelopes_cost_does_not_grow_with_y():
    walk = sampler("envelope")
    near, far = (walk.flips(walk.work(), 10, 0.0, next_level, 0)[0] for next_level in (15.0, 30.0))
    assert far < 1.5 * near


@pytest.mark.parametrize(("name", "x", "z"), [("simulation", 99, 400), ("sandwich", 12, 300), ("envelope", 24, 16_000)])
def test_over_the_moves_of_d_a_block_has_the_chains_law_and_stays_below(name, x, z):
    chain = SAMPLERS[name][0]
    h_star = chain.value("h_star")
    y = np.maximum(h_star, chain.value("beta_star") * z / np.random.default_rng(3).random(50_000))
    _, ends = sampler(name).blocks(x, math.log(z / h_star), np.log(y / h_star))
    assert fit_states(ends, chain.block(z)[x]) > FALSE_ALARM
    assert np.all((1 + ends) ** chain.value("power") <= y)


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_trace_stays_below_the_dominator_and_ends_in_the_draw(name):
    chain, switchable = SAMPLERS[name][0], sampler(name)
    for seed in range(60):
        draw, trace = switchable.sample(1, seed=seed)[0], switchable.module.trace(seed)
        times, values = np.array(trace["time"]), np.array(trace["dominator"])
        assert trace["draw"] == draw and len(times) == len(values) == len(trace["state"]) > 0
        assert np.all((1 + np.array(trace["state"])) ** chain.value("power") <= values)
        pauses = np.ceil(chain.value("lambda_") * values ** chain.value("delta"))
        assert np.array_equal(np.diff(times), pauses[:-1]) and -pauses[-1] < times[-1] <= 0


@pytest.mark.parametrize("name", SAMPLERS)
def test_the_module_with_no_switches_and_no_numba_gives_the_same_draws(name):
    switchable = sampler(name)
    assert np.array_equal(uncompiled(switchable.text).sample(100, 5), switchable.sample(100, seed=5))
