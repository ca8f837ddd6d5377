"""The benchmark: `python -m tests.benchmarks [SECTION ...]`. It prints the tables of docs/performance.md."""

import argparse
import functools
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tamecheck
from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.paper.forecast import predict
from tamecheck.sampler.running.drawing import draw
from tamecheck.sampler.writing.emit import module_source
from tests.benchmarks.baselines import BASELINES, burn_in

SEEDS = range(1, 6)
DRAWS = {"half-line": 10_000, "epoch": 100_000, "delayed-death": 100_000, "metropolis": 1000, "metropolis-plane": 100}
NEARBY_QUEUES = [{"shape": 4, "scale": "3/2"}, {"shape": 6, "scale": "5/2"}, {"rate": "4/5"}, {"rate": "7/5"}]
HARD_CASE = Path(__file__).parents[1] / "chains" / "infinite-variance-walk.toml"
HARD_CASE_STEPS = 10**10
COMMAND = [sys.executable, "-m", "tamecheck"]
MEASURE = """if True:
    import resource, subprocess, sys, time
    started = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
    print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(job):
    started = time.perf_counter()
    result = job()
    return time.perf_counter() - started, result


def quickest(job, repeats=3):
    return min(timed(job)[0] for _ in range(repeats))


def process(*command):
    """Seconds, and peak megabytes. A child inherits its parent's peak, so a small process starts and measures it."""
    found = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, text=True, check=True)
    seconds, peak = map(float, found.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def peak_memory(case, n):
    with tempfile.TemporaryDirectory() as folder:
        return process(*COMMAND, "sample", case, "-n", str(n), "--seed", "1", "-o", f"{folder}/draws.npy")[1]


@functools.cache
def compiled_source(case, **parameters):
    source = module_source(tamecheck.analyse(tamecheck.load(case, **parameters)))
    draw(source, 1, 1)
    return source


@functools.cache
def runs(source, n):
    """For each seed: the seconds, and each draw's steps."""
    return [(seconds, draws.steps) for seconds, draws in (timed(functools.partial(draw, source, n, s)) for s in SEEDS)]


def over_seeds(source, n, measure):
    return statistics.median(measure(seconds, steps) for seconds, steps in runs(source, n))


def mean_steps(source, n):
    return over_seeds(source, n, lambda _, steps: steps.mean())


def figure(value):
    return value if isinstance(value, str) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(header, rows):
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(figure, row)) + " |", flush=True)
    print()


def cost():
    def row(case):
        source, n = compiled_source(case), DRAWS.get(case, 10_000)
        summaries = [over_seeds(source, n, lambda _, steps, f=f: f(steps)) for f in (np.mean, np.median, np.max)]
        return f"`{case}`", n, *summaries, over_seeds(source, n, lambda seconds, _: n / seconds), peak_memory(case, n)

    table(["Case", "Draws", "Mean steps", "Median", "Maximum", "Draws a second", "Peak MB"], map(row, BASELINES))


def ratios():
    def row(case):
        source, n, baseline = compiled_source(case), DRAWS.get(case, 10_000), BASELINES[case]
        generator, length = np.random.default_rng(1), baseline.burn_in_steps()
        count = 1 + 10**7 // length
        burn = quickest(lambda: burn_in(baseline.loop, generator, length, count), 4) / count
        bare = quickest(lambda: burn_in(baseline.loop, generator, 10**7, 1)) / 10**7
        direct = quickest(lambda: baseline.direct(generator, 100_000)) / 100_000
        a_draw = over_seeds(source, n, lambda seconds, _: seconds / n)
        a_step = over_seeds(source, n, lambda seconds, steps: seconds / steps.sum())
        by_rows = "ROW_COUNT" in source  # its steps are look-ups, each worth many of the chain's
        return f"`{case}`", length, a_draw / burn, a_draw / direct, "–" if by_rows else a_step / bare

    header = ["Case", "Burn-in steps", "Draw / burn-in", "Draw / direct draw", "Step / bare step"]
    table(header, map(row, BASELINES))


def analysis():
    sympy = min(process(sys.executable, "-c", "import sympy")[0] for _ in range(3))
    seconds = ((case, min(process(*COMMAND, "analyse", case)[0] for _ in range(2))) for case in BASELINES)
    table(["Case", "`analyse`, seconds", "Over `import sympy`"], ((f"`{c}`", s, s / sympy) for c, s in seconds))


def scaling():
    def rows():
        queue = compiled_source("half-line")
        growth = mean_steps(queue, 10**5) / mean_steps(queue, 10**4)
        yield "`half-line`: mean steps over 100,000 draws / over 10,000", growth
        for parameters in NEARBY_QUEUES:
            setting = ", ".join(f"{name} = {value}" for name, value in parameters.items())
            steps = mean_steps(compiled_source("half-line", **parameters), 10**4)
            yield f"`half-line` with {setting}: mean steps over 10,000 draws", steps
        one, two = (quickest(functools.partial(draw, queue, 300_000, 1, workers)) for workers in (1, 2))
        assert np.array_equal(draw(queue, 10**4, 1, 1).values, draw(queue, 10**4, 1, 2).values)
        yield "`half-line`: speed of two workers / one, with identical draws", one / two
        for n in (10**5, 10**6):
            yield f"`half-line`: peak MB for {n:,} draws", peak_memory("half-line", n)

    table(["Measure", "Value"], rows())


def hard():
    forecast = predict(tamecheck.analyse(tamecheck.load(HARD_CASE)), 100)
    print(f"`infinite-variance-walk`: {forecast.message}.\n")

    def row(seed):
        try:
            seconds, draws = timed(lambda: draw(compiled_source(HARD_CASE), 100, seed, max_steps=HARD_CASE_STEPS))
        except TamecheckError:
            return seed, f"over {HARD_CASE_STEPS / 100:,.0f}", "–", "–", "stopped"
        return seed, draws.steps.mean(), np.median(draws.steps), draws.steps.max(), seconds

    if not forecast.out_of_reach:
        table(["Seed", "Mean steps", "Median", "Maximum", "Seconds for 100 draws"], map(row, SEEDS))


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
