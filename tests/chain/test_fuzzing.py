"""Whatever is read, only the product's own errors come out. TAMECHECK_FUZZ=50 runs fifty times as long, unseeded."""

import contextlib
import copy
import json
import os

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.formula.printer import to_text
from tamecheck.chain.model.laws import LAWS
from tamecheck.chain.reading.case import build_chain, fingerprint, read_case
from tamecheck.chain.reading.casefile import shipped_cases

LENGTH = int(os.environ.get("TAMECHECK_FUZZ", "1"))
fuzzing = settings(
    max_examples=150 * LENGTH,
    derandomize=LENGTH == 1,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

PIECES = [
    *"xJκe019.,+-*/^()|{}<>= ²⁻⁺½√⌊⌋≤−·₁“”\"'#[]\\\n\0\u200b",
    *["max(", "log(", "exp(", " and ", " not ", "==", "1e308", "9^9", "pi", "[[move]]", "to = ", "inf"],
]
scraps = st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=12)


def formulas_in(*names):
    return st.recursive(
        st.sampled_from([*names, "0", "1", "2", "(-1)", "(1/2)", "0.50001", "1e30", "pi"]),
        lambda inner: (
            st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "^", "<", ">=", "=="]), inner)
            | st.builds("{}({})".format, st.sampled_from(["-", "abs", "exp", "log", "sqrt", "floor", "ceil"]), inner)
            | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
            | st.builds("(not {} > 0 {} {} != 1)".format, inner, st.sampled_from(["and", "or"]), inner)
        ),
        max_leaves=8,
    )


formulas = formulas_in("x", "J")
junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | scraps | formulas | st.just("\ud800"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(scraps, inner, max_size=2),
    max_leaves=3,
)
CASES = [path.read_bytes() for path in shipped_cases().values()]
DEFINITIONS = [read_case(name).definition for name in shipped_cases()]
CERTIFICATE = {
    "format": 1,
    "chain": DEFINITIONS[0],
    "fingerprint": "",
    "verdict": "tame",
    "reason": "",
    "drift": {"V": "x", "c": "1/2", "alpha": "1", "b": "1", "d": "1e3"},
    "proof": {"tail": {"start": "10", "order": 3}},
}


@st.composite
def spliced(draw, originals):
    content = draw(st.sampled_from(originals))
    start = draw(st.integers(0, len(content)))
    insert = draw(scraps.map(str.encode) | st.binary(max_size=4))
    return content[:start] + insert + content[start + draw(st.integers(0, 8)) :]


@st.composite
def mutated(draw, originals):
    root = node = copy.deepcopy(draw(st.sampled_from(originals)))
    while True:
        key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or draw(st.integers(0, 4)) == 0:
            node[draw(st.just(key) | scraps) if isinstance(node, dict) else key] = draw(junk)
            return root
        node = node[key]


@fuzzing
@given(scraps | formulas)
def test_a_formula_is_refused_or_survives_printing(text):
    try:
        formula = parse(text, ["x", "J", "κ"])
    except InputError:
        return
    assert parse(to_text(formula), ["x", "J", "κ"]) == formula


@fuzzing
@given(spliced(CASES))
def test_a_damaged_file_is_refused_or_read(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content)
    try:
        chain = read_case(tmp_path / "case.toml")
    except InputError as error:
        assert error.file.endswith("case.toml")
    else:
        assert fingerprint(build_chain(json.loads(json.dumps(chain.definition)))) == fingerprint(chain)


@fuzzing
@given(mutated(DEFINITIONS))
def test_damaged_tables_are_refused_or_read(definition):
    with contextlib.suppress(InputError):
        fingerprint(build_chain(definition))


@fuzzing
@given(st.sampled_from(["integers >= 0", "reals", "reals in [0, 1]"]), st.sampled_from(list(LAWS)), st.data())
def test_validation_copes_with_any_formulas(space, law, data):
    arguments = [data.draw(st.sampled_from(["1", "2", "1/2"]) | formulas_in("x")) for _ in LAWS[law].arguments]
    move = {"probability": data.draw(st.just("1/2") | formulas), "to": data.draw(formulas)}
    with contextlib.suppress(InputError):
        build_chain({"state": {"x": space}, "noise": {"J": f"{law}({', '.join(arguments)})"}, "move": [move]})


@fuzzing
@given(mutated([CERTIFICATE]).map(json.dumps) | spliced([json.dumps(CERTIFICATE).encode()]))
def test_a_damaged_certificate_is_refused_or_read(content):
    with contextlib.suppress(InputError):
        text = content if isinstance(content, str) else content.decode(errors="replace")
        build_chain(Certificate.from_json(text).chain)
