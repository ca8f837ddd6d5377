"""Each elementary rule against exact arithmetic, closely enough to show a rounding to the wrong side."""

import itertools
import math
import operator
import random
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from flint import arb

from tamecheck.chain.formula.expression import Expr, var
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import X
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, SpanValues, constant
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rational_form import factored
from tamecheck.proof.arithmetic.rounding import at_least, ball, lower, upper, whole_above
from tamecheck.proof.asymptotic.crude_bounds import CrudeBounds
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.monomial import EXP, LINEAR, LOG, HalfLine
from tamecheck.proof.asymptotic.series import NoiseReach, Ring, either_sign
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.outcomes import Unproved, proving
from tamecheck.proof.steps.case_splitting import Domain

Z = var("z")
SIZES = [0.0, 1e-310, 1e-170, 0.1, 1 / 3, 1.0, 7.0, 2.0**53 - 1, 1e170]
RELATIONS = {"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne}
OPERATIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow", "lt", "le")},
    **{name: getattr(mpmath, name) for name in ("exp", "log", "floor", "ceil", "expm1", "log1p")},
    **{"div": operator.truediv, "abs": abs, "min": min, "max": max, "powm1": lambda u, m: (1 + u) ** m - 1},
}


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workdps(90), proving():
        yield


def formula(text):
    return parse(text, ["x", "z"])


def precise(number):
    number = upper(number.mid()) if isinstance(number, arb) else F(number)
    return mpmath.mpf(number.numerator) / number.denominator


def value(f, x, z=0):
    if not f.args:
        return precise({"x": x, "z": z}[f.name] if f.name else f.value)
    return mpmath.mpf(OPERATIONS[f.op](*(value(arg, x, z) for arg in f.args)))


def order_at(m, x):
    return mpmath.mpf(x) ** precise(m.power) * mpmath.log(x) ** precise(m.log) * mpmath.exp(precise(m.rate) * x)


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("whole", [False, True])
def test_boxes_hold_the_exact_result_at_every_corner(operation, whole):
    points = sorted({sign * size for size in SIZES for sign in (1, -1) if size % 1 == 0 or not whole})
    ranges, rng = list(itertools.combinations_with_replacement(points, 2)), random.Random(0)
    for a, b in ((rng.choice(ranges), rng.choice(ranges)) for _ in range(500)):
        result = operation(*(Intervals(np.array(lo), np.array(hi), whole) for lo, hi in (a, b)))
        for p, q in itertools.product(a, b):
            if q or operation is not operator.truediv:
                assert float(result.lo) <= operation(F(p), F(q)) <= float(result.hi), (a, b)


def test_sums_roots_powers_and_constants_are_rounded_outward():
    rng = np.random.default_rng(0)
    for values in (rng.normal(size=(30, 200)) * 10 ** rng.uniform(-8, 8, (30, 200)), np.array([[1, 1e-17, -1.0]] * 2)):
        sums = Intervals.exactly(values).sum(axis=1)
        assert all(float(a) <= sum(map(F, row)) <= float(b) for a, row, b in zip(sums.lo, values, sums.hi, strict=True))
    for point in rng.uniform(0.1, 9, 40).tolist():
        root, cube = Intervals.of(point).power(F(1, 2)), Intervals(np.array(-point), np.array(point / 2)).power(F(3))
        assert F(float(root.lo)) ** 2 <= point <= F(float(root.hi)) ** 2
        assert float(cube.lo) <= -(F(point) ** 3) and F(point / 2) ** 3 <= float(cube.hi)
    for number in (F(1, 3), F(-1, 10), F(1, 10**400), F(-1, 10**400), F(10**400), F(2**53 + 1)):
        assert float(Intervals.of(number).lo) <= number <= float(Intervals.of(number).hi)
    assert (
        Intervals(np.array(-1.0), np.array(0.0)).reciprocal().hi
        < 0
        < Intervals(np.array(0.0), np.array(1.0)).reciprocal().lo
    )
    for point in (1.79e308 * rng.uniform(-1, 1, 200)).tolist():  # their reciprocals underflow
        inverse = Intervals.of(point).reciprocal()
        assert float(inverse.lo) <= 1 / F(point) <= float(inverse.hi)
    dip = Intervals(np.array(1.0), np.array(2.0)).lgamma()
    assert dip.lo <= mpmath.loggamma(1.4616) and dip.hi >= 0


