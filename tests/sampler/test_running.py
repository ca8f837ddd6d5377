"""Running a module: threads, budgets, files, interruption and clusters."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.running.drawing import draw, load_module
from tamecheck.sampler.running.journal import Journal
from tamecheck.sampler.writing.assembly import assemble, parse_part, runtime_part
from tests.sampler.handmade import patched, source, without_numba

CASE = """
    state = {wait = "reals >= 0"}
    noise = {B = "Gamma(shape=1/2, rate=1)", A = "Weibull(shape=3/2, scale=2)"}
    move = [{to = "max(wait + B - A, 0)"}]
"""
SOURCE = source(CASE, h_star=10**12, power=12, lambda_="1.49", delta="1/12", beta="1e-4", beta_star="3e-4")
ENDLESS = without_numba(patched(SOURCE, ("PAUSE = 15 ", "PAUSE = 10**15 ")))
N = 70_000


@pytest.fixture(scope="module")
def expected():
    return draw(SOURCE, N, seed=11)


def same(first, second):
    return np.array_equal(first.values, second.values) and np.array_equal(first.steps, second.steps)


def interrupt_at(count):
    def progress(done):
        if done >= count:
            raise KeyboardInterrupt

    return progress


def test_draws_depend_only_on_the_seed_and_their_index(expected):
    assert same(draw(SOURCE, N, 11, workers=3), expected)
    assert np.array_equal(load_module(SOURCE).sample(7, 11), expected.values[:7])
    assert not np.array_equal(draw(SOURCE, 100, 12).values, expected.values[:100])
    assert load_module(SOURCE).sample(0).shape == (0,)


def test_a_run_with_no_seed_says_which_it_used():
    first = draw(SOURCE, 100)
    assert same(draw(SOURCE, 100, first.seed), first) and draw(SOURCE, 1).seed != first.seed


def test_a_draw_that_outgrows_its_history_is_the_same_draw(expected):
    cramped = without_numba(patched(SOURCE, ("FIRST_HISTORY_ROWS = 256", "FIRST_HISTORY_ROWS = 1")))
    found = draw(cramped, 400, 11)
    assert np.array_equal(found.values, expected.values[:400]) and np.array_equal(found.steps, expected.steps[:400])


@pytest.mark.parametrize("workers", [1, 2])
def test_max_steps_bounds_the_whole_run_exactly(expected, workers, tmp_path):
    needed = int(expected.steps.sum())
    assert same(draw(SOURCE, N, 11, workers, max_steps=needed), expected)
    with pytest.raises(TamecheckError, match="max-steps"):
        draw(SOURCE, N, 11, workers, max_steps=needed - 1, output=tmp_path / "draws.csv")
    assert not list(tmp_path.iterdir())


def test_max_steps_stops_a_long_draw():
    with pytest.raises(TamecheckError, match="1000 steps"):
        draw(ENDLESS, 1, 1, max_steps=1000)


def test_files_hold_the_draws_and_progress_counts_them(expected, tmp_path):
    counts = []
    assert same(draw(SOURCE, N, 11, output=tmp_path / "new" / "draws.npy", progress=counts.append), expected)
    assert counts == sorted(counts) and counts[-1] == N
    assert np.array_equal(np.load(tmp_path / "new" / "draws.npy"), expected.values)
    draw(SOURCE, N, 11, output=tmp_path / "new" / "draws.csv")
    header, *rows = (tmp_path / "new" / "draws.csv").read_text().splitlines()
    assert header == "wait" and list(map(float, rows)) == expected.values.tolist()
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["draws.csv", "draws.npy"]


@pytest.mark.parametrize("seed", [11, None])
def test_an_interrupted_run_resumes_to_the_same_result(expected, tmp_path, seed):
    output, counts = tmp_path / "draws.npy", []
    output.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        draw(SOURCE, N, 11, output=output, progress=interrupt_at(1000))
    assert output.read_bytes() == b"earlier"
    with (tmp_path / ".draws.npy.partial").open("ab") as journal:
        journal.write(b"half a record, as a kill would leave")
    resumed = draw(SOURCE, N, seed, output=output, progress=counts.append)
    assert counts[0] >= 1000 and resumed.seed == 11 and same(resumed, expected)
    assert np.array_equal(np.load(output), expected.values) and list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("leftover", ["another seed", "another sampler", "rubbish"])
def test_a_journal_of_another_run_is_not_resumed(expected, tmp_path, leftover):
    output = tmp_path / "draws.csv"
    other = without_numba(patched(SOURCE, ("PAUSE = 15 ", "PAUSE = 16 "))) if leftover == "another sampler" else SOURCE
    with pytest.raises(KeyboardInterrupt):
        draw(other, N, 12 if leftover == "another seed" else 11, output=output, progress=interrupt_at(5))
    if leftover == "rubbish":
        (tmp_path / ".draws.csv.partial").write_bytes(b"\xff" * 20_000)
    assert np.array_equal(draw(SOURCE, 500, 11, output=output).values, expected.values[:500])


def test_two_runs_cannot_write_one_file(tmp_path):
    first = Journal(tmp_path / "draws.csv", np.dtype(float))
    with pytest.raises(TamecheckError, match="another run"):
        draw(SOURCE, 10, 1, output=tmp_path / "draws.csv")
    first.close(keep=False)


def test_an_unusable_cache_folder_is_no_obstacle(expected, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TAMECHECK_CACHE", str(tmp_path / "file" / "cache"))
    assert np.array_equal(draw(without_numba(SOURCE) + "\n", 5, 11).values, expected.values[:5])


def test_the_script_gives_the_same_draws_with_only_numpy(expected, tmp_path):
    for folder in Path(np.__file__).parent.parent.glob("numpy*"):
        (tmp_path / folder.name).symlink_to(folder)
    (tmp_path / "sampler.py").write_text(SOURCE, encoding="utf-8")
    command = [sys.executable, "-S", "-E", "sampler.py", "-n", "300", "--seed", "11", "--workers", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=True)
    assert list(map(float, done.stdout.split())) == expected.values[:300].tolist() and not done.stderr


def test_ctrl_c_ends_a_compiled_draw_that_would_never_finish(tmp_path):
    (tmp_path / "sampler.txt").write_text(patched(SOURCE, ("PAUSE = 15 ", "PAUSE = 10**15 ")), encoding="utf-8")
    script = """if True:
        import contextlib, pathlib, signal
        from tamecheck.sampler.running.loading import load_module
        signal.signal(signal.SIGINT, signal.default_int_handler)
        run = load_module(pathlib.Path("sampler.txt").read_text(encoding="utf-8")).Run(1)
        with contextlib.closing(run.chunks(0, 1, 1)) as chunks:
            for _ in chunks:
                if run.meters and run.meters[0][0]:
                    print("stepping", flush=True)
    """
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, none of which can import tamecheck."""
    distributed = pytest.importorskip("distributed")
    (tmp_path / "tamecheck.py").write_text("raise ImportError('a worker has only NumPy and Numba')")
    options = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}, "cwd": tmp_path, "stderr": subprocess.DEVNULL}
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(tmp_path / "scheduler.json")]
    dask = [sys.executable, "-m", "dask"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *common], **options)]
    processes += [
        subprocess.Popen([*dask, "worker", "--nthreads", "1", "--no-nanny", *common], **options) for _ in "ab"
    ]
    try:
        deadline = time.monotonic() + 120
        while not (tmp_path / "scheduler.json").exists():
            assert time.monotonic() < deadline
            time.sleep(0.1)
        with distributed.Client(scheduler_file=str(tmp_path / "scheduler.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_draws_though_a_worker_is_killed(expected, cluster, tmp_path):
    address, workers = cluster
    with pytest.raises(TamecheckError, match="max-steps"):
        draw(ENDLESS, 2, 1, scheduler=address, max_steps=1000)

    def kill_one(done):
        if 0 < done < N:
            workers[0].kill()

    found = draw(SOURCE, N, 11, scheduler=address, output=tmp_path / "draws.npy", progress=kill_one)
    assert workers[0].wait(60) and same(found, expected)


_TWO_SAMPLERS = """
import importlib.util, sys
for folder in sys.argv[1:]:
    spec = importlib.util.spec_from_file_location("sampler", f"{folder}/sampler.py")
    module = sys.modules["sampler"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    print(module.answer(1.0))
"""


def test_cached_samplers_of_one_name_run_their_own_code(tmp_path):
    parts = ("common/marks", "common/compiling")
    for factor in "23":
        # The real functions are too long to be inlined. With no optimiser, nor is this one.
        body = f"""
@compiled
def scaled(x):
    return {factor} * x

@entry_point
def answer(x):
    return scaled(x)
"""
        text = assemble("", [*map(runtime_part, parts), parse_part(f'"""."""{body}')], ["answer"])
        (tmp_path / factor).mkdir()
        (tmp_path / factor / "sampler.py").write_text(text)
    for folders in ("2", "3", "23"):
        command = [sys.executable, "-c", _TWO_SAMPLERS, *folders]
        printed = subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | {"NUMBA_OPT": "0"}, text=True, timeout=60
        )
        assert printed.split() == [f"{factor}.0" for factor in folders]
