"""What opens an incident, what it takes in, and when it closes."""

import pytest

from benchmarks.incidents import LeftOnTheRoad, simulated
from benchmarks.warning_quality.traffic import Run
from monitor.pipeline.selection import Selection
from monitor.replay import replay
from monitor.settings import Settings
from monitor.traces.options import ReadOptions
from monitor.traces.reading import read_traces
from sim_source import scenarios
from tests.incidents.scenes import (
    braking,
    closed,
    crash,
    live_incidents,
    replayed_incidents,
    scene,
    standing,
    stopping_dead,
)
from tests.pipeline.test_suspects import SCENES
from tests.sites import placed


def test_a_crash_is_predicted_gets_worse_and_lasts_while_the_wrecks_stand():
    told = replayed_incidents(crash(60, towed=40))
    first, *_, last = told
    # At 20 m/s it needs 20 m to respond, and 27.1 m to brake to 25 km/h: 2.4 s in all.
    assert (first.start, first.crash, first.end) == (9.7, False, None)
    assert "may run into stopped on r (lane 1, 950 m)" in first.explanation
    assert {incident.id for incident in told} == {first.id}
    assert [incident.time for incident in told if incident.crash] == [12.0, 49.9]
    assert (last.end, last.reason, last.vehicles) == (39.9, "danger_over", ["runner", "stopped"])
    assert (last.impact_speed, last.crash_speed, last.position) == (20, 20, 995.8)
    assert (
        last.explanation
        == "Vehicle runner ran into stopped on r (lane 1, 996 m), going 72 km/h faster."
    )


def test_a_near_miss_closes_without_a_crash_and_the_speed_is_a_setting():
    rows = scene(20, a=braking(0, 5), b=standing(131))
    (incident,) = closed(replayed_incidents(rows))
    assert (incident.crash, incident.reason) == (False, "danger_over")
    assert incident.time == pytest.approx(incident.end + 5)
    assert "no crash was seen" in incident.explanation
    assert not replayed_incidents(rows, incident={"impact_speed": incident.impact_speed + 0.1})


@pytest.mark.parametrize("by_coordinates", [False, True])
def test_a_pile_up_is_one_incident_and_a_crash_elsewhere_is_another(by_coordinates):
    more = {"third": stopping_dead(14, 991.6), "far": stopping_dead(13, 2995.8)}
    rows = crash(20, **more, wall=standing(3000))
    if by_coordinates:
        kept = ("road", "time", "id", "speed")
        rows = [{n: r[n] for n in kept} | placed(r["position"]) for r in rows if r["lane"] == 1]
    found = {tuple(i.vehicles): i.crashes for i in closed(replayed_incidents(rows))}
    assert found == {("runner", "stopped", "third"): 2, ("far", "wall"): 1}


def test_it_takes_in_an_ordinary_alarm_nearby_which_does_not_prolong_it():
    beside = {
        "tailgater": lambda t: t < 12.1 and (800 + 13 * t, 13.0, 2),
        "ahead": lambda t: (841.5 + 10 * t, 10.0, 2),
    }
    (alone,) = closed(replayed_incidents(crash(26, towed=14)))
    (incident,) = closed(replayed_incidents(crash(26, towed=14, **beside)))
    assert incident.vehicles == [*alone.vehicles, "tailgater", "ahead"]
    assert (incident.end, incident.time) == (alone.end, alone.time)


@pytest.mark.parametrize(("lane", "count"), [("east_1", 1), ("west_0", 2)])
def test_positions_are_near_only_on_one_edge_of_a_network(lane, count):
    rows = [row | {"lane": "east_0"} for row in crash(14)]
    rows += [row | {"lane": lane, "id": f"{row['id']} 2"} for row in crash(14)]
    assert len(closed(replayed_incidents(rows))) == count


@pytest.mark.parametrize("towed", [1e9, 12], ids=["they stand", "they vanish"])
def test_a_slow_crash_opens_one_although_no_hard_impact_was_predicted(towed):
    tracks = {"a": stopping_dead(12, 995.55, 2.0, towed), "b": standing(1000, towed)}
    (incident,) = closed(replayed_incidents(scene(16, **tracks)))
    assert (incident.crash, incident.crash_speed) == (True, 2)
    assert 12 <= incident.start <= 13.1


@pytest.mark.parametrize("fault", ["seen_twice", "position_jump", "speed_jump", "stuck_speed"])
def test_a_tracking_fault_opens_none(fault):
    assert replayed_incidents(SCENES[fault]) == []


def test_vehicles_that_pass_through_each_other_have_not_crashed():
    assert not any(incident.crash for incident in replayed_incidents(SCENES["passed_through"]))


@pytest.mark.parametrize("at", [1.5, 5], ids=["before its first verdict", "later"])
def test_an_untrusted_road_opens_none(at):
    rows = crash(at + 1, at)
    assert replayed_incidents(rows)
    in_km_per_hour = [row | {"speed": row["speed"] * 3.6} for row in rows]
    assert replayed_incidents(in_km_per_hour) == live_incidents(in_km_per_hour)[0] == []


@pytest.mark.parametrize(("silence", "reasons"), [(4, ["danger_over"]), (15, ["feed_stopped"])])
def test_it_outlasts_a_hiccup_of_the_feed_but_not_a_long_silence(silence, reasons):
    rows = [row for row in crash(50, towed=35, rate=2) if not 14 < row["time"] < 14 + silence]
    told = replayed_incidents(rows)
    assert [incident.reason for incident in closed(told)] == reasons
    assert live_incidents(rows)[0] == told


def test_single_states_give_the_same_crash():
    (incident,) = closed(live_incidents(crash(6, at=4), "state")[0])
    assert (incident.crash, incident.start) == (True, pytest.approx(1.7, abs=0.15))


def test_live_incidents_are_replays_at_any_batch_size():
    scenario = scenarios.load(
        "emergency",
        duration=20,
        length=1,
        copies=2,
        **{"emergency.rate": 8, "emergency.inattentive_share": 0.5},
    )
    rows = [row for states in scenarios.frames(scenario) for row in states.to_arrow().to_pylist()]

    def by_road(told):
        return sorted(told, key=lambda incident: incident.road)

    expected = by_road(replayed_incidents(rows))
    assert {incident.crash for incident in closed(expected)} == {False, True}
    assert by_road(replayed_incidents(rows, 700)) == expected
    assert by_road(live_incidents(rows)[0]) == expected


@pytest.mark.slow
def test_sumos_crashes_are_in_incidents():
    def whole(figure):
        found, _, count = figure.split()
        return found == count != "0"

    removed = simulated(
        [Run("EIDM", "sudden stops", 0), Run("Krauss", "aggressive lane changes", 0)]
    )
    assert whole(removed["over_15_km/h_opened_1_s_before"])
    assert whole(removed["told_as_a_crash"])
    assert removed["incidents_with_a_crash_that_sumo_lacks"] == 0
    left = simulated([LeftOnTheRoad("EIDM", "sudden stops", 0)])
    assert whole(left["slower_that_show_within_3_s_after"])


def test_real_congestion_opens_none(shared):
    for path in (shared / "traces/ngsim").glob("*.csv"):
        summary, _ = replay(read_traces([path], ReadOptions()), Settings(), Selection())
        assert summary.incidents == 0, path.name
