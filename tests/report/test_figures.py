"""The figures show the right numbers."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from tamecheck.chain.formula.parser import parse
from tamecheck.chain.model.kernel import X, kernel_of
from tamecheck.chain.reading.case import build_chain, read_case
from tamecheck.report.figures.draws import draw_plots
from tamecheck.report.figures.drift_plot import drift_plot
from tamecheck.report.figures.histories import history_plot, trace_plot
from tamecheck.report.figures.network_drift import Slice
from tamecheck.report.figures.quadrature import evaluate, expected_change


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
    assert drift_plot(certificate_of("undecided"), chain) is None


@pytest.mark.parametrize("kind", ["half-line", "autoregression"])
def test_the_trace_is_on_the_samplers_scale(certificate_of, run, kind):
    dominator = certificate_of(kind).dominator
    drawn = lines(trace_plot(dominator, run.trace))
    assert drawn["$W(X)$"][1] == pytest.approx(evaluate(parse(dominator.scale, None), {"x": run.trace["state"]}))
    assert list(drawn["$D$"][1]) == run.trace["dominator"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [np.zeros((1, 1)), np.full((3, 1), 1e20), np.array([[3.0, 4.0], [0.5, 0.1]])])
def test_very_few_draws_and_vectors(run, values):
    rule = {"log_density": "-abs(x)", "proposal": "UniformBall(1)", "dimension": values.shape[1]}
    chain = build_chain({"state": {"x": "reals"}, "metropolis": rule})
    short = replace(run, columns=dict(zip(["x1", "队列"], values.T, strict=False)), steps=np.zeros(len(values)))
    plots = {plot.title: plot for plot in draw_plots(chain, short)}
    assert all(plot.svg.startswith("<svg") for plot in plots.values())
    assert ("A joint law" in plots) == (values.shape[1] > 1)
    sizes, shares = plots["Their tail"].figure.axes[0].lines[0].get_data()
    assert (sizes[-1], shares[-1]) == (np.linalg.norm(values[0]), np.mean(values[:, 0] == values[0, 0]))


def test_the_marginals_and_the_joint_law_have_the_draws_shares(run):
    columns = {"q1": np.repeat([0, 0, 2], 300), "q2": np.repeat([5, 7, 7], 300), "total": np.repeat([5, 7, 9], 300)}
    marginals, joint, _ = draw_plots(read_case("tandem"), replace(run, columns=columns))
    assert [axes.get_xlabel() for axes in marginals.figure.axes] == list(columns)
    assert marginals.figure.axes[0].patches[0].get_data().values * 3 == pytest.approx([2, 0, 1])
    assert (3 * joint.figure.axes[0].images[0].get_array().filled(0)).tolist() == [[1, 0, 0], [0, 0, 0], [1, 0, 1]]


def test_the_map_of_a_networks_drift(certificate_of):
    certificate = certificate_of("tandem")
    drawn = drift_plot(certificate, build_chain(certificate.chain)).figure.axes[0].images[0].get_array()
    q1, q2 = np.meshgrid(*map(np.arange, drawn.shape[::-1]))

    def scale(a, b):
        return evaluate(parse(certificate.drift.V, None), {"q1": a, "q2": b})

    rates = {(1, 0): 0.8, (-1, 1): q1 > 0, (0, -1): q2 > 0}
    drift = sum(rate * (scale(q1 + i, q2 + j) - scale(q1, q2)) for (i, j), rate in rates.items())
    assert drawn.filled() == pytest.approx(drift / scale(q1, q2) ** float(Fraction(certificate.drift.alpha)))
    assert scale(q1, q2)[[0, -1], [-1, 0]].min() > float(Fraction(certificate.drift.d))  # all of C is in view


def test_one_variable_by_rates_gets_a_curve_under_its_bound(certificate_of):
    certificate = certificate_of("rates")
    drawn = lines(drift_plot(certificate, build_chain(certificate.chain)))
    assert (drawn["computed"][1] <= drawn["proved bound"][1] + 1e-9).all() and drawn["proved bound"][1][-1] < 0


def test_a_slice_of_a_closed_network_stays_in_its_region():
    state, moves = (
        dict.fromkeys("abcd", "integers >= 0"),
        [{"when": "a > 0", "rate": 1, "to": {"a": "a - 1", "b": "b + 1"}}],
    )
    part = Slice.of(build_chain({"state": state, "region": "a + b + c + d == 5", "move": moves}))
    others = part.values(parse("c + d", None), np.array([0, 1, 4]), np.array([0, 3, 4]))
    assert others[:2].tolist() == [5, 1] and np.isnan(others[2])


@pytest.mark.parametrize(
    ("kind", "trace", "title"),
    [
        ("half-line", {"time": [-9, -3], "state": [0, 1], "dominator": [9, 9], "draw": 1}, "One draw's history"),
        ("half-line", {"time": [-3], "state": [0], "dominator": [9], "draw": 1}, "The dominating process"),
        ("tandem", {"time": [-1, 0], "state": [[1, 1], [2, 1]]}, "One draw's run from the atom"),
        ("tandem", {"time": [0], "state": [[1, 1]]}, None),
        (
            "ar2",
            {"time": [0], "box": {"time": [-9, -2], "low": [[0, 0], [1, 1]], "high": [[5, 5], [1, 1]]}},
            "The box closing",
        ),
        ("ar2", {"time": [-9, 0], "state": [[1, 1], [2, 1]], "box": None}, "One draw's blocks"),
    ],
)
def test_a_history_suits_its_method_and_is_never_one_point(certificate_of, run, kind, trace, title):
    certificate, history = certificate_of(kind), replace(run, trace=trace, columns={"a": [], "b": []})
    plot = history_plot(certificate, build_chain(certificate.chain), history)
    assert (plot and plot.title) == title
    assert not plot or len(plot.figure.axes[0].lines[0].get_xdata()) > 1
