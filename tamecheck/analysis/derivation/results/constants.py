"""From a drift inequality to Definition 14 and Theorem 16, with every constant explicit (Lemmas 9 and 10)."""

from __future__ import annotations

from typing import Any

import sympy

from tamecheck.analysis.derivation.algebra.polynomials import tidied
from tamecheck.analysis.derivation.algebra.region import ONE, ZERO
from tamecheck.analysis.derivation.algebra.workings import Workings
from tamecheck.analysis.derivation.inequality import Inequality

Formulas = dict[str, Any]
_HALF = sympy.Rational(1, 2)


def _maximum(*formulas: Any) -> Any:
    return sympy.Max(*formulas, evaluate=False)


def _ceiling(formula: Any) -> Any:
    return sympy.ceiling(formula, evaluate=False)


class Constants:
    """The certificate's `taming` and `published`, by the first route that applies."""

    def __init__(self, work: Workings, drift: Inequality) -> None:
        self.work, self.drift = work, drift
        self.xi, self.b, self.facts = ONE, drift.b, dict[str, Any]()
        if drift.alpha == 1:
            self.route = "geometric"
            self._geometric()
        elif drift.rise is not None:
            self.route = "bounded-jumps"
            self._bounded_jumps()
        elif drift.jump is not None:
            self.route = "linear-drift"
            self._linear_drift(*drift.jump)
        else:
            fast = work.positive(work.in_parameters(drift.alpha) - sympy.Rational(3, 4))
            self.route = "fast-drift" if fast else "interpolation"
            self._interpolated(_HALF if fast else 1 - drift.alpha / 2)
        self.b_prime = self._define("b_prime", self.d_prime + self.b)
        work.say(f"The route {self.route} gives the taming function (Lemma 9), and Theorem 16 the rest (Lemma 10).")

    def _define(self, name: str, formula: Any) -> Any:
        return formula if formula.is_Rational else self.work.define_plainly(name, formula)

    def _set_exponent(self, delta: Any) -> None:
        self.delta = self._define("delta", delta)
        self.beta = self._define("beta", (1 - self.delta) ** (1 / self.delta) / 2)

    def _geometric(self) -> None:
        c, b, d = self.drift.c, self.drift.b, self.drift.d
        self.delta, self.beta = ZERO, sympy.Rational(1, 6)
        self.lambda_ = self._define("lambda_F", _ceiling(3 / c))
        self.d_prime = self._define("d_prime", _maximum(d, 10 * b / c))

    def _bounded_jumps(self) -> None:
        drift = self.drift
        self._set_exponent(1 - drift.alpha)
        self.facts = {"K": drift.rise}
        self.lambda_ = self._define("lambda_F", 2 / (drift.c * self.delta * self.beta))
        growing = drift.rise / (drift.c * self.delta) + drift.b * self.lambda_
        self.d_prime = self._define(
            "d_prime", _maximum((5 * growing / self.beta) ** (1 / drift.alpha), 5 * (drift.d + drift.b) / self.beta)
        )

    def _linear_drift(self, mean: Any, square: Any) -> None:
        self._set_exponent(_HALF)
        self.facts = {"jump_mean": mean, "jump_square": self._define("sigma", square)}
        self.lambda_ = self._define("lambda_F", 2 / tidied(-mean))
        growing = (self.lambda_ + 1) * (self.facts["jump_square"] + 1)
        self.d_prime = self._define("d_prime", _maximum(self.drift.d, (growing / self.beta) ** 2))

    def _interpolated(self, xi: Any) -> None:
        drift = self.drift
        self.xi = xi = self._define("xi", xi)
        self._set_exponent((1 - drift.alpha) / xi)
        # Lemma T's r is 1 / (1 - alpha), and its r - q is (1 - xi) r.
        r = 1 / (1 - drift.alpha)
        self.lambda_ = self._define("lambda_F", r / drift.c * (1 - xi) * (3 / self.beta) ** (1 / ((1 - xi) * r)))
        total = drift.d + drift.b * (self.lambda_ + 1)
        self.d_prime = self._define("d_prime", (3 * total**xi / self.beta) ** (1 / drift.alpha))
        self.b = self._define("b_F", drift.b**xi)

    def taming(self) -> Formulas:
        scale = sympy.Pow(self.drift.V, self.xi, evaluate=self.xi == 1)
        numbers = {"lambda": self.lambda_, "delta": self.delta, "beta": self.beta, "b": self.b}
        return {
            "scale": scale,
            **numbers,
            "b_prime": self.b_prime,
            "d_prime": self.d_prime,
            "xi": self.xi,
            **self.facts,
        }

    def published(self) -> Formulas:
        delta, drift, define = self.delta, self.drift, self.work.define_plainly
        beta_star = define("beta_star", 3 * self.beta / 2)
        slope, gap = self.b * (self.lambda_ + 1), beta_star - self.beta
        a = define("a", self.b_prime * (1 + slope) / (1 - self.beta))
        if delta == 0:
            roots = [(slope + a) / gap]
        elif delta == _HALF:
            roots = [((slope + sympy.sqrt(slope**2 + 4 * gap * a)) / (2 * gap)) ** 2]
        else:  # the least value is only implicit
            roots = [(2 * slope / gap) ** (1 / (1 - delta)), 2 * a / gap]
        d_star = define("d_star", _maximum(self.d_prime, *roots))
        b_star = define("b_star", slope * d_star**delta + a)
        h_star = define("h_star", d_star + b_star / beta_star)
        eta = define("eta", sympy.LambertW(beta_star * sympy.log(beta_star)) / sympy.log(beta_star))
        level = sympy.log(h_star) if drift.alpha == 1 else h_star**delta / (1 - drift.alpha)
        m = define("m", _ceiling(2 * level / drift.c))
        pause = _ceiling(self.lambda_ * h_star**delta)
        longest = define("S", _maximum(m, pause) * pause)
        named = {"beta_star": beta_star, "a": a, "d_star": d_star, "b_star": b_star, "h_star": h_star, "eta": eta}
        return named | {"m": m, "S_at_h_star": longest}
