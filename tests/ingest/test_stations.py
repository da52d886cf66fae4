"""Road-weather stations, through the converter and on a real broker."""

import json
from datetime import UTC, datetime

import pytest

from monitor.errors import InputError
from monitor.messages.foreign.convert import Converter
from monitor.settings import load_settings
from tests.conditions.test_conditions import closing
from tests.ingest.messages import NOON, raw_bsm
from tests.ingest.rig import IngestRig
from tests.support import wait_for
from tests.traffic import messages

ON_R = [{"id": 12, "road": "r"}]
PERCENT = {
    "objects": "sites",
    "id": "name",
    "time": "at",
    "time_unit": "ms",
    "grip": "pavement.*.friction",
    "grip_unit": "%",
    "grip_unavailable": [101],
    "surface": "pavement.*.status",
    "surfaces": {"2": "unknown", "3": "dry", "IceWarning": "ice"},
}


def iso(time):
    return datetime.fromtimestamp(time, UTC).isoformat()


def digitraffic(time=NOON, id=12, **sensors):
    values = [
        {"name": name, "measuredTime": iso(time), "value": value}
        for name, value in ({"ILMA": -3.5} | sensors).items()
    ]
    return {"id": id, "dataUpdatedTime": iso(time + 20), "sensorValues": values}


def converted(message, stations=ON_R, **ingest):
    converter = Converter(load_settings(ingest={"stations": stations, **ingest}))
    return converter.convert(json.dumps(message).encode(), NOON + 30)


def said(result):
    (reading,) = (one.condition for one in result.conditions)
    return reading.grip or reading.surface, [refusal.reason for refusal in result.refusals]


def test_every_digitraffic_code_has_its_surface():
    surfaces = ["unknown", "dry", "wet", "wet", "wet", "ice", "snow", "ice", "wet", "snow"]
    found = [said(converted(digitraffic(KELI_1=float(code)))) for code in range(10)]
    assert found == [(surface, []) for surface in surfaces]


@pytest.mark.parametrize(
    ("sensors", "expected", "bad"),
    [
        ({"KITKA1": 0.82, "KELI_1": 1}, 0.82, 0),
        ({"KITKA1": 0.82, "KITKA2": 0.4, "KELI_1": 3}, 0.4, 0),
        ({"KITKA1": 0.82, "KELI_1": 1, "KELI_2": 7}, "ice", 0),
        ({"KITKA1": 0.82, "KELI_1": 0}, "unknown", 0),
        ({"KITKA1": 0.3, "KELI_1": 0}, 0.3, 0),
        ({"KITKA1": None, "KELI_1": 1}, "unknown", 0),
        ({}, "unknown", 0),
        *(({"KITKA1": v, "KELI_1": 1}, "unknown", 1) for v in (45, 0, -1, "low", True, [1])),
        ({"KITKA1": 45, "KELI_1": 7}, "ice", 1),
        ({"KELI_1": 17}, "unknown", 1),
    ],
)
def test_the_worst_sensor_decides_and_a_fault_is_never_dry(sensors, expected, bad):
    assert said(converted(digitraffic(**sensors))) == (expected, ["bad_reading"] * bad)


def test_a_sensor_that_stopped_long_ago_is_faulty():
    message = digitraffic(KELI_1=1, KITKA1=0.2)
    message["sensorValues"][-1]["measuredTime"] = iso(NOON - 7200)
    assert said(converted(message)) == ("unknown", [])


def test_a_station_speaks_for_each_of_its_places_and_others_are_counted():
    stretch, circle = {"from": 5, "to": 90}, {"lat": 60, "lon": 25, "radius": 400, "duration": 60}
    table = [{"id": 12, "road": "a"} | stretch, {"id": "12", "road": "b"} | circle]
    result = converted({"stations": [digitraffic(id=9), None, digitraffic(KELI_1=6)]}, table)
    shared = {"surface": "snow", "duration": 1800, "source": "station 12"}
    assert [json.loads(one.as_json()) for one in result.conditions] == [
        {"road": "a", "time": NOON, "condition": shared | stretch},
        {"road": "b", "time": NOON, "condition": shared | circle},
    ]
    assert [refusal.reason for refusal in result.refusals] == ["unknown_station", "no_id"]


@pytest.mark.parametrize("message", [digitraffic(NOON + 7200), {"id": 12, "sensorValues": []}])
def test_a_report_with_no_believable_time_is_rejected(message):
    result = converted(message)
    assert (result.conditions, [one.reason for one in result.refusals]) == ([], ["no_time"])


@pytest.mark.parametrize(
    ("pavement", "expected"),
    [
        ([{"friction": 45, "status": 3}, {"friction": 70}], (0.45, [])),
        ([{"friction": "101", "status": 3}], ("unknown", [])),
        ([{"status": 3}], ("unknown", [])),
        ([{"friction": 120, "status": 3}], ("unknown", ["bad_reading"])),
        ([{"friction": 80, "status": "iceWarning"}], ("ice", [])),
    ],
)
def test_a_mapping_reads_percentages_and_codes(pavement, expected):
    message = {"sites": [{"name": "12", "at": NOON * 1000, "pavement": pavement}]}
    result = converted(message, station_mapping=PERCENT)
    assert (said(result), result.conditions[0].time) == (expected, NOON)


def test_vehicles_may_share_the_topic():
    assert len(converted(raw_bsm(), station_mapping=PERCENT).states) == 1


@pytest.mark.parametrize(
    ("ingest", "cause"),
    [
        ({"stations": [ON_R[0] | {"from": 9, "to": 1}]}, "12: from must be less than to"),
        ({"stations": [ON_R[0] | {"lat": 60}]}, "a circle needs a radius"),
        ({"stations": [ON_R[0] | {"form": 9}]}, "form"),
        ({"stations": [{"id": 12, "road": "*"}]}, "name one road"),
        ({"station_mapping": PERCENT | {"surfaces": {"1": "lava"}}}, "no surface is named 'lava'"),
        ({"station_mapping": {"id": "a", "time": "b"}}, "path of grip"),
    ],
)
def test_a_bad_table_is_refused_at_the_start(ingest, cause):
    with pytest.raises(InputError, match=cause):
        Converter(load_settings(ingest=ingest))


def test_a_digitraffic_message_changes_a_verdict(broker, tmp_path):
    config = tmp_path / "stations.toml"
    config.write_text('[[ingest.stations]]\nid = 12\nroad = "r"\nduration = 3\n')
    with IngestRig(broker, tmp_path) as rig:
        ingest, watch = rig.ingest("--config", str(config), "--from-beginning"), rig.watch()
        ingest.ready(), watch.ready()
        rig.hear([digitraffic(id=9), digitraffic(NOON + 4, KITKA1=0.328, KELI_1=3.0)])
        (sent,) = wait_for(lambda: rig.read(rig.topic), "the condition")
        assert sent.key == b"r"
        rig.send(messages([row | {"time": NOON + row["time"]} for row in closing()], "frame"))
        (episode,) = wait_for(rig.closed_episodes, "the episode").values()
        assert (episode["start"], episode["condition_source"]) == (NOON + 4, "station 12")
        wait_for(lambda: watch.total("pairs_total") == 100, "every pair")
        assert watch.total("non_manageable_total") == 30
        (letter,) = wait_for(rig.dead_letters, "the dead letter")
        assert letter["reason"] == "unknown_station"
        assert ingest.total("ingest_conditions_total") == ingest.total("ingest_rejected_total") == 1
        assert ingest.total("ingest_context_states_total") == 0
