"""Formulas are simpler where they are shown, and keep their values on the state space."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import nodes
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.tidy import tidy_text
from tamecheck.chain.model.parts import Space
from tamecheck.report.figures.quadrature import evaluate

SPACES = {
    "x": Space(False, Fraction(0)),
    "y": Space(False),
    "k": Space(True, None, Fraction(-1)),
    "busy": Space(True, Fraction(0), Fraction(1)),
}
STATES = dict(zip(SPACES, np.meshgrid([0, 0.5, 3], [-2.5, 0, 1], [-1, -4], [0, 1]), strict=True))


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("200/73 * sqrt((x + 1)^2)", "200/73 * (x + 1)"),
        ("sqrt((y + 1)^2)", "abs(y + 1)"),
        ("((abs(y) + 1)^8)^(3/16)", "(abs(y) + 1)^(3/2)"),
        ("(x / (7/10) + 1)^4", "(10/7 * x + 1)^4"),
        ("203/5 * 1.196^x + 1", "40.6 * 1.196^x + 1"),
        ("(6/5)^x * x^(6/5)", "1.2^x * x^(6/5)"),
        ("5/3 * ((busy == 1) * x) + 7 * (busy == 0)", "5/3 * busy * x + 7 * (1 - busy)"),
        ("y^2 + 1 - 1/3 * (x * y) + y * y", "2 * y^2 - x * y / 3 + 1"),
        ("abs(k) + max(x + 1, 0) + min(y, 0)", "-k + x + min(y, 0) + 1"),
        ("sqrt(exp(x / 4))", "exp(x / 8)"),
        ("(y^3)^(1/3)", "(y^3)^(1/3)"),
    ],
)
def test_what_is_shown(formula, shown):
    assert tidy_text(parse(formula, SPACES), SPACES) == shown


OPERATIONS = """({}+{}) ({}-{}) ({}*{}) ({}/{}) min({},{}) max({},{}) abs({}) (-{}) ({}^2) ({}^3) sqrt({}) ({}^(-2))
({}^(3/4)) exp({}/50) log({}) ({}<={})"""
FORMULAS = st.recursive(
    st.sampled_from([*SPACES, "1", "2", "(7/10)", "(-3/2)", "(203/5)", "(busy == 1)", "(busy < 1)", "(y > x)"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(OPERATIONS.split()),
        inner,
        inner,
    ),
    max_leaves=9,
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(FORMULAS)
def test_the_text_has_the_same_values(text):
    try:
        formula = parse(text, SPACES)
    except InputError:  # a constant with no value
        return
    defined = np.ones(STATES["x"].shape, bool)
    for node in nodes(formula):
        defined &= np.abs(evaluate(node, STATES)) < 1e9
        if node.op == "le" and node.names:  # rounding could decide a tie either way
            defined &= ~np.isclose(*(evaluate(arg, STATES) for arg in node.args))
    if defined.any():
        before, after = (
            evaluate(f, STATES) + 0 * STATES["x"] for f in (formula, parse(tidy_text(formula, SPACES), SPACES))
        )
        assert after[defined] == pytest.approx(before[defined], rel=1e-6, abs=1e-6)
