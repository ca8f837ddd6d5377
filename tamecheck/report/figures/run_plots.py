"""Figures of a run: one draw's history, the draws, and their cost."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tamecheck.certificate.dominator import Dominator, Shape
from tamecheck.certificate.whole import Certificate
from tamecheck.report.figures.canvas import BLACK, BLUE, RED, Plot, canvas, legend_above
from tamecheck.report.headline import default_method
from tamecheck.report.prose import prose
from tamecheck.report.run import Run

_MOST_POINTS = 300  # a figure's size must not grow with the run


def run_plots(certificate: Certificate, run: Run) -> list[Plot]:
    positions = _positions(run.values)
    dominator = certificate.dominator if default_method(certificate) == "paper" else None
    return [
        *([trace_plot(dominator, run.trace)] if dominator else []),
        _histogram(positions, "norm of the draw" if np.ndim(run.values) > 1 else "draw", run.seed),
        _tail(np.abs(positions)),
        _cost(np.asarray(run.steps, float)),
    ]


def trace_plot(dominator: Dominator, trace: Mapping[str, Any]) -> Plot:
    times, levels = (np.asarray(trace[key][-_MOST_POINTS:], float) for key in ("time", "dominator"))
    heights = scale_at(dominator.shape, _positions([*trace["state"][-_MOST_POINTS:], trace["draw"]]))
    figure, axes = canvas("time (steps of the chain)", "value on the scale $W$")
    axes.set_yscale("log")
    axes.step([*times, 0], [*levels, *levels[-1:]], where="post", color=BLACK, linewidth=0.9)
    axes.plot(times, levels, "o", color=BLACK, markersize=4.5, label="$D$")
    axes.plot(times, heights[:-1], "^", color=RED, markersize=5.5, label="$W(X)$")
    axes.plot(0, heights[-1], "*", color=BLUE, markersize=11, label="the draw")
    axes.axhline(dominator.value("h_star"), color=BLACK, linewidth=0.6, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend_above(axes)
    caption = prose(
        "From the end of the coalescing block, $D$ is at or above $W(X)$ each time that it moves, as in the paper's",
        r"Figure 3. The dotted line is its floor $h_{D}^{\ast}$. After the last move the chain runs freely to time 0.",
        "Here the last whole block coalesced, so there is only one move." * (len(times) == 1),
        f"Only the last {_MOST_POINTS} moves are shown." * (len(trace["time"]) > _MOST_POINTS),
    )
    return Plot("One draw's history", caption, figure)


def scale_at(shape: Shape, positions: np.ndarray) -> np.ndarray:
    centre, unit, power = (float(Fraction(value)) for value in (shape.centre, shape.unit, shape.power))
    away = np.abs(positions - centre) / unit
    return np.exp(np.minimum(power * (np.log1p(away) if shape.kind == "power" else away), 600))


def _positions(states: Any) -> np.ndarray:
    values = np.asarray(states, float)
    return np.linalg.norm(values, axis=1) if values.ndim > 1 else values


def _histogram(positions: np.ndarray, label: str, seed: int) -> Plot:
    low, high = np.quantile(positions, 0.005, method="lower"), np.quantile(positions, 0.995, method="higher")
    if (positions == np.round(positions)).all():
        width = np.ceil((high - low + 1) / 60)
        edges = low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
    else:
        edges = np.linspace(low, high, 41) if high > low else low + np.array([-0.5, 0.5])
    figure, axes = canvas(label, "share of draws", 2.4)
    axes.stairs(np.histogram(positions, edges)[0] / len(positions), edges, fill=True, color=BLUE)
    caption = f"{len(positions):,} exact draws with seed {seed:d}, less the furthest 0.5% on each side."
    return Plot("The draws", prose(caption), figure)


def _tail(sizes: np.ndarray) -> Plot:
    figure, axes = canvas("$t$", r"share with $|X| \geq t$", 2.4)
    _survival(axes, sizes)
    caption = "Where both axes are logarithmic, a power-law tail is a straight line."
    return Plot("Their tail", prose("The share of draws at each distance from 0 or beyond.", caption), figure)


def _cost(steps: np.ndarray) -> Plot:
    figure, axes = canvas("steps of the chain", "share at least as costly", 2.4)
    _survival(axes, steps)
    caption = prose(
        f"A draw cost {steps.mean():,.0f} steps on average, {np.median(steps):,.0f} at the median",
        f"and {steps.max():,.0f} at most. No slow draw is dropped, since that would bias the sample.",
    )
    return Plot("The cost of a draw", caption, figure)


def _survival(axes: Axes, sizes: np.ndarray) -> None:
    ordered = np.sort(sizes)
    ranks = np.round(np.geomspace(1, len(ordered), _MOST_POINTS)).astype(int)
    levels = np.unique(ordered[-ranks])
    positive = levels[levels > 0]
    if len(positive) and positive[-1] >= 10 * positive[0]:
        levels = positive
        axes.set_xscale("log")
    axes.plot(
        levels, 1 - np.searchsorted(ordered, levels) / len(ordered), ".-", color=BLUE, markersize=3, linewidth=0.8
    )
    axes.set_yscale("log")
    axes.set_ylim(min(0.08, 0.6 / len(ordered)), 1.4)
