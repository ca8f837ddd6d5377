"""What a case may say: spaces, functions, laws, matrices and dependent noise, and the errors for each."""

import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

import tamecheck
from tamecheck import define, law
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import num, substitute, var
from tamecheck.chain.formula.latex import to_latex
from tamecheck.chain.formula.parser import Parser, parse
from tamecheck.chain.formula.points import Point
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.formula.shorthand import entry_at
from tamecheck.chain.model.network import network_of
from tamecheck.chain.model.parts import DRAWN, Space
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.exact_intervals import Span, SpanValues
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.outcomes import proving

F = Fraction


def chain(space="reals", to="x", **noise):
    return define(state={"x": space}, noise=noise, moves=[{"to": to}])


def refusal(make):
    with pytest.raises(InputError) as caught:
        make()
    return f"{caught.value.field}: {caught.value.problem}"


@pytest.mark.parametrize(
    ("text", "space"),
    [
        ("reals > 0", Space(False, 0, None, True)),
        ("reals in (0, 1]", Space(False, 0, 1, True, False)),
        ("reals in ]0, 1[", Space(False, 0, 1, True, True)),
        ("reals < 1", Space(False, None, 1, False, True)),
        ("reals in [0, ∞)", Space(False, 0)),
        ("integers > 0", Space(True, 1)),
        ("integers ≤ 1/2", Space(True, None, 0)),
        ("integers in (-inf, 3)", Space(True, None, 2)),
    ],
)
def test_ends(text, space):
    assert chain(text).space == space


def test_a_strict_cut_opens_an_end():
    cut = define(state={"x": "reals >= 0"}, region="0 < x < 2", moves=[{"to": "x / 2"}])
    assert (cut.space, cut.region) == (Space(False, 0, 2, True, True), ())
    assert "0 < x < 2" in cut.sentences()[0]


def test_a_move_onto_an_open_end_is_refused_or_left_unproved():
    assert "that end is left out" in refusal(lambda: chain("reals > 0", "max(x - 1, 0)"))
    hidden = chain("reals > 0", "if(0.123 < Z < 0.124, 0, x / 2 + Z)", Z="Exponential(1)")
    assert tamecheck.analyse(hidden, formulas=False).verdict == "undecided"


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("x % 3", lambda x: x % 3),
        ("1 + 2 * x % -1.5", lambda x: 1 + 2 * x % -1.5),
        ("mod(-x, 1)", lambda x: -x % 1),
        ("sign(x)", np.sign),
        ("tanh(x)", math.tanh),
        ("if(x > 0, log(x), if(x = 0, 7, 1 / x))", lambda x: math.log(x) if x > 0 else 1 / x if x else 7),
    ],
)
def test_functions(text, truth):
    formula = parse(text, ["x"])
    assert parse(to_text(formula), ["x"]) == formula
    for x in (-1000, -3, -0.25, 0, 0.5, 3, 7, 1000):
        assert float(Point({"x": F(x)})(formula)) == pytest.approx(truth(x))


def test_functions_are_shown_as_typed():
    shown = to_latex(parse("tanh(x) * sign(x) * mod(x, 2) * if(x > 1, 1, 2)", ["x"]))
    assert all(word in shown for word in (r"\tanh(x)", "{sign}(x)", "{mod}(x, 2)", " if "))


@pytest.mark.parametrize("name", ["mod", "if", "sign", "tanh"])
def test_a_declared_name_keeps_its_meaning(name):
    assert Parser(f"{name}(max(x, 1)) + {name}", {name: num(3), "x": num(2)}).formula() == num(9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("50%", "0.5 for 50%"), ("50% - x", "0.5 for 50%"), ("x % 2x", "ambiguous"), ("if(x, 1, 2)", "a condition")],
)
def test_unclear_formulas(text, cause):
    assert cause in refusal(lambda: parse(text, ["x"]))


