import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs
from prometheus_client import CollectorRegistry, generate_latest

from monitor import assess
from monitor.alarms.status import StatusStore, StatusUpdate
from monitor.columns.validation import coerce
from monitor.ingest.metrics import IngestMetrics
from monitor.outputs.metrics.alarms import AlarmMetrics
from monitor.outputs.metrics.exposition import render
from monitor.outputs.metrics.incidents import IncidentMetrics
from monitor.pipeline import offline
from monitor.pipeline.results import Result
from monitor.settings import Settings
from monitor.stream.feed_metrics import FeedMetrics
from tests.outputs.scraped import Scraped
from tests.support import ROOT
from tests.traffic import careless, replayed, state, table_of


def test_each_roads_counters_equal_its_own_replay():
    rows = careless(roads=["a", 'b"\n\\'])
    scraped = Scraped().observe(rows)
    for road in ("a", 'b"\n\\'):
        outcome = replayed([row for row in rows if row["road"] == road])
        counts, finite = outcome.counts, outcome.counts["pairs"] - outcome.counts["overlaps"]
        expected = {f"{name}_total": n for name, n in counts.items() if "manageable_" not in name}
        expected |= {
            "states_total": outcome.used,
            "episodes_total": len(outcome.closed),
            "lane_pairs_total": counts["pairs"],
            "lane_non_manageable_total": counts["non_manageable"],
            "position_non_manageable_total": counts["non_manageable"],
            "braking_demand_ratio_count": finite,
            "non_manageable_ratio": counts["non_manageable"] / counts["pairs"],
        }
        assert {name: sum(scraped.values(name, road=road)) for name in expected} == expected
        within = scraped.values("braking_demand_ratio_bucket", road=road, le="1.0")
        assert within == [finite - counts["non_manageable"]]
        manageable = scraped.values("insertions_total", road=road, verdict="manageable")
        assert manageable == [counts["manageable_insertions"]]


def test_gauges_describe_the_latest_step():
    rows = [state(0, "gone", 0), state(1, "a", 0, 20), state(1, "b", 100, 10)]
    scraped = Scraped().observe([*rows, state(1, "c", 900, 30, context=True)])
    assert scraped.values("vehicles") == [2]
    assert scraped.values("mean_speed_meters_per_second") == [15]
    assert scraped.values("density_vehicles_per_meter") == [0.02]
    assert scraped.values("last_data_timestamp_seconds") == [1000]
    calm = assess(gap=95.5, speed=20, leader_speed=10, max_decel=6.5, leader_max_decel=6.5)
    assert scraped.values("braking_demand_ratio_sum") == [pytest.approx(max(calm.demand, 0))]


def test_a_road_without_recent_pairs_has_no_ratio():
    scraped = Scraped().observe([state(0, "f", 0, 30), state(0, "l", 10, 0)])
    assert scraped.values("non_manageable_ratio") == [1]
    scraped.now += 11
    assert scraped.values("non_manageable_ratio") == scraped.values("vehicles") == []
    assert scraped.values("pairs_total") == [1]
    scraped.now += 60
    assert scraped.observe([state(0, "alone", 0)]).values("non_manageable_ratio") == []
    calm = [state(0, "f", 0), state(0, "l", 100)]
    assert scraped.observe(calm).values("non_manageable_ratio") == [0]


def test_lane_and_position_labels_are_bounded():
    rows = []
    for n in range(100):
        rows += [state(0, f"f{n}", 300 * n, 30, lane=n), state(0, f"l{n}", 300 * n + 9, 0, lane=n)]
    scraped = Scraped().observe(rows)
    for name, series in (("lane_pairs_total", 17), ("position_non_manageable_total", 41)):
        assert (len(scraped.values(name)), sum(scraped.values(name))) == (series, 100)


def test_a_forgotten_road_leaves_nothing_behind():
    scraped = Scraped().observe(careless(roads=["old"]))
    scraped.metrics.forget(["old"])
    scraped.observe([state(0, "f", 0), state(0, "l", 100)])
    assert b'"old"' not in generate_latest(scraped.metrics.registry)
    assert scraped.values("pairs_total") == scraped.values("braking_demand_ratio_count") == [1]


