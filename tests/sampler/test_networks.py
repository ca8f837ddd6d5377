"""What all methods share for several variables and for rates: steps, jumps, files of draws and the checks on them."""

import numpy as np
import pytest
from scipy import linalg

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import InputError
from tamecheck.sampler.running.diagnostics import check_draws
from tamecheck.sampler.running.drawing import Draws, draw, load_module
from tests.sampler.handmade import FALSE_ALARM, fit_chance, fit_states, forward_source, generator, without_numba

MIXED = """
    state = {n = "integers >= 0", u = "reals"}
    noise = {K = "Binomial(n, 1/2)", left = "Uniform(0, 1)"}
    move = [{probability = "1/4", to = {n = "K + 1", u = "n + left"}}, {probability = "1/2", to = {u = "-u"}}]
    measures = {busy = "n > 1", "λ" = "u / 2 + n", one = "1"}
"""
SWITCHED_QUEUE = """
    state = {q = "integers in [0, 2]", on = "integers in [0, 1]"}
    move = [
        {when = "q < 2", rate = "1/2", to = {q = "q + 1"}},
        {rate = "4 * q * on", to = {q = "q - 1"}},
        {rate = "1/3 + on", to = {on = "1 - on"}},
    ]
"""
RATES = np.kron(np.eye(3, k=1) / 2, np.eye(2)) + np.kron(np.diag([4, 8], -1), np.diag([0, 1]))
RATES += np.kron(np.eye(3), [[0, 1 / 3], [4 / 3, 0]])
GENERATOR = RATES - np.diag(RATES.sum(axis=1))


def test_all_targets_read_the_old_state():
    values = draw(without_numba(forward_source(MIXED, (2, 5), 1)), 4000, 1).values
    assert values.shape == (4000, 2) and values.dtype == np.float64
    first = (values[:, 1] > 2) & (values[:, 1] < 3)
    assert (
        fit_states(np.where(first, values[:, 0] + 1, values[:, 1] == 5), np.array([8, 4, 1, 2, 1]) / 16) > FALSE_ALARM
    )


def test_a_process_has_its_law_after_a_time():
    values = draw(without_numba(forward_source(SWITCHED_QUEUE, (2, 1), 1)), 4000, 1).values
    assert values.dtype == np.int64 and fit_states(values @ [2, 1], linalg.expm(GENERATOR)[5]) > FALSE_ALARM


def test_weights_and_moves_on_their_own():
    module, rng = load_module(forward_source(SWITCHED_QUEUE, (0, 0), 1)), generator(1)
    assert module.weights((2.0, 1.0)) == pytest.approx((0, 8, 4 / 3))
    assert [module.moved(rng, (1.0, 1.0), move) for move in range(3)] == [(2, 1), (0, 1), (1, 0)]


def test_a_table_of_moves_is_written_in_proportion_to_its_length():
    moves = (
        f'{{when = "x == {x}", probability = "{x}/40", to = 0}}, {{when = "x == {x}", to = {x + 1}}}' for x in range(41)
    )
    text = forward_source(f'state = {{x = "integers >= 0"}}\nmove = [{", ".join(moves)}]', [0], 1)
    weights = load_module(text).weights((10.0,))
    assert weights[20:22] == (1 / 4, 3 / 4) and sum(weights) == 1 and text.count("x == 10.0") < 12


def test_noise_in_a_condition_is_the_noise_in_the_target():
    case = """
        state = {a = "reals", b = "reals"}
        noise = {U = "Uniform(0, 1)"}
        move = [{when = "U < 1/4", to = {a = "U"}}, {when = "U >= 1/4", to = {b = "U"}}]
    """
    a, b = draw(without_numba(forward_source(case, (0, 0), 1)), 1000, 1).values.T
    assert a.max() < 1 / 4 <= b[a == 0].min() and fit_chance(a > 0, 1 / 4) > FALSE_ALARM


@pytest.mark.parametrize(("case", "start"), [(MIXED, (2, 5)), (SWITCHED_QUEUE, (2, 1))], ids=["steps", "rates"])
def test_compiled_code_gives_the_same_draws_and_trace(case, start):
    text = forward_source(case, start, 300)
    plain, compiled = load_module(without_numba(text)), load_module(text)
    compiled.Run.uncompiled_seconds = np.inf
    assert np.array_equal(plain.sample(3, 1), compiled.sample(3, 1)) and compiled.fill.machine_code.signatures
    assert plain.trace(1) == compiled.trace(1) and plain.trace(1)["state"][0] == list(start)


def test_files_and_draws_have_a_column_for_each_variable_and_measure(tmp_path):
    text = without_numba(forward_source(MIXED, (2, 5), 3))
    draws = draw(text, 50, 1, output=tmp_path / "draws.csv")
    n, u = draws.values.T
    header, *rows = (tmp_path / "draws.csv").read_text(encoding="utf-8").splitlines()
    assert header == "n,u,busy,λ,one" and draws.columns == ("n", "u", "busy", "λ", "one")
    assert rows == [f"{int(a)},{b},{int(a > 1)},{b / 2 + a},1" for a, b in draws.values.tolist()]
    assert np.array_equal(draws.measures["busy"], n > 1) and np.array_equal(draws.column("u"), u)
    draw(text, 50, 1, output=tmp_path / "draws.npy")
    assert np.array_equal(np.load(tmp_path / "draws.npy"), draws.values)
    with pytest.raises(InputError, match="busy"):
        draws.column("bussy")


def test_the_check_tells_the_law_of_a_process_from_that_of_its_jump_chain():
    law = linalg.expm(GENERATOR * 200)[0]
    text = without_numba(forward_source(SWITCHED_QUEUE, (0, 0), 1))
    certificate = Certificate(chain={}, fingerprint="", verdict="tame", reason="")

    def passes(masses):
        states = np.random.default_rng(1).choice(6, 5000, p=masses / masses.sum())
        (finding,) = check_draws(certificate, text, Draws(np.column_stack(divmod(states, 2)), states, 1))
        return finding.passed

    assert passes(law) and not passes(law * RATES.sum(axis=1))
