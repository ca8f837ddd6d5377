"""Chains with blocks of two or three steps, where a wrong coupling shows. Their matrices are written independently."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import special, stats

from tests.sampler.handmade import certificate, source


@dataclass(frozen=True)
class Small:
    """A chain on 0, 1, ..., with the scale W = (1 + x)^power."""

    case: str
    matrix: np.ndarray
    constants: dict

    def value(self, name):
        return float(Fraction(self.constants.get(name, 0)))

    def source(self, **method):
        return source(self.case, **self.constants, **method)

    def certificate(self, **method):
        return certificate(self.case, **self.constants, **method)

    @property
    def scale(self):
        return (1.0 + np.arange(len(self.matrix))) ** self.value("power")

    @property
    def law(self):
        size = len(self.matrix)
        return np.linalg.solve((np.eye(size) - self.matrix + 1).T, np.ones(size)).clip(0)

    def after_block(self, z, values):
        """P^S(z) times these values."""
        for _ in range(math.ceil(self.value("lambda_") * z ** self.value("delta"))):
            values = self.matrix @ values
        return values

    def block(self, z):
        return self.after_block(z, np.eye(len(self.matrix)))

    def least_beta(self):
        """(B), at h* and wherever a state joins or the pause grows."""
        h_star, delta = self.value("h_star"), self.value("delta")
        growing = [(steps / self.value("lambda_")) ** (1 / delta) * (1 + 1e-9) for steps in range(1, 9) if delta]
        points = [z for z in (h_star, *growing, *self.scale[:50], *self.scale[99:100]) if z >= h_star]
        return max(self.after_block(z, self.scale)[self.scale <= z].max() / z for z in points)


def _four_states():
    """W = 1, 2, 16 and 100 at the states that recur. The states between behave as the next of these below them."""
    rows = ["0.70 0.27 0.025 0.005", "0.45 0.52 0.025 0.005", "0.5 0.2 0.3 0", "0.55 0.05 0.05 0.35"]
    states, matrix, case = [0, 1, 15, 99], np.zeros((100, 100)), '[state]\nx = "integers in [0, 99]"\n'
    ranges = list(zip(states, [*states[1:], 100], rows, strict=True))
    for low, high, row in ranges:
        matrix[low:high, states] = [float(chance) for chance in row.split()]
    for column, target in enumerate(states):
        chance = " + ".join(f"{row.split()[column]} * ({low} <= x < {high})" for low, high, row in ranges)
        case += f'[[move]]\nprobability = "{chance}"\nto = {target}\n'
    return Small(case, matrix, dict(h_star=50, lambda_="3/4", delta="1/4", beta="0.0667", beta_star="0.16", power=1))


def _far_noise():
    """Zeta noise chooses the branch and the target, and is often beyond its table."""
    case = """
        [state]
        x = "integers in [0, 7]"
        [noise]
        J = "Zeta(s=3/2)"
        K = "Zeta(s=2)"
        [[move]]
        when = "x != 5 and K > 100"
        to = 5
        [[move]]
        when = "x != 5 and K <= 100"
        probability = "1/8"
        to = "min(floor(log(J)), 7)"
        [[move]]
        when = "x != 5 and K <= 100"
        probability = "3/4"
        to = "floor(x / 3)"
        [[move]]
        when = "x == 5"
        probability = "1/6"
        to = 1
    """
    far = special.zeta(2, 101) / special.zeta(2)
    at_least = special.zeta(1.5, np.ceil(np.exp(np.arange(8)))) / special.zeta(1.5)
    matrix = np.tile(-np.diff(np.append(at_least, 0)) * (1 - far) / 8, (8, 1)) + np.eye(8) * (1 - far) / 8
    matrix[np.arange(8), np.arange(8) // 3] += (1 - far) * 3 / 4
    matrix[:, 5] += far
    matrix[5] = [0, 1 / 6, 0, 0, 0, 5 / 6, 0, 0]
    return Small(case, matrix, dict(h_star=125, lambda_=11, beta="0.19", beta_star="0.3", power=3))


def _monotone():
    case = """
        [state]
        x = "integers in [0, 12]"
        [noise]
        J = "Geometric(p=1/4)"
        [[move]]
        probability = "1/12"
        to = "min(x + J, 12)"
        [[move]]
        probability = "7/8"
        to = "max(floor(x / 3) - 1, 0)"
    """
    matrix = np.eye(13) / 24
    for x in range(13):
        np.add.at(matrix[x], np.minimum(x + np.arange(1, 200), 12), stats.geom.pmf(np.arange(1, 200), 1 / 4) / 12)
        matrix[x, max(x // 3 - 1, 0)] += 7 / 8
    return Small(case, matrix, dict(h_star=49, lambda_="0.6", delta="1/4", beta="0.136", beta_star="0.2", power=2))


def _walk():
    """Two heavy-tailed terms and a falling one. The matrix lumps together the states from 399 on."""
    case = """
        [state]
        x = "integers >= 0"
        [noise]
        B = "Lomax(shape=4, scale=4)"
        C = "Pareto(shape=5, scale=3)"
        A = "Geometric(p=1/2)"
        [[move]]
        to = "max(x + floor(B) + floor(C) - A - 6, 0)"
    """
    edges = np.arange(2001)
    rises = np.convolve(np.diff(stats.lomax.cdf(edges, 4, scale=4)), np.diff(stats.pareto.cdf(edges, 5, scale=3)))
    masses = np.convolve(rises, stats.geom.pmf(np.arange(60, 0, -1), 1 / 2))
    jumps = np.arange(len(masses)) - 66
    matrix = np.array([np.bincount(np.clip(x + jumps, 0, 399), masses, 400) for x in range(400)])
    return Small(case, matrix, dict(h_star=1331, lambda_="0.272", delta="1/3", beta="0.132", beta_star="0.15", power=3))


FOUR_STATES, FAR_NOISE, MONOTONE, WALK = _four_states(), _far_noise(), _monotone(), _walk()
