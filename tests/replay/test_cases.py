"""Small files that were once misread or refused, with counts from an independent calculation."""

import json

import pandas as pd
import pytest

from tests.support import SHARED

FOLDER = SHARED / "cases/files"
LISTED = FOLDER / "expected.json"
CASES = json.loads(LISTED.read_text()) if LISTED.exists() else [None]
READING = [
    (folder, case)
    for folder in (SHARED / "cases/feeds", SHARED / "cases/tracks")
    if folder.exists()
    for case in json.loads((folder / "expected.json").read_text())
    if case["topic"] == "reading" and "--map" not in case["args"]  # maps have tests of their own
] or [(None, None)]
NOISE = [
    case
    for listed in (SHARED / "cases/tracks").glob("expected.json")
    for case in json.loads(listed.read_text())
    if case["topic"] == "noise"
] or [None]
# What the list asks a warning to convey: our words for it.
WORDS = {
    "leaders on the next link are not seen": "Leaders on the next link are not seen",
    "x is a map coordinate, since y moves as much": "x seems to be a map coordinate, since y moves",
    "the headings look like radians from the x axis": "as radians from the x axis",
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case and case["file"])
def test_each_case_gives_its_counts_and_warning(shared, replay, monkeypatch, case):
    monkeypatch.chdir(FOLDER)
    summary = replay(case["file"], *case["args"], "--json")
    assert {name: summary[name] for name in case["expect"]} == case["expect"]
    assert summary["rejected"] == 0
    assert summary["rows"] == summary["states"] + summary["skipped"] > 0
    if "warns" in case:
        assert any(WORDS[case["warns"]] in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("folder", "case"), READING, ids=[c and c["file"] for _, c in READING])
def test_what_senders_and_data_sets_write_is_read(
    shared, replay, monkeypatch, tmp_path, folder, case
):
    monkeypatch.chdir(folder)
    summary = replay(case["file"], *case["args"], "--pairs", tmp_path / "pairs.csv", "--json")
    assert {name: summary[name] for name in case.get("expect", {})} == case.get("expect", {})
    assert summary["rejected"] == 0
    for column, value in case.get("median_of_pairs", {}).items():
        assert pd.read_csv(tmp_path / "pairs.csv")[column].median() == pytest.approx(value, abs=0.1)
    said = " ".join(summary["warnings"])
    if "warns" in case:
        assert WORDS[case["warns"]] in said
    if "never_says" in case:
        assert case["never_says"] not in said


@pytest.mark.parametrize("case", NOISE, ids=lambda case: case and case["file"])
def test_noise_and_tracking_faults_are_not_taken_for_conflicts(shared, replay, case):
    summary = replay(shared / "cases/tracks" / case["file"], *case["args"], "--json")
    summary["trusted_episodes"] = summary["episodes"] - summary["suspect_episodes"]
    assert {name: summary[name] for name in case["expect"]} == case["expect"]
    assert all(summary[name] <= most for name, most in case.get("at_most", {}).items())
    assert all(summary[name] >= least for name, least in case.get("at_least", {}).items())
    assert case.get("warns", "") in " ".join(summary["warnings"])


def test_a_tram_does_not_brake_as_a_car(shared, replay, tmp_path):
    tram = shared / "cases/feeds/cam_tram.jsonl"
    summary = replay(tram, "--mapping", "cam", "--pairs", tmp_path / "pairs.csv", "--json")
    assert set(pd.read_csv(tmp_path / "pairs.csv")["max_decel"]) == {5}
    assert not any("taken for cars" in warning for warning in summary["warnings"])
