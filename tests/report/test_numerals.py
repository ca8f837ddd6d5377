"""Numbers are shortened to their safe side, and formulas keep their meaning in LaTeX."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tamecheck.chain.formula.latex import formula_latex
from tamecheck.report.constants import groups_of
from tamecheck.report.numerals import Side, shortened, tex

NUMBERS = st.fractions(max_denominator=10**15).map(str) | st.decimals(-(10**20), 10**20, places=30).map(str)


@settings(derandomize=True, deadline=None)
@given(NUMBERS)
def test_rounding_brackets_the_number_closely(number):
    low, exact, high = (Fraction(shortened(number, side)) for side in (Side.DOWN, Side.EXACT, Side.UP))
    assert low <= exact == Fraction(number) <= high
    assert high - low <= abs(exact) / 10**5


def test_an_exponent_of_14_digits_is_kept():
    assert tex("1.0000001e99999999999999", Side.UP) == r"1.00001 \times 10^{99999999999999}"
    assert tex("9.9999999e12345", Side.UP) == "10^{12346}"


def test_each_constant_goes_to_its_own_safe_side(certificate_of):
    long, certificate = "0.1234564999", certificate_of("epoch")
    shown = {
        "0.123456": {"drift": "c", "dominator": "epsilon"},
        "0.123457": {"drift": "b d", "taming": "b b_prime", "published": "a d_star b_star h_star"},
        long: {
            "drift": "alpha",
            "taming": "lambda_ delta beta d_prime",
            "published": "beta_star",
            "dominator": "lambda_ delta beta beta_star h_star pause",
        },
    }
    for expected, records in shown.items():
        for key, fields in records.items():
            record = getattr(certificate, key).model_copy(update=dict.fromkeys(fields.split(), long))
            group = groups_of(certificate.model_copy(update={key: record}))[key]
            assert {group[field] for field in fields.split()} == {expected}


def test_an_assumed_drift_is_not_rounded(certificate_of):
    assert Fraction(groups_of(certificate_of("fast"))["drift"]["c"]) == Fraction("0.123456789012345")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("-(a + b) * c", "-(a + b) c"),
        ("a * (-b)", "a (-b)"),
        ("(-2)^x", "{(-2)}^{x}"),
        ("(x^2)^(1/3)", "{({x}^{2})}^{1/3}"),
        ("(1/2)^x", r"{\left( \frac{1}{2} \right)}^{x}"),
        ("(2 * 10^9)^x", r"{(2 \times 10^{9})}^{x}"),
        ("2 * 3^x", r"2 \cdot {3}^{x}"),
        ("2 * (x / y)", r"2 \cdot \frac{x}{y}"),
        ("a + (-2 * x) / y", r"a + \left( -\frac{2 x}{y} \right)"),
        ("(1 - x) / 0.7", r"\frac{1 - x}{0.7}"),
        ("2^(q1 + q2 + q3 + q4 + q5)", r"{2}^{q_{1} + q_{2} + \cdots + q_{5}}"),
        ("2^(q1 + q2 - q3 + q4 + q5)", "{2}^{q_{1} + q_{2} - q_{3} + q_{4} + q_{5}}"),
        ("2^(q1 + q2 + q3 + q4 + q6)", "{2}^{q_{1} + q_{2} + q_{3} + q_{4} + q_{6}}"),
        ("2 * (x >= 1)", r"2 \cdot \mathbf{1}[ {x \ge 1} ]"),
        ("rate * x", r"\text{rate} \cdot x"),
        ("κ * lambda_0 * d_star", r"{\kappa} {\lambda}_{0} d^{\ast}"),
        ("x + (x >= 1)", r"x + \mathbf{1}[ {x \ge 1} ]"),
        ("(x < 1 or x == y) and y != 0", r"(x < 1 \text{ or } x = y) \text{ and } y \ne 0"),
    ],
)
def test_formulas_in_latex(formula, expected):
    assert formula_latex(formula) == expected
