"""When a module is compiled, and that its cache can never fail a run."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tamecheck.sampler.running.drawing import draw, load_module
from tamecheck.sampler.writing.assembly import assemble, parse_part, runtime_part
from tests.sampler.handmade import forward_source, without_numba

CASE = 'state = {x = "reals"}\nnoise = {N = "Normal(0, 1)"}\nmove = [{to = "x / 2 + N"}]'


def test_a_short_job_never_imports_numba(tmp_path):
    (tmp_path / "sampler.py").write_text(forward_source(CASE, [0], 5), encoding="utf-8")
    script = "import sys, sampler; sampler.sample(50, 1); sampler.trace(1); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True, timeout=60) == "False\n"


def test_a_job_that_proves_long_switches_to_compiled_code_and_keeps_its_draws_and_costs():
    text = forward_source(CASE, [0], 20)
    module, progress = load_module(text), []
    found = draw(text, 200_000, 1, progress=lambda done: progress.append((done, bool(module.fill.machine_code))))
    uncompiled = max(done for done, compiled in progress if not compiled)
    assert module.fill.machine_code.signatures and 0 < uncompiled < 100_000 and set(found.steps) == {1}
    assert np.array_equal(found.values[: uncompiled + 500], draw(without_numba(text), uncompiled + 500, 1).values)


def test_an_unusable_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("TAMECHECK_CACHE", str(tmp_path / "file" / "cache"))
    assert len(draw(forward_source(CASE, [0], 3), 5, 11).values) == 5


def tiny_module(folder, factor):
    # The real functions are too long to be inlined. With no optimiser, nor is this one.
    body = f"@compiled\ndef scaled(x):\n    return {factor} * x\n@entry_point\ndef answer(x):\n    return scaled(x)"
    parts = [runtime_part("common/marks"), runtime_part("common/compiling"), parse_part(f'"""."""\n{body}')]
    folder.mkdir()
    (folder / "sampler.py").write_text(assemble("", parts, ["answer"]))


@pytest.fixture
def answer_afresh(tmp_path, monkeypatch):
    """Imports one module anew each time, as a later process would. Gives its answer, and whether the cache served."""
    tiny_module(tmp_path / "module", 2)
    monkeypatch.syspath_prepend(tmp_path / "module")

    def answered():
        monkeypatch.delitem(sys.modules, "sampler", raising=False)
        entry = __import__("sampler").answer
        return entry(1.0), bool(entry.machine_code.stats.cache_hits)

    yield answered
    sys.modules.pop("sampler", None)


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "seal"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:999] + bytes(2000) + data[2999:]])
def test_a_damaged_cache_is_replaced(answer_afresh, tmp_path, suffix, damage):
    assert answer_afresh() == (2, False)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [answer_afresh(), answer_afresh()] == [(2, False), (2, True)]


@pytest.mark.parametrize("failing", ["os.replace", "tempfile.TemporaryFile"], ids=["full", "read-only"])
def test_a_cache_that_cannot_be_written_is_done_without(answer_afresh, monkeypatch, failing):
    def refuse(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(failing, refuse)
    assert [answer_afresh(), answer_afresh()] == [(2, False), (2, False)]


_TWO_SAMPLERS = """
import importlib.util, sys
for folder in sys.argv[1:]:
    spec = importlib.util.spec_from_file_location("sampler", f"{folder}/sampler.py")
    module = sys.modules["sampler"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    print(module.answer(1.0))
"""


def test_cached_samplers_of_one_name_run_their_own_code(tmp_path):
    for factor in "23":
        tiny_module(tmp_path / factor, factor)
    for folders in ("2", "3", "23"):
        command = [sys.executable, "-c", _TWO_SAMPLERS, *folders]
        printed = subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | {"NUMBA_OPT": "0"}, text=True, timeout=60
        )
        assert printed.split() == [f"{factor}.0" for factor in folders]
