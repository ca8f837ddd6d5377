"""Every number and verdict of every shipped certificate, changed so that its claim is false, is refused."""

import copy
import json
from decimal import Decimal
from fractions import Fraction as F
from pathlib import Path

import pytest

from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.kernel import kernel_of
from tamecheck.proof.checker import check, verify
from tamecheck.proof.outcomes import ClaimFailed
from tests.reference import analysed, case

CASES = sorted(path.stem for path in (Path(__file__).parents[2] / "cases").glob("*.toml"))
SHIPPED = [name for name in CASES if not case(name).is_network]
WITH_OTHER_FIELDS = ["periodic"]
TESTED_ELSEWHERE = {"network", "atom", "recursive", "costs"}
VERDICTS = ("tame", "positive-recurrent", "wild", "null-recurrent", "transient", "not-positive-recurrent", "undecided")


def times(factor):
    return lambda old: f"{Decimal(F(old).numerator) / F(old).denominator * Decimal(factor):E}"


def becomes(new):
    return lambda _: new


UP, DOWN, NUDGED = times("1e6"), times("1e-6"), times("0.999")
FALSIFIERS = {
    "": {
        "method": lambda old: "atom" if old != "atom" else "paper",
        "time": becomes("continuous"),
        "period": becomes(4),
    },
    "drift": {
        "V": becomes("1"),
        "c": UP,
        "alpha": lambda old: "0.99" if old != "1" else "2",
        "b": times("1e-30"),
        "d": becomes("1/2"),
    },
    "taming": {
        "route": lambda old: "geometric" if old != "geometric" else "fast-drift",
        "scale": becomes("1"),
        "delta": lambda old: "0.001" if old != "0" else "0.99",
        "beta": becomes("1/2"),
        "xi": times("0.5"),
        "K": becomes("-1"),
        "jump_mean": UP,
        **dict.fromkeys(("lambda", "b", "b_prime", "d_prime", "jump_square"), DOWN),
    },
    "published": {
        "m": becomes("0"),
        **dict.fromkeys(("beta_star", "a", "d_star", "b_star", "h_star", "eta", "S_at_h_star"), NUDGED),
    },
    "dominator": {
        "scale": becomes("1"),
        "delta": lambda old: "0.001" if old != "0" else "0.99",
        "beta": times("1e-12"),
        "beta_star": becomes("1/2"),
        "coalescence": lambda old: "sandwich" if old == "splitting" else "splitting",
        "coupling": lambda old: "rows" if old == "simulation" else "simulation",
        "epsilon": becomes("1"),
        "h_star": becomes("1"),
        "truncation": becomes("1"),
        **dict.fromkeys(("eta", "pause"), times("0.9")),
        "lambda": DOWN,
    },
    "dominator.shape": {
        "unit": DOWN,
        "power": times("2"),
        "centre": becomes("7"),
        "kind": lambda old: "power" if old != "power" else "exponential",
    },
    "dominator.block": {
        "c": UP,
        "alpha": becomes("2"),
        "b": times("1e-30"),
        "d": becomes("1/2"),
        "power": DOWN,
        "weak_power": DOWN,
        "skew": UP,
    },
    "dominator.walk": {"lift": UP, "b": times("1e-30")},
    "dominator.moderate": {"level": becomes("1")},
    "dominator.splitting": {"window": lambda old: old * 100, "occupancy": becomes("0.999"), "share": becomes("0.999")},
    "regeneration": {
        "mass": times("1.001"),
        "weight": UP,
        "heights": UP,
        "edges": lambda old: str(F(old) + 10**6),
        "low": becomes("1e9"),
        "high": becomes("-1e9"),
    },
    "smallness": {"order": becomes("0"), "period_divides": becomes(3)},
    "cycle": {"start": becomes("-1")},
    "consequences": {
        "rate": lambda old: "geometric" if old != "geometric" else "polynomial",
        "hitting_time": becomes("0"),
        **dict.fromkeys(("polynomial_order", "moments_finite_to", "run_time_tail_index"), UP),
        **dict.fromkeys(("contraction", "scale_mean"), DOWN),
    },
    "moments": {"order": UP, "bound": times("1e-30")},
    "correction": {"knots": becomes("-1e30"), "values": becomes("1e30")},
    "moment_scales": {"c": UP, "alpha": becomes("2"), "b": times("1e-30"), "d": becomes("1/2"), "skew": becomes("-1")},
    "consequences.moment_scales.shape": {
        "unit": DOWN,
        "power": DOWN,
        "centre": becomes("1e6"),
        "kind": lambda old: "power" if old != "power" else "exponential",
    },
    "criteria": {"role": becomes("transient"), "function": becomes("1"), "sides": becomes(-1)},
    "long_return": {"lacks": becomes("mean"), "state": becomes("5"), "branch": lambda old: 1 - old},
}
FALSIFIERS["meeting"] = FALSIFIERS["smallness"]
# These say how a claim is checked, or are labelled as unproved; they claim nothing themselves.
NOT_CLAIMS = {"format", "chain", "reason", "formulas", "tail", "mesh", "box", "digits", "start", "variable", "branch"}
NOT_CLAIMS |= {"radius", "outer_radius", "steps", "cells", "kind", "fingerprint", "verdict", "cuts", "no_sampler"}


