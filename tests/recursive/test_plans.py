"""From a chain to a checked plan and its draws. A plan with any field made false is refused."""

import json
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from scipy import stats

from tamecheck.analysis.verdict.decide import analyse
from tamecheck.certificate.recursive import Recursive
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.bounding.boxes import box_chain
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.chain.reading.case import build_chain, with_method
from tamecheck.proof.checker import verify
from tamecheck.proof.ledger import Ledger
from tamecheck.proof.outcomes import ClaimFailed, Unproved, counting
from tamecheck.proof.recursive.claims import STATISTICAL_CLAIM, check_recursive
from tamecheck.proof.recursive.pilot import check_by_pilot, winnings
from tamecheck.sampler.running.drawing import load_module
from tamecheck.sampler.writing.emit import module_source
from tests.recursive.plans import chain_of
from tests.sampler.handmade import FALSE_ALARM, fit_cdf

N, R = "integers >= 0", "reals >= 0"


def at(rate, when="1 == 1", **to):
    return {"rate": str(rate), "when": when, "to": to}


def metropolis(log_density, proposal, dimension=1):
    rule = {"log_density": log_density, "proposal": proposal, "dimension": dimension}
    return build_chain({"state": {"x": "reals"}, "metropolis": rule})


def line_of(count, arrival):
    names = [f"q{k}" for k in range(count)]
    moves = [at(arrival, q0="q0 + 1")]
    for name, after in zip(names, [*names[1:], None], strict=True):
        moves.append(at(1, f"{name} > 0", **{name: f"{name} - 1"}, **({after: f"{after} + 1"} if after else {})))
    return chain_of(dict.fromkeys(names, N), *moves)


def stages_in_system(draws):
    """In M/E2/1 at load 1/2, the stages of service that are left."""
    return 2 * draws[:, 0] - draws[:, 1]


def law_of_stages():
    """Pairs arrive at the rate 1/2 and leave one by one at the rate 2, so the flows across each level balance."""
    masses = [0.0, 1.0]
    for _ in range(200):
        masses.append((masses[-1] + masses[-2]) / 4)
    return stats.rv_discrete(values=(range(201), np.array(masses[1:]) / sum(masses)))


class Wait:
    """In the M/M/1 queue at load 0.9."""

    def cdf(self, t):
        return 1 - 0.9 * np.exp(-t / 10)

    def ppf(self, chance):
        return -10 * np.log((1 - chance) / 0.9)


# Each chain, a number from each draw, and that number's law.
CASES = {
    "a contraction": (lambda: chain_of("reals", "x / 2 + Z", Z="Normal(0, 1)"), None, stats.norm(0, (4 / 3) ** 0.5)),
    "splitting": (lambda: metropolis("-x^2 / 2", "Uniform(-3, 3)"), None, stats.norm()),
    "a network": (lambda: line_of(2, "1/2"), lambda x: x.sum(axis=1), stats.nbinom(2, 0.5)),
    "phases": (
        lambda: chain_of(
            {"n": N, "stage": "integers in [0, 1]"},
            at("1/2", n="n + 1"),
            at(2, "n > 0 and stage == 0", stage="1"),
            at(2, "n > 0 and stage == 1", stage="0", n="n - 1"),
        ),
        stages_in_system,
        law_of_stages(),
    ),
    "restarts": (
        lambda: chain_of(
            "reals in [0, 5]",
            {"when": "x <= 1", "probability": "1/2", "to": "U"},
            {"when": "x > 1", "probability": "1/2", "to": "x - 1"},
            U="Uniform(4, 5)",
        ),
        None,
        stats.uniform(0, 5),
    ),
    "a rotation": (
        lambda: chain_of({"x": "reals", "y": "reals"}, {"x": "1.2 * x - 0.6 * y + Z", "y": "x"}, Z="Normal(0, 1)"),
        lambda x: x[:, 0] - x[:, 1],
        stats.norm(0, (2 * (1 - 0.75) * 1.6 / 0.4 / (1.6**2 - 1.2**2)) ** 0.5),
    ),
    "thinning": (lambda: chain_of(N, "K + A", K="Binomial(x, 0.6)", A="Poisson(4)"), None, stats.poisson(10)),
    "a walk": (
        lambda: chain_of(R, "max(x + S - A, 0)", S="Exponential(1)", A="Exponential(0.9)"),
        None,
        Wait(),
    ),
    "splitting in space": (
        lambda: metropolis("-abs(x)^2 / 2", "UniformBall(3)", 3),
        lambda x: np.linalg.norm(x, axis=1),
        stats.chi(3),
    ),
    "five queues": (lambda: line_of(5, "1/2"), lambda x: x.sum(axis=1), stats.nbinom(5, 0.5)),
}
QUICK = ("a contraction", "splitting", "a network", "phases")


@cache
def planned(name):
    chain = with_method(CASES[name][0](), "recursive")
    certificate = analyse(chain)
    assert certificate.recursive, certificate.no_sampler or certificate.reason
    return chain, certificate


