"""Real feeds: lateness, bad clocks, restarts, silences and limits."""

import pytest

from tests.traffic import Feed, careless, disordered, messages, replayed, state


def platoon(times, vehicles=3, **more):
    return [state(t, f"v{n}", 20 * t + 50 * n, **more) for t in times for n in range(vehicles)]


def times_tested(feed):
    return sorted({time for _, time, _ in feed.outcome.pairs})


def test_a_frame_on_its_roads_beat_is_tested_at_once_and_an_early_one_waits():
    feed = Feed().send(messages(platoon(range(6)), "frame"))
    assert times_tested(feed)[-1] == 5
    assert times_tested(feed.send(messages(platoon([7]), "frame")))[-1] == 5
    assert times_tested(feed.send(messages(platoon([6]), "frame")))[-1] == 7


def test_frames_of_two_sensors_on_one_road_are_joined():
    rows = platoon(range(10), vehicles=4)
    halves = [messages([r for r in rows if (r["id"] < "v2") == h], "frame") for h in (True, False)]
    sent = sorted(halves[0] + halves[1], key=lambda message: message[1])
    assert Feed().send(sent, batch=1).finish() == replayed(rows)


def test_late_states_are_counted_and_the_lateness_can_be_set():
    rows = platoon(range(10))
    sent = messages(rows[:15] + rows[16:] + rows[15:16], "state")
    assert Feed().send(sent).finish().dropped == {"late": 1}
    assert Feed(roads={"r": {"lateness": 4}}).send(sent).finish() == replayed(rows)


def test_a_departed_vehicle_leaves_no_ghost():
    rows = [state(t / 2, "through", 10 * t) for t in range(30)]
    rows += [state(t / 2 + 0.2, "leaves", 150, 0) for t in range(4)]
    outcome = Feed().send(messages(sorted(rows, key=lambda row: row["time"]), "state")).finish()
    assert max(time for _, time, _ in outcome.pairs) == 1.7
    assert not outcome.closed


def test_an_idle_road_is_flushed_and_its_episodes_closed():
    rows = careless(roads=["a"], seconds=5)
    feed = Feed().send(messages(rows, "state"), now=100)
    assert feed.idle(104).outcome != replayed(rows)
    assert feed.idle(105).outcome == replayed(rows)


@pytest.mark.parametrize("encoding", ["state", "frame"])
def test_pauses_in_a_live_feed_give_what_the_backlog_gives(encoding):
    rows, feed, cut_short = careless(), Feed(), 0
    expected = replayed(rows)
    for second in range(20):
        feed.send(
            messages([r for r in rows if int(r["time"]) == second], encoding), now=second * 60
        )
        feed.idle(second * 60 + 30)
        cut_short += any(e != expected.closed[id] for id, e in feed.outcome.closed.items())
    assert cut_short
    assert feed.finish() == expected


@pytest.mark.parametrize("offset", [86_400, 25, -86_400])
@pytest.mark.parametrize("speaks_first", [False, True])
@pytest.mark.parametrize("own_clocks", [False, True])
def test_one_vehicle_with_a_wrong_clock_does_not_blind_its_road(offset, speaks_first, own_clocks):
    rows = careless(roads=["r"], own_clocks=own_clocks)
    times = [n / 10 + (-0.05 if speaks_first else 0.15) for n in range(200)]
    rogue = [("r", t, messages([state(t + offset, "x", 0, lane=9)], "state")[0][2]) for t in times]
    sent = sorted(messages(rows, "state") + rogue, key=lambda message: message[1])
    outcome = Feed().send(sent, batch=64).finish()
    assert outcome.closed == replayed(rows).closed
    assert outcome.used + outcome.dropped.total() == len(sent)
    assert outcome.dropped.total() > 100


def test_a_clock_a_few_seconds_fast_makes_nobody_late():
    sent = []
    for t in range(30):
        sent += messages([*platoon([t]), state(t + 8, "fast", 0, lane=9)], "state")
    outcome = Feed().send(sent).finish()
    assert (outcome.counts["pairs"], outcome.dropped) == (60, {})


@pytest.mark.parametrize("encoding", ["frame", "arrow"])
def test_one_frame_from_the_future_is_dropped(encoding):
    rows = platoon([0, 1, 2, 86_400, *range(3, 12)])
    outcome = Feed().send(messages(rows, encoding)).finish()
    assert (outcome.counts["pairs"], outcome.dropped) == (24, {"clock_ahead": 3})


@pytest.mark.parametrize("encoding", ["state", "frame"])
@pytest.mark.parametrize("start", [0, 995, 5000])
def test_a_source_that_restarts_on_another_clock_is_picked_up_whole(encoding, start):
    first, second = careless(1, start=1000), careless(2, start=start)
    sent = messages(first, encoding) + disordered(messages(second, encoding), 0, repeats=0)
    outcome = Feed().send(sent, batch=50).finish()
    assert outcome.closed == replayed(first).closed | replayed(second).closed
    assert (outcome.dropped, outcome.events["clock_changes"]) == ({}, 2)


