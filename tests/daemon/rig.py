"""Topics and a consumer group of a test's own on a real broker."""

import json
import threading
import time
import uuid
from contextlib import ExitStack, closing

from kafka import KafkaAdminClient, KafkaProducer, TopicPartition

from deploy.local.watcher import Watcher
from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from tests.support import wait_for

_READING = {"fetch_max_wait_ms": 20, "isolation_level": "read_committed"}


class Rig(ExitStack):
    def __init__(self, broker, folder, partitions=3):
        super().__init__()
        self.broker, self.folder, self.topic = broker, folder, f"t{uuid.uuid4().hex[:8]}"
        self.episodes_topic, self.recovery_topic = f"{self.topic}-out", f"{self.topic}-recovery"
        self.alarms_topic, self.partitions = f"{self.topic}-alarms", partitions
        self.incidents_topic = f"{self.topic}-incidents"
        self.kafka = KafkaSettings(bootstrap=broker.bootstrap)
        self.client = {"bootstrap_servers": broker.bootstrap, "reconnect_backoff_max_ms": 500}
        with self.admin() as admin:
            wanted = {"num_partitions": partitions, "configs": {"max.message.bytes": "67108864"}}
            admin.create_topics({self.topic: wanted}, wait_for_metadata=True)
        self.producer = KafkaProducer(**self.client, max_request_size=2**26)
        self.callback(self.producer.close, 1)

    def another_producer(self):
        return KafkaProducer(**self.client)

    def admin(self):
        return closing(KafkaAdminClient(**self.client))

    def watch(self, *flags, wrapper=(), from_beginning=True, **settings):
        """Settings are given as in the environment: kafka__partitions=2."""
        settings = {
            "idle_timeout": 1,
            "kafka__alarms_topic": self.alarms_topic,
            "kafka__bootstrap": self.broker.bootstrap,
            "kafka__commit_interval": 0.5,
            "kafka__incidents_topic": self.incidents_topic,
            "kafka__partitions": 2,
            "kafka__recovery_topic": self.recovery_topic,
        } | settings
        names = ["--topic", self.topic, "--episodes-topic", self.episodes_topic]
        arguments = [*names, "--group", self.topic, *["--from-beginning"] * from_beginning]
        environment = {f"BRAKEWATCH_{name.upper()}": str(v) for name, v in settings.items()}
        return self.enter_context(Watcher(self.folder, [*arguments, *flags], environment, wrapper))

    def send(self, sent, partition=None):
        for road, _, value in sent:
            self.producer.send(self.topic, value, road.encode(), partition=partition)
        self.producer.flush()

    def add_partition(self, sent):
        """With a producer of its own, since the rig's does not know of the partition."""
        with self.admin() as admin:
            admin.create_partitions({self.topic: self.partitions + 1})

        def count():
            with closing(KafkaProducer(**self.client)) as producer:
                return len(producer.partitions_for(self.topic))

        wait_for(lambda: count() > self.partitions, "the new partition")
        with closing(KafkaProducer(**self.client)) as producer:
            for road, _, value in sent:
                producer.send(self.topic, value, road.encode(), partition=self.partitions)
        self.partitions += 1

    def trickle(self, sent, seconds):
        """Starts sending evenly over `seconds`; join the thread that it returns."""

        def run():
            size = len(sent) // int(seconds * 20) + 1
            for start in range(0, len(sent), size):
                self.send(sent[start : start + size])
                time.sleep(0.05)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        return thread

    def read(self, topic):
        with closing(connection.consumer(self.kafka, **_READING)) as consumer:
            if not consumer.partitions_for_topic(topic):
                return []
            partitions = [TopicPartition(topic, n) for n in consumer.partitions_for_topic(topic)]
            consumer.assign(partitions)
            consumer.seek_to_beginning()
            ends, records = consumer.end_offsets(partitions), []
            while any(consumer.position(where) < end for where, end in ends.items()):
                records += [record for part in consumer.poll(100).values() for record in part]
        return records

    def dead_letters(self):
        return [json.loads(record.value) for record in self.read(f"{self.topic}-rejected")]

    def closed_episodes(self):
        episodes = [json.loads(record.value) for record in self.read(self.episodes_topic)]
        return {episode["id"]: episode for episode in episodes if episode["status"] == "closed"}

    def committed(self):
        with self.admin() as admin:
            listed = internals.insisting(admin, lambda: admin.list_group_offsets(self.topic))
        return listed[self.topic]

    def expect_episodes(self, outcome):
        """Waits until the topic's closed episodes, by id, are exactly those of a replay."""
        expected = {id: episode.as_dict() for id, episode in outcome.closed.items()}
        assert expected
        try:
            wait_for(lambda: self.closed_episodes() == expected, "the episodes of the replay")
        except AssertionError:
            assert self.closed_episodes() == expected


def expect_counts(watcher, outcome):
    names = ("pairs", "non_manageable", "overlaps", "unsafe_responses")
    wait_for(lambda: watcher.total("pairs_total") >= outcome.counts["pairs"], "every pair")
    assert [watcher.total(f"{n}_total") for n in names] == [outcome.counts[n] for n in names]
