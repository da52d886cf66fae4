import numpy as np
import pytest

from monitor.roads.maps import misfit
from tests.roads.scenes import (
    LENGTH,
    circle,
    drive,
    follow,
    in_degrees,
    leaders_in,
    scene,
    write_map,
)

EAST = np.array([(0, 0), (400, 0)])
NEXT = EAST - (0, 3.5)
LEFT = [(100, 0), (104, 2), (106, 6), (106, 20)]


@pytest.mark.oldest
def test_the_gap_runs_over_lane_ends_and_round_corners(tmp_path):
    lanes = {"a": [(0, 0), (50, 0)], "b": [(50, 0), (52, 0)], "c": [(52, 0), (60, 8), (60, 90)]}
    way = np.concatenate(list(lanes.values()))
    table = scene(drive("f", way, 20, 10, 5), drive("l", way, 80, 10, 5))
    found = follow(table, map=write_map(tmp_path, lanes)).query("id == 'f'")
    assert found.gap.to_numpy() == pytest.approx(60 - LENGTH, abs=0.7)
    assert list(dict.fromkeys(found.lane)) == ["a", "b", "c"]
    assert found.position.iloc[0] == pytest.approx(20 + LENGTH / 2)
    assert found.continues.iloc[1:].all()


def test_on_a_roundabout_the_last_follows_the_first_and_nobody_follows_itself(tmp_path):
    lanes = write_map(tmp_path, {"ring": circle(15)})
    cars = [drive("a", circle(15, 2), 5, 6, 10), drive("b", circle(15, 2), 65, 6, 10)]
    found = follow(scene(*cars), map=lanes)
    assert leaders_in(found) == {"a": ["b"], "b": ["a"]}
    assert found.gap[found.id == "b"].to_numpy() == pytest.approx(30 * np.pi - 64.5, abs=0.2)
    assert leaders_in(follow(cars[0], map=lanes)) == {"a": [""]}


@pytest.mark.parametrize(("turned", "leader"), [(3, "turning"), (25, "straight on")])
def test_at_a_fork_a_car_that_turns_off_leads_until_it_is_out_of_the_way(tmp_path, turned, leader):
    exit_ramp = [(100, 0), (110, -4), (120, -40)]
    table = scene(
        drive("f", EAST, 70, 5),
        drive("turning", exit_ramp, turned, 0),
        drive("straight on", EAST, 150, 5),
    )
    found = follow(table, map=write_map(tmp_path, {"main": EAST, "exit": exit_ramp}))
    assert leaders_in(found)["f"] == [leader]


def fork(folder, through):
    """At x = 100; more roads lie beyond the branch that is `through`."""
    lanes = {"in": [(0, 0), (100, 0)], "ahead": [(100, 0), (160, 0)], "left": LEFT}
    x, y = lanes[through][-1]
    for number in range(8):
        lanes[f"beyond {number}"] = [(x, y), (x + 50 + 10 * number, y + 100)]
    return write_map(folder, lanes)


@pytest.mark.parametrize(("through", "leader"), [("left", "turned"), ("ahead", "straight on")])
def test_at_a_fork_the_road_that_leads_somewhere_is_expected(tmp_path, through, leader):
    table = scene(
        drive("f", EAST, 60, 5), drive("turned", LEFT, 15, 1), drive("straight on", EAST, 130, 5)
    )
    assert leaders_in(follow(table, map=fork(tmp_path, through)))["f"] == [leader]


def test_a_car_too_fast_for_the_likely_turn_follows_the_one_straight_ahead(tmp_path):
    table = scene(drive("f", EAST, 50, 25, 2), drive("standing", EAST, 115, 0, 2))
    assert leaders_in(follow(table, map=fork(tmp_path, "left")))["f"] == ["standing"]


def test_a_conflict_on_the_less_likely_branch_does_not_read_as_calm(tmp_path):
    exit_ramp = [(100, 0), (130, -8), (230, -60)]
    lanes = write_map(tmp_path, {"main": [(0, 0), (900, 0)], "exit": exit_ramp})
    cars = [drive("f", EAST, 80, 25, 0.5), drive("l", EAST, 150, 25, 0.5)]
    for speed, leader in ((25, "l"), (0, "?")):
        table = scene(*cars, drive("queue", exit_ramp, 35, speed, 0.5))
        assert leaders_in(follow(table, map=lanes))["f"] == [leader]


@pytest.mark.parametrize(("start", "leader"), [(75, "far"), (82, "joining")])
def test_a_car_from_a_side_road_leads_once_it_is_past_its_stop_line(tmp_path, start, leader):
    side, across = [(90, -95), (90, -15)], [(90, -15), (91, -6), (95, -1), (100, 0)]
    lanes = {"in": [(0, 0), (100, 0)], "out": [(100, 0), (400, 0)], "side": side, "turn": across}
    table = scene(
        drive("f", EAST, 40, 8, 0.1),
        drive("joining", side + across[1:], start, 4, 0.1),
        drive("far", EAST, 130, 8, 0.1),
    )
    assert leaders_in(follow(table, map=write_map(tmp_path, lanes)))["f"] == [leader]


