"""Draws on a Dask cluster of this test's own processes, on loopback."""

import os
import pickletools
import subprocess
import sys
import time

import numpy as np
import pytest

from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.running.drawing import draw, kept_draws
from tests.sampler.handmade import forward_source, without_numba
from tests.sampler.test_networks import MIXED, SWITCHED_QUEUE
from tests.sampler.test_running import ENDLESS

distributed = pytest.importorskip("distributed")
SOURCE = without_numba(forward_source(MIXED, (2, 5), 3))
N = 3000


def started(folder, arguments, without):
    """A Dask process that cannot import these packages."""
    own = folder / f"path-{arguments[0]}"
    own.mkdir(exist_ok=True)
    for package in without:
        (own / f"{package}.py").write_text(f"raise ImportError('no {package} here')")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *common, "--scheduler-file", str(folder / "scheduler.json")]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(own)}, cwd=own, stderr=subprocess.DEVNULL)


@pytest.fixture
def cluster(tmp_path):
    """Starts a scheduler that has no NumPy, and workers that have no tamecheck. Gives its address and processes."""
    processes = []

    def start(workers, without=()):
        processes.append(started(tmp_path, ["scheduler", "--port", "0"], ["tamecheck", "numpy"]))
        worker = ["worker", "--nthreads", "1", "--no-nanny"]
        processes.extend(started(tmp_path, worker, ["tamecheck", *without]) for _ in range(workers))
        deadline = time.monotonic() + 120
        while not (tmp_path / "scheduler.json").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            return client.scheduler.address, processes

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_a_cluster_gives_the_same_draws_as_it_loses_a_worker_and_then_its_scheduler(
    cluster, tmp_path, monkeypatch, caplog
):
    address, (scheduler, worker, _) = cluster(2)
    tasks, submit = [], distributed.Client.submit
    monkeypatch.setattr(distributed.Client, "submit", lambda *a, **k: tasks.append(a[1:]) or submit(*a, **k))
    with pytest.raises(TamecheckError, match="max-steps"):
        draw(ENDLESS, 2, 1, scheduler=address, max_steps=1000)

    def killing(process):
        return lambda done: process.kill() if 0 < done < N else None

    found, expected = draw(SOURCE, N, 11, scheduler=address, progress=killing(worker)), draw(SOURCE, N, 11)
    assert worker.wait(60) and np.array_equal(found.values, expected.values)
    queue = without_numba(forward_source(SWITCHED_QUEUE, (2, 1), 1))
    whole = draw(queue, 20, 1, scheduler=address).values
    assert whole.dtype == np.int64 and np.array_equal(whole, draw(queue, 20, 1).values)

    # Another version of Python could read a task: it names one built-in, and holds no bytecode.
    operations = [op.name for op, *_ in pickletools.genops(distributed.protocol.pickle.dumps(tasks[-1]))]
    assert operations.count("STACK_GLOBAL") == 1 and "REDUCE" not in operations

    output = tmp_path / "draws.npy"
    with pytest.raises(TamecheckError, match="was lost"):
        draw(SOURCE, N, 11, scheduler=address, output=output, progress=killing(scheduler))
    assert kept_draws(output) > 0 and not any(record.exc_info for record in caplog.records)
    assert np.array_equal(draw(SOURCE, N, output=output).values, expected.values)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:Mismatched versions")
def test_a_worker_without_numpy_is_named_as_the_cause(cluster):
    address, _ = cluster(1, without=["numpy"])
    with pytest.raises(TamecheckError, match=r"a worker cannot run the sampler .*no numpy here"):
        draw(SOURCE, 5, 1, scheduler=address)
