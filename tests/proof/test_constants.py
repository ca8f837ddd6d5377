"""Theorem 16's constants against mpmath's own root finder."""

from fractions import Fraction as F

import mpmath
import pytest

from tamecheck.chain.errors import InputError
from tamecheck.proof.claims.theorem_16 import publish

GIVEN = {"beta": F(1, 20), "delta": F(1, 3), "lambda_": F(7, 2), "b": F(3), "b_prime": F(11), "d_prime": F(5)}


def just_above(text, truth, digits):
    return 0 <= mpmath.mpf(text) / truth - 1 + mpmath.mpf(10) ** (-digits - 20) < mpmath.mpf(10) ** (1 - digits)


@pytest.mark.parametrize("delta", [F(0), F(1, 3), F(4, 5)])
@pytest.mark.parametrize("d_prime", [F(5), F(10**15)])
def test_the_constants_follow_the_formulas(delta, d_prime):
    published = publish(**GIVEN | {"delta": delta, "d_prime": d_prime}, beta_star=F(1, 10), m=4, digits=60)
    with mpmath.workdps(120):
        power, star, gap, slope = (
            mpmath.mpf(delta.numerator) / delta.denominator,
            mpmath.mpf("0.1"),
            mpmath.mpf("0.05"),
            13.5,
        )
        a = 11 / (1 - gap) * (1 + slope)
        root = mpmath.exp(
            mpmath.findroot(
                lambda u: gap - (slope * mpmath.exp(power * u) + a) / mpmath.exp(u),
                (0, 60),
                solver="bisect",
                maxsteps=500,
            )
        )
        d_star = max(root, int(d_prime))
        b_star = slope * d_star**power + a
        h_star = d_star + b_star / star
        for name, truth in {"a": a, "d_star": d_star, "b_star": b_star, "h_star": h_star}.items():
            assert just_above(getattr(published, name), truth, 60), name
        taming = int(mpmath.ceil(3.5 * h_star**power))
        assert F(published.S_at_h_star) == max(4, taming) * taming


@pytest.mark.parametrize("star", ["0.1", "1e-30", "0.3678794", "0.36787944117144232159552377"])
def test_eta_is_the_lower_root_even_next_to_the_double_one(star):
    published = publish(**GIVEN | {"delta": F(0), "beta": F(star) / 2}, beta_star=F(star), digits=200)
    with mpmath.workdps(500):
        log_star, low, high = mpmath.log(mpmath.mpf(star)), mpmath.mpf(10) ** -40, -1 / mpmath.log(mpmath.mpf(star))
        for _ in range(1200):
            middle = (low + high) / 2
            low, high = (middle, high) if mpmath.log(middle) < (1 - middle) * log_star else (low, middle)
        assert just_above(published.eta, low, 200)


@pytest.mark.parametrize(
    ("change", "equation"),
    [
        ({"delta": F(1, 2), "beta": F(1, 4)}, "(18)"),
        ({"delta": F(0), "beta": F("0.36787945")}, "(18)"),
        ({"delta": F(1, 2), "beta_star": F(1, 4)}, "(19)"),
        ({"beta_star": F(1, 20)}, "(19)"),
    ],
)
def test_values_outside_the_theorem_are_refused(change, equation):
    with pytest.raises(InputError) as refusal:
        publish(**GIVEN | change)
    assert equation in str(refusal.value)


def test_the_default_beta_star_fits_in_a_narrow_gap():
    beta = F(1, 4) - F(1, 10**30)
    assert beta < F(publish(**GIVEN | {"delta": F(1, 2), "beta": beta}).beta_star) < F(1, 4)
