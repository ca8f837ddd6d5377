"""The drift of a chain with several variables or rates: a map over two variables, or a curve over one."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tamecheck.certificate.network import Average, NetworkProof
from tamecheck.certificate.results import Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.calculus import linear_parts
from tamecheck.chain.formula.expression import ONE, Expr, TooLarge, num, substitute, total, var
from tamecheck.chain.formula.latex import name_latex
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.network import network_of
from tamecheck.report.figures.canvas import BLACK, BLUE, RED, Plot, canvas, decades, label_of, legend_above, whole_ticks
from tamecheck.report.figures.quadrature import evaluate
from tamecheck.report.notation import change, read
from tamecheck.report.proofs.expansion import Expander, NotExpanded, formula_of, move_terms
from tamecheck.report.proofs.guards import Case
from tamecheck.report.prose import listed, prose

_POINTS = 120  # along an axis
_LEAST_REACH, _MARGIN = 12.0, 1.4
_DISTANCES = np.geomspace(1e-6, 1e12, 1500)  # at which the edge of C is looked for
_METHOD = "It is computed in floating point, and is no part of a proof."

Edges = dict[str, tuple[Expr, Literal["-", "--"]]]  # by its label: a formula that is 0 on it, and its style


@dataclass(frozen=True)
class Slice:
    """The states with one or two variables free. The rest are as near 0 as they can be, or follow from the region."""

    chain: Chain
    free: list[str]
    fixed: dict[str, Expr]

    @classmethod
    def of(cls, chain: Chain) -> Slice:
        free = sorted(sorted(chain.state, key=lambda name: chain.state[name].bounded)[:2], key=list(chain.state).index)
        fixed = {name: num(_nearest_zero(chain, name)) for name in chain.state if name not in free}
        unsolved = list(fixed)
        for equation in (cut for cut in chain.region if cut.op == "eq"):
            gap = substitute(equation.args[0] - equation.args[1], {n: fixed[n] for n in fixed if n not in unsolved})
            if name := next((name for name in reversed(unsolved) if var(name) in linear_parts(gap)), None):
                unsolved.remove(name)
                rest = substitute(gap, {**{other: fixed[other] for other in unsolved}, name: num(0)})
                fixed[name] = -rest / linear_parts(gap)[var(name)]
        return cls(chain, free, fixed)

    def values(self, formula: Expr, *coordinates: np.ndarray) -> np.ndarray:
        """nan at a point that is not a state."""
        at = dict(zip(self.free, np.broadcast_arrays(*coordinates), strict=True))
        at |= {name: evaluate(value, at) for name, value in self.fixed.items()}
        inside = evaluate(network_of(self.chain).inside(), at) + 0 * at[self.free[0]]
        return np.where(inside > 0, evaluate(formula, at), np.nan)

    def axis(self, name: str, central: Expr) -> np.ndarray:
        """Evenly spaced values that reach a little beyond the states with central <= 0, on each side."""
        space, middle, ends = self.chain.state[name], float(_nearest_zero(self.chain, name)), []
        others = {other: float(_nearest_zero(self.chain, other)) for other in self.chain.state}
        for side, end in ((-1, space.low), (1, space.high)):
            within = evaluate(central, {**others, name: middle + side * _DISTANCES}) + 0 * _DISTANCES <= 0
            reach = max(_MARGIN * _DISTANCES[within].max(initial=0), _LEAST_REACH * (space.integer or not within.any()))
            ends.append(middle + side * (reach if end is None else min(reach, abs(float(end) - middle))))
        points = np.linspace(ends[0], ends[1], _POINTS)
        if space.integer:
            points = np.arange(np.ceil(ends[0]), ends[1] + 0.5, np.ceil((ends[1] - ends[0] + 1) / _POINTS))
        return points

    def caption(self) -> str:
        held = {f"${name_latex(name)}$": value for name, value in self.fixed.items()}
        if not held:
            return ""
        if any(value.names for value in held.values()):
            return "This is a slice: the other variables are as near 0 as the region allows."
        others = listed(list(held)) if len(held) < 4 else "the other variables"
        place = "as near 0 as can be" if any(value.value for value in held.values()) else "at 0"
        return f"This is a slice, with {others} {place}."


def _nearest_zero(chain: Chain, name: str) -> Fraction:
    low, high = chain.state[name].low, chain.state[name].high
    return low if low is not None and low > 0 else high if high is not None and high < 0 else Fraction(0)


def mean_change(chain: Chain, function: Expr, proof: Average) -> Expr | None:
    """A function, or its envelope's mean, as a formula of the state. An enclosed mean counts as its midpoint."""
    terms = total(move_terms(chain, function, proof))
    if terms.names.isdisjoint(chain.noise):
        return terms
    expander = Expander(chain, proof)
    try:
        mean = expander.mean(terms, Case(expander.network).settled)
    except (NotExpanded, TooLarge):
        return None
    ends = {named.name: named.enclosure for named in expander.means.values()}
    middles = {name: num((Fraction(end.low) + Fraction(end.high)) / 2) for name, end in ends.items() if end}
    formula = substitute(total(factor * formula_of(monomial) for monomial, factor in mean.items()), middles)
    return formula if len(middles) == len(ends) else None


