"""The drift that a report writes out is the chain's drift, at every state of each case."""

import re
from fractions import Fraction
from itertools import product

import pytest

from tamecheck.certificate.network import Average, Envelope, NoiseMean
from tamecheck.chain.formula.expression import ZERO, num, substitute, total
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.network import network_of
from tamecheck.chain.reading.case import build_chain, read_case
from tamecheck.report.proofs.by_hand import ByHand
from tamecheck.report.proofs.expansion import Expander, formula_of, move_terms
from tamecheck.report.proofs.guards import MOST_CASES, cases_of
from tamecheck.report.prose import Math
from tests.report.conftest import CHAINS

EXACT = Average(proof=[])
WHOLE = "integers >= 0"
SHARED_ROOM = {
    "state": {"a": WHOLE, "b": "integers"},
    "region": "a + b <= 4",
    "move": [
        {"when": "a + b < 4 and a != 2", "rate": "1 / (1 + a)", "to": {"a": "a + 1"}},
        {"rate": "min(a, 3)", "to": {"a": "a - 1"}},
        {"when": "2 * b > -3", "rate": 2, "to": {"b": "b - 2"}},
    ],
}


def line_of(count):
    moves = [{"rate": "4/5", "to": {"q0": "q0 + 1"}}]
    for i in range(count):
        onward = {f"q{i + 1}": f"q{i + 1} + 1"} if i + 1 < count else {}
        moves.append({"when": f"q{i} > 0", "rate": 1, "to": {f"q{i}": f"q{i} - 1", **onward}})
    return build_chain({"state": {f"q{i}": WHOLE for i in range(count)}, "move": moves})


def at(formula, chain, state):
    return substitute(formula, {name: num(value) for name, value in zip(chain.state, state, strict=True)}).value


def expansions(chain, scale, proof=EXACT):
    expander, terms = Expander(chain, proof), move_terms(chain, scale, proof)
    means = {case: expander.mean(total(terms), case.settled) for case in cases_of(expander.network, terms)}
    return {case: total(k * formula_of(monomial) for monomial, k in mean.items()) for case, mean in means.items()}


def written(chain, scale, proof=EXACT):
    lines = ByHand(chain, parse(scale, chain.state), ZERO, proof).lines("QV")
    return ["".join(piece.latex if isinstance(piece, Math) else piece for piece in line) for line in lines]


