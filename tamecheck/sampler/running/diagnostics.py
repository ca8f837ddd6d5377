"""Empirical checks on draws. They can expose a fault, and prove nothing."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from types import ModuleType

import numpy as np
from scipy.special import bdtr, logsumexp

from tamecheck.certificate.results import MomentBound
from tamecheck.certificate.whole import Certificate
from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.running.drawing import Draws
from tamecheck.sampler.running.loading import load_module

FALSE_ALARM = 1e-6  # for each check, at most this chance of failing exact draws
_MOST_DRAWS, _MOST_PILOT_DRAWS, _MOST_COORDINATES = 50_000, 500, 32
_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    detail: str


def check_draws(certificate: Certificate, source: str, draws: Draws) -> list[Finding]:
    """Whether running on leaves the law unchanged, and whether each proved moment bound is respected."""
    module = load_module(source)
    before = np.asarray(draws.values[:_MOST_DRAWS], float).reshape(-1, module.DIMENSION)
    pilot = min(max(1, len(before) // 10), _MOST_PILOT_DRAWS)  # these set the test up, and take no part in it
    after = _run_on(module, before, pilot, draws.seed)
    name = f"{'Running on' if hasattr(module, 'after_time') else 'One more step'} leaves the law unchanged"
    stationarity = Finding(name, *_crossings(_views(module, before), _views(module, after), pilot))
    if (bounds := certificate.consequences) is None:
        return [stationarity]
    findings = [stationarity, *(_moment(np.hypot.reduce(np.abs(before), axis=1), bound) for bound in bounds.moments)]
    for variable, mean in bounds.means.items():
        sizes = np.abs(before[:, module.COLUMNS.index(variable)])
        findings.append(_moment(sizes, MomentBound(order="1", bound=mean), f"The mean of |{variable}|"))
    return findings


def _run_on(module: ModuleType, points: np.ndarray, pilot: int, seed: int) -> np.ndarray:
    """Each point after a step, or in continuous time after a fixed time. One jump would not keep the law."""
    rng = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=[1])).state["state"]["state"]
    with np.errstate(all="ignore"):
        states = [module.state_at(*point) for point in module.as_stepped(points).tolist()]
        if hasattr(module, "after_time"):
            move, length = module.after_time, 1 / (float(np.mean([*map(module.total_rate, states[:pilot])])) or 1.0)
        else:
            move, length = module.step, 1.0
        try:
            after = np.array([module.coordinates(move(rng, state, length)) for state in states])
            return np.asarray(module.as_drawn(after))
        except module.SamplingError as error:
            raise TamecheckError(f"{error}. No draws are given") from None


def _views(module: ModuleType, points: np.ndarray) -> np.ndarray:
    """The functions of the state whose levels are watched: each coordinate, and for several their norm and sum."""
    if module.DIMENSION == 1:
        return points
    return np.column_stack([points[:, :_MOST_COORDINATES], np.hypot.reduce(points, axis=1), points.sum(axis=1)])


def _crossings(before: np.ndarray, after: np.ndarray, pilot: int) -> tuple[bool, str]:
    """In equilibrium any level is as likely to be crossed upwards as downwards, which allows an exact sign test."""
    ups, downs = [], []
    for old, new in zip(before.T, after.T, strict=True):
        levels = np.unique(np.quantile(old[:pilot], _LEVELS, method="lower"))
        was_above, is_above = old[pilot:, None] > levels, new[pilot:, None] > levels
        ups.append((is_above & ~was_above).sum(axis=0))
        downs.append((was_above & ~is_above).sum(axis=0))
    up, down = np.concatenate(ups), np.concatenate(downs)
    p_value = min(1.0, 2 * len(up) * float(bdtr(np.minimum(up, down), up + down, 0.5).min()))
    detail = f"{up.sum():,} crossings up and {down.sum():,} down, at {len(up)} levels (p = {p_value:.2g})"
    return p_value > FALSE_ALARM, detail


def _moment(sizes: np.ndarray, claim: MomentBound, name: str | None = None) -> Finding:
    """Bet on each draw exceeding the bound. If the bound holds the winnings have mean at most 1, whatever the tail."""
    order, bound = float(Fraction(claim.order)), float(min(Fraction(claim.bound), Fraction(10**300)))
    stakes = 0.5 ** np.arange(1, 13)[:, None]
    with np.errstate(over="ignore"):
        powers = np.minimum(sizes**order, 1e300)
        winnings = np.log1p(stakes * (powers / max(bound, 1e-300) - 1)).sum(axis=1)
    passed = logsumexp(winnings) - np.log(len(stakes)) < -np.log(FALSE_ALARM)
    detail = f"the sample gives {powers.mean():.4g}, and the proved bound is {bound:.4g}"
    return Finding(f"{name or f'The moment of order {order:g}'} respects its bound", bool(passed), detail)
