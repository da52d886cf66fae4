"""Tracks that are no two vehicles in conflict raise no alarm, and real ones still do."""

import pytest

from tests.tracking.scenes import Replay, braking, cruising, sensed

both_places = pytest.mark.parametrize("place", ["lanes", "metres"])


def alarm_times(found):
    tested = [result.tested for result in found.results if result.tested]
    return [t for one in tested for t in one.vehicles.time[one.pairs.follower[one.pairs.alarm]]]


@both_places
@pytest.mark.parametrize("apart", [1.0, 3.0, 4.2, 5.2])
@pytest.mark.parametrize("noise", [0, 0.3])
def test_twins_and_trailers_fall_silent_within_a_second(place, apart, noise):
    rows = sensed({"a": cruising(0), "b": cruising(apart)}, noise=noise, place=place)
    found = Replay(rows)
    assert max(alarm_times(found), default=0) < 1.05
    # On lanes, a road's first steps are tested before its noise can be measured.
    assert all(episode.suspect for episode in found.episodes if episode.end > 0.25)
    if apart > 1:  # closer coordinates are never paired
        assert max(alarm_times(Replay(rows, filter="off"))) > 9


@both_places
def test_a_tailgater_that_has_closed_in_is_no_trailer(place):
    def closing(time):
        return 20 * time + 2 * min(time, 4), 22 if time < 4 else 20

    found = Replay(sensed({"a": closing, "b": cruising(13.2)}, noise=0, place=place))
    assert max(alarm_times(found)) > 9


@both_places
def test_an_id_that_is_handed_over_is_no_crash(place):
    rows = sensed({"old": cruising(0), "new": cruising(0.6)}, noise=0, place=place)
    found = Replay(
        [r for r in rows if (r["time"] < 5.25) == (r["id"] == "old") or 5 <= r["time"] < 5.25]
    )
    assert not found.alarms
    assert all(episode.suspect == "seen_twice" for episode in found.episodes)


def test_a_length_that_jumps_is_no_crash():
    rows = sensed({"a": cruising(0, 5), "b": cruising(12, 5)}, noise=0, length=4.5)
    for row in rows[101:109:2]:
        row["length"] = 12.5
    found = Replay(rows)
    assert not found.alarms
    assert [episode.suspect for episode in found.episodes] == ["length_jump"]


@pytest.mark.parametrize(("closing", "suspect"), [(0.8, "abreast"), (6.0, None)])
def test_bicycles_may_draw_level_but_can_still_crash(closing, suspect):
    contact = 6 / closing

    def rider(time):
        return 3 * time + closing * min(time, contact + 0.1), 3 + closing * (time < contact + 0.1)

    found = Replay(sensed({"a": rider, "b": cruising(7.8, 3)}, noise=0, kind="bicycle"))
    assert [episode.suspect for episode in found.episodes] == [suspect]
    assert bool(found.alarms) == (suspect is None)


@both_places
def test_a_crash_on_a_noisy_road_is_not_suspect(place):
    def hits(time):
        return (20 * time, 20) if time < 4.78 else (95.8, 0)

    found = Replay(sensed({"a": hits, "b": braking(80, 10, 0, 2.5)}, 7, place=place))
    assert found.alarms
    assert not found.episodes[0].suspect
