"""Every path from a box stays inside it, and takes the chain's own steps."""

from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy import stats

from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.model.network import network_of
from tamecheck.proof.recursive.pilot import BoxRuns
from tamecheck.proof.recursive.pilot_noise import QUANTILES
from tests.recursive.plans import chain_of, new_work, source
from tests.sampler.handmade import FALSE_ALARM, generator, uncompiled

N, R, LINE, FLAG = "integers >= 0", "reals >= 0", "reals", "integers in [0, 1]"


def at(rate, when="1 == 1", **to):
    return {"rate": str(rate), "when": when, "to": to}


def by(probability, when="1 == 1", **to):
    return {"when": when, "to": to} | ({"probability": probability} if probability else {})


# Each chain, with a small box.
CHAINS = {
    "feedback": (
        chain_of(
            {"a": N, "b": N},
            at("1/2", a="a + 1"),
            at(2, "a > 0", a="a - 1", b="b + 1"),
            at("1/2", "b > 0", a="a + 1", b="b - 1"),
            at(1, "b > 0", b="b - 1"),
        ),
        [(0, 3), (1, 3)],
    ),
    "the shorter queue": (
        chain_of(
            {"a": N, "b": N},
            at(1, "0.3 * a <= 0.1 * b", a="a + 1"),
            at(1, "0.3 * a > 0.1 * b", b="b + 1"),
            at(1, "a > 0", a="a - 1"),
            at(1, "b > 0", b="b - 1"),
        ),
        [(0, 2), (0, 4)],
    ),
    "priorities and a fork": (
        chain_of(
            {"a": N, "b": N},
            at("1/3", a="a + 1", b="b + 1"),
            at(1, "a > 0", a="a - 1"),
            at(2, "a == 0 and b > 0", b="b - 1"),
        ),
        [(0, 3), (0, 3)],
    ),
    "retrials": (
        chain_of(
            {"busy": FLAG, "orbit": N},
            at("1/2", "busy == 0", busy="1"),
            at("1/2", "busy == 1", orbit="orbit + 1"),
            at(1, "busy == 1", busy="0"),
            at("orbit / 2", "busy == 0", busy="1", orbit="orbit - 1"),
        ),
        [(0, 1), (0, 4)],
    ),
    "a phase that flips, with bursts": (
        chain_of({"on": FLAG, "n": N}, at(1, on="1 - on"), at("on", n="n + G"), at("n", n="n - 1"), G="Geometric(1/2)"),
        [(0, 1), (0, 5)],
    ),
    "service in stages": (
        chain_of(
            {"n": N, "stage": "integers in [0, 2]", "on": FLAG},
            at("on / 2", n="n + 1"),
            at(1, on="1 - on"),
            at(3, "n > 0 and stage < 2", stage="stage + 1"),
            at("3 + n / 9", "n > 0 and stage == 2", stage="K", n="n - 1"),
            K="Bernoulli(1/4)",
        ),
        [(0, 3), (0, 2), (0, 1)],
    ),
    "a regime that switches": (
        chain_of(
            {"s": FLAG, "x": LINE},
            by("1/4", s="1 - s", x="x / 2 + Z"),
            by(None, x="(0.3 - 0.8 * s) * x + Z"),
            Z="Normal(0, 1)",
        ),
        [(0, 1), (-3, 3)],
    ),
    "pairs that bind": (
        chain_of(
            {"m": N, "d": N},
            at(2, m="m + 1"),
            at("m * (m - 1) / 4", m="m - 2", d="d + 1"),
            at("m", m="m - 1"),
            at("d", d="d - 1", m="m + 2"),
            at("d", d="d - 1"),
        ),
        [(0, 5), (0, 2)],
    ),
    "repression and a shared server": (
        chain_of(
            {"a": N, "b": N},
            at("1 / (2 + b^2)", a="a + 1"),
            at("a / (2 + 2 * a)", b="b + 1"),
            at("2 * a / (a + b)", "a > 0", a="a - 1"),
            at("2 * b / (a + b)", "b > 0", b="b - 1"),
        ),
        [(0, 3), (0, 3)],
    ),
    "a closed region": (
        chain_of(
            {"a": N, "b": N},
            at("(4 - a - b) / 2", a="a + 1"),
            at("a", a="a - 1", b="b + 1"),
            at("3 * b", b="b - 1"),
            region="a + b <= 4",
        ),
        [(0, 4), (0, 4)],
    ),
    "long jumps and catastrophes": (
        chain_of(
            "integers",
            at(1, "x < 3", x="x + 6"),
            at("abs(x)", "x > 0", x="x - 1"),
            at("1/2", x="floor(x / 3)"),
            at(1, "x < 0", x="0"),
        ),
        [(-4, 8)],
    ),
    "slots that share and slots that vary": (
        chain_of(
            N,
            by("1/4", "x > 2", x="x - 3"),
            by("1/3", "x <= 2", x="x + 2"),
            by("1 / (2 + x)", x="x + 1"),
            by(None, "x > 0", x="x - 1"),
        ),
        [(0, 7)],
    ),
    "probabilities that leave no room": (
        chain_of(N, by("2 / (3 + x)", x="x + 1"), by("1 / (6 + 2 * x)", x="0"), by("x / (3 + x)", x="x - 1")),
        [(0, 7)],
    ),
    "slotted queues": (
        chain_of(
            {"a": N, "b": N},
            by(None, a="a - min(a, S) + A", b="b + min(a, S) - (b > 0) * D"),
            S="Binomial(2, 0.4)",
            A="Bernoulli(0.3)",
            D="Bernoulli(0.8)",
        ),
        [(0, 3), (0, 3)],
    ),
    "thinning and branching": (
        chain_of(
            {"a": N, "b": N},
            by(None, a="a - K + A", b="K + J"),
            K="Binomial(a, 0.6)",
            A="Poisson(1 + b / 4)",
            J="Bernoulli(1 / (2 + b))",
        ),
        [(0, 4), (0, 3)],
    ),
    "other laws that move with the state": (
        chain_of(N, "floor(U / 2) + G - 1", U="DiscreteUniform(0, x)", G="Geometric(1 / (1 + x / (4 + x)))"),
        [(0, 9)],
    ),
    "shapes that move": (
        chain_of(
            {"g": R, "p": "reals in [0, 1]"},
            by(None, g="G", p="B"),
            G="Gamma(1/2 + g / 2, 1 + p)",
            B="Beta(1 + 2 * p, 3 - p)",
        ),
        [(0, 7), (0, 1)],
    ),
    "two servers": (
        chain_of(
            {"u": R, "v": R},
            by(None, u="max(min(u, v) + S - A, 0)", v="max(max(u, v) - A, 0)"),
            S="Lomax(5, 4)",
            A="Exponential(1)",
        ),
        [(0, 4), (1, 3)],
    ),
    "a rotation": (
        chain_of(
            {"x": LINE, "y": LINE},
            by("1/2", x="1.2 * x - 0.6 * y + Z", y="x"),
            by(None, x="x / 2", y="Z * y / 3"),
            Z="Normal(0, 1)",
        ),
        [(-3, 2), (0, 5)],
    ),
    "GARCH": (
        chain_of(
            {"r": LINE, "v": R},
            by(None, r="sqrt(1 + r^2 / 10 + v / 2) * Z", v="1 + r^2 / 10 + v / 2"),
            Z="Normal(0, 1)",
        ),
        [(-3, 2), (0, 5)],
    ),
    "a threshold": (
        chain_of(
            LINE, by(None, "x > 1", x="x / 2 + Z"), by(None, "x <= 1", x="-x / 3 + Z"), Z="Normal(0, 1 + abs(x) / 9)"
        ),
        [(-3, 4)],
    ),
    "curves that turn": (
        chain_of(R, "x * exp(-x) / 4 + log(1 + U * x) / 4 + (1 + x)^(-U) / 4 + abs(x - 2 * U) / 9", U="Uniform(0, 1)"),
        [(0, 4)],
    ),
}

