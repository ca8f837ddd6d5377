"""The rules of the network checker, each against exact arithmetic or a claim that is known to be false."""

import itertools
import random
from fractions import Fraction

import pytest

import tamecheck
from tamecheck.certificate.network import Case, Funnel, Step
from tamecheck.chain.formula.expression import call, num, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import Point, ball
from tamecheck.chain.model.network import network_of
from tamecheck.proof.network.averages import Averaging, MixedAtom
from tamecheck.proof.network.domains import domain_of
from tamecheck.proof.network.exponentials import check_weighted_mean
from tamecheck.proof.network.funnel import box_within, check_funnel
from tamecheck.proof.network.identity import check_nonnegative, of_formula
from tamecheck.proof.network.lift import Lift
from tamecheck.proof.outcomes import Unproved, proving

STATE = {"n": "integers >= 0", "k": "integers in [0, 2]", "x": "reals"}


@pytest.fixture(autouse=True)
def precision():
    with proving():
        yield


def network(state=STATE, to=None, **noise):
    return network_of(tamecheck.define(state=state, noise=noise, moves=[{"to": to or {}}]))


def formula(text):
    return parse(text, None)


def random_formula(pick, depth):
    if depth == 0:
        return pick.choice(
            [*map(var, "nkxB"), var("n"), num(pick.randint(-2, 3)), num(Fraction(pick.randint(1, 5), 2))]
        )
    a, b = random_formula(pick, depth - 1), random_formula(pick, pick.randrange(depth))
    op = pick.choice(
        ["add", "sub", "mul", "min", "max", "le", "lt", "eq", "ne", "abs", "floor", "ceil", "/", "root", "2^"]
    )
    special = {
        "/": lambda: a / (1 + b**2),
        "root": lambda: abs(a) ** Fraction(3, 2),
        "2^": lambda: num(2) ** call("min", a, 3),
    }
    return special[op]() if op in special else call(op, a) if op in ("abs", "floor", "ceil") else call(op, a, b)


@pytest.mark.parametrize("seed", range(40))
def test_a_lifted_formula_keeps_its_value_at_every_point(seed):
    pick, chain = random.Random(seed), network(B="Bernoulli(1/3)")
    lift, original = Lift(domain_of(chain, chain.noise), chain.noise), random_formula(pick, 3)
    lifted = lift.formula(lift(original) * lift(original))
    compared = 0
    for values in itertools.product((0, 1, 2, 5), (0, 1, 2), (-1, 0, Fraction(1, 2), 2), (0, 1)):
        at = Point(dict(zip("nkxB", map(Fraction, values), strict=True)))
        if at(original) is not None and at(lifted) is not None:
            assert ball(at(lifted)).overlaps(ball(at(original)) ** 2), values
            compared += 1
    assert compared > 20


@pytest.mark.parametrize(
    ("claim", "cases"),
    [
        ("n - 1", [Case(facts=["n - 1"], weights={"0": "1"})]),
        ("-n", [Case(facts=["n"], weights={"0": "-1"})]),
        ("x * (x - 1)", [Case(facts=["x * (x - 1)"], weights={"0": "1"})]),
        ("n - 1", [Case(given=["n >= 1"], facts=["n - 1"], weights={"0": "1"})]),
        ("x^2 - 1/4", [Case(given=[side], facts=["x^2 - 1/4"], weights={"0": "1"}) for side in ("x >= 1", "x <= -1")]),
        ("n * (1 / n) - 1", [Case()]),
        ("sqrt(x)^2 - x", [Case()]),
        ("-1", [Case(given=[side], empty=True, facts=["1"]) for side in ("log(x) <= 0", "not log(x) <= 0")]),
        ("floor(x) - x", [Case(facts=["floor(x) - x"], weights={"0": "1"})]),
        ("(x > 0) * (x - 1)", [Case(facts=["(x > 0) * (x - 1)"], weights={"0": "1"})]),
    ],
)
def test_a_false_or_undefined_inequality_has_no_identity(claim, cases):
    with pytest.raises(Unproved):
        check_nonnegative(domain_of(network()), of_formula(formula(claim)), cases, "it")


def test_a_true_identity_passes_by_cases():
    cases = [
        Case(given=["n >= 1"], facts=["n - 1", "n"], weights={"0 1": "1"}),
        Case(given=["not n >= 1"]),
    ]
    assert check_nonnegative(domain_of(network()), of_formula(formula("n^2 - n")), cases, "it") is None


def mean_of(text, **noise):
    chain = network(**noise)
    lift = Lift(domain_of(chain, chain.noise), chain.noise)
    mean = lift.formula(Averaging(chain, lift, {}).mean(lift(formula(text))))
    return Point({"n": Fraction(4), "k": Fraction(1), "x": Fraction(0)})(mean)


def test_means_are_exact():
    assert mean_of("(B + P)^2", B="Binomial(n, 1/2)", P="Poisson(3)") == 1 + 3 + 5**2
    assert mean_of("max(D - k, 0)", D="DiscreteUniform(0, 3)") == Fraction(3, 4)


@pytest.mark.parametrize(
    ("text", "noise", "error"), [("Z^2", "StudentT(2)", Unproved), ("max(x + Z, 0)", "Normal(0, 1)", MixedAtom)]
)
def test_a_mean_that_is_infinite_or_mixed_is_refused(text, noise, error):
    with pytest.raises(error):
        mean_of(text, Z=noise)


@pytest.mark.parametrize(("constant", "holds"), [("1/4", True), ("0.2499", False)])
def test_the_inequality_of_the_means_is_sharp(constant, holds):
    """h <= h^2 + 1/4 is the best constant."""
    above = [
        (Fraction(1, 2), Fraction(1), formula("2^(2 * x)")),
        (Fraction(1, 2), Fraction(constant) * Fraction("1.00001"), num(1)),
    ]
    try:
        check_weighted_mean(domain_of(network()), formula("2^x"), above)
    except Unproved:
        assert not holds
    else:
        assert holds


@pytest.mark.parametrize(
    ("to", "noise", "why"),
    [
        ({"x": "x / 2 + Z", "y": "y / 2 + Z"}, "Normal(0, 1)", "spread"),  # x - y never has a density
        ({"x": "x + Z", "y": "x"}, "Normal(0, 1)", "contract"),
        ({"x": "x / 2 + Z", "y": "x"}, "DiscreteUniform(0, 1)", "no chance"),
        ({"x": "x / 2 + Z", "y": "x"}, "Uniform(1, 2)", "not bounded below"),
        ({"x": "floor(x) / 2 + Z", "y": "x"}, "Normal(0, 1)", "jump"),
        ({"x": "x / 2 + Z", "y": "x"}, "Normal(0, 1)", None),
    ],
)
def test_a_funnel_needs_a_contraction_and_a_density(to, noise, why):
    chain = network({"x": "reals", "y": "reals"}, to, Z=noise)
    step = Step(move=1, noise={"Z": ("0", "1e-12")})
    claim = Funnel(lead_in=[], trap=[(None, None)] * 2, loop=step, centre=["0", "0"], spread=[step] * 4)
    if why is None:
        assert check_funnel(chain, box_within(chain, [Fraction(9)] * 2), claim) is None
    else:
        with pytest.raises(Unproved, match=why):
            check_funnel(chain, box_within(chain, [Fraction(9)] * 2), claim)