@pytest.mark.parametrize(
    "formula",
    [parse("x % 7", ["x"]), parse("x % -2.5", ["x"]), entry_at(var("x"), [num(F(k * k % 17, 4)) for k in range(30)])],
)
@pytest.mark.parametrize(("low", "high"), [(0, 29), (3, 3), (6, 7), (11, 16)])
def test_enclosures_hold_every_value_and_are_bounded(formula, low, high):
    with proving():
        span = SpanValues({var("x"): Span(F(low), F(high))})(formula)
        box = CellValues({var("x"): Intervals(np.array([1.0 * low]), np.array([1.0 * high]), True)})(formula)
    values = [Point({"x": F(x)})(formula) for x in range(low, high + 1)]
    assert -3 < box.lo[0] <= min(values) <= max(values) <= box.hi[0] < 7
    assert -3 < span.lo <= min(values) <= max(values) <= span.hi <= 7


def test_erfc_is_enclosed():
    formula, points = parse("erfc(x)", None), np.array([-40, -2, 0, 0.5, 10, 26, 40])
    with proving():
        box, span = (
            CellValues({var("x"): Intervals(points[:-1], points[1:])})(formula),
            SpanValues({var("x"): Span(-2, 1)})(formula),
        )
    truth = np.array([*map(math.erfc, points)])
    assert (box.lo <= truth[1:]).all() and (box.hi >= truth[:-1]).all() and box.hi == pytest.approx(truth[:-1])
    assert (float(span.lo), float(span.hi)) == pytest.approx((math.erfc(1), math.erfc(-2)))


@pytest.mark.parametrize(
    ("text", "masses"),
    [
        ("Categorical(0.5, 0, 0.5)", {0: F(1, 2), 2: F(1, 2)}),
        ("Categorical([0.25, 0.75])", {0: F(1, 4), 1: F(3, 4)}),
        ("Categorical(values=[3, -0.5, 3, 1], weights=[1, 2, 4, 1])", {F(-1, 2): F(1, 4), 1: F(1, 8), 3: F(5, 8)}),
        (law("Categorical", values=np.array([2.5, 1, 2.5])), {1: F(1, 3), F(5, 2): F(2, 3)}),
        (law("Categorical", [1 / 3] * 3), dict.fromkeys(range(3), F(1, 3))),
        (law("Categorical", values=[k * k for k in range(700)]), {k * k: F(1, 700) for k in range(700)}),
    ],
    ids=range(6),
)
def test_a_table_of_chances(text, masses):
    reading = chain(Z=text).declared["Z"].reading
    indices = range(int(reading.law.support[1].value) + 1)
    values = [substitute(reading.value, {DRAWN.name: num(k)}).value for k in indices]
    assert dict(zip(values, (reading.law.law.mass(k, *reading.law.args).value for k in indices), strict=True)) == masses


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Categorical(0.5, 0.4)", "add up to 1"),
        ("Categorical(x, 0.5)", "add up to 1"),
        ("Categorical(1.5, -0.5)", "at least 0"),
        ("Categorical(values=[1, 2], weights=[1])", "2 values but 1 weights"),
        ("Categorical(weights=[0, 0])", "more than 0"),
        ("Categorical(values=3)", "square brackets"),
        ("Categorical()", "write Categorical"),
        ("Triangular(0, 3, 2)", "`mode` must be from"),
        ("Triangular(1, 1, 1)", "`high` must be above"),
        ("Exponential(mean=0)", "`mean` must be above 0"),
        ("Exponential(2, mean=1)", "given twice"),
        ("Erlang(2.5, 1)", "whole number"),
        ("TruncatedNormal(0, 1, 2, 1)", "above `low`"),
        ("TruncatedNormal(inf, 1, 0, 1)", "can be inf"),
        ("TruncatedNormal(0, 1, 50, inf)", "within 30 sd"),
        ("NegativeBinomial(2, 0)", "`p`"),
        ("Cauchy(0, -1)", "`scale`"),
    ],
)
def test_a_bad_law(text, cause):
    found = refusal(lambda: chain("reals in [0, 1]", Z=text))
    assert found.startswith("noise.Z") and cause in found


def test_a_fault_is_shown_at_the_typed_value():
    assert "D = -7" in refusal(lambda: chain("integers >= 0", "x + D", D="Categorical(values=[-7, 1, 2])"))


def test_noise_is_drawn_in_order():
    assert "`B`, which is listed after it" in refusal(lambda: chain(A="Normal(B, 1)", B="Normal(A, 1)"))
    assert "`sd` of Normal" in refusal(lambda: chain(A="Normal(0, 1)", B="Normal(0, A)"))


