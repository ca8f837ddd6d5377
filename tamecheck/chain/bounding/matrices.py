"""Plain boxes grow under a rotation, so an affine step carries one path and the product of its matrices."""

from __future__ import annotations

from fractions import Fraction

from tamecheck.chain.bounding.box_chain import ROUNDING, BoxChain, BoxEvent, Corners, too_large
from tamecheck.chain.bounding.coupling import Coupling
from tamecheck.chain.bounding.enclosure import each_of
from tamecheck.chain.formula.calculus import derivative
from tamecheck.chain.formula.expression import ZERO, call, substitute, total, var
from tamecheck.chain.model.parts import Space


def carried_matrices(coupling: Coupling) -> BoxChain | None:
    """None unless the step is affine and not monotone. The first matrix is the diagonal of B's half widths."""
    names = list(coupling.spaces)
    outcomes = [outcome for event in coupling.events for outcome in event.outcomes]
    slopes = {(t, name): derivative(t, name) for outcome in outcomes for t in outcome.targets for name in names}
    if (
        len(names) < 2
        or any(space.integer for space in coupling.spaces.values())
        or any(not outcome.taken.names.isdisjoint(names) for outcome in outcomes)
        or any(slope is None or not slope.names.isdisjoint(names) for slope in slopes.values())
        or all(coupling.ranges.slope(*key).sign == 1 for key in slopes)
    ):
        return None
    centre = {name: var(f"{name} centre") for name in names}
    matrix = {row: [var(f"{row} by {column}") for column in names] for row in names}
    events = []
    for event in coupling.events:
        path = event.path
        updates = {centre[name].name: substitute(target, centre) for name, target in zip(names, path, strict=True)}
        for index, row in enumerate(names):
            own = {n: event.chosen([slopes[o.targets[index], n] or ZERO for o in event.outcomes]) for n in names}
            for column, entry in enumerate(matrix[row]):
                updates[entry.name] = total(own[name] * matrix[name][column] for name in names)
        events.append(BoxEvent(event.weight, updates, path))
    radius = {name: total(map(abs, matrix[name])) for name in names}
    variables = [*centre.values(), *(entry for row in matrix.values() for entry in row)]
    spaces = {variable.name: Space(integer=False) for variable in variables}

    def start(corners: Corners) -> list[Fraction]:
        size = range(len(corners))
        diagonal = [(high - low) / 2 * (row == column) for row, (low, high) in enumerate(corners) for column in size]
        return [*((low + high) / 2 for low, high in corners), *diagonal]

    return BoxChain(
        spaces, coupling.noise, tuple(events), False, start,
        sides=tuple((centre[name] - radius[name], centre[name] + radius[name]) for name in names),
        point=tuple(centre.values()),
        closed=each_of(*(call("le", 2 * radius[name], ROUNDING * abs(centre[name])) for name in names)),
        useless=too_large(spaces),
    )  # fmt: skip
