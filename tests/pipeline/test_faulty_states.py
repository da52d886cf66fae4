"""A state that cannot be trusted never lets a pair pass as safe."""

import json

import pytest

from monitor.messages.decoder import decode
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings
from tests.traffic import messages, state


def approach(leader, own_clocks=False, steps=30):
    """At 25 m/s towards a standing car, with another far ahead. The last 10 steps fail."""
    rows = []
    for step in range(steps):
        time = step / 10
        shift = 0.03 * own_clocks
        rows += [
            state(time, "follower", 25 * time, 25.0),
            state(time + shift, "leader", 101.0, 0.0) | leader,
            state(time + 2 * shift, "far", 900 + 25 * (time + 2 * shift), 25.0),
        ]
    return rows


def outcome(rows, encoding="frame"):
    """Of `follower`: its verdicts, how often it was untested, and the rejections."""
    settings = Settings()
    decoded = decode([value for *_, value in messages(rows, encoding)], settings.limits)
    pipeline = Pipeline(settings)
    results = [pipeline.push(decoded.states, 0, decoded.message, decoded.whole), pipeline.finish()]
    verdicts, untested = [], 0
    for tested in filter(None, (result.tested for result in results)):
        ids, pairs = tested.vehicles.id, tested.pairs
        own = pairs[ids.codes[pairs.follower] == ids.code_of("follower")]
        assert "far" not in ids.take(own.leader).tolist()
        verdicts += own.manageable.tolist()
        untested += ids.take(tested.untested).tolist().count("follower")
    return verdicts, untested, sum(rejection.states for rejection in decoded.rejections)


SOUND = [True] * 20 + [False] * 10


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
def test_slow_rolling_back_is_standing(encoding):
    assert outcome(approach({"speed": -0.02}), encoding) == (SOUND, 0, 0)


@pytest.mark.parametrize("speed", [None, -7.0, 900.0, float("nan"), "fast"])
def test_the_follower_of_a_vehicle_with_no_usable_speed_is_untested(speed):
    assert outcome(approach({"speed": speed})) == ([], 30, 30)


def test_so_it_is_when_vehicles_report_on_their_own_clocks():
    verdicts, untested, _ = outcome(approach({"speed": None}, own_clocks=True), "state")
    assert (verdicts, untested) == ([], 29)


@pytest.mark.parametrize(
    "fault", [{"length": -1}, {"max_decel": 0}, {"id": None}, {"kind": 7}, {"response_time": "1"}]
)
def test_what_else_is_unusable_is_assumed_and_the_follower_tested(fault):
    assert outcome(approach(fault)) == (SOUND, 0, 30)


def test_a_rejected_repeat_does_not_hide_the_sound_state():
    rows = approach({})
    rows += [row | {"speed": None} for row in rows if row["id"] in ("leader", "follower")]
    assert outcome(sorted(rows, key=lambda row: row["time"])) == (SOUND, 0, 60)


def test_a_stuck_speed_hides_no_failure():
    assert outcome(approach({"speed": 25.0})) == (SOUND, 0, 0)


@pytest.mark.parametrize("encoding", ["frame", "arrow"])
@pytest.mark.parametrize("junk", [{"heading": "NNE"}, {"width": -1.0}, {"lat": 4e8, "lon": 1.0}])
def test_fields_that_were_once_unknown_never_reject_a_state_with_a_position(junk, encoding):
    assert outcome(approach(junk), encoding) == (SOUND, 0, 0)


def test_json_framed_by_a_schema_registry_is_read_and_avro_is_named():
    value = json.dumps(state(0, "a", 5.0)).encode()
    for values in ([b"\0\0\0\0\x7b" + value], [value, b"\0\0\0\1\x07" + value]):
        decoded = decode(values, Settings().limits)
        assert (len(decoded.states), decoded.rejections) == (len(values), [])
    (rejection,) = decode([b"\0\0\0\0\x07\x02r\x9a\x99"], Settings().limits).rejections
    assert "Avro" in rejection.detail