@pytest.mark.parametrize(
    ("chain", "scale", "count"),
    [
        (read_case("tandem"), "3 * (6/5)^q1 + (6/5)^(q1 + q2) + 2^(-q2) * 3^q1", 4),
        (read_case("retrial"), "orbit^2 + 3 * (busy == 1) * orbit", 2),
        (read_case(CHAINS / "shortest-queue.toml"), "a^2 + a * b + 2 * b^3", 5),
        (read_case(CHAINS / "epidemic.toml"), "(S + 2 * I)^2", 1),
        (build_chain(SHARED_ROOM), "a^2 + a * b", None),
        (build_chain(SHARED_ROOM), "abs(b) + max(a, b) + floor(a / 2)", None),
        (line_of(4), "(q0 + 2 * q1)^2 + 2^(q2 + q3)", 1),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_state_is_in_one_case_and_has_its_drift(chain, scale, count):
    network, scale = network_of(chain), parse(scale, chain.state)
    cases = expansions(chain, scale)
    assert len(cases) == count if count else len(cases) <= MOST_CASES
    span = range(3) if len(chain.state) > 2 else range(-4, 7)
    for state in (point for point in product(span, repeat=len(chain.state)) if point in network):
        drift = Fraction(0)
        for move in chain.moves:
            if at(move.when, chain, state):
                after = [at(target, chain, state) for target in move.targets]
                drift += at(move.rate, chain, state) * (at(scale, chain, after) - at(scale, chain, state))
        (case,) = (case for case in cases if all(at(condition, chain, state) for condition in case.conditions()))
        assert at(cases[case], chain, state) == drift


def test_real_states_on_a_boundary_are_in_one_case():
    moves = [{"when": "x < 1", "probability": "1/2", "to": {"x": "y"}}, {"to": {"y": "(x == y) + (x <= 1)"}}]
    chain = build_chain({"state": {"x": "reals", "y": "reals"}, "move": moves})
    cases = expansions(chain, parse("x + 3 * y", chain.state))
    for x, y in product([Fraction(1, 2), 1, 2], repeat=2):
        (case,) = (case for case in cases if all(at(condition, chain, (x, y)) for condition in case.conditions()))
        second = 3 * ((x == y) + (x <= 1) - y)
        assert at(cases[case], chain, (x, y)) == ((y - x + second) / Fraction(2) if x < 1 else second)


def test_noise_is_replaced_by_its_moments():
    noise = {"A": "Poisson(2 * y)", "S": "Binomial(x, 1/3)"}
    chain = build_chain({"state": {"x": WHOLE, "y": WHOLE}, "noise": noise, "move": [{"to": {"x": "S + A"}}]})
    (drift,) = expansions(chain, parse("x^2", chain.state)).values()
    for x, y in product(range(4), repeat=2):
        mean, variance = Fraction(x, 3) + 2 * y, Fraction(2 * x, 9) + 2 * y
        assert at(drift, chain, (x, y)) == variance + mean**2 - x**2


def test_noise_with_few_values_is_summed_over():
    noise = {"A": "Binomial(2, 1/3)", "S": "Bernoulli(1 / (1 + y))"}
    chain = build_chain(
        {"state": {"x": WHOLE, "y": WHOLE}, "noise": noise, "move": [{"to": {"x": "max(x + A - 2 * S, 0)"}}]}
    )
    cases = expansions(chain, parse("x^2 + 2^x", chain.state))
    for x, y in product(range(5), range(3)):
        served = Fraction(1, 1 + y)
        chances = {
            (a, s): Fraction(ways, 9) * (served if s else 1 - served)
            for a, ways in enumerate((4, 4, 1))
            for s in (0, 1)
        }
        after = sum(chance * (k**2 + 2**k) for (a, s), chance in chances.items() for k in [max(x + a - 2 * s, 0)])
        (case,) = (case for case in cases if all(at(condition, chain, (x, y)) for condition in case.conditions()))
        assert at(cases[case], chain, (x, y)) == after - x**2 - 2**x


def test_a_root_that_is_squared_is_undone():
    moves = [{"to": {"x": "sqrt(1 + x^2 / 5) * Z"}}]
    chain = build_chain({"state": {"x": "reals", "y": "reals"}, "noise": {"Z": "Normal(0, 1)"}, "move": moves})
    assert written(chain, "x^2") == ["At every state: QV = -0.8 {x}^{2} + 1."]


def test_a_formula_of_the_noise_gets_a_name_and_its_enclosure():
    chain = build_chain(
        {"state": {"x": "reals", "m": "reals"}, "noise": {"Z": "Normal(0, 1)"}, "move": [{"to": {"x": "x + abs(Z)"}}]}
    )
    proof = Average(noise_means={"a": NoiseMean(formula="abs(Z)", low="0.7978", high="0.79789999")}, proof=[])
    name, drift = written(chain, "3 * x", proof)
    assert name == r"Write e_{1} = \mathrm{E}[\vert {Z} \vert], which is between 0.7978 and 0.7979."
    assert drift == "At every state: QV = 3 e_{1}."


def test_an_envelope_is_shown_and_gives_an_inequality():
    moves = [{"to": {"x": "max(x + Z, 0)"}}]
    chain = build_chain({"state": {"x": "reals >= 0", "y": "reals"}, "noise": {"Z": "Normal(-1, 2)"}, "move": moves})
    envelope, drift = written(
        chain, "x^2", Average(envelopes=[Envelope(moves=[1], bound="2*x*Z + Z^2", proof=[])], proof=[])
    )
    assert envelope.endswith("at most 2 x Z + {Z}^{2}.") and drift == r"At every state: QV \le -2 x + 5."
    assert "cannot be shown" in written(chain, "x^2")[0]  # with no envelope, the mean has no formula


def test_twenty_queues_take_a_few_lines():
    chain = line_of(20)
    scale = " + ".join(f"{3 ** (20 - i)} * 1.196^({' + '.join(list(chain.state)[: i + 1])})" for i in range(20))
    names, drift = written(chain, scale)
    assert names.count("=") == 20 and "1.196" not in drift and r"\approx" in drift
    assert len(re.findall(r"h_\{", drift)) == len(re.findall("mathbf", drift)) == 20


def test_a_vast_expansion_is_not_attempted():
    chain = line_of(20)
    assert "cannot be shown" in written(chain, f"({' + '.join(chain.state)})^12")[0]