def test_exact_numbers_lie_on_their_side_of_a_ball():
    wide = arb(3, 1)
    assert lower(wide) <= 2 and upper(wide) >= 4 and whole_above(arb(3, 0.25)) == 4
    assert either_sign(wide).contains(-4) and either_sign(-wide).contains(4)
    assert upper(arb(2) ** -40_000) > 0 >= lower(arb(2) ** -40_000)
    assert not at_least(wide, 3) and not at_least(3, wide) and at_least(wide, 1) and at_least(F(1), F(1))
    for text, truth in (("pi", mpmath.pi), ("exp(1)", mpmath.e), ("log(2)", mpmath.ln2), ("2^(1/3)", mpmath.cbrt(2))):
        span = constant(formula(text))
        assert precise(span.lo) < truth < precise(span.hi)


SPANS = [
    Span(F(lo), F(hi), lo_open, hi_open)
    for lo, hi in itertools.combinations((-2, 0, 1, 2), 2)
    for lo_open, hi_open in itertools.product((False, True), repeat=2)
] + [Span.point(0), Span.point(1), Span.between(F(0), None), Span.between(None, F(1), open_ends=True)]


def inside(span, point):
    return (span.lo < point or (span.lo == point and not span.lo_open)) and (
        point < span.hi or (span.hi == point and not span.hi_open)
    )


def members(span):
    return [
        point for point in (F(-9), F(-2), F(-1, 99), F(0), F(1, 99), F(1), F(199, 100), F(2)) if inside(span, point)
    ]


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("x + z", operator.add),
        ("x * z", operator.mul),
        ("x / z", operator.truediv),
        ("max(x, z)", max),
        ("min(x, z)", min),
        ("floor(x) - ceil(z)", lambda x, z: math.floor(x) - math.ceil(z)),
        ("abs(x) - z^2 + x^3", lambda x, z: abs(x) - z**2 + x**3),
        *((f"x {sign} z", relation) for sign, relation in RELATIONS.items()),
    ],
)
def test_spans_leave_out_only_ends_that_are_never_reached(text, exact):
    f = formula(text)
    for a, b in itertools.product(SPANS, repeat=2):
        try:
            result = SpanValues({X: a, Z: b})(f)
        except Unproved:
            assert "/" in text and not (b.positive or b.negative)
            continue
        assert all(inside(result, exact(x, z)) for x in members(a) for z in members(b)), (a, b)


@pytest.mark.parametrize("text", ["log(x)", "sqrt(x - 1)", "x^(-1)", "(x - 1)^z", "x^(z - 1)", "x / x"])
def test_a_formula_that_may_have_no_value_has_no_span(text):
    with pytest.raises(Unproved):
        Domain({X: Span(F(0), F(2)), Z: Span(F(1), F(2))}).span(formula(text))


@pytest.mark.parametrize("sign", RELATIONS)
def test_boxes_decide_a_comparison_just_when_all_points_agree(sign):
    for lo, hi in itertools.combinations_with_replacement((-1, 0, 1), 2):
        truth = CellValues({X: Intervals(np.array(float(lo)), np.array(float(hi)), True)}).truth(formula(f"x {sign} 0"))
        answers = {RELATIONS[sign](x, 0) for x in range(lo, hi + 1)}
        assert (truth.proved, truth.refuted) == (answers == {True}, answers == {False})


@pytest.mark.parametrize("text", ["x / (x + z) - (z - 1)^(-2)", "-(x - z)^3 / (2 * x)", "exp(x) * (1 - z) + z / 3"])
def test_factoring_keeps_the_value(text):
    assert mpmath.almosteq(value(factored(formula(text)), 3, 5), value(formula(text), 3, 5), 1e-80)


def test_splitting_proves_just_the_claims_that_hold_at_every_point():
    rng, points = random.Random(1), list(itertools.product(range(5), repeat=2))
    sides = ["x", "z", "x + z", "x - z", "2 * x - z", "min(x, z)", "abs(x - 2)", "x * z", "floor(x / 2)", "1", "2", "4"]
    domain, proved = Domain({X: Span(F(0), F(4)), Z: Span(F(0), F(4))}, frozenset("xz")), 0
    for _ in range(60):
        goal, unless = (formula(f"{rng.choice(sides)} {rng.choice(('<', '<='))} {rng.choice(sides)}") for _ in "ab")
        holds = all(value(goal, *point) or value(unless, *point) for point in points)
        assert (domain.unsettled([goal], unless) is None) == holds, (goal, unless)
        proved += holds
    assert proved > 5


@pytest.mark.parametrize(("goal", "point"), [("3 * x != 1", F(1, 3)), ("x != 2", F(2))])
def test_only_continuous_noise_is_excused_a_single_point(goal, point):
    ranges, claim = {X: Span(F(0), F(4))}, [formula(f"{goal} or x > 5")]
    assert Domain(ranges).unsettled(claim).ranges[X] == Span.point(point)
    assert Domain(ranges, continuous=frozenset("x")).unsettled(claim) is None


