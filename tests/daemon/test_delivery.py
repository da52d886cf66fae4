"""Crashes, rebalances and restarts lose no episode and invent none."""

import json
import os
import random
import signal
import time

import pytest
from kafka import TopicPartition
from kafka.admin import ConfigResource

from tests.broker import running_broker
from tests.daemon.rig import Rig, expect_counts
from tests.support import running, wait_for
from tests.traffic import arrow_message, careless, disordered, messages, replayed, state, table_of

pytestmark = pytest.mark.slow


def mixed_feed(seconds):
    rows, sent = [], []
    for seed, encoding in enumerate(["frame", "state", "arrow", "state", "frame", "frame"]):
        own = careless(seed, seconds, roads=[f"road {seed}"], vehicles=6, own_clocks=seed == 3)
        rows += own
        sent += messages(own, encoding)
    return rows, disordered(sent, 0, delay=1)


def tailgating(first, stop):
    """One long episode that peaks at its second step."""
    rows = []
    for step in range(first, stop):
        rows += [state(step / 10, "f", 0, 40 if step == 1 else 30), state(step / 10, "l", 20, 10)]
    return rows


@pytest.mark.long
def test_repeated_sigkill_at_random_moments(rig):
    (rows, sent), chance = mixed_feed(60), random.Random(7)
    share = len(sent) // 4 + 1
    for start in range(0, len(sent), share):
        # Only the last life may flush idle roads, or a pause here would cut interpolation short.
        watcher = rig.watch(idle_timeout=60, kafka__commit_interval=0.2).ready()
        # On a busy machine, a life this short might otherwise end before it had caught up.
        wait_for(lambda at=start: sum(c.offset for c in rig.committed().values()) >= at, "a commit")
        feeding = rig.trickle(sent[start : start + share], seconds=2)
        time.sleep(chance.uniform(0.4, 1.8))
        watcher.kill()
        feeding.join()
    last = rig.watch()
    rig.expect_episodes(replayed(rows))
    assert 0 < last.total("messages_total") < len(sent) / 2
    assert last.total("recovery_failures_total") == 0


def test_sigterm_exits_cleanly_and_an_open_episode_keeps_its_start_and_peak(rig):
    first = rig.watch(idle_timeout=60, kafka__commit_interval=600)
    rig.send(messages(tailgating(0, 50), "frame"))
    wait_for(lambda: first.total("pairs_total") == 50, "the first half")
    first.stop()
    assert first.exit_code == 0
    assert not rig.closed_episodes()

    second = rig.watch(idle_timeout=60)
    rig.send(messages(tailgating(50, 100), "frame"))
    wait_for(lambda: second.total("pairs_total") >= 50, "the second half")
    assert (second.total("pairs_total"), second.total("open_episodes")) == (50, 1)
    rig.send(messages([state(10.0, "f", 0)], "frame"))
    rig.expect_episodes(replayed(tailgating(0, 100)))


def test_a_second_worker_joins_and_leaves(rig):
    rows, sent = mixed_feed(45)
    third, expected = len(sent) // 3, replayed(rows)
    first = rig.watch(idle_timeout=60).ready()
    rig.send(sent[:third])
    wait_for(lambda: len(first.by("pairs_total", "road")) == 6, "every road")

    half = len(sent) // 2
    second = rig.watch(idle_timeout=60)
    rig.trickle(sent[third:half], seconds=4).join()
    second.ready()
    rig.send(sent[half : 2 * third])
    wait_for(lambda: second.total("pairs_total"), "the second worker's share")
    wait_for(lambda: first.total("consumer_lag_messages") == 0, "the first to catch up")
    roads = [{s.labels["road"] for s in w.samples("pairs_total")} for w in (first, second)]
    assert roads[0].isdisjoint(roads[1])
    assert len(roads[0] | roads[1]) == 6

    def read_by_both():
        return first.total("messages_total") + second.total("messages_total")

    wait_for(lambda: read_by_both() >= 2 * third, "both to catch up")
    assert read_by_both() == 2 * third  # none twice
    read_by_second = second.total("messages_total")
    second.stop()
    rig.trickle(sent[2 * third :], seconds=2).join()
    wait_for(lambda: first.total("messages_total") + read_by_second == len(sent), "the rest")
    first.stop()
    rig.watch()
    rig.expect_episodes(expected)


def test_workers_take_on_partitions_that_are_added_while_they_run(rig):
    workers = [rig.watch(), rig.watch()]

    def owned():
        return sorted(worker.total("assigned_partitions") for worker in workers)

    wait_for(lambda: owned() == [1, 2], "the first assignment")
    with rig.admin() as admin:
        admin.create_partitions({rig.topic: 6})
    wait_for(lambda: owned() == [3, 3], "the new partitions", timeout=20)


def test_a_partition_added_while_the_daemon_is_down_is_read_from_its_start(rig):
    rig.watch(from_beginning=False).ready().stop()
    rows = tailgating(0, 50)
    rig.add_partition(messages(rows, "frame"))
    expect_counts(rig.watch(from_beginning=False), replayed(rows))


