"""Chains as users would write them, each with the natural region of its parameters as a Python function."""

from dataclasses import dataclass

import tamecheck

COUNT, LENGTH, LINE = "integers >= 0", "reals >= 0", "reals"


@dataclass(frozen=True)
class Variant:
    parameters: dict
    state: dict
    moves: list
    noise: dict
    stable: object  # where the derived conditions must hold, among positive values at which the case is a chain
    scale: str | None = None

    def chain(self, **values):
        return tamecheck.define(
            parameters=self.parameters | values, state=self.state, moves=self.moves, noise=self.noise, scale=self.scale
        )


def recursion(space, to, stable, noise, scale=None, **parameters):
    return Variant(parameters, {"x": space}, [{"to": to}], noise, stable, scale)


def by_rates(up, down, stable, *more, noise=None, **parameters):
    moves = [{"rate": up, "to": "n + 1"}, {"when": "n > 0", "rate": down, "to": "n - 1"}, *more]
    return Variant(parameters, {"n": COUNT}, moves, noise or {}, stable)


def by_steps(up, down, stable, *more, noise=None, **parameters):
    moves = [{"probability": up, "to": "x + 1"}, {"when": "x >= 1", "probability": down, "to": "x - 1"}, *more]
    return Variant(parameters, {"x": COUNT}, moves, noise or {}, stable)


def network(state, stable, *moves, noise=None, weight="rate", **parameters):
    tables = [{weight: size, "to": to} | ({"when": when} if when else {}) for when, size, to in moves]
    return Variant(parameters, state, tables, noise or {}, stable)


def always(**_):
    return True


