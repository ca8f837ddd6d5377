"""Chains that floating point would change. Every writer of steps must give the true law, or stop and say why."""

from contextlib import nullcontext

import numpy as np
import pytest
from scipy import special

import tamecheck
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.model.network import network_of
from tamecheck.sampler.floats.doubling import refuse_doubling
from tamecheck.sampler.running.drawing import load_module
from tamecheck.sampler.writing.emit import module_source
from tamecheck.sampler.writing.network_code import NetworkWriter
from tests import textbook
from tests.sampler.handmade import (
    FALSE_ALARM,
    certificate,
    chain_of,
    fit_chance,
    fit_states,
    forward_source,
    generator,
    source,
    splitting,
    uncompiled,
)
from tests.sampler.test_emit import CONSTANTS, ROWS, chain

BY_SIMULATION = dict(CONSTANTS, splitting=splitting(kind="state", low="0", high="0", mass="1"))


@pytest.fixture(params=["kernel", "network"])
def stepper(request):
    """Gives, for a case in one variable, its emitted step as a function of a number."""

    def made(case):
        text = source(case, **BY_SIMULATION) if request.param == "kernel" else forward_source(case, [0], 1)
        module, rng = uncompiled(text), generator(1)
        return lambda x: module.coordinates(module.step(rng, module.state_at(float(x)), 1.0))[0]

    with np.errstate(all="ignore"):
        yield made


def guarded(space, condition, target, otherwise, **noise):
    moves = f'[[move]]\nwhen = "{condition}"\nto = "{target}"\n[[move]]\nwhen = "not ({condition})"\n'
    return chain(space, **noise) + moves + f'to = "{otherwise}"'


def path(step, length):
    states = [0.0]
    while len(states) < length:
        states.append(step(states[-1]))
    return np.array(states)


OVERFLOWING = [
    ("exp(100 * x) / (1 + exp(100 * x))", 1.0),
    ("exp(100 * x) / (exp(100 * x + 1) + 5)", np.exp(-1)),
    ("exp(-100 * x) / (exp(-100 * x) + 3 * exp(-100 * x))", 1 / 4),
    ("2^(200 * x) / (2^(200 * x) + 4^(100 * x + 1))", 1 / 5),
    ("(x + 2)^400 / ((x + 2)^400 + 10^-300 * 10^300 * (x + 2)^401)", 1 / 11),
    ("log(1 + exp(100 * x)) / 1600", 1 / 2),
    ("exp(100 * x) * exp(-100 * x - 2)", np.exp(-2)),
    ("sqrt(exp(100 * x)) / (1 + exp(50 * x + 1))", np.exp(-1)),
    ("min(exp(100 * x) / exp(100 * x + 1), 1)", np.exp(-1)),
    ("(exp(100 * x) > exp(101 * x - 7)) / 3 + (exp(-100 * x) > 0) / 2", 1 / 2),
    ("(x < 8) * log(9 - x) / 4 + (8 - x) * log(1 + 1 / (8 - x + (x < 8))) / 20 + 1/4", 1 / 4),
]


@pytest.mark.parametrize(("formula", "chance"), OVERFLOWING)
def test_a_formula_whose_parts_overflow_keeps_its_value(stepper, formula, chance):
    step = stepper(guarded("integers in [0, 8]", f"U < {formula}", "0", "1", U="Uniform(0, 1)"))
    assert fit_chance([step(8) == 0 for _ in range(400)], chance) > FALSE_ALARM


@pytest.mark.parametrize(("formula", "chance"), OVERFLOWING)
def test_it_keeps_its_value_in_a_table_of_rows(formula, chance):
    case = chain("integers in [0, 8]", (formula.replace("* x", "* x * B"), "0"), B="Bernoulli(1)")
    with np.errstate(all="ignore"):
        assert uncompiled(source(case, **ROWS)).one_step_row(np.float64(8))[0][0] == pytest.approx(chance, rel=1e-9)


