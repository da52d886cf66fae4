"""A trace that does not fit in memory gives what it would give if it did."""

import json

import pandas as pd
import pytest

from monitor.cli.app import build_app
from monitor.columns import spill_file
from monitor.traces import spilling_buffer
from tests.traffic import careless

TRAFFIC = pd.DataFrame(careless(3, seconds=15))
SHUFFLED = TRAFFIC.sample(frac=1, random_state=0)
LATE = TRAFFIC.index > 0.9 * len(TRAFFIC)
CASES = {
    "in order": ([TRAFFIC], []),
    "shuffled, with a report": ([SHUFFLED], ["--report", "report.html"]),
    "filters": ([SHUFFLED], ["--road", "b", "--time", "+1:+14", "--lane", "1", "--position", "9:"]),
    "a small selection": ([TRAFFIC], ["--time", "4:5.5"]),
    "centres": ([SHUFFLED], ["--reference", "centre"]),
    "no speeds": ([SHUFFLED.drop(columns="speed")], []),
    "two ways": (
        [
            SHUFFLED.assign(
                position=lambda t: t.position.where(t.road == "a", -t.position),
                road="r",
                id=lambda t: SHUFFLED.road + t.id,
            )
        ],
        ["--positions", "both"],
    ),
    "news at the end": (
        [
            TRAFFIC.assign(
                kind=TRAFFIC.kind.mask(LATE, "van"),
                speed=TRAFFIC.speed.mask(LATE & (TRAFFIC.id == "v1")),
            )
        ],
        [],
    ),
    "many files": ([SHUFFLED[n::9] for n in range(9)], []),
    "files apart": ([TRAFFIC, SHUFFLED], ["--separate"]),
    "named leaders": ([TRAFFIC.assign(leader="v0")], ["--column", "leader=leader"]),
}


def outputs(files, flags, capsys):
    named = ["--json", "--episodes", "episodes.jsonl", "--pairs", "pairs.parquet"]
    build_app()(["replay", *files, *flags, *named], standalone_mode=False)
    summary = json.loads(capsys.readouterr().out)
    pairs = pd.read_parquet("pairs.parquet").sort_values(["road", "time", "follower"])
    with open("episodes.jsonl") as episodes:
        return summary, pairs.reset_index(drop=True), episodes.read()


@pytest.mark.parametrize("case", CASES)
def test_the_same_summary_pairs_and_episodes(case, tmp_path, monkeypatch, capsys):
    tables, flags = CASES[case]
    monkeypatch.chdir(tmp_path)
    files = [f"{number}.csv" for number in range(len(tables))]
    for table, file in zip(tables, files, strict=True):
        table.to_csv(file, index=False)
    summary, pairs, episodes = outputs(files, flags, capsys)

    monkeypatch.setattr(spilling_buffer, "MEMORY_BYTES", 20_000)
    monkeypatch.setattr(spill_file, "PART_BYTES", 15_000)
    shelved, shelved_pairs, shelved_episodes = outputs(files, flags, capsys)
    assert shelved_episodes == episodes != ""
    pd.testing.assert_frame_equal(shelved_pairs, pairs)
    assert any("kept on disk" in sentence for sentence in shelved["assumptions"])
    for figures in (summary, shelved):  # counts within sentences may be of a sample
        for kind in ("warnings", "assumptions"):
            figures[kind] = {text[:16] for text in figures[kind] if "kept on disk" not in text}
    assert shelved == summary
