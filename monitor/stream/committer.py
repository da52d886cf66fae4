"""Sends episodes at once, and commits after them. The steps are those of docs/cluster.md."""

import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.dead_letters import DeadLetters
from monitor.stream.internals import PATIENCE
from monitor.stream.partition import Attempt, Partition
from monitor.stream.send_queue import ordered_producer


class AtLeastOnce:
    def __init__(
        self, kafka: KafkaSettings, consumer: KafkaConsumer, dead_letters: DeadLetters
    ) -> None:
        self._kafka, self._consumer, self._dead_letters = kafka, consumer, dead_letters
        self._producer = self._connect()

    def send(self, partition: Partition) -> None:
        """Step 1."""
        partition.episodes.push(self._producer)
        if partition.dead_letters:
            self._dead_letters.send(partition.dead_letters.take(len(partition.dead_letters)))

    def commit(self, partitions: Collection[Partition], member: Any) -> int:
        """How many it committed. The others that needed it are left with their `trouble`."""
        self._dead_letters.settle()
        deadline, begun = time.monotonic() + PATIENCE, []
        for partition in partitions:
            try:
                if attempt := self._begin(partition):
                    begun.append(attempt)
            except KafkaError as error:
                partition.trouble = str(error.args[0])
        # Step 3: wait for the broker. An attempt that is slower stays open, and holds up no other.
        for future in (future for attempt in begun for future in attempt.futures):
            with suppress(KafkaError):
                internals.answer(future, deadline - time.monotonic())
        ready = [(p, p.attempt) for p in partitions if p.attempt and self._written(p, p.attempt)]
        if not ready:
            return 0
        try:
            # Step 4: each offset, and the pointer to its checkpoint, in one request.
            offsets = {partition.where: attempt.commit.stored() for partition, attempt in ready}
            self._consumer.commit(offsets, timeout_ms=PATIENCE * 1000)
        except KafkaError as error:
            for partition, _ in ready:
                partition.trouble = f"the group did not take the offset: {error}"
            return 0
        for partition, _ in ready:
            # Step 5: delete the checkpoints that nothing points at any more.
            for tombstone in partition.tombstones(self._kafka, self._producer):
                tombstone.send(self._producer)
            partition.confirm_attempt()
        return len(ready)

    def reconnect(self, partitions: Collection[Partition]) -> None:
        """What waits for a partition of a deleted topic would wait for two minutes."""
        old, self._producer = self._producer, self._connect()
        connection.discard(old)
        for partition in partitions:
            partition.episodes.recall()
            partition.abandon_attempt()

    def close(self) -> None:
        with suppress(KafkaError):
            self._producer.close(timeout=1)

    def _connect(self) -> KafkaProducer:
        topics = (self._kafka.episodes_topic, self._kafka.recovery_topic)
        producer = ordered_producer(self._kafka, topics)
        internals.refresh_metadata(producer, self._kafka.recovery_topic)
        return producer

    def _begin(self, partition: Partition) -> Attempt | None:
        """Step 2. One attempt at a time, or an outage would pile checkpoints up."""
        if (open_one := partition.attempt) and (
            internals.leader(self._producer, open_one.pointer.where) is None
        ):
            partition.abandon_attempt()
        if partition.attempt or not partition.changed:
            return None
        episodes, topic = partition.episodes, self._kafka.episodes_topic
        episodes.settle(self._producer, PATIENCE)
        if episodes:
            raise KafkaError(episodes.error or f"{topic} has not acknowledged its episodes")
        return partition.write_checkpoint(self._kafka, self._producer)

    def _written(self, partition: Partition, attempt: Attempt) -> bool:
        topic = attempt.pointer.topic
        if errors := [future.exception for future in attempt.futures if future.failed()]:
            partition.trouble = f"cannot write to {topic}: {errors[0]}"
            partition.abandon_attempt()
        elif all(future.is_done for future in attempt.futures):
            attempt.pointer.first_offset = attempt.futures[0].value.offset
            return True
        else:
            partition.trouble = f"{topic} has not acknowledged its checkpoint"
        return False
