"""BSMs in every layout, SDSMs, and what is not a message at all."""

import copy
import json

import pytest
from pyproj import Geod

from monitor.messages.foreign.values import REJECTIONS, SKIPS
from monitor.settings import Settings
from tests.ingest.messages import NOON, core_of, outcome, outcomes, raw_bsm

STATE = {
    "id": "0A0B0C0D",
    "time": NOON + 10,
    "lat": 40.1234567,
    "lon": -105.1234567,
    "speed": 20.0,
    "heading": 90.0,
    "acceleration": -1.5,
    "length": 4.5,
    "width": 1.8,
    "accuracy": 0.3,
}
SCALED = {
    "id": "0A0B0C0D",
    "secMark": 10_000,
    "speed": 20,
    "heading": 90.00000000000001,
    "accelSet": {"accelLong": -1.5},
    "accuracy": {"semiMajor": 0.2, "semiMinor": 0.3},
    "size": {"width": 180, "length": 450},
}
OLD = {
    "metadata": {"odeReceivedAt": "2025-03-01T12:00:10Z[UTC]", "schemaVersion": 9},
    "payload": {
        "data": {
            "coreData": SCALED | {"position": {"latitude": 40.1234567, "longitude": -105.1234567}}
        }
    },
}


def processed(**changes):
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [-105.1234567, 40.1234567]},
        "properties": SCALED | {"timeStamp": "2025-03-01T12:00:10.0000001Z"} | changes,
    }


def tampa():
    core = core_of(raw_bsm())
    return {
        "metadata": {"recordGeneratedAt": "2025-03-01 07:00:09.935 [ET]"},
        "payload": {"data": {"coreData": json.loads(json.dumps(core), parse_int=str)}},
    }


def sdsm(*objects, stamp=None):
    body = {
        "sourceID": "0102",
        "sDSMTimeStamp": stamp or {"second": 10_000},
        "refPos": {"lat": 420000000, "long": -830000000},
        "objects": objects,
    }
    return {
        "metadata": {"odeReceivedAt": "2025-03-01T12:00:10.2Z"},
        "payload": {"data": {"value": {"SensorDataSharingMessage": body}}},
    }


def seen(**changes):
    common = {
        "objType": "vehicle",
        "objectID": 7,
        "measurementTime": -40,
        "pos": {"offsetX": 3000, "offsetY": -4000},
        "posConfidence": {"pos": "a50cm"},
        "speed": 500,
        "heading": 800,
    }
    return {
        "detObjCommon": common | changes,
        "detObjOptData": {"detVeh": {"size": {"length": 600}}},
    }


LAYOUTS = [raw_bsm(), OLD, tampa(), processed(), {"features": [processed()]}]


@pytest.mark.parametrize("message", LAYOUTS)
def test_every_layout_of_one_message_gives_the_very_same_state(message):
    assert outcome(message) == STATE


@pytest.mark.parametrize(
    ("change", "absent"),
    [
        ({"speed": 8191}, {"speed"}),
        ({"speed": float("nan")}, {"speed"}),
        ({"heading": 28800}, {"heading"}),
        ({"accelSet": {"long": 2001}}, {"acceleration"}),
        ({"accuracy": {"semiMajor": 255, "semiMinor": 255}}, {"accuracy"}),
        ({"accuracy": {"semiMajor": 0, "semiMinor": 0}}, {"accuracy"}),
        ({"size": {"width": 0, "length": 0}}, {"width", "length"}),
    ],
)
def test_an_unavailable_value_is_left_out(change, absent):
    assert outcome(raw_bsm(**change)) == {k: v for k, v in STATE.items() if k not in absent}


