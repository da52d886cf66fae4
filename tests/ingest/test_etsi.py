"""CAMs and CPMs, as its-client and Vanetza-NAP write them."""

import json

import pytest
from pyproj import Geod

from monitor.messages.foreign.convert import Converter
from monitor.messages.foreign.mapping import load_mapping
from monitor.messages.foreign.values import REJECTIONS, SKIPS
from monitor.settings import Kind, Settings
from tests.ingest.messages import NOON, outcome, outcomes
from tests.ingest.test_bsm import damaged
from tests.ingest.test_classes import carma, summed_up, supplemental, with_part_two
from tests.traces.tables import read, save

# In the standard's integers.
USUAL = {"type": 5, "lat": 400000000, "speed": 1250, "heading": 900, "length": 46, "width": 18}
USUAL |= {"acceleration": -15, "axis": 250}


def its_client_1(**changes):
    v = USUAL | changes
    motion = {name: v[name] for name in ("speed", "heading")}
    motion |= {"vehicle_length": v["length"], "vehicle_width": v["width"]}
    motion |= {"longitudinal_acceleration": v["acceleration"]}
    basic = {
        "station_type": v["type"],
        "reference_position": {"latitude": v["lat"], "longitude": 80000000},
        "confidence": {"position_confidence_ellipse": {"semi_major_confidence": v["axis"]}},
    }
    body = {"station_id": 7, "basic_container": basic, "high_frequency_container": motion}
    return {"timestamp": int(NOON * 1000) + 250, "message": body}


def its_client_2(**changes):
    message = its_client_1(**changes)
    body, basic = message["message"], message["message"]["basic_container"]
    motion = {
        name: value if name == "vehicle_width" else {"value": value, "confidence": 1}
        for name, value in body["high_frequency_container"].items()
    }
    body["high_frequency_container"] = {"basic_vehicle_container_high_frequency": motion}
    (axis,) = basic.pop("confidence")["position_confidence_ellipse"].values()
    basic["reference_position"]["position_confidence_ellipse"] = {"semi_major": axis}
    return message


def vanetza(**changes):
    def scaled(name, per_unit, *unscaled):
        value = (USUAL | changes)[name]
        return value if value in unscaled else value / per_unit

    motion = {
        "heading": {"headingValue": scaled("heading", 10, 3601)},
        "speed": {"speedValue": scaled("speed", 100, 16383)},
        "vehicleLength": {"vehicleLengthValue": scaled("length", 10, 1023)},
        "vehicleWidth": scaled("width", 10, 61, 62),
        "longitudinalAcceleration": {"value": scaled("acceleration", 10, 161)},
    }
    place = {"latitude": scaled("lat", 1e7, 900000001), "longitude": 8.0}
    place["positionConfidenceEllipse"] = {"semiMajorAxisLength": scaled("axis", 1)}
    parameters = {
        "basicContainer": {"stationType": (USUAL | changes)["type"], "referencePosition": place},
        "highFrequencyContainer": {"basicVehicleContainerHighFrequency": motion},
    }
    fields = {"cam": {"camParameters": parameters}}
    return {"timestamp": NOON + 0.25, "stationID": 7, "fields": fields}


SENDERS = [its_client_1, its_client_2, vanetza]


def offset(state):
    """Takes the place out of a state, as a bearing and metres from the sender."""
    bearing, _, metres = Geod(ellps="WGS84").inv(8, 40, state.pop("lon"), state.pop("lat"))
    return pytest.approx((bearing % 360, metres), abs=0.03)


@pytest.mark.parametrize("mapping", [None, load_mapping("cam")])
@pytest.mark.parametrize("sender", SENDERS)
def test_every_sender_of_one_cam_gives_the_same_state(sender, mapping):
    state = outcome(sender(), mapping)
    assert offset(state) == (270, 2.3)
    expected = {"speed": 12.5, "heading": 90, "length": 4.6, "width": 1.8, "acceleration": -1.5}
    assert state == {"id": "7", "time": NOON + 0.25, "kind": "car", "accuracy": 1.02, **expected}


@pytest.mark.parametrize("sender", SENDERS)
def test_values_that_are_unavailable_or_out_of_range_are_left_out(sender):
    special = {"speed": (16382, 16383), "heading": (3601,), "length": (1022, 1023)}
    special |= {"width": (61, 62), "acceleration": (-160, 160, 161), "axis": (0, 4095)}
    for name, values in special.items():
        for value in values:
            absent = outcome(sender()).keys() - outcome(sender(**{name: value})).keys()
            assert absent == {"accuracy" if name == "axis" else name}
    assert outcome(sender(axis=4094))["accuracy"] > 16
    assert outcome(sender(lat=900000001)) == "no_position"


@pytest.mark.parametrize("sender", SENDERS)
def test_a_timestamp_may_be_in_seconds_or_milliseconds(sender):
    assert [outcome(sender() | {"timestamp": t})["time"] for t in (NOON, NOON * 1000)] == [NOON] * 2


