"""False claims that a rule could let through, each beside the truth that shows it to be false."""

from fractions import Fraction

import pytest

import tamecheck
from tamecheck.analysis.verdict import decide
from tamecheck.certificate.network import Average, Case, NetworkProof, NoiseMean, Overload
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.network import network_of
from tamecheck.chain.reading.case import fingerprint
from tamecheck.proof.atom.claims import CheckedDrift
from tamecheck.proof.checker import verify
from tamecheck.proof.network.lyapunov import sizes_under
from tamecheck.proof.outcomes import ClaimFailed, proving
from tests.networks.table import COUNT, at, chain
from tests.networks.test_forgeries import becomes, forged


def test_a_mean_is_bounded_from_the_end_that_the_region_gives():
    """n - 50 is the length of an M/M/1 queue at load 1/2, whose mean is 1."""
    state = {"n": COUNT, "k": "integers in [50, 50]"}
    queue = tamecheck.define(**chain(state, at(1, n="n + 1"), at(2, "n > 50", n="n - 1"), region="n >= k"))
    certificate = decide.analyse(queue, sampler=False)
    assert "^n" in certificate.drift.V and Fraction(certificate.consequences.means["n"]) >= 51


@pytest.mark.parametrize(("space", "low"), [(COUNT, 50), ("integers >= -70", -60), ("integers", 50)])
def test_a_level_set_of_an_exponential_is_within_its_reach(space, low):
    state = {"n": space, "k": f"integers in [{low}, {low + 1}]"}
    network = network_of(tamecheck.define(**chain(state, at(1, n="n + 1"), region="n >= k")))
    with proving():
        (size,) = sizes_under(network, parse(f"2^(n - {low})", ["n"]))["n"]
        assert max(abs(low), abs(low + 10)) <= size.reach(Fraction(1025)) <= abs(low) + 11


def test_a_listed_mean_cannot_pass_for_a_noise_variable():
    """Batches have the mean 1 / (e^2 - 1), so the queue is stable. It would not be with the mean of W in its place."""
    moves = at(1, n="n + floor(Z)"), at(1, "n > 0", n="n - 1"), at(1, k="min(W, 1)")
    noise = {"Z": "Exponential(2)", "W": "Poisson(10)"}
    queue = tamecheck.define(**chain({"n": COUNT, "k": "integers in [0, 1]"}, *moves, noise=noise))

    def average(name, formula, *facts):
        case = Case(facts=list(facts), weights={str(position): "1" for position in range(len(facts))})
        return Average(noise_means={name: NoiseMean(formula=formula, low="0", high="1")}, proof=[case])

    idle = "1 - (n > 0)"
    overload = Overload(
        workload="n",
        rise="9",
        drift=average("W", "floor(Z)", idle),
        square="2",
        variation=average("m", "floor(Z)^2", idle, "1 - m"),
    )
    certificate = Certificate(
        chain=dict(queue.definition),
        fingerprint=fingerprint(queue),
        verdict="transient",
        reason="",
        time="continuous",
        network=NetworkProof(overload=overload),
    )
    with pytest.raises(ClaimFailed, match="used twice"):
        verify(certificate)


# With a variable named zeta this is a multiple of it in a case file, and 0 if zeta is Riemann's function.
TWO_READINGS = "(floor(zeta(2)) - 1)"


def test_the_scale_is_checked_as_a_sampler_reads_it():
    moves = {"probability": "1/3", "to": {"zeta": "zeta + 1"}}, {"to": {"zeta": "abs(zeta - 1)"}}
    certificate = decide.analyse(
        tamecheck.define(**chain({"zeta": COUNT, "k": "integers in [0, 0]"}, *moves)), sampler=False
    )
    scale = f"{certificate.drift.V} - 100 * {TWO_READINGS}"
    for path in (("drift", "V"), ("network", "lyapunov", "V")):
        certificate = forged(certificate, path, becomes(scale))
    with pytest.raises(ClaimFailed, match="another V"):
        verify(certificate)


def test_the_atom_method_uses_the_scale_whose_drift_was_checked():
    walk = tamecheck.define(state={"zeta": COUNT}, moves=[{"to": "max(zeta - 1, 0)"}])
    drift = {"V": f"2 + {TWO_READINGS}", "c": "1", "alpha": "1/2", "b": "1", "d": "1"}
    certificate = Certificate(chain={}, fingerprint="", verdict="positive-recurrent", reason="", drift=drift)
    with proving():
        assert CheckedDrift.of(certificate, walk).V == parse("2 + (floor(zeta * 2) - 1)", ["zeta"])
