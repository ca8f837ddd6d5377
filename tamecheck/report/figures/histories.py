"""How one draw came about: the box that closed, the run from the atom, or the dominating process."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from tamecheck.certificate.dominator import Dominator, Shape
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.model.chain import Chain
from tamecheck.report.figures.canvas import BLACK, BLUE, RED, WIDTH, Plot, canvas, label_of, legend_above, whole_ticks
from tamecheck.report.headline import default_method, step_word
from tamecheck.report.proofs.small_sets import proved_chain
from tamecheck.report.prose import prose
from tamecheck.report.run import Run

_MOST_POINTS = 300  # a figure's size must not grow with the run
_MOST_PANELS = 4
_MOVES_OF_D, _SEED_OF_D = 60, 0

Trace = Mapping[str, Any]


def history_plot(certificate: Certificate, chain: Chain, run: Run) -> Plot | None:
    """None if the history is one point, and there is nothing to show in its place."""
    trace, method, names = run.trace, default_method(certificate), list(run.columns)
    whose = f"This is the first draw with seed {run.trace_seed}."
    if run.trace_seed != run.seed:
        whose += " It was picked for a history that shows something, so it may be longer than most."
    if method == "paper" and (dominator := certificate.dominator):
        return trace_plot(dominator, trace) if len(trace["time"]) > 1 else _dominator_alone(dominator)
    unit = "time" if chain.continuous else "time (steps of the chain)"
    if trace.get("box") and len(trace["box"]["time"]) > 1:
        stepped = [proved_chain(certificate, chain).variable] if certificate.proof.logarithmic else names
        return _closing_box(trace["box"], stepped, unit, whose)
    if len(trace["time"]) < 2:
        return None
    if method == "atom":
        caption = (
            "The last attempt, from the atom (the circle) to where it stopped (the star), which is the draw. Its moves",
            "are weighted by $U$, so it is not an ordinary path of the chain.",
        )
        figure = _path(trace, names, f"{step_word(certificate)} before the draw", joined=True)
        return Plot("One draw's run from the atom", prose(*caption, whose, _cut(trace)), figure)
    caption = (
        "The state at the end of each block, from the first at which it was known (the circle) to the draw (the star).",
        "Each later block did not close, so the state was carried through it.",
    )
    return Plot("One draw's blocks", prose(*caption, whose, _cut(trace)), _path(trace, names, unit, joined=False))


def _cut(trace: Trace) -> str:
    return f"Only {_MOST_POINTS} evenly spaced states are shown." * (len(trace["time"]) > _MOST_POINTS)


def _panels(names: Sequence[str], count: int, across: str) -> tuple[Figure, dict[int, Axes]]:
    """One above another, by the coordinate that each shows. Of many, the first and the last are among them."""
    chosen = np.unique(np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int)).tolist()
    figure = Figure(figsize=(WIDTH, 1.4 + 1.1 * len(chosen)), layout="constrained")
    panels = dict(zip(chosen, figure.subplots(len(chosen), sharex=True, squeeze=False)[:, 0], strict=True))
    for place, axes in panels.items():
        axes.set_ylabel(label_of(names[place], place))
        axes.spines[["top", "right"]].set_visible(False)
    panels[chosen[-1]].set_xlabel(across)
    return figure, panels


def _closing_box(box: Trace, names: Sequence[str], across: str, whose: str) -> Plot:
    times = np.asarray(box["time"], float)
    low, high = (np.asarray(box[side], float).reshape(len(times), -1) for side in ("low", "high"))
    figure, panels = _panels(names, low.shape[1], across)
    for place, axes in panels.items():
        axes.fill_between(times, low[:, place], high[:, place], color=BLUE, alpha=0.25, linewidth=0)
        axes.plot(times, low[:, place], times, high[:, place], color=BLUE, linewidth=0.9)
        axes.plot(times[-1], high[-1, place], "o", color=RED, markersize=4.5)
    caption = prose(
        "The box starts as $B$, and holds the path from each of its states. Once it has closed (the dot), the state no",
        "longer depends on the start, and the chain runs on to the draw at time 0.",
        whose,
        f"It shows {len(panels)} of the {low.shape[1]} variables." * (len(panels) < low.shape[1]),
    )
    return Plot("The box closing", caption, figure)


def _path(trace: Trace, names: Sequence[str], across: str, joined: bool) -> Figure:
    shown = np.unique(np.linspace(0, len(trace["time"]) - 1, _MOST_POINTS).round().astype(int))
    times = np.asarray(trace["time"], float)[shown]
    states = np.asarray(trace["state"], float).reshape(len(trace["time"]), -1)[shown]
    figure, panels = _panels(names, states.shape[1], across)
    for place, axes in panels.items():
        axes.plot(times, states[:, place], "-" if joined else ".:", color=BLUE, linewidth=0.9, drawstyle="steps-post")
        axes.plot(times[0], states[0, place], "o", color=BLACK, fillstyle="none")
        axes.plot(times[-1], states[-1, place], "*", color=RED, markersize=11)
        whole_ticks(axes, joined, bool((states[:, place] % 1 == 0).all()))
    return figure


def trace_plot(dominator: Dominator, trace: Trace) -> Plot:
    times, levels = (np.asarray(trace[key][-_MOST_POINTS:], float) for key in ("time", "dominator"))
    states = np.asarray([*trace["state"][-_MOST_POINTS:], trace["draw"]], float)
    heights = scale_at(dominator.shape, np.linalg.norm(states, axis=1) if states.ndim > 1 else states)
    figure, axes = _moves_of_d(dominator, times, levels, 0)
    axes.plot(times, heights[:-1], "^", color=RED, markersize=5.5, label="$W(X)$")
    axes.plot(0, heights[-1], "*", color=BLUE, markersize=11, label="the draw")
    legend_above(axes)
    caption = prose(
        "From the end of the coalescing block, $D$ is at or above $W(X)$ each time that it moves, as in the paper's",
        r"Figure 3. The dotted line is its floor $h_{D}^{\ast}$. After the last move the chain runs freely to time 0.",
        f"Only the last {_MOST_POINTS} moves are shown." * (len(trace["time"]) > _MOST_POINTS),
    )
    return Plot("One draw's history", caption, figure)


def _dominator_alone(dominator: Dominator) -> Plot:
    floor, contraction, pause, delta = map(dominator.value, ("h_star", "beta_star", "pause", "delta"))
    # One uniform is small enough to raise D, which in so few moves it might otherwise never do.
    uniforms = np.random.default_rng(_SEED_OF_D).random(_MOVES_OF_D)
    uniforms[_MOVES_OF_D // 3] *= contraction
    times, levels = [0.0], [floor]
    for uniform in uniforms:
        times.append(times[-1] + math.ceil(pause * (levels[-1] / floor) ** delta))
        levels.append(max(floor, contraction * levels[-1] / uniform))
    figure, _ = _moves_of_d(dominator, np.array(times[:-1]), np.array(levels[:-1]), times[-1])
    caption = prose(
        "The first draw's last whole block coalesced, so its history is a single point. This is an",
        "illustration instead: $D$ by itself, with one rise forced. It holds each value $z$ for $S_{D}(z)$ steps.",
        r"It is at its floor $h_{D}^{\ast}$ (dotted) for a share $1 - \eta_{D}$ of its moves, and only there can a",
        "block coalesce.",
    )
    return Plot("The dominating process", caption, figure)


def _moves_of_d(dominator: Dominator, times: np.ndarray, levels: np.ndarray, end: float) -> tuple[Figure, Axes]:
    figure, axes = canvas("time (steps of the chain)", "value on the scale $W$")
    axes.set_yscale("log")
    axes.step([*times, end], [*levels, *levels[-1:]], where="post", color=BLACK, linewidth=0.9)
    axes.plot(times, levels, "o", color=BLACK, markersize=3.5, label="$D$")
    axes.axhline(dominator.value("h_star"), color=BLACK, linewidth=0.6, linestyle=":")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    return figure, axes


def scale_at(shape: Shape, positions: np.ndarray) -> np.ndarray:
    centre, unit, power = (float(Fraction(value)) for value in (shape.centre, shape.unit, shape.power))
    away = np.abs(positions - centre) / unit
    return np.exp(np.minimum(power * (np.log1p(away) if shape.kind == "power" else away), 600))