def test_the_docs_list_exactly_the_metrics_that_are_served():
    registry = Scraped().metrics.registry
    FeedMetrics(registry, lambda: None)
    AlarmMetrics(registry, StatusStore("on"), 10)
    IncidentMetrics(registry, StatusStore("on"), 10)
    text = render(registry) + render(IngestMetrics(dict).registry)
    served = re.findall(r"# TYPE brakewatch_(\w+)", text.decode())
    first_cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert set(served) == set(re.findall(r"`(\w+)[`{]", " ".join(first_cells)))


def test_each_of_many_roads_is_counted_apart_in_one_batch_or_in_many():
    rows = careless(seconds=4, roads=[f"road {n}" for n in range(20)])
    at_once, in_pieces = Scraped().observe(rows, 10**6), Scraped().observe(rows, 100)
    for name in ("pairs", "responses", "insertions", "lane_non_manageable", "early_warnings"):
        assert at_once.samples(f"{name}_total") == in_pieces.samples(f"{name}_total")
        assert len(set(at_once.values(f"{name}_total"))) > 3


def test_both_clocks_of_a_road_that_restarts_within_a_batch_are_counted():
    crash = [state(0, "f", 0, 30), state(0, "l", 10, 0)]
    scraped = Scraped().observe([{**row, "epoch": run} for run in (0.0, 1.0) for row in crash])
    for name in ("pairs", "lane_pairs", "position_non_manageable"):
        assert scraped.values(f"{name}_total") == [2]


def test_a_road_whose_pairs_are_all_uncertain_or_untested_has_no_rate():
    rows = [state(0, n, 100 * n) for n in range(5)]
    (result, *_) = offline.run(coerce(table_of(rows)), Settings(), 500)
    doubts = {"uncertain": np.arange(3), "untested": np.array([3]), "stuck": np.array([4])}
    result.tested = replace(result.tested, pairs=result.tested.pairs[:0], **doubts)
    scraped = Scraped()
    scraped.metrics.observe(result)
    (road,) = scraped.metrics.roads()
    assert (road.rate, road.mostly_unjudged) == (None, True)
    assert (road.uncertain_share, road.untested_share, road.stuck_share) == (0.75, 0.25, 0.2)
    expected = {
        "non_manageable_ratio": [],
        "uncertain_pairs_total": [3],
        "uncertain_ratio": [0.75],
        "untested_pairs_total": [1],
        "untested_ratio": [0.25],
        "stuck_speed_states_total": [1],
        "stuck_speed_ratio": [0.2],
    }
    assert {name: scraped.values(name) for name in expected} == expected


@pytest.mark.parametrize(
    ("suspicions", "while_open", "counted"),
    [
        pytest.param([None, None], 0, [], id="real"),
        pytest.param([None, "passed_through"], 0, ["passed_through"], id="found out later"),
        pytest.param(["speed_jump", "seen_twice"], 1, ["seen_twice"], id="another reason"),
        pytest.param(["speed_jump", None], 1, [], id="real after all"),
        pytest.param([None, "seen_twice", "speed_jump"], 0, ["seen_twice"], id="closed twice"),
        pytest.param([None, None, "speed_jump"], 0, ["speed_jump"], id="at its second close"),
    ],
)
def test_a_suspect_episode_is_counted_once(suspicions, while_open, counted):
    (episode,) = replayed([state(0, "f", 0, 30), state(0, "l", 10, 0)]).closed.values()
    scraped = Scraped().observe([state(0, "alone", 0)])
    for number, suspect in enumerate(suspicions):
        update = {"status": "closed" if number else "open", "suspect": suspect}
        scraped.metrics.observe(Result(episodes=[structs.replace(episode, **update)]))
        assert scraped.values("open_suspect_episodes") == [0 if number else while_open]
    (road,) = scraped.metrics.roads()
    assert (road.episodes, road.open_episodes, road.suspect_episodes) == (1, 0, len(counted))
    for reason in counted:
        assert scraped.values("suspect_episodes_total", reason=reason) == [1]


def near_crash(x, y, name="", **more):
    """A car that heads east at a standing one."""
    at = {"road": "site", "time": 0, "heading": 90.0, **more}
    return [
        {**at, "id": f"f{name}", "x": x, "y": y, "speed": 30.0},
        {**at, "id": f"l{name}", "x": x + 15, "y": y, "speed": 0.0},
    ]