def test_a_car_in_the_oncoming_lane_is_no_conflict_by_way_of_a_u_turn(tmp_path):
    turn = [(100, 0), (101.2, 0.8), (101.6, 1.6), (101.2, 2.4), (100, 3.2)]
    lanes = {"out": [(0, 0), (100, 0)], "turn": turn, "back": [(100, 3.2), (0, 3.2)]}
    table = scene(drive("f", EAST, 95, 12, 0.1), drive("l", lanes["back"], 3, 0, 0.1))
    assert leaders_in(follow(table, map=write_map(tmp_path, lanes)))["f"] == [""]


def test_a_ramp_leads_into_the_side_of_a_lane(tmp_path):
    ramp = [(0, -30), (100, 0)]
    table = scene(
        drive("f", ramp, 60, 10), drive("l", EAST, 120, 10), drive("behind", EAST, 40, 10)
    )
    found = follow(table, map=write_map(tmp_path, {"main": EAST, "ramp": ramp}))
    assert leaders_in(found) == {"f": ["l"], "l": [""], "behind": ["l"]}
    assert found.gap[found.id == "f"].to_numpy() == pytest.approx(np.hypot(100, 30) - 40 - LENGTH)


@pytest.mark.parametrize(
    ("start", "speed", "leader"),
    [(32, 0, ""), (32, 14, "merging"), (32, 2, "?"), (42, 2, "merging")],
)
def test_a_merging_car_leads_but_is_in_conflict_only_once_it_has_merged(
    tmp_path, start, speed, leader
):
    ramp = [(68, -24), (100, 0)]
    table = scene(
        drive("f", EAST, 80, 14, 0.1), drive("merging", [*ramp, (200, 0)], start, speed, 0.1)
    )
    found = follow(table, map=write_map(tmp_path, {"main": EAST, "ramp": ramp}))
    assert leaders_in(found)["f"] == [leader]


def test_stated_successors_bridge_a_hole(tmp_path):
    lanes = {"a": [(0, 0), (50, 0)], "b": [(60, 0), (200, 0)]}
    table = scene(drive("f", EAST, 10, 5), drive("l", EAST, 70, 5))
    found = follow(table, map=write_map(tmp_path, lanes, a={"successors": ["b"]}))
    assert found.gap[found.id == "f"].to_numpy() == pytest.approx(60 - LENGTH)


def test_a_jittery_lane_change_is_one_lane_change(tmp_path):
    aside = np.linspace(0, 3.5, 100) + np.random.default_rng(0).normal(0, 0.1, 100)
    table = drive("a", EAST, 10, 20, 10, aside=aside)
    found = follow(table, map=write_map(tmp_path, {"1": EAST, "2": NEXT}), position_accuracy=0.3)
    changes = found[found.lane != found.lane.shift()]
    assert changes.lane.tolist() == ["1", "2"]
    assert not changes.continues.any()


def test_the_map_gives_a_standing_queue_its_direction(tmp_path):
    table = scene(drive("a", EAST, 10, 0), drive("b", EAST, 17, 0)).drop(columns="heading")
    found = follow(table, map=write_map(tmp_path, {"1": EAST[::-1]}))
    assert leaders_in(found) == {"a": [""], "b": ["a"]}
    assert set(found.heading) == {270}


def test_a_leader_that_has_left_the_map_still_leads(tmp_path):
    table = scene(drive("a", EAST, 10, 20, 8), drive("b", EAST, 50, 20, 8))
    found = follow(table, map=write_map(tmp_path, {"1": [(0, 0), (100, 0)]}))
    assert leaders_in(found)["a"] == ["b"]


def test_one_lane_drawn_backwards_is_named_and_its_cars_stay_out_of_the_next(tmp_path):
    cars = [drive(str(n), NEXT, 10 + 20 * n, 10) for n in range(12)]
    table = scene(*cars, drive("wide", EAST, 18, 10, aside=1.0))
    found = follow(table, map=write_map(tmp_path, {"1": EAST[::-1], "2": NEXT}))
    assert leaders_in(found)["0"] == ["1"]
    off_map = found.off_map[found.off_map != ""].value_counts().to_dict()
    assert "backwards" in misfit(off_map, len(found))


def test_each_site_has_its_own_map(tmp_path):
    roads = {name: {"map": write_map(tmp_path, {name * 2: EAST})} for name in "xy"}
    found = follow(scene(*(drive("a", EAST, 10, 5, road=name) for name in "xyz")), roads=roads)
    assert set(zip(found.road, found.lane, strict=True)) == {("x", "xx"), ("y", "yy"), ("z", "E")}


DEGREES = np.array([(16.4, 48.2), (16.41, 48.2)])


@pytest.mark.parametrize(
    ("line", "degrees", "words"),
    [
        (DEGREES, True, None),
        (DEGREES[::-1], True, "backwards"),
        (DEGREES[:, ::-1], True, "swapped"),
        (EAST[:, ::-1], False, "swapped"),
        (DEGREES + 1, True, "another place"),
        (EAST + 20, False, "shifted"),
        (EAST - (0, 1.7), False, "edge of a lane"),
        (EAST, True, "metres"),
    ],
)
def test_a_map_that_does_not_fit_is_named_and_hides_no_leader(tmp_path, line, degrees, words):
    table = scene(drive("a", EAST, 50, 20), drive("b", EAST, 80, 20))
    table = in_degrees(table, 48.2, 16.4) if degrees else table
    found = follow(table, map=write_map(tmp_path, {"1": line}))
    sentence = misfit(found.off_map[found.off_map != ""].value_counts().to_dict(), len(found))
    assert words in sentence if words else sentence is None
    assert leaders_in(found)["a"] == ["b"]
