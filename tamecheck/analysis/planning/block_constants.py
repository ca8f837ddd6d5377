"""Constants for (B) that minimise a predicted cost. Floating point proposes them; ball arithmetic confirms them."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from tamecheck.analysis.planning.cost import BETA_STAR_OVER_BETA, Use, log_cost
from tamecheck.analysis.search.scale_search import simplest_between
from tamecheck.certificate.dominator import BlockProof, Dominator, Shape, WalkProof
from tamecheck.proof.arithmetic.float_intervals import Array
from tamecheck.proof.arithmetic.rounding import ball, round_up, text
from tamecheck.proof.claims.theorem_16 import eta, pause
from tamecheck.proof.outcomes import Unproved, require
from tamecheck.proof.samplers.block import ratio_from
from tamecheck.proof.steps import shapes

_LENGTHENINGS, _LEAST_LENGTHENING = 8, 1.01  # of lambda; each raises h* too, so a few rounds settle the pause
_MOST_DOUBLINGS, _LAMBDA_MARGIN = 200, Fraction(5, 4)  # with no margin, h* would be vast
_ETA_DIGITS = 20
_LOG_LARGEST_FLOAT, _LEVEL_BISECTIONS = 690.0, 18  # h* to three digits
_LARGEST_LOG_LEVEL = 600  # leaves the dominating process room to rise within floating point
_LEVEL_ROUNDS, _WALK_LEVEL_ROUNDS = 60, 200  # of the fixed point for h*, which is slow when delta is near 1
_POWERS_TRIED = 13  # the range of powers for W is cut into this many parts
# The cell recursion gets slower and looser with the radius that it must cover, which holds all but e^-3 of the law.
_RADIUS_PENALTY, _LOG_MARKOV_FACTOR = 0.7, 3
# The grid that is priced: beta on the first axis, and on the second the share of it for paths that stay outside C.
_BETAS = np.array([float(f"{m}e-{e}") for e in range(2, 7) for m in (5, 3, 2, 1)])[:, None, None]
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[None, :, None]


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
        claim = self._claim_at(self.lambda_)
        for _ in range(_LENGTHENINGS):
            if Fraction(claim.pause) >= least_pause:
                break
            shortfall = (least_pause / float(Fraction(claim.pause))) ** (1 - claim.value("delta") / 2)
            claim = self._claim_at(round_up(claim.value("lambda_") * max(shortfall, _LEAST_LENGTHENING)))
        return claim

    def with_smaller_beta(self, beta: Fraction) -> Plan:
        """lambda doubles until the paths outside C leave room for the rest."""
        plan = replace(self, beta=min(beta, self.beta))
        for _ in range(_MOST_DOUBLINGS):
            with suppress(Unproved):
                plan._claim_at(plan.lambda_)
                return replace(plan, lambda_=round_up(plan.lambda_ * _LAMBDA_MARGIN))
            plan = replace(plan, lambda_=2 * plan.lambda_)
        raise Unproved("the constants of (B) are too large for floating point")

    def _claim_at(self, lambda_: Fraction) -> Dominator:
        block, star = self.block, round_up(self.beta * BETA_STAR_OVER_BETA[self.use], 2)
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
                "eta": text(round_up(eta(star, _ETA_DIGITS), _ETA_DIGITS)),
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

    low, high = 0.0, _LOG_LARGEST_FLOAT
    require(enough(high), "h* is beyond floating point")
    for _ in range(_LEVEL_BISECTIONS):
        low, high = (low, (low + high) / 2) if enough((low + high) / 2) else ((low + high) / 2, high)
    return round_up(math.exp(high))


def _radius(shape: Shape, log_level: Array, power: Array | float) -> Array:
    return float(Fraction(shape.unit)) * (np.expm1(log_level / power) if shape.kind == "power" else log_level / power)


@dataclass(frozen=True)
class _Options:
    """Constants that satisfy (B), over the grid beta x share x power of W."""

    powers: list[Fraction]
    lambda_: Array
    delta: Array
    log_level: Array  # of h*
    log_pause: Array
    log_mean: Array  # of the weak scale, at the end of a block that has reached C


def _geometric_options(shape: Shape, block: BlockProof) -> _Options:
    c, b = float(Fraction(block.c)), float(Fraction(block.b))
    stretch = float(shapes.stretch(shape, Fraction(block.skew)))
    lambda_ = np.ceil(np.log(_BETAS * _SHARES / stretch) / math.log1p(-c)) + 1
    log_level = np.log(b / c / (_BETAS * (1 - _SHARES)))
    return _Options([Fraction(block.power)], lambda_, np.zeros(1), log_level, np.log(lambda_), np.log(b / c))


def _interpolated_options(block: BlockProof) -> _Options:
    """By Lemma T, for W = V^xi."""
    c, alpha, b, d = (float(Fraction(value)) for value in (block.c, block.alpha, block.b, block.d))
    top, weak = Fraction(block.power), Fraction(block.weak_power)
    least = (1 - Fraction(block.alpha)) * top
    cuts = [least + (weak - least) * Fraction(k, _POWERS_TRIED) for k in range(1, _POWERS_TRIED)]
    powers = [simplest_between(low, high) for low, high in pairwise(cuts)] + ([weak] if weak < top else [])
    xi, zeta, r = np.array([float(p / top) for p in powers]), float(weak / top), 1 / (1 - alpha)
    q, delta = xi * r, 1 / (xi * r)
    lambda_ = r / c * (xi**q * (1 - xi) ** (r - q) / (_BETAS * _SHARES)) ** (1 / (r - q))
    log_level = np.zeros_like(lambda_)
    for _ in range(_LEVEL_ROUNDS):
        log_pause = np.logaddexp(np.log(lambda_) + delta * log_level, 0)
        log_mean = np.logaddexp(zeta * math.log(d), math.log(b) + log_pause)
        log_level = xi / zeta * log_mean - np.log(_BETAS * (1 - _SHARES))
    return _Options(powers, lambda_, delta, log_level, log_pause, log_mean)


def _beta_at(index: np.intp) -> Fraction:
    return Fraction(repr(float(_BETAS.flat[index])))


def for_drift(use: Use, shape: Shape, block: BlockProof) -> Plan:
    options = _geometric_options(shape, block) if block.alpha == "1" else _interpolated_options(block)
    radius = _radius(shape, options.log_level, np.array([float(p) for p in options.powers]))
    cost = log_cost(use, options.log_pause, radius, options.delta, _BETAS)
    cost = np.where(options.log_level < _LARGEST_LOG_LEVEL, cost, np.inf)
    if use == "splitting":
        log_covered = np.logaddexp(0, options.log_mean + _LOG_MARKOV_FACTOR)
        cost = cost + _RADIUS_PENALTY * np.log(_radius(shape, log_covered, float(Fraction(block.weak_power))))
    best = np.unravel_index(cost.argmin(), cost.shape)
    require(np.isfinite(cost[best]), "its constants are too large for floating point")
    chosen = shape.model_copy(update={"power": text(options.powers[best[2]])})
    return Plan(float(cost[best]), use, chosen, block, _beta_at(best[0]), round_up(float(options.lambda_[best])))


def for_walk(use: Use, shape: Shape, walk: WalkProof) -> Plan:
    power, b = float(Fraction(shape.power)), float(Fraction(walk.b))
    use = "heavy walk" if use == "walk" and power <= 2 else use
    lambda_ = round_up(Fraction(shape.unit) / Fraction(walk.lift))
    log_level, delta = np.zeros_like(_BETAS), np.array(1 / power)
    for _ in range(_WALK_LEVEL_ROUNDS):
        log_pause = np.logaddexp(math.log(lambda_) + delta * log_level, 0)
        log_level = np.logaddexp(0, math.log(b) + log_pause) - np.log(_BETAS)
    cost = log_cost(use, log_pause, _radius(shape, log_level, power), delta, _BETAS)
    cost = np.where(log_level < _LARGEST_LOG_LEVEL, cost, np.inf)
    require(np.isfinite(cost.min()), "its constants are too large for floating point")
    return Plan(float(cost.min()), use, shape, None, _beta_at(cost.argmin()), lambda_, walk)
