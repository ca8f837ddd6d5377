"""Generated chains full of ties: an emitted path must follow exact arithmetic on the same noise, or stop."""

import random
from fractions import Fraction

import numpy as np
import pytest

from tamecheck.chain.formula.points import Point, ball
from tests.sampler.handmade import chain_of, forward_source, generator, source, uncompiled
from tests.sampler.test_floating_point import BY_SIMULATION

NOISE = {"B": "Bernoulli(1/4)", "K": "DiscreteUniform(1, 6)", "E": "Uniform(0, 1)", "G": "Beta(0.05, 0.05)"}
DRAWN_BY = {"draw_bernoulli": "B", "draw_discreteuniform": "K", "draw_uniform": "E", "draw_beta": "G"}
CONSTANTS = ["0.1", "0.2", "0.3", "0.7", "1/3", "1/7", "0.05", "1", "2", "1/2"]
PIECES = ["{c}", "{c} * K", "{c} * B", "1 / K", "{c} / K", "B * E", "max(E - 0.9, 0)", "K / (K + 1)", "(K > 4) * E / K"]
PIECES += ["floor({c} * K + {x})", "floor(G + {c} * K)", "ceil(K * G)", "B * log(K) / log(4)", "sqrt(K^2) * {c}"]
PIECES += ["(exp(300 * K) / (1 + exp(300 * K + B)) > 1/2)", "B * {c} * ceil({x} / {c})", "min({x}, {c})"]
PIECES += ["({x} == {c}) / K", "floor(K^3 * 8)^(1/3) * {c}", "abs({x} - {c}) * B"]
STEPS = 40


def generated(choose, variables):
    """A case whose step is decided by its noise. Whole variables round their sums down."""

    def piece():
        return choose(PIECES).format(c=f"({choose(CONSTANTS)})", x=choose(list(variables)))

    def target(name, sign):
        moved = f"max({name} {sign} {piece()} {choose('++-')} {piece()}, 0)"
        return moved if variables[name] == "reals" else f"{choose(['floor', 'ceil'])}({moved})"

    def move(when, sign):
        targets = ", ".join(
            f'{name} = "{choose([target(name, sign)] * 2 + ["0"] * (sign == "-"))}"' for name in variables
        )
        return f'{{when = "{when}", to = {{{targets}}}}}'

    bound = f"{choose(CONSTANTS)} + {choose('12')}"
    test = f"{choose(list(variables))} + {choose(['0', piece()])} {choose(['<', '<='])} {bound}"
    spaces = ", ".join(f'{name} = "{kind} >= 0"' for name, kind in variables.items())
    noise = ", ".join(f'{name} = "{law}"' for name, law in NOISE.items())
    return f"state = {{{spaces}}}\nnoise = {{{noise}}}\nmove = [{move(test, '+')}, {move(f'not ({test})', '-')}]"


def steps_followed(case, text):
    """How many steps agreed before the end, a stop, or a tie that ball arithmetic cannot settle."""
    chain, module, rng, noise = chain_of(case), uncompiled(text), generator(1), {}
    laws = {function: getattr(module, function) for function in DRAWN_BY if hasattr(module, function)}

    def recorded(function):
        def draw(*arguments):
            value = laws[function](*arguments)
            noise[DRAWN_BY[function]] = Fraction(float(value))
            return value

        return draw

    vars(module).update({function: recorded(function) for function in laws})
    exact = dict.fromkeys(chain.state, Fraction(0))
    state = module.state_at(*[0.0] * len(exact))
    for count in range(STEPS):
        try:
            with np.errstate(all="ignore"):
                state = module.step(rng, state, 1.0)
        except module.SamplingError:
            return count
        at = Point(dict.fromkeys(NOISE, Fraction(1)) | noise | exact)
        values = [at(target) for move in chain.moves if at(move.when) == 1 for target in move.targets]
        if not values or None in values:
            return count
        expected = [float(ball(value)) for value in values]
        assert module.coordinates(state) == pytest.approx(expected, rel=1e-12, abs=1e-9), case
        exact = dict(zip(chain.state, values, strict=True))
    return STEPS


@pytest.mark.parametrize("chains", [12, pytest.param(200, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    ("writer", "variables"),
    [("kernel", {"x": "reals"}), ("kernel", {"x": "integers"}), ("network", {"x": "reals", "n": "integers"})],
    ids=["reals", "integers", "network"],
)
def test_emitted_steps_follow_exact_arithmetic(writer, variables, chains):
    choose, followed = random.Random(chains).choice, []
    for _ in range(chains):
        case = generated(choose, variables)
        text = source(case, **BY_SIMULATION) if writer == "kernel" else forward_source(case, [0] * len(variables), 1)
        followed.append(steps_followed(case, text))
    assert np.mean(followed) > 0.7 * STEPS