def test_wide_numbers_and_ties_are_the_same_compiled():
    targets = [formula for formula, _ in OVERFLOWING[3:5]] + ["floor(y + 0.1) + floor(x^(1/3)) + 1 / (x + 1)"]
    case = 'state = {x = "integers in [0, 8]", y = "reals"}\nnoise = {K = "DiscreteUniform(0, 8)"}\n'
    case += f'move = [{{to = {{x = "K", y = "{" + ".join(targets)}"}}}}]'
    text = forward_source(case, (8, 0.9), 3)
    compiled = load_module(text)
    compiled.Run.uncompiled_seconds = np.inf
    assert np.array_equal(compiled.sample(50, 1), uncompiled(text).sample(50, 1))


@pytest.mark.parametrize("shock", ["B * E", "(E > 1.95) * E", "max(40 * E - 78, 0)", "E * floor(E - 0.95) / 3"])
def test_a_timer_stops_on_time_when_its_shock_is_switched_off(stepper, shock):
    case = guarded("reals >= 0", "x < 1", f"x + 0.1 + {shock}", "0", B="Bernoulli(1/20)", E="Uniform(1, 2)")
    states = path(stepper(case), 1000)
    assert (states == 1).sum() > 30 and not np.isclose(states, 1.1, rtol=0, atol=1e-9).any()


@pytest.mark.parametrize(
    ("part", "law", "points"),
    [
        ("1 / K", "DiscreteUniform(2, 6)", 60),
        ("K^-1", "DiscreteUniform(2, 6)", 60),
        ("K / (K + 4)", "Binomial(3, 1/2)", 210),
        ("10^-K", "DiscreteUniform(1, 2)", 100),
        ("1 / (30 + 40 * K)", "Bernoulli(1/2)", 210),
    ],
)
def test_dividing_by_noise_makes_a_lattice(stepper, part, law, points):
    states = path(stepper(guarded("reals >= 0", "x < 1", f"x + {part}", "0", K=law)), 2000)
    assert np.array_equal(states, np.rint(states * points) / points)
    assert (states == 1).any() and not states[1:][states[:-1] == 1].any()


def test_a_step_of_irrational_length_meets_its_bound(stepper):
    states = path(stepper(guarded("reals >= 0", "x < pi", "x + pi / 13", "0")), 15)
    assert states[13] == pytest.approx(np.pi) and states[14] == 0


def test_a_walk_keeps_its_atom_when_its_jump_divides_by_noise():
    case = chain("reals >= 0", "max(x + 1 / K - 0.4, 0)", K="DiscreteUniform(2, 6)")
    constants = dict(h_star=10**4, power=4, lambda_=60, beta="1/100", beta_star="1/50", unit="1/10")
    values = uncompiled(source(case, **constants)).sample(300, 1)
    assert np.array_equal(values, np.rint(60 * values) / 60) and values.any()


@pytest.mark.parametrize(
    ("target", "law", "chances"),
    [
        ("floor(2 * Z)", "Beta(0.1, 0.1)", [1 / 2, 1 / 2, 0]),
        ("floor(x + Z) - 4", "Beta(0.05, 0.05)", [0, 1, 0]),
        ("ceil(x / 5 + Z) - 1", "Beta(0.05, 0.05)", [0, 1, 0]),
        ("floor(x * Z / 5) + (Z < 1)", "Beta(0.05, 0.05)", [0, 1, 0]),
        ("(Z > 0) + (x + Z > 5)", "Gamma(0.001, 1)", [0, 0, 1]),
        ("min(ceil(Z), 1)", "Weibull(0.002, 1)", [0, 1, 0]),
        ("floor(x + 1 - Z^100) - 4", "Uniform(0, 1)", [0, 1, 0]),
        ("ceil(x + exp(-200 * x * Z)) - 5", "Uniform(1, 2)", [0, 1, 0]),
        ("floor(x * (1 - 10^(-9 * x * Z))) - 3", "Bernoulli(1)", [0, 1, 0]),
    ],
)
def test_a_value_just_short_of_a_jump_stays_short_of_it(stepper, target, law, chances):
    step = stepper(chain("integers", target, Z=law))
    counts = np.bincount([int(step(5)) for _ in range(400)], minlength=3)
    assert (
        np.array_equal(counts > 0, np.array(chances) > 0) and fit_chance(np.arange(400) < counts[1], chances[1]) > 1e-6
    )


