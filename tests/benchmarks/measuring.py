"""Timing, and Markdown tables."""

import subprocess
import sys
import time

TAMECHECK = [sys.executable, "-m", "tamecheck"]
REPEATS = 3
_MEASURE = """if True:
    import resource, subprocess, sys, time
    started = time.perf_counter()
    subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
    print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def timed(job):
    started = time.perf_counter()
    result = job()
    return time.perf_counter() - started, result


def quickest(job, repeats=REPEATS):
    return min(timed(job)[0] for _ in range(repeats))


def process(*command, environment=None):
    """Seconds, and peak megabytes. A child inherits its parent's peak, so a small process starts and measures it."""
    arguments = [sys.executable, "-c", _MEASURE, *map(str, command)]
    found = subprocess.run(arguments, capture_output=True, text=True, check=True, env=environment)
    seconds, peak = map(float, found.stdout.split())
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def quickest_process(*command):
    return min(process(*command) for _ in range(REPEATS))


def _figure(value):
    return value if isinstance(value, str) else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(header, rows):
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(_figure, row)) + " |", flush=True)
    print()