@pytest.mark.parametrize(
    ("to", "noise", "linked"),
    [
        ("B", {"A": "Normal(x, 1)", "B": "Normal(A, 1)"}, False),
        ("B", {"A": "Poisson(3)", "B": "Binomial(A, 1/2)"}, False),
        ("A + B", {"A": "Poisson(3)", "B": "Binomial(A, 1/2)"}, True),
        ("B", {"A": "Poisson(3)", "B": "Gamma(A + 1, 1)"}, True),
        ("B", {"A": "Normal(0, 1)", "B": "Normal(A, x^2 - x + 1)"}, True),  # the checker must see this sd
    ],
)
def test_dependence_is_removed_or_sent_to_the_network_prover(to, noise, linked):
    read = chain("reals", to, **noise)
    assert read.is_network == linked == any(law.names & read.noise.keys() for law in read.noise.values())


def stochastic(size, band):
    weights = np.random.default_rng(size).integers(0, 5, (size, size)) + np.eye(size, dtype=int)
    weights = np.triu(np.tril(weights, band), -band)
    return weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(("size", "band", "most_moves"), [(4, 4, 16), (10, 10, 10), (30, 1, 2), (20, 20, 20)])
def test_a_matrix_gives_its_rows(size, band, most_moves):
    rows = stochastic(size, band)
    read = define(state={"s": f"integers in [-1, {size - 2}]"}, matrix=rows)
    found = np.zeros((size, size))
    for state in range(-1, size - 1):
        at = Point({"s": F(state)})
        for move in network_of(read).transitions:
            if weight := at(move.weight):
                found[state + 1, int(at(move.targets[0])) + 1] += weight
    found += np.diag(1 - found.sum(axis=1))
    assert found == pytest.approx(rows, abs=1e-14) and len(read.moves) <= most_moves


def test_a_matrix_from_a_file_or_from_sympy(tmp_path):
    (tmp_path / "a.toml").write_text(
        '[state]\nx = "integers in [0, 1]"\n[matrix]\nrows = [\n [1/3, 2/3],\n [1, .0],\n]'
    )
    p = sympy.Symbol("p")
    symbolic = define(matrix=sympy.Matrix([[p, 1 - p], [1, 0]]), parameters={p: "1/3"})
    assert (
        tamecheck.load(tmp_path / "a.toml").matrix
        == symbolic.matrix
        == ((num(F(1, 3)), num(F(2, 3))), (num(1), num(0)))
    )


@pytest.mark.parametrize("to", ["{ x = max(x - 1, y), y = 0 }  # a note", "{ x = “max(x - 1, y)”, y = 0 }"])
def test_a_table_of_targets_with_wrong_quotes(tmp_path, to):
    (tmp_path / "a.toml").write_text(f'[state]\nx = "reals"\ny = "reals"\n[[move]]\nto = {to}', encoding="utf-8")
    assert tamecheck.load(tmp_path / "a.toml").moves[0].targets == (parse("max(x - 1, y)", "xy"), num(0))


@pytest.mark.parametrize(
    ("rows", "space", "cause"),
    [
        ([[0.5, 0.5], [0.3, 0.6]], None, "matrix.rows[2]: a row must add up to 1, but this adds up to 9/10"),
        ([[0.5, 0.3], [0.5, 0.7]], None, "transpose"),
        ([[0.333] * 3] * 3, None, '"1/3"'),
        ([[1.5, -0.5], [0, 1]], None, "matrix.rows[1][2]"),
        ([[1, 0], [1]], None, "matrix.rows[2]: it has 1 entries"),
        ([["x", "1 - x"], [0, 1]], None, "`x` cannot be used"),
        ([[1, 0], [0, 1]], "integers in [0, 2]", "2 rows, but `x` has 3 states"),
        ([[1, 0], [0, 1]], "integers >= 0", "integers in [0, 1]"),
        ([0.5, 0.5], None, "a list of rows"),
    ],
)
def test_a_bad_matrix(rows, space, cause):
    assert cause in refusal(lambda: define(matrix=rows, state=space and {"x": space}))