@pytest.mark.parametrize("text", ["x / (x + 1) - 1", "(x + 3) / x^2", "x^2 / (x - 9) - x", "2 * x - sqrt(x^2 + 1)"])
@pytest.mark.parametrize("side", [1, -1])
def test_a_span_on_a_half_line_holds_its_values(text, side):
    half_line = Span.between(F(16), None)
    span = Domain({X: half_line if side > 0 else -half_line}).span(formula(text))
    for x in (16, 17, 100, 10**9):
        assert span.lo <= F(str(value(formula(text), side * x))) + F(1, 10**70)
        assert span.hi >= F(str(value(formula(text), side * x))) - F(1, 10**70)


@pytest.mark.parametrize("m", [LOG / LINEAR, LOG**3 / LINEAR, LINEAR**5 / EXP, LINEAR**20 / EXP, LOG, LOG**-1])
def test_an_order_is_called_vanishing_only_if_it_falls_from_the_start(m):
    falls = all(order_at(m, a) > order_at(m, b) for a, b in itertools.pairwise((10, 10.01, 30, 10**4)))
    try:
        top = HalfLine(F(10)).vanishing(m)
    except Unproved:
        assert not falls
    else:
        assert falls and top.contains(0) and precise(upper(top)) >= order_at(m, 10)


WITH_NOISE = [
    "sqrt(x + z)",
    "(x + z)^(-3/2)",
    "log(x + z) - log(x)",
    "exp(z / x)",
    "exp(-x / 2 + z / x)",
    "exp(-sqrt(x) + z / x)",
    "(1 + z / x)^7",
    "abs(z * x + 1)",
    "floor(x / 2 + z)",
    "max(z, 1 / x)",
    "(z - x)^(-3)",
    "2^(x + 1) * z",
    "x * min(1, (x + z) / x)",
]


@pytest.mark.parametrize("text", WITH_NOISE)
@pytest.mark.parametrize(("order", "growth"), [(2, 0), (3, F(1, 2))])
def test_a_series_in_the_noise_holds_the_value_within_reach(text, order, growth):
    ring = Ring(HalfLine(F(16)), order, (NoiseReach(arb(0.75), LINEAR**growth, signed=True),))
    series = Expansion(ring, 1, {Z: ring.noise(0)})(formula(text))
    for x, share in itertools.product((16, 25, 400), (-1, -0.3, 0, 0.01, 1)):
        z = share * 0.75 * x ** float(growth)
        ends = [
            sorted(
                precise(end(ball(c))) * order_at(m, x) * abs(precise(z)) ** k * np.sign(z) ** s
                for end in (lower, upper)
            )
            for (m, (k, s)), c in series.terms.items()
        ]
        truth, (low, high) = value(formula(text), x, z), map(sum, zip(*ends, strict=True))
        slack = 1e-45 * (1 + abs(truth))
        assert low - slack <= truth <= high + slack
        low, high = (precise(end) * order_at(series.leading, x) for end in series.ends(series.leading))
        assert low - slack <= truth <= high + slack


CHANGES = [
    *(Expr("powm1", (formula("z / x"), formula(m))) for m in ("1/2", "3", "-2")),
    *(Expr(op, (formula("z / x"),)) for op in ("expm1", "log1p")),
    *map(formula, ["log(x * (z + 1))", "ceil(x * z) - floor(z / x)", "(z < 1 / x) * x", "min(x, z^2) - abs(z - x)"]),
    *map(formula, ["2^z - 3 * z", "exp(z / 2) * (1 - z)", "(z + 1 + x)^(5/2)", "max(z - x, -z)", "(1 - z)^3"]),
]


@pytest.mark.parametrize("f", CHANGES, ids=repr)
def test_leading_orders_and_crude_bounds_hold_the_value(f):
    far = Expansion.beyond(F(16), 1)
    for z in (-0.75, 0.03, 5.0):
        order, box = LeadingOrder(far, {Z: Intervals.of(z)})(f)
        assert all(float(box.lo) <= value(f, x, z) / order_at(order, x) <= float(box.hi) for x in (16, 17, 1000))
    whole = LeadingOrder(far, {Z: Intervals(np.array(0.0), np.array(np.inf))})
    for sign, sublinear in itertools.product((1, -1), (False, True)):
        try:
            bound = CrudeBounds(whole, sublinear).part(f, sign)
        except Unproved:
            assert sign < 0
            continue
        for x, z in itertools.product((16, 1000), (0, 0.01, 1, 2.5, 20, 300, 1e5)):
            terms = (
                float(size.hi) * order_at(order, x) * mpmath.mpf(z) ** precise(k) * mpmath.exp(precise(t) * z)
                for size, order, factors in bound
                for k, t in [factors.get("z", (0, 0))]
            )
            assert sign * value(f, x, z) <= sum(terms) * (1 + 1e-12)
