"""Other people's traces give the released results. Only counts and digests of them are kept."""

import hashlib
import json
import math

import pyarrow.parquet as pq
import pytest

from tests.released.lists import HERE, assert_kept, lines_of, printed

pytestmark = pytest.mark.slow

WEAK = ["--max-decel", "2"]  # most of these files hold no failure with the usual brakes
SUMO = ["--sumo-routes", "sumo/circles.rou.xml"]
TABLES = [
    *("ngsim/i80_headerless_2hz.csv", "ngsim/lankershim_resaved.csv"),
    *("ngsim/peachtree_21_columns.csv", "ngsim/peachtree_portal.csv"),
    *("openacc/AstaZero_fhwa_data_example.csv", "openacc/ZalaZone_dynamic_part22.csv"),
    *("openacc/ZalaZone_dynamic_part7.csv", "openacc/ZalaZone_handling_part22.csv"),
]
RUNS = [
    *([file, *flags] for file in TABLES for flags in ([], WEAK)),
    ["sumo/fcd.xml", *SUMO],
    ["sumo/fcd.xml", *SUMO, "--sumo-net", "sumo/circles.net.xml", "--max-decel", "0.5"],
]
SITES = [
    ["sites/i80.csv"],
    ["sites/i80.csv", "--map", "maps/i80_lanes.geojson"],
    ["sites/zalazone_handling.csv"],
    ["sites/lankershim.csv", "--map", "sites/lankershim_lanes_xy.geojson"],
    ["feeds/processed_bsm_v2_12109.jsonl"],
]
DOUBTS = ["uncertain_pairs", "untested_pairs", "suspect_episodes", "untrusted_roads"]
ALARM = ["road", "time", "follower", "alarm"]
COUNTS = [
    *("rows", "states", "rejected", "skipped", "pairs", "non_manageable", "overlaps"),
    *("early_warnings", "episodes", "short_episodes", "missed_by_stop_positions"),
    *("responses", "unsafe_responses", "insertions", "non_manageable_insertions"),
]
VERDICT = [
    *("road", "time", "lane", "follower", "leader", "gap"),
    *("manageable", "overlap", "early_warning", "branch", "unsafe_response"),
]
EPISODE = [line for line in lines_of(HERE / "0.1.0/episode.txt") if ":" not in line]


def rounded(value):
    """To four decimals, off centre so that the last bit of a decimal input never decides."""
    is_finite = isinstance(value, float) and math.isfinite(value)
    return round(value * 1e4 + 1 / math.pi) if is_finite else value


def digest(records, fields):
    rows = sorted(repr([rounded(record[field]) for field in fields]) for record in records)
    return hashlib.sha256("\n".join(rows).encode()).hexdigest()[:16]


def results(run, folder):
    pairs, episodes = folder / "pairs.parquet", folder / "episodes.jsonl"
    summary = json.loads(
        printed("replay", *run, "--json", "--pairs", pairs, "--episodes", episodes)
    )
    yield "counts " + " ".join(f"{key}={summary[key]}" for key in COUNTS)
    yield f"verdicts {digest(pq.read_table(pairs, columns=VERDICT).to_pylist(), VERDICT)}"
    yield f"episodes {digest(map(json.loads, lines_of(episodes)), EPISODE)}"


def alarms_and_doubts(run, folder):
    """Yields the results that the first release did not have."""
    pairs = folder / "pairs.parquet"
    summary = json.loads(printed("replay", *run, "--json", "--pairs", pairs))
    yield "doubts " + " ".join(f"{key}={summary[key]}" for key in DOUBTS)
    alarms = digest(pq.read_table(pairs, columns=ALARM).to_pylist(), ALARM)
    yield f"alarms {summary['alarms']} {alarms}"


@pytest.mark.parametrize("source", ["ngsim", "openacc", "sumo"])
def test_alarms_and_doubts_are_the_released_ones(source, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "traces")
    runs = [run for run in RUNS if run[0].startswith(source) and run[1:] != WEAK]
    facts = (f"{' '.join(r)}: {fact}" for r in runs for fact in alarms_and_doubts(r, tmp_path))
    assert_kept(f"alarms-{source}", facts)


def test_sites_in_coordinates_give_the_released_results(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "coordinates")
    facts = (
        f"{' '.join(run)}: {fact}"
        for run in SITES
        for fact in (*results(run, tmp_path), *alarms_and_doubts(run, tmp_path))
    )
    assert_kept("results-sites", facts)


@pytest.mark.parametrize("source", ["ngsim", "openacc", "sumo"])
def test_counts_verdicts_and_episodes_are_the_released_ones(source, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(shared / "traces")
    runs = [run for run in RUNS if run[0].startswith(source)]
    facts = (f"{' '.join(run)}: {fact}" for run in runs for fact in results(run, tmp_path))
    assert_kept(f"results-{source}", facts)
