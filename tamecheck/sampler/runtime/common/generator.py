"""Random numbers: SFC64 in an array of four words, started afresh for each draw."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .compiling import compiled, uncompiled_as

WORD = 2**64 - 1


def next_word(rng: np.ndarray) -> int:
    """`random_bits` on Python's integers, which uncompiled are several times quicker than NumPy's."""
    words = rng.data
    a, b, c, counter = words[0], words[1], words[2], words[3]
    result = (a + b + counter) & WORD
    words[0], words[1] = b ^ (b >> 11), (9 * c) & WORD
    words[2], words[3] = (((c << 24) | (c >> 40)) + result) & WORD, counter + 1
    return result


@uncompiled_as(lambda rng: np.uint64(next_word(rng)))
def random_bits(rng: np.ndarray) -> np.uint64:
    a, b, c, counter = rng[0], rng[1], rng[2], rng[3]
    result = a + b + counter
    rng[0] = b ^ (b >> np.uint64(11))
    rng[1] = c + (c << np.uint64(3))
    rng[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    rng[3] = counter + np.uint64(1)
    return result


@compiled
def scramble(word: np.uint64) -> np.uint64:
    """SplitMix64's output function, a bijection."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def start_stream(rng: np.ndarray, first: np.uint64, second: np.uint64, index: np.uint64) -> None:
    """Different arguments give different states, and the counter keeps their streams apart for 2^64 words."""
    rng[0] = scramble(first + index * np.uint64(0x9E3779B97F4A7C15))
    rng[1] = scramble(second + rng[0])
    rng[2] = scramble(index + rng[1])
    rng[3] = np.uint64(1)
    for _ in range(12):
        random_bits(rng)


@compiled
def fraction_of(bits: np.uint64) -> float:
    """The top 52 bits as a number strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@uncompiled_as(lambda rng: ((next_word(rng) >> 12) + 0.5) * 2.0**-52)
def uniform(rng: np.ndarray) -> float:
    return fraction_of(random_bits(rng))


@compiled
def whole_below(rng: np.ndarray, count: int) -> int:
    """Uniform on 0, ..., count - 1, with no modulo bias."""
    while True:
        word = int(np.int64(random_bits(rng) >> np.uint64(1)))
        if word - word % count <= 0x7FFFFFFFFFFFFFFF - count:
            return word % count


def ziggurat(
    start: float, tail: float, curve: Callable[[float], float], inverse: Callable[[float], float]
) -> np.ndarray:
    """Right edges and heights of 256 layers of equal area under a falling curve; layer 0 includes the tail."""
    area = start * curve(start) + tail
    edges = [area / curve(start), start]
    while len(edges) < 256:
        edges.append(inverse(curve(edges[-1]) + area / edges[-1]))
    return np.array([(edge, curve(edge)) for edge in [*edges, 0.0]])


EXPONENTIAL_TAIL = 7.69711747013104972
EXPONENTIAL_LAYERS = ziggurat(
    EXPONENTIAL_TAIL, math.exp(-EXPONENTIAL_TAIL), lambda x: math.exp(-x), lambda y: -math.log(y)
)
NORMAL_TAIL = 3.6541528853610088
NORMAL_LAYERS = ziggurat(
    NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(NORMAL_TAIL / math.sqrt(2)),
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
)


def exponential_uncompiled(rng: np.ndarray) -> float:
    bits = next_word(rng)
    x = ((bits >> 12) + 0.5) * 2.0**-52 * EXPONENTIAL_LAYERS[bits & 255, 0]
    return x if x < EXPONENTIAL_LAYERS[(bits & 255) + 1, 0] else exponential_at_edge(rng, np.uint64(bits))


@uncompiled_as(exponential_uncompiled, "inlined")
def unit_exponential(rng: np.ndarray) -> float:
    bits = random_bits(rng)
    layer = bits & np.uint64(255)
    x = fraction_of(bits) * EXPONENTIAL_LAYERS[layer, 0]
    return x if x < EXPONENTIAL_LAYERS[layer + np.uint64(1), 0] else exponential_at_edge(rng, bits)


@compiled
def exponential_at_edge(rng: np.ndarray, bits: np.uint64) -> float:
    """The whole ziggurat method. It is needed about once in a hundred, so it is kept out of the callers' loops."""
    passed = 0.0
    while True:
        layer = bits & np.uint64(255)
        above = layer + np.uint64(1)
        x = fraction_of(bits) * EXPONENTIAL_LAYERS[layer, 0]
        if x < EXPONENTIAL_LAYERS[above, 0]:
            return passed + x
        low, high = EXPONENTIAL_LAYERS[layer, 1], EXPONENTIAL_LAYERS[above, 1]
        if layer == 0:
            passed += EXPONENTIAL_TAIL
        elif low + uniform(rng) * (high - low) < math.exp(-x):
            return passed + x
        bits = random_bits(rng)


def normal_uncompiled(rng: np.ndarray) -> float:
    bits = next_word(rng)
    x = ((bits >> 12) + 0.5) * 2.0**-52 * NORMAL_LAYERS[bits & 255, 0]
    if x >= NORMAL_LAYERS[(bits & 255) + 1, 0]:
        x = half_normal_at_edge(rng, np.uint64(bits))
    return x if bits & 256 else -x


@uncompiled_as(normal_uncompiled, "inlined")
def unit_normal(rng: np.ndarray) -> float:
    bits = random_bits(rng)
    layer = bits & np.uint64(255)
    x = fraction_of(bits) * NORMAL_LAYERS[layer, 0]
    if x >= NORMAL_LAYERS[layer + np.uint64(1), 0]:
        x = half_normal_at_edge(rng, bits)
    return x * (float(np.int64(bits & np.uint64(256))) / 128.0 - 1.0)


@compiled
def half_normal_at_edge(rng: np.ndarray, bits: np.uint64) -> float:
    while True:
        layer = bits & np.uint64(255)
        above = layer + np.uint64(1)
        x = fraction_of(bits) * NORMAL_LAYERS[layer, 0]
        if x < NORMAL_LAYERS[above, 0]:
            return x
        while layer == 0:
            excess = -math.log(uniform(rng)) / NORMAL_TAIL
            if -2.0 * math.log(uniform(rng)) > excess * excess:
                return NORMAL_TAIL + excess
        low, high = NORMAL_LAYERS[layer, 1], NORMAL_LAYERS[above, 1]
        if low + uniform(rng) * (high - low) < math.exp(-x * x / 2.0):
            return x
        bits = random_bits(rng)
