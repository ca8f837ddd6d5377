"""A condition that is not known is neither true nor false, however it is written."""

import itertools
import operator
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.calculus import Differences, is_nonnegative
from tamecheck.chain.formula.conditions import normal_form, range_where
from tamecheck.chain.formula.expression import ONE, ZERO, call, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.kernel import X, kernel_of
from tamecheck.chain.reading.case import fingerprint, read_case
from tamecheck.proof import checker
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, SpanValues
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.truth import PROVED, REFUTED, UNDECIDED
from tamecheck.proof.asymptotic.crude_bounds import CrudeBounds
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.claims.criteria import walk_mean
from tamecheck.proof.outcomes import ClaimFailed, Unproved, proving
from tamecheck.proof.steps.case_splitting import Domain
from tests.reference import function
from tests.textbook import N, R, chain_of

FAULTS = Path(__file__).parents[1] / "faults"
Z = var("z")
TIE = "log(4) <= 2 * log(2)"  # true, and beyond any interval
RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@pytest.fixture(autouse=True)
def precision():
    with proving():
        yield


def formula(text):
    return parse(text, ["x", "y", "z"])


def known(truth):
    return True if truth.proved_everywhere else False if truth.refuted_everywhere else None


@pytest.mark.parametrize(
    "misuse", [bool, float, np.asarray, lambda t: t == 1, lambda t: t * 1, lambda t: np.ones(2) * t]
)
def test_a_truth_is_no_number_and_no_bool(misuse):
    with pytest.raises(TypeError):
        misuse(UNDECIDED)


def test_the_logic_knows_just_what_every_completion_agrees_on():
    completions = [(PROVED, [True]), (REFUTED, [False]), (UNDECIDED, [True, False])]
    for ((a, these), (b, those)), join in itertools.product(
        itertools.product(completions, repeat=2), (operator.and_, operator.or_)
    ):
        answers = {join(not this, that) for this in these for that in those}
        assert known(join(~a, b)) == (answers.pop() if len(answers) == 1 else None)


@pytest.mark.parametrize("text", [TIE, f"not {TIE}", f"x > 0 and {TIE}", "z < 1/2", "not (x * z > 1 and x > 2)"])
def test_no_arithmetic_decides_what_it_cannot_know(text):
    condition, noise = formula(text), {Z: Intervals(np.array(0.0), np.array(1.0))}
    far = Expansion.beyond(Fraction(16), 1)
    boxes, leading = CellValues({X: Intervals.of(20), **noise}), LeadingOrder(far, noise)
    spans = SpanValues({X: Span.point(20), Z: Span(Fraction(0), Fraction(1))})
    assert [known(values.truth(condition)) for values in (spans, boxes, leading)] == [None] * 3
    weight = call("if", condition, 1 / (X + Z), 0)
    assert not np.any(boxes.positive(weight)) and not np.any(leading.positive(weight))
    for box in (boxes(call("if", condition, X + Z, -X - Z)), leading.flat(call("if", condition, X + Z, -X - Z))):
        assert box.lo <= -20 and box.hi >= 20
    heavy = CrudeBounds(
        LeadingOrder(far, {**noise, var("y"): Intervals(np.array(0.0), np.array(np.inf))}), sublinear=False
    )
    assert all(heavy.part(call("if", condition, *sides), 1) for sides in ((var("y"), 0), (0, var("y"))))
    if "z" not in text:
        with pytest.raises(Unproved):
            far(call("if", condition, X, 0))


@pytest.mark.parametrize(
    "spellings",
    [
        ("x <= 0", "x + sqrt(2) <= sqrt(2)", "not x > 0", "0 >= x / 3", "pi - x >= pi", "exp(x) >= x + exp(x)"),
        ("x == 2 * z", "z == x / 2", "not 4 * z != 2 * x", "x - z == z"),
        ("x * z <= 1 or x <= 2", "not (x * z > 1 and x > 2)", "not (not x * z - 1 <= 0 and not 2 >= x)"),
        ("x + z < 1/2", "2 * z < 1 - 2 * x"),
    ],
)
def test_spellings_of_a_condition_have_one_normal_form(spellings):
    (form,) = {normal_form(formula(text)) for text in spellings}
    assert normal_form(form) == form


