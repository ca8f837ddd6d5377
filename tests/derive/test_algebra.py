"""The pieces on which every proposition rests, against plain arithmetic at random points."""

import itertools
import random
from fractions import Fraction

import pytest
import sympy

from tamecheck.analysis.derivation.algebra.positivity import Known
from tamecheck.analysis.derivation.algebra.powers import expand
from tamecheck.analysis.derivation.algebra.ranges import Range, Ranges
from tamecheck.analysis.derivation.algebra.region import Region

p, q, r, x = sympy.symbols("p q r x", real=True)
y = sympy.Symbol("y", positive=True)
GRID = [sympy.Rational(k, 2) for k in range(-4, 7)]


def random_polynomial(draws, terms):
    return sympy.Add(
        *(draws.randint(-2, 2) * draws.choice([1, p, q, r]) * draws.choice([1, 1, p, q]) for _ in range(terms))
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_proved_sign_holds_at_every_point_of_the_region(seed):
    draws, reference = random.Random(seed), {p: 1, q: sympy.Rational(1, 2), r: 2}
    region = Region({symbol.name: Fraction(str(value)) for symbol, value in reference.items()})
    for _ in range(4):
        margin = random_polynomial(draws, 2)
        if margin.subs(reference) != 0:
            region.require(
                margin * sympy.sign(margin.subs(reference)), "", draws.choice([Known.POSITIVE, Known.NONNEGATIVE])
            )

    def sign_at(polynomial):
        exact = sympy.Poly(polynomial, p, q, r)
        return lambda point: Known(int(sympy.sign(exact(*point))) + 1)

    points = list(itertools.product(GRID[::2] + GRID[5:6], repeat=3))
    for margin, known in region.conditions.items():
        points = [point for at in [sign_at(margin)] for point in points if at(point) >= known]
    facts, proved = [*region.conditions, sympy.Integer(1)], 0
    for _ in range(25):
        claim = sympy.expand(
            draws.choice(facts) * draws.choice(facts) + draws.choice(facts) + random_polynomial(draws, 1)
        )
        if known := region.known(claim):
            proved += 1
            assert min(map(sign_at(claim), points)) >= known, claim
    assert proved


def within(region, point):
    return all(margin.subs(point) > 0 for margin in region.conditions)


def parameter_points(region):
    draws = random.Random(1)
    points = ({p: draws.uniform(-1, 4), q: draws.uniform(-3, 6)} for _ in range(150))
    return list(itertools.islice((point for point in points if within(region, point)), 5))


@pytest.mark.parametrize(
    "formula",
    [
        (y + 1) ** p + (y - 1) ** p - 2 * y**p,
        q / (y - 3) - y / (y + q) ** 2,
        (y**2 - q * y) ** (p / 2) - y**p,
        y**2 * sympy.exp(-q * sympy.sqrt(y) + 3) - 1 / y,
        y * (sympy.exp(q / y) - 1) - q,
        sympy.floor(y / 3) ** 2 - sympy.Abs(q - y) ** 2,
    ],
)
def test_an_expansion_is_an_upper_bound_from_its_start(formula):
    region = Region({"p": Fraction(5, 2), "q": Fraction(2)})
    found = expand(region, formula, y)
    bound = found.lead * y**found.exponent + sum(size * y**order for order, size in found.excesses(region).items())
    points = parameter_points(region)
    assert points
    for point in points:
        exact = {symbol: sympy.Float(value, 40) for symbol, value in point.items()}
        for factor in (1, 1.5, 10, 1e4):
            assert (bound - formula).subs(exact).subs(
                y, found.start.subs(exact) * factor + sympy.Float(1e-9, 40)
            ) > -1e-25


@pytest.mark.parametrize(
    "formula", [q * x**2 - p * x, (x + 2) ** q / (x + 3), sympy.Abs(x - q) * (p - x), (x - 1) ** 3 * q]
)
def test_a_range_holds_every_value(formula):
    region = Region({"p": Fraction(5, 2), "q": Fraction(2)})
    region.require(p, "")
    low, high = Ranges(region, {x: Range(-sympy.Integer(1), p)})(formula)
    for point in parameter_points(region):
        values = [formula.subs(point).subs(x, -1 + (point[p] + 1) * k / 8) for k in range(9)]
        assert low.subs(point) - 1e-9 <= min(values) and max(values) <= high.subs(point) + 1e-9