@pytest.mark.thorough
@pytest.mark.parametrize("name", CASES)
def test_draws_have_the_stationary_law_at_the_predicted_cost(name):
    (_, number, law), certificate = CASES[name], planned(name)[1]
    draws, steps = load_module(module_source(certificate, "recursive")).sample_with_cost(20_000, 1)
    edges = np.unique(law.ppf(np.array([0.12, 0.2, 0.3, 0.5, 0.7, 0.9, 0.97, 0.995])))
    assert fit_cdf(number(draws) if number else draws, edges, law.cdf) > FALSE_ALARM
    assert 1 / 3 < steps.mean() / float(certificate.costs["recursive"].steps) < 3


@pytest.mark.parametrize("name", QUICK)
def test_a_plan_verifies_from_its_text_and_says_whether_it_is_statistical(name):
    certificate = Certificate.from_json(planned(name)[1].to_json())
    assert (STATISTICAL_CLAIM in verify(certificate)) == (name != "splitting")
    assert certificate.recursive.phases == ["stage"] * (name == "phases")
    draws = load_module(module_source(certificate, "recursive")).sample(3, 1)
    assert len(draws) == 3 and np.isfinite(draws).all()


def times(factor):
    return lambda old: str(Fraction(old) * Fraction(factor))


def becomes(new):
    return lambda _: new


FALSE = {
    "epsilon": [times("1/2"), becomes("0"), becomes("1")],
    "box": [lambda old: [[low, str(Fraction(int(Fraction(high)) // 3))] for low, high in old], lambda old: old * 2],
    "length": [becomes("1"), becomes("0")],
    "phases": [lambda old: [] if old else ["x"]],
    "weights": [becomes(None)],
    "weights.factor": [times(2), times("1/2")],
    "weights.bend": [becomes("1")],
    "weights.drift.V": [becomes("1")],
    "weights.drift.c": [times(10**6)],
    "weights.drift.alpha": [becomes("2"), lambda old: "1" if old != "1" else "0"],
    "weights.drift.b": [times("1/100")],
    "weights.drift.lyapunov": [lambda old: old | {"b": times("1/2")(old["b"])}, lambda old: old | {"V": "1"}],
    "window": [becomes(None)],
    "window.window": [lambda old: 5 * old],
    "window.occupancy": [becomes("0.999")],
    "window.share": [becomes("0.999"), times("1e-9")],
    "window.low": [becomes("-1/10")],
    "window.high": [becomes("1/10")],
    "window.cells": [becomes(2)],
    "window.regeneration": [lambda old: old | {"mass": times("1.001")(old["mass"])}],
}
METHODS = {"weights.drift", "weights.drift.tail", "weights.drift.mesh", "window.mesh"}  # they claim nothing


def fields(record, path=()):
    for key, value in record.items():
        if value is not None:
            yield (*path, key), record
            if key in ("weights", "drift", "window") and isinstance(value, dict):
                yield from fields(value, (*path, key))


@pytest.mark.parametrize("name", QUICK)
def test_each_false_claim_is_refused(name):
    chain, certificate = planned(name)
    data, accepted = json.loads(certificate.recursive.model_dump_json()), []
    kernel = None if chain.is_network else kernel_of(chain)
    with counting():
        check_recursive(Ledger(), chain, certificate.recursive, kernel)
        for path, record in list(fields(data)):
            key, old = ".".join(path), record[path[-1]]
            for change in () if key in METHODS else FALSE[key]:
                record[path[-1]] = change(old)
                try:
                    check_recursive(Ledger(), chain, Recursive.model_validate(data), kernel)
                    accepted.append((key, record[path[-1]]))
                except ClaimFailed:
                    pass
            record[path[-1]] = old
    assert not accepted


@pytest.mark.parametrize("epsilon", [1e-6, 0.02, 0.4, 0.99])
def test_the_pilot_run_bets_at_fair_odds(epsilon):
    won, lost = np.exp(winnings(epsilon))
    assert epsilon * won + (1 - epsilon) * lost == pytest.approx(1)


def test_the_pilot_run_refuses_a_chance_that_is_only_epsilon():
    """One step closes the box with the chance 0.3."""
    boxes = box_chain(chain_of("integers in [0, 9]", {"probability": "0.3", "to": "0"}, "min(x + 1, 9)"), ())
    box = ((Fraction(0), Fraction(9)),)
    with pytest.raises(Unproved, match="often enough"):
        check_by_pilot(boxes, box, Fraction(1), Fraction(3, 10))
    check_by_pilot(boxes, box, Fraction(6), Fraction(3, 10))


def test_a_chain_whose_boxes_never_close_gets_a_reason():
    moves = [at(20, S="S + 1"), at("1/2", I="I + 1"), at("S * I / 10", S="S - 1", I="I + 1")]
    moves += [at("S / 2", S="S - 1"), at("3 * I / 2", I="I - 1")]
    certificate = analyse(with_method(chain_of({"S": N, "I": N}, *moves), "recursive"))
    assert certificate.verdict == "tame" and "does not shrink to a point" in certificate.no_sampler