def network_drift_plot(certificate: Certificate, proof: NetworkProof, chain: Chain) -> Plot | None:
    """None if the mean change has no formula, or if floating point cannot give the picture."""
    with np.errstate(all="ignore"):
        if proof.lyapunov and certificate.drift:
            average = proof.lyapunov.drift
            drift = mean_change(chain, read(chain, proof.lyapunov.V), average)
            bound = Fraction(proof.lyapunov.b) - read(chain, proof.lyapunov.f)
            return _drift(Slice.of(chain), drift, bound, certificate.drift, bool(average.envelopes)) if drift else None
        if proof.overload:
            fall = mean_change(chain, -read(chain, proof.overload.workload), proof.overload.drift)
            return _rise(Slice.of(chain), -fall, bool(proof.overload.drift.envelopes)) if fall else None
    return None


def _drift(part: Slice, drift: Expr, bound: Expr, claim: Drift, enveloped: bool) -> Plot | None:
    scale, symbol = read(part.chain, claim.V), change(part.chain)
    central = scale - Fraction(claim.d)
    grid = [part.axis(name, central) for name in part.free]
    shown = f"The {'envelope of the ' * enveloped}mean change of $V$"
    if len(grid) == 1:
        figure = _curve(part, grid[0], drift, f"${symbol}$", bound)
        caption = f"{shown}, against its proved bound $b_{{0}} - f$."
    else:
        label = rf"${symbol if part.chain.continuous else f'({symbol})'}\,/\,V^{{\alpha}}$"
        edges: Edges = {"edge of $C$": (central, "-"), "$f = b_{0}$": (-bound, "--")}
        figure = _map(part, grid, drift / scale ** Fraction(claim.alpha), label, float(Fraction(claim.c)), edges)
        caption = (
            rf"{shown}, divided by $V^{{\alpha}}$. It is proved negative (blue) wherever $f > b_{{0}}$, and at most "
            "$-c$ outside $C$."
        )
    return Plot("The drift against its bound", prose(caption, part.caption(), _METHOD), figure) if figure else None


def _rise(part: Slice, rise: Expr, enveloped: bool) -> Plot | None:
    grid, label = [part.axis(name, ONE) for name in part.free], f"${change(part.chain, 'L')}$"
    figure = _curve(part, grid[0], rise, label) if len(grid) == 1 else _map(part, grid, rise, label, None, {})
    caption = f"{'A lower bound on the' if enveloped else 'The'} mean change of the workload $L$."
    return Plot("The workload's rise", prose(caption, part.caption(), _METHOD), figure) if figure else None


def _curve(part: Slice, states: np.ndarray, formula: Expr, label: str, bound: Expr | None = None) -> Figure | None:
    values = part.values(formula, states)
    if not np.isfinite(values).any():
        return None
    figure, axes = canvas(label_of(part.free[0], 0), label)
    axes.axhline(0, color=BLACK, linewidth=0.5)
    axes.plot(states, values, ".-", color=BLUE, markersize=3, label="computed")
    if bound is not None:
        axes.plot(states, part.values(bound, states), "--", color=RED, label="proved bound")
        legend_above(axes)
    whole_ticks(axes, True, False)
    return figure


def _map(
    part: Slice, grid: list[np.ndarray], formula: Expr, label: str, unit: float | None, edges: Edges
) -> Figure | None:
    """The colours are linear up to `unit`, and logarithmic beyond."""
    across, up = np.meshgrid(*grid)
    values = np.ma.masked_invalid(part.values(formula, across, up))
    if min(values.shape) < 2 or not values.count():
        return None
    first, second = (label_of(name, list(part.chain.state).index(name)) for name in part.free)
    figure, axes = canvas(first, second, 3.9)
    top = max(float(np.abs(values).max()), unit or 0) or 1.0
    norm = SymLogNorm(10 ** np.floor(np.log10(unit)), vmin=-top, vmax=top) if unit else Normalize(-top, top)
    (left, right), (low, high) = ((1.5 * at[0] - at[1] / 2, 1.5 * at[-1] - at[-2] / 2) for at in grid)
    extent = left, right, low, high  # half a cell beyond the outermost states
    image = axes.imshow(values, "RdBu_r", norm, aspect="auto", interpolation="none", origin="lower", extent=extent)
    bar = figure.colorbar(image, label=label)
    if unit:
        bar.set_ticks(decades(np.array([-top, top]), 10 ** np.floor(np.log10(unit))).tolist())
    for name, (gap, style) in edges.items():
        signs = np.ma.masked_invalid(np.arcsinh(part.values(gap, across, up)))
        if signs.count() and signs.min() < 0 < signs.max():
            axes.contour(across, up, signs, [0], colors=BLACK, linewidths=1, linestyles=style)
            axes.add_line(Line2D([], [], color=BLACK, linewidth=1, linestyle=style, label=name))
    if axes.lines:
        legend_above(axes)
    whole_ticks(axes, *(part.chain.state[name].integer for name in part.free))
    return figure
