"""The benchmark: `python -m tests.benchmarks [SECTION ...]`. It prints the tables of docs/performance.md."""

import argparse
import functools
import math
import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

import tamecheck
from tamecheck.chain.errors import TamecheckError
from tamecheck.chain.reading.case import build_chain, with_method
from tamecheck.sampler.running.loading import load_module
from tests.benchmarks.baselines import BASELINES, burn_in
from tests.benchmarks.measuring import REPEATS, TAMECHECK, process, quickest, quickest_process, table, timed
from tests.benchmarks.network_baselines import NETWORKS
from tests.networks.table import line

SEEDS = range(1, 4)
BY_THE_PAPER = ("half-line", "epoch", "delayed-death")
DRAWS = {
    **dict.fromkeys(BY_THE_PAPER, 100_000),
    **dict.fromkeys((*NETWORKS, "two-servers", "ar2", "autoregression", "perpetuity"), 5000),
    **dict.fromkeys(("metropolis", "metropolis-plane", "restocking", "igarch"), 500),
    **dict.fromkeys(("heavy-queue", "line-of-ten"), 50),
}
ANALYSED = ("half-line", "autoregression", "metropolis", *NETWORKS, "two-servers", "ar2", "line-of-ten")
HARD_CASE_STEPS = {"recursive": 10**9, "paper": 10**10}


def path_of(case):
    local = Path(__file__).parents[1] / "chains" / f"{case}.toml"
    return local if local.exists() else tamecheck.shipped_cases()[case]


@functools.cache
def sampler(case):
    """The certificate and the compiled module, by the cheapest method but for the paper's own examples."""
    chain = tamecheck.define(**line(case).definition) if isinstance(case, int) else tamecheck.load(path_of(case))
    if case not in BY_THE_PAPER:
        chain = build_chain({key: value for key, value in chain.definition.items() if key != "method"})
    certificate = tamecheck.analyse(chain, formulas=False)
    module = load_module(tamecheck.emit(certificate))
    module.Run.uncompiled_seconds = math.inf  # so that it compiles at once
    module.sample(2, 0)
    return certificate, module


@functools.cache
def runs(case, n):
    """For each seed: the seconds, and each draw's steps."""
    found = (timed(functools.partial(sampler(case)[1].sample_with_cost, n, seed)) for seed in SEEDS)
    return [(seconds, steps) for seconds, (_, steps) in found]


def mean_steps(case, n):
    return statistics.median(steps.mean() for _, steps in runs(case, n))


def seconds_a_draw(case):
    return statistics.median(seconds for seconds, _ in runs(case, DRAWS[case])) / DRAWS[case]


def cost():
    def row(case):
        certificate, module = sampler(case)
        steps, predicted = mean_steps(case, DRAWS[case]), float(certificate.costs[certificate.method].steps)
        growth = module.sample_with_cost(10 * DRAWS[case], 4)[1].mean() / steps
        return f"`{case}`", certificate.method, DRAWS[case], steps, predicted, growth, 1 / seconds_a_draw(case)

    header = ["Case", "Method", "Draws", "Mean steps", "Predicted", "At ten times the draws", "Draws a second"]
    table(header, map(row, DRAWS))


def ratios():
    def row(case):
        if case in NETWORKS:
            loop, length = NETWORKS[case].loop(), NETWORKS[case].burn_in_time()
        else:
            loop, length = BASELINES[case].loop, BASELINES[case].burn_in_steps()
        generator = np.random.default_rng(1)
        steps = burn_in(loop, generator, length, 200) / 200 if case in NETWORKS else length
        count = 1 + int(5e6 // steps)
        return (
            f"`{case}`",
            steps,
            seconds_a_draw(case) * count / quickest(lambda: burn_in(loop, generator, length, count)),
        )

    table(["Case", "Burn-in steps", "Draw / burn-in"], map(row, [*NETWORKS, *BASELINES]))


def analysis():
    sympy = quickest_process(sys.executable, "-c", "import sympy")[0]

    def row(case):
        seconds, peak = quickest_process(*TAMECHECK, "analyse", path_of(case))
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "certificate.json")
            file.write_text(tamecheck.analyse(path_of(case), formulas=False).to_json(), encoding="utf-8")
            return f"`{case}`", seconds / sympy, quickest_process(*TAMECHECK, "verify", file)[0] / sympy, peak

    print(f"`import sympy` takes {sympy:.2f} s.\n")
    table(["Case", "`analyse`", "`verify`", "Peak MB"], map(row, ANALYSED))


def scaling():
    def sampled(case, n, empty_cache=False):
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | ({"TAMECHECK_CACHE": folder} if empty_cache else {})
            command = ("sample", case, "-n", n, "--seed", 1, "-o", f"{folder}/draws.npy")
            return process(*TAMECHECK, *command, environment=environment)

    def rows():
        for case in ("epoch", "half-line", "tandem"):
            wait = min(sampled(case, 1000, empty_cache=True)[0] for _ in range(REPEATS))
            analysing = quickest_process(*TAMECHECK, "analyse", case)[0]
            yield f"`{case}`: `sample -n 1000` with an empty cache / `analyse`", wait / analysing
        for queues in (5, 10, 20):
            yield f"{queues} queues in tandem: mean steps over 30 draws", mean_steps(queues, 30)
        module = sampler("half-line")[1]
        one, two = (quickest(functools.partial(module.sample, 200_000, 1, workers), 2) for workers in (1, 2))
        assert np.array_equal(module.sample(10**4, 1, 1), module.sample(10**4, 1, 2))
        yield "`half-line`: speed of two workers / one, with identical draws", one / two
        for n in (10**5, 10**6, 10**7):
            yield f"`tandem`: peak MB for {n:,} draws", sampled("tandem", n)[1]

    table(["Measure", "Value"], rows())


def hard():
    def rows():
        for method, most in HARD_CASE_STEPS.items():
            certificate = tamecheck.analyse(with_method(tamecheck.load(path_of("infinite-variance-walk")), method))
            for seed in range(1, 6):
                try:
                    steps = tamecheck.sample(certificate, 100, seed, max_steps=most, force=True).steps
                except TamecheckError:
                    yield method, seed, f"over {most / 100:,.0f}", "–", "–"
                else:
                    yield method, seed, steps.mean(), np.median(steps), steps.max()

    table(["Method", "Seed", "Mean steps", "Median", "Maximum"], rows())


def main():
    sections = {section.__name__: section for section in (cost, ratios, analysis, scaling, hard)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(sections)}; by default all")
    chosen = parser.parse_args().sections or sections
    if unknown := set(chosen) - set(sections):
        parser.error(f"no such section: {', '.join(unknown)}")
    for name in chosen:
        sections[name]()


if __name__ == "__main__":
    main()