def test_the_greatest_real_values_are_kept():
    state = outcome(raw_bsm(heading=28799, accelSet={"long": -2000}, accuracy={"semiMajor": 254}))
    assert (state["heading"], state["acceleration"], state["accuracy"]) == (359.9875, -20, 12.7)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (raw_bsm(lat=900000001), "no_position"),
        (raw_bsm(long=1800000001), "no_position"),
        (raw_bsm(lat=0, long=0), "no_position"),
        (raw_bsm(secMark=65535), "no_time"),
        (processed(secMark=65535, timeStamp="1970-01-01T00:00:00Z"), "no_time"),
        (raw_bsm(received="yesterday"), "no_time"),
        (raw_bsm(secMark=60_400), "leap_second"),
        (raw_bsm(id="FFFFFFFF"), "anonymous_id"),
        (raw_bsm(id=""), "no_id"),
        (raw_bsm(id="x" * 300), "text_too_long"),
        (raw_bsm(speed="fast"), "wrong_type"),
        ({"payload": {"data": {"value": {"SPAT": {}}}}}, "unknown_format"),
        (b"", "not_json"),
        (b"\xff\xfe", "not_json"),
        (b"[" * 100_000, "too_deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_gives_no_state_gives_a_reason(message, reason):
    assert outcome(message) == reason


@pytest.mark.parametrize(
    ("received", "mark", "seconds"),
    [
        ("2025-03-01T12:01:00.020Z", 59_950, 59.95),  # heard in the next minute
        ("2025-03-01T12:00:59.960Z", 25, 60.025),  # the sender's clock is ahead
        ("2025-03-01T13:00:31+01:00", 30_000, 30),
    ],
)
def test_the_minute_is_the_nearest_either_way(received, mark, seconds):
    assert outcome(raw_bsm(received, secMark=mark))["time"] == NOON + seconds


def test_a_processed_time_stamp_that_is_a_minute_out_is_mended():
    times = {"odeReceivedAt": "2025-03-01T12:00:59.96Z", "timeStamp": "2025-03-01T12:00:00.025Z"}
    assert outcome(processed(secMark=25, **times))["time"] == NOON + 60.025


def test_the_time_of_recording_beats_that_of_upload_which_beats_kafkas():
    uploaded = raw_bsm("2026-02-01T00:00:00Z", recorded="2025-03-01T12:00:09.9Z")
    assert outcome(uploaded, heard=1e9) == outcome(raw_bsm(), heard=1e9) == STATE
    assert outcome(raw_bsm(received=""), heard=NOON + 11) == STATE


def test_an_sdsm_has_x_to_the_north_and_loses_only_its_unusable_objects():
    car, *reasons = outcomes(sdsm(seen(objType="vru", speed=70), seen(), seen(pos={})))
    assert reasons == ["not_a_vehicle", "no_position"]
    bearing, _, metres = Geod(ellps="WGS84").inv(-83, 42, car.pop("lon"), car.pop("lat"))
    assert (bearing, metres) == pytest.approx((-53.13, 500), abs=0.02)
    expected = {"speed": 10, "heading": 10, "length": 6, "accuracy": 0.25}
    assert car == {"id": "0102-7", "time": NOON + 10.04, **expected}


@pytest.mark.parametrize(
    ("stamp", "seconds"),
    [
        ({"year": 2025, "month": 3, "day": 1, "hour": 11, "minute": 58, "second": 500}, -119.5),
        (dict(year=2025, month=3, day=1, hour=7, minute=0, second=500, offset=-300), 0.5),  # noqa: C408
        ({"year": 2024}, 10.2),
    ],
)
def test_an_sdsm_is_timed_by_as_much_of_its_stamp_as_it_has(stamp, seconds):
    assert outcome(sdsm(seen(measurementTime=0), stamp=stamp))["time"] == NOON + seconds


def test_limits_refuse_the_whole_message():
    settings = Settings(limits={"vehicles_per_step": 2, "message_bytes": 2000})
    assert len(outcomes(sdsm(seen(), seen()), settings=settings)) == 2
    assert outcome(sdsm(seen(), seen(), seen()), settings=settings) == "too_many_vehicles"
    assert outcome([0, 0, 0], settings=settings) == "too_many_vehicles"
    assert outcome(raw_bsm(note="x" * 2000), settings=settings) == "too_large"


def damaged(value):
    """With each part in turn replaced by something else."""
    yield from (
        None,
        True,
        -1,
        1e308,
        10**30,
        "",
        "x",
        "nan",
        "9999-12-31T23:59:59 [X]",
        [],
        [[]],
        {},
    )
    keys = value if isinstance(value, dict) else range(len(value)) if type(value) is list else ()
    for key in keys:
        for inner in damaged(value[key]):
            changed = copy.copy(value)
            changed[key] = inner
            yield changed


@pytest.mark.parametrize("message", [*LAYOUTS, json.loads(json.dumps(sdsm(seen())))])
def test_no_damage_gives_anything_but_a_placed_state_or_a_known_reason(message):
    for variant in damaged(message):
        for found in outcomes(variant):
            if isinstance(found, str):
                assert found in (*REJECTIONS, *SKIPS)
            else:
                assert abs(found["lat"]) <= 90 >= abs(found["lon"]) / 2
                assert {"id", "time"} <= set(found)