def test_the_normal_form_hides_no_undefined_term():
    chain = chain_of(R, ("x + 1 / (x^2 - 2) < 5 + 1 / (x^2 - 2)", "1/2", "U"), ("1/2", "U"), U="Uniform(0, 9)")
    assert analyse(chain, sampler=False).verdict == "undecided"


def random_condition(rng, depth=2):
    """A tree, and the same condition as a Python function of x and z."""
    if depth and rng.random() < 0.5:
        (a, first), (b, second) = random_condition(rng, depth - 1), random_condition(rng, depth - 1)
        if rng.random() < 0.5:
            return ("and", a, b), lambda x, z: first(x, z) and second(x, z)
        return ("or", a, b), lambda x, z: first(x, z) or second(x, z)
    left, relation, right = rng.choice(["x", "x", "Z", "x + Z", "x * Z"]), rng.choice([*RELATIONS]), rng.randint(1, 4)
    sides = {"x": lambda x, z: x, "Z": lambda x, z: z, "x + Z": operator.add, "x * Z": operator.mul}
    return (relation, left, right), lambda x, z: RELATIONS[relation](sides[left](x, z), right)


def spelled(condition, rng=None):
    """The plain text, or one of many that mean the same."""
    op, a, b = condition
    if op in ("and", "or"):
        a, b = spelled(a, rng), spelled(b, rng)
        dual = "or" if op == "and" else "and"
        return f"(not (not {a} {dual} not {b}))" if rng and rng.random() < 0.5 else f"({a} {op} {b})"
    rising = ["{} + sqrt(2)", "({}) / 3 - pi", "log({} + 1)", "sqrt({})", "exp({})", "pi * ({})", "{} + sqrt(x + 2)"]
    a, b = map(rng.choice(rising).format if rng else str, (a, b))
    return f"(not {a} {OPPOSITE[op]} {b})" if rng and rng.random() < 0.5 else f"({a} {op} {b})"


@pytest.mark.parametrize("seed", range(3))
def test_the_normal_form_and_its_range_keep_the_truth(seed):
    rng = random.Random(seed)
    for _ in range(60):
        condition, holds = random_condition(rng)
        form = normal_form(parse(spelled(condition, rng), ["x", "Z"]))
        states = range_where(form, "x")
        for x, z in itertools.product(range(6), (1, 2, 3)):
            assert Point({"x": Fraction(x), "Z": Fraction(z)})(form) in (None, holds(x, z))
            assert not holds(x, z) or states.low <= (x, 0) <= states.high


SIZE = 6
TARGETS = {
    "0": lambda x, z: 0,
    "max(x - 1, 0)": lambda x, z: max(x - 1, 0),
    "min(x + 1, 5)": lambda x, z: min(x + 1, 5),
    "5 - x": lambda x, z: 5 - x,
    "Z": lambda x, z: z,
}


def brute_force(moves):
    rows = np.zeros((SIZE, SIZE))
    for x, z in itertools.product(range(SIZE), (1, 2, 3)):
        for (_, holds), target in moves:
            rows[x, TARGETS[target](x, z) if holds(x, z) else x] += 1 / (3 * len(moves))
    return rows


def settles(rows):
    """Whether there is one closed class, and it is aperiodic: then some state is reached from all at one time."""
    return (np.linalg.matrix_power(rows, SIZE * SIZE) > 0).all(axis=0).any()


