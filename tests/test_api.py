"""The Python API: chains from SymPy, and Theorem 16's constants."""

from fractions import Fraction

import mpmath
import pytest
import sympy

import tamecheck
from tamecheck.chain.formula.expression import num, substitute
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.sympy_bridge import from_sympy, to_sympy

x, J, kappa, lam = sympy.symbols("x J kappa lambda")


def test_every_public_name_exists():
    assert all(callable(getattr(tamecheck, name)) for name in tamecheck.__all__)


@pytest.mark.parametrize("spelling", ["lambda", "lambda_", "λ"])
@pytest.mark.parametrize("value", [2.5, "5/2", Fraction(5, 2), sympy.Rational(5, 2), sympy.Float(2.5)], ids=repr)
def test_load_overrides_a_parameter(spelling, value):
    assert tamecheck.load("epoch", **{spelling: value}).parameters["lambda"] == num(Fraction(5, 2))


def test_a_parameter_may_be_called_case(tmp_path):
    (tmp_path / "a.toml").write_text("[parameters]\ncase = 1\n[drift]\nc = 1\nalpha = 1\nb = 'case'\nd = 1\n")
    assert tamecheck.load(tmp_path / "a.toml", case=7).given_drift.b == 7


def test_a_chain_from_sympy_is_the_chain_in_the_file():
    built = tamecheck.define(
        parameters={kappa: sympy.Rational(1, 2), lam: 1},
        state={x: "integers >= 0"},
        noise={J: tamecheck.law("Geometric", p=kappa)},
        moves=[{"when": sympy.Eq(x, 0), "to": J - 1}, {"when": x >= 1, "probability": kappa / (x + 1) ** lam, "to": 0}],
        scale=(x + 1) ** 3,
    )
    read = tamecheck.load("epoch")
    assert (built.space, built.noise, built.moves[0], built.scale) == (
        read.space,
        read.noise,
        read.moves[0],
        read.scale,
    )
    assert substitute(built.moves[1].probability, {"x": num(4)}) == num(Fraction(1, 10))


@pytest.mark.parametrize(
    "formula",
    [
        0.1 * x - 1 / (3 * x**2),
        -sympy.sqrt(x**2) / 2 + sympy.Max(x, 2, -x) - sympy.ceiling(x / 2),
        sympy.Piecewise((1, x < 0), (x, (x < 3) | (x > 9)), (-x, True)),
        sympy.Mod(x, 3) - sympy.Abs(x),
    ],
    ids=str,
)
def test_the_bridge_keeps_values_both_ways(formula):
    tree, exact = from_sympy(formula), sympy.nsimplify(formula, rational=True)
    for state in (-4, 2, 5, 10):
        assert substitute(tree, {"x": num(state)}).value == exact.subs(x, state) == to_sympy(tree).subs(x, state)


def test_names_that_sympy_reserves_stay_symbols():
    names = ["E", "S", "N", "beta", "lambda"]
    assert to_sympy(parse(" + ".join(names), names)) == sympy.Add(*map(sympy.Symbol, names))


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        ({"when": x == 0, "to": 1}, "sympy.Eq"),
        ({"to": sympy.sin(x)}, "sin is not in the formula language"),
        ({"to": sympy.Symbol("x + 1")}, "needs a name"),
        ({"to": sympy.oo}, "not in the formula language"),
        ({"to": sympy.Piecewise((1, x > 0))}, "True"),
    ],
)
def test_what_sympy_cannot_say_is_refused(move, cause):
    with pytest.raises(tamecheck.InputError, match=rf"move\[1\].*{cause}"):
        tamecheck.define(state={x: "reals"}, moves=[move])


GIVEN = {"beta": "0.05", "lambda_": 2, "b": 1, "b_prime": 19, "d_prime": 10, "beta_star": 0.15, "m": 3}


@pytest.mark.parametrize("delta", ["0", "1/2", "1/3"])
def test_numbers_and_formulas_both_follow_the_paper(delta):
    power = mpmath.mpf(Fraction(delta).numerator) / Fraction(delta).denominator
    d_star = mpmath.findroot(lambda z: z / 10 - 3 * z**power - 80, 2000)
    b_star = 3 * d_star**power + 80
    h_star = d_star + b_star / 0.15
    pause = mpmath.ceil(2 * h_star**power)
    expected = {"a": 80, "d_star": d_star, "b_star": b_star, "h_star": h_star, "S_at_h_star": max(3, pause) * pause}
    expected["eta"] = mpmath.findroot(lambda eta: eta - 0.15 ** (1 - eta), 0.1)

    numbers = tamecheck.constants(**GIVEN, delta=delta)
    formulas = tamecheck.constants(**GIVEN | {"b": sympy.Symbol("q")}, delta=delta).formulas
    values = {"q": 1, "z": d_star}
    for name, value in expected.items():
        values[name] = formulas[name].subs(values)
        assert float(values[name]) == pytest.approx(float(value), rel=1e-12)
        assert float(Fraction(getattr(numbers, name))) == pytest.approx(float(value), rel=1e-12)


@pytest.mark.parametrize("b", [1, "b"])
@pytest.mark.parametrize(
    ("change", "broken"),
    [({"beta": 0.25, "beta_star": None}, "18"), ({"beta_star": 0.25}, "19"), ({"beta_star": 0.05}, "19")],
)
def test_values_that_break_an_inequality_are_told_which(b, change, broken):
    with pytest.raises(tamecheck.InputError, match=rf"\({broken}\)"):
        tamecheck.constants(**GIVEN | change | {"b": b}, delta="1/2")