WAIT = "max(x + S - A, 0)"
VARIANTS = {
    "mm1-wait": recursion(
        LENGTH, WAIT, lambda lam, mu: lam < mu, {"S": "Exponential(mu)", "A": "Exponential(lam)"}, lam=0.7, mu=1
    ),
    "gamma-service": recursion(
        LENGTH, WAIT, lambda k, r, lam: lam * k < r, {"S": "Gamma(k, r)", "A": "Exponential(lam)"}, k=2, r=3, lam=1
    ),
    "lognormal-service": recursion(
        LENGTH, "max(x + S - T, 0)", lambda s, T: 2.7182818285 ** (s * s / 2) < T, {"S": "LogNormal(0, s)"}, s=0.5, T=2
    ),
    "pareto-service": recursion(
        LENGTH,
        WAIT,
        lambda a, m, gap: a > 2 and a * m / (a - 1) < gap / 2,
        {"S": "Pareto(a, m)", "A": "Uniform(0, gap)"},
        a=3,
        m=1,
        gap=5,
    ),
    "weibull-service": recursion(
        LENGTH,
        WAIT,
        lambda k, lam: k > 0.5 and lam < 0.4,
        {"S": "Weibull(k, 1)", "A": "Exponential(lam)"},
        k=0.7,
        lam=0.3,
    ),
    "normal-walk": recursion(LENGTH, "max(0, x + Z)", always, {"Z": "Normal(-m, s)"}, m=0.5, s=1),
    "no-variance": recursion(
        LENGTH, "max(x + S - 1, 0)", lambda a, s: 1 < a < 3 and s < a - 1, {"S": "Lomax(a, s)"}, a=1.6, s=0.2
    ),
    "md1-departures": recursion(COUNT, "max(x - 1, 0) + A", lambda rho: rho < 1, {"A": "Poisson(rho)"}, rho=0.8),
    "bulk-service": recursion(COUNT, "max(x + A - c, 0)", lambda lam, c: lam < c, {"A": "Poisson(lam)"}, lam=2, c=3),
    "slotted-servers": recursion(
        COUNT,
        "x - D + A",
        lambda lam, p, c: p < 1 and lam < c * p,
        {"A": "Poisson(lam)", "D": "Binomial(min(x, c), p)"},
        lam=1,
        p=0.5,
        c=3,
    ),
    "geo-geo-1": recursion(
        COUNT, "max(x + A - D, 0)", lambda p, q: p < q < 1, {"A": "Bernoulli(p)", "D": "Bernoulli(q)"}, p=0.3, q=0.5
    ),
    "zeta-batches": recursion(COUNT, "max(x - 2, 0) + B - 1", lambda s: s > 3, {"B": "Zeta(s)"}, s=4),
    "inar": recursion(COUNT, "B + I", lambda p, nu: p < 1, {"B": "Binomial(x, p)", "I": "Poisson(nu)"}, p=0.6, nu=2),
    "branching": recursion(COUNT, "N", lambda a, b: a < 1, {"N": "Poisson(a * x + b)"}, a=0.5, b=1),
    "student-ar": recursion(
        LINE, "m + a * x + Z", lambda m, a, df: a < 1 and df > 2, {"Z": "StudentT(df)"}, m=1, a=0.5, df=5
    ),
    "garch": recursion(
        LENGTH, "w + x * (a * Z^2 + b)", lambda w, a, b: a + b < 1, {"Z": "Normal(0, 1)"}, w=0.1, a=0.1, b=0.8
    ),
    "dam": recursion(
        LENGTH, "max(r * x + I - k, 0)", lambda r, k, nu: r < 1, {"I": "Exponential(nu)"}, r=0.9, k=1, nu=1
    ),
    "cubed-wait": recursion(
        LENGTH,
        "max(x + S - 1, 0)",
        lambda a, m: 2 < m < min(a, 3) and a > 2,
        {"S": "Lomax(a, 1)"},
        "(1 + x)^m",
        a=5,
        m=2.5,
    ),
    "erlang-service": recursion(
        LENGTH, WAIT, lambda k, r, m: k < m * r, {"S": "Erlang(k, r)", "A": "Exponential(mean=m)"}, k=2, r=3, m=1
    ),
    "observed-service": recursion(
        LENGTH, "max(x + S - T, 0)", lambda T: T > 29 / 8, {"S": "Categorical(values=[1, 2.5, 7, 4])"}, T=5
    ),
    "triangular-service": recursion(
        LENGTH, "max(x + S - T, 0)", lambda m, T: m < 4 < 3 * T - m, {"S": "Triangular(0, m, 4)"}, m=1, T=3
    ),
    "truncated-ar": recursion(
        LINE, "a * x + Z", lambda a, s, h: a < 1, {"Z": "TruncatedNormal(0, s, -h, h)"}, a=0.5, s=1, h=2
    ),
    "cauchy-ar": recursion(LINE, "a * x + A", lambda a, m, s: a < 1, {"A": "Cauchy(m, s)"}, a=0.5, m=2, s=1),
    "overdispersed": recursion(
        COUNT, "max(x - 1, 0) + A", lambda r, p: r / (r + 1) < p < 1, {"A": "NegativeBinomial(r, p)"}, r=2, p=0.8
    ),
    "mm1": by_rates("lam", "mu", lambda lam, mu: lam < mu, lam=1, mu=2),
    "mmc": by_rates("lam", "mu * min(n, c)", lambda lam, mu, c: c >= 1 and lam < c * mu, lam=2, mu=1, c=3),
    "mm-infinity": by_rates("lam", "mu * n", always, lam=5, mu=1),
    "reneging": by_rates("lam", "mu + theta * (n - 1)", always, lam=2, mu=1, theta=0.25),
    "discouraged": by_rates("lam / (n + 1)", "mu", always, lam=3, mu=1),
    "balking": by_rates("lam * exp(-g * n)", "mu", always, lam=3, mu=1, g=0.2),
    "immigration": by_rates("b * n + nu", "d * n", lambda b, nu, d: b < d, b=1, nu=2, d=1.5),
    "logistic": by_rates("b * n + 1", "d * n + g * n^2", always, b=2, d=1, g=0.05),
    "root-service": by_rates("lam", "mu * n^g", always, lam=2, mu=1, g=0.5),
    "saturating": by_rates("lam", "mu * n / (K + n)", lambda lam, mu, K: lam < mu, lam=1, mu=2, K=3),
    "threshold": by_rates(
        "lam",
        "slow * (n < N) + fast * (n >= N)",
        lambda lam, slow, fast, N: lam < fast and N >= 1,
        lam=1,
        slow=0.5,
        fast=2,
        N=5,
    ),
    "catastrophes": by_rates("lam", "mu", always, {"rate": "g", "to": "0"}, lam=2, mu=1, g=0.3),
    "batches": Variant(
        {"lam": 0.3, "p": 0.5, "mu": 1},
        {"n": COUNT},
        [{"rate": "lam", "to": "n + B"}, {"when": "n > 0", "rate": "mu", "to": "n - 1"}],
        {"B": "Geometric(p)"},
        lambda lam, p, mu: lam < p * mu and p < 1,
    ),
    "cubic-rates": by_rates("a + b * n * (n - 1)", "c * n + d * n * (n - 1) * (n - 2)", always, a=1, b=2, c=1, d=0.1),
    "hill": by_rates("b / (1 + (n / K)^h)", "g * n", always, b=2, K=5, h=2, g=0.1),
    "bulk-departures": Variant(
        {"lam": 1, "mu": 2, "k": 3},
        {"n": COUNT},
        [{"rate": "lam", "to": "n + 1"}, {"when": "n >= k", "rate": "mu", "to": "n - k"}],
        {},
        lambda lam, mu, k: lam < k * mu,
    ),
    "two-regimes": Variant(
        {"a": 0.5, "b": 0.4, "t": 1},
        {"x": LINE},
        [{"when": "x < t", "to": "a * x + Z"}, {"when": "x >= t", "to": "Z - b * x"}],
        {"Z": "Normal(0, 1)"},
        lambda a, b, t: a < 1 and b < 1,
    ),
    "vanishing-pull": recursion(
        LENGTH, "max(x - k / (x + 1) + Z, 0)", lambda k, w: w**2 < 6 * k, {"Z": "Uniform(-w, w)"}, k=2, w=1
    ),
    "two-server-retrials": network(
        {"s": "integers in [0, 2]", "o": COUNT},
        lambda lam, mu, r: lam < 2 * mu,
        ("s < 2", "lam", {"s": "s + 1"}),
        ("s == 2", "lam", {"o": "o + 1"}),
        ("", "mu * s", {"s": "s - 1"}),
        ("s < 2", "r * o", {"s": "s + 1", "o": "o - 1"}),
        lam=1,
        mu=1,
        r=2,
    ),
    "lazy-walk": by_steps("p", "q", lambda p, q: p < q <= 1 - p, p=0.2, q=0.5),
    "fading-pull": by_steps("1/2 - k / (x + 4)^g", "1/2", lambda k, g: g < 1 and 2 * k < 4**g, k=0.5, g=0.5),
    "jump-chain": by_steps("lam / (lam + mu * x)", "mu * x / (lam + mu * x)", always, lam=2, mu=1),
    "slow-walk": by_steps("p / (x + 1)", "q / (x + 1)", lambda p, q: p < q <= 2 - p, p=0.2, q=0.6),
    "breakdowns": network(
        {"up": "integers in [0, 1]", "q": COUNT},
        lambda lam, mu, f, r: lam < mu * r / (f + r),
        ("", "lam", {"q": "q + 1"}),
        ("up == 1 and q > 0", "mu", {"q": "q - 1"}),
        ("up == 1", "f", {"up": "0"}),
        ("up == 0", "r", {"up": "1"}),
        lam=0.5,
        mu=1,
        f=0.1,
        r=1,
    ),
    "feedback": network(
        {"a": COUNT, "b": COUNT},
        lambda lam, m1, m2, p: p < 1 and lam < (1 - p) * m2 <= (1 - p) * m1,
        ("", "lam", {"a": "a + 1"}),
        ("a > 0", "m1", {"a": "a - 1", "b": "b + 1"}),
        ("b > 0", "p * m2", {"a": "a + 1", "b": "b - 1"}),
        ("b > 0", "(1 - p) * m2", {"b": "b - 1"}),
        lam=0.3,
        m1=1,
        m2=1.2,
        p=0.4,
    ),
    "three-in-line": network(
        dict.fromkeys("abc", COUNT),
        lambda lam, m1, m2, m3: lam < min(m1, m2, m3),
        ("", "lam", {"a": "a + 1"}),
        ("a > 0", "m1", {"a": "a - 1", "b": "b + 1"}),
        ("b > 0", "m2", {"b": "b - 1", "c": "c + 1"}),
        ("c > 0", "m3", {"c": "c - 1"}),
        lam=0.5,
        m1=1,
        m2=1,
        m3=1,
    ),
    "priority": network(
        {"hi": COUNT, "lo": COUNT},
        lambda l1, l2, m1, m2: l1 / m1 + l2 / m2 < 1,
        ("", "l1", {"hi": "hi + 1"}),
        ("", "l2", {"lo": "lo + 1"}),
        ("hi > 0", "m1", {"hi": "hi - 1"}),
        ("hi == 0 and lo > 0", "m2", {"lo": "lo - 1"}),
        l1=0.3,
        l2=0.4,
        m1=1,
        m2=2,
    ),
    "slotted-tandem": network(
        {"a": COUNT, "b": COUNT},
        lambda p, q, r: p < min(q, r) and p + q + r <= 1,
        ("", "p", {"a": "a + 1"}),
        ("a > 0", "q", {"a": "a - 1", "b": "b + 1"}),
        ("b > 0", "r", {"b": "b - 1"}),
        weight="probability",
        p=0.2,
        q=0.3,
        r=0.4,
    ),
}
