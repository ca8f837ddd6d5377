"""Running a module: threads, budgets, files, interruption and clusters."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from tamecheck.chain.errors import TamecheckError
from tamecheck.sampler.running import journal
from tamecheck.sampler.running.drawing import draw, kept_draws, load_module
from tamecheck.sampler.running.journal import Journal
from tests.sampler.handmade import patched, source, without_numba

CASE = """
    state = {wait = "reals >= 0"}
    noise = {B = "Gamma(shape=1/2, rate=1)", A = "Weibull(shape=3/2, scale=2)"}
    move = [{to = "max(wait + B - A, 0)"}]
"""
SOURCE = source(CASE, h_star=10**12, power=12, lambda_="1.49", delta="1/12", beta="1e-4", beta_star="3e-4")
ENDLESS = without_numba(patched(SOURCE, ("PAUSE = 15 ", "PAUSE = 10**15 ")))
PLAIN = without_numba(SOURCE)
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
    assert output.read_bytes() == b"earlier" and kept_draws(output) >= 1000
    with (tmp_path / ".draws.npy.partial").open("ab") as file:
        file.write(b"half a record, as a kill would leave")
    resumed = draw(SOURCE, N, seed, output=output, progress=counts.append)
    assert counts[0] >= 1000 and resumed.seed == 11 and same(resumed, expected)
    assert np.array_equal(np.load(output), expected.values) and list(tmp_path.iterdir()) == [output]


@pytest.mark.parametrize("leftover", ["another seed", "another sampler", "another method", "rubbish"])
def test_a_journal_of_another_run_is_not_resumed(expected, tmp_path, leftover):
    output = tmp_path / "draws.csv"
    changes = {"another sampler": ("PAUSE = 15 ", "PAUSE = 16 "), "another method": ("= 'paper'", "= 'atom'")}
    other, counts = patched(PLAIN, changes[leftover]) if leftover in changes else PLAIN, []
    with pytest.raises(KeyboardInterrupt):
        draw(other, N, 12 if leftover == "another seed" else 11, output=output, progress=interrupt_at(5))
    if leftover == "rubbish":
        (tmp_path / ".draws.csv.partial").write_bytes(b"\xff" * 20_000)
    found = draw(PLAIN, 50, 11, output=output, progress=counts.append)
    assert counts[0] == 0 and np.array_equal(found.values, expected.values[:50])


def test_two_runs_cannot_write_one_file(tmp_path):
    first = Journal(tmp_path / "draws.csv", np.dtype(float))
    with pytest.raises(TamecheckError, match="another run"):
        draw(SOURCE, 10, 1, output=tmp_path / "draws.csv")
    first.close(keep=False)


def test_a_finished_run_is_never_given_again_though_its_journal_cannot_be_removed(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError("as Windows does for a file in use")

    monkeypatch.setattr(Path, "unlink", refuse)
    first, second = (draw(PLAIN, 20, output=tmp_path / "draws.csv") for _ in "ab")
    assert first.seed != second.seed and kept_draws(tmp_path / "draws.csv") == 0


def test_nor_if_it_is_killed_just_after_publishing(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Journal, "close", lambda self, keep: self.file.close())
        first = draw(PLAIN, 20, output=tmp_path / "draws.csv")
    assert draw(PLAIN, 20, output=tmp_path / "draws.csv").seed != first.seed


def test_draws_that_cannot_be_published_are_kept(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "in use")

    load_module(PLAIN)
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(TamecheckError, match="in use"):
        draw(PLAIN, 20, output=tmp_path / "draws.csv")
    assert kept_draws(tmp_path / "draws.csv") == 20 and len(list(tmp_path.iterdir())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("in_memory", [2**25, 0])
def test_the_journal_is_neither_open_nor_mapped_when_it_is_removed(expected, tmp_path, monkeypatch, in_memory):
    held, unlink = [], Path.unlink

    def watched(path, **options):
        links = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
        held.append(str(path) in links or str(path) in Path("/proc/self/maps").read_text())
        unlink(path, **options)

    monkeypatch.setattr(Path, "unlink", watched)
    monkeypatch.setattr(journal, "_MOST_BYTES_IN_MEMORY", in_memory)
    assert same(draw(SOURCE, N, 11, output=tmp_path / "draws.npy"), expected) and held == [False]


@pytest.mark.parametrize("available", [0, 1])
def test_running_out_of_threads_changes_nothing(expected, monkeypatch, available):
    start, left = threading.Thread.start, iter(range(available))

    def limited(thread):
        if next(left, None) is None:
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", limited)
    assert same(draw(SOURCE, N, 11, workers=4), expected)


def test_the_script_gives_the_same_draws_with_only_numpy(expected, tmp_path):
    for folder in Path(np.__file__).parent.parent.glob("numpy*"):
        (tmp_path / folder.name).symlink_to(folder)
    (tmp_path / "sampler.py").write_text(SOURCE, encoding="utf-8")
    command = [sys.executable, "-S", "-E", "sampler.py", "-n", "300", "--seed", "11", "--workers", "2"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120, check=True)
    assert list(map(float, done.stdout.split())) == expected.values[:300].tolist() and not done.stderr


def test_a_draw_that_would_never_finish_gets_compiled_and_ctrl_c_ends_it(tmp_path):
    (tmp_path / "sampler.txt").write_text(patched(SOURCE, ("PAUSE = 15 ", "PAUSE = 10**15 ")), encoding="utf-8")
    script = """if True:
        import contextlib, pathlib, signal
        from tamecheck.sampler.running.loading import load_module
        signal.signal(signal.SIGINT, signal.default_int_handler)
        module = load_module(pathlib.Path("sampler.txt").read_text(encoding="utf-8"))
        run = module.Run(1)
        with contextlib.closing(run.chunks(0, 1, 1)) as chunks:
            for _ in chunks:
                if module.fill.machine_code and run.meters[0][0]:
                    print("stepping", flush=True)
    """
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=-1, stderr=-1, text=True) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()