def test_a_broker_crash_is_reported_and_ridden_out(tmp_path):
    rows, sent = mixed_feed(30)
    with running_broker() as broker, Rig(broker, tmp_path) as rig:
        watcher = rig.watch(idle_timeout=5).ready()
        feeding = rig.trickle(sent, seconds=4)
        wait_for(lambda: watcher.total("episodes_total"), "the first episodes")
        broker.kill()
        wait_for(lambda: watcher.get("/readyz")[0] == 503, "readiness to go")
        wait_for(lambda: watcher.total("broker_up") == 0, "broker_up to fall")
        assert watcher.samples("consumer_lag_messages") == []
        assert watcher.get("/healthz")[0] == 200
        broker.start()
        feeding.join()
        rig.expect_episodes(replayed(rows))
        watcher.ready()

        command = ["simulate", "ring", "--length", "1", "--speed", "10", "--topic", rig.topic]
        with running(*command, "--bootstrap", broker.bootstrap) as simulator:
            wait_for(lambda: watcher.total("pairs_total", road="ring"), "the simulator")
            broker.kill()
            watcher.stop()
            assert watcher.exit_code == 0
            time.sleep(1)  # for steps that cannot be delivered
            simulator.terminate()
            (line,) = simulator.communicate(timeout=30)[1].splitlines()
        assert simulator.returncode == 1
        assert f"Kafka at {broker.bootstrap}" in line


def test_a_new_group_starts_at_the_end_and_remembers_where_that_was(rig):
    rig.send(messages(careless(1), "frame"))
    rig.watch(from_beginning=False).ready().kill()
    rows = careless(2, start=20)
    rig.send(messages(rows, "frame"))
    expect_counts(rig.watch(from_beginning=False), replayed(rows))


def test_lost_checkpoints_and_expired_messages_are_counted_and_old_checkpoints_deleted(rig):
    first = rig.watch(idle_timeout=60)
    for start in (0, 30):
        rig.send(messages(tailgating(start, start + 30), "frame"), partition=0)
        wait_for(lambda n=start + 30: first.total("pairs_total") == n, "the frames")
    first.stop()
    kept = {record.key: record.value for record in rig.read(rig.recovery_topic)}
    pointed_at = {json.loads(commit.metadata)["key"] + "/0" for commit in rig.committed().values()}
    assert {key.decode() for key, value in kept.items() if value} == pointed_at
    assert len(kept) > len(pointed_at)

    rig.send(messages(tailgating(60, 100), "frame"), partition=0)
    with rig.admin() as admin:
        admin.delete_topics([rig.recovery_topic])
        admin.delete_records({TopicPartition(rig.topic, 0): 70})
        wait_for(lambda: rig.recovery_topic not in admin.list_topics(), "the topic to go")
    second = rig.watch()
    wait_for(lambda: second.total("pairs_total") == 30, "the frames that are left")
    wait_for(lambda: second.total("recovery_failures_total") == 3, "each partition's loss")
    assert second.total("expired_messages_total") == 10


def test_a_topic_that_is_made_anew_is_read_from_its_start(rig):
    watcher = rig.watch(from_beginning=False, idle_timeout=60).ready()
    rig.send(messages(tailgating(0, 50), "frame"), partition=0)
    wait_for(lambda: watcher.total("pairs_total") == 50, "the old topic's frames")
    os.kill(watcher.pid, signal.SIGSTOP)
    with rig.admin() as admin:
        admin.delete_topics([rig.topic])
        wait_for(lambda: rig.topic not in admin.list_topics(), "the topic to go")
        admin.create_topics({rig.topic: {"num_partitions": 1}}, wait_for_metadata=True)
    rows = tailgating(100, 300)
    rig.send(messages(rows, "frame"), partition=0)
    time.sleep(1.1)  # a shorter stall is not taken for one
    os.kill(watcher.pid, signal.SIGCONT)
    wait_for(lambda: watcher.total("recovery_failures_total"), "the report")
    rig.send(messages([state(30.0, "f", 0)], "frame"), partition=0)
    rig.expect_episodes(replayed(rows))
    assert {json.loads(r.value)["start"] for r in rig.read(rig.episodes_topic)} == {0, 10}
    watcher.ready()


def test_no_offset_is_committed_while_episodes_cannot_be_written(rig):
    def limit_episodes_to(size):
        with rig.admin() as admin:
            resource = ConfigResource("topic", rig.episodes_topic, {"max.message.bytes": size})
            admin.alter_configs([resource])

    watcher, rows = rig.watch().ready(), tailgating(0, 50)
    limit_episodes_to("100")
    time.sleep(0.5)
    # One message: a first frame that came alone would wait in a checkpoint, and be committed.
    rig.send([("r", 0, arrow_message(table_of(rows)))])
    wait_for(lambda: watcher.total("commits_total", outcome="failed") >= 2, "failed commits")
    assert {commit.offset for commit in rig.committed().values()} == {0}
    limit_episodes_to("100000")
    rig.expect_episodes(replayed(rows))
