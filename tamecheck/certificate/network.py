"""The proof for a chain with several variables or rates. Formulas are in the case's own names, and moves count from 1.

A V stands for P V - V, or in continuous time for the sum of rate * (V(target) - V).
"""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from tamecheck.certificate.record import Formula, Number, Record

MAX_CASES = 1024
MAX_STEPS = 20_000
Conditions = Annotated[list[Formula], Field(max_length=128)]


class MeanTerm(Record):
    fact: int = Field(ge=0)
    share: Number
    factor: Number


class WeightedMean(Record):
    """Where `given` holds, the fact `below` is at most the sum of factor * fact over `above`.

    Those facts are products of exponentials, and the shares are the weights of a geometric mean.
    """

    given: Conditions
    below: int = Field(ge=0)
    above: Annotated[list[MeanTerm], Field(max_length=128)]


class Case(Record):
    """Where `given` holds, a formula equals a sum of products of facts, each at least 0, with weights at least 0.

    A key of `weights` lists a product's facts by position, counting `facts` and then `means` from 0.
    If the case is `empty` the sum is -1, so no state is in it.
    """

    given: Conditions = []
    facts: list[Formula] = []
    means: list[WeightedMean] = []
    weights: dict[Annotated[str, Field(pattern=r"^([0-9]{1,5}( [0-9]{1,5}){0,15})?$")], Number] = {}
    empty: bool = False


# Shows that a formula is at least 0. Its cases are the leaves of a tree of splits, so they cover every state.
Identity = Annotated[list[Case], Field(max_length=MAX_CASES)]


class Envelope(Record):
    """The terms of these moves add up to at most `bound`, for every state and all values of the noise."""

    moves: list[int]
    bound: Formula
    proof: Identity


class NoiseMean(Record):
    """The mean of a formula in the noise alone is between `low` and `high`."""

    formula: Formula
    low: Number
    high: Number


class Average(Record):
    """Bounds the mean of a sum with one term for each move. `proof` may use the keys of `noise_means` as numbers."""

    envelopes: list[Envelope] = []
    noise_means: dict[str, NoiseMean] = {}
    proof: Identity


class Lyapunov(Record):
    """A V <= b - f and V >= 1, at every state. f is a sum of powers of |variable|, or of exponentials."""

    V: Formula
    f: Formula
    b: Number
    drift: Average
    floor: Identity


class Growth(Record):
    """c V^alpha <= f + shift, and f <= K V."""

    c: Number
    shift: Number
    below: Identity
    K: Number
    above: Identity


class Step(Record):
    """A move, taken `times` times, with each noise variable that it uses in a closed range.

    `stay` is the step on which no move is taken, and `any` is whatever the chain does with that noise. In a funnel,
    a noise variable may `aim` at a state variable: its range is then that of the variable's new value.
    """

    move: int | Literal["stay", "any"]
    noise: dict[str, tuple[Number, Number]] = {}
    aim: dict[str, str] = {}
    times: int = Field(default=1, ge=1, le=MAX_STEPS)


Word = Annotated[list[Step], Field(max_length=512)]


class Leg(Record):
    """Where `given` holds, `word` can be followed and ends nearer the atom. With no word, `arrived` shows that
    the distance is 0 there."""

    given: Conditions = []
    word: Word = []
    arrived: Identity = []


class Descent(Record):
    """On the integers, every state leads to `atom`. The distance from it is the sum of weight * |difference|.

    `loops` lead from the atom back to it, and the period divides their lengths.
    """

    atom: list[Number]
    weights: list[Annotated[int, Field(ge=1)]]
    legs: Annotated[list[Leg], Field(max_length=MAX_CASES)]
    loops: Annotated[list[Word], Field(max_length=8)] = []


class Funnel(Record):
    """`lead_in` takes a box around {f <= 2b} into the box `trap`, which `loop` contracts to a point near `centre`.

    Before it, `gather` may give parts of that box words of their own. From near the point, `spread` ends with a
    density in the variables that it does not fix.
    """

    gather: Annotated[list[Leg], Field(max_length=64)] = []
    lead_in: Word
    trap: list[tuple[Number | None, Number | None]]
    loop: Step
    centre: list[Number]
    spread: Word = []


class Return(Record):
    """A V <= 0 wherever V > d, and V grows in every direction."""

    V: Formula
    d: Number
    drift: Average


class Overload(Record):
    """A workload rises in mean by at least `rise`, and its mean squared change is at most `square`.

    If `at_atom` is given, that is so at the descent's atom, and elsewhere the rise is at least 0.
    """

    workload: Formula
    rise: Number
    drift: Average
    square: Number
    variation: Average
    at_atom: Average | None = None
    returns: Return | None = None


class NetworkProof(Record):
    lyapunov: Lyapunov | None = None  # on the certificate's V
    growth: Growth | None = None
    for_moments: Annotated[list[Lyapunov], Field(max_length=16)] = []
    descent: Descent | None = None
    funnel: Funnel | None = None
    overload: Overload | None = None
