"""`derive` as a command and as a function: regimes, refusals, formats, and the guard of the checker."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
import sympy

import tamecheck
from tamecheck.analysis.derivation import derive as driver
from tamecheck.analysis.derivation.candidates import Search
from tamecheck.analysis.derivation.checking.checks import Checks
from tamecheck.analysis.derivation.question import Question
from tamecheck.cli import exit_status
from tests.derive import oracle
from tests.derive.variants import VARIANTS, by_rates

ROOT = Path(__file__).parents[2]
CHAINS = ROOT / "tests" / "chains"
WALK = CHAINS / "simple-walk.toml"


@pytest.fixture
def call(monkeypatch, capsys):
    monkeypatch.setenv("TAMECHECK_TRACEBACK", "1")

    def command(*arguments, status=0):
        code = exit_status(["derive", *map(str, arguments)])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed.err if status else printed.out

    return command


def test_json_has_the_certificates_keys_and_uses_only_what_it_has_defined(call):
    result = json.loads(call("delayed-death", "--set", "κ=1/3", "--json"))
    assert (result["parameters"], result["fixed"]) == (["lambda"], {"kappa": "1/3"})
    assert list(result["drift"]) == ["V", "c", "alpha", "b", "d"]
    assert list(result["published"]) == ["beta_star", "a", "d_star", "b_star", "h_star", "eta", "m", "S_at_h_star"]
    assert {"route", "scale", "lambda", "delta", "beta", "b", "b_prime", "d_prime", "xi"} <= result["taming"].keys()
    known = {"lambda", *oracle.EXACT}
    for entry in result["definitions"]:
        assert set(re.findall(r"[^\W\d]\w*", entry["formula"])) <= known
        known.add(entry["name"])


def test_definitions_keep_clear_of_the_cases_names():
    names = ["c", "b", "d", "α", "a", "m", "S", "eta", "V", "y", "r", "A", "K", "lambda_F", "gamma"]
    chain = by_rates(" * ".join(names), "mu", None, mu=2, **dict.fromkeys(names, 1)).chain()
    proposition = tamecheck.derive(chain).proposition
    point = dict.fromkeys(names, 1.01) | {"mu": 3}
    assert oracle.holds(proposition, point)
    oracle.check_drift(proposition, chain, point)
    oracle.check_constants(proposition, point)


def test_a_parameter_that_is_defined_through_another_is_not_free():
    moves = [{"probability": "p", "to": "x + 1"}, {"probability": "q", "to": "max(x - 1, 0)"}]
    chain = tamecheck.define(parameters={"p": 0.3, "q": "1 - p"}, state={"x": "integers >= 0"}, moves=moves)
    assert tamecheck.derive(chain).proposition.conditions == ["p > 0", "p < 1/2"]


@pytest.mark.parametrize(
    ("case", "assume", "inside", "outside"),
    [
        ("epoch", "lambda > 3", {"kappa": 1, "lambda": 7}, {"kappa": 1, "lambda": 2}),
        ("delayed-death", "lambda < 1", {"kappa": 1, "lambda": 0.2}, {"kappa": 1, "lambda": 2}),
        (
            "tandem",
            "first < second",
            {"arrival": 1, "first": 2, "second": 3},
            {"arrival": 1, "first": 3, "second": 2},
        ),
    ],
)
def test_an_assumption_chooses_a_regime_that_the_cases_values_are_not_in(case, assume, inside, outside):
    proposition = tamecheck.derive(case, assume=assume).proposition
    assert oracle.holds(proposition, inside) and not oracle.holds(proposition, outside)
    assert proposition.checks[0].place == "inside"
    oracle.check_drift(proposition, tamecheck.load(case), inside)


def test_setting_one_parameter_does_not_hold_the_others_to_the_case():
    assert tamecheck.derive(VARIANTS["mm1"].chain(), lam=5).proposition.conditions == ["mu > 5"]


def test_values_on_a_boundary_between_regimes_give_an_equation():
    chain = by_rates("lam * (n + 1)^g", "mu * n", None, lam=1, mu=2, g=1).chain()
    assert tamecheck.derive(chain).proposition.conditions == ["g == 1", "lam > 0", "lam < mu"]


def test_a_long_decimal_in_an_exponent_is_not_worked_out():
    chain = by_rates("lam", "mu * (n + 11)^g", None, lam=2, mu=1, g=0.5).chain()
    proposition = tamecheck.derive(chain, lam=3, g=0.7777777777).proposition
    assert proposition.conditions == ["mu > 0"]
    oracle.check_drift(proposition, chain, {"mu": 0.5})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([WALK, "--set", "p=0.6"], ["negative far out", "PV - V is about 1/5"]),
        (["autoregression", "--assume", "a > 1"], ["needs a^2 < 1", "(a^2 - 1) * abs(x)^2"]),
        (["wild-epoch"], ["In bounding the drift", "Leading terms"]),
        ([CHAINS / "line-of-ten.toml"], ["the limits are", "the drift of q1"]),
    ],
)
def test_a_refusal_names_the_step_and_the_leading_terms(call, arguments, words):
    message = call(*arguments, status=1)
    assert all(word in message for word in words), message


def test_a_refusal_leaves_out_a_need_that_no_chain_could_meet():
    with pytest.raises(tamecheck.TamecheckError) as refusal:
        tamecheck.derive(VARIANTS["mm1-wait"].chain(lam=2))
    assert "needs 1 / mu < 1 / lam" in str(refusal.value) and "< 0" not in str(refusal.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--assume", "q > 1"], "unknown name"),
        (["--assume", "p + 1"], "a condition is needed"),
        (["--assume", "x > 1"], "unknown name"),
        (["--assume", "p > 1/4", "--assume", "p < 1/5"], "no values"),
        (["--set", "q=1"], "no parameter"),
        (["--json", "--latex"], "choose one"),
    ],
)
def test_bad_input(call, options, words):
    assert words in call(WALK, *options, status=2)


def falsified(found, name, factor):
    work = found.work.copy()
    work.meanings[getattr(found.drift, name)] *= factor
    return replace(found, work=work)


@pytest.mark.parametrize("case", ["epoch", "autoregression", "tandem", "mm1"])
@pytest.mark.parametrize(("name", "factor"), [("c", 20), ("b", sympy.Rational(1, 20)), ("d", sympy.Rational(1, 10**4))])
def test_the_checker_does_not_confirm_a_false_inequality(case, name, factor):
    chain = VARIANTS[case].chain() if case in VARIANTS else tamecheck.load(case)
    found = next(Search(Question(chain, {})).candidates())
    assert not Checks(falsified(found, name, factor)).at_reference("case").confirmed


def test_an_unconfirmed_inequality_is_not_printed(call, monkeypatch):
    honest = driver._in_turn
    monkeypatch.setattr(driver, "_in_turn", lambda search: (falsified(found, "c", 50) for found in honest(search)))
    assert "could not confirm" in call(WALK, status=1)


def test_sympy_objects():
    p = sympy.Symbol("p")
    result = tamecheck.derive(WALK, assume=p > sympy.Rational(1, 10))
    assert result.parameters == [p] and result.conditions == [sympy.Rational(1, 10) < p, p < sympy.Rational(1, 2)]
    expected = oracle.constants(result.proposition, {"p": 0.25})["h_star"]
    assert float(result.expand(result.published["h_star"]).subs(p, sympy.Rational(1, 4))) == pytest.approx(
        float(expected)
    )
    assert r"$p < \frac{1}{2}$" in result._repr_markdown_()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("name", ["breakdowns", pytest.param("weibull-service", marks=pytest.mark.thorough)])
def test_the_latex_compiles_and_a_title_stays_text(name, tmp_path):
    chain = VARIANTS[name].chain()
    chain = replace(chain, definition={**chain.definition, "name": r"100% \input{x} $ & é"})
    (tmp_path / "result.tex").write_text(tamecheck.derive(chain).to_latex(), encoding="ascii")
    done = subprocess.run(["pdflatex", "-halt-on-error", "result.tex"], cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout[-800:]


def test_the_report_has_the_proposition():
    assert (
        r"{\lambda} < 3"
        in tamecheck.render(ROOT / "tests/certificates/format-1/epoch.json", "latex").partition("Suppose")[2]
    )


def test_the_manuals_examples(call, capsys):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / "derive.md").read_text(encoding="utf-8"), re.DOTALL)
    )
    assert blocks["text"] in call("half-line")
    exec(blocks["python"], {})
    assert "lambda" in capsys.readouterr().out
