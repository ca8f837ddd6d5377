"""Reading several variables, rates, regions and measures."""

from fractions import Fraction

import pytest
import sympy

import tamecheck
from tamecheck.chain.formula.points import Point
from tamecheck.chain.model.network import network_of
from tamecheck.chain.reading.case import fingerprint

TANDEM = """
[state]
a = "integers >= 0"
b = "integers >= 0"
[noise]
K = "Geometric(1/2)"
[[move]]
rate = 0.25
to = { a = "a + K" }
[[move]]
when = "a > 0"
rate = 1
to = { a = "a - 1", b = "b + 1" }
[[move]]
rate = "2 * b"
to = { b = "b - 1" }
[measures]
total = "a + b"
idle = "total == 0"
"""


def loaded(tmp_path, old="", new=""):
    assert old in TANDEM
    (tmp_path / "case.toml").write_text(TANDEM.replace(old, new, 1), encoding="utf-8")
    return tamecheck.load(tmp_path / "case.toml")


def test_targets_read_the_old_state_and_variables_left_out_stay(tmp_path):
    chain = loaded(tmp_path)
    at = Point({"a": Fraction(3), "b": Fraction(5), "K": Fraction(2)})
    jumps = [(at(move.chance), *map(at, move.targets)) for move in network_of(chain).transitions]
    assert jumps == [(Fraction(1, 4), 5, 5), (1, 2, 6), (10, 3, 4)]
    assert chain.continuous and [at(measure) for measure in chain.measures.values()] == [8, 0]


@pytest.mark.parametrize(
    ("old", "new", "field", "words"),
    [
        ('"2 * b"', '"b * (7 - a)"', "move[3].rate", "at least 0, but this is -"),
        ("rate = 1\n", "probability = 1\n", "move[2].probability", "cannot be mixed"),
        ("rate = 1\n", "", "move[2].rate", "every move needs rate"),
        ('{ b = "b - 1" }', '{ bb = "b - 1" }', "move[3].to", "did you mean `b`"),
        ('{ b = "b - 1" }', '"b - 1"', "move[3].to", "it is a table"),
        ('"2 * b"', '"2 * b + 1"', "move[3].to.b", "goes to -1 at a = 0, b = 0"),
        ('"a + K"', '"a + K / 2"', "move[1].to.a", "round it"),
        ("0.25", '"K"', "move[1].rate", "uses the noise `K`"),
        ('"a > 0"', '"a > K"', "move[2].when", "uses the noise `K`"),
        ('b = "integers >= 0"', 'b = "reals >= 0"', "state.b", "needs integer states"),
        ("[state]", 'region = "a + b <= 20"\n[state]', "move[1].to", "leaves the region (a + b <= 20)"),
        ("[state]", 'region = "a * b <= 20"\n[state]', "region", "write linear comparisons"),
        ("[state]", 'region = "a < 3 or b < 3"\n[state]', "region", "write linear comparisons"),
        ("[state]", 'region = "a < 0"\n[state]', "region", "no state satisfies it"),
        ("[noise]", 'region = "a <= b"\n[noise]', "state.region", "belongs at the top"),
        ("[state]", 'method = "atoms"\n[state]', "method", "did you mean `atom`"),
        ('"a + b"', '"a + K"', "measures.total", "`K` cannot be used here"),
        ('"a + b"', '"a / b"', "measures.total", "division by zero"),
        ("total =", "a =", "measures.a", "also declared"),
        ("[noise]", "".join(f'q{i} = "integers"\n' for i in range(31)) + "[noise]", "state", "the limit is 32"),
    ],
)
def test_a_fault_names_its_field_and_its_fix(tmp_path, old, new, field, words):
    with pytest.raises(tamecheck.InputError) as caught:
        loaded(tmp_path, old, new)
    assert caught.value.field == field and words in caught.value.problem and "case.toml" in str(caught.value)


def test_define_takes_sympy_for_every_new_table():
    a, b = sympy.symbols("a b")
    chain = tamecheck.define(
        state={a: "integers >= 0", b: "integers >= 0"},
        region=[sympy.Eq(a + b, 5), a <= 4],
        moves=[{"rate": a, "to": {a: a - 1, b: b + 1}}, {"when": a < 4, "rate": b, "to": {a: a + 1, b: b - 1}}],
        measures={"empty": sympy.Eq(a, 0)},
        method="atom",
    )
    inside = [(i, j) for i in range(7) for j in range(7) if (Fraction(i), Fraction(j)) in network_of(chain)]
    assert inside == [(i, 5 - i) for i in range(5)] and chain.method == "atom"


def test_the_fingerprint_sees_the_order_of_variables_and_not_the_method(tmp_path):
    plain = fingerprint(loaded(tmp_path))
    both = 'a = "integers >= 0"\nb = "integers >= 0"'
    assert fingerprint(loaded(tmp_path, both, "\n".join(both.split("\n")[::-1]))) != plain
    assert fingerprint(loaded(tmp_path, "[state]", 'method = "atom"\n[state]')) == plain
