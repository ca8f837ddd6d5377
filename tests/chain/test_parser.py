"""The formula language: what it reads, what it refuses, and that printing loses nothing."""

from fractions import Fraction

import pytest

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import PI, call, num, substitute, var
from tamecheck.chain.formula.parser import Parser, parse
from tamecheck.chain.formula.printer import to_text

NAMES = ["x", "y", "kappa", "λ", "μ", "ε", "E", "floor"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1 + 0.2", "3/10"),
        ("1e-3 + .5 + 2.", "2.501"),
        ("2 + 3 * x", 11),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", "1/8"),
        ("12 / x / 2", 2),
        ("10 - x - 2", 5),
        ("sqrt(x + 1) + abs(1 - x)", 4),
        ("min(7, x, 5) + max(1, 2, x)", 6),
        ("floor(-x / 2) + ceil(x / 2) * 10", 18),
        ("1 < x <= 3", 1),
        ("5 > x > 3", 0),
        ("(x >= 3) * 7 + (x != 3)", 7),
        ("x == 3 or x == 4 and x == 5", 1),
        ("not x == 3 or x < 0", 0),
    ],
)
def test_value_at_three(text, value):
    assert substitute(parse(text, ["x"]), {"x": num(3)}) == num(Fraction(value))


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("x − 1", "x - 1"),
        ("2 × x · y ÷ 3", "2 * x * y / 3"),
        ("1 ≤ x and x ≠ 2 and y ≥ 0", "1 <= x and x != 2 and y >= 0"),
        ("κ(x+1)⁻²", "kappa * (x + 1)^(-2)"),
        ("x²y + 2ˣ⁺¹", "x^2 * y + 2^(x + 1)"),
        ("(x+1)^{-lambda}", "(x + 1)^(-λ)"),
        ("|x − |y|| + 2|x|", "abs(x - abs(y)) + 2 * abs(x)"),
        ("2x + 3(x + 1)(x − 1)", "2 * x + 3 * (x + 1) * (x - 1)"),
        ("ln(x) + EXP(y)", "log(x) + exp(y)"),
        ("e^(-x) + √x + π", "exp(-x) + sqrt(x) + pi"),
        ("(x − y)⁺ + (x - 1)^+ - 1", "max(x - y, 0) + max(x - 1, 0) - 1"),
        ("⌊x/2⌋ + ⌈y⌉ + max{x, 0}", "floor(x / 2) + ceil(y) + max(x, 0)"),
        ("\N{MICRO SIGN} + ϵ + 𝑥 + \N{CYRILLIC SMALL LETTER HA}", "μ + ε + x + x"),
        ("½x + 2·10³", "1/2 * x + 2000"),
        ("x\N{NO-BREAK SPACE}+\N{ZERO WIDTH SPACE} 1", "x + 1"),
    ],
)
def test_pasted_formula_is_the_typed_one(pasted, typed):
    assert parse(pasted, NAMES) == parse(typed, NAMES)


def test_any_identifier_is_a_name():
    assert parse("pi", ["pi"]) == var("pi")
    assert parse("pi", []) == PI
    assert parse("floor(floor)", ["floor"]) == call("floor", var("floor"))
    assert parse("e^x", ["e", "x"]) == var("e") ** var("x")
    assert parse("κ - kappa", ["κ", "kappa"]) == var("κ") - var("kappa")


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("1/2x", "ambiguous", 3),
        ("1/2(x + 1)", "ambiguous", 3),
        ("x^2y", "ambiguous", 3),
        ("(x - 1)^+ (y)", "ambiguous", 7),
        ("0,5 * x", "comma", 1),
        ("exp(0,5)", "comma", 0),
        ("max(x - 0,5, 0)", "comma", 10),
        ("0·5", "ambiguous", 1),
        ("2E-3", "ambiguous", 0),
        ("1 000", "operator is missing", 2),
        ("|2|x| - 1|", "operator is missing", 3),
        ("x ∧ y", "ambiguous", 2),
        ("50%", "0.5", 2),
        ("x = x + 1", "==", 2),
        ("x + kapa", "did you mean `kappa`", 4),
        ("xy", "x * y", 0),
        ("sqr(x)", "did you mean `sqrt`", 0),
        ("log x", "brackets", 4),
        ("x + e", "unknown name", 4),
        ("(x + 1", "not closed", 6),
        ("x +", "is needed", 3),
        ("x and y > 1", "condition", 0),
        ("9^9^9^9", "too large", 3),
        ("1e999999999", "too large", 0),
        ("__import__('os')", "cannot be used", 11),
    ],
)
def test_refusal_names_the_cause_and_points_at_it(text, cause, column):
    with pytest.raises(InputError) as refusal:
        parse(text, NAMES)
    problem, shown, pointer = str(refusal.value).split("\n")
    assert cause in problem
    assert pointer.index("^") - shown.index(text) == column


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x+" * 6000 + "x", "too long"),
        ("(" * 4000, "deeply"),
        ("-" * 4000 + "x", "deeply"),
        ("x+" * 200 + "x", "deeply"),
    ],
    ids=["length", "brackets", "signs", "sum"],
)
def test_limits(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, NAMES)


def test_a_condition_may_use_a_single_equals_sign_but_may_not_be_a_number():
    assert Parser("x = 0", {"x": var("x")}).condition() == call("eq", var("x"), 0)
    with pytest.raises(InputError, match="condition"):
        Parser("x + 1", {"x": var("x")}).condition()


@pytest.mark.parametrize(
    "text",
    ["(x + 1)^(3/2)", "-x^2", "(-x)^2", "x - (y - 1)", "x / (2 * y)", "x >= 1 and not (y == 0)", "0.50001 * sqrt(x)"],
)
def test_printing_is_tidy(text):
    assert to_text(parse(text, NAMES)) == text
