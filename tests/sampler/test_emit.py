"""The text of a module, and the step that it contains."""

import ast
import itertools
import json
import math
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.running.drawing import draw
from tamecheck.sampler.writing.assembly import parse_part
from tamecheck.sampler.writing.emit import module_source
from tests.sampler.handmade import (
    FALSE_ALARM,
    certificate,
    fit_cdf,
    fit_states,
    forward_source,
    generator,
    source,
    splitting,
    uncompiled,
    without_numba,
)
from tests.sampler.small_chains import FAR_NOISE, FOUR_STATES, MONOTONE, WALK

CONSTANTS = dict(h_star=16, lambda_=40, beta="1/6", beta_star="1/5")
ROWS = dict(CONSTANTS, truncation="40", epsilon="1/2")
BALL = splitting(20, 0.3, 0.15, kind="ball", low="0", high="1", mass="0.0314159", edges=["0", "1"], heights=["0.01"])
PLANE = """
    state = {y = "reals"}
    metropolis = {log_density = "-abs(y)^2 / 2", proposal = "UniformBall(2)", dimension = 2}
"""


def chain(space, *moves, **noise):
    """A case whose moves are each a target, or (probability, target)."""
    tables = [f'probability = "{move[0]}"\nto = "{move[1]}"' if len(move) == 2 else f'to = "{move}"' for move in moves]
    laws = "".join(f'{name} = "{law}"\n' for name, law in noise.items())
    return f'[state]\nx = "{space}"\n' + (laws and f"[noise]\n{laws}") + "".join(f"[[move]]\n{t}\n" for t in tables)


def test_every_method_gives_a_clean_module_that_needs_only_numpy(tmp_path):
    sources = [FAR_NOISE.source(truncation="4", epsilon="0.4"), MONOTONE.source(), WALK.source()]
    sources += [source(PLANE, **CONSTANTS, splitting=BALL)]
    sources += [source(chain("reals >= 0", "max(x + B * B - 3, 0)", B="StudentT(9)"), **CONSTANTS)]
    for index, text in enumerate(sources):
        (tmp_path / f"sampler{index}.py").write_text(text, encoding="utf-8")
        imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom)]
        names = {getattr(node, "module", node.names[0].name).split(".")[0] for node in imports}
        assert names - sys.stdlib_module_names == {"numpy", "numba"} and "draw_poisson" not in text
        defined = [name for statement in parse_part(text).statements for name in statement.defines]
        assert len(defined) == len(set(defined))
    lint = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select", "F", str(tmp_path)]
    checked = subprocess.run(lint, capture_output=True, text=True, timeout=60)
    assert checked.returncode == 0, checked.stdout


def test_names_and_descriptions_stay_text():
    words = "a \"\"\" ''' \\input{x} <script> % &\nraise SystemExit # κ \\"
    case = f"name = {json.dumps(words[:30])}\ndescription = {json.dumps(words * 9)}\n"
    case += 'state = {lambda = "integers in [0, 3]"}\nnoise = {np = "Bernoulli(1/4)"}\n'
    case += 'move = [{to = "max(lambda - 1, np)"}]'
    module = uncompiled(source(case, **CONSTANTS, power=0))
    assert module.CHAIN["description"] == words * 9 and set(module.sample(50, 1)) == {0, 1}


@pytest.mark.parametrize(
    ("state", "noise", "shown"),
    [
        ("wait", "κ", ("wait", "κ")),
        ("lambda", "np", ("lambda_", "np_")),
        ("rng", "rng_", ("rng_", "rng__")),
        ("z0", "x", ("z0", "x")),
        ("left", "given", ("left_", "given_")),
        ("float", "draw_poisson", ("float_", "draw_poisson_")),
        ("None", "__debug__", ("None_", "v__debug__")),
    ],
)
def test_a_step_is_in_the_users_names_made_safe(state, noise, shown):
    case = f'state = {{"{state}" = "integers >= 0"}}\nnoise = {{"{noise}" = "Poisson(2)"}}\n'
    case += f'move = [{{probability = "1/2", to = "max({state} - 3 * {noise}, 0)"}}]'
    plain = uncompiled(source(chain("integers >= 0", ("1/2", "max(x - 3 * K, 0)"), K="Poisson(2)"), **ROWS))
    for text in (source(case, **ROWS), forward_source(case, [0], 1)):
        assert "max({} - 3.0 * {}, 0.0)".format(*shown) in text[: text.index("def sample(")]
        module = uncompiled(text)
        ends = [module.coordinates(module.step(generator(seed), module.state_at(9.0), 1.0))[0] for seed in range(9)]
        assert ends == [plain.step(generator(seed), 9.0, 1.0) for seed in range(9)]


