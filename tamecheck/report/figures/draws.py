"""Figures of a run's draws: their marginal laws, a joint law, their tail and their cost."""

from __future__ import annotations

from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from tamecheck.chain.model.chain import Chain
from tamecheck.report.figures.canvas import BLUE, WIDTH, Plot, canvas, label_of, whole_ticks
from tamecheck.report.prose import prose
from tamecheck.report.run import Run

_MOST_POINTS = 300  # a figure's size must not grow with the run
_MOST_MARGINALS = 12
_MOST_BARS, _MOST_CELLS = 60, 40  # along an axis
_LEFT_OUT = 0.005  # on each side

Column = tuple[str, np.ndarray]  # a label, and the values


def draw_plots(chain: Chain, run: Run) -> list[Plot]:
    columns = [
        (label_of(name, place), np.asarray(values, float)) for place, (name, values) in enumerate(run.columns.items())
    ]
    coordinates = columns[: len(chain.state) * chain.dimension]
    plots = [_marginals([column for column in columns if np.isfinite(column[1]).all()], run)]
    if len(coordinates) > 1:
        plots.append(_joint(coordinates))
    if len(chain.state) == 1:
        plots.append(_tail(np.hypot.reduce([np.abs(values) for _, values in coordinates])))
    return [*plots, _cost(np.asarray(run.steps, float), "jumps" if chain.continuous else "steps")]


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all() and np.abs(values).max() < 2**50)


def _edges(values: np.ndarray, most: int) -> np.ndarray:
    """Of equal bins. For whole numbers they fall halfway between two."""
    low, high = np.quantile(values, _LEFT_OUT, method="lower"), np.quantile(values, 1 - _LEFT_OUT, method="higher")
    if _is_whole(values):
        width = np.ceil((high - low + 1) / most)
        return low - 0.5 + width * np.arange(np.ceil((high - low + 1) / width) + 1)
    margin = 0.0 if high - low > 1e-12 * abs(low) else max(0.5, abs(low) / 1000)
    return np.linspace(low - margin, high + margin, min(most, int(2 * len(values) ** 0.4)) + 1)


def _marginals(columns: list[Column], run: Run) -> Plot:
    count = min(len(columns), _MOST_MARGINALS)
    across = 1 if count == 1 else 2 if count <= 4 else 3
    rows = -(-count // across)
    figure = Figure(figsize=(WIDTH, 2.4 if count == 1 else 0.3 + 1.55 * rows), layout="constrained")
    for place, (label, values) in enumerate(islice(columns, count)):
        axes, edges = figure.add_subplot(rows, across, place + 1, xlabel=label), _edges(values, _MOST_BARS)
        axes.stairs(np.histogram(values, edges)[0] / len(values), edges, fill=True, color=BLUE)
        axes.set_ylabel("share of draws" * (place % across == 0))
        axes.spines[["top", "right"]].set_visible(False)
        whole_ticks(axes, _is_whole(values), False)
    shown = len(run.steps)
    caption = prose(
        f"{'The first ' * (shown < run.count)}{shown:,} exact draws with seed {run.seed:d},",
        f"less the furthest {_LEFT_OUT:.1%} on each side.",
        f"Only the first {count} of {len(columns)} columns are shown." * (count < len(columns)),
    )
    return Plot("The marginal laws" if count > 1 else "The draws", caption, figure)


def _joint(coordinates: list[Column]) -> Plot:
    """Of the first two, but passing over any with so few values that the others would show more."""
    chosen = sorted(coordinates, key=lambda column: np.ptp(column[1]) <= 1 and _is_whole(column[1]))[:2]
    (across, first), (up, second) = chosen
    counts, *edges = np.histogram2d(first, second, [_edges(values, _MOST_CELLS) for _, values in chosen])
    figure, axes = canvas(across, up, 3.6)
    shares = np.ma.masked_equal(counts.T, 0) / len(first)
    norm = LogNorm(0.5 / len(first), max(counts.max(), 5) / len(first))
    extent = (edges[0][0], edges[0][-1], edges[1][0], edges[1][-1])
    image = axes.imshow(shares, "Blues", norm, aspect="auto", interpolation="none", origin="lower", extent=extent)
    figure.colorbar(image, label="share of draws")
    whole_ticks(axes, _is_whole(first), _is_whole(second))
    return Plot("A joint law", prose("The share of those draws in each cell. A white cell has none."), figure)


def _tail(sizes: np.ndarray) -> Plot:
    figure, axes = canvas("$t$", r"share with $|X| \geq t$", 2.4)
    _survival(axes, sizes)
    caption = "Where both axes are logarithmic, a power-law tail is a straight line."
    return Plot("Their tail", prose("The share of draws at each distance from 0 or beyond.", caption), figure)


def _cost(steps: np.ndarray, unit: str) -> Plot:
    figure, axes = canvas(f"{unit} of the chain", "share at least as costly", 2.4)
    _survival(axes, steps)
    caption = prose(
        f"A draw cost {steps.mean():,.0f} {unit} on average, {np.median(steps):,.0f} at the median",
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
        axes.xaxis.set_minor_formatter(NullFormatter())  # over one decade their labels would overlap
    axes.plot(
        levels, 1 - np.searchsorted(ordered, levels) / len(ordered), ".-", color=BLUE, markersize=3, linewidth=0.8
    )
    axes.set_yscale("log")
    axes.set_ylim(min(0.08, 0.6 / len(ordered)), 1.4)
