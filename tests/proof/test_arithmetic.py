"""Each arithmetic encloses what mpmath computes at points inside its ranges."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tamecheck.chain.formula.calculus import Differences
from tamecheck.chain.formula.expression import Expr, call, num, var
from tamecheck.chain.formula.parser import parse
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, SpanValues
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import ball, lower, read, round_down, round_up, text, text_above, upper
from tamecheck.proof.asymptotic.leading_order import LeadingOrder
from tamecheck.proof.asymptotic.series_values import Expansion
from tamecheck.proof.outcomes import Unproved, proving

X, Z = var("x"), var("z")
seeded = settings(derandomize=True, max_examples=250, deadline=None, database=None)
_EXACT = {
    "add": mpmath.fadd,
    "sub": mpmath.fsub,
    "mul": mpmath.fmul,
    "div": mpmath.fdiv,
    "neg": mpmath.fneg,
    "pow": mpmath.power,
    "abs": abs,
    "min": min,
    "max": max,
    **{name: getattr(mpmath, name) for name in ("exp", "log", "floor", "ceil", "expm1", "log1p")},
    "lgamma": mpmath.loggamma,
}


def precise(number):
    return mpmath.mpf(number.numerator) / number.denominator if isinstance(number, Fraction) else mpmath.mpf(number)


def true_value(f, **values):
    """None where the formula has no real value of a moderate size."""
    if not f.args:
        return precise(values[f.name] if f.name else f.value)
    args = [true_value(arg, **values) for arg in f.args]
    if None in args or (f.op == "div" and not args[1]) or (f.op == "pow" and not args[0] and args[1] < 0):
        return None
    result = None if f.op == "exp" and abs(args[0]) > 1e5 else _EXACT[f.op](*args)
    return result if isinstance(result, mpmath.mpf) and mpmath.isfinite(result) else None


@pytest.fixture(autouse=True, scope="module")
def precision():
    with mpmath.workdps(400), proving():
        yield


def formulas(*leaves):
    # Dyadic constants, so that mpmath meets the steps of floor exactly.
    constants = st.integers(-24, 24).map(lambda k: num(Fraction(k, 8)))
    exponents = st.sampled_from([2, 3, -1, -2, Fraction(1, 2), Fraction(3, 2), Fraction(-1, 4), 7]).map(num)
    return st.recursive(
        st.sampled_from(leaves) | st.sampled_from(leaves) | constants,
        lambda inner: (
            st.builds(
                lambda op, a, b: Expr(op, (a, b)),
                st.sampled_from(["add", "sub", "mul", "div", "min", "max"]),
                inner,
                inner,
            )
            | st.builds(
                lambda op, a: Expr(op, (a,)), st.sampled_from(["neg", "abs", "exp", "log", "floor", "ceil"]), inner
            )
            | st.builds(lambda a, p: Expr("pow", (a, p)), inner, exponents)
        ),
        max_leaves=6,
    ).filter(lambda f: f.names)


def holds(low, high, truth):
    slack = abs(truth) * mpmath.mpf(10) ** -300 + mpmath.mpf(10) ** -350
    return precise(low) - slack <= truth <= precise(high) + slack


ranges = st.tuples(st.floats(-50, 50), st.sampled_from([0, 1e-9, 0.3, 20]), st.floats(0, 1))


@seeded
@given(formulas(X), ranges)
def test_boxes_and_spans_enclose(f, where):
    low, width, share = where
    high = low + width
    truth = true_value(f, x=min(low + share * width, high))
    for enclose in (
        lambda: CellValues({X: Intervals(np.array(low), np.array(high))})(f),
        lambda: SpanValues({X: Span(Fraction(low), Fraction(high))})(f),
    ):
        try:
            result = enclose()
        except Unproved:
            continue
        assert truth is not None or not isinstance(result, Span) or "exp" in repr(f), "a Span vouches for a value"
        ends = [end if isinstance(end, Fraction) else float(end) for end in (result.lo, result.hi)]
        assert truth is None or holds(*ends, truth)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "lgamma"])
def test_elementary_functions_enclose_tightly(name):
    sizes = 10 ** np.random.default_rng(1).uniform(-20, 2.8 if "exp" in name else 60, 400)
    points = np.concatenate(
        [
            sizes,
            np.linspace(0.01, 3, 300),
            -sizes if "exp" in name else -1 / (1 + sizes[sizes > 1e-9])[: 200 * (name == "log1p")],
        ]
    )
    result = getattr(Intervals.exactly(points), name)()
    for point, low, high in zip(points, result.lo, result.hi, strict=True):
        truth = _EXACT[name](mpmath.mpf(point))
        assert low <= truth <= high
        assert high - low <= 1e-10 * abs(truth) + (1e-8 if name == "lgamma" else 1e-290)


def monomial_at(m, x):
    return mpmath.power(x, precise(m.power)) * mpmath.log(x) ** precise(m.log) * mpmath.exp(precise(upper(m.rate)) * x)


@seeded
@given(formulas(X), st.sampled_from([1, -1]), st.sampled_from([8, 1000]), st.sampled_from([1, 1.5, 7, 900]))
def test_a_series_encloses_on_its_whole_half_line(f, side, start, factor):
    x = mpmath.mpf(start * factor)
    try:
        series = Expansion.beyond(Fraction(start), side)(f)
        ends = [
            [precise(bound(ball(c))) * monomial_at(m, x) for (m, _), c in series.terms.items()]
            for bound in (lower, upper)
        ]
    except Unproved:
        return
    truth, slack = true_value(f, x=side * x), 1e-40 * sum(map(abs, ends[1]))
    assert truth is None or (
        sum(ends[0]) - slack <= truth + mpmath.mpf(10) ** -300
        and truth - mpmath.mpf(10) ** -300 <= sum(ends[1]) + slack
    )


@seeded
@given(formulas(X, Z), st.sampled_from([1, -1]), st.sampled_from([1, 3, 900]), ranges)
def test_the_leading_order_encloses(f, side, factor, where):
    low, width, share = where
    x, z = mpmath.mpf(16 * factor), min(low + share * width, low + width)
    try:
        order, box = LeadingOrder(
            Expansion.beyond(Fraction(16), side), {Z: Intervals(np.array(low), np.array(low + width))}
        )(f)
    except Unproved:
        return
    truth = true_value(f, x=side * x, z=z)
    if truth is not None:
        scaled = truth / monomial_at(order, x)
        assert float(box.lo) - 1e-40 * abs(scaled) - 1e-300 <= scaled <= float(box.hi) + 1e-40 * abs(scaled) + 1e-300


@seeded
@given(formulas(X), st.floats(-9, 9), st.floats(-9, 9))
def test_differences_keep_their_value(f, x, step):
    before, after = true_value(f, x=x), true_value(f, x=Fraction(x) + Fraction(step))
    if before is None or after is None:
        return
    differences, boxes = (
        Differences("x", X + Z, Z, (None, None)),
        CellValues({X: Intervals.of(x), Z: Intervals.of(step)}),
    )
    for formula, truth in (
        (differences.of(f), after - before),
        *([(differences.relative(f), after / before - 1)] if before > 0 < after else []),
    ):
        box = boxes(formula)
        assert holds(float(box.lo), float(box.hi), truth)


def test_a_series_cancels_exactly():
    series = Expansion.beyond(Fraction(100), 1)(parse("x * (x / (x + 3) - 1) + 3", ["x"]))
    assert (series.leading.power, series.sign()) == (-1, 1)
    assert not Expansion.beyond(Fraction(100), 1)(parse("2^(x + 1) / 4^(x / 2) - 2", ["x"])).terms


def test_a_sign_that_changes_far_out_is_not_settled_early():
    gap = parse("x / 10^30 - 1", ["x"])
    with pytest.raises(Unproved):
        Expansion.beyond(Fraction(10**29), 1)(gap).sign()
    assert Expansion.beyond(Fraction(10**31), 1)(gap).sign() == 1


def test_open_ends_are_kept():
    unit = SpanValues({X: Span.between(Fraction(0), Fraction(1), open_ends=True)})
    assert unit(call("floor", 3 * X)) == Span(Fraction(0), Fraction(2))
    assert unit(1 / (1 - X)).lo == 1
    with pytest.raises(Unproved):
        SpanValues({X: Span(Fraction(0), Fraction(1))})(1 / (1 - X))


@seeded
@given(st.fractions(), st.integers(-400, 400), st.integers(1, 30))
def test_decimals_round_outward_and_read_back(value, exponent, digits):
    value *= Fraction(10) ** exponent
    low, high = round_down(value, digits), round_up(value, digits)
    assert low <= value <= high and high - low <= abs(value) * Fraction(10) ** (1 - digits)
    assert [Fraction(text(number)) for number in (low, value, high)] == [low, value, high]


def test_vast_numbers_round_up():
    assert text_above(read("3e5000000") * read("1e2000") / 7) == "4.29e5001999"
