import numpy as np
import pytest

from monitor import analyze
from tests.roads.scenes import drive, follow, in_degrees, leaders_in, scene, write_map

EAST = np.array([(0, 0), (2000, 0)])


@pytest.fixture(params=["no map", "map"])
def road(request, tmp_path):
    """Settings for a road of so many lanes."""

    def of(lanes):
        lines = {str(lane): EAST - (0, 3.5 * lane) for lane in range(lanes)}
        return {"map": write_map(tmp_path, lines)} if request.param == "map" else {}

    return of


def test_a_lone_lane_works_with_rough_positions(road):
    asides = (1.5, -1.5, 0.5, 2.5, 0.3)
    cars = [drive(str(n), EAST, 10 + 25 * n, 15, aside=aside) for n, aside in enumerate(asides)]
    found = follow(scene(*cars, drive("5", EAST, 160, 0)), position_accuracy=1.5, **road(1))
    assert leaders_in(found) == {**{str(n): [str(n + 1)] for n in range(5)}, "5": [""]}


def test_with_rough_positions_cars_in_several_lanes_are_counted_and_not_paired(road):
    table = scene(
        drive("a", EAST, 10, 25, aside=2.5),
        drive("abreast", EAST, 9, 25, aside=7),
        drive("slow", EAST, 90, 5, aside=1.5),
    )
    assert leaders_in(follow(table, position_accuracy=1.5, **road(3)))["a"] == ["?"]
    # The state's own accuracy beats the setting.
    exact = table.assign(accuracy=0.1, y=table.y.where(table.id == "abreast", -3.5))
    assert leaders_in(follow(exact, position_accuracy=1.5, **road(3)))["a"] == ["slow"]


def test_a_conflict_needs_more_proof_than_calm_following(road):
    def leaders(speed):
        table = scene(
            drive("a", EAST, 10, 20, 0.5),
            drive("abreast", EAST, 9, 20, 0.5, aside=3.5),
            drive("b", EAST, 35, speed, 0.5, aside=1.4),
        )
        return leaders_in(follow(table, position_accuracy=0.5, **road(2)))["a"]

    assert (leaders(20), leaders(2)) == (["b"], ["?"])


@pytest.mark.parametrize("accuracy", [None, 0.5])
def test_a_true_crash_is_an_overlap(road, accuracy):
    table = scene(drive("a", EAST, 10, 10, 2.9), drive("b", EAST, 41, 0, 2.9, aside=0.4))
    found = follow(table, position_accuracy=accuracy, **road(2)).query("id == 'a'")
    assert set(found.leader) == {"b"}
    assert found.gap.iloc[-1] == pytest.approx(-1.5)


@pytest.mark.parametrize("accuracy", [None, 0.3, 0.5])
@pytest.mark.parametrize("headings", [True, False])
def test_a_car_that_has_stopped_in_the_lane_is_never_in_doubt_from_far_off(accuracy, headings):
    stopped = drive("b", EAST, 260, 0, 6, aside=0.3)
    table = scene(
        drive("b", EAST, 60, 20, 10, aside=0.3),
        stopped.assign(time=stopped.time + 10),
        drive("a", EAST, 10, 35, 6).assign(time=stopped.time + 10),
    )
    found = follow(table if headings else table.drop(columns="heading"), position_accuracy=accuracy)
    assert leaders_in(found)["a"] == ["", "b"]


def test_without_headings_a_car_that_never_moved_leads_while_there_is_room_to_stop():
    table = scene(drive("a", EAST, 10, 25, 7), drive("b", EAST, 205, 0, 7, aside=0.3))
    assert leaders_in(follow(table.drop(columns="heading")))["a"] == ["", "b"]


def test_a_moment_of_doubt_neither_splits_an_episode_nor_makes_a_cut_in(road):
    table = scene(
        drive("a", EAST, 10, 20, 2.4),
        drive("abreast", EAST, 9, 20, 2.4, aside=3.5),
        drive("b", EAST, 60, 2, 2.4),
    )

    def episodes(blurred):
        accuracy = np.where(blurred(table.time), 3.0, 0.1)
        result = analyze(table.assign(accuracy=accuracy), **road(2))
        own = result.episodes.query("follower == 'a'")
        return result.summary["uncertain_pairs"] > 0, own.cause.tolist(), own.start.tolist()

    _, cause, (start,) = episodes(lambda time: time < 0)
    assert cause == ["closing"]
    assert episodes(lambda time: time.between(1.85, 2.05)) == (True, cause, [start])
    assert episodes(lambda time: (time - start).between(-0.25, -0.05)) == (True, cause, [start])


@pytest.mark.parametrize("heading", [0, 50, 75, 105, 180, 270])
def test_a_standing_car_leads_whichever_way_it_claims_to_face(road, heading):
    standing = drive("b", EAST, 110, 0, 4, aside=0.3).assign(heading=heading)
    beside = drive("c", EAST, 80, 0, 4, aside=-3.5).assign(heading=heading)
    found = follow(scene(drive("a", EAST, 10, 25, 4), standing, beside), **road(1))
    # For a moment, a bend could lead to the car beside the road.
    assert found.uncertain[found.id == "a"].sum() <= 4
    found = found.query("id == 'a' and not uncertain")
    assert set(found.leader) == {"b"}
    assert found.gap.to_numpy() == pytest.approx(95.5 - 25 * found.time.to_numpy(), abs=2.5)


def test_with_rough_positions_a_standing_car_that_faces_the_follower_is_uncertain():
    table = scene(drive("a", EAST, 10, 25), drive("b", EAST, 100, 0).assign(heading=270))
    assert leaders_in(follow(table, position_accuracy=1.5))["a"] == ["?"]


def test_positions_too_rough_for_even_a_lone_lane_are_counted_and_not_paired(road):
    table = scene(drive("a", EAST, 10, 0), drive("b", EAST, 14, 0))
    assert leaders_in(follow(table, position_accuracy=12, **road(1)))["a"] == ["?"]


def test_episodes_from_fixes_of_unstated_accuracy_carry_a_warning():
    crash = in_degrees(scene(drive("a", EAST, 10, 20, 2), drive("b", EAST, 60, 0, 2)), 48, 16)

    def warned(table, **settings):
        return any("no accuracy" in text for text in analyze(table, **settings).summary["warnings"])

    assert warned(crash)
    assert not warned(crash, position_accuracy=0.2)
    assert not warned(crash.assign(accuracy=0.2))


def test_passing_a_bicycle_in_one_lane_is_no_overlap(road):
    bicycle = drive("bicycle", EAST, 20, 5, aside=1.2, length=1.7, lane="0")
    found = follow(scene(drive("a", EAST, 10, 10, aside=-0.8, lane="0"), bicycle), **road(1))
    assert not (found.gap < 0).any()


@pytest.mark.parametrize("ahead", [-1, 0, 1])
def test_one_vehicle_under_two_ids_follows_once_and_leads_once(road, ahead):
    cars = {"behind": 10, "one": 40, "two": 40 + ahead, "ahead": 70}
    found = follow(scene(*(drive(name, EAST, at, 10) for name, at in cars.items())), **road(1))
    assert leaders_in(found) == {"behind": ["one"], "one": ["ahead"], "two": ["?"], "ahead": [""]}


def test_thousands_on_one_spot_are_counted_and_not_paired(road):
    crowd = drive("", EAST, 10, 10, 0.1).loc[[0] * 3000].assign(id=np.arange(3000).astype(str))
    found = follow(crowd, **road(1))
    assert found.uncertain.sum() >= 2999
    assert set(found.leader) == {""}
