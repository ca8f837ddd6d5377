"""The figures show the right numbers."""

from dataclasses import replace

import numpy as np
import pytest

from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import X, kernel_of
from tamecheck.chain.reading.case import build_chain, read_case
from tamecheck.report.figures.drift_plot import drift_plot
from tamecheck.report.figures.quadrature import evaluate, expected_change
from tamecheck.report.figures.run_plots import run_plots, trace_plot


def lines(plot):
    return {line.get_label(): line.get_data() for line in plot.figure.axes[0].lines}


@pytest.mark.parametrize(
    ("law", "second_moment"),
    [
        ("Bernoulli(1/3)", 1 / 3),
        ("Binomial(x, 1/2)", 2550 - 25),
        ("Poisson(100 * x)", 1e8 + 1e4),
        ("Zeta(5)", 1.2020569 / 1.0369278),
        ("DiscreteUniform(-2, 2)", 2),
        ("Normal(1000, 1/100)", 1e6),
        ("Gamma(1/4, 2)", 5 / 64),
        ("Beta(1/2, 1/2)", 3 / 8),
        ("StudentT(3)", 3),
        ("Lomax(5/2, 1)", 8 / 3),
    ],
)
def test_quadrature_gives_known_moments(law, second_moment):
    chain = build_chain({"state": {"x": "integers >= 0"}, "noise": {"Z": law}, "move": [{"to": "x"}]})
    kernel = kernel_of(replace(chain, moves=(replace(chain.moves[0], targets=(parse("x + Z^2", None),)),)))
    assert expected_change(kernel, X, np.array([100.0]))[0] == pytest.approx(second_moment, rel=2e-3)


def test_quadrature_gives_the_drift_of_a_walk_and_of_metropolis():
    # Far from 0 the walk's jump has mean -1/2 and mean square 5/3.
    walk = expected_change(kernel_of(read_case("half-line")), (X + 1) ** 2, np.array([60.0]))
    assert walk[0] == pytest.approx(-61 + 5 / 3, rel=1e-4)
    rule = {"log_density": "-abs(x)", "proposal": "Uniform(-1, 1)"}
    metropolis = kernel_of(build_chain({"state": {"x": "reals"}, "metropolis": rule}))
    assert expected_change(metropolis, X, np.array([5.0]))[0] == pytest.approx(1 / 4 - 1 / np.e, rel=1e-3)


@pytest.mark.parametrize("kind", ["epoch", "half-line", "autoregression", "vast"])
def test_the_computed_drift_is_under_the_proved_bound(certificate_of, kind):
    certificate = certificate_of(kind)
    drawn = lines(drift_plot(certificate, build_chain(certificate.chain)))
    (states, computed), (places, bound) = drawn["computed"], drawn["proved bound"]
    # The bound is drawn at other states, so take the higher of its two neighbours.
    right = np.clip(np.searchsorted(places, states), 1, len(places) - 1)
    assert (computed <= np.maximum(bound[right], bound[right - 1]) + 1e-3 * np.abs(computed)).all()
    assert bound[-1] < 0 < bound.max()


def test_a_step_with_no_mean_gets_no_figure(certificate_of):
    chain = build_chain({"state": {"x": "reals"}, "noise": {"Z": "StudentT(1)"}, "move": [{"to": "x + Z"}]})
    assert drift_plot(certificate_of("periodic"), chain) is None


@pytest.mark.parametrize("kind", ["half-line", "autoregression"])
def test_the_trace_is_on_the_samplers_scale(certificate_of, run, kind):
    dominator = certificate_of(kind).dominator
    drawn = lines(trace_plot(dominator, run.trace))
    assert drawn["$W(X)$"][1] == pytest.approx(evaluate(parse(dominator.scale, None), {"x": run.trace["state"]}))
    assert list(drawn["$D$"][1]) == run.trace["dominator"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [np.zeros(1), np.array([[3.0, 4.0], [0.5, 0.1]])])
def test_very_few_draws_and_vectors(certificate_of, run, values):
    trace = {"time": [-3], "dominator": [1e9], "state": values[:1].tolist(), "draw": values[0].tolist()}
    short = replace(run, values=values, steps=np.zeros(len(values)), trace=trace)
    plots = run_plots(certificate_of("half-line"), short)
    assert all(plot.svg.startswith("<svg") for plot in plots)
    sizes, shares = plots[2].figure.axes[0].lines[0].get_data()
    assert (sizes[-1], shares[-1]) == (np.linalg.norm(values[0]), 1 / len(values))
