"""Empirical checks on draws. They can expose a fault, and prove nothing."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from types import ModuleType

import numpy as np
from scipy.special import bdtr, logsumexp

from tamecheck.certificate.results import MomentBound
from tamecheck.certificate.whole import Certificate
from tamecheck.sampler.running.drawing import Draws
from tamecheck.sampler.running.loading import load_module

FALSE_ALARM = 1e-6  # for each check, at most this chance of failing exact draws
_MOST_DRAWS = 50_000
_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    detail: str


def check_draws(certificate: Certificate, source: str, draws: Draws) -> list[Finding]:
    """Whether one more step leaves the law unchanged, and whether each proved moment bound is respected."""
    values = np.asarray(draws.values[:_MOST_DRAWS], float)
    positions = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    moments = certificate.consequences.moments if certificate.consequences else []
    stepped = _stepped(load_module(source), values, draws.seed)
    return [_stationarity(positions, stepped), *(_moment(np.abs(positions), bound) for bound in moments)]


def _stepped(module: ModuleType, values: np.ndarray, seed: int) -> np.ndarray:
    rng = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=[1])).state["state"]["state"]
    with np.errstate(all="ignore"):
        states = (module.state_at(*point) for point in values.reshape(len(values), -1).tolist())
        return np.array([module.position(module.step(rng, state, 1.0)) for state in states])


def _stationarity(before: np.ndarray, after: np.ndarray) -> Finding:
    """In equilibrium a step is as likely to cross any level upwards as downwards, which allows an exact sign test."""
    pilot = min(max(1, len(before) // 10), 500)  # these choose the levels, and take no part in the test
    levels = np.unique(np.quantile(before[:pilot], _LEVELS, method="lower"))
    was_above, is_above = before[pilot:, None] > levels, after[pilot:, None] > levels
    up, down = (is_above & ~was_above).sum(axis=0), (was_above & ~is_above).sum(axis=0)
    p_value = min(1.0, 2 * len(levels) * float(bdtr(np.minimum(up, down), up + down, 0.5).min()))
    detail = f"{up.sum():,} crossings up and {down.sum():,} down, at {len(levels)} levels (p = {p_value:.2g})"
    return Finding("One more step leaves the law unchanged", p_value > FALSE_ALARM, detail)


def _moment(sizes: np.ndarray, claim: MomentBound) -> Finding:
    """Bet on each draw exceeding the bound. If the bound holds the winnings have mean at most 1, whatever the tail."""
    order, bound = float(Fraction(claim.order)), float(min(Fraction(claim.bound), Fraction(10**300)))
    stakes = 0.5 ** np.arange(1, 13)[:, None]
    with np.errstate(over="ignore"):
        powers = np.minimum(sizes**order, 1e300)
        winnings = np.log1p(stakes * (powers / max(bound, 1e-300) - 1)).sum(axis=1)
    passed = logsumexp(winnings) - np.log(len(stakes)) < -np.log(FALSE_ALARM)
    detail = f"the sample gives {powers.mean():.4g}, and the proved bound is {bound:.4g}"
    return Finding(f"The moment of order {order:g} respects its bound", bool(passed), detail)
