"""Small scenes at junctions, and small maps, that once gave a wrong answer."""

import json

import pytest

from tests.support import SHARED


def listed(folder):
    path = SHARED / "cases" / folder / "expected.json"
    return [(folder, case) for case in json.loads(path.read_text())] if path.exists() else []


CASES = [
    pytest.param(folder, case, id=case["file"])
    for folder, case in (*listed("tracks"), *listed("feeds"))
    if case["topic"] == "leaders" or "--map" in case["args"]
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_each_case_gives_its_counts(shared, replay, monkeypatch, folder, case):
    monkeypatch.chdir(shared / "cases" / folder)
    summary = replay(case["file"], *case["args"], "--json")
    summary["trusted_episodes"] = summary["episodes"] - summary["suspect_episodes"]
    assert {name: summary[name] for name in case["expect"]} == case["expect"]
    assert case.get("never_says", "does not fit") not in " ".join(summary["warnings"])
