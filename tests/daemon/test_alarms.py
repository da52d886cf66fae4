"""Alarms on a real broker. How soon they come is for `./run bench alarm-delay`."""

import json
import os
import signal
import time
from pathlib import Path

from tests.alarms.scenes import run_into_a_standing_car
from tests.support import wait_for
from tests.traffic import messages, replayed

# A test machine may stall for longer than an alarm is news, or than a feed may pause.
PATIENT = {"alarm__max_delay": 60}


def alarms(rig, count):
    def enough():
        found = [json.loads(record.value) for record in rig.read(rig.alarms_topic)]
        return found if len(found) >= count else None

    return wait_for(enough, f"{count} alarm messages")


def scene(road, until=11.8, own_clocks=True):
    rows = run_into_a_standing_car(own_clocks, until, road)
    return [row for row in rows if row["time"] > 5]


def alarm_process(watcher):
    tasks = Path(f"/proc/{watcher.pid}/task").iterdir()
    children = [pid for task in tasks for pid in (task / "children").read_text().split()]
    # Restarting it also starts a helper of Python's.
    (child,) = [
        p for p in children if "resource_tracker" not in Path(f"/proc/{p}/cmdline").read_text()
    ]
    return int(child)


def test_an_alarm_waits_for_no_late_state_and_is_cleared_when_the_feed_stops(rig):
    watcher = rig.watch(idle_timeout=600, kafka__commit_interval=600, **PATIENT).ready()
    rig.send(messages(scene("r", until=9.7), "state"))
    raised, cleared = alarms(rig, 2)
    assert (raised["status"], raised["follower"], raised["leader"]) == (
        "raised",
        "runner",
        "stopped",
    )
    assert (cleared["id"], cleared["reason"]) == (raised["id"], "feed_stopped")
    assert {record.key for record in rig.read(rig.alarms_topic)} == {b"r"}
    assert rig.read(rig.episodes_topic) == []
    wait_for(lambda: watcher.by("alarms_total", "road") == {"r": 1}, "the count")
    assert watcher.total("alarm_delay_seconds_count") == 1


def test_a_backlog_raises_none_and_is_counted_and_its_episodes_are_kept(rig):
    rows = scene("before", own_clocks=False) + scene("stale", own_clocks=False)
    before = messages(scene("before", own_clocks=False), "frame")
    rig.send(before)
    watcher = rig.watch(**PATIENT).ready()
    an_hour_ago = int(time.time() - 3600) * 1000
    for road, _, value in messages(scene("stale", own_clocks=False), "frame"):
        rig.producer.send(rig.topic, value, road.encode(), timestamp_ms=an_hour_ago)
    rig.expect_episodes(replayed(rows))
    wait_for(lambda: watcher.total("alarm_skipped_messages_total") == 2 * len(before), "the count")

    os.kill(watcher.pid, signal.SIGSTOP)
    rig.send(messages(scene("frozen", own_clocks=False), "frame"))
    time.sleep(1)
    os.kill(watcher.pid, signal.SIGCONT)
    wait_for(lambda: watcher.total("alarm_skipped_messages_total") == 3 * len(before), "the count")
    watcher.ready()
    rig.send(messages(scene("live", own_clocks=False), "frame"))
    assert {alarm["road"] for alarm in alarms(rig, 2)} == {"live"}


def test_no_alarm_is_left_standing_by_a_process_that_dies(rig):
    watcher = rig.watch(alarm__carry=10, **PATIENT).ready()
    rig.send(messages(scene("first", own_clocks=False), "frame"))
    wait_for(lambda: watcher.total("standing_alarms"), "the alarm")
    alarms(rig, 1)
    os.kill(alarm_process(watcher), signal.SIGKILL)
    assert alarms(rig, 2)[1]["reason"] == "monitor_stopped"

    wait_for(lambda: watcher.total("alarms_up"), "another alarm process")
    rig.send(messages(scene("second", own_clocks=False), "frame"))
    alarms(rig, 3)
    os.kill(watcher.pid, signal.SIGKILL)
    second = [alarm for alarm in alarms(rig, 4) if alarm["road"] == "second"]
    assert [alarm["reason"] for alarm in second] == [None, "monitor_stopped"]


def test_without_the_right_to_create_their_topic_the_rest_goes_on(rig):
    with rig.admin() as admin:
        wanted = [rig.episodes_topic, rig.recovery_topic, f"{rig.topic}-rejected"]
        admin.create_topics({topic: {"num_partitions": 1} for topic in wanted})
    watcher = rig.watch(kafka__create_topics=False, **PATIENT).ready()
    rows = scene("r", own_clocks=False)
    rig.send(messages(rows, "frame"))
    rig.expect_episodes(replayed(rows))
    wait_for(lambda: watcher.total("unpublished_alarms_total"), "the count")
    assert (watcher.total("alarms_total"), watcher.total("alarms_up")) == (1, 0)
    wait_for(lambda: watcher.total("incidents_up") == 0, "the incidents' own complaint")
    complaints = [line for line in watcher.logged() if line["level"] == "error"]
    assert sorted(line["topic"] for line in complaints) == [rig.alarms_topic, rig.incidents_topic]
    assert all("cannot be published" in line["message"] for line in complaints)