def test_every_station_type_has_its_kind():
    kinds = "unknown - bicycle motorcycle motorcycle car bus car "
    kinds += "truck truck truck bus bicycle - truck -"
    assert [summed_up(outcome(vanetza(type=n))) for n in range(16)] == [
        "not_a_vehicle" if kind == "-" else (kind, n == 9) for n, kind in enumerate(kinds.split())
    ]
    settings = Settings(kinds={"tram": Kind(length=30, max_decel=2.7)})
    assert outcome(vanetza(type=11), settings=settings)["kind"] == "tram"


def test_cams_are_counted_as_mapped_where_the_mapping_is_still_named():
    value = json.dumps(its_client_1()).encode()
    converters = Converter(Settings()), Converter(Settings(), load_mapping("cam"))
    assert [converter.convert(value).format for converter in converters] == ["cam", "mapped"]


def values(**named):
    return {name: {"value": value, "confidence": 0.6} for name, value in named.items()}


def cpm(*classes, **changes):
    seen = {
        "objectId": 3,
        "measurementDeltaTime": -50,
        "position": values(xCoordinate=30, yCoordinate=-40),
        "velocity": {"cartesianVelocity": values(xVelocity=-8, yVelocity=0)},
        "acceleration": {"cartesianAcceleration": values(xAcceleration=2, yAcceleration=1)},
        "angles": values(zAngle=0),
        "classification": [{"objectClass": c, "confidence": 90 - n} for n, c in enumerate(classes)],
        **values(objectDimensionX=4.6, objectDimensionY=25.6),
    } | changes
    payload = {
        "managementContainer": {"referencePosition": {"latitude": 40.0, "longitude": 8.0}},
        "cpmContainers": [
            {"containerId": 3, "containerData": [{"sensorId": 1}]},
            {"containerId": 5, "containerData": {"perceivedObjects": [seen]}},
        ],
    }
    return {"timestamp": NOON, "stationID": 7, "fields": {"payload": payload}}


def test_a_cpm_has_x_to_the_east_and_each_object_its_own_time():
    state = outcome(cpm({"vehicleSubClass": 8}, {"vehicleSubClass": 5}))
    assert offset(state) == (143.13, 50)
    expected = {"speed": 8, "heading": 270, "acceleration": -2, "length": 4.6, "accuracy": 0.3}
    assert state == {"id": "7-3", "time": NOON - 0.05, "kind": "truck", **expected}


def test_a_cpms_velocity_may_be_polar_unavailable_or_too_slow_for_a_heading():
    polar = {"velocityMagnitude": {"speedValue": 6}, **values(velocityDirection=100)}
    velocities = [{"polarVelocity": polar}]
    velocities += [{"cartesianVelocity": values(xVelocity=v, yVelocity=0)} for v in (16383, -0.1)]
    states = [outcome(cpm(velocity=velocity)) for velocity in velocities]
    assert [(s.get("speed"), s["heading"]) for s in states] == [(6, 350), (None, 90), (0.1, 90)]


@pytest.mark.parametrize(
    ("object_class", "expected"),
    [
        ({"vehicleSubClass": 0}, (None, False)),
        ({"vruSubClass": {"motorcyclist": 0}}, ("motorcycle", False)),
        ({"vruSubClass": {"bicyclistAndLightVruVehicle": 0}}, ("bicycle", False)),
        ({"vruSubClass": {"bicyclistAndLightVruVehicle": 2}}, "not_a_vehicle"),
        ({"vruSubClass": {"pedestrian": 0}}, "not_a_vehicle"),
        ({"groupSubClass": {}}, "not_a_vehicle"),
        ({"otherSubClass": 0}, (None, True)),
    ],
)
def test_a_cpms_objects_have_their_kinds(object_class, expected):
    assert summed_up(outcome(cpm(object_class, **values(objectDimensionX=2)))) == expected


def test_a_cpm_may_show_nothing_but_an_object_out_of_range_is_rejected():
    empty = cpm()
    del empty["fields"]["payload"]["cpmContainers"][1]
    assert outcomes(empty) == []
    assert outcome(cpm(position=values(xCoordinate=1310.71, yCoordinate=0))) == "no_position"


MESSAGES = [
    *(sender() for sender in SENDERS),
    cpm({"vruSubClass": {"bicyclistAndLightVruVehicle": 1}}),
    carma({"detected_obstacle_data": {"obst_size": {"length": 120}}}),
    with_part_two([supplemental({"classification": 31, "classDetails": {"role": "truck"}})]),
]


@pytest.mark.parametrize("message", MESSAGES)
def test_no_damage_gives_anything_but_a_placed_state_or_a_known_reason(message):
    for found in (found for variant in damaged(message) for found in outcomes(variant)):
        if isinstance(found, str):
            assert found in (*REJECTIONS, *SKIPS)
        else:
            assert {"id", "time", "lat", "lon"} <= set(found)


@pytest.mark.parametrize("message", MESSAGES)
def test_a_log_is_recognised_with_no_flag(tmp_path, message):
    trace = read(save(tmp_path / "a.json", json.dumps(message, indent=1)))
    assert (list(trace.formats.values()), trace.ledger.states) == (["messages"], 1)


def test_a_trailer_in_a_log_only_leads(tmp_path):
    trace = read(save(tmp_path / "a.json", json.dumps(vanetza(type=9))), copies_in_file=1)
    assert trace.states.context.tolist() == [True]
