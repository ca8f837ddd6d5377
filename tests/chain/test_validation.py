"""An ill-defined chain is refused with a witness, and a valid one never is."""

from fractions import Fraction

import pytest

from tamecheck.chain.errors import InputError
from tamecheck.chain.reading.case import build_chain
from tamecheck.chain.reading.validation import find_fault

COUNTS, LENGTHS = "integers >= 0", "reals >= 0"


def chain(space, *moves, scale=None, **noise):
    moves = [{"to": move} if isinstance(move, str) else move for move in moves]
    return build_chain(
        {"state": {"x": space}, "noise": noise, "move": moves, **({"scale": {"V": scale}} if scale else {})}
    )


def up(probability, **more):
    return {"probability": probability, "to": "x + 1", **more}


@pytest.mark.parametrize(
    ("space", "moves", "more", "message"),
    [
        (COUNTS, ["x - 1"], {}, r"move\[1\].to: .*goes to -1 at x = 0"),
        ("integers in [0, 40]", ["x + 1"], {}, "goes to 41 at x = 40"),
        (COUNTS, ["x / 2"], {}, "goes to 1/2 at x = 1"),
        (COUNTS, ["x + U"], {"U": "Uniform(0, 1)"}, "floor"),
        (COUNTS, ["floor(x * sqrt(2)) + pi"], {}, "goes to 3.14159 at x = 0"),
        (LENGTHS, ["x + 100 + Z"], {"Z": "Normal(0, 1)"}, "leaves the state space"),
        (COUNTS, ["x + J - 2"], {"J": "Geometric(1/2)"}, "at x = 0, J = 1"),
        (COUNTS, [up("x / 2")], {}, r"move\[1\].probability: .*3/2 at x = 3"),
        (COUNTS, [up("1/2 - x / 10^12")], {}, "probability must be from 0 to 1"),
        (COUNTS, [up(2, when="x == 777")], {}, "at x = 777"),
        (COUNTS, [up("1 + 10^-15")], {}, "1.000000000000001"),
        (COUNTS, [up(0.6), up(0.5)], {}, "add up to 11/10"),
        (COUNTS, [up("1 / x")], {}, "undefined at x = 0: it has a division by zero"),
        (COUNTS, [{"when": "x <= 5", "to": 0}, {"when": "x >= 5", "to": 1}], {}, "both apply at x = 5"),
        ("reals", ["sqrt(x)"], {}, "undefined at x = -1"),
        (LENGTHS, ["abs(log(x))"], {}, "undefined at x = 0"),
        (COUNTS, ["B"], {"B": "Binomial(x - 1, 1/2)"}, "noise.B: `n` .* is -1 at x = 0"),
        (COUNTS, ["J"], {"J": "Zeta(1)"}, "`s` of Zeta must be above 1"),
        (LENGTHS, ["U"], {"U": "Uniform(0, x)"}, "`high` of Uniform"),
        (COUNTS, ["0"], {"scale": "x^2"}, "scale.V: .*is 0 at x = 0"),
    ],
)
def test_a_fault_comes_with_its_witness(space, moves, more, message):
    with pytest.raises(InputError, match=message):
        chain(space, *moves, **more)


@pytest.mark.parametrize(
    ("space", "moves", "noise"),
    [
        (COUNTS, [{"probability": "x / (x + 1)", "to": "x - 1"}], {}),
        (COUNTS, [up("1 / (x + 1)"), "x - 1"], {}),
        (COUNTS, [up("1 / x", when="x > 0 and 1 / x < 2")], {}),
        (COUNTS, [up(0.1), up(0.2), up(0.7)], {}),
        (COUNTS, [up("1 / pi"), up("1 - 1 / pi"), "-1"], {}),
        (COUNTS, [up("1 - exp(-x)"), up("2^(-2^x) * exp(-x)")], {}),
        (COUNTS, ["sqrt(x) * sqrt(x)"], {}),
        (COUNTS, ["x - B"], {"B": "Binomial(x, 1/2)"}),
        (COUNTS, ["x - B"], {"B": "Bernoulli(x / (x + 1))"}),
        (COUNTS, ["x + B - 1"], {"B": "Bernoulli(1 / (x + 1))"}),
        ("integers in [0, 1]", ["N + J"], {"N": "Poisson(0)", "J": "Geometric(1)"}),
        (LENGTHS, ["-log(U) + 1 / (1 - U) + 1 / abs(U - 1/2)"], {"U": "Uniform(0, 1)"}),
        (LENGTHS, ["1 / abs(A - B)"], {"A": "Exponential(1)", "B": "Exponential(1)"}),
        (LENGTHS, ["(x > 1) * log(x)"], {}),
        ("reals in [0, 1]", ["4 * x * (1 - x) * U"], {"U": "Beta(1/2, 2)"}),
    ],
)
def test_a_valid_chain_is_accepted(space, moves, noise):
    assert len(chain(space, *moves, **noise).moves) == len(moves)


def test_a_density_may_vanish_at_a_point_but_not_be_undefined_on_an_interval():
    rule = {"log_density": "log(x) - x", "proposal": "Normal(0, 1)"}
    assert build_chain({"state": {"x": LENGTHS}, "metropolis": rule}).metropolis
    with pytest.raises(InputError, match="log_density: the formula is undefined at x = -"):
        build_chain({"state": {"x": "reals"}, "metropolis": rule})


def test_a_fault_that_the_spread_misses_is_found_at_a_given_state():
    hidden = chain(COUNTS, up(2, when="x * x == 1522756"))
    with pytest.raises(InputError, match="at x = 1234"):
        find_fault(hidden, [Fraction(1233), Fraction(1234)])
