"""Constants for (B) that minimise a predicted cost. Floating point proposes them; ball arithmetic confirms them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

import numpy as np

from tamecheck.analysis.drifts import Found
from tamecheck.analysis.scales import Scales, simplest_between
from tamecheck.certificate import BlockProof, Dominator, Shape
from tamecheck.proof import dominator, shapes
from tamecheck.proof.box import Array
from tamecheck.proof.claims import Unproved, require
from tamecheck.proof.constants import eta, pause
from tamecheck.proof.drift import DriftBounds
from tamecheck.proof.numbers import ball, round_down, round_up, text

Use = Literal["rows", "walk", "sandwich", "splitting"]
_DRAWS = 2000  # the run that the cost is predicted for
_BETA_STAR = {
    "rows": Fraction(11, 10),
    "walk": Fraction(5, 2),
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
        delta = (
            (1 - Fraction(block.alpha)) * Fraction(block.power) / Fraction(self.shape.power) if block else Fraction(0)
        )
        lambda_ = lambda_ if delta else Fraction(math.ceil(lambda_))
        numbers = {
            "lambda": lambda_,
            "delta": delta,
            "beta": self.beta,
            "beta_star": star,
            "h_star": 1 / self.beta,
            "pause": 1,
        }
        claim = Dominator.model_validate(
            {name: text(value) for name, value in numbers.items()}
            | {"eta": text(round_up(eta(star, 20), 20)), "shape": self.shape, "block": block, "scale": ""}
            | {"coalescence": "splitting", "coupling": "simulation", "epsilon": None}
        )
        h_star = _least_level(claim, block) if block else 1 / self.beta
        return claim.model_copy(update={"h_star": text(h_star), "pause": text(Fraction(pause(lambda_, delta, h_star)))})


def _least_level(claim: Dominator, block: BlockProof) -> Fraction:
    def enough(log_z: float) -> bool:
        trial = claim.model_copy(update={"h_star": text(round_up(math.exp(log_z)))})
        return bool(dominator.block_ratio(trial, block) < ball(Fraction(claim.beta)))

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
    log_top = np.log(np.maximum(high * _DRAWS, 3)) / index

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
        factories = (3 * high if use == "walk" else 2 * mean_power(1.0) / star) + mean_power(delta)
        # Splitting spends about ten blocks on the residual of each one.
        cost = log_pause + np.log((10 if use == "splitting" else 1) + factories)
    return np.where((index > 0.4 * (1 - delta)) & (star < 0.15), np.nan_to_num(cost, nan=np.inf), np.inf)


def _radius(shape: Shape, log_level: Array, power: Array | float) -> Array:
    return float(Fraction(shape.unit)) * (np.expm1(log_level / power) if shape.kind == "power" else log_level / power)


_BETAS = np.array([float(f"{m}e-{e}") for e in range(2, 7) for m in (5, 3, 2, 1)])[:, None, None]
_SHARES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])[None, :, None]  # of beta, for the paths that stay outside C


def _optimised(use: Use, shape: Shape, block: BlockProof) -> Plan:
    c, alpha, b, d = (float(Fraction(value)) for value in (block.c, block.alpha, block.b, block.d))
    top, weak = Fraction(block.power), Fraction(block.weak_power)
    if block.alpha == "1":
        powers = [top]
        lambda_ = np.ceil(np.log(_BETAS * _SHARES) / math.log1p(-c)) + 1
        log_level, delta, log_pause = np.log(b / c / (_BETAS * (1 - _SHARES))), np.zeros(1), np.log(lambda_)
    else:
        least = (1 - Fraction(block.alpha)) * top
        cuts = [least + (weak - least) * Fraction(k, 13) for k in range(1, 13)]
        powers = [simplest_between(low, high) for low, high in zip(cuts, cuts[1:], strict=False)] + [weak] * (
            weak < top
        )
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


class Planner:
    def __init__(self, scales: Scales, centre: Fraction) -> None:
        self.scales, self.search, self.kernel, self.centre = scales, scales.search, scales.kernel, centre
        self._start = 0.0  # like scales have like tails
        self._blocks: dict[tuple[Shape, Fraction], list[BlockProof]] = {}

    def _block_proofs(self, shape: Shape, weak_power: Fraction) -> Iterator[BlockProof]:
        scale = shapes.formula(self.kernel.space, shape)
        found: Found = self.search.drift(
            scale, self.search.trend(scale, thorough=shape.kind != "power"), self._start / 2
        )
        self._start = min(float(Fraction(found.bounds.tail.start)), self._start or math.inf)
        bounds = weak = found.bounds
        if weak_power != Fraction(shape.power):
            weak = DriftBounds(
                self.kernel, shapes.formula(self.kernel.space, shape, weak_power), bounds.tail, found.mesh
            )
        for share in (1, Fraction(3, 4), Fraction(1, 2), Fraction(1, 4), Fraction(1, 10)):
            c = round_down(found.room * share)
            b = round_up(dominator.weak_offset(bounds, weak, c, found.alpha))
            numbers = {
                "c": c,
                "alpha": found.alpha,
                "b": max(b, c / 1000),
                "d": round_up(bounds.least_level(c, found.alpha)),
            }
            if max(numbers.values()) < 1e290 and c > 1e-290:
                written = {name: text(value) for name, value in numbers.items()}
                yield BlockProof(
                    power=shape.power, weak_power=text(weak_power), tail=bounds.tail, mesh=found.mesh, **written
                )

    def _plan(self, use: Use, kind: str, unit: Fraction, power: Fraction, weak_power: Fraction) -> Plan | None:
        shape, plans = self.scales.shape(kind, unit, power, self.centre), []
        if (shape, weak_power) not in self._blocks:
            self._blocks[shape, weak_power] = []
            with suppress(Unproved):
                self._blocks[shape, weak_power] = list(self._block_proofs(shape, weak_power))
        for block in self._blocks[shape, weak_power]:
            with suppress(Unproved):
                plans.append(_optimised(use, shape, block))
        return min(plans, key=lambda plan: plan.cost, default=None)

    def _climbed(self, use: Use, kind: str, unit: float, power: Fraction, weak_power: Fraction) -> Plan | None:
        """Doubles or halves the unit while that pays."""
        factor = 2.0 if kind == "power" else 1.5
        best = self._plan(use, kind, round_down(unit, 2), power, weak_power)
        for change in (factor, 1 / factor):
            for tried in range(1, 7):
                plan = self._plan(use, kind, round_down(unit * change**tried, 2), power, weak_power)
                gain = best.cost - plan.cost if best and plan else 1.0 if plan else -1.0
                best = plan if gain > 0 else best
                if gain < 0.1 and (best or tried > 2):
                    break
            if tried > 1 or gain > 0:
                break
        return best

    def best(self, use: Use) -> Plan:
        if self.kernel.space.bounded:
            flat = self.scales.shape("power", Fraction(1), Fraction(0), self.centre)
            return Plan(0.0, use, flat, None, Fraction(1, 10**6), Fraction(1))
        plans, powers, rate, spread = [], self.scales.powers, self.scales.rate, self.search.pilot.spread
        if rate:
            plans.append(self._climbed(use, "exponential", 1 / float(rate), Fraction(1), Fraction(1)))
        if powers and not any(plans):
            choices = (
                [(powers.near, powers.near)] if powers.geometric else [(min(powers.far, 3 * powers.near), powers.near)]
            )
            if powers.geometric and powers.near > 2:
                choices.append((Fraction(2), Fraction(2)))
            plans += [self._climbed(use, "power", spread * float(max(weak, 1)), power, weak) for power, weak in choices]
        found = [plan for plan in plans if plan]
        require(found, "the constants of (B) are too large for floating point")
        return replace(min(found, key=lambda plan: plan.cost), use=use)
