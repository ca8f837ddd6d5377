"""Formulas for papers, against the paper's own and against derivations by hand."""

from fractions import Fraction
from pathlib import Path

import pytest
import sympy

import tamecheck
from tamecheck.analysis.derivation.formulas.agreeing import symbolic_formulas
from tamecheck.certificate.results import Drift, Taming
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.sympy_bridge import to_sympy

CHAINS = Path(__file__).parents[1] / "chains"
COUNTS, LENGTHS = {"x": "integers >= 0"}, {"x": "reals >= 0"}


def derived(chain, scale, alpha, route="geometric", delta="0", xi="1", c="1e-9"):
    drift = Drift(V=scale, c=c, alpha=alpha, b="1", d="1")
    taming = Taming(
        route=route, scale=scale, lambda_="1", delta=delta, beta="0.1", b="1", b_prime="1", d_prime="1", xi=xi
    )
    certificate = Certificate(chain={}, fingerprint="", verdict="tame", reason="", drift=drift, taming=taming)
    return {entry.name: entry for entry in symbolic_formulas(chain, certificate)}


def equal(entry, expected):
    difference = to_sympy(parse(entry.formula, None) - parse(expected, None))
    return sympy.simplify(difference.subs({s: sympy.Dummy(positive=True) for s in difference.free_symbols})) == 0


def holds(entry, **values):
    return all(to_sympy(parse(text, None)).subs(values) for text in entry.conditions)


def test_delayed_death_has_the_papers_alpha():
    found = derived(tamecheck.load("delayed-death"), "(x + 1)^4", "1/4", "bounded-jumps", "3/4")
    assert found["alpha"].formula == "(lambda - 1) / (2 * lambda)"
    assert "lambda > 1" in found["alpha"].conditions
    assert equal(found["drift"], "-2 * kappa * lambda * x^(lambda - 1)")
    assert equal(found["delta"], "(lambda + 1) / (2 * lambda)")
    # The taming function's lambda is not the chain's.
    assert equal(found["a"], "b_prime / (1 - beta) * (1 + b * (lambda_F + 1))")


def test_metropolis_has_the_papers_alpha():
    found = derived(tamecheck.load("metropolis"), "(1 + abs(x) / 30)^8", "13/16", "fast-drift", "3/8", "1/2")
    assert equal(found["alpha"], "1 - (2 - s) / 8")
    assert equal(found["c_sup"], "8 * s * w^s / 6")
    assert equal(found["delta"], "2 * (2 - s) / 8")
    assert holds(found["alpha"], s=0.9, w=1) and not holds(found["alpha"], s=1.5, w=1)


def test_half_line_needs_a_load_below_one_and_a_second_moment():
    found = derived(tamecheck.load("half-line"), "(x + 1)^2", "1/2", "linear-drift", "1/2")
    assert found["alpha"].formula == "1/2"
    assert equal(found["c_sup"], "2 * (1 / rate - scale / (shape - 1))")
    assert holds(found["alpha"], shape=3, scale=1.9, rate=1)
    assert not holds(found["alpha"], shape=3, scale=2.1, rate=1)
    assert not holds(found["alpha"], shape=1.9, scale=0.1, rate=1)


def test_a_heavy_restart_needs_the_moment_of_the_scale():
    tables = tamecheck.load("epoch").definition
    chain = tamecheck.define(
        parameters={**tables["parameters"], "s": 6}, state=COUNTS, noise={"J": "Zeta(s)"}, moves=tables["move"]
    )
    found = derived(chain, "(x + 1)^3", "2/3", "bounded-jumps", "1/3")
    assert equal(found["alpha"], "1 - lambda / 3")
    assert "s > 4" in found["alpha"].conditions


def defined(state, to, noise, **parameters):
    return tamecheck.define(state=state, moves=[{"to": to}], noise=noise, parameters=parameters)


@pytest.mark.parametrize(
    ("chain", "scale", "alpha", "c_sup"),
    [
        (tamecheck.load("perpetuity"), "(1 + x)^2", "1", "2 / (beta + 2)"),
        (tamecheck.load("autoregression", a=-0.5), "(1 + abs(x))^2", "1", "1 - a^2"),
        (tamecheck.load(CHAINS / "lamperti.toml"), "(1 + x)^4", "1/2", "4 * (k - 3) / 2"),
        (tamecheck.load(CHAINS / "simple-walk.toml"), "(6/5)^x", "1", "1 - 6 * p / 5 - 5 * (1 - p) / 6"),
        (tamecheck.load("metropolis", s=2), "(1 + abs(x) / 30)^8", "7/8", "8 / w * w / 4"),
        (tamecheck.load("metropolis-plane"), "(1 + abs(x))^8", "27/32", "8 * s * w^2 / 8"),
        (defined(COUNTS, "B + I", {"B": "Binomial(x, p)", "I": "Poisson(2)"}, p=0.5), "(1 + x)^3", "1", "1 - p^3"),
        (
            defined(LENGTHS, "max(x + B - 1, 0)", {"B": "Exponential(mu)"}, mu=2),
            "exp(x / 2)", "1", "1 - exp(-1/2) * mu / (mu - 1/2)",
        ),
    ],
)  # fmt: skip
def test_the_supremum_of_c(chain, scale, alpha, c_sup):
    assert equal(derived(chain, scale, alpha)["c_sup"], c_sup)


def test_each_side_of_the_line_gets_its_own_drift():
    chain = defined({"x": "reals"}, "a * max(x, 0) + b * min(x, 0) + Z", {"Z": "Normal(0, 1)"}, a=0.5, b=0.9)
    found = derived(chain, "(1 + abs(x))^2", "1")
    assert equal(found["drift_right"], "(a^2 - 1) * abs(x)^2")
    assert equal(found["c_sup"], "1 - b^2")
    assert not holds(found["c_sup"], a=0.9, b=0.5)


@pytest.mark.parametrize(("alpha", "c"), [("3/4", "1e-9"), ("2/3", "0.51")])
def test_formulas_that_contradict_the_certificate_are_dropped(alpha, c):
    found = derived(tamecheck.load("epoch"), "(x + 1)^3", alpha, "bounded-jumps", str(1 - Fraction(alpha)), c=c)
    assert "h_star" in found and not {"drift", "alpha", "c_sup"} & set(found)


def test_a_formula_that_would_swell_is_not_multiplied_out():
    chain = defined(LENGTHS, "((a + b + c)^40 + a)^40 * x", {}, a=0.1, b=0.2, c="pi / 10")
    assert derived(chain, "(1 + x)^2", "1")["drift"].formula == "((a + (a + b + c)^40)^80 - 1) * x^2"