@pytest.mark.parametrize("seed", [*range(24), *(pytest.param(s, marks=pytest.mark.thorough) for s in range(24, 400))])
def test_certificates_of_one_finite_chain_agree_with_its_matrix(seed):
    rng = random.Random(seed)
    moves = [(random_condition(rng), rng.choice([*TARGETS])) for _ in range(rng.choice((1, 2)))]
    rows = brute_force(moves)
    for speller in (None, rng, rng):
        written = [(spelled(condition, speller), f"1/{len(moves)}", target) for (condition, _), target in moves]
        noise = {"Z": "DiscreteUniform(1, 3)"} if "Z" in str(written) else {}
        chain = chain_of("integers in [0, 5]", *written, **noise)
        certificate = analyse(chain, sampler=False)
        assert certificate.verdict in ({"tame", "undecided"} if settles(rows) else {"undecided"}) or (
            certificate.verdict == "positive-recurrent" and settles((rows + np.eye(SIZE)) / 2)
        ), written
        assert not (certificate.period and settles(rows)), written
        assert speller or (certificate.verdict == "tame") == settles(rows), written
        if certificate.verdict == "tame":
            small, scale = certificate.proof.smallness, function(certificate.drift.V, chain)(np.arange(SIZE))
            assert (np.linalg.matrix_power(rows, int(small.order))[:, int(small.regeneration.low)] > 0).all()
            c, alpha, b, d = (float(Fraction(getattr(certificate.drift, key))) for key in ("c", "alpha", "b", "d"))
            assert (rows @ scale <= scale - c * scale**alpha + b * (scale <= d) + 1e-12).all()


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(s, marks=pytest.mark.thorough) for s in range(6, 60))])
def test_certificates_of_one_unbounded_chain_agree_with_its_far_drift(seed):
    """Far out the condition has a fixed chance, so the chain is a simple walk there. Near 0 it can always move."""
    rng = random.Random(seed)
    condition, holds = random_condition(rng)
    down = Fraction(1, 6) + sum(Fraction(holds(100, z), 6) for z in (1, 2, 3))
    truth = "tame" if down > Fraction(1, 3) else "transient" if down < Fraction(1, 3) else "null-recurrent"
    for speller in (None, rng):
        when = spelled(condition, speller)
        moves = [(when, "1/2", "max(x - 1, 0)"), ("1/6", "max(x - 1, 0)"), ("1/3", "x + 1")]
        chain = chain_of(N, *moves, **({"Z": "DiscreteUniform(1, 3)"} if "Z" in when else {}))
        assert analyse(chain, sampler=False).verdict in ({truth, "undecided"} if speller else {truth}), when


@pytest.mark.parametrize(
    ("name", "verdict"),
    [("irrational-tie", "null-recurrent"), ("undecided-constant", "undecided"), ("no-way-back", "undecided")],
)
def test_chains_that_turn_on_an_undecided_comparison(name, verdict):
    certificate = analyse(read_case(FAULTS / f"{name}.toml"), sampler=False)
    assert certificate.verdict == verdict
    assert verdict != "undecided" or "reducib" in certificate.reason


def test_a_chain_whose_move_never_applies_is_reducible():
    certificate = analyse(chain_of("integers in [0, 5]", ("Z > 3", None, "0"), Z="DiscreteUniform(1, 3)"))
    assert certificate.verdict == "undecided" and "reducible" in certificate.reason