@pytest.mark.parametrize(
    ("space", "target", "law"),
    [
        ("integers", "Z == 2 * floor(Z / 2)", "Zeta(1.1)"),
        ("integers", "Z - 3 * floor(Z / 3)", "Geometric(10^-18)"),
        ("integers", "Z - 10^17", "DiscreteUniform(10^17, 10^17 + 5)"),
        ("integers", "floor(x * sqrt(Z)) + 1", "Beta(0.05, 0.05)"),
        ("integers", "(-1)^Z", "Zeta(1.1)"),
        ("integers", "Z^3 - 2 * floor(Z^3 / 2)", "DiscreteUniform(1, 10^6)"),
        ("integers", "Z + (x - 2 * floor(x / 2))", "Zeta(1.1)"),
        ("reals", "Z - floor(Z)", "Pareto(0.1, 1)"),
        ("reals", "Z^(1/1000)", "Gamma(0.001, 1)"),
        ("reals", "log(1 - Z)", "Beta(0.05, 0.05)"),
        ("reals", "log(Z)", "Pareto(0.002, 1)"),
        ("integers", "floor(2 * exp(Z) / (1 + exp(Z)))", "Normal(0, 50)"),
        ("integers", "floor(exp(Z) / (1 + exp(Z)))", "Poisson(50)"),
        ("reals", "(x < 1) * (x + 1) / 2 * Z", "Bernoulli(0.99)"),
    ],
)
def test_where_floats_cannot_carry_the_chain_it_stops(stepper, space, target, law):
    with pytest.raises(Exception, match="floating point cannot carry this chain"):
        path(stepper(chain(space, target, Z=law)), 2000)


@pytest.mark.parametrize(
    ("moves", "refused"),
    [
        ([("0.98", "mod(2 * x, 1)")], True),
        ([("0.9", "1 - abs(2 * x - 1)")], True),
        ([("1/2", "mod(1024 * x, 1)")], True),
        ([("0.9", "mod(K * x, 1)")], True),
        ([("x < 1/2", "0.9", "2 * x"), ("x >= 1/2", "0.9", "x + x - 1")], True),
        ([("1/2", "mod(2 * x, 1)")], False),
        ([("0.98", "mod(3 * x, 1)")], False),
        ([("0.98", "mod(2 * x + U / 1000, 1)")], False),
        ([("0.98", "4 * x * (1 - x)")], False),
        ([("x < 1/2", "0.9", "2 * x")], False),
        ([("0.9", "min(2 * x, 1)")], False),
    ],
)
def test_a_chain_that_shifts_a_floats_bits_out_is_refused(moves, refused):
    case = textbook.chain_of("reals in [0, 1]", *moves, "U", U="Uniform(0, 1)", K="DiscreteUniform(1, 4)")
    with pytest.raises(TamecheckError, match="by an even number") if refused else nullcontext():
        refuse_doubling(case)


@pytest.mark.parametrize("folded", ["max({}, 0)", "abs({})", "if(K > 0, {}, 0)", "-min(-({}), 0)"])
def test_what_cancels_inside_a_choice_is_still_a_tie(stepper, folded):
    """In floats the cube root of 1728 is below 12."""
    target = f"ceil({folded.format('4 - (8 * K^3)^(1/3) / 3')})"
    step = stepper(chain("integers", target, K="DiscreteUniform(6, 6)"))
    assert step(0) == 0


def test_the_doubling_map_gets_no_draws():
    """A third of them would be 0, though the law is uniform."""
    with pytest.raises(TamecheckError, match="floating point cannot carry"):
        tamecheck.sample(textbook.chain_of("reals in [0, 1]", ("0.98", "mod(2 * x, 1)"), "U", U="Uniform(0, 1)"), 10)


def test_a_chain_that_would_soon_stop_gets_no_module():
    with pytest.raises(TamecheckError, match="there is no sampler: floating point cannot carry"):
        module_source(certificate(chain("integers in [0, 1]", "J - 2 * floor(J / 2)", J="Zeta(1.1)"), **BY_SIMULATION))


