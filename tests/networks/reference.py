"""A network's jumps computed apart from the product: from the moves as written, with NumPy and SciPy."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from tamecheck.chain.formula.parser import parse
from tests.reference import SCIPY, value

_NEGLIGIBLE = 1e-17


def function(text, chain):
    """Of states, whose variables lie along the last axis."""
    formula = parse(text, list(chain.state))
    return lambda x: value(formula, **named(chain, x)) + np.zeros(np.shape(x)[:-1])


def named(chain, states):
    return dict(zip(chain.state, np.moveaxis(np.asarray(states, float), -1, 0), strict=True))


def inside(chain, states):
    here, kept = named(chain, states), np.ones(len(states), bool)
    for name, space in chain.state.items():
        kept &= (space.low is None or here[name] >= float(space.low)) & (space.high is None or here[name] <= space.high)
    for cut in chain.region:
        kept &= value(cut, **here) > 0
    return kept


def _rule(law, here, count):
    """Values and weights: every likely value, or Gauss's rule on quantiles that crowd towards both ends."""
    frozen = SCIPY[law.law.name](*(value(argument, **here) for argument in law.args))
    if law.law.discrete:
        values = np.arange(
            frozen.ppf(_NEGLIGIBLE), min(frozen.support()[1], frozen.mean() + 30 * frozen.std() + 30) + 1
        )
        return values, frozen.pmf(values)
    roots, weights = special.roots_legendre(count // 2)
    tail, weights = ((roots + 1) / 2) ** 6 / 2, weights * 1.5 * ((roots + 1) / 2) ** 5
    return np.concatenate([frozen.ppf(tail), frozen.isf(tail)]), np.concatenate([weights, weights])


def _weights(chain, values):
    """Each move's rate or probability."""
    active = [value(move.when, **values) > 0 for move in chain.moves]
    stated = [move.rate or move.probability for move in chain.moves]
    given = [np.where(on, value(w, **values), 0) if w else None for on, w in zip(active, stated, strict=True)]
    left = 1 - sum(weight for weight in given if weight is not None)
    return [np.where(on, left, 0) if weight is None else weight for on, weight in zip(active, given, strict=True)]


def jumps(chain, state):
    """The places that can follow a state, a row each, and their rates or probabilities."""
    here = named(chain, state)
    rules = [_rule(law, here, 200 // len(chain.noise)) for law in chain.noise.values()]
    noise = dict(zip(chain.noise, (grid.ravel() for grid in np.meshgrid(*(r[0] for r in rules))), strict=True))
    mass = np.prod([grid.ravel() for grid in np.meshgrid(*(r[1] for r in rules))], axis=0) * np.ones(1)
    rows = []
    for move, weight in zip(chain.moves, _weights(chain, here | noise), strict=True):
        rows.append(
            np.column_stack(np.broadcast_arrays(weight * mass, *(value(t, **here, **noise) for t in move.targets)))
        )
    table = np.concatenate(rows)
    return table[table[:, 0] > 0, 1:], table[table[:, 0] > 0, 0]


def drift(chain, f, state):
    """A f at a state, and the size of the terms that cancel in it."""
    targets, weights = jumps(chain, state)
    return weights @ (f(targets) - f(state)), weights @ np.abs(f(targets) - f(state))


def spread_of_states(chain, count, largest, seed=0):
    """Many have a variable at its end, or two variables equal."""
    rng, spaces = np.random.default_rng(seed), list(chain.state.values())
    sizes = np.exp(rng.uniform(-1, np.log(largest), (60 * count, len(spaces)))) * (
        rng.random((60 * count, len(spaces))) < 0.75
    )
    sizes[::5, 0] = sizes[::5, -1]
    for axis, space in enumerate(spaces):
        column = np.floor(sizes[:, axis]) if space.integer else sizes[:, axis]
        if space.bounded:
            column = column % (float(space.high - space.low) + space.integer)
        sizes[:, axis] = column * rng.choice([-1, 1], len(column)) if space.low is None else column + float(space.low)
    states = sizes[inside(chain, sizes)]
    return states[np.sort(np.unique(states, axis=0, return_index=True)[1])][:count]


def truncated_law(chain, start, most):
    """The stationary law of the first `most` states that `start` leads to, with jumps to others left out."""
    states, places, entries = [tuple(map(float, start))], {tuple(map(float, start)): 0}, []
    for source, state in enumerate(states):
        targets, weights = jumps(chain, state)
        for target, weight in zip(map(tuple, targets[weights > 1e-12].tolist()), weights[weights > 1e-12], strict=True):
            if target not in places and len(states) < most:
                places[target] = len(states)
                states.append(target)
            if target in places:
                entries += [(places[target], source, weight), (source, source, -weight)]
    rows, columns, rates = zip(*entries, strict=True)
    balance = sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
    law = np.concatenate([[1], spsolve(balance[1:, 1:].tocsc(), -balance[1:, [0]].toarray().ravel())])
    return np.array(states), law / law.sum()


def run_on(chain, states, duration, rng):
    """Many paths at once, for so many steps or so much time. It serves where no law can be worked out."""
    states, clock = np.array(states, float), np.zeros(len(states))
    while (running := clock < duration).any():
        values = named(chain, states)
        for name, law in chain.noise.items():
            arguments = [value(argument, **values) for argument in law.args]
            own = (
                rng.binomial(np.asarray(arguments[0], int), arguments[1], len(states))
                if law.law.name == "Binomial"
                else None
            )
            values[name] = SCIPY[law.law.name](*arguments).rvs(len(states), rng) if own is None else own
        limits = np.cumsum([weight + np.zeros(len(states)) for weight in _weights(chain, values)], axis=0)
        total = limits[-1] if chain.continuous else 1
        with np.errstate(divide="ignore"):
            clock += rng.exponential(size=len(states)) / total if chain.continuous else 1
        taken = np.where(running & (clock <= duration), (limits <= rng.random(len(states)) * total).sum(axis=0), -1)
        after = states.copy()
        for number, move in enumerate(chain.moves):
            for axis, target in enumerate(move.targets):
                after[:, axis] = np.where(taken == number, value(target, **values), after[:, axis])
        states = after
    return states
