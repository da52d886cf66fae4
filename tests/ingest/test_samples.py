"""Other people's real and test messages, against the values that their fields spell out."""

import json
from datetime import datetime

import pytest
from pyproj import Geod

from monitor.messages.foreign.mapping import load_mapping
from tests.ingest.messages import outcome, outcomes
from tests.support import brakewatch


@pytest.fixture(scope="module")
def feeds(shared):
    return shared / "coordinates/feeds"


def at(text):
    return pytest.approx(datetime.fromisoformat(f"{text}Z").timestamp(), abs=1e-6, rel=0)


def each_line(path):
    return [outcome(line) for line in path.read_bytes().splitlines()]


@pytest.mark.parametrize(
    ("name", "minute"), [("v8", "2024-12-10T17:30"), ("v9", "2025-06-13T20:39")]
)
def test_one_message_in_both_layouts(feeds, name, minute):
    assert outcome((feeds / f"ode_bsm_{name}.json").read_bytes()) == {
        "id": "31325433",
        "time": at(f"{minute}:25.399"),
        "lat": 40.5659938,
        "lon": -105.0317754,
        "speed": 0.28,
        "heading": 313.25,
        "acceleration": 0.27,
        "length": 5.7,
        "width": 1.9,
        "accuracy": 12.05,
    }


def test_bsms_give_the_same_states_before_and_after_the_geojson_converter(feeds):
    before = each_line(feeds / "ode_bsm_v9_layout_12109.jsonl")
    assert before == each_line(feeds / "processed_bsm_v2_12109.jsonl")
    assert (len(before), len({state["id"] for state in before})) == (300, 6)
    assert (before[0]["time"], before[0]["speed"]) == (at("2025-10-15T23:46:06.226"), 22.62)


def test_an_uploaded_log_is_timed_by_its_recording(feeds):
    times = [state["time"] for state in each_line(feeds / "ode_bsm_v6_log.jsonl")]
    assert (len(times), times[0]) == (222, at("2018-05-01T16:04:23.794"))
    assert max(times) - min(times) < 14


def test_the_colorado_messages(feeds):
    states = each_line(feeds / "ode_bsm_v9_colorado.jsonl")
    assert [state["speed"] for state in states] == [9.76, 17.4, 17.4, 0, 16, 17.4]
    assert (states[0]["time"], states[0]["accuracy"]) == (at("2025-08-13T08:52:32.399"), 2)
    assert "length" not in states[0]


def test_a_processed_bsm_with_no_speed_is_still_placed(feeds):
    assert outcome((feeds / "processed_bsm_v1.json").read_bytes()) == {
        "id": "12A7A951",
        "time": at("2024-08-12T12:32:02.800"),
        "lat": 40.5671913,
        "lon": -105.0342901,
        "heading": 359.4,
        "acceleration": 0,
        "length": 5.86,
        "width": 2.08,
        "accuracy": 5,
    }


def test_the_sdsm_shows_a_pedestrian(feeds):
    value = (feeds / "ode_sdsm.json").read_bytes()
    assert outcome(value) == "not_a_vehicle"
    car = outcome(value.replace(b'"vru"', b'"vehicle"'))
    assert (car["id"], car["time"]) == ("010C0C0A-8010", at("2025-05-22T22:45:10.966"))
    assert (car["lat"], car["lon"]) == pytest.approx((42.3010079, -83.6987648), abs=1e-7, rel=0)


def test_the_cam_is_moved_back_from_the_front_to_the_centre(feeds):
    state = outcome((feeds / "its_client_cam_1.1.3.json").read_bytes(), load_mapping("cam"))
    front = (-0.6528173, 44.7758076)
    bearing, _, metres = Geod(ellps="WGS84").inv(state.pop("lon"), state.pop("lat"), *front)
    assert (bearing % 360, metres) == pytest.approx((303.7, 2), abs=0.03)
    assert state == {
        "id": "123456",
        "time": 1742890346.165,
        "kind": "car",
        "speed": 0.21,
        "heading": 303.7,
        "length": 4,
        "width": 2,
        "accuracy": 0.204,
    }


def test_the_carma_object_takes_speed_and_heading_from_its_velocity(feeds):
    state = outcome((feeds / "carma_detected_object.json").read_bytes(), load_mapping("carma"))
    assert state == {
        "road": "sensor1",
        "id": "3",
        "time": 1.23,
        "kind": "truck",
        "x": -1.1,
        "y": -2,
        "speed": pytest.approx(0.5385, abs=1e-4),
        "heading": pytest.approx(21.8, abs=0.01),
        "length": 0.5,
        "width": 0.5,
        "accuracy": 1,
    }


def test_a_new_york_event_is_in_metres_and_seconds_from_its_warning(feeds):
    states = outcomes((feeds / "nyc_fcw_event.json").read_bytes())
    assert len(states) == 322
    assert states[0] == {
        "id": "C7D30386",
        "time": -6.634,
        "kind": "truck",
        "x": -120.422,
        "y": -92.544,
        "speed": 22.2,
        "heading": 56.7,
        "acceleration": 0.36,
        "length": 7.82,
        "width": 2.11,
        "accuracy": 0.75,
    }


@pytest.mark.parametrize(("name", "least_pairs"), [("fcw", 100), ("ima", 0)])
def test_the_new_york_events_give_no_episode_though_a_speed_is_stuck(feeds, name, least_pairs):
    done = brakewatch("replay", feeds / f"nyc_{name}_event.json", "--json")
    summary = json.loads(done.stdout)
    assert (summary["episodes"], summary["non_manageable"], summary["overlaps"]) == (0, 0, 0)
    assert summary["pairs"] >= least_pairs