def test_vast_noise_is_no_obstacle_when_its_last_digits_do_not_matter(stepper):
    step = stepper(chain("integers >= 0", "min(floor(log(J) / 20), 2) + (J > 10^20)", J="Zeta(1.1)"))
    at_least = special.zeta(1.1, [1, np.ceil(np.exp(20)), np.exp(40), 1e20]) / special.zeta(1.1)
    assert fit_states([step(0) for _ in range(3000)], -np.diff(at_least, append=0)) > FALSE_ALARM


@pytest.mark.parametrize(
    ("law", "value"),
    [
        ("Poisson(0.7 - 0.1 * x)", 0),
        ("Binomial(3, 0.7 - 0.1 * x)", 0),
        ("Binomial(3, 0.1 * x + 0.1 * 3)", 3),
        ("Geometric(0.1 * x + 0.1 * 3)", 1),
        ("Binomial(0.1 * x * 10, 1)", 7),
        ("DiscreteUniform(0.1 * x * 10, x)", 7),
        ("Poisson(sqrt(0.7 - 0.1 * x))", 0),
    ],
)
def test_rounding_takes_no_argument_out_of_its_range(stepper, law, value):
    case = chain("integers in [0, 7]", "min(K, 7)", K=law)
    step = stepper(case)
    assert {step(7) for _ in range(20)} == {value}
    assert uncompiled(source(case, **ROWS)).one_step_row(np.float64(7))[0][value] == pytest.approx(1)


def test_a_row_that_floats_cannot_give_is_simulated():
    """Only the noise's far values make trouble, and they are all but impossible."""
    case = chain("integers >= 0", "(x > 3) * floor(exp(J) / (1 + exp(J))) + (J > 1)", J="Geometric(3/4)")
    module, rng = uncompiled(source(case, **dict(ROWS, h_star=3))), generator(1)
    with np.errstate(all="ignore"):
        work = (np.array([0, 10**9]), *module.new_tables())
        assert work[1][0, 9, module.ROW_COUNT] == 1
        assert fit_states([module.advance(rng, work, 9.0, 1) for _ in range(2000)], [3 / 4, 1 / 4]) > FALSE_ALARM


def test_a_rate_that_should_vanish_does():
    case = """
        state = {x = "integers in [0, 7]"}
        move = [{rate = "(0.7 - 0.1 * x) * 2", to = "x + 1"}, {rate = "x / (1 + exp(-200 * x))", to = "x - 1"}]
    """
    assert uncompiled(forward_source(case, [0], 1)).weights((7.0,)) == (0, 7)


def test_a_measure_counts_a_tie_as_the_chain_does():
    case = chain("reals >= 0", ("1/2", "x + 1 / K"), "0", K="DiscreteUniform(2, 10)") + '[measures]\nfull = "x >= 1"'
    (full,) = uncompiled(forward_source(case, [0], 1)).measured(np.array([0.9, sum([0.1] * 10), 1.5]))
    assert full.tolist() == [0, 1, 1]


def test_a_mixture_density_is_right_far_from_both_humps():
    case = """
        state = {y = "reals"}
        metropolis = {log_density = "log(exp(-(y - 3)^2) + exp(-y^2))", proposal = "Normal(0, 1)"}
    """
    module = uncompiled(source(case, **BY_SIMULATION))
    for y in (0.0, 1.5, 20.0, -40.0, 3000.0):
        assert module.log_density(y) == pytest.approx(np.logaddexp(-((y - 3) ** 2), -(y**2)), rel=1e-13)


@pytest.mark.parametrize(
    ("space", "target", "noise"),
    [
        ("integers >= 0", "max(x - 1, 0) + floor(x / 3) + (0.3 * x > 2) + K", dict(K="Poisson(x / 4 + 1)")),
        ("reals >= 0", "max(x + B - A, 0) * (x < 9)", dict(B="Lomax(1.5, 1)", A="Gamma(0.1, 1)")),
        ("reals", "0.9 * x + (U < 1 / (1 + x^2)) + N + (x < 1)", dict(U="Uniform(0, 1)", N="Normal(x / 9, 1)")),
    ],
)
def test_an_ordinary_step_needs_no_care(space, target, noise):
    network = network_of(chain_of(chain(space, target, **noise)))
    assert NetworkWriter(network).is_plain_move(network.transitions[0])
