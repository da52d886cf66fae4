"""Live alarms, with the wall clock simulated."""

import math
import random

import pytest

from tests.alarms.scenes import CONTACT, raised, run_into_a_standing_car, singles, watched
from tests.tracking.scenes import braking, cruising, sensed
from tests.traffic import careless, messages, replayed, state

CRASH = [("runner", "stopped")]


@pytest.mark.parametrize(
    ("encoding", "own_clocks", "rate"),
    [("state", True, 10), ("state", False, 10), ("state", True, 1), ("frame", False, 10)],
)
def test_one_alarm_comes_two_seconds_before_contact(encoding, own_clocks, rate):
    seen = watched(messages(run_into_a_standing_car(own_clocks, rate=rate), encoding), batch=3)
    (when, alarm), (_, cleared) = seen
    assert raised(seen) == CRASH
    assert when < CONTACT - 2
    assert alarm.gap == pytest.approx(25 * (CONTACT - alarm.time), abs=0.01)
    assert "Vehicle runner, at 90 km/h" in alarm.explanation
    assert (cleared.id, cleared.reason) == (alarm.id, "feed_stopped")


@pytest.mark.parametrize("heading", [True, False])
def test_coordinates_are_carried_along_their_way(heading):
    rows = run_into_a_standing_car(rate=2)
    east, north = math.sin(math.radians(50)), math.cos(math.radians(50))
    for row in rows:
        along, across = row.pop("position"), 3.6 * row.pop("lane")
        row |= {"x": along * east + across * north, "y": along * north - across * east}
        if heading or row["id"] == "stopped":
            row["heading"] = 50
    (when, alarm), _ = watched(singles(rows), batch=2)
    assert when < CONTACT - 2
    assert alarm.gap == pytest.approx(25 * (CONTACT - alarm.time), abs=0.1)
    assert alarm.x == pytest.approx(25 * alarm.time * east + 3.6 * north, abs=0.1)


def test_a_late_vehicle_is_not_waited_for_and_still_counts():
    rows = run_into_a_standing_car()
    seen = watched(singles(rows, lambda row: row["time"] + 0.8 * (row["id"] == "runner")), batch=4)
    punctual = watched(singles(rows), batch=4)
    assert raised(seen) == CRASH
    assert seen[0][0] == pytest.approx(punctual[0][0], abs=0.11)


@pytest.mark.parametrize("who", ["stopped", "runner"])
def test_a_vehicle_that_has_left_raises_none(who):
    first_alarm = watched(singles(run_into_a_standing_car()), batch=6)[0][1].time
    rows = [r for r in run_into_a_standing_car() if r["id"] != who or r["time"] < first_alarm - 0.6]
    assert watched(singles(rows), batch=6) == []


@pytest.mark.parametrize("error", [-3600, -4, 3, 3600])
def test_a_wrong_clock_raises_none_and_silences_nobody(error):
    """Taken at its word, the liar would be on top of its neighbours in lane 2."""
    rows = run_into_a_standing_car()
    liar = [state(n / 10, "liar", 45 + 25 * (n / 10 + error), 20.0, 2) for n in range(118)]
    sent = singles(rows) + singles(
        [row | {"time": row["time"] + error} for row in liar], lambda row: row["time"] - error
    )
    assert raised(watched(sorted(sent, key=lambda message: message[1]), batch=6)) == CRASH


def test_a_frame_off_the_clock_raises_none_and_a_restarted_clock_is_followed():
    rows = run_into_a_standing_car(own_clocks=False)
    sent = messages(rows, "frame")
    stray = messages([r | {"time": 9000} for r in rows if r["time"] == 11], "frame")[0]
    assert watched([*sent[:30], (stray[0], 3.0, stray[2]), *sent[30:50]]) == []
    earlier_run = messages([r | {"time": r["time"] + 500} for r in rows if r["time"] < 3], "frame")
    before = [(road, time - 503, value) for road, time, value in earlier_run]
    assert raised(watched(before + sent)) == CRASH


@pytest.mark.parametrize(
    ("change", "reason"),
    [({"lane": 4}, "pair_ended"), ({"speed": 0.0, "position": 240.0}, "danger_over")],
)
def test_an_alarm_is_cleared_a_second_after_its_cause(change, reason):
    rows = run_into_a_standing_car(until=14)
    rows = [r | change if r["id"] == "runner" and r["time"] > 9.6 else r for r in rows]
    _, (when, cleared) = watched(singles(rows), batch=6)
    assert cleared.reason == reason
    assert when == pytest.approx(10.65, abs=0.2)


def test_noise_and_lost_states_do_not_make_it_flicker():
    for seed in range(5):
        chance = random.Random(seed)
        rows = [
            row
            | {"position": row["position"] + chance.gauss(0, 0.5)}
            | {"speed": abs(row["speed"] + chance.gauss(0, 0.2))}
            for row in run_into_a_standing_car()
            if chance.random() > 0.15
        ]
        sent = singles(rows, lambda row, chance=chance: row["time"] + chance.uniform(0, 0.15))
        assert raised(watched(sent, batch=6)) == CRASH


def test_a_burst_of_single_states_skips_no_instant():
    rows = run_into_a_standing_car(until=13)
    rows = [r | {"lane": 4} if r["id"] == "runner" and r["time"] > 10.5 else r for r in rows]
    assert raised(watched(singles(rows, lambda row: 0.0), batch=10_000)) == CRASH


def test_sensors_that_each_send_part_of_a_frame_are_put_together():
    rows = run_into_a_standing_car(own_clocks=False)
    parts = [[r for r in rows if (r["id"] in ("runner", "v1")) == side] for side in (True, False)]
    sent = sorted((m for part in parts for m in messages(part, "frame")), key=lambda m: m[1])
    assert raised(watched(sent)) == CRASH


@pytest.mark.parametrize(("encoding", "batch"), [("frame", 1), ("arrow", 7)])
def test_on_punctual_frames_live_alarms_are_replays(encoding, batch):
    rows = careless(3, seconds=15)
    episodes = replayed(rows, trigger="alarm").episodes
    # An episode ends with its pair, but an alarm outlasts a second's interruption.
    expected, last_end = set(), {}
    for episode in episodes:
        pair = (episode.road, episode.follower, episode.leader)
        if episode.start - last_end.get(pair, -9) > 1.05:
            expected.add((*pair, episode.start))
        last_end[pair] = episode.end
    alarms = [alarm for _, alarm in watched(messages(rows, encoding), batch)]
    live = {(a.road, a.follower, a.leader, a.time) for a in alarms if a.status == "raised"}
    assert live == expected
    assert len(alarms) == 2 * len(live) > 20


def test_a_raised_alarm_is_the_same_however_many_steps_are_fetched_at_once():
    rows = sensed({"f": cruising(0, 25), "l": braking(25, 25, 5, 8)}, 7, noise=0)
    one_by_one, at_once = (watched(messages(rows, "frame"), batch)[0][1] for batch in (1, 10))
    assert one_by_one == at_once
