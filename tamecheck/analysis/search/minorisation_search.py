"""Proposes one-step minorisations: a single state, a move that forgets the state, or a density."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice, product

import numpy as np

from tamecheck.analysis.search.pilot import Pilot, nice_state, origin
from tamecheck.certificate.evidence import Regeneration
from tamecheck.chain.formula.expression import ZERO
from tamecheck.chain.model.kernel import Kernel, X
from tamecheck.chain.model.laws import Noise
from tamecheck.chain.model.structure import forgets, is_mirrored
from tamecheck.proof.arithmetic.cell_values import Boxes
from tamecheck.proof.arithmetic.float_intervals import Box
from tamecheck.proof.arithmetic.rounding import round_down, round_up, text
from tamecheck.proof.claims.minorisation import NoiseBox, chance_of, density_heights, region, reset_weight, total_mass
from tamecheck.proof.noise.distribution import quantile, support
from tamecheck.proof.outcomes import Unproved

Range = tuple[Fraction, Fraction]
Levels = tuple[float, float]  # of a law's quantiles


def _claim(kernel: Kernel, box: NoiseBox, **fields: object) -> Regeneration:
    written = {name: tuple(None if end is None else text(end) for end in ends) for name, ends in box.items()}
    claim = Regeneration.model_validate({"mass": "1", "box": written, **fields})
    mass = total_mass(kernel, claim)
    return claim.model_copy(update={"mass": text(round_down(mass.mid(), 21))})


def anchors(kernel: Kernel, pilot: Pilot) -> Iterator[Regeneration]:
    """Integer states, the most visited first."""
    widths = np.gradient(pilot.states) if len(pilot.states) > 1 else 1
    often = pilot.states[np.argsort(-np.round(pilot.law / widths, 12), kind="stable")[:2]]
    states = [nice_state(kernel, float(state), 1) for state in (*often, origin(kernel), origin(kernel) + 1)]
    for state in dict.fromkeys(states):
        yield Regeneration(kind="state", low=text(state), high=text(state), mass="1")


def ranges(kernel: Kernel, pilot: Pilot) -> list[Range]:
    """Ranges that hold much of the stationary law, then narrow ones, then the ends of the space."""
    found, space = [], kernel.space
    for chance in (0.9, 0.75, 0.6, 0.4, 0.2):
        lows = [0.0] if kernel.dimension > 1 else np.linspace(0, 1 - chance, 9)
        found.append(
            min(
                ((pilot.quantile(low + 1e-12), pilot.quantile(low + chance)) for low in lows), key=lambda r: r[1] - r[0]
            )
        )
    found += [(pilot.median - pilot.step / size, pilot.median + pilot.step / size) for size in (2, 8, 64)]
    result = []
    for low, high in found:
        a, b = (nice_state(kernel, end, max(high - low, pilot.step / 100) / 30) for end in (low, high))
        a, b = (-(b - a) / 2, (b - a) / 2) if is_mirrored(kernel) and a < 0 < b else (a, b)
        near_end = space.low is not None and (kernel.dimension > 1 or a - space.low < (b - a) / 20)
        result.append((space.low if near_end and space.low is not None else a, b))
    ends = [end for end in (space.low, space.high) if end is not None and kernel.dimension == 1]
    result += [(end, end) for end in ends]
    if space.low is not None and kernel.dimension == 1:
        result += [
            (space.low, nice_state(kernel, space.low + pilot.step / size, pilot.step / size / 3)) for size in (2, 32)
        ]
    return list(dict.fromkeys(result))


def _between(law: Noise, levels: Levels) -> tuple[Fraction | None, Fraction | None]:
    low, high = (None if level in (0, 1) else quantile(law, 1 - level) for level in levels)
    if law.law.discrete:
        return (None if low is None else Fraction(round(low))), (None if high is None else Fraction(round(high)))
    return (None if low is None else round_up(low, 7)), (None if high is None else round_down(high, 7))


_ONE_SIDED: list[Levels] = [(0, 1), *(pair for p in (0.6, 0.3, 0.1, 0.01, 1e-4) for pair in ((0, p), (1 - p, 1)))]


def _narrowed(levels: Levels, at: float) -> Levels:
    low, high = levels
    return low + (high - low) * at, low + (high - low) * (at + 0.001)


def resets(kernel: Kernel, home: Range, narrow: bool) -> Iterator[Regeneration]:
    """For each move that can forget the state, its likeliest box of noise, or small parts of that box."""
    for index, branch in enumerate(kernel.branches):
        laws = kernel.noise_of(branch)
        if (forgets(branch.target) == ZERO and branch.target.op != "min" and home[0] < home[1]) or any(
            law.names for law in laws.values()
        ):
            continue
        options = sorted(
            product(_ONE_SIDED[: 11 if len(laws) < 4 else 5], repeat=len(laws)),
            key=lambda box: -math.prod(b - a for a, b in box),
        )
        for levels in islice(options, 1500):
            with suppress(Unproved):
                reset_weight(
                    kernel,
                    branch,
                    *home,
                    {n: _between(law, pair) for (n, law), pair in zip(laws.items(), levels, strict=True)},
                )
                for chosen in (
                    [[_narrowed(pair, at) for pair in levels] for at in (0.5, 0.02, 0.97)] if narrow else [list(levels)]
                ):
                    box = {name: _between(law, pair) for (name, law), pair in zip(laws.items(), chosen, strict=True)}
                    weight = text(round_down(reset_weight(kernel, branch, *home, box), 4))
                    yield _claim(
                        kernel, box, kind="reset", low=text(home[0]), high=text(home[1]), branch=index, weight=weight
                    )
                break


def _edges(low: float, high: float, count: int) -> list[Fraction]:
    if not low < high < math.inf:
        raise Unproved("the move has no range")
    unit = Fraction(10) ** math.floor(math.log10((high - low) / count / 20))
    step = math.floor(Fraction(high - low) / count / unit) * unit
    return [math.ceil(Fraction(low) / unit) * unit + i * step for i in range(count + 1)]


def _step_function(
    kernel: Kernel, index: int, name: str, home: Range, box: NoiseBox, low: float, high: float
) -> Regeneration:
    branch = kernel.branches[index]
    for _ in range(2):
        edges = _edges(low, high, 64)
        heights = density_heights(kernel, branch, name, *home, box, edges)
        useful = np.flatnonzero(heights > 1e-4 * heights.max())
        if not len(useful) or not np.isfinite(heights).all():
            raise Unproved("the densities do not overlap")
        if useful[-1] - useful[0] > 40:
            break
        low, high = float(edges[max(useful[0] - 1, 0)]), float(edges[min(useful[-1] + 2, 64)])
    kept = slice(useful[0], useful[-1] + 1)
    lowered = [round_down(height * (1 - 1e-9), 4) if height > 1e-30 else 0 for height in heights[kept].tolist()]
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


def _reach(law: Noise) -> float:
    return min(float(support(law).hi), quantile(law, 1e-4)) if support(law).hi == math.inf else float(support(law).hi)


_OWN: list[Levels] = [
    (1e-3, 1 - 1e-3),
    (0.05, 0.95),
    (0.501, 0.999),
    (1e-3, 0.499),
    (0.8, 0.999),
    (1e-3, 0.2),
    (0.4, 0.6),
    (0.97, 0.9999),
    (1e-4, 0.03),
]
_OTHERS: list[Levels] = [(0.02, 0.98), (0.15, 0.85), (0.35, 0.65), (0.49, 0.51), (0.001, 0.3), (0.7, 0.999)]


def densities(kernel: Kernel, home: Range) -> Iterator[Regeneration]:
    if kernel.log_density is not None:
        with suppress(Unproved):
            reach, bounded = _reach(kernel.noise["z0"]), support(kernel.noise["z0"]).hi < math.inf
            a, b = map(float, home[::-1] if bounded else home)
            low, high = (0.0, reach - float(home[1])) if kernel.dimension > 1 else (a - reach, b + reach)
            yield _step_function(kernel, 0, "z0", home, {}, low, high)
        return
    for index, branch in enumerate(kernel.branches):
        laws = kernel.noise_of(branch)
        for name in (name for name, law in laws.items() if not law.law.discrete and name in branch.target.names):
            if not any(law.names for other, law in laws.items() if other != name):
                yield from _through(kernel, index, name, home)


def _own_boxes(kernel: Kernel, name: str, home: Range) -> Iterator[tuple[Fraction | None, Fraction | None]]:
    law = kernel.noise[name]
    if law.names:
        middle = Boxes({X: Box.of((home[0] + home[1]) / 2)})
        law = Noise(law.law, tuple(ZERO + round_up(float(middle(arg).hi), 4) for arg in law.args))
    return (_between(law, levels) for levels in _OWN)


def _through(kernel: Kernel, index: int, name: str, home: Range) -> Iterator[Regeneration]:
    branch = kernel.branches[index]
    others = {other: law for other, law in kernel.noise_of(branch).items() if other != name}
    for own in _own_boxes(kernel, name, home):
        found = False
        for levels in _OTHERS if others else _OTHERS[:1]:
            box = {name: own, **{other: _between(law, levels) for other, law in others.items()}}
            with suppress(Unproved):
                spans = region(kernel, branch, *home, box)
                image = Boxes({key: Box.of(span.lo) | Box.of(span.hi) for key, span in spans.items()})(branch.target)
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
