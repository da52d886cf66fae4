"""Roads that fall silent: they cost nothing, come back as they were, and are forgotten in time."""

import pytest

from monitor.pipeline import snapshot
from tests.sites import approach, placed
from tests.traffic import Feed, careless, messages, replayed, state

DAY = 86_400


def visit(road, time=0.0):
    return messages(
        [state(time + t, n, 20 * t + 50 * n, road=road) for t in (0, 1) for n in (0, 1)], "frame"
    )


def restarted(feed):
    feed.pipeline = snapshot.load(snapshot.dump(feed.pipeline), feed.settings)
    return feed


def conflicts_with_quiet_between():
    """One a minute, each 700 m further on, so that the site's origin would differ."""
    return [
        row | {"time": row["time"] + 60 * n} | placed(start + 700 * n)
        for n in range(6)
        for row in approach()
        for start in [{"f": 0, "truck": 85, "far": 110}[row["id"]] + row["speed"] * row["time"]]
    ]


@pytest.mark.parametrize("encoding", ["frame", "state"])
@pytest.mark.parametrize("flushes", [False, True])
def test_a_site_in_degrees_keeps_its_origin_through_quiet_spells(encoding, flushes):
    rows, feed = conflicts_with_quiet_between(), Feed()
    for n in range(6):
        feed.send(messages([r for r in rows if r["time"] // 60 == n], encoding), now=60 * n)
        if flushes:
            restarted(feed.idle(60 * n + 30))
    assert len(replayed(rows).closed) == 6
    assert feed.finish() == replayed(rows)


def test_nor_does_the_batch_size_matter_beside_a_busy_road():
    rows = conflicts_with_quiet_between()
    rows += [{"road": "busy", "time": t, "id": "a", "speed": 1.0, **placed(t)} for t in range(330)]
    assert replayed(rows, batch_states=20) == replayed(rows)


@pytest.mark.parametrize("in_a_backlog", [False, True])
def test_silent_roads_are_out_of_the_live_ones_way(in_a_backlog):
    feed = Feed().send([message for n in range(500) for message in visit(f"gone{n}")])
    if not in_a_backlog:
        feed.idle(10)
    for time in range(11, 15):
        feed.send(visit("live", 2 * time), now=time)
    awake = feed.pipeline.state
    assert [clock.road for clock in awake.clocks.values()] == ["live"]
    assert set(awake.pairing.carried.clock) | set(awake.buffered.clock) == set(awake.clocks)
    assert feed.finish().counts["pairs"] == 2 * 504


@pytest.mark.parametrize("encoding", ["frame", "state"])
def test_roads_that_wake_in_any_order_go_on_with_their_episodes(encoding):
    roads = [f"r{n}" for n in range(150)]
    rows, feed = careless(1, seconds=2, roads=roads, vehicles=3), Feed()
    feed.send(messages([r for r in rows if r["time"] < 1], encoding)).idle(10)
    assert len(list(restarted(feed).pipeline.dormant)) == 2
    for n in range(5):
        later = [r for r in rows if r["time"] >= 1 and r["road"] in roads[n::5]]
        feed.send(messages(later, encoding), now=20 * n + 20).idle(20 * n + 30)
    assert feed.finish() == replayed(rows)


def test_ten_days_of_roads_coming_and_going_leave_checkpoints_flat_through_daily_restarts():
    feed, sizes, roads = Feed(), [], []
    for now in range(0, 10 * DAY, DAY // 4):
        feed.send([m for n in range(100) for m in visit(f"{now}/{n}", now)], now).idle(now + 10)
        feed.pipeline.finish(feed.pipeline.abandoned_roads(now + 10))
        if now % DAY == 0:
            sizes.append(len(snapshot.dump(restarted(feed).pipeline)))
            roads.append(len(feed.pipeline.clocks.by_road))
    assert roads[1:] == [400] * 9
    assert max(sizes[1:]) < 1.5 * min(sizes[1:]), sizes  # blocks of dormant roads fill unevenly
