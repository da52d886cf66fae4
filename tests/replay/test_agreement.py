"""Every output of one trace gives the same figure for the same thing."""

import re

import pandas as pd
import pytest

import monitor
from tests.alarms.scenes import raised, watched
from tests.outputs.scraped import Scraped
from tests.traffic import careless, messages, state


def test_the_summary_the_report_compare_and_watch_count_the_same_alarms(replay, tmp_path):
    rows = careless(4, seconds=40)
    pd.DataFrame(rows).to_csv(trace := tmp_path / "trace.csv", index=False)
    summary = replay(trace, "--json", "--report", report := tmp_path / "report.html")
    count = len(raised(watched(messages(rows, "frame"), batch=None)))
    assert summary["alarms"] > summary["alarms_raised"] == count > 20
    assert re.findall(r"Alarms[^<]*</\w+><[^>]*>(\d+)", report.read_text()) == [str(count)] * 2
    assert monitor.compare(trace, trace).summary["measures"]["alarms"]["counts"]["before"] == count


@pytest.mark.parametrize(
    ("factors", "trusted"),
    [([0.75], False), ([0.85], True), ([1.2], True), ([1.3], False), ([1] * 9 + [-1], False)],
)
def test_replay_and_watch_trust_the_same_roads(factors, trusted):
    rows = [
        state(step / 10, n, factors[n % len(factors)] * 2 * step, 20 + step % 2 / 100, lane=n)
        for step in range(100)
        for n in range(10)
    ]
    assert monitor.analyze(pd.DataFrame(rows)).summary["untrusted_roads"] == ["r"] * (not trusted)
    assert Scraped().observe(rows).values("untrusted") == [not trusted]


def test_a_road_that_goes_wrong_for_a_part_of_a_recording_is_untrusted():
    rows = [
        state(step / 10, n, 2 * step + 90 * n, (20 + step % 2 / 100) * (3.6 if step > 400 else 1))
        for step in range(600)
        for n in range(4)
    ]
    summary = monitor.analyze(pd.DataFrame(rows)).summary
    assert summary["untrusted_roads"] == ["r"]
    assert any("part of the time" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("own", "leaders"), [(25.0, 25.0), (0.0, 0.0)], ids=["leader", "follower"])
def test_a_stuck_speed_hides_no_crash_on_lanes_or_in_coordinates(own, leaders):
    rows = []
    for step in range(60):
        rows += [state(step / 10, "car", 2.5 * step, own), state(step / 10, "stands", 153, leaders)]
    lanes = pd.DataFrame(rows)
    site = lanes.assign(x=lanes.position, y=0.0, heading=90.0).drop(columns=["lane", "position"])
    on_lanes, on_site = (monitor.analyze(states).summary for states in (lanes, site))
    for name in ("episodes", "suspect_episodes", "non_manageable", "alarms"):
        assert on_lanes[name] == on_site[name]
    assert (on_lanes["episodes"], on_lanes["alarms_raised"]) == (1, 1)


def braking_leader():
    """Yields the time, gap, speed and leader's speed. The leader brakes at 3 m/s²."""
    for step in range(40):
        time = step / 10
        yield time, 40 - 1.5 * time**2, 20.0, 20 - 3 * time


PAIR_FILES = {
    "openacc": "Time,Speed1,Speed2,IVS1\n"
    + "".join(f"{t},{u},{v},{gap}\n" for t, gap, v, u in braking_leader()),
    "gaps": "time,id,leader,gap,speed,leader_speed\n"
    + "".join(f"{t},a,b,{gap},{v},{u}\n" for t, gap, v, u in braking_leader()),
    "positions": "time,id,position,speed,leader_position,leader_speed\n"
    + "".join(f"{t},a,{v * t},{v},{v * t + gap + 4.5},{u}\n" for t, gap, v, u in braking_leader()),
}


@pytest.mark.parametrize("name", PAIR_FILES)
def test_the_alarm_sees_the_leader_brake_in_a_file_of_pairs(name, replay, tmp_path):
    (file := tmp_path / "pairs.csv").write_text(PAIR_FILES[name])
    flags = ["--column", "leader_position=leader_position"] * (name == "positions")
    replay(file, *flags, "--json", "--pairs", pairs := tmp_path / "tested.parquet")
    seen = pd.read_parquet(pairs).query("time >= 0.2").leader_acceleration
    assert seen.tolist() == pytest.approx([-3] * 38)
