"""A wrong clock costs no notice of a crash, however light and slow the feed."""

from collections import Counter

import pytest

from tests.alarms.scenes import CONTACT, raised, run_into_a_standing_car, singles, watched
from tests.traffic import messages, state

CRASH = [("runner", "stopped")]
SIX = ("runner", "stopped", "v0", "v1", "v2", "v3")


def with_wrong_clocks(rate, error, liars, until, since):
    """Six vehicles that report for themselves, after others whose clocks are wrong."""
    rows = [r for r in run_into_a_standing_car(rate=rate) if r["id"] in SIX and r["time"] >= since]
    times = [since + step / rate - 0.01 for step in range(round((until - since) * rate) or 1)]
    wrong = [state(t + error, f"liar{n}", 20 * t, lane=7 + n) for t in times for n in range(liars)]
    sent = singles(wrong, lambda row: row["time"] - error) + singles(rows)
    return sorted(sent, key=lambda message: message[1]), len(wrong)


@pytest.mark.parametrize("rate", [1, 2, 5])
@pytest.mark.parametrize("error", [1.5, 3, 40, -40])
@pytest.mark.parametrize(("liars", "goes_on"), [(1, False), (1, True), (2, True)])
def test_the_alarm_comes_two_seconds_before_contact(rate, error, liars, goes_on):
    """The feed starts only two seconds before the alarm is due."""
    sent, wrong = with_wrong_clocks(rate, error, liars, CONTACT if goes_on else 6, since=6)
    seen = watched(sent, batch=None, left_out=(left_out := Counter()))
    assert raised(seen) == CRASH
    assert seen[0][0] < CONTACT - 2
    if goes_on:
        assert left_out["r", "clock_ahead" if error > 0 else "late"] >= wrong - 2 * liars
    assert left_out.total() <= wrong + 2 * liars


@pytest.mark.parametrize("own_clocks", [False, True])
@pytest.mark.parametrize("rate", [1, 2, 10])
def test_a_sound_feed_has_nothing_left_out(rate, own_clocks):
    watched(singles(run_into_a_standing_car(own_clocks, rate=rate)), left_out=(none := Counter()))
    assert not none


def test_when_most_vehicles_leave_at_once_the_rest_are_still_watched():
    rows = [r for r in run_into_a_standing_car() if r["time"] < 7 or r["id"] in SIX[:2]]
    assert watched(singles(rows), batch=None)[0][0] < CONTACT - 3.7


@pytest.mark.parametrize("ahead", [0.55, 1.95, 2.0, 3.05, 9.0])
@pytest.mark.parametrize(("at", "count"), [(0.0, 1), (7.5, 1), (7.0, 3)])
def test_frames_stamped_ahead_cost_no_notice(ahead, at, count):
    rows = run_into_a_standing_car(own_clocks=False)
    sent = messages(rows, "frame")
    on_time = watched(sent)[0][0]
    for number in range(round(at * 10), round(at * 10) + count):
        stray = [r | {"time": r["time"] + ahead} for r in rows if r["time"] == number / 10]
        sent[number] = ("r", number / 10, messages(stray, "frame")[0][2])
    seen = watched(sent)
    assert raised(seen) == CRASH
    assert seen[0][0] == pytest.approx(on_time, abs=0.11)


def test_a_frame_after_a_real_gap_is_judged_at_once():
    rows = [r for r in run_into_a_standing_car(own_clocks=False) if not 7 < r["time"] < 8.5]
    assert watched(messages(rows, "frame"))[0][0] == 8.5
