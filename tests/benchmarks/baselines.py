"""For each shipped case: a bare compiled loop of the chain, its kernel on a grid, and a direct sampler of its law.

These are written by hand, with the cases' own parameter values, and share no code with tamecheck.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from scipy import stats

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Baseline:
    loop: Callable  # (generator, steps): the state after that many steps from 0
    kernel: Callable[[], tuple[np.ndarray, int]]  # a transition matrix, and the cell of the state 0
    direct: Callable[[np.random.Generator, int], np.ndarray]

    def burn_in_steps(self) -> int:
        """The steps from 0 after which the law on the grid is within TOLERANCE of equilibrium in total variation."""
        matrix, start = self.kernel()
        matrix += np.diag(1 - matrix.sum(axis=1))
        settled = np.linalg.solve((np.eye(len(matrix)) - matrix + 1).T, np.ones(len(matrix)))
        law, steps = np.eye(len(matrix))[start], 0
        while np.abs(law - settled).sum() / 2 > TOLERANCE:
            law, steps = law @ matrix, steps + 1
        return steps


@numba.njit
def burn_in(loop, generator, steps, count):
    total = 0.0
    for _ in range(count):
        total += loop(generator, steps)
    return total


@numba.njit
def _half_line(generator, steps):
    x = 0.0
    for _ in range(steps):
        x = max(x + 2 * generator.pareto(5.0) - generator.standard_exponential(), 0.0)
    return x


def _restarting(power: int, falls_to_zero: bool) -> Baseline:
    @numba.njit
    def loop(generator, steps):
        x = 0
        for _ in range(steps):
            if x == 0:
                x = generator.geometric(0.5) - 1
            elif generator.random() * (x + 1) ** power < 0.5:
                x = 0 if falls_to_zero else x - 1
        return x

    states = np.arange(80)
    restart, leave = 0.5 ** (states + 1), 0.5 / (states + 1.0) ** power

    def kernel():
        matrix = np.zeros((80, 80))
        matrix[states, 0 if falls_to_zero else states - 1], matrix[0] = leave, restart
        return matrix, 0

    def direct(generator, count):
        weights = np.append(1, (restart if falls_to_zero else 2 * restart)[1:] / leave[1:])
        return generator.choice(states, count, p=weights / weights.sum())

    return Baseline(loop, kernel, direct)


@numba.njit
def _autoregression(generator, steps):
    x = 0.0
    for _ in range(steps):
        x = 0.8 * x + generator.standard_normal()
    return x


@numba.njit
def _perpetuity(generator, steps):
    x = 0.0
    for _ in range(steps):
        x = generator.random() * (1 + x)
    return x


@numba.njit
def _metropolis(generator, steps):
    x = energy = 0.0
    for _ in range(steps):
        y = x + 60 * generator.random() - 30
        proposed = np.sqrt(abs(y))
        if generator.standard_exponential() > proposed - energy:
            x, energy = y, proposed
    return x


@numba.njit
def _metropolis_plane(generator, steps):
    x = y = energy = 0.0
    for _ in range(steps):
        u = v = 1.0
        while u * u + v * v > 1:
            u, v = 2 * generator.random() - 1, 2 * generator.random() - 1
        u, v = x + 12 * u, y + 12 * v
        proposed = (u * u + v * v) ** 0.375
        if generator.standard_exponential() > proposed - energy:
            x, y, energy = u, v, proposed
    return x


def _on_grid(points: np.ndarray, cdf: Callable) -> tuple[np.ndarray, int]:
    """cdf(x, y) is the chance of going from x to at most y. Each state is rounded to the nearest point."""
    below = cdf(points[:, None], (points[1:] + points[:-1]) / 2)
    return np.diff(below, prepend=0, append=1), int(np.argmin(np.abs(points)))


def _half_line_kernel():
    jumps, gaps = np.arange(-201, 201, 0.05), stats.expon.ppf((np.arange(2000) + 0.5) / 2000)
    below = [stats.lomax.cdf(jump + gaps, 5, scale=2).mean() for jump in jumps]
    return _on_grid(np.arange(0, 200, 0.1), lambda x, y: np.interp(y - x, jumps, below))


def _metropolis_kernel():
    x = np.arange(-500, 500.1, 0.5)
    energy = np.sqrt(np.abs(x))
    return (np.abs(x - x[:, None]) <= 30) / 121 * np.exp(np.minimum(0, energy[:, None] - energy)), 1000


def _plane_kernel():
    r = np.arange(0.05, 100, 0.1)
    arcs = 2 * r * np.arccos(np.clip((r[:, None] ** 2 + r**2 - 144) / (2 * r[:, None] * r), -1, 1))
    return arcs * 0.1 / (144 * np.pi) * np.exp(np.minimum(0, r[:, None] ** 0.75 - r**0.75)), 0


def _pollaczek_khinchine(generator, count):
    terms = generator.geometric(0.5, count) - 1
    return np.bincount(np.repeat(np.arange(count), terms), 2 * generator.pareto(4, terms.sum()), count)


def _dickman(generator, count):
    """The series, cut where its terms fall below rounding."""
    return np.cumprod(generator.random((count, 70)), axis=1).sum(axis=1)


def _direct_plane(generator, count):
    return generator.gamma(8 / 3, size=count) ** (4 / 3) * np.exp(2j * np.pi * generator.random(count))


BASELINES = {
    "half-line": Baseline(_half_line, _half_line_kernel, _pollaczek_khinchine),
    "epoch": _restarting(1, falls_to_zero=True),
    "delayed-death": _restarting(2, falls_to_zero=False),
    "autoregression": Baseline(
        _autoregression,
        lambda: _on_grid(np.arange(-12, 12, 0.02), lambda x, y: stats.norm.cdf(y - 0.8 * x)),
        lambda generator, count: generator.normal(0, 1 / 0.6, count),
    ),
    "perpetuity": Baseline(
        _perpetuity, lambda: _on_grid(np.arange(0, 12, 0.01), lambda x, y: np.minimum(y / (1 + x), 1)), _dickman
    ),
    "metropolis": Baseline(
        _metropolis,
        _metropolis_kernel,
        lambda generator, count: generator.gamma(2, size=count) ** 2 * generator.choice([-1, 1], count),
    ),
    "metropolis-plane": Baseline(_metropolis_plane, _plane_kernel, _direct_plane),
}
