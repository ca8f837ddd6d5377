"""The drift against its proved bound, or the mean step of a chain that has no proved drift."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes

from tamecheck.certificate.results import Drift
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.formula.expression import ONE, Expr, num
from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.chain import Chain
from tamecheck.chain.model.kernel import STATE, Kernel, X, in_kernel_terms, kernel_of
from tamecheck.chain.model.stand_ins import chart_of
from tamecheck.report.figures.canvas import BLACK, BLUE, RED, SHADE, Plot, canvas, decades, legend_above
from tamecheck.report.figures.quadrature import MAX_NOISES, evaluate, expected_change
from tamecheck.report.proofs.small_sets import proved_chain
from tamecheck.report.prose import prose

_STATES = 90
_FURTHEST = 1e12  # beyond this a float cannot tell a small step from none
_METHOD = "It is computed in floating point, by sums and quadrature over the noise, and is no part of a proof."


def drift_plot(certificate: Certificate, chain: Chain) -> Plot | None:
    """None if the chain has no moves, or if floating point cannot give the picture."""
    if chain.is_network and certificate.network:
        from tamecheck.report.figures.network_drift import network_drift_plot  # it loads SymPy

        return network_drift_plot(certificate, certificate.network, chain)
    if chain.given_drift or chain.is_network:
        return None
    proved = proved_chain(certificate, chain)
    kernel = kernel_of(proved)
    if any(len(kernel.noise_of(branch)) > MAX_NOISES for branch in kernel.branches):
        return None
    drift = certificate.drift
    written = parse(drift.V, [chain.variable]) if drift else ONE
    scale = in_kernel_terms(proved, written if proved is chain else chart_of(chain).in_new(written))
    with np.errstate(all="ignore"):
        plot = _against_bound(kernel, scale, drift) if drift and scale.names else _mean_step(kernel)
    if plot and proved is not chain:
        plot.figure.axes[0].set_xlabel("state, in the variable of step 1")
    return plot


def _against_bound(kernel: Kernel, scale: Expr, drift: Drift) -> Plot | None:
    c, alpha, b, d = (_float(Fraction(value)) for value in (drift.c, drift.alpha, drift.b, drift.d))
    survey = _states(kernel, _FURTHEST, 4000)
    heights = evaluate(scale, {STATE: survey})
    edge, finite = (np.abs(survey[heights <= level]).max(initial=0) for level in (d, 1e250))
    states = _states(kernel, min(max(30 * edge, 100), finite), _STATES)
    ratio = expected_change(kernel, scale, states) / evaluate(scale, {STATE: states}) ** alpha
    if not np.isfinite(ratio).any():
        return None
    figure, axes = canvas(_state_label(kernel), r"$(PV - V)\,/\,V^{\alpha}$")
    fine = _states(kernel, np.abs(states).max(), 1500)
    heights = evaluate(scale, {STATE: fine})
    band = axes.get_xaxis_transform()
    axes.fill_between(fine, 0, 1, where=heights <= d, transform=band, color=SHADE, label="small set $C$")
    axes.plot(fine, (heights <= d) * b / heights**alpha - c, "--", color=RED, label="proved bound")
    _draw(axes, kernel, states, ratio, "computed")
    shown = np.append(ratio[np.isfinite(ratio)], [-c, c])
    if np.abs(shown).max() > 10 * c:
        linear = 10 ** np.floor(np.log10(c))
        axes.set_yscale("symlog", linthresh=linear)
        axes.set_yticks(decades(shown, linear))
    axes.set_ylim(1.5 * shown.min(), 2 * shown.max())
    axes.annotate("$-c$", (1, -c), xycoords=axes.get_yaxis_transform(), color=RED, va="center")
    legend_above(axes)
    caption = r"The expected change of $V$ in one step, divided by $V^{\alpha}$. Outside $C$ its bound is $-c$."
    return Plot("The drift against its bound", prose(caption, _METHOD), figure)


def _mean_step(kernel: Kernel) -> Plot | None:
    # A heavy tail may leave the step with no mean, and the quadrature would hide that.
    if any(law.tail_index and not evaluate(law.tail_index, {STATE: np.nan}) > 1 for law in kernel.noise.values()):
        return None
    states = _states(kernel, 1000, _STATES)
    step = expected_change(kernel, X, states)
    if not np.isfinite(step).any():
        return None
    figure, axes = canvas(_state_label(kernel), "mean step")
    _draw(axes, kernel, states, np.round(step, 12))
    return Plot("The mean step", prose("The expected change of the state in one step.", _METHOD), figure)


def _draw(axes: Axes, kernel: Kernel, states: np.ndarray, values: np.ndarray, label: str | None = None) -> None:
    axes.axhline(0, color=BLACK, linewidth=0.5)
    axes.plot(states, values, ".-" if kernel.space.integer else "-", color=BLUE, markersize=4, label=label)
    if np.ptp(states) > 50 and np.abs(states).max() > 30 * np.abs(states).min():
        axes.set_xscale("symlog", linthresh=1, linscale=0.5)
        axes.set_xticks(decades(states, 1))
    axes.margins(x=0.02)


def _states(kernel: Kernel, radius: float, count: int) -> np.ndarray:
    """States that thin out with their distance from the one nearest to 0."""
    space = kernel.space
    low, high = (side * np.inf if end is None else _float(end) for side, end in ((-1, space.low), (1, space.high)))
    nearest = min(max(0.0, low), high)
    reach = _FURTHEST if space.bounded else min(max(radius - abs(nearest), radius / 2), _FURTHEST)
    first, last = np.arcsinh([max(low - nearest, -reach), min(high - nearest, reach)])
    states = np.clip(nearest + np.sinh(np.append(np.linspace(first, last, count), 0)), low, high)
    return np.unique(np.round(states) if space.integer else states)


def _float(value: Fraction) -> float:
    return float(evaluate(num(value), {}))


def _state_label(kernel: Kernel) -> str:
    return "norm of the state" if kernel.dimension > 1 else "state"
