"""Certificates of each released format still open whole and verify. Never regenerate these files; add new ones."""

import json
from pathlib import Path

import pytest

import tamecheck

RELEASED = sorted((Path(__file__).parent / "certificates").glob("*/*.json"))


def holds_all_of(new, old):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds_all_of, new, old))
    return new == old


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_certificate_verifies(path):
    certificate = tamecheck.read_certificate(path)
    assert holds_all_of(json.loads(certificate.to_json()), json.loads(path.read_text(encoding="utf-8")))
    assert "chain" in tamecheck.verify(certificate)
