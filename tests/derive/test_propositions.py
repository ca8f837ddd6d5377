"""Each proposition is read as a stranger would read it, and its drift is recomputed from the case's text."""

from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest

import tamecheck
from tamecheck.analysis.derivation.candidates import Search
from tamecheck.analysis.derivation.question import Question
from tamecheck.analysis.derivation.results.statement import stated
from tests.derive import oracle
from tests.derive.variants import COUNT, VARIANTS, recursion

CHAINS = Path(__file__).parents[1] / "chains"
# Each case's natural region, among positive values.
REGIONS = {
    "epoch": lambda kappa, **rest: rest["lambda"] < 3 and kappa <= 2 ** rest["lambda"],
    "delayed-death": lambda kappa, **rest: rest["lambda"] > 1 and kappa <= 2 ** rest["lambda"],
    "half-line": lambda shape, scale, rate: shape > 2 and rate * scale / (shape - 1) < 1,
    "autoregression": lambda a: a < 1,
    "perpetuity": lambda beta: True,
    "metropolis": lambda s, w: s < 1,
    "lamperti": lambda k: 1 < k < 20,
    "simple-walk": lambda p: p < 1 / 2,
    "tandem": lambda arrival, first, second: arrival < min(first, second),
    "retrial": lambda arrival, retry: arrival < 1,
    "erlang-a": lambda arrival, agents, patience: agents >= 1,
}
QUICK = {"gamma-service", "no-variance", "slotted-servers", "cubed-wait", "mmc", "balking", "jump-chain", "priority"}


def loaded(name):
    return tamecheck.load(name if name in tamecheck.shipped_cases() else CHAINS / f"{name}.toml")


@cache
def derived(name):
    return tamecheck.derive(loaded(name)).proposition


def centre_of(chain):
    return {name: float(value.value) for name, value in chain.parameters.items()}


def check_throughout(proposition, chain, count):
    for point in oracle.points_of(proposition, centre_of(chain), count):
        oracle.check_drift(proposition, chain, point)
        oracle.check_constants(proposition, point)


@pytest.mark.parametrize("name", REGIONS)
def test_the_region_is_the_natural_one(name):
    proposition, centre = derived(name), centre_of(loaded(name))
    assert proposition.parameters == list(centre)
    for point in oracle.scattered(centre, 200):
        assert oracle.holds(proposition, point) == REGIONS[name](**point), point


@pytest.mark.parametrize("name", REGIONS)
def test_the_proposition_holds_inside_its_region_and_at_its_edges(name):
    check_throughout(derived(name), loaded(name), 3)


@pytest.mark.parametrize("name", REGIONS)
def test_the_checker_confirms_it_at_the_case_and_near_an_edge(name):
    first, *others = derived(name).checks
    assert first.place == "case" and first.confirmed
    assert {check.place for check in others if check.confirmed} == {"edge", "inside"}


@pytest.mark.parametrize(
    ("name", "route", "point", "alpha"),
    [
        ("epoch", "bounded-jumps", {"kappa": 1, "lambda": 2}, 1 / 3),
        ("delayed-death", "bounded-jumps", {"kappa": 1, "lambda": 3}, 1 / 3),
        ("half-line", "linear-drift", {"shape": 3, "scale": 1, "rate": 1}, 1 / 2),
        ("metropolis", "fast-drift", {"s": 0.25, "w": 1}, 1 - (2 - 0.25) / 8),
        ("simple-walk", "geometric", {"p": 0.1}, 1),
    ],
)
def test_the_route_and_alpha_are_the_papers(name, route, point, alpha):
    proposition = derived(name)
    assert proposition.taming["route"] == route
    assert mp.almosteq(oracle.value(proposition.drift["alpha"], oracle.constants(proposition, point)), alpha, 1e-12)


def test_an_autoregression_may_alternate():
    oracle.check_drift(derived("autoregression"), loaded("autoregression"), {"a": -0.999})
    assert oracle.holds(derived("autoregression"), {"a": -0.999}) and not oracle.holds(
        derived("autoregression"), {"a": -1}
    )


