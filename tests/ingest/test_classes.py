"""What BSMs and SDSMs say that an object is, and when an SDSM saw it."""

import json

import pytest

from monitor.messages.foreign.mapping import load_mapping
from tests.ingest.messages import NOON, outcome, raw_bsm
from tests.ingest.test_bsm import OLD, sdsm, seen
from tests.traces.tables import counts, read, save


def with_part_two(part_two):
    message = raw_bsm()
    message["payload"]["data"]["value"]["BasicSafetyMessage"]["partII"] = part_two
    return message


def supplemental(content):
    return {"partII-Id": 2, "partII-Value": {"SupplementalVehicleExtensions": content}}


def summed_up(found):
    return found if isinstance(found, str) else (found.get("kind"), found.get("context", False))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"classification": 31}, ("truck", False)),
        ({"classification": "54"}, ("bus", False)),
        ({"classification": 10, "classDetails": {"role": "truck"}}, ("car", False)),
        ({"classification": 0, "classDetails": {"keyType": 42}}, ("motorcycle", False)),
        ({"classDetails": {"hpmsType": {"axleCnt3": None}}}, ("truck", False)),
        ({"classDetails": {"hpmsType": "none", "role": "transit"}}, ("bus", False)),
        ({"classDetails": {"keyType": 0, "role": "basicVehicle"}}, (None, False)),
        ({"classification": 85}, ("bicycle", False)),
        ({"classification": 93}, ("truck", True)),
        ({"classification": 82}, "not_a_vehicle"),
        ({"classification": ["junk"]}, (None, False)),
    ],
)
def test_a_bsm_has_its_class_in_part_two(content, expected):
    assert summed_up(outcome(with_part_two([supplemental(content)]))) == expected


def test_part_two_is_found_in_every_layout():
    truck, history = {"classification": 25}, {"partII-Value": {"VehicleSafetyExtensions": {}}}
    old = json.loads(json.dumps(OLD))
    old["payload"]["data"]["partII"] = [{"id": "SupplementalVehicleExtensions", "value": truck}]
    parts = (
        {"SEQUENCE": [history, supplemental(truck)]},
        {"SEQUENCE": supplemental(truck)},
        [history, {"partII-Id": 2, "partII-Value": truck}],
    )
    assert [outcome(m)["kind"] for m in (old, *map(with_part_two, parts))] == ["truck"] * 4


def detected(details, **changes):
    return sdsm(seen(**changes) | {"detObjOptData": details})


@pytest.mark.parametrize(
    ("details", "changes", "expected"),
    [
        ({"detObst": {"obstSize": {"length": 120}}}, {"objType": "unknown"}, ("truck", False)),
        ({"detObst": {"obstSize": {"length": 45}}}, {"objType": "unknown"}, (None, False)),
        ({"detObst": {"obstSize": {"length": 8}}}, {"objType": "unknown"}, (None, True)),
        ({"detVeh": {"vehicleClass": 54}}, {}, ("bus", False)),
        ({"detVRU": {}}, {"objType": "vru"}, ("motorcycle", True)),
        ({"detVRU": {}}, {"objType": "vru", "speed": 70}, "not_a_vehicle"),
        ({"detVRU": {"basicType": "aPEDESTRIAN"}}, {"objType": "vru"}, "not_a_vehicle"),
        ({"detVRU": {"basicType": "aPEDALCYCLIST"}}, {"speed": 0}, ("bicycle", False)),
        ({"detVRU": {"propulsion": {"motor": "otherTypes"}}}, {"speed": 0}, ("motorcycle", False)),
        ({}, {"objType": "animal"}, "not_a_vehicle"),
    ],
)
def test_an_sdsms_obstacles_and_riders_can_lead(details, changes, expected):
    assert summed_up(outcome(detected(details, **changes))) == expected


def test_a_standing_object_is_not_taken_to_face_north():
    assert "heading" not in outcome(sdsm(seen(speed=0, heading=0)))
    assert outcome(sdsm(seen(speed=0, heading=7200)))["heading"] == 90
    assert outcome(sdsm(seen(speed=500, heading=0)))["heading"] == 0


def test_measurement_time_is_an_age_unless_the_user_says_otherwise():
    message = sdsm(seen(measurementTime=150))
    assert outcome(message)["time"] == NOON + 9.85
    assert outcome(message, load_mapping("sdsm-time-added"))["time"] == NOON + 10.15


def carma(details, **changes):
    common = {
        "obj_type": 0,
        "object_id": 7,
        "measurement_time": -40,
        "pos": {"offset_x": 3000, "offset_y": -4000},
        "pos_confidence": {"pos": 10},
        "speed": 500,
        "heading": 800,
    }
    data = {
        "detected_object_common_data": common | changes,
        "detected_object_optional_data": details,
    }
    return {
        "source_id": "0102",
        "sdsm_time_stamp": {"year": 2025, "month": 3, "day": 1}
        | {"hour": 12, "minute": 0, "second": 10_000, "offset": 0},
        "ref_pos": {"lat": 420000000, "long": -830000000},
        "objects": [{"detected_object_data": data}],
    }


def test_carmas_own_form_gives_the_state_that_the_odes_does():
    vehicle = carma({"detected_vehicle_data": {"size": {"length": 600}}}, obj_type=1)
    assert outcome(vehicle) == outcome(sdsm(seen()))
    bus = outcome(carma({"detected_obstacle_data": {"obst_size": {"length": 120, "width": 25}}}))
    assert (bus["length"], bus["width"]) == (12, 2.5)
    assert outcome(carma({"detected_vru_data": {}}, obj_type=2, speed=60)) == "not_a_vehicle"
    assert outcome(carma({"detected_vru_data": {"basic_type": 2}}, obj_type=2))["kind"] == "bicycle"
    for two in (2.0, "2"):
        assert outcome(carma({}, obj_type=two, speed=60)) == "not_a_vehicle"
    assert "heading" not in outcome(carma({}, speed=3))  # it is only that of the velocity


def test_a_car_closes_on_a_bus_that_carma_shows_standing_on_a_road_to_the_east(tmp_path):
    def frame(step):
        bus = {"detected_obstacle_data": {"obst_size": {"length": 120, "width": 25}}}
        places = [{"offset_x": 0, "offset_y": east} for east in (700, 20 * step)]
        message = carma(bus, pos=places[0], speed=0, heading=0)
        car = carma({}, obj_type=1, object_id=8, pos=places[1], speed=1000, heading=7200)
        message["objects"] += car["objects"]
        message["sdsm_time_stamp"]["second"] += 100 * step
        return json.dumps(message)

    found = counts(read(save(tmp_path / "a.jsonl", "\n".join(map(frame, range(28))))))
    assert found["non_manageable"] > 10
