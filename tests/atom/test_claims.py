"""The planned U has its drift by an independent sum, and no field of the plan can be forged."""

from fractions import Fraction

import numpy as np
import pytest

from tamecheck.certificate.atom import Atom, Run
from tamecheck.chain.formula.parser import parse
from tamecheck.proof.atom.claims import check_atom, core_of
from tamecheck.proof.outcomes import Unproved, proving
from tests.networks import reference
from tests.networks.table import chain_named, planned
from tests.networks.test_forgeries import becomes, forged, times
from tests.reference import analysed, value


def plan(name):
    return analysed(name, method="atom") if name == "simple-walk" else (chain_named(name), planned(name, "atom"))


@pytest.mark.parametrize("name", ["retrial", "bursts", "bouncing pair", "simple-walk"])
def test_u_falls_by_one_in_the_core_and_beyond_it(name):
    chain, certificate = plan(name)
    states, listed = core_of(certificate.atom, len(chain.state))
    table = dict(zip(map(tuple, states.tolist()), listed, strict=True))
    formula = certificate.atom.outside(parse(certificate.drift.V, list(chain.state)), Fraction(certificate.drift.alpha))

    def u(points):
        rows = np.atleast_2d(points)
        beyond = value(formula, **reference.named(chain, rows)) + np.zeros(len(rows))
        return np.array([table.get(tuple(row), other) for row, other in zip(rows.tolist(), beyond, strict=True)])

    edge = states[np.argsort(states.sum(axis=1))[-10:]]
    tried = np.concatenate([states[:25], edge, edge + 1, edge + 2, reference.spread_of_states(chain, 25, 400)])
    for state in tried[reference.inside(chain, tried)]:
        assert state.tolist() == certificate.atom.atom or reference.drift(chain, u, state)[0] <= -1, state


def lowered(text):
    first, second, *rest = text.split()
    return " ".join([first, f"{0.9 * float(second):.6f}", *rest])


FORGERIES = {
    "Atom.atom": ("retrial", ("atom",), lambda old: [old[0], old[1] + 1]),
    "Atom.offset": ("retrial", ("offset",), lambda old: str(2 * Fraction(old) + 10**6)),
    "Atom.slope": ("retrial", ("slope",), times(4)),
    "Atom.bend": ("retrial", ("bend",), times("1/2")),
    "Atom.core": ("retrial", ("core",), lambda old: old[:-1]),
    "Atom.noise": ("bursts", ("noise",), becomes({"K": [1, 3]})),
    "Atom.radius": ("simple-walk", ("radius",), becomes("2")),
    "Run.first": ("retrial", ("core", 0, "first"), lambda old: [old[0], old[1] - 1]),
    "Run.U": ("retrial", ("core", 0, "U"), lowered),
}


def test_every_field_has_a_forgery():
    assert {f"{kind.__name__}.{field}" for kind in (Atom, Run) for field in kind.model_fields} == FORGERIES.keys()


@pytest.mark.parametrize("field", FORGERIES)
def test_a_forged_field_is_refused(field):
    name, path, change = FORGERIES[field]
    chain, certificate = plan(name)
    false = forged(certificate, ("atom", *path), change)
    with proving(), pytest.raises(Unproved):
        check_atom(false, chain, false.atom)
