"""Proposes one-step minorisations: a single state, a move that forgets the state, or a density."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np

from tamecheck.analysis.search.pilot import Pilot, nice_state, origin
from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.formula.expression import ZERO
from tamecheck.chain.model.kernel import Branch, Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.structure import forgets, is_mirrored
from tamecheck.proof.arithmetic.cell_values import CellValues
from tamecheck.proof.arithmetic.float_intervals import Intervals
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.claims.minorisation import NoiseBox, chance_of, density_heights, region, reset_weight, total_mass
from tamecheck.proof.noise.distribution import quantile, support
from tamecheck.proof.noise.moments import has_moment
from tamecheck.proof.outcomes import Unproved

Range = tuple[Fraction, Fraction]
Levels = tuple[float, float]  # of a law's quantiles
_MASS_DIGITS, _EDGE_DIGITS, _HEIGHT_DIGITS = 21, 7, 4  # the sampler splits by the mass, so it has a double's digits

# Homes: the ranges of states that are minorised.
_LIKELIEST_STATES, _TIE_PLACES = 2, 12  # rounding keeps the order of equally likely states the same everywhere
_HOME_CHANCES, _PLACINGS = (0.9, 0.75, 0.6, 0.4, 0.2), 9  # each is the shortest of so many ranges with that chance
_PAST_AN_ATOM = 1e-12
_NARROW_HOMES, _HOMES_AT_THE_END = (2, 8, 64), (2, 32)  # widths, as divisors of a step
_NARROWEST_HOME = 100  # likewise
_END_ACCURACY, _SNAP_TO_END = 30, 20  # as divisors of the home's width

# Boxes of noise, as levels of each law's quantiles. A move that forgets the state does so for extreme noise.
_ONE_SIDED: list[Levels] = [(0, 1), *(pair for p in (0.6, 0.3, 0.1, 0.01, 1e-4) for pair in ((0, p), (1 - p, 1)))]
_MANY_LAWS, _SIDES_IF_MANY, _MOST_BOXES = 4, 5, 1500  # the number of boxes is exponential in the number of laws
_NARROW_PLACES, _NARROW_WIDTH = (0.5, 0.02, 0.97), 0.001  # a narrow box lands in few cells, so periods show
# For the variable that gives the density: nearly all of it, then parts, as the move may be monotone only on a part.
_OWN: list[Levels] = [
    (1e-3, 1 - 1e-3), (0.05, 0.95), (0.501, 0.999), (1e-3, 0.499), (0.8, 0.999), (1e-3, 0.2), (0.4, 0.6),
    (0.97, 0.9999), (1e-4, 0.03),
]  # fmt: skip
# For the other variables, a wider box has more mass but a lower least density.
_OTHERS: list[Levels] = [(0.02, 0.98), (0.15, 0.85), (0.35, 0.65), (0.49, 0.51), (0.001, 0.3), (0.7, 0.999)]
_PROPOSAL_TAIL, _HEAVY_PROPOSAL_TAIL = 1e-4, 0.1

# The step function below a density.
_STEPS, _ENOUGH_STEPS = 64, 40  # with fewer useful steps than this, it is drawn again on their range
_UNITS_TO_A_STEP = 20  # at least, so that short edges lose little of the range
_USEFUL_HEIGHT, _LEAST_HEIGHT, _HEIGHT_MARGIN = 1e-4, 1e-30, 1 - 1e-9  # the first as a share of the highest


def _claim(kernel: Kernel, box: NoiseBox, **fields: object) -> Regeneration:
    written = {name: tuple(None if end is None else text(end) for end in ends) for name, ends in box.items()}
    claim = Regeneration.model_validate({"mass": "1", "box": written, **fields})
    mass = total_mass(kernel, claim)
    return claim.model_copy(update={"mass": text(round_down(mass.mid(), _MASS_DIGITS))})


def anchors(kernel: Kernel, pilot: Pilot) -> Iterator[Regeneration]:
    """Integer states, the most visited first."""
    widths = np.gradient(pilot.states) if len(pilot.states) > 1 else 1
    often = pilot.states[np.argsort(-np.round(pilot.law / widths, _TIE_PLACES), kind="stable")[:_LIKELIEST_STATES]]
    states = [nice_state(kernel, float(state), 1) for state in (*often, origin(kernel), origin(kernel) + 1)]
    for state in dict.fromkeys(states):
        yield Regeneration(kind="state", low=text(state), high=text(state), mass="1")


def _shortest_range(kernel: Kernel, pilot: Pilot, chance: float) -> tuple[float, float]:
    """In several dimensions it is a ball, so it starts at 0."""
    levels = [0.0] if kernel.dimension > 1 else np.linspace(0, 1 - chance, _PLACINGS)
    options = [(pilot.quantile(level + _PAST_AN_ATOM), pilot.quantile(level + chance)) for level in levels]
    return min(options, key=lambda ends: ends[1] - ends[0])


def _tidied(kernel: Kernel, pilot: Pilot, low: float, high: float) -> Range:
    """With short ends, symmetric if the chain is, and from the least state if it nearly reaches it."""
    accuracy, least = max(high - low, pilot.step / _NARROWEST_HOME) / _END_ACCURACY, kernel.space.low
    a, b = nice_state(kernel, low, accuracy), nice_state(kernel, high, accuracy)
    if is_mirrored(kernel) and a < 0 < b:
        return -(b - a) / 2, (b - a) / 2
    if least is not None and (kernel.dimension > 1 or a - least < (b - a) / _SNAP_TO_END):
        return least, b
    return a, b


def ranges(kernel: Kernel, pilot: Pilot) -> list[Range]:
    """Ranges that hold much of the stationary law, then narrow ones, then the ends of the space."""
    rough, space = [_shortest_range(kernel, pilot, chance) for chance in _HOME_CHANCES], kernel.space
    rough += [(pilot.median - pilot.step / size, pilot.median + pilot.step / size) for size in _NARROW_HOMES]
    found = [_tidied(kernel, pilot, low, high) for low, high in rough]
    if kernel.dimension == 1:
        found += [(end, end) for end in (space.low, space.high) if end is not None]
    if kernel.dimension == 1 and space.low is not None:
        widths = [pilot.step / size for size in _HOMES_AT_THE_END]
        found += [(space.low, nice_state(kernel, space.low + width, width / 3)) for width in widths]
    return list(dict.fromkeys(found))


def _between(law: Noise, levels: Levels) -> tuple[Fraction | None, Fraction | None]:
    low, high = (None if level in (0, 1) else quantile(law, 1 - level) for level in levels)
    if law.law.discrete:
        return (None if low is None else Fraction(round(low))), (None if high is None else Fraction(round(high)))
    inner_low = None if low is None else round_up(low, _EDGE_DIGITS)
    return inner_low, None if high is None else round_down(high, _EDGE_DIGITS)


def _narrowed(levels: Levels, at: float) -> Levels:
    low, high = levels
    return low + (high - low) * at, low + (high - low) * (at + _NARROW_WIDTH)


def _box(laws: dict[str, Noise], levels: Iterable[Levels]) -> NoiseBox:
    return {name: _between(law, pair) for (name, law), pair in zip(laws.items(), levels, strict=True)}


def _one_sided_boxes(count: int) -> list[tuple[Levels, ...]]:
    """For so many laws, the likeliest first."""
    sides = _ONE_SIDED if count < _MANY_LAWS else _ONE_SIDED[:_SIDES_IF_MANY]
    return sorted(product(sides, repeat=count), key=lambda box: -math.prod(b - a for a, b in box))[:_MOST_BOXES]


def _branches_at(kernel: Kernel, home: Range) -> Iterator[tuple[int, Branch]]:
    """Those that may be taken throughout the home, with their numbers."""
    return ((index, branch) for index, branch in enumerate(kernel.branches) if all(map(branch.states.holds, home)))


def resets(kernel: Kernel, home: Range, narrow: bool) -> Iterator[Regeneration]:
    """For each move that can forget the state, its likeliest box of noise, or small parts of that box."""
    low, high = home
    for index, branch in _branches_at(kernel, home):
        laws = kernel.noise_of(branch)
        can_forget = forgets(branch.target) != ZERO or branch.target.op == "min" or low == high
        if not can_forget or any(law.names for law in laws.values()):
            continue
        for levels in _one_sided_boxes(len(laws)):
            with suppress(Unproved):
                reset_weight(kernel, branch, low, high, _box(laws, levels))  # raises unless the box forgets
                parts = [tuple(_narrowed(pair, at) for pair in levels) for at in _NARROW_PLACES] if narrow else [levels]
                for box in (_box(laws, part) for part in parts):
                    weight = text(round_down(reset_weight(kernel, branch, low, high, box), _HEIGHT_DIGITS))
                    yield _claim(kernel, box, kind="reset", low=text(low), high=text(high), branch=index, weight=weight)
                break


def _edges(low: float, high: float, count: int) -> list[Fraction]:
    if not low < high < math.inf:
        raise Unproved("the move has no range")
    unit = Fraction(10) ** math.floor(math.log10((high - low) / count / _UNITS_TO_A_STEP))
    step = math.floor(Fraction(high - low) / count / unit) * unit
    return [math.ceil(Fraction(low) / unit) * unit + i * step for i in range(count + 1)]


def _step_function(
    kernel: Kernel, index: int, name: str, home: Range, box: NoiseBox, low: float, high: float
) -> Regeneration:
    branch = kernel.branches[index]
    for _ in range(2):
        edges = _edges(low, high, _STEPS)
        heights = density_heights(kernel, branch, name, *home, box, edges)
        useful = np.flatnonzero(heights > _USEFUL_HEIGHT * heights.max())
        if not len(useful) or not np.isfinite(heights).all():
            raise Unproved("the densities do not overlap")
        if useful[-1] - useful[0] > _ENOUGH_STEPS:
            break
        low, high = float(edges[max(useful[0] - 1, 0)]), float(edges[min(useful[-1] + 2, _STEPS)])
    kept = slice(useful[0], useful[-1] + 1)
    heights = np.where(heights > _LEAST_HEIGHT, heights * _HEIGHT_MARGIN, 0.0)
    lowered = [round_down(height, _HEIGHT_DIGITS) for height in heights[kept].tolist()]
    return _claim(
        kernel,
        box,
        kind="ball" if kernel.dimension > 1 else "density",
        low=text(home[0]),
        high=text(home[1]),
        branch=index,
        variable=name,
        edges=[text(edge) for edge in edges[kept.start : kept.stop + 1]],
        heights=[text(height) for height in lowered],
    )


def _proposal_reach(law: Noise) -> float:
    heavy = law.tail_index is not None and not has_moment(law, 2)  # its far quantiles would leave the steps too coarse
    tail = _HEAVY_PROPOSAL_TAIL if heavy else _PROPOSAL_TAIL
    return quantile(law, tail) if support(law).hi == math.inf else float(support(law).hi)


def densities(kernel: Kernel, home: Range) -> Iterator[Regeneration]:
    if kernel.log_density is not None:
        with suppress(Unproved):
            reach, bounded = _proposal_reach(kernel.noise["z0"]), support(kernel.noise["z0"]).hi < math.inf
            # A bounded proposal must reach a point from the further end of the home.
            a, b = map(float, home[::-1] if bounded else home)
            low, high = (0.0, reach - float(home[1])) if kernel.dimension > 1 else (a - reach, b + reach)
            yield _step_function(kernel, 0, "z0", home, {}, low, high)
        return
    for index, branch in _branches_at(kernel, home):
        laws = kernel.noise_of(branch)
        for name in (name for name, law in laws.items() if not law.law.discrete and name in branch.target.names):
            if not any(law.names for other, law in laws.items() if other != name):
                yield from _densities_through(kernel, index, name, home)


def _own_boxes(kernel: Kernel, name: str, home: Range) -> Iterator[tuple[Fraction | None, Fraction | None]]:
    law = kernel.noise[name]
    if law.names:
        middle = CellValues({X: Intervals.of((home[0] + home[1]) / 2)})
        law = Noise(law.law, tuple(ZERO + round_up(float(middle(arg).hi), _HEIGHT_DIGITS) for arg in law.args))
    return (_between(law, levels) for levels in _OWN)


def _densities_through(kernel: Kernel, index: int, name: str, home: Range) -> Iterator[Regeneration]:
    branch = kernel.branches[index]
    others = {other: law for other, law in kernel.noise_of(branch).items() if other != name}
    for own in _own_boxes(kernel, name, home):
        found = False
        for levels in _OTHERS if others else _OTHERS[:1]:
            box = {name: own, **{other: _between(law, levels) for other, law in others.items()}}
            with suppress(Unproved):
                spans = region(kernel, branch, *home, box)
                image = CellValues({key: Intervals.of(span.lo) | Intervals.of(span.hi) for key, span in spans.items()})(
                    branch.target
                )
                if chance_of(kernel, box, without=name) > 0:
                    yield _step_function(kernel, index, name, home, box, float(image.lo), float(image.hi))
                    found = True
        if found:
            return


def on_the_reals(kernel: Kernel, home: Range, narrow: bool) -> Iterator[Regeneration]:
    if kernel.log_density is None:
        yield from resets(kernel, home, narrow)
    if home[0] < home[1] and not kernel.space.integer:
        yield from densities(kernel, home)
