"""A vehicle that a follower is closing on leads only if it is in the follower's path."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.leaders.hindsight import in_path
from monitor import analyze
from tests.roads.scenes import circle, drive, follow, leaders_in, scene, write_map

EAST = np.array([(0, 0), (400, 0)])


def flags(table, **settings):
    summary = analyze(table, **settings).summary
    return summary["non_manageable"] + summary["overlaps"] + summary["alarms"]


def standing(name, x, y, heading, seconds):
    return drive(name, EAST, 1, 0, seconds).assign(x=x, y=y, heading=heading)


def right_turn(radius):
    """East to the origin, and then south."""
    angle = np.linspace(0, np.pi / 2, 60)
    bend = radius * np.column_stack([np.sin(angle), np.cos(angle) - 1])
    return np.concatenate([[(-60, 0)], bend, [(radius, -radius - 60)]])


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize(("radius", "speed"), [(9, 5), (14, 7), (25, 9)])
def test_the_queue_in_the_opposite_lane_of_a_turn_raises_no_flag(radius, speed, noise):
    seconds = 110 / speed
    queue = [standing(f"q{n}", radius + 3.6, -radius - 7 * n, 0, seconds) for n in range(3)]
    table = scene(drive("a", right_turn(radius), 1, speed, seconds), *queue)
    table[["x", "y"]] += np.random.default_rng(0).normal(0, noise, (len(table), 2))
    assert not in_path(table, pd.Series("q0", table.index))[table.id == "a"].any()
    assert flags(table) == 0


@pytest.mark.parametrize(("radius", "speed"), [(12, 6), (25, 9), (60, 14)])
@pytest.mark.parametrize("mapped", [False, True])
def test_a_car_that_stands_in_a_tight_bend_is_flagged_in_time(tmp_path, radius, speed, mapped):
    way, at = circle(radius, 2), 5 * radius
    seconds = (at - 6) / speed
    table = scene(drive("a", way, 1, speed, seconds), drive("b", way, at, 0, seconds))
    settings = {"map": write_map(tmp_path, {"ring": circle(radius)})} if mapped else {}
    pairs = analyze(table, **settings).pairs.query("follower == 'a' and alarm")
    assert pairs.gap.max() > speed + speed**2 / 13


@pytest.mark.parametrize("heading_noise", [3, np.nan])
def test_a_jittering_heading_does_not_swing_the_corridor_off_a_car_in_the_lane(heading_noise):
    random, way = np.random.default_rng(0), circle(40, 2)
    later = scene(drive("a", way, 1, 11, 17.5), drive("b", way, 200, 0, 17.5))
    table = scene(drive("b", way, 100, 10, 10), later.assign(time=later.time + 10))
    table[["x", "y"]] += random.normal(0, 0.15, (len(table), 2))
    table["heading"] += heading_noise * random.standard_normal(len(table))
    closing = follow(table).query("id == 'a' and time > 25")
    assert (closing.leader == "b").mean() > 0.9


@pytest.mark.parametrize("speed", [5, 12])
@pytest.mark.parametrize("mapped", [False, True])
def test_a_car_that_drove_in_and_stopped_across_the_path_is_an_obstacle(tmp_path, speed, mapped):
    side = [(100, -80), (100, 80)]
    arrives = drive("b", side, 19, 10, 6)
    stands, follower = standing("b", 100, -1, 0, 4), drive("a", EAST, 96 - 4 * speed, speed, 4)
    later = scene(stands, follower)
    table = scene(arrives, later.assign(time=later.time + 6))
    settings = {"map": write_map(tmp_path, {"main": EAST, "side": side})} if mapped else {}
    last = follow(table, **settings).query("id == 'a' and time > 8")
    assert set(last.leader) == {"b"}
    # The gap is to its side.
    assert last.gap.iloc[-1] == pytest.approx(4 + speed / 10 - 2.25 - 0.9, abs=0.1)
    assert flags(table, **settings) > 0


@pytest.mark.parametrize(("nose", "flagged"), [(-2.0, False), (-0.2, True)])
def test_a_car_in_a_side_street_is_flagged_only_if_its_nose_is_in_the_path(nose, flagged):
    table = scene(drive("a", EAST, 50, 12, 3.8), standing("b", 100, nose - 2.25, 0, 3.8))
    assert (flags(table) > 0) == flagged


@pytest.mark.parametrize(("aside", "leads"), [(1.5, True), (2.3, False)])
def test_a_slow_car_ahead_leads_while_their_outlines_would_touch(aside, leads):
    table = scene(drive("a", EAST, 10, 12, 0.5), drive("b", EAST, 21, 2, 0.5, aside=aside))
    assert (follow(table).query("id == 'a'").leader == "b").tolist() == [leads] * 5


def test_a_long_vehicle_leads_on_a_map_when_its_rear_is_behind_the_followers(tmp_path):
    table = scene(drive("a", EAST, 50, 3, 1), drive("b", EAST, 52, 3, 1, aside=1, length=18))
    found = follow(table, map=write_map(tmp_path, {"1": EAST}))
    assert leaders_in(found) == {"a": ["b"], "b": [""]}


def test_drivers_who_cut_across_a_junctions_lanes_still_follow_each_other(tmp_path):
    lanes = {
        "in": [(0, 0), (50, 0)],
        "ahead": [(50, 0), (150, 0)],
        "left": [(50, 0), (60, 3), (65, 30)],
        "beside": [(65, -3.5), (150, -3.5)],
    }
    diagonal = [(50, -1), (150, -4.5)]
    table = scene(drive("a", diagonal, 1, 8, 1), drive("b", diagonal, 31, 8, 1))
    found = follow(table, map=write_map(tmp_path, lanes))
    assert set(found.lane[found.id == "b"]) == {"beside"}
    assert leaders_in(found)["a"] == ["b"]


@pytest.mark.parametrize(("aside", "reached"), [(2.05, True), (2.15, False)])
def test_hindsight_allows_its_margin_and_looks_only_forwards(aside, reached):
    table = scene(drive("a", EAST, 10, 10, 6), drive("b", EAST, 40, 0, 6, aside=aside))
    found = in_path(table, pd.Series("b", table.index))[table.id == "a"]
    assert (found[0], found[-1]) == (reached, False)
