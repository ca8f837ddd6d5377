"""Case files: as people save them, and with the mistakes that people make."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.expression import call, num, var
from tamecheck.chain.model.chain import GivenDrift, Space
from tamecheck.chain.reading.case import build_chain, fingerprint, read_case
from tamecheck.chain.reading.casefile import shipped_cases

EXAMPLES = [*shipped_cases().values(), *sorted((Path(__file__).parents[1] / "chains").glob("*.toml"))]
CLEAN = """name = "Café queue"
[parameters]
mu = "1/2"
p = 0.25
[state]
x = "integers >= 0"
[noise]
J = "Geometric(p=p)"
[[move]]
when = "x >= 1"
probability = "mu / (x + 1)^2"
to = "x - 1"
[[move]]
to = "x + J - 1"
[scale]
V = "x + 1"
"""
METROPOLIS = '[state]\nx = "reals"\n[metropolis]\nlog_density = "-abs(x)"\nproposal = "Uniform(-1, 1)"\n'
DRIFT = "[drift]\nc = 0.5\nalpha = 1\nb = 2\nd = 3\n"


@pytest.fixture
def saved(tmp_path):
    def read(content, **overrides):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_case(path, overrides)

    return read


def mathematics(chain):
    return chain.space, chain.noise, chain.moves, chain.metropolis, chain.scale, chain.given_drift


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_definition_rebuilds_the_chain(path):
    chain = read_case(path)
    again = build_chain(json.loads(json.dumps(chain.definition)))
    assert (again.name, again.draws, again.definition) == (chain.name, chain.draws, chain.definition)
    assert mathematics(again) == mathematics(chain)


def test_parameters_are_put_in_exactly(saved):
    chain = saved(CLEAN.replace("p = 0.25", 'p = "mu / 5"'), μ=0.1)
    assert chain.noise["J"].args == (num(Fraction(1, 50)),)
    assert chain.moves[0].probability == num(Fraction(1, 10)) / (var("x") + 1) ** 2
    assert chain.moves[0].when == call("le", 1, var("x"))
    assert build_chain(chain.definition, keep_parameters=True).noise["J"].args == (var("p"),)


VARIANTS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "spaces": CLEAN.replace(' = "', '  =  "  ').replace("\n", " \t\n  "),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "letter case": CLEAN.replace("[[move]]", "[[Move]]").replace("to =", "TO =").replace("V =", "v ="),
    "case of laws and spaces": CLEAN.replace("Geometric(p", "GEOMETRIC(P").replace("integers", "Integers"),
    "quoted number": CLEAN.replace("0.25", '"0.25"'),
    "no quotes": CLEAN.replace('"', ""),
    "curly quotes": CLEAN.replace('= "', "= “").replace('"', "”"),
    "curly quotes in cp1252": CLEAN.replace('= "', "= “").replace('"', "”").replace("^2", "²").encode("cp1252"),
    "greek": CLEAN.replace("mu =", "\N{MICRO SIGN} =").replace("mu /", "μ /").replace(">=", "≥").replace("-", "−"),
    "fenced": f"```toml\n{CLEAN}```\n",
    "comment in another code page": CLEAN.encode() + "# очередь".encode("cp1251"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_is_the_clean_one(saved, variant):
    chain = saved(VARIANTS[variant])
    assert chain.name == "Café queue"
    assert mathematics(chain) == mathematics(saved(CLEAN))


@pytest.mark.parametrize(
    ("text", "space"),
    [
        ("reals", Space(False)),
        ("integers>=-3", Space(True, Fraction(-3))),
        ("Reals in [0, 2 * w]", Space(False, Fraction(0), Fraction(5))),
        ("integers ∈ [1/2, w]", Space(True, Fraction(1), Fraction(2))),
    ],
)
def test_state_spaces(text, space):
    assert build_chain({"parameters": {"w": 2.5}, "state": {"x": text}, "move": [{"to": "x"}]}).space == space


@pytest.mark.parametrize(
    ("case", "right", "wrong", "field", "cause"),
    [
        (CLEAN, "probability =", "probabilty =", "move[1]", "did you mean `probability`"),
        (CLEAN, "[noise]", "[noize]", None, "did you mean `noise`"),
        (CLEAN, "[scale]", "[scale]\ndraws = 5", "scale", "belongs at the top"),
        (CLEAN, "[scale]", "[scale]\nv = 1", "scale.V", "twice"),
        (CLEAN, "[[move]]", "[move]", "line 13", "[[move]]"),
        (CLEAN, 'to = "x - 1"', "", "move[1].to", "missing"),
        (CLEAN, "0.25", "0,25", "parameters.p", "comma"),
        (CLEAN, "0.25", "true", "parameters.p", "a number or a formula"),
        (CLEAN, "0.25", "nan", "parameters.p", "finite"),
        (CLEAN, "0.25", "1e400", "parameters.p", "too large"),
        (CLEAN, "0.25", "1e99999999", "parameters.p", "too large"),
        (CLEAN, "0.25", '"exp(exp(100))"', "parameters.p", "too large"),
        (CLEAN, '"1/2"', '"p"', "parameters.mu", "`p` cannot be used here"),
        (CLEAN, "p = 0.25", "p = 0.25\nx = 1", "state.x", "also declared"),
        (CLEAN, "[state]", '[state]\ny = "reals"', "move[1].to", "with several variables it is a table"),
        (CLEAN, "integers", "intgers", "state.x", "did you mean `integers`"),
        (CLEAN, "integers >= 0", "reals over 0", "state.x", ">= 0"),
        (CLEAN, "integers >= 0", "reals in [1, 0]", "state.x", "empty"),
        (CLEAN, "Geometric", "Geometrik", "noise.J", "did you mean `Geometric`"),
        (CLEAN, "(p=p)", "(q=p)", "noise.J", "no argument `q`"),
        (CLEAN, "(p=p)", "()", "noise.J", "`p` is missing"),
        (CLEAN, "(p=p)", "(p=0,5)", "noise.J", "comma"),
        (CLEAN, "(p=p)", "(p) - 1", "noise.J", "law alone"),
        (CLEAN, "(p=p)", "(1 / J)", "noise.J", "it uses itself"),
        (CLEAN, '"x >= 1"', '"x"', "move[1].when", "condition"),
        (CLEAN, '"x + 1"', '"x + J"', "scale.V", "`J` cannot be used here"),
        (CLEAN, "name =", "draws = 1e12\nname =", "draws", "limit"),
        (CLEAN, "name =", "#" * 1_000_000 + "\nname =", None, "too large"),
        (CLEAN, "[scale]", DRIFT + "[scale]", "state", "stands alone"),
        (METROPOLIS, "-1, 1", "-1, 2", "metropolis.proposal", "symmetric"),
        (METROPOLIS, "-1, 1", "-pi, 3.14159265358979323846", "metropolis.proposal", "symmetric"),
        (METROPOLIS, "Uniform(-1, 1)", "Normal(0, 1 + x^2)", "metropolis.proposal", "`x` cannot be used here"),
        (METROPOLIS, "reals", "integers", "metropolis.proposal", "discrete"),
        (METROPOLIS, "proposal", "dimension = 2\nproposal", "metropolis.proposal", "UniformBall"),
        (METROPOLIS, 'x)"\nproposal = "Uniform(-1, ', 'x - 1)"\ndimension = 2\nproposal = "UniformBall(',
         "metropolis.log_density", "norm"),
        (DRIFT, "c = 0.5", "c = 2", "drift.c", "at most 1"),
        (DRIFT, "c = 0.5", "c = 0", "drift.c", "above 0"),
        (DRIFT, "alpha = 1", "alpha = 1.5", "drift.alpha", "at most 1"),
        (DRIFT, "b = 2", 'b = "pi"', "drift.b", "rational"),
        (DRIFT, "d = 3", "d = 0.5", "drift.d", "at least 1"),
        (DRIFT, "d = 3", "d = 3\nK = -1", "drift.K", "at least 0"),
    ],
    ids=lambda value: str(value)[:16],
)  # fmt: skip
def test_a_mistake_gets_its_file_field_and_cause(saved, case, right, wrong, field, cause):
    with pytest.raises(InputError) as refusal:
        saved(case.replace(right, wrong))
    assert (Path(refusal.value.file).name, refusal.value.field) == ("mine.toml", field)
    assert cause in refusal.value.problem


def test_another_code_page_is_refused_rather_than_garbled(saved):
    with pytest.raises(InputError, match=r"line 1: .*UTF-8"):
        saved(CLEAN.replace("Café", "Очередь").encode("cp1251"))


def test_parameters_cannot_multiply_a_formula_past_the_limit():
    doubling = {"p0": "pi", **{f"p{k + 1}": f"log(p{k} + p{k} + 2)" for k in range(30)}}
    with pytest.raises(InputError, match="formula is too large"):
        build_chain({"parameters": doubling, "state": {"x": "reals"}, "move": [{"to": "p30"}]})


def test_unknown_cases_and_parameters_get_their_near_match():
    with pytest.raises(InputError, match="did you mean `half-line`"):
        read_case("halfline")
    with pytest.raises(InputError, match="did you mean `kappa`"):
        read_case("epoch", {"kapa": 1})


def test_a_folder_of_results_does_not_hide_a_shipped_case(tmp_path, monkeypatch):
    (tmp_path / "epoch").mkdir()
    monkeypatch.chdir(tmp_path)
    assert read_case("epoch").name == "Epoch chain"


@pytest.mark.parametrize(
    "proposal", ["Uniform(-2 * sqrt(2), 2 * sqrt(2))", "Uniform(-pi * pi, pi * pi)", "UniformBall(3)"]
)
def test_symmetry_is_seen_through_irrational_arguments(saved, proposal):
    law = saved(METROPOLIS.replace("Uniform(-1, 1)", proposal)).metropolis.proposal
    assert law.symmetric and law.law.name == "Uniform"


def test_a_given_drift_takes_its_name_from_the_file(saved):
    chain = saved(DRIFT)
    assert (chain.name, chain.given_drift) == ("mine", GivenDrift(Fraction(1, 2), 1, 2, 3))


def test_the_fingerprint_follows_the_mathematics_and_not_the_labels(saved):
    original = fingerprint(saved(CLEAN))
    assert fingerprint(saved(CLEAN.replace('name = "Café queue"', "draws = 7"))) == original
    assert fingerprint(saved(CLEAN, p=0.26)) != original


def test_the_fingerprint_is_the_same_in_every_release(saved):
    # sha256sum of {"drift": {"alpha": "1", "b": "2", "c": "0.5", "d": "3"}, "noise": []}
    assert fingerprint(saved(DRIFT)) == "e031d53a3ccb07455765858f1dac3c44d188d991aee46ef0161c939690e5b7cf"
