"""The linear equations for U on one core, and the mean cost of a draw that their solution gives."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tamecheck.certificate.atom import Atom, Run
from tamecheck.chain.model.network import Network
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.arithmetic.rounding import round_up, text
from tamecheck.proof.atom.claims import CheckedDrift
from tamecheck.proof.atom.listing import Positions, outcomes_of, spread, values_at
from tamecheck.proof.noise.distribution import quantile
from tamecheck.proof.outcomes import require, spend

_DIGITS = 10  # of U in the certificate
_SPARE_DRIFT = 1.002
_SPARE_WEIGHT = 1e-8  # a share of the total weight times U, which covers the rounding of U and of the weights
_RESTART = 1e-10  # of the fastest rate; it makes the truncated chain's law unique
_LEAST_RETURN = 1e-9  # chance of reaching the atom before leaving the core
_TAIL_SDS, _TAIL_STEPS = 9, 30  # noise that depends on the state is listed so far above its mean
_LISTED_TAIL = 1e-14
_MOST_LISTED = 1e7  # values of one noise variable
_FILL_A_UNIT = 150  # operations of a sparse factorisation in a unit of work
_NARROW_AXIS = 8  # a variable with no more values than this adds no dimension to that factorisation
_SOLVER_ERROR, _SPARE_OFFSET = 1e-3, 1.001
_LARGEST_U, _SMALL_U = 1e19, 1e-9  # the range in which U is written with significant digits


@dataclass(frozen=True)
class Solved:
    claim: Atom
    steps: float  # the mean for a draw
    outside: float  # the part of those that are taken outside the core, roughly
    avoidable: float  # the steps that a larger core might save
    row_length: float  # the mean number of targets that a step chooses from


def _listed_noise(network: Network, states: Array) -> dict[str, tuple[int, int]]:
    listed = {}
    at = values_at(network, states[:, None, :])
    for name, law in network.noise_of(*network.transitions).items():
        require(law.law.discrete, f"the noise {name} is continuous, so a step's outcomes cannot be listed")
        require(law.tail_index is None, f"the noise {name} has too heavy a tail to list")
        require(law.names <= network.spaces.keys(), f"the law of {name} uses other noise")
        low, high = (None if end is None else at(end) for end in law.support)
        require(low is not None, f"the noise {name} has no least value")
        if high is not None:
            top = high.hi.max()
        elif not law.names:
            top = quantile(law, _LISTED_TAIL) + 1
        else:
            mean, square = at(law.moment(1)).hi, at(law.moment(2)).hi
            sd = np.sqrt(np.maximum(square - mean**2, 0))
            top = (mean + _TAIL_SDS * sd + _TAIL_STEPS * np.maximum(sd**2 / np.maximum(mean, 1), 1)).max()
        require(top < _MOST_LISTED, f"the noise {name} has too many values to list")
        listed[name] = (int(low.lo.min()), int(top))  # type: ignore[union-attr]
    return listed


def _factored(matrix: sparse.sparray, variables: int) -> sparse.linalg.SuperLU:
    # The fill of a grid's factors grows quickly with its dimension.
    size = matrix.shape[0]
    spend(matrix.nnz + 2 * size + size ** (3 - 3 / max(variables, 2)) / _FILL_A_UNIT * (variables > 1))
    return splu(sparse.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)


def solved(drift: CheckedDrift, draft: Atom, states: Array) -> Solved:
    """Completes a claim that has its slope and its bend."""
    network, position, count = drift.network, Positions(states), len(states)
    draft = draft.model_copy(update={"noise": _listed_noise(network, states), "offset": "0"})
    formula = draft.outside(drift.V, drift.rates.alpha)
    outcomes = [outcomes_of(network, move, states, draft.noise) for move in network.transitions]
    unlisted, unlisted_mass = (
        np.broadcast_to(part.hi, count) for part in drift.unlisted_bound(draft, states, outcomes)
    )
    inner, leaving, leaving_mass = sparse.csr_array((count, count)), np.zeros(count), np.zeros(count)
    for outcome in outcomes:
        places = position(outcome.targets)
        sources = np.broadcast_to(np.arange(count)[:, None], places.shape)
        weight = np.where(places == sources, 0, outcome.weight.hi)
        stays, leaves = (places >= 0) & (weight > 0), (places < 0) & (weight > 0)
        inner += sparse.csr_array((weight[stays], (sources[stays], places[stays])), shape=(count, count))
        if leaves.any():
            heights = spread(values_at(network, outcome.targets[leaves])(formula), weight[leaves].shape).hi
            leaving += np.bincount(sources[leaves], weight[leaves], count)
            leaving_mass += np.bincount(sources[leaves], weight[leaves] * heights, count)
    within = inner.sum(axis=1)
    total = within + leaving
    dimension = int((np.ptp(states, axis=0) > _NARROW_AXIS).sum())

    # Jumps are most frequent at the atom. They are counted for the chain that is held in the core.
    restart = _RESTART * max(total.max(), 1e-300)
    law = _factored((sparse.diags_array(within + restart) - inner).T, dimension).solve(np.full(count, restart / count))
    law = np.maximum(law, 0) / np.maximum(law, 0).sum()
    atom = int(np.argmax(law * total)) if (law * total).max() > _RESTART**0.5 * total.max() else int(np.argmax(law))

    # U = fixed + offset * exposed, where `exposed` is about the chance of leaving the core before the atom.
    others, (fixed, exposed, duration) = np.delete(np.arange(count), atom), np.zeros((3, count))
    if len(others):
        system = (sparse.diags_array(total * (1 - _SPARE_WEIGHT)) - inner).tocsr()[others][:, others]
        require((total[others] > 0).all(), "a state other than the atom is absorbing")
        try:
            factors = _factored(system, dimension)
        except RuntimeError:
            require(False, "some states of the core do not lead to the atom")
        fixed[others] = factors.solve((_SPARE_DRIFT + leaving_mass + unlisted_mass)[others])
        duration[others] = factors.solve(np.ones(len(others)))
        exposed[others] = factors.solve((leaving + unlisted)[others])
    excess = fixed - spread(values_at(network, states)(formula), (count,)).lo
    binding = excess > 0
    sound = np.isfinite(excess).all() and (fixed >= 0).all() and (exposed[binding] < 1 - _LEAST_RETURN).all()
    require(sound and (exposed < 1 + _SOLVER_ERROR).all(), "some states of the core reach the atom only by leaving it")
    offset = round_up(_SPARE_OFFSET * float((excess[binding] / (1 - exposed[binding])).max(initial=0)))
    require(
        (excess <= float(offset) * (1 - exposed)).all(), "some states of the core reach the atom only by leaving it"
    )
    values = fixed + float(offset) * exposed
    require(values.max() < _LARGEST_U, "the atom is too hard to reach")
    claim = draft.model_copy(
        update={"atom": states[atom].tolist(), "offset": text(offset), "core": _runs(states, values)}
    )
    steps = 1 + law @ (total * values) + law[atom] * (inner[[atom]] @ values)[0]
    outside, row_length = law @ (leaving * float(offset) + leaving_mass), law @ np.diff(inner.indptr)
    avoidable = law @ (total * (values - duration)) + outside
    return Solved(claim, float(steps + outside), float(outside), float(avoidable), float(row_length))


def _runs(states: Array, values: Array) -> list[Run]:
    spend(2 * len(states))
    follows = (np.diff(states, axis=0) == np.eye(states.shape[1], dtype=np.int64)[-1]).all(axis=1)
    starts = [0, *(np.flatnonzero(~follows) + 1).tolist(), len(states)]
    written = [
        np.format_float_positional(v, _DIGITS, fractional=False, trim="-")
        if v > _SMALL_U
        else f"{v:.20f}"
        if v
        else "0"
        for v in values
    ]
    return [Run(first=states[a].tolist(), U=" ".join(written[a:b])) for a, b in itertools.pairwise(starts)]
