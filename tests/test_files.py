"""Whatever stops a write, earlier results stay whole."""

import errno
import os
from pathlib import Path

import pytest

from tamecheck.chain.errors import TamecheckError
from tamecheck.files import replacing, write_atomically

NAMES = ("certificate", "draws", "report")
EARLIER = {"certificate": "old", "draws": "old", "report": "old", "notes": "mine"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    for name, text in EARLIER.items():
        write_atomically(tmp_path / "case" / name, text)
    return tmp_path / "case"


def test_a_full_disk_leaves_the_earlier_file(folder, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TamecheckError, match="draws: cannot be written: No space left"):
        write_atomically(folder / "draws", "new")
    assert contents(folder) == EARLIER


def test_a_link_is_written_through_and_a_private_file_stays_private(folder, tmp_path):
    (folder / "draws").chmod(0o600)
    (tmp_path / "link").symlink_to(folder / "draws")
    write_atomically(tmp_path / "link", "new")
    assert (folder / "draws").read_text() == "new"
    assert (folder / "draws").stat().st_mode & 0o777 == 0o600


def test_a_new_set_removes_stale_results_and_keeps_other_files(folder):
    with replacing(folder, NAMES) as stage:
        (stage / "certificate").write_text("new")
    assert contents(folder) == {"certificate": "new", "notes": "mine"}
    assert len(list(folder.parent.rglob("*"))) == 3


@pytest.mark.parametrize("moves_before_interrupt", range(6))
def test_an_interrupt_during_the_swap_restores_the_earlier_set(folder, monkeypatch, moves_before_interrupt):
    rename, seen = Path.rename, []

    def interrupted(source, destination):
        rename(source, destination)
        seen.append(contents(folder))
        if len(seen) == moves_before_interrupt + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), replacing(folder, NAMES) as stage:
        for name in NAMES:
            (stage / name).write_text("new")
    assert contents(folder) == EARLIER
    # What a kill would have left at each moment.
    for state in seen:
        results = [state[name] for name in NAMES if name in state]
        assert len(set(results)) <= 1
        assert "certificate" not in state or len(results) == len(NAMES)