def unchecked(chain):
    """Every inequality that is found, and not only one that the checker has let through."""
    return [stated(found, []) for found in Search(Question(chain, {})).candidates()]


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.thorough) for name in VARIANTS]
)
def test_every_inequality_found_for_a_variant_is_true_and_the_best_covers_its_region(name):
    variant = VARIANTS[name]
    chain = variant.chain()
    propositions = unchecked(chain)
    for proposition in propositions:
        check_throughout(proposition, chain, 2)
    best, centre = propositions[0], centre_of(chain)
    whole = [key for key in centre if f"{key} == floor({key})" in best.conditions]
    stable = [point for point in oracle.scattered(centre, 100, whole) if variant.stable(**point)]
    assert stable and all(oracle.holds(best, point) for point in stable)


@pytest.mark.thorough
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_is_confirmed_with_nothing_assumed_of_its_definition(name):
    proposition = tamecheck.derive(VARIANTS[name].chain()).proposition
    assert sum(check.confirmed for check in proposition.checks) >= 3
    assert not any("defines a chain" in sentence for sentence in proposition.assumptions)


def test_a_uniform_that_is_only_compared_is_a_coin():
    parts = {"parameters": {"p": 0.3, "q": 0.5}, "state": {"x": "integers >= 0"}}
    uniforms = {"U": "Uniform(0, 1)", "W": "Uniform(0, 2)"}
    tossed = tamecheck.define(**parts, noise=uniforms, moves=[{"to": "max(x + (U < p) - (2 * q >= W), 0)"}])
    check_throughout(unchecked(tossed)[0], VARIANTS["geo-geo-1"].chain(), 2)


def test_arrivals_during_a_service_keep_within_its_exponential_moments():
    """The count is negative binomial, and has few exponential moments if the shape is small."""
    step, values = "max(x - 1, 0) + N", {"k": 2, "r": 4}
    queue = recursion(COUNT, step, None, {"T": "Gamma(k, r)", "N": "Poisson(3 * T / 2)"}, **values).chain()
    same = recursion(COUNT, step, None, {"N": "NegativeBinomial(k, r / (r + 3 / 2))"}, **values).chain()
    for proposition in unchecked(queue):
        oracle.check_drift(proposition, same, {"k": 0.05, "r": 0.2})


@pytest.mark.parametrize(
    ("law", "values", "inside", "outside"),
    [
        ("Categorical(p, q, r)", {"p": 0.5, "q": 0.25, "r": 0.25}, {"p": 0.625, "r": 0.125}, {"p": 0.625}),
        ("Erlang(k, 4)", {"k": 2}, {"k": 3}, {"k": 2.5}),
    ],
)
def test_the_conditions_keep_to_what_a_typed_law_allows(law, values, inside, outside):
    chain = recursion("reals >= 0", "max(x + Z - 1.5, 0)", None, {"Z": law}, **values).chain()
    proposition = stated(next(Search(Question(chain, {})).candidates()), [])
    assert oracle.holds(proposition, values | inside) and not oracle.holds(proposition, values | outside)


def test_a_metropolis_chain_has_a_target_and_moves():
    rule = {"log_density": "-abs(x) / s^2", "proposal": "DiscreteUniform(-k, k)"}
    (proposition,) = unchecked(tamecheck.define(parameters={"s": 1, "k": 2}, state={"x": "integers"}, metropolis=rule))
    assert [oracle.holds(proposition, {"s": s, "k": k}) for s, k in ((2, 1), (0, 1), (2, 0))] == [True, False, False]


@pytest.mark.parametrize("point", [{"s": 0.75, "w": 2}, {"s": 0.95, "w": 0.3}])
def test_metropolis_in_the_plane_against_a_polar_rule(point):
    (proposition,) = unchecked(tamecheck.load("metropolis-plane"))
    names = oracle.constants(proposition, point)
    c, alpha, b = (oracle.value(proposition.drift[key], names) for key in ("c", "alpha", "b"))
    share, angle = np.meshgrid((np.arange(300) + 0.5) / 300, (np.arange(300) + 0.5) * np.pi / 300)
    length = point["w"] * np.sqrt(share)
    for x in (0, 1, 10, 1e3, 1e5, 1e7):
        rise = 2 * x * length * np.cos(angle) + length**2
        accepted = np.exp(np.minimum(x ** point["s"] - (x**2 + rise) ** (point["s"] / 2), 0))
        assert np.mean(accepted * rise) <= b / 2 - 2 * c * (1 + x**2) ** alpha
