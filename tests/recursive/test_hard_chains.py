"""Chains whose formulas have no value behind a guard, whose noise lies far from 0, or whose boxes go astray."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from tamecheck.chain.bounding import NoBound
from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.bounding.coin import coin_for
from tamecheck.chain.bounding.ranges import Ranges
from tamecheck.chain.bounding.tilts import far_centre, tilts
from tamecheck.chain.formula.expression import num, var
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.laws import noise
from tamecheck.proof.recursive.pilot import BoxRuns
from tests.recursive.plans import chain_of, drift_of, new_work, source
from tests.recursive.test_boxes import LINE, N, R, at, by
from tests.recursive.test_coins import in_scipy, value
from tests.sampler.handmade import FALSE_ALARM, fit, generator, uncompiled

SIZE, FLIPS = 200_000, 1000
NORMAL, COIN = "Normal(0, 1)", "Uniform(0, 1)"


def halved(x, rng):
    return x / 2 + rng.normal(size=SIZE)


POWER = "(1 + abs(x))^3", lambda y: (1 + abs(y)) ** 3
SQUARE = "1 + x^2", lambda y: 1 + y**2
QUARTIC = "1 + x^4", lambda y: 1 + y**4
GROWTH = "exp(x / 4)", lambda y: np.exp(y / 4)
ROOT_IF_POSITIVE = chain_of(LINE, "x / 2 + if(x > 0, sqrt(x) * Z, Z)", Z=NORMAL)
# The chain, V as text and on arrays, a state, and SIZE steps from it.
GUARDED = {
    "a root in an if": (ROOT_IF_POSITIVE, POWER, -2, halved),
    "a root in an if, where it is taken": (ROOT_IF_POSITIVE, POWER, 4, lambda x, rng: 2 * halved(x / 2, rng)),
    "a root in an if, with a known mean": (ROOT_IF_POSITIVE, SQUARE, -2, halved),
    "a root as a rate": (ROOT_IF_POSITIVE, GROWTH, -2, halved),
    "a divisor in an if": (chain_of(LINE, "x / 2 + if(x == 0, Z, Z / x)", Z=NORMAL), POWER, 0, halved),
    "a root in a move whose chance uses noise": (
        chain_of(LINE, by("U", "x > 0", x="sqrt(x) * Z"), by(None, x="x / 2 + Z"), Z=NORMAL, U=COIN),
        POWER,
        -2,
        halved,
    ),
}
FAR = {
    "normal": (chain_of(LINE, "x / 2 + Z - 1000", Z="Normal(1000, 1)"), QUARTIC, 3, halved),
    "Poisson, taken away": (
        chain_of("integers", "x + 1000 - A", A="Poisson(1000)"),
        QUARTIC,
        9,
        lambda x, rng: x + 1000 - rng.poisson(1000, SIZE),
    ),
    "two that cancel": (
        chain_of(LINE, "x + S - A", S="Gamma(400, 2)", A="Laplace(201, 1)"),
        SQUARE,
        5,
        lambda x, rng: x + rng.gamma(400, 1 / 2, SIZE) - rng.laplace(201, 1, SIZE),
    ),
    "bounded, in a scale that is written out": (
        chain_of(R, "x / 2 + U", U="Uniform(100, 101)"),
        ("x^2 - 402 * x + 40402", lambda y: 1 + (y - 201) ** 2),
        200,
        lambda x, rng: x / 2 + rng.uniform(100, 101, SIZE),
    ),
    "under a barrier": (
        chain_of(N, "max(x + A - 510, 0)", A="Binomial(1000, 1/2)"),
        POWER,
        20,
        lambda x, rng: np.maximum(x + rng.binomial(1000, 1 / 2, SIZE) - 510, 0),
    ),
}


@pytest.mark.parametrize("name", GUARDED | FAR)
def test_heads_come_with_the_step_weighted_by_the_scale_after_few_proposals(name):
    chain, (scale, on_arrays), x, steps = (GUARDED | FAR)[name]
    drift, ends = drift_of(chain, scale), steps(x, np.random.default_rng(1))
    proposals = [proposal for part in coin_for(chain, drift.V).parts for proposal in part.proposals]
    assert sum(float(Point({"x": Fraction(x)})(p.mass)) for p in proposals) < 40 * on_arrays(ends).mean()
    module, rng = uncompiled(source(chain, [("0", "1")], drift=drift, epsilon="1/2")), generator(1)
    with np.errstate(all="ignore"):
        mass = module.coin_mass((float(x),))
        flips = [module.flip_weighted(rng, (float(x),), mass) for _ in range(FLIPS)]
    edges = np.unique(np.quantile(ends, [0.15, 0.5, 0.8, 0.95], method="lower")) + 1e-9
    chances = np.bincount(np.searchsorted(edges, ends), on_arrays(ends), len(edges) + 1) / SIZE / mass
    cells = [np.searchsorted(edges, y[0]) if heads else len(edges) + 1 for heads, y in flips]
    assert chances.sum() < 1.02
    assert fit(np.bincount(cells, minlength=len(edges) + 2), [*chances, max(1 - chances.sum(), 0)]) > FALSE_ALARM


def test_an_envelope_that_is_written_out_needs_few_proposals():
    chain = chain_of(R, "max(x + S - 101, 0)", S="Normal(100, 1)")
    drift = drift_of(chain, "1 + x^2", envelope="2 * x * S - 202 * x + S^2 - 202 * S + 10201")
    (part,), state = coin_for(chain, drift.V, drift.envelopes).parts, Point({"x": Fraction(3)})
    assert state(part.mass) == 1 + (3 - 1) ** 2 + 1
    assert sum(float(state(proposal.mass)) for proposal in part.proposals) < 10 * state(part.mass)


@pytest.mark.parametrize(("k", "t"), [("1", "0"), ("5/2", "1/50"), ("16", "-1/50")])
@pytest.mark.parametrize(
    "written",
    [
        "Normal -40 2",
        "Laplace 30 2",
        "Poisson 50",
        "Binomial 60 0.7",
        "Gamma 12 2",
        "Geometric 0.95",
        "NegativeBinomial 40 0.6",
        "NormalAbove 19 20 2",
    ],
)
def test_tilts_about_a_centre_lie_above_their_term_and_are_the_laws_that_they_claim(written, k, t):
    name, *arguments = written.split()
    law, z, k, t = noise(name, *map(Fraction, arguments)), var("z"), Fraction(k), Fraction(t)
    plain, centre = in_scipy(law), far_centre(law)
    found = tilts(law, z, k, num(t), Ranges({}, {"z": law}), centre)
    assert value(centre) == pytest.approx(plain.mean())
    for point in plain.ppf([1e-9, 0.1, 0.5, 0.9, 1 - 1e-9]):
        term = abs(point - plain.mean()) ** float(k) * np.exp(float(t) * point)
        assert sum(value(tilt.height, point) for tilt in found) >= term * (1 - 1e-9)
    density = "logpmf" if law.law.discrete else "logpdf"
    for tilt in found:
        proposed = in_scipy(tilt.law)
        for drawn in proposed.ppf([0.2, 0.9]):
            point = value(tilt.carry(z), drawn)
            expected = getattr(plain, density)(point) + np.log(value(tilt.height, point) / value(tilt.mass))
            assert getattr(proposed, density)(drawn) == pytest.approx(expected, abs=1e-7)


def test_a_box_whose_ends_double_by_addition_is_given_up():
    larger = "abs(a - b) + min(a, b)"
    moves = by("99/100", a=larger, b=larger, c="a - max(a - 3, 0)"), by(None, a="0", b="0")
    module = uncompiled(source(chain_of(dict.fromkeys("abc", N), *moves), [("0", "5")] * 3, 100))
    with np.errstate(all="ignore"):
        blocks = [module.new_block(generator(1), new_work(module), 0.25, label / 16) for label in range(16)]
    assert {closed for closed, _ in blocks} == {False, True}


def test_counts_that_move_with_the_state_are_not_drawn_for_an_empty_phase():
    """The phase turns on by itself, so it is uniform at the end of a closed block."""
    moves = at(1, "s < 2", s="s + 1"), at(1, "s == 2", s="0"), at(1, n="K + 1")
    chain, box = chain_of({"s": "integers in [0, 2]", "n": N}, *moves, K="Binomial(n, 1/2)"), [(0, 2), (0, 9)]
    runs = BoxRuns(box_chain(chain, ("s",)), 1)
    assert all(runs.closing_time([tuple(map(Fraction, ends)) for ends in box], 200) < np.inf for _ in range(10))
    module = uncompiled(source(chain, [tuple(map(str, ends)) for ends in box], 60, phases=("s",)))
    with np.errstate(all="ignore"):
        blocks = [module.new_block(generator(label), new_work(module), 0.25, label / 64) for label in range(64)]
    assert all(closed for closed, _ in blocks)
    assert stats.chisquare(np.bincount([int(end[0]) for _, end in blocks], minlength=3)).pvalue > FALSE_ALARM


def test_a_loose_bound_on_a_geometric_chance_does_not_stop_the_run():
    moves = by(None, "G > x", x="x / 2 + 0.1"), by(None, "G <= x", x="x / 3 - G")
    chain = chain_of(LINE, *moves, G="Geometric(0.4 + abs(x) / (1 + abs(x)) / 2)")
    module, rng = uncompiled(source(chain, [("-2", "3")])), generator(1)
    with np.errstate(all="ignore"):
        for _ in range(20):
            (low, high, *_), (x,) = module.box_event(rng, module.FIRST_BOX, 1.0, (1.0,), True)
            assert low <= x <= high


def test_a_chain_that_can_take_no_move_has_no_box():
    with pytest.raises(NoBound, match="no move"):
        box_chain(chain_of("integers in [0, 0]", at(1, "x > 0", x="1 - x")), ())