PHASES = {"service in stages": ("stage", "on"), "a regime that switches": ("s",)}


def starts_in(chain, box):
    axes = (
        range(low, high + 1) if space.integer else np.linspace(low, high, 5 if len(box) > 1 else 17).tolist()
        for space, (low, high) in zip(chain.state.values(), box, strict=True)
    )
    return [tuple(map(float, x)) for x in product(*axes) if tuple(map(Fraction, x)) in network_of(chain)]


@cache
def module_of(name, length=1):
    chain, box = CHAINS[name]
    return uncompiled(source(chain, [(str(low), str(high)) for low, high in box], length, phases=PHASES.get(name, ())))


@pytest.mark.parametrize("name", CHAINS)
def test_every_path_stays_in_the_box(name):
    module, stream, narrowed = module_of(name), generator(1), 0
    with np.errstate(all="ignore"):
        for _ in range(1 if "shapes" in name else 6):
            box, paths = module.FIRST_BOX, starts_in(*CHAINS[name])
            for _ in range(40):
                if module.is_useless(box):
                    break
                total = module.box_weight(box)
                paths = list({module.box_event(stream.copy(), box, total, x, True)[1] for x in paths})
                box, _ = module.box_event(stream, box, total, module.START, False)
                low, high = np.array(module.box_sides(box))
                rounding = 1e-13 * (1 + abs(high))
                assert (low - rounding <= paths).all() and (paths <= high + rounding).all()
            narrowed += (high - low).sum() < np.ptp(CHAINS[name][1], axis=1).sum() / 2
    assert narrowed


def mostly_thorough(*quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.thorough) for name in CHAINS]