def test_a_short_run_on_an_earlier_clock_is_picked_up_when_the_road_falls_idle():
    feed = Feed().send(messages(platoon([1000, 1001, 0, 0.1]), "frame")).idle(10)
    assert times_tested(feed) == [0, 0.1, 1000, 1001]


def test_one_vehicles_old_backlog_is_late_and_no_restart():
    backlog = [state(t, "tunnel", t) for t in range(20)]
    rows = platoon(range(30)) + backlog + platoon(range(30, 40))
    outcome = Feed().send(messages(rows, "state")).finish()
    assert (outcome.dropped, outcome.events) == ({"late": 20}, {})


@pytest.mark.parametrize("interval", [11, 15, 600])
@pytest.mark.parametrize("encoding", ["state", "frame"])
def test_sparse_feeds_lose_nothing(interval, encoding):
    rows = platoon(range(0, 40 * interval, interval))
    assert Feed().send(messages(rows, encoding), batch=7).finish() == replayed(rows)


def test_a_lone_vehicle_does_not_fill_the_buffer():
    feed = Feed().send(messages(platoon(range(500), vehicles=1), "state"), batch=20)
    assert feed.pipeline.buffered_states < 30


@pytest.mark.parametrize("encoding", ["state", "frame"])
def test_a_step_with_too_many_vehicles_is_refused_whole(encoding):
    rows = platoon([0]) + platoon([1], vehicles=6) + platoon([2])
    feed = Feed(limits={"vehicles_per_step": 5})
    outcome = feed.send(messages(rows, "arrow" if encoding == "frame" else encoding)).finish()
    assert (outcome.counts["pairs"], outcome.dropped) == (4, {"too_many_vehicles": 6})


def test_a_full_buffer_costs_only_the_road_that_filled_it():
    rows = platoon(range(20)) + platoon(range(20), vehicles=100, road="flood")
    sent = messages(sorted(rows, key=lambda row: row["time"]), "state")
    feed = Feed(limits={"buffered_states": 200}).send(sent, batch=50)
    assert feed.pipeline.buffered_states <= 200
    outcome = feed.finish()
    assert sum(road == "r" for road, _, _ in outcome.pairs) == 40
    assert outcome.used + outcome.dropped["buffer_full"] == len(rows)


@pytest.mark.parametrize("batch", [7, 100_000])
def test_one_slow_reporter_off_the_others_beat_is_tested_at_every_step(batch):
    rows = platoon([step / 10 for step in range(200)], vehicles=11)
    rows += [state(t + 0.05, "slow", 20 * (t + 0.05) - 10, speed=30) for t in range(1, 19)]
    rows.sort(key=lambda row: row["time"])
    outcome = Feed().send(messages(rows, "state"), batch=batch).finish()
    assert outcome == replayed(rows) == replayed(rows, batch_states=50)
    (episode,) = outcome.episodes
    assert (episode.follower, episode.steps, outcome.counts["insertions"]) == ("slow", 170, 1)


@pytest.mark.parametrize("lead", [3, 8])
def test_two_fast_clocks_cost_their_road_nothing(lead):
    sent = []
    for step in range(400):
        fast = [state(step / 10 + lead, name, 0, lane=name) for name in "yz"]
        sent += messages([*platoon([step / 10], vehicles=10), *fast], "state")
    outcome = Feed().send(sent, batch=100).finish()
    assert (outcome.counts["pairs"], outcome.dropped) == (400 * 9, {})
    assert outcome.events["clock_changes"] == 0


def test_reports_too_sparse_to_interpolate_are_counted():
    rows = [state(t + n / 10, n, 20 * t + 50 * n) for t in range(0, 30, 3) for n in range(5)]
    outcome = Feed().send(messages(rows, "state"), batch=3).finish()
    assert (outcome.counts["pairs"], outcome.events["track_holes"]) == (0, len(rows))


@pytest.mark.parametrize("ahead", [1.95, 3.05, 11.0])
@pytest.mark.parametrize("strays", [1, 3])
def test_frames_stamped_ahead_make_no_good_frame_late(ahead, strays):
    times = [step / 10 + ahead * (40 <= step < 40 + strays) for step in range(200)]
    sent = [message for time in times for message in messages(platoon([time]), "frame")]
    assert "late" not in Feed().send(sent, batch=1).finish().dropped


@pytest.mark.parametrize("restoring", [False, True])
def test_a_road_of_frames_soon_stops_waiting_after_one_single_state(restoring):
    sent = messages(platoon(range(30)), "frame")
    sent.insert(10, messages([state(10, "once", 900)], "state")[0])
    feed = Feed().send(sent[:13], batch=1, restoring=restoring)
    assert times_tested(feed)[-1] == 9
    assert times_tested(feed.send(sent[13:19], batch=1, restoring=restoring))[-1] == 17


def test_a_vehicle_whose_states_come_just_after_each_frame_loses_only_the_first():
    sent = []
    for time in range(20):
        sent += messages(platoon([time]), "frame")
        sent += messages([state(time, "own", 20 * time + 500)] * (time >= 10), "state")
    assert Feed().send(sent, batch=1).finish().dropped == {"late": 1}
