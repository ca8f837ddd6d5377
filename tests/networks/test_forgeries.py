"""Every field of a network's proof, changed so that it no longer proves its claim, is refused."""

import copy
import json
from fractions import Fraction

import pytest

from tamecheck.certificate import network as records
from tamecheck.certificate.record import Record
from tamecheck.certificate.whole import Certificate
from tamecheck.proof.checker import check, verify
from tamecheck.proof.outcomes import ClaimFailed
from tests.networks.table import chain_named, decided


def times(factor):
    return lambda old: str(Fraction(old) * Fraction(factor))


def each(change):
    return lambda old: {key: change(v) for key, v in old.items()} if isinstance(old, dict) else list(map(change, old))


def becomes(new):
    return lambda _: new


def less(old):
    return f"{old} - 1/1000"


def far_noise(old):
    return {name: ["-2000001", "-2000000"] for name in old}


DRIFT, FIRST = ("network", "lyapunov", "drift"), ("proof", 0)
MEAN, FUNNEL, OVERLOAD = (*DRIFT, *FIRST, "means", 1), ("network", "funnel"), ("network", "overload")
DESCENT = ("network", "descent")
# For each record's field: a chain, a path to that field, and a change.
FORGERIES = {
    "MeanTerm.fact": ("tandem", (*MEAN, "above", 0, "fact"), lambda old: old + 1),
    "MeanTerm.share": ("tandem", (*MEAN, "above", 0, "share"), times("0.9")),
    "MeanTerm.factor": ("tandem", (*MEAN, "above", 0, "factor"), times("1/100")),
    "WeightedMean.given": ("tandem", (*MEAN, "given"), becomes([])),
    "WeightedMean.below": ("tandem", (*MEAN, "below"), lambda old: old - 1),
    "WeightedMean.above": ("tandem", (*MEAN, "above"), becomes([])),
    "Case.given": ("shortest queue", (*DRIFT, *FIRST, "given"), lambda old: [*old, "a >= 5"]),
    "Case.facts": ("tandem", (*DRIFT, *FIRST, "facts"), each(less)),
    "Case.means": ("tandem", (*DRIFT, *FIRST, "means"), lambda old: old[:1]),
    "Case.weights": ("tandem", (*DRIFT, *FIRST, "weights"), each(times("1.000001"))),
    "Case.empty": ("retrial", (*DRIFT, *FIRST, "empty"), becomes(True)),
    "Envelope.moves": ("fork of workloads", (*DRIFT, "envelopes", 0, "moves"), becomes([1, 1])),
    "Envelope.bound": ("fork of workloads", (*DRIFT, "envelopes", 0, "bound"), less),
    "Envelope.proof": ("fork of workloads", (*DRIFT, "envelopes", 0, "proof"), lambda old: old[1:]),
    "NoiseMean.formula": ("batch arrivals", (*DRIFT, "noise_means", "mean_1", "formula"), lambda old: f"1.1 * {old}"),
    "NoiseMean.low": ("batch arrivals", (*DRIFT, "noise_means", "mean_1", "low"), times("1.0001")),
    "NoiseMean.high": ("batch arrivals", (*DRIFT, "noise_means", "mean_1", "high"), times("0.9999")),
    "Average.envelopes": ("fork of workloads", (*DRIFT, "envelopes"), becomes([])),
    "Average.noise_means": ("batch arrivals", (*DRIFT, "noise_means"), becomes({})),
    "Average.proof": ("shortest queue", (*DRIFT, "proof"), lambda old: old[:-1]),
    "Lyapunov.V": ("retrial", ("network", "for_moments", 0, "V"), lambda old: f"({old}) / 2"),
    "Lyapunov.f": ("retrial", ("network", "lyapunov", "f"), lambda old: f"2 * {old}"),
    "Lyapunov.b": ("retrial", ("network", "lyapunov", "b"), times("0.99")),
    "Lyapunov.drift": ("tandem", DRIFT, becomes({"proof": [{}]})),
    "Lyapunov.floor": ("retrial", ("network", "lyapunov", "floor"), becomes([])),
    "Growth.c": ("retrial", ("network", "growth", "c"), times(2)),
    "Growth.shift": ("retrial", ("network", "growth", "shift"), times("1/2")),
    "Growth.below": ("retrial", ("network", "growth", "below"), becomes([])),
    "Growth.K": ("retrial", ("network", "growth", "K"), times("1/2")),
    "Growth.above": ("retrial", ("network", "growth", "above"), becomes([])),
    "Step.move": ("tandem", (*DESCENT, "legs", 0, "word", 0, "move"), becomes(1)),
    "Step.noise": ("fork of workloads", (*FUNNEL, "lead_in", 0, "noise"), far_noise),
    "Step.aim": ("threshold autoregression", (*FUNNEL, "loop", "aim"), becomes({"Z": "y"})),
    "Step.times": ("ar2", (*FUNNEL, "spread", 0, "times"), becomes(1)),
    "Leg.given": ("tandem", (*DESCENT, "legs", 0, "given"), becomes([])),
    "Leg.word": ("tandem", (*DESCENT, "legs", 0, "word"), becomes([])),
    "Leg.arrived": ("tandem", (*DESCENT, "legs", -1, "arrived"), becomes([])),
    "Descent.atom": ("tandem", (*DESCENT, "atom"), becomes(["1", "0"])),
    "Descent.weights": ("tandem", (*DESCENT, "weights"), becomes([1, 1])),
    "Descent.legs": ("tandem", (*DESCENT, "legs"), lambda old: old[1:]),
    "Descent.loops": ("slotted priority", (*DESCENT, "loops"), lambda old: [old[0] * 2]),
    "Funnel.gather": ("regime switching", (*FUNNEL, "gather"), lambda old: old[:1]),
    "Funnel.lead_in": ("fork of workloads", (*FUNNEL, "lead_in"), becomes([])),
    "Funnel.trap": ("garch", (*FUNNEL, "trap"), becomes([["0", "1/100"], ["0", "1/100"]])),
    "Funnel.loop": ("fork of workloads", (*FUNNEL, "loop", "noise", "S"), becomes(["1000000", "1000001"])),
    "Funnel.centre": ("garch", (*FUNNEL, "centre"), becomes(["-5", "-5"])),
    "Funnel.spread": ("garch", (*FUNNEL, "spread"), becomes([])),
    "Return.V": ("one queue at load 1", (*OVERLOAD, "returns", "V"), becomes("n^2")),
    "Return.d": ("one queue at load 1", (*OVERLOAD, "returns", "d"), becomes("-1")),
    "Return.drift": ("one queue at load 1", (*OVERLOAD, "returns", "drift"), becomes({"proof": []})),
    "Overload.workload": ("overloaded priority", (*OVERLOAD, "workload"), becomes("l")),
    "Overload.rise": ("overloaded priority", (*OVERLOAD, "rise"), times("1.01")),
    "Overload.drift": ("overloaded priority", (*OVERLOAD, "drift"), becomes({"proof": [{}]})),
    "Overload.square": ("overloaded priority", (*OVERLOAD, "square"), times("0.99")),
    "Overload.variation": ("overloaded priority", (*OVERLOAD, "variation"), becomes({"proof": []})),
    "Overload.at_atom": ("one queue at load 1", (*OVERLOAD, "at_atom"), becomes(None)),
    "Overload.returns": ("one queue at load 1", (*OVERLOAD, "returns"), becomes(None)),
    "NetworkProof.lyapunov": ("tandem", ("network", "lyapunov"), becomes(None)),
    "NetworkProof.growth": ("tandem", ("network", "growth"), becomes(None)),
    "NetworkProof.for_moments": ("retrial", ("network", "for_moments"), becomes([])),
    "NetworkProof.descent": ("tandem at load 1", DESCENT, becomes(None)),
    "NetworkProof.funnel": ("ar2", FUNNEL, becomes(None)),
    "NetworkProof.overload": ("overloaded priority", OVERLOAD, becomes(None)),
    "time": ("tandem", ("time",), becomes("discrete")),
    "period": ("bouncing pair", ("period",), becomes(3)),
    "verdict of a periodic chain": ("bouncing pair", ("verdict",), becomes("tame")),
    "verdict of a critical chain": ("tandem at load 1", ("verdict",), becomes("transient")),
    "verdict of a stable chain": ("tandem", ("verdict",), becomes("transient")),
    "drift.V": ("retrial", ("drift", "V"), lambda old: f"{old} + orbit"),
    "drift.c": ("retrial", ("drift", "c"), times(2)),
    "drift.alpha": ("retrial", ("drift", "alpha"), becomes("2/3")),
    "drift.b": ("retrial", ("drift", "b"), times("0.99")),
    "drift.d": ("retrial", ("drift", "d"), times("0.9")),
    "taming.route": ("retrial", ("taming", "route"), becomes("bounded-jumps")),
    "taming.lambda": ("toggle switch", ("taming", "lambda"), times("1/2")),
    "published.m": ("slotted priority", ("published", "m"), becomes("1")),
    "published.m with no atom": ("ar2", ("published", "m"), becomes("1e30")),
    "consequences.means": ("retrial", ("consequences", "means"), each(times("0.99"))),
    "consequences.finite_to": ("retrial", ("consequences", "finite_to"), each(becomes(None))),
    "consequences.contraction": ("toggle switch", ("consequences", "contraction"), becomes("0.55")),
    "consequences.hitting_time": ("toggle switch", ("consequences", "hitting_time"), becomes("1")),
}