@pytest.mark.parametrize(
    "name", mostly_thorough("retrials", "probabilities that leave no room", "thinning and branching")
)
def test_a_path_that_follows_a_box_has_the_law_of_the_chain(name):
    chain, count = CHAINS[name][0], 1200
    module, rng, start = module_of(name, 1 if chain.continuous else 2), generator(2), starts_in(*CHAINS[name])[3]
    work, labels = new_work(module), np.random.default_rng(1).random((count, 2)).tolist()
    with np.errstate(all="ignore"):
        followed = np.array([module.through_block(rng, work, *label, start) for label in labels])
        alone = np.array([module.run_on(rng, work, start, module.BLOCK_LENGTH) for _ in labels])
    assert stats.ks_2samp(followed[:, -1], alone[:, -1], method="asymp").pvalue > FALSE_ALARM
    if network_of(chain).integer:
        counts = [Counter(map(tuple, ends)) for ends in (followed, alone)]
        common = [state for state, times in (counts[0] + counts[1]).items() if times > 20]
        assert stats.chi2_contingency([[some[state] for state in common] for some in counts]).pvalue > FALSE_ALARM


@pytest.mark.parametrize("name", mostly_thorough("feedback", "retrials", "a rotation"))
def test_the_pilot_run_sees_boxes_close_as_often_as_the_sampler_does(name):
    chain, box = CHAINS[name]
    runs, corners = BoxRuns(box_chain(chain, PHASES.get(name, ())), 1), [tuple(map(Fraction, ends)) for ends in box]
    middle = np.median([runs.closing_time(corners, 2000) for _ in range(30)])
    assert middle < 2000
    module, count = module_of(name, Fraction(middle) if chain.continuous else int(middle)), 100
    work, labels = new_work(module), np.random.default_rng(1).random((count, 2)).tolist()
    with np.errstate(all="ignore"):
        closed = sum(module.new_block(generator(1), work, *label)[0] for label in labels)
    seen = sum(runs.closing_time(corners, middle) < np.inf for _ in labels)
    assert stats.fisher_exact([[closed, count - closed], [seen, count - seen]]).pvalue > 1e-4


@pytest.mark.parametrize(
    "chain",
    [
        chain_of("reals in [0, 1]", "1 - abs(2 * x - 1) * (1 - U / 100)", U="Uniform(0, 1)"),
        chain_of("integers in [0, 4]", "abs(x - 2) * 2 * (x != 1) * (x != 3) + (x == 1) * 3 + (x == 3)"),
    ],
)
def test_a_box_does_not_close_because_its_corners_meet(chain):
    ends = chain.space.low, chain.space.high
    assert BoxRuns(box_chain(chain, ()), 1).closing_time([ends], 300) == np.inf
    module = uncompiled(source(chain, [tuple(map(str, ends))], 300))
    with np.errstate(all="ignore"):
        assert not module.new_block(generator(1), new_work(module), 0.25, 0.5)[0]


def test_a_box_that_meets_a_zero_divisor_is_given_up_and_the_path_goes_on():
    chain = chain_of({"a": N, "b": N}, by(None, a="ceil(1 / (a - b + 1/2)^2)", b="min(b + 1, 9)"))
    module = uncompiled(source(chain, [("0", "3"), ("0", "3")], 3))
    with np.errstate(all="ignore"):
        assert not module.new_block(generator(1), new_work(module), 0.25, 0.5)[0]
        assert module.through_block(generator(1), new_work(module), 0.25, 0.5, (1.0, 1.0)) == (1.0, 4.0)


@pytest.mark.parametrize(
    ("law", "arguments"),
    [("Poisson", (mean,)) for mean in (0.0, 0.01, 3.0, 40.0, 2500.5)]
    + [("Binomial", pair) for pair in ((0.0, 0.5), (1.0, 0.2), (7.0, 0.999), (7.0, 1.0), (40.0, 0.0), (3000.0, 0.6))],
)
def test_quantiles_of_counts(law, arguments):
    module, levels = module_of("thinning and branching"), [1e-12, 0.013, 0.31, 0.52, 0.87, 1 - 1e-9]
    expected = (stats.poisson if law == "Poisson" else stats.binom)(*arguments).ppf(levels).tolist()
    assert [getattr(module, f"{law.lower()}_at")(None, level, *arguments) for level in levels] == expected
    assert [QUANTILES[law](level, (arguments[0], arguments[-1])) for level in levels] == expected


@pytest.mark.parametrize(("law", "pairs"), [("Gamma", [(0.3, 2), (5.7, 1)]), ("Beta", [(0.6, 4), (2, 1.3)])])
def test_gamma_processes_give_the_law_and_keep_the_order(law, pairs):
    module, rng, levels = module_of("shapes that move"), generator(1), np.random.default_rng(1).random(250).tolist()
    before, in_module = rng.copy(), getattr(module, f"{law.lower()}_at")
    for at in (lambda level, pair: in_module(rng, level, *pair), QUANTILES[law]):
        with np.errstate(all="ignore"):
            lower, upper = ([at(level, pair) for level in levels] for pair in pairs)
        assert np.less_equal(lower, upper).all() and np.array_equal(rng, before)
        for values, (a, b) in zip((lower, upper), pairs, strict=True):
            expected = stats.gamma(a, 0, 1 / b) if law == "Gamma" else stats.beta(a, b)
            assert stats.kstest(values, expected.cdf).pvalue > FALSE_ALARM
