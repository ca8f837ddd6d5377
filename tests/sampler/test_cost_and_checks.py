"""The forecast of a run's cost, and the empirical checks on its draws."""

import numpy as np
import pytest

from tamecheck.certificate.results import Consequences, MomentBound
from tamecheck.sampler.paper.forecast import predict
from tamecheck.sampler.running.diagnostics import check_draws
from tamecheck.sampler.running.drawing import Draws, draw
from tests.sampler.handmade import certificate, without_numba
from tests.sampler.small_chains import MONOTONE, WALK


@pytest.mark.parametrize("chain", [MONOTONE, WALK])
def test_the_forecast_has_the_right_order_of_magnitude(chain):
    forecast = predict(chain.certificate(), 500)
    steps = draw(without_numba(chain.source()), 500, 1, max_steps=10**6).steps.mean()
    assert steps / 20 < forecast.steps_per_draw < steps * 20 and not forecast.out_of_reach


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (dict(lambda_=10**11), "days"),
        (dict(lambda_=10**400), "too long to run"),
        (dict(lambda_=10**9, delta="0.9", beta_star="0.07"), "too long to run"),
        (dict(truncation="20000", epsilon="1/2"), "GB"),
    ],
)
def test_a_run_out_of_reach_says_what_it_would_cost(changes, words):
    forecast = predict(certificate(WALK.case, **WALK.constants | changes), 100)
    assert forecast.out_of_reach and words in forecast.message


def findings(values, bound):
    moments = [MomentBound(order="2", bound=str(bound))]
    claims = MONOTONE.certificate().model_copy(update={"consequences": Consequences.model_construct(moments=moments)})
    return [f.passed for f in check_draws(claims, without_numba(MONOTONE.source()), Draws(values, values * 0, 1))]


def test_the_checks_pass_exact_draws_and_catch_others():
    values, true_moment = np.random.default_rng(1).choice(13, 8000, p=MONOTONE.law), MONOTONE.law @ np.arange(13) ** 2
    assert findings(values, true_moment) == findings(values[:1], true_moment) == [True, True]
    assert findings(values, true_moment / 3) == [True, False]
    assert findings(values * (np.arange(8000) % 2), true_moment) == [False, True]