def test_a_chain_on_one_state_is_not_null_recurrent():
    with pytest.raises(ClaimFailed, match="bounded space"):
        checker.verify(Certificate.from_json((FAULTS / "one-state.json").read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("space", "to", "start"),
    [(N, "max(x, 0)", "0"), ("integers", "x", "0"), ("integers in [2, 2]", "max(x, 2)", "2"), (R, "max(x, 0)", "0")],
)
@pytest.mark.parametrize(
    ("verdict", "evidence"),
    [
        ("null-recurrent", {"walk_mean": "zero"}),
        ("transient", {"walk_mean": "positive"}),
        ("transient", {"log_growth": "1/9"}),
    ],
)
def test_a_chain_that_never_moves_has_no_negative_verdict(space, to, start, verdict, evidence):
    chain = chain_of(space, to)
    kind = {"kind": "state"} if chain.space.integer else {"kind": "reset", "weight": "1"}
    regeneration = {"low": start, "high": start, "mass": "1", **kind}
    small = {"regeneration": regeneration, "radius": "4", "order": "9", "mesh": {"centre": start, "spacing": "1/2"}}
    forged = {"chain": chain.definition, "fingerprint": fingerprint(chain), "verdict": verdict, "reason": ""}
    with pytest.raises(ClaimFailed):
        checker.verify(Certificate.model_validate(forged | {"proof": {"smallness": small, **evidence}}))


def test_a_mean_that_is_not_proved_finite_is_not_infinite():
    """B has a mean of about e^200, far below the 10^100 that each step takes off."""
    chain = chain_of(R, "max(x + B - 10^100, 0)", B="Lomax(exp(exp(-200)), 1)")
    with pytest.raises(Unproved):
        walk_mean(kernel_of(chain))
    assert walk_mean(kernel_of(chain_of(R, "max(x + B - 9, 0)", B="Lomax(1 / sqrt(2), 1)"))) == "positive"


@pytest.mark.parametrize(
    ("exponent", "nonnegative"),
    [
        ("floor(pi)", False),
        ("min(3, pi)", False),
        ("pi - pi + 3", False),
        ("z", False),
        ("ceil(pi)", True),
        ("pi", True),
    ],
)
def test_the_sign_of_a_power_goes_by_the_value_of_its_exponent(exponent, nonnegative):
    assert is_nonnegative(formula(f"x^({exponent})"), "x", None, None) == nonnegative


@pytest.mark.parametrize(("exponent", "value"), [("floor(pi)", 3), ("ceil(pi)", 4), ("pi - pi + 3", 3)])
@pytest.mark.parametrize(("x", "step"), [(2, -5), (-2, 5), (-2, -1)])
def test_a_power_with_a_hidden_whole_exponent_changes_as_it_should(exponent, value, x, step):
    f, differences = formula(f"(x^({exponent}))^2 + x^({exponent})"), Differences("x", X + Z, Z, (None, None))
    before, after = (mpmath.mpf(y) ** (2 * value) + y**value for y in (x, x + step))
    boxes = CellValues({X: Intervals.of(x), Z: Intervals.of(step)})
    for change, truth in ((differences.of(f), after - before), (differences.relative(f), after / before - 1)):
        assert boxes(change).lo <= truth <= boxes(change).hi


def test_a_domain_uses_whole_numbers_and_its_conditions():
    quadrant = {X: Span.between(Fraction(0), None), var("y"): Span.between(Fraction(0), None)}
    whole, real = Domain(quadrant, whole=frozenset("xy")), Domain(quadrant)
    for given, goal in (
        ("x + y < 20", "x + y + 1 <= 20"),
        ("not x <= y", "x - y >= 1"),
        ("2 * x < 2 * y + 1", "x <= y"),
    ):
        assert whole.given(formula(given)).unsettled([formula(goal)]) is None
        assert not real.given(formula(given)).truth(formula(goal)).proved
    assert whole.given(formula("y > x")).span(var("y")).lo == 1
    assert real.given(formula("2 * x + 3 * y < 12")).span(var("y")) == Span(Fraction(0), Fraction(4), hi_open=True)
    assert whole.given(formula("2 * x == 2 * y + 1")) is None
    assert real.given(formula("not x < 3")).span(X) == Span.between(Fraction(3), None)
    assert real.given(formula("3 > x")).span(X) == Span(Fraction(0), Fraction(3), hi_open=True)
    assert real.unsettled([formula("y / (y + 1) < 1")]) is None
    assert real.unsettled([ZERO], unless=ONE) is None and real.unsettled([formula("x != 7")]) is not None
