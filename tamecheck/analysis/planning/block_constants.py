"""Constants for (B) that minimise a predicted cost. Floating point proposes them; ball arithmetic confirms them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Literal

import numpy as np

from tamecheck.analysis.search.scale_search import simplest_between
from tamecheck.certificate.dominator import BlockProof, Dominator, Shape, WalkProof
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.arithmetic.rounding import ball, round_up, text
from tamecheck.proof.claims.published import eta, pause
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers.block import ratio_from
from tamecheck.proof.steps import shapes

Use = Literal["rows", "walk", "heavy walk", "sandwich", "splitting"]
_DRAWS = 2000  # the run that the cost is predicted for; far fewer are possible where delta is large
_BETA_STAR = {
    "rows": Fraction(11, 10),
    "walk": Fraction(5, 2),
    "heavy walk": Fraction(3, 2),
    "sandwich": Fraction(4),
    "splitting": Fraction(4),
}  # as a multiple of beta


@dataclass(frozen=True)
class Plan:
    cost: float
    use: Use
    shape: Shape
    block: BlockProof | None
    beta: Fraction
    lambda_: Fraction
    walk: WalkProof | None = None

    def dominator(self, least_pause: float = 1) -> Dominator:
        """With lambda raised if the pause must be longer. It has no scale formula or coalescence yet."""
        claim = self._with(self.lambda_)
        for _ in range(8):
            if Fraction(claim.pause) >= least_pause:
                break
            shortfall = (least_pause / float(Fraction(claim.pause))) ** (1 - claim.value("delta") / 2)
            claim = self._with(round_up(claim.value("lambda_") * max(shortfall, 1.01)))
        return claim

    def with_smaller_beta(self, beta: Fraction) -> Plan:
        """lambda doubles until the paths outside C leave room for the rest."""
        plan = replace(self, beta=min(beta, self.beta))
        for _ in range(200):
            with suppress(Unproved):
                plan._with(plan.lambda_)
                return replace(plan, lambda_=round_up(plan.lambda_ * Fraction(5, 4)))
            plan = replace(plan, lambda_=2 * plan.lambda_)
        raise Unproved("the constants of (B) are too large for floating point")

    def _with(self, lambda_: Fraction) -> Dominator:
        block, star = self.block, round_up(self.beta * _BETA_STAR[self.use], 2)
        delta = Fraction(0)
        if block or self.walk:
            delta = ((1 - Fraction(block.alpha)) * Fraction(block.power) if block else 1) / Fraction(self.shape.power)
        lambda_ = lambda_ if delta else Fraction(math.ceil(lambda_))
        numbers: dict[str, Fraction | int] = {
            "lambda": lambda_,
            "delta": delta,
            "beta": self.beta,
            "beta_star": star,
            "h_star": 1 / self.beta,
            "pause": 1,
        }
        claim = Dominator.model_validate(
            {name: text(value) for name, value in numbers.items()}
            | {
                "eta": text(round_up(eta(star, 20), 20)),
                "shape": self.shape,
                "block": block,
                "walk": self.walk,
                "scale": "",
            }
            | {"coalescence": "splitting", "coupling": "simulation", "epsilon": None}
        )
        h_star = _least_level(claim) if block or self.walk else 2 / self.beta
        return claim.model_copy(update={"h_star": text(h_star), "pause": text(Fraction(pause(lambda_, delta, h_star)))})


def _least_level(claim: Dominator) -> Fraction:
    def enough(log_z: float) -> bool:
        return bool(ratio_from(claim, round_up(math.exp(log_z))) < ball(Fraction(claim.beta)))

    low, high = 0.0, 690.0
    require(enough(high), "h* is beyond floating point")
    for _ in range(18):
        low, high = (low, (low + high) / 2) if enough((low + high) / 2) else ((low + high) / 2, high)
    return round_up(math.exp(high))


def _cost(use: Use, log_pause: Array, radius: Array, delta: Array, beta: Array) -> Array:
    """The logarithm of a rough mean cost of a draw. Under its law at time 0, D / h* has the tail index `index`."""
    star = beta * float(_BETA_STAR[use])
    root = star
    for _ in range(12):
        root = star ** (1 - root)
    index = 1 - root - delta
    high = root * (1 - root) / index
    high = high / (high + 1 - root)
    log_top = np.log(np.maximum(high * np.where(delta < 0.6, _DRAWS, _DRAWS / 20), 3)) / index

    def mean_power(k: Array | float) -> Array:
        """E[(D / h*)^k; D > h*], up to the largest D of the run."""
        rate = k - index + 1e-9
        return high * index * np.expm1(rate * log_top) / rate

    if use == "rows":
        states = 2 * radius + 16
        cost = (
            np.log(states**2 * (states / 2e5 + high) * (log_pause + 3) + 300)
            + np.maximum(log_pause + delta * log_top - 18, 0) / 3
        )
        cost = np.where(log_pause < 25, cost, np.inf)
    else:
        factories = ((3 if use == "walk" else 15) * high if "walk" in use else 2 * mean_power(1.0) / star) + mean_power(
            delta
        )
        # Splitting spends about ten blocks on the residual of each one.
        cost = log_pause + np.log((10 if use == "splitting" else 1) + factories)
    return np.where((index > 0.4 * (1 - delta)) & (star < 0.15), np.nan_to_num(cost, nan=np.inf), np.inf)


def _radius(shape: Shape, log_level: Array, power: Array | float) -> Array:
    return float(Fraction(shape.unit)) * (np.expm1(log_level / power) if shape.kind == "power" else log_level / power)


_BETAS = np.array([float(f"{m}e-{e}") for e in range(2, 7) for m in (5, 3, 2, 1)])[:, None, None]
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[None, :, None]  # of beta, for the paths that stay outside C


def for_drift(use: Use, shape: Shape, block: BlockProof) -> Plan:
    c, alpha, b, d = (float(Fraction(value)) for value in (block.c, block.alpha, block.b, block.d))
    top, weak = Fraction(block.power), Fraction(block.weak_power)
    if block.alpha == "1":
        powers = [top]
        lambda_ = (
            np.ceil(np.log(_BETAS * _SHARES / float(shapes.stretch(shape, Fraction(block.skew)))) / math.log1p(-c)) + 1
        )
        log_level, delta, log_pause = np.log(b / c / (_BETAS * (1 - _SHARES))), np.zeros(1), np.log(lambda_)
    else:
        least = (1 - Fraction(block.alpha)) * top
        cuts = [least + (weak - least) * Fraction(k, 13) for k in range(1, 13)]
        powers = [simplest_between(low, high) for low, high in pairwise(cuts)] + [weak] * (weak < top)
        xi, zeta, r = np.array([float(p / top) for p in powers]), float(weak / top), 1 / (1 - alpha)
        q, delta = xi * r, 1 / (xi * r)
        lambda_ = r / c * (xi**q * (1 - xi) ** (r - q) / (_BETAS * _SHARES)) ** (1 / (r - q))
        log_level = np.zeros_like(lambda_)
        for _ in range(60):
            log_pause = np.logaddexp(np.log(lambda_) + delta * log_level, 0)
            log_level = xi / zeta * np.logaddexp(zeta * math.log(d), math.log(b) + log_pause) - np.log(
                _BETAS * (1 - _SHARES)
            )
    radius = _radius(shape, log_level, np.array([float(p) for p in powers]))
    cost = np.where(log_level < 600, _cost(use, log_pause, radius, delta, _BETAS), np.inf)
    if use == "splitting":
        # The cell recursion gets slower and looser with the radius that it must cover.
        log_mean = (
            np.log(b / c) if alpha == 1 else np.logaddexp(float(weak / top) * math.log(d), math.log(b) + log_pause)
        )
        cost = cost + 0.7 * np.log(_radius(shape, np.logaddexp(0, log_mean + 3), float(weak)))
    i, j, k = np.unravel_index(cost.argmin(), cost.shape)
    require(np.isfinite(cost[i, j, k]), "its constants are too large for floating point")
    chosen = shape.model_copy(update={"power": text(powers[k])})
    return Plan(
        float(cost[i, j, k]),
        use,
        chosen,
        block,
        Fraction(repr(float(_BETAS[i, 0, 0]))),
        round_up(float(lambda_[i, j, k])),
    )


def for_walk(use: Use, shape: Shape, walk: WalkProof) -> Plan:
    power, b = float(Fraction(shape.power)), float(Fraction(walk.b))
    use = "heavy walk" if use == "walk" and power <= 2 else use
    lambda_ = round_up(Fraction(shape.unit) / Fraction(walk.lift))
    log_level, delta = np.zeros_like(_BETAS), np.array(1 / power)
    for _ in range(200):
        log_pause = np.logaddexp(math.log(lambda_) + delta * log_level, 0)
        log_level = np.logaddexp(0, math.log(b) + log_pause) - np.log(_BETAS)
    cost = np.where(log_level < 600, _cost(use, log_pause, _radius(shape, log_level, power), delta, _BETAS), np.inf)
    require(np.isfinite(cost.min()), "its constants are too large for floating point")
    return Plan(float(cost.min()), use, shape, None, Fraction(repr(float(_BETAS.flat[cost.argmin()]))), lambda_, walk)
