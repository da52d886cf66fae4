"""The filter finds the true motion: noise and outliers go, and emergency stops stay."""

import random

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.messages.decoder import decode
from monitor.messages.speedless import SpeedlessRoads
from monitor.settings import Settings
from tests.alarms.scenes import raised, watched
from tests.tracking.scenes import Replay, braking, cruising, platoon, sensed
from tests.traffic import Feed, arrow_message, messages, replayed, table_of

EMERGENCY = {"follower": cruising(0, 25), "leader": braking(45, 25, 5, 8)}
CONTACT = 8.18  # seconds
every_feed = pytest.mark.parametrize(
    ("place", "speeds"), [(p, s) for p in ("lanes", "metres", "degrees") for s in (True, False)]
)


def speed_error(found, vehicle, motion, after=1.0):
    times, speeds = found.column(vehicle, "speed")
    errors = speeds - [motion(time)[1] for time in times]
    return np.sqrt(np.mean(errors[(times > after) & (times < times[-1] - after)] ** 2))


@every_feed
def test_noise_alone_raises_no_flag(place, speeds):
    rows = sensed(platoon(spacing=14), 30, speeds=speeds, place=place)
    found = Replay(rows)
    assert not [episode for episode in found.episodes if not episode.suspect]
    assert len(found.alarms) <= (1 if speeds else 8)


def test_without_the_filter_the_same_noise_does():
    assert len(Replay(sensed(platoon(spacing=14), 30, 0.6), filter="off").alarms) > 8


@every_feed
def test_an_emergency_stop_is_not_smoothed_away(place, speeds):
    truth = Replay(sensed(EMERGENCY, 8.1, 0))
    found = Replay(sensed(EMERGENCY, 8.1, speeds=speeds, place=place))
    assert found.alarms[0].start == pytest.approx(truth.alarms[0].start, abs=0.3 if speeds else 0.8)
    assert found.alarms[0].start < CONTACT - 1.5
    assert found.episodes[0].start == pytest.approx(truth.episodes[0].start, abs=0.2)
    assert not found.episodes[0].suspect
    assert speed_error(found, "leader", EMERGENCY["leader"]) < (0.2 if speeds else 0.5)


@pytest.mark.parametrize("speeds", [True, False])
def test_the_speed_is_right_on_a_bend_with_no_heading(speeds):
    found = Replay(sensed({"car": (motion := cruising(0, 15))}, 20, speeds=speeds, place="bend"))
    assert speed_error(found, "car", motion) < (0.15 if speeds else 0.4)


@pytest.mark.parametrize("speeds", [True, False])
@pytest.mark.parametrize("column", ["position", "speed"])
def test_one_wild_report_drags_nothing(speeds, column):
    rows = sensed(platoon(2), speeds=speeds)
    if column in rows[101]:
        rows[101][column] -= 18
    found = Replay(rows)
    times, positions = found.column("v1", "position")
    assert np.abs(positions - 32 - 20 * times).max() < 0.8
    assert not found.alarms + found.episodes


@pytest.mark.parametrize("speeds", [True, False])
def test_uneven_intervals_and_holes_do_no_harm(speeds):
    chance = random.Random(3)
    kept = {n / 10 for n in range(200) if chance.random() < 0.6 and not 80 < n < 95}
    rows = [row for row in sensed(platoon(3), 20, speeds=speeds) if row["time"] in kept]
    found = Replay(rows)
    assert speed_error(found, "v1", cruising(0)) < (0.2 if speeds else 0.5)
    assert not found.alarms + found.episodes


@pytest.mark.parametrize("speeds", [True, False])
def test_positions_may_wrap_round_a_ring(speeds):
    rows = sensed(platoon(3), 20, speeds=speeds, ring_length=150.0)
    found = Replay([row | {"position": row["position"] % 150} for row in rows])
    assert speed_error(found, "v1", cruising(0)) < 0.5
    assert not found.alarms + found.episodes


def test_a_state_that_says_it_is_inaccurate_counts_for_less():
    def worst(**stated):
        rows = sensed(platoon(2), speeds=False)
        for row in rows[101:111:2]:
            row |= {"position": row["position"] - 1.2, **stated}
        times, positions = Replay(rows).column("v1", "position")
        return np.abs(positions - 32 - 20 * times)[45:60].max()

    assert worst(accuracy=3.0) < 0.4 < worst()


@every_feed
@pytest.mark.parametrize("noise", [0, 0.3])
def test_cutting_off_the_future_changes_no_earlier_alarm(place, speeds, noise):
    def alarms(until):
        states = pd.DataFrame(sensed(EMERGENCY, 8, noise, speeds, place)).query(f"time < {until}")
        pairs = monitor.analyze(states).pairs.round({"needed_decel": 6})
        return pairs.query("alarm and time < 6.55")[["time", "needed_decel"]].to_numpy().tolist()

    assert len(whole := alarms(8)) > 0
    assert alarms(6.55) == whole


@pytest.mark.parametrize("encoding", ["state", "frame", "arrow"])
def test_a_live_feed_needs_no_speeds(encoding):
    rows = sensed(EMERGENCY, 8, speeds=False)
    assert raised(watched(messages(rows, encoding))) == [("follower", "leader")]
    outcome = Feed().send(messages(rows, encoding), batch=7, restoring=True).finish()
    assert outcome.closed
    assert outcome == replayed(rows)


@pytest.mark.parametrize(("before", "mode"), [([{"speed": 3.0}], "auto"), ([], "off")])
def test_a_missing_speed_is_rejected_where_the_road_has_them_or_is_never_filtered(before, mode):
    settings, row = Settings(filter=mode), sensed(platoon(1), 1, speeds=False)[0]
    speedless = SpeedlessRoads(settings)
    for fields in (*before, {}):
        decoded = decode([arrow_message(table_of([row | fields]))], settings.limits, speedless)
    assert [rejection.reason for rejection in decoded.rejections] == ["missing_field"]
