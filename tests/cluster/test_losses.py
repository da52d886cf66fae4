"""Kafka forgets, topics vanish, and producers leave transactions open."""

import time
from contextlib import closing

import pytest
from kafka import KafkaProducer
from kafka.admin import ConfigResource

from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import Metrics
from monitor.settings import Settings
from monitor.stream import connection, internals
from monitor.stream.feed_metrics import FeedMetrics
from monitor.stream.partitions import Partitions
from monitor.stream.reporter import Reporter
from tests.cluster.support import (
    QUIET,
    ending,
    episodes,
    expect_commit,
    expect_pairs,
    frames,
    series,
)
from tests.support import wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("exactly_once", [False, True])
def test_a_group_that_kafka_has_forgotten_resumes_from_its_checkpoints(rig, exactly_once):
    settings = QUIET | {"from_beginning": False, "kafka__exactly_once": exactly_once}
    first = rig.watch(**settings).ready()
    rig.send(frames(0, 30), partition=0)
    expect_pairs(first, 30)
    first.stop()
    with rig.admin() as admin:
        admin.delete_groups([rig.topic])  # as expiry does
    assert not rig.committed()

    rig.send(frames(30, 50) + ending(50), partition=0)
    second = rig.watch(**settings)
    expect_commit(rig, 0, 51)
    expect_pairs(second, 20)
    wait_for(lambda: episodes(rig) == [("open", 0, None), ("closed", 0, 4.9)], "one whole episode")
    assert second.ready().total("restored_offsets_total") == 3
    assert second.total("skipped_messages_total") + second.total("recovery_failures_total") == 0


def test_a_forgotten_group_whose_checkpoint_has_no_offset_skips_nothing(rig):
    with rig.admin() as admin:
        admin.create_topics([rig.recovery_topic], wait_for_metadata=True)
    key = f"{rig.topic}/{rig.topic}/0/of-the-first-release/0".encode()
    rig.producer.send(rig.recovery_topic, b"a checkpoint", key)
    rig.send(frames(0, 30), partition=0)
    rig.send(frames(0, 30, "never watched"), partition=1)
    watcher = rig.watch(**QUIET, from_beginning=False).ready()
    expect_pairs(watcher, 30, road="r")
    assert watcher.total("recovery_failures_total") == 1
    assert watcher.total("skipped_messages_total") == 30


@pytest.mark.parametrize("exactly_once", [False, True])
def test_deleted_topics_are_made_again_with_their_settings_and_checkpoints(rig, exactly_once):
    first = rig.watch(**QUIET, kafka__exactly_once=exactly_once).ready()
    rig.send(frames(0, 30, "steady"), partition=1)
    expect_commit(rig, 1, 30)
    with rig.admin() as admin:
        admin.delete_topics([rig.recovery_topic, rig.episodes_topic])
    deleted = time.monotonic()
    wait_for(lambda: "is missing" in first.get("/readyz")[1], "the cause")
    rig.send(frames(0, 30) + ending(30), partition=0)
    expect_commit(rig, 0, 31)
    assert time.monotonic() - deleted < 100  # the producer's own time-out is two minutes
    expect_pairs(first, 60)
    assert ("closed", 0, 2.9) in episodes(rig)
    with rig.admin() as admin:
        assert len(admin.describe_topics([rig.recovery_topic])[0]["partitions"]) == 3
        configs = admin.describe_configs([ConfigResource("topic", rig.recovery_topic)])
    assert configs["topic"][rig.recovery_topic]["cleanup.policy"]["value"] == "compact"

    def checkpointed():
        return {
            record.key.split(b"/")[2] for record in rig.read(rig.recovery_topic) if record.value
        }

    wait_for(lambda: checkpointed() == {b"0", b"1", b"2"}, "the quiet partitions' checkpoints too")
    assert first.ready().total("rebalances_total") == 1


def test_an_episode_that_is_refused_fails_no_other_partitions_transaction(rig):
    with rig.admin() as admin:
        small = {"configs": {"max.message.bytes": "100"}}
        admin.create_topics({rig.episodes_topic: small}, wait_for_metadata=True)
    rig.send(frames(0, 30) + ending(30), partition=0)
    rig.send(ending(0, "calm"), partition=1)
    watcher = rig.watch(**QUIET, kafka__exactly_once=True)
    wait_for(lambda: "MessageSizeTooLarge" in watcher.get("/readyz")[1], "the cause")
    rig.send(ending(1, "calm"), partition=1)
    expect_commit(rig, 1, 2)
    with rig.admin() as admin:
        roomy = {"max.message.bytes": "100000"}
        admin.alter_configs([ConfigResource("topic", rig.episodes_topic, roomy)])
    expect_commit(rig, 0, 31)
    expect_pairs(watcher, 30)
    wait_for(lambda: episodes(rig) == [("open", 0, None), ("closed", 0, 2.9)], "each message once")


def test_lag_shows_behind_an_open_transaction(rig):
    watcher = rig.watch(**QUIET).ready()
    with closing(KafkaProducer(**rig.client, transactional_id=rig.topic)) as upstream:
        upstream.init_transactions()
        upstream.begin_transaction()
        upstream.send(rig.topic, frames(0, 1, "other")[0][2], b"other", partition=0).get(60)
        rig.send(frames(0, 30), partition=0)
        wait_for(lambda: watcher.total("open_transaction_messages") == 31, "the open transaction")
        assert (watcher.total("consumer_lag_messages"), watcher.total("pairs_total")) == (31, 0)
        upstream.abort_transaction()
    expect_pairs(watcher, 30)
    wait_for(lambda: watcher.total("consumer_lag_messages") == 0, "the marker to be passed")
    assert series(watcher, "pairs_total") == {("r",)}


def test_heartbeats_go_on_while_a_rebalance_waits_for_the_commit(rig):
    class SlowDelivery:
        heartbeats = 0

        def commit(self, partitions, member):
            last = consumer._coordinator.heartbeat.last_receive
            wait_for(lambda: consumer._coordinator.heartbeat.last_receive > last, "a beat", 20)
            self.heartbeats += 1

    settings, delivery = Settings(kafka={"bootstrap": rig.broker.bootstrap}), SlowDelivery()
    metrics = Metrics(settings)
    reporter = Reporter(settings.kafka, metrics, LiveView(settings, metrics))
    options = {"group_id": rig.topic, "heartbeat_interval_ms": 100}
    with closing(connection.consumer(settings.kafka, **options)) as consumer:
        feed = FeedMetrics(metrics.registry, lambda: None)
        partitions = Partitions(settings, consumer, delivery, reporter, feed)
        consumer.subscribe([rig.topic], listener=partitions)
        wait_for(lambda: consumer.poll(500) or partitions.in_group, "the assignment")
        internals.rejoin(consumer)
        consumer.poll(500)
        partitions.closing = True
    assert delivery.heartbeats >= 1