def test_a_module_shows_the_chain_first_and_names_its_page():
    text = source(PLANE, **CONSTANTS, splitting=BALL)
    places = [text.index(words) for words in ("CHAIN =", "return -power(abs(y), 2.0) / 2.0", "def step(", "H_STAR =")]
    assert places == sorted(places) and text[: places[2]].count("\n") < 100
    for page in re.findall(r"docs/[\w-]+\.md", ast.get_docstring(ast.parse(text))):
        assert (Path(__file__).parents[2] / page).is_file()
    assert "docs/dominated-cftp.md" in text[: places[0]]


def test_a_certificate_with_no_dominator_says_why():
    with pytest.raises(TamecheckError, match="transient"):
        module_source(Certificate(chain=tomllib.loads(PLANE), fingerprint="", verdict="transient", reason="It leaves."))


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("x - (3 - x) * -2 + 9", lambda x: 15 - x),
        ("floor(0.29 * 100 * x / 10) + ceil(x / 3)", lambda x: 29 * x // 10 - (-x // 3)),
        ("x * (x + 1) / 2 / 3 * 3", lambda x: x * (x + 1) // 2),
        ("abs(-x^2 + 2^min(x, 4))", lambda x: abs(2 ** min(x, 4) - x**2)),
        ("(1 < x <= 3 or not x < 9 and x != 10) + (x == 2)", lambda x: (1 < x <= 3 or (x >= 9 and x != 10)) + (x == 2)),
        (
            "floor(sqrt(x) * pi + log(x + 1) + exp(-x))",
            lambda x: int(x**0.5 * math.pi + math.log(x + 1) + math.exp(-x)),
        ),
        ("floor(40 / (x + 1) / (1 / 2))", lambda x: 80 // (x + 1)),
    ],
)
def test_formulas_mean_the_same_in_a_step_and_in_a_row(formula, function):
    module = uncompiled(source(chain("integers >= 0", f"abs({formula})"), **dict(ROWS, truncation="130")))
    for x in range(13):
        assert module.step(generator(1), float(x), 1.0) == function(x)
        assert module.one_step_row(np.float64(x))[0][function(x)] == 1


def test_overflow_gives_infinity_without_numba_too():
    module = uncompiled(source(chain("integers >= 0", ("(x + 1)^2 / 2^(x + 2) + exp(-exp(x)) / 9", "0")), **ROWS))
    with np.errstate(all="ignore"):
        assert (
            module.move_chance(5000.0) == 0
            and module.advance(generator(1), (np.array([0, 9]),), 5000.0, 10**18) == 5000
        )


def test_rows_and_steps_agree_with_laws_that_depend_on_the_state():
    case = chain("integers >= 0", ("C / 2", "K + N"), K="Binomial(x, 1/3)", N="Poisson(1 + x / 8)", C="Bernoulli(1/2)")
    module, rng, states = uncompiled(source(case, **ROWS)), generator(1), np.arange(41)
    row = np.convolve(stats.binom.pmf(states, 30, 1 / 3), stats.poisson.pmf(np.arange(200), 4.75)) / 4
    row[30] += 3 / 4
    found = module.one_step_row(np.float64(30))[0]
    assert found[:42] == pytest.approx(np.append(row[:41], row[41:].sum()), rel=1e-10)
    with np.errstate(all="ignore"):
        assert fit_states([module.step(rng, 30.0, 1.0) for _ in range(5000)], row[:41]) > FALSE_ALARM


@pytest.mark.parametrize(
    "method", [{}, {"splitting": splitting(kind="state", low="0", high="0", mass="1")}, dict(ROWS, truncation="1")]
)
def test_skipping_holding_times_keeps_the_law_of_a_short_block(method):
    case = chain("integers in [0, 3]", ("1/16", "min(x + 1, 3)"), ("1/8", "max(x - 1, 0)"))
    matrix = np.eye(4, k=1) / 16 + np.eye(4, k=-1) / 8
    matrix += np.diag(1 - matrix.sum(axis=1))
    module, rng = uncompiled(source(case, **CONSTANTS | method, power=0)), generator(1)
    with np.errstate(all="ignore"):
        work = (np.array([0, 10**9]), *module.new_tables())
        ends = [module.run_block(rng, work, 2.0, 4)[0] for _ in range(8000)]
    assert fit_states(ends, np.linalg.matrix_power(matrix, 4)[2]) > FALSE_ALARM and work[0][0] < 3 * len(ends)


def test_tables_are_widened_when_d_is_heavy_tailed():
    def states(**constants):
        case = chain("integers >= 0", "J", J="Zeta(5)")
        return uncompiled(module_source(certificate(case, **ROWS | constants))).ROW_COUNT

    assert states(power=9, beta_star="1e-6") == 41 and states(power=3, delta="1/2") > 200


def test_long_pauses_keep_tiny_chances_accurate():
    case = chain("integers in [0, 1]", ("(x == 0) * 10^-18", "1"), ("(x == 1) * 3 * 10^-18", "0"))
    module = uncompiled(source(case, **dict(ROWS, lambda_=10**18, power=0)))
    assert module.new_tables()[0][-1, 0, 1] == pytest.approx((1 - math.exp(-4)) / 4, rel=1e-12)


def test_metropolis_on_the_integers_rejects_proposals_outside_the_space():
    case = """
        state = {x = "integers in [1, 5]"}
        metropolis = {log_density = "-2 * log(x)", proposal = "DiscreteUniform(-2, 2)"}
    """
    weights = np.append(0, np.arange(1, 6) ** -2.0)
    values = uncompiled(source(case, **dict(ROWS, power=0, centre=1, lambda_=6))).sample(3000, 1)
    assert values.dtype == np.int64 and values.min() == 1 and fit_states(values, weights / weights.sum()) > FALSE_ALARM


def test_a_state_in_the_plane_is_a_whole_vector(tmp_path):
    text = without_numba(source(PLANE, **CONSTANTS, splitting=BALL))
    module, rng = uncompiled(source(PLANE, **CONSTANTS, splitting=BALL)), generator(1)
    with np.errstate(all="ignore"):
        starts = np.random.default_rng(1).normal(size=(6000, 2)).tolist()
        ends = np.array([module.advance(rng, (np.array([0, 9]),), module.state_at(*x), 3)[:2] for x in starts])
    for direction in ([1, 0], [0.6, 0.8]):
        assert fit_cdf(ends @ direction, np.arange(-2, 2.1, 0.5), stats.norm.cdf) > FALSE_ALARM
    values = draw(text, 2, 3, output=tmp_path / "draws.csv").values
    assert (tmp_path / "draws.csv").read_text().startswith("y1,y2\n")
    assert np.array_equal(np.loadtxt(tmp_path / "draws.csv", delimiter=",", skiprows=1), values)
    trace = module.trace(3)
    assert trace["draw"] == values[0].tolist() and module.log_scale([3, 4]) == pytest.approx(math.log(6))
    assert all(module.log_scale(x) <= math.log(d) for x, d in zip(trace["state"], trace["dominator"], strict=True))


@pytest.mark.parametrize(
    ("case", "centre", "rise"),
    [
        (chain("integers >= 0", ("1/3", "x + 2"), "max(x - 5, 0)"), 0, 2),
        (chain("integers >= 0", ("1/3", "x + 2"), "max(x - 5, 0)"), 3, 5),
        (chain("reals >= 0", "x / 2 + 3 * U", U="Uniform(0, 2)"), 0, 6),
        (chain("reals", "x / 2 + U", U="Uniform(0, 2)"), 0, math.inf),
        (PLANE, 0, 2),
        (FOUR_STATES.case, 0, 99),
    ],
)
def test_the_largest_rise_in_a_step(case, centre, rise):
    method = splitting(kind="state", low="0", high="0", mass="1")
    assert rise == uncompiled(source(case, **CONSTANTS, centre=centre, splitting=method)).LARGEST_RISE


@pytest.mark.parametrize(
    ("jump", "splits"),
    [("B - A / 2", True), ("sqrt(B) - ceil(3 * A) + 1", True), ("B * A - 9", False), ("abs(B - 1) - A", False)],
)
def test_a_walk_gets_the_envelope_only_if_its_terms_are_monotone(jump, splits):
    case = chain("reals >= 0", f"max(x + {jump}, 0)", B="LogNormal(0, 1)", A="Exponential(1/9)")
    module = uncompiled(source(case, **CONSTANTS))
    assert hasattr(module, "jump_term") == splits
    for term, (more, less) in itertools.product(range(2 * splits), itertools.pairwise([1e-9, 0.1, 0.5, 0.99])):
        assert module.jump_term(term, more) > module.jump_term(term, less)
