"""Networks, populations and vector recursions, written as their users would write them.

Each entry gives the chain, its verdict, and the stationary means where a closed form gives them.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import tamecheck
from tamecheck.chain.reading.case import with_method

COUNT, AMOUNT, SWITCH = "integers >= 0", "reals >= 0", "integers in [0, 1]"


@dataclass(frozen=True)
class Entry:
    definition: dict | tuple
    verdict: str = "tame"
    means: tuple | None = None


def at(rate, when=None, **to):
    return {"rate": rate, "to": to} | ({"when": when} if when else {})


def by(probability=None, when=None, **to):
    return {"to": to} | ({"when": when} if when else {}) | ({"probability": probability} if probability else {})


def counts(*names):
    return dict.fromkeys(names, COUNT)


def case(name, **parameters):
    return name, tuple(parameters.items())


def jackson(arrivals, services, routing, servers=None):
    """With its product-form means, if each station has one server."""
    names = [f"q{i + 1}" for i in range(len(arrivals))]
    moves = [at(a, **{q: f"{q} + 1"}) for q, a in zip(names, arrivals, strict=True) if a]
    for i, q in enumerate(names):
        busy = f"min({q}, {servers[i]})" if servers else f"({q} > 0)"
        for j, p in enumerate(routing[i]):
            if p and i != j:
                moves.append(at(f"{services[i]} * {p} * {busy}", **{q: f"{q} - 1", names[j]: f"{names[j]} + 1"}))
        if sum(routing[i]) < 1:
            moves.append(at(f"{services[i]} * {round(1 - sum(routing[i]), 9)} * {busy}", **{q: f"{q} - 1"}))
    load = np.linalg.solve(np.eye(len(names)) - np.array(routing).T, arrivals) / services / (servers or 1)
    means = None if servers or load.max() >= 1 else tuple(load / (1 - load))
    return Entry({"state": counts(*names), "moves": moves}, "tame" if load.max() < 1 else "transient", means)


def line(length, arrival=0.8):
    return jackson([arrival] + [0] * (length - 1), [1] * length, np.eye(length, k=1).tolist())


def random_jackson(size, seed, load=0.7):
    rng = np.random.default_rng(seed)
    routing = np.round(rng.dirichlet(np.ones(size + 2), size)[:, :size] * (rng.random((size, size)) < 3 / size), 2)
    np.fill_diagonal(routing, 0)
    arrivals = np.round(rng.uniform(0.1, 1, size), 2)
    flows = np.linalg.solve(np.eye(size) - routing.T, arrivals)
    return jackson(arrivals.tolist(), np.round(flows / load, 2).tolist(), routing.tolist())


def chain(state, *moves, **more):
    return {"state": state, "moves": moves, **more}


def priority(high, low):
    return chain(
        counts("h", "l"), at(high, h="h + 1"), at(low, l="l + 1"),
        at(1, "h > 0", h="h - 1"), at(1, "h == 0 and l > 0", l="l - 1"),
    )  # fmt: skip


def garch(alpha, beta, omega="1/10"):
    variance = f"{omega} + {alpha} * r^2 + {beta} * v"
    return chain({"r": "reals", "v": AMOUNT}, by(r=f"sqrt({variance}) * Z", v=variance), noise={"Z": "Normal(0, 1)"})


NORMALS = {"Z": "Normal(0, 1)", "W": "Normal(0, 1)"}
PLANE = {"x": "reals", "y": "reals"}
# fmt: off
TABLE = {
    "tandem": Entry(case("tandem"), means=(4, 4)),
    "tandem at load 0.99": Entry(case("tandem", arrival="0.99"), means=(99, 99)),
    "tandem with a fast first server": Entry(case("tandem", first=3, second="1.2"), means=(4 / 11, 2)),
    "line of ten": Entry(case("line-of-ten"), means=(4,) * 10),
    "shortest queue": Entry(case("shortest-queue")),
    "retrial": Entry(case("retrial"), means=(0.7, 4.9)),
    "gene expression": Entry(case("gene-expression"), means=(2, 50)),
    "epidemic": Entry(case("epidemic")),
    "erlang a": Entry(case("erlang-a")),
    "two servers": Entry(case("two-servers")),
    "ar2": Entry(case("ar2"), means=(0, 0)),
    "feedback": jackson([0.3, 0], [1, 0.8], [[0, 1], [0.4, 0]]),
    "central server": jackson([0.2, 0, 0], [2, 0.6, 0.5], [[0, 0.4, 0.35], [1, 0, 0], [1, 0, 0]]),
    "jackson of four": random_jackson(4, 1),
    "jackson of eight": random_jackson(8, 2),
    "stations with several servers": jackson([2, 0], [1, 1.5], [[0, 1], [0.1, 0]], servers=[3, 2]),
    "pre-emptive priority": Entry(priority(0.3, 0.4), means=(3 / 7, 7 / 3 - 3 / 7)),
    "processor sharing": Entry(chain(
        counts("a", "b"), at(0.3, a="a + 1"), at(0.6, b="b + 1"),
        at("a / (a + b)", "a > 0", a="a - 1"), at("2 * b / (a + b)", "b > 0", b="b - 1"),
    ), means=(0.75, 0.75)),
    "erlang service": Entry(chain(
        {"n": COUNT, "phase": "integers in [1, 3]"}, at(0.7, n="n + 1"),
        at(3, "n > 0 and phase < 3", phase="phase + 1"), at(3, "n > 0 and phase == 3", n="n - 1", phase=1),
    ), means=(0.7 + 0.49 * (4 / 3) / 0.6, 1.7)),
    "modulated arrivals": Entry(chain(
        {"n": COUNT, "rush": SWITCH}, at("0.3 + 1.2 * rush", n="n + 1"), at(1, "n > 0", n="n - 1"),
        at(0.1, "rush == 0", rush=1), at(0.3, "rush == 1", rush=0),
    )),
    "breakdowns": Entry(chain(
        {"n": COUNT, "up": SWITCH}, at(0.5, n="n + 1"), at(1, "n > 0 and up == 1", n="n - 1"),
        at("up / 10", up=0), at("(1 - up) / 2", up=1),
    )),
    "n policy": Entry(chain(
        {"n": COUNT, "on": SWITCH}, at(0.6, "on == 1 or n < 4", n="n + 1"),
        at(0.6, "on == 0 and n >= 4", n="n + 1", on=1),
        at(1, "on == 1 and n > 1", n="n - 1"), at(1, "on == 1 and n <= 1", n=0, on=0),
    ), means=(1.5 + 2, 0.6)),
    "fork": Entry(chain(
        counts("a", "b"), at(0.6, a="a + 1", b="b + 1"), at(1, "a > 0", a="a - 1"), at(0.9, "b > 0", b="b - 1"),
    ), means=(1.5, 2)),
    "blocking": Entry(chain(
        {"a": COUNT, "b": "integers in [0, 3]"}, at(0.6, a="a + 1"),
        at(1, "a > 0 and b < 3", a="a - 1", b="b + 1"), at(1, "b > 0", b="b - 1"),
    )),
    "longest queue first": Entry(chain(
        counts("a", "b"), at(0.3, a="a + 1"), at(0.4, b="b + 1"),
        at(1, "a >= b and a > 0", a="a - 1"), at(1, "b > a", b="b - 1"),
    )),
    "shortest of three": Entry(chain(
        counts("a", "b", "c"), at(2, "a <= min(b, c)", a="a + 1"), at(2, "b < a and b <= c", b="b + 1"),
        at(2, "c < min(a, b)", c="c + 1"), at(1, "a > 0", a="a - 1"), at(1, "b > 0", b="b - 1"),
        at(1, "c > 0", c="c - 1"),
    )),
    "shared buffer": Entry(chain(
        counts("a", "b"), at(1.2, "a + b < 20", a="a + 1"), at(1, "a > 0", a="a - 1", b="b + 1"),
        at(1, "b > 0", b="b - 1"),
        region="a + b <= 20",
    )),
    "closed cycle": Entry(chain(
        counts("a", "b", "c"), at(1, "a > 0", a="a - 1", b="b + 1"), at(1, "b > 0", b="b - 1", c="c + 1"),
        at(1, "c > 0", c="c - 1", a="a + 1"), region="a + b + c == 9",
    ), means=(3, 3, 3)),
    "batch arrivals": Entry(chain(
        counts("a", "b"), at(0.25, a="a + K"), at(1, "a > 0", a="a - 1", b="b + 1"), at(1, "b > 0", b="b - 1"),
        noise={"K": "Geometric(1/2)"},
    )),
    "bulk service": Entry(chain(counts("n"), at(2, n="n + 1"), at(0.8, "n >= 4", n="n - 4"))),
    "slotted tandem": Entry(chain(
        counts("a", "b"), by(a="a - min(a, S) + A", b="max(b - T, 0) + min(a, S)"),
        noise={"A": "Poisson(0.4)", "S": "Bernoulli(0.7)", "T": "Bernoulli(0.6)"},
    )),
    "slotted with random capacity": Entry(chain(
        counts("a", "b"), by(a="max(a + A - S, 0)", b="max(b + A - 2, 0)"),
        noise={"A": "Poisson(1)", "S": "Poisson(2)"},
    )),
    "slotted priority": Entry(chain(
        counts("h", "l"), by(None, "h > 0", h="h - 1 + A", l="l + B"), by(None, "h == 0", h="A", l="max(l - 1, 0) + B"),
        noise={"A": "Binomial(2, 0.15)", "B": "Bernoulli(0.4)"},
    )),
    "bivariate inar": Entry(chain(
        counts("x", "y"), by(x="S + A", y="T + M"),
        noise={"S": "Binomial(x, 0.5)", "M": "Binomial(x, 0.2)", "T": "Binomial(y, 0.3)", "A": "Poisson(1)"},
    ), means=(2, 4 / 7)),
    "dimerisation": Entry(chain(
        counts("m", "d"), at(10, m="m + 1"), at("m * (m - 1) / 20", m="m - 2", d="d + 1"),
        at("d / 2", m="m + 2", d="d - 1"), at("m / 2", m="m - 1"), at("d / 4", d="d - 1"),
    )),
    "schlogl": Entry(chain(
        counts("x"), at("4 + 0.15 * x * (x - 1)", x="x + 1"), at("1.6 * x + 0.004 * x * (x - 1) * (x - 2)", x="x - 1"),
    )),
    "logistic": Entry(chain(counts("n"), at("0.5 + 2 * n", n="n + 1"), at("n + n^2 / 30", n="n - 1"))),
    "toggle switch": Entry(chain(
        counts("u", "v"), at("12 / (1 + (v / 4)^2)", u="u + 1"), at("12 / (1 + (u / 4)^2)", v="v + 1"),
        at("u", u="u - 1"), at("v", v="v - 1"),
    )),
    "hill activation": Entry(chain(
        counts("p"), at("1 + 15 * p^2.5 / (100 + p^2.5)", p="p + 1"), at("p", p="p - 1"),
    )),
    "saturated degradation": Entry(chain(counts("s"), at(3, s="s + 1"), at("5 * s / (4 + s)", s="s - 1")),
        means=(7.5,)),
    "bursts": Entry(chain(
        {"on": SWITCH, "p": COUNT}, at("1 - on", on=1), at("2 * on", on=0), at("3 * on", p="p + K - 1"),
        at("p / 2", p="p - 1"), noise={"K": "Geometric(1/4)"},
    ), means=(1 / 3, 6)),
    "predator and prey": Entry(chain(
        counts("x", "y"), at("1 + 2 * x", x="x + 1"), at("x * (x - 1) / 10", x="x - 1"),
        at("x * y / 10", x="x - 1", y="y + 1"), at(0.2, y="y + 1"), at("y", y="y - 1"),
    )),
    "square-root service": Entry(chain(counts("n"), at(3, n="n + 1"), at("sqrt(n)", n="n - 1"))),
    "irrational rates": Entry(chain(counts("n"), at("exp(-1)", n="n + 1"), at("sqrt(2) / 2", "n > 0", n="n - 1")),
        means=(1 / (np.e / np.sqrt(2) - 1),)),
    "machine repair": Entry(chain({"n": "integers in [0, 12]"}, at("(12 - n) / 10", n="n + 1"),
        at("min(n, 2)", n="n - 1"))),
    "catastrophes": Entry(chain(counts("n"), at(2, n="n + 1"), at(0.25, n=0)), means=(8,)),
    "backorders": Entry(chain({"stock": "integers"}, at(1, stock="stock - 1"), at(1.5, "stock < 5", stock="stock + 1")),
        means=(3,)),
    "var": Entry(chain(PLANE, by(x="1 + 0.5 * x - 0.7 * y + Z", y="0.6 * x + 0.4 * y + Z / 2 + W"), noise=NORMALS),
        means=(0.6 / 0.72, 0.6 / 0.72)),
    "ar3 with heavy noise": Entry(chain(
        PLANE | {"z": "reals"}, by(x="0.9 * x - 0.4 * y + 0.3 * z + T", y="x", z="y"), noise={"T": "StudentT(5)"},
    ), means=(0, 0, 0)),
    "arma": Entry(chain({"x": "reals", "e": "reals"}, by(x="0.7 * x + 0.5 * e + Z", e="Z"),
        noise={"Z": "Uniform(-1, 1)"}),
        means=(0, 0)),
    "garch": Entry(garch(0.1, 0.8), means=(0, 1)),
    "daily garch": Entry(garch(0.08, 0.9, "1e-6"), means=(0, 5e-5)),
    "regime switching": Entry(chain(
        {"x": "reals", "calm": SWITCH},
        by(0.9, "calm == 1", x="0.5 * x + Z"), by(0.1, "calm == 1", x="0.5 * x + Z", calm=0),
        by(0.6, "calm == 0", x="1.1 * x + 2 * Z"), by(0.4, "calm == 0", x="1.1 * x + 2 * Z", calm=1),
        noise={"Z": "Normal(0, 1)"},
    ), means=(0, 0.8)),
    "threshold autoregression": Entry(chain(
        PLANE, by(None, "x > 0", x="0.5 * x - 0.3 * y + Z", y="x"),
        by(None, "x <= 0", x="1 - 0.4 * x + 0.2 * y + Z", y="x"),
        noise={"Z": "Normal(0, 1)"},
    )),
    "fork of workloads": Entry(chain(
        {"u": AMOUNT, "v": AMOUNT}, by(u="max(u + S - A, 0)", v="max(v + T - A, 0)"),
        noise={"S": "Exponential(2)", "T": "Uniform(0, 1.2)", "A": "Exponential(1)"},
    ), means=(0.5, 0.6)),
    "two servers with regular arrivals": Entry(chain(
        {"u": AMOUNT, "v": AMOUNT}, by(u="max(min(u, v) + S - 1, 0)", v="max(max(u, v) - 1, 0)"),
        noise={"S": "Exponential(0.8)"},
    )),
    "three servers": Entry(chain(dict.fromkeys("uvw", AMOUNT), by(
        u="max(min(u, v, w) + S - A, 0)", v="max(max(min(u, v), min(max(u, v), w)) - A, 0)",
        w="max(max(u, v, w) - A, 0)",
    ), noise={"A": "Exponential(1)", "S": "Gamma(2, 1)"})),
    "re-entrant line": Entry(chain(
        counts("a", "b", "c"), at(1, a="a + 1"), at(3, "a > 0 and c == 0", a="a - 1", b="b + 1"),
        at(1.5, "b > 0", b="b - 1", c="c + 1"), at(3, "c > 0", c="c - 1"),
    )),
    "enzyme": Entry(chain(
        {"S": COUNT, "C": "integers in [0, 5]"}, at(2, S="S + 1"), at("S * (5 - C) / 2", S="S - 1", C="C + 1"),
        at("C", S="S + 1", C="C - 1"), at("C", C="C - 1"),
    )),
    "own polynomial scale": Entry(priority(0.2, 0.3) | {"scale": "(1 + h + l)^3"}, means=(0.25, 0.75)),
    "own exponential scale": Entry(line(2, 0.5).definition | {"scale": "20 * 1.3^q1 + 1.3^(q1 + q2)"}, means=(1, 1)),
    "bouncing pair": Entry(chain(
        counts("a", "b"), by("1/6", a="a + 1"), by("1/3", a="abs(a - 1)"), by("1/6", b="b + 1"),
        by("1/3", b="abs(b - 1)"),
    ), "positive-recurrent", (1.5, 1.5)),
    "tandem with a slow first server": Entry(case("tandem", arrival="1.1", second=2), "transient"),
    "tandem with a slow second server": Entry(case("tandem", second="0.799"), "transient"),
    "overloaded line of ten": Entry(case("line-of-ten", arrival="1.01"), "transient"),
    "overloaded shortest queue": Entry(case("shortest-queue", arrival="2.1"), "transient"),
    "overloaded retrial": Entry(case("retrial", arrival="1.05"), "transient"),
    "overloaded two servers": Entry(case("two-servers", scale="8.4"), "transient"),
    "overloaded by feedback": jackson([0.5, 0], [2, 0.9], [[0, 1], [0.5, 0]]),
    "overloaded priority": Entry(priority(0.6, 0.5), "transient"),
    "overloaded in the rush": Entry(chain(
        {"n": COUNT, "rush": SWITCH}, at("0.3 + 1.5 * rush", n="n + 1"), at(1, "n > 0", n="n - 1"),
        at(0.2, rush="1 - rush"),
    ), "transient"),
    "tandem at load 1": Entry(case("tandem", arrival=1, first=2), "not-positive-recurrent"),
    "one queue at load 1": Entry(chain(counts("n"), at(1, n="n + 1"), at(1, "n > 0", n="n - 1")), "null-recurrent"),
    "two closed classes": Entry(chain(counts("a", "b"), at(1, a="a + 2"), at("a * (a - 1)", a="a - 2"),
        at("b", b="b - 1")),
        "undecided"),
    "explosive var": Entry(chain(PLANE, by(x="0.8 * x - 0.7 * y + Z", y="0.7 * x + 0.8 * y + W"), noise=NORMALS),
        "undecided"),
    "no density": Entry(chain(PLANE, by(x="x / 3 + B", y="y / 2 + x / 4"), noise={"B": "Bernoulli(1/2)"}), "undecided"),
}
LARGE = {
    "line of twenty": line(20),
    "jackson of twelve": random_jackson(12, 3, 0.8),
    "line of five at load 0.99": line(5, 0.99),
    "priority trap": Entry(case("priority-trap"), "undecided"),
}
# fmt: on
# These take seconds each, and others of their kind stay in the quick run.
SLOW = {
    "three servers",
    "re-entrant line",
    "enzyme",
    "two servers with regular arrivals",
    "slotted with random capacity",
    "shortest of three",
    "square-root service",
    "jackson of four",
    "explosive var",
}


@cache
def chain_named(name):
    definition = (TABLE | LARGE)[name].definition
    if isinstance(definition, dict):
        return tamecheck.define(name=name, **definition)
    local = Path(__file__).parents[1] / "chains" / f"{definition[0]}.toml"
    return tamecheck.load(local if local.exists() else definition[0], **dict(definition[1]))


@cache
def decided(name):
    """The certificate with no sampler."""
    from tamecheck.analysis.verdict import decide

    return decide.analyse(chain_named(name), sampler=False)


@cache
def planned(name, method=None):
    return tamecheck.analyse(with_method(chain_named(name), method), formulas=False)