def forged(certificate, path, change):
    data = node = copy.deepcopy(json.loads(certificate.to_json()))
    for key in path[:-1]:
        node = node[key]
    old, node[path[-1]] = node[path[-1]], change(node[path[-1]])
    assert old != node[path[-1]]
    return Certificate.from_json(json.dumps(data))


def test_every_field_has_a_forgery():
    kinds = [kind for kind in vars(records).values() if isinstance(kind, type) and kind.__base__ is Record]
    assert {f"{kind.__name__}.{field}" for kind in kinds for field in kind.model_fields} <= FORGERIES.keys()


@pytest.mark.parametrize("field", FORGERIES)
def test_a_forged_field_is_refused(field):
    name, path, change = FORGERIES[field]
    with pytest.raises(ClaimFailed):
        check(forged(decided(name), path, change), chain_named(name))


@pytest.mark.parametrize(
    ("name", "path", "new", "claim"),
    [
        ("tandem", ("parameters", "arrival"), "1.01", "drift"),
        ("retrial", ("parameters", "arrival"), "0.7000001", "drift"),
        ("ar2", ("noise", "Z"), "DiscreteUniform(-1, 1)", "drift"),
        ("garch", ("noise", "Z"), "StudentT(2)", "drift"),
        ("overloaded retrial", ("parameters", "arrival"), "0.99", "transient"),
    ],
)
def test_a_proof_does_not_carry_over_to_another_chain(name, path, new, claim):
    with pytest.raises(ClaimFailed) as failure:
        verify(forged(decided(name), ("chain", *path), becomes(new)))
    assert claim in failure.value.claim