def leaves(node, path=()):
    if isinstance(node, dict | list):
        # The middle of a list stands for the rest, save that the first moment is the one with a correction.
        middle = 0 if path[-1:] == ("moments",) else len(node) // 2
        for key in node if isinstance(node, dict) else [middle][: len(node)]:
            yield from leaves(node[key], (*path, key))
    elif node is not None:
        yield path, node


def falsifier(path):
    *parents, field = (key for key in path if isinstance(key, str))
    table = FALSIFIERS.get(".".join(parents)) or FALSIFIERS.get(parents[-1] if parents else "", {})
    assert field in table or NOT_CLAIMS & {*parents, field}, f"no mutation is defined for {path}"
    return table.get(field)


def with_value(data, path, value):
    data = node = copy.deepcopy(data)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return Certificate.from_json(json.dumps(data))


@pytest.mark.parametrize("name", SHIPPED + WITH_OTHER_FIELDS)
def test_each_false_claim_is_refused(name):
    chain, certificate = analysed(name)
    data, kernel = json.loads(certificate.to_json()), kernel_of(chain)
    assert "chain" in check(certificate, chain, kernel)
    own = {key: part for key, part in data.items() if key not in TESTED_ELSEWHERE}
    changes = [(path, change(old)) for path, old in leaves(own) if (change := falsifier(path))]
    changes += [(("verdict",), verdict) for verdict in VERDICTS if verdict != certificate.verdict]
    changes += [(("assumptions",), ["anything"]), (("fingerprint",), "0")]
    accepted = []
    for path, value in changes:
        try:
            check(with_value(data, path, value), chain, kernel)
            accepted.append((path, value))
        except ClaimFailed:
            pass
    assert not accepted and len(changes) > 12


@pytest.mark.parametrize(
    ("name", "path", "value", "claim"),
    [
        ("epoch", ("parameters", "kappa"), "1/4", "drift"),
        ("epoch", ("parameters", "kappa"), "0.5000001", "chain"),
        ("half-line", ("parameters", "rate"), "2", "drift"),
        ("half-line", ("noise", "B"), "Lomax(2, 1/2)", "drift"),
        ("autoregression", ("noise", "Z"), "Uniform(-1/10, 1/10)", "small sets"),
        ("wild-epoch", ("noise", "J"), "Geometric(0.6)", "wild"),
    ],
)
def test_a_changed_chain_is_refused(name, path, value, claim):
    changed = with_value(json.loads(analysed(name)[1].to_json()), ("chain", *path), value)
    with pytest.raises(ClaimFailed) as failure:
        verify(changed)
    assert claim in failure.value.claim


@pytest.mark.parametrize("k", ["0", "-2", "1"])
def test_a_negative_proof_does_not_carry_over_to_a_stable_chain(k):
    data = json.loads(analysed("lamperti", k=k)[1].to_json())
    with pytest.raises(ClaimFailed, match="criterion"):
        verify(with_value(data, ("chain", "parameters", "k"), "1.05"))