def test_a_site_by_coordinates_has_cells_and_neither_position_bins_nor_density():
    scraped = Scraped().observe([*near_crash(110, -20), *near_crash(960, 510, "2")])
    assert scraped.samples("cell_non_manageable_total") == {
        ("125", "-25", "site"): 1,
        ("975", "525", "site"): 1,
    }
    assert scraped.values("position_non_manageable_total") == []
    assert scraped.values("density_vehicles_per_meter") == []
    assert scraped.values("vehicles") == [4]


@pytest.mark.parametrize(("lat", "lon"), [(51.5072, -0.1276), (-33.87, 151.21), (69.65, 18.96)])
def test_a_cell_in_degrees_is_named_by_a_centre_near_its_followers(lat, lon):
    metres = 111_200 * math.cos(math.radians(lat))
    rows = [
        {**row, "lat": lat, "lon": lon + row["x"] / metres, "x": None, "y": None}
        for row in near_crash(0.0, 0.0)
    ]
    ((east, north, _),) = Scraped().observe(rows).samples("cell_non_manageable_total")
    assert abs(float(east) - lon) * metres < 29
    assert abs(float(north) - lat) * 111_200 < 29


def test_cells_are_bounded_and_a_quiet_one_gives_its_label_to_a_new_hot_spot():
    scraped = Scraped().observe([row for n in range(100) for row in near_crash(0.0, 60.0 * n, n)])
    cells = scraped.samples("cell_non_manageable_total")
    assert (len(cells), cells["other", "other", "site"]) == (65, 36)
    scraped.now += 3601
    cells = scraped.observe(near_crash(5010.0, 10.0)).samples("cell_non_manageable_total")
    assert (len(cells), cells["5025", "25", "site"]) == (65, 1)


@pytest.mark.parametrize(("ends", "off_map"), [((0, 900), 0), ((900, 0), 600)])
def test_a_map_that_is_drawn_backwards_is_counted_and_logged_once(ends, off_map, tmp_path, caplog):
    line = {"type": "LineString", "coordinates": [[1000 + end, 500] for end in ends]}
    lanes = [{"type": "Feature", "properties": {"id": "a"}, "geometry": line}]
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": lanes}))
    eastwards = {"road": "site", "y": 500.0, "heading": 90.0, "speed": 20.0}
    rows = [
        {**eastwards, "time": step / 10, "id": car, "x": 1010.0 + 60 * car + 2 * step}
        for step in range(60)
        for car in range(10)
    ]
    scraped = Scraped(map=path).observe(rows, 100)
    assert sum(scraped.values("off_map_states_total")) == off_map
    assert sum(scraped.values("off_map_states_total", reason="backwards")) == off_map
    assert caplog.messages == ["map does not fit"] * bool(off_map)
    assert ("backwards" in (scraped.metrics.roads()[0].map_misfit or "")) == bool(off_map)


def test_the_quick_scrape_says_what_the_client_library_would():
    scraped = Scraped().observe(
        [*careless(seconds=3, roads=["a", 'b"\n\\ %s ü']), *near_crash(0, 0)]
    )
    registry = CollectorRegistry(auto_describe=True)  # without the process's own, which move
    registry.register(scraped.metrics)
    AlarmMetrics(registry, store := StatusStore("on"), 10)
    store.post(StatusUpdate(roads=["a"]))
    assert render(registry) == generate_latest(registry)
    only = render(registry, ["brakewatch_vehicles"]).decode()
    assert set(re.findall(r"^\w+", only, re.MULTILINE)) == {"brakewatch_vehicles"}


def test_a_small_scene_gives_the_golden_scrape():
    rows = [state(0, "f", 300, 30), state(0, "l", 330, 10), state(0, "far", 500, 20)]
    registry = CollectorRegistry()
    registry.register(Scraped().observe(rows).metrics)
    to_six_places = re.sub(r"(\.\d{6})\d+", r"\1", render(registry).decode())
    assert to_six_places == Path(__file__).with_name("metrics.golden.txt").read_text()
