"""Other JSON, through a mapping of paths and units."""

import re

import pytest
from pyproj import Geod

from monitor.errors import InputError
from monitor.messages.foreign.mapping import NUMBER_FIELDS, TEXT_FIELDS, Mapping, load_mapping
from monitor.messages.foreign.values import REJECTIONS, SKIPS
from monitor.settings.ingest import IngestSettings
from tests.ingest.messages import NOON, outcome, outcomes
from tests.ingest.test_bsm import damaged
from tests.support import ROOT

PLAIN = {"id": "id", "time": "t", "x": "x", "y": "y", "speed": "v"}
OBJECT = {"id": 4.0, "t": 1.5, "x": 10, "y": 20, "v": 5}
MANUAL = (ROOT / "docs/ingest.md").read_text()
FRAME = {
    "stamp": 1500,
    "objects": [
        {"id": 1, "class": "TRUCK", "pos": [10, 20], "kmh": 36, "yaw": 3.141592653589793},
        {"id": 2, "class": "pedestrian", "pos": [0, 0], "kmh": 3, "yaw": 0},
        {"id": 3, "class": "car", "pos": [5, 6], "kmh": -1, "yaw": 0},
        {"id": 4, "class": "car", "pos": []},
    ],
}


def mapping(reference="centre", objects=None, **fields):
    return Mapping(reference=reference, objects=objects, fields=PLAIN | fields)


@pytest.fixture
def example(tmp_path):
    (text,) = re.findall(r"```toml\n(.*?)```", MANUAL, re.S)
    (path := tmp_path / "lidar.toml").write_text(text, "utf-8-sig", newline="\r\n")
    return load_mapping(path)


def test_the_manuals_example_reads_a_frame_of_objects(example):
    truck = {"id": "1", "kind": "truck", "x": 10, "y": 20, "speed": 10, "heading": 270}
    speedless = {"id": "3", "kind": "car", "x": 5, "y": 6, "heading": 90}
    states = [state | {"time": 1.5} for state in (truck, speedless)]
    assert outcomes(FRAME, example) == [*states, "not_a_vehicle", "no_position"]


def test_no_damage_to_a_mapped_message_gives_an_unknown_reason(example):
    found = [one for variant in damaged(FRAME) for one in outcomes(variant, example)]
    assert (
        {"no_id", "no_time"}
        < {one for one in found if isinstance(one, str)}
        <= {
            *REJECTIONS,
            *SKIPS,
        }
    )


def test_the_manual_names_every_field_setting_and_reason():
    names = {*TEXT_FIELDS, *NUMBER_FIELDS, *REJECTIONS, *SKIPS}
    names |= {*Mapping.model_fields, *IngestSettings.model_fields}
    assert names - set(re.findall(r"\w+", MANUAL)) == set()


def test_a_message_of_another_shape_is_named_as_such():
    assert outcome({"other": 1}, mapping()) == "unknown_format"
    assert outcome(OBJECT, mapping(objects="list")) == "unknown_format"


def test_a_time_may_be_a_date_and_an_id_may_have_parts():
    state = outcome(OBJECT | {"t": "2025-03-01T12:00:01.5Z", "s": "a"}, mapping(id=["s", "id"]))
    assert (state["id"], state["time"]) == ("a-4", NOON + 1.5)


@pytest.mark.parametrize(
    ("stamp", "seconds"),
    [
        ({"seconds": "1740830401", "nanos": 250_000_000}, NOON + 1.25),
        ({"sec": 7, "nanosec": 500_000_000}, 7.5),
        ({"nanos": 100_000_000}, 0.1),
        ({}, 0),
        ("2025-03-01T12:00:01.5Z", NOON + 1.5),
    ],
)
def test_a_timestamp_has_seconds_and_nanoseconds(stamp, seconds):
    timed = mapping(time={"path": "t", "unit": "timestamp"})
    assert outcome(OBJECT | {"t": stamp}, timed)["time"] == seconds
    assert outcome(OBJECT | {"t": {"millis": 5}}, timed) == "wrong_type"


def test_a_default_stands_for_an_omitted_value_and_not_for_an_unavailable_one():
    zeros = mapping(
        id={"path": "id", "default": 0}, speed={"path": "v", "default": 0, "unavailable": -1}
    )
    place = {"x": 1, "y": 2}
    assert outcome({"t": 1, **place}, zeros) == {"id": "0", "time": 1, "speed": 0, **place}
    assert "speed" not in outcome(OBJECT | {"v": -1}, zeros)
    assert outcome({"other": 1}, zeros) == "unknown_format"


def test_objects_may_be_kept_under_their_ids():
    keyed = mapping(objects="seen.*", id="$key")
    assert [s["id"] for s in outcomes({"seen": {"a": OBJECT, "b": OBJECT}}, keyed)] == ["a", "b"]
    assert (outcomes({"seen": {}}, keyed), outcome({}, keyed)) == ([], "unknown_format")


def test_a_frame_may_omit_an_empty_list():
    assert outcomes({}, Mapping(objects="seen", objects_may_be_omitted=True, fields=PLAIN)) == []


def test_each_object_may_have_its_own_offset_from_kafkas_timestamp():
    age = {"path": "age", "unit": "ms", "scale": -1}
    timed = mapping(time="$kafka_timestamp", time_offset=age)
    assert outcome(OBJECT | {"age": 250}, timed, heard=NOON)["time"] == NOON - 0.25
    assert outcome(OBJECT, timed, heard=NOON)["time"] == NOON
    assert outcome(OBJECT, timed) == "no_time"
    assert outcome({"other": 1}, timed, heard=NOON) == "unknown_format"


def test_classes_are_known_by_their_usual_names_unless_the_mapping_names_them():
    classed = Mapping(fields=PLAIN | {"kind": "k"}, kinds={"bike": "motorcycle"})
    found = [outcome(OBJECT | {"k": k}, classed) for k in ("LABEL_CYCLIST", "bike", "Cone")]
    assert [found[0]["kind"], found[1]["kind"], found[2]] == [
        "bicycle",
        "motorcycle",
        "not_a_vehicle",
    ]


@pytest.mark.parametrize(("reference", "x"), [("front", 7), ("rear", 13), ("centre", 10)])
def test_the_place_becomes_that_of_the_centre(reference, x):
    state = outcome(OBJECT | {"h": 90, "l": 6}, mapping(reference, heading="h", length="l"))
    assert (state["x"], state["y"]) == pytest.approx((x, 20))


def test_a_front_with_no_heading_leaves_the_centre_in_doubt():
    assert outcome(OBJECT | {"l": 6}, mapping("front", length="l"))["accuracy"] == 3


def test_x_and_y_beside_a_latitude_are_offsets_east_and_north():
    message = {"at": [50, 8], "parts": [{}, {"seen": [OBJECT | {"x": 30, "y": 40}]}]}
    state = outcome(message, mapping(objects="parts.*.seen", lat="$.at.0", lon="$.at.1"))
    bearing, _, metres = Geod(ellps="WGS84").inv(8, 50, state["lon"], state["lat"])
    assert (bearing, metres) == pytest.approx((36.87, 50), abs=0.01)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("fields = 3", "fields"),
        ("[fields", "is not TOML"),
        ('[fields]\nid = "a"', r"\[fields\] needs time"),
        ('[fields]\nvelocity = "a"', "no field is named velocity"),
        ('fields = {id="a", time="t", x="x", speed="v"}', "both x and y"),
        ('fields = {id="a", time={path="t", unit="km"}, x="x", y="y", speed="v"}', "no unit of"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(tmp_path, text, complaint):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_mapping(path)
