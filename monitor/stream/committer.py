"""Makes what has been read safe: its episodes, a checkpoint, and the offset that points at that.

At least once, episodes are sent as they come and the commit follows them. Exactly once, they are
kept back and the same steps run in a transaction. docs/cluster.md numbers the steps alike.
"""

import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError, UnstableOffsetCommitError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.checkpoints import Commit
from monitor.stream.dead_letters import DeadLetters
from monitor.stream.internals import PATIENCE
from monitor.stream.partition import Attempt, Partition
from monitor.stream.send_queue import ordered_producer
from monitor.stream.transactions import Transactions


class Committer:
    def __init__(
        self, kafka: KafkaSettings, consumer: KafkaConsumer, dead_letters: DeadLetters
    ) -> None:
        self._kafka, self._consumer, self._dead_letters = kafka, consumer, dead_letters
        self._transactions = Transactions(kafka, dead_letters) if kafka.exactly_once else None
        self._producer: KafkaProducer | None = None if self._transactions else self._connect()

    def send(self, partition: Partition) -> None:
        """Step 1 sends the partition's messages, unless they must wait for a transaction."""
        if self._transactions:
            return
        partition.episodes.push(self._connected())
        if partition.dead_letters:
            self._dead_letters.send(partition.dead_letters.take(len(partition.dead_letters)))

    def commit(self, partitions: Collection[Partition], member: Any) -> int:
        """Returns how many it committed. The others that needed it are left with their `trouble`.

        `member` must date from the assignment: once the client knows that it has lost its place,
        it gives a blank one, which the broker does not check.
        """
        try:
            producer = self._connected()
        except KafkaError as error:
            due = [partition for partition in partitions if partition.changed or partition.attempt]
            _blame(due, "cannot begin a transaction", error)
            return 0
        if not (transactions := self._transactions):
            self._dead_letters.settle()
            return self._commit(producer, partitions, member)

        done = 0
        for partition in [partition for partition in partitions if partition.attempt]:
            try:
                done += self._was_committed(producer, partition)
            except KafkaError as error:
                _blame([partition], "the last transaction's outcome is unknown", error)
                if not isinstance(error, UnstableOffsetCommitError):
                    return done  # the group is out of reach, for the others too
        for group in transactions.groups(producer, partitions):
            try:
                producer.begin_transaction()
                done += self._commit(producer, group, member)
            except KafkaError as error:
                _blame(group, "the transaction failed", error)
                self.close()  # a new producer aborts it, and readers are waiting for that
                with suppress(KafkaError):
                    self._connected()
                break
        return done

    def reconnect(self, partitions: Collection[Partition]) -> None:
        """Takes a new producer, or what waits for a deleted topic would wait for two minutes."""
        old, self._producer = self._producer, None if self._transactions else self._connect()
        if old:
            connection.discard(old)
        if not self._transactions:
            for partition in partitions:
                partition.episodes.recall()
                partition.abandon_attempt()

    def close(self) -> None:
        if self._producer:
            connection.close(self._producer, 0 if self._transactions else 1)
        self._producer = None

    def _commit(self, producer: KafkaProducer, group: Collection[Partition], member: Any) -> int:
        transactions = self._transactions
        deadline = time.monotonic() + (transactions.patience if transactions else PATIENCE)

        # Step 2: write a checkpoint of each partition.
        begun = [(p, attempt) for p in group if (attempt := self._begin(producer, p))]
        futures = [*transactions.add_output(producer, begun)] if transactions else []

        # Step 3: wait for the broker. Outside a transaction, a slow one holds up no other.
        for future in [*futures, *(future for _, attempt in begun for future in attempt.futures)]:
            with suppress(KafkaError):
                internals.answer(future, deadline - time.monotonic())
        if transactions:
            transactions.require_delivered(begun)
        ready = [(p, p.attempt) for p in group if p.attempt and _is_written(p, p.attempt)]
        if not ready:
            return 0

        # Step 4: commit each offset, and the pointer to its checkpoint, in one request.
        offsets = {partition.where: attempt.commit.stored() for partition, attempt in ready}
        if transactions:
            internals.commit_transaction(producer, offsets, member, transactions.patience)
        else:
            try:
                self._consumer.commit(offsets, timeout_ms=PATIENCE * 1000)
            except KafkaError as error:
                _blame([p for p, _ in ready], "the group did not take the offset", error)
                return 0

        for partition, _ in ready:
            self._confirm(producer, partition)
        return len(ready)

    def _begin(self, producer: KafkaProducer, partition: Partition) -> Attempt | None:
        """Begins one attempt at a time, or an outage would pile checkpoints up."""
        if self._transactions:
            return partition.write_checkpoint(self._kafka, producer)
        if (
            partition.attempt
            and internals.leader(producer, partition.attempt.pointer.where) is None
        ):
            partition.abandon_attempt()
        if partition.attempt or not partition.changed:
            return None
        try:
            if not partition.episodes.settle(producer, PATIENCE):
                unanswered = f"{self._kafka.episodes_topic} has not acknowledged its episodes"
                raise KafkaError(partition.episodes.error or unanswered)
            return partition.write_checkpoint(self._kafka, producer)
        except KafkaError as error:
            partition.trouble = str(error.args[0])
            return None

    def _confirm(self, producer: KafkaProducer, partition: Partition) -> None:
        """Step 5 lets go of what the commit has made safe, and of older checkpoints."""
        attempt = partition.attempt
        assert attempt
        if self._transactions:  # the tombstones were part of it
            partition.episodes.take(attempt.episodes)
            dead_letters = partition.dead_letters.take(attempt.dead_letters)
            if not attempt.has_dead_letters:
                self._dead_letters.send(dead_letters)
        else:
            for tombstone in partition.tombstones(self._kafka, producer):
                tombstone.send(producer)
        partition.confirm_attempt()

    def _was_committed(self, producer: KafkaProducer, partition: Partition) -> bool:
        """Asks the group whether a transaction that seemed to fail was committed after all."""
        assert partition.attempt
        commit = Commit.of(internals.committed(self._consumer, partition.where))
        if commit and commit.pointer and commit.pointer.key == partition.attempt.pointer.key:
            self._confirm(producer, partition)
            return True
        partition.abandon_attempt()
        return False

    def _connected(self) -> KafkaProducer:
        self._producer = self._producer or self._connect()
        return self._producer

    def _connect(self) -> KafkaProducer:
        if self._transactions:
            return self._transactions.connect()
        topics = (self._kafka.episodes_topic, self._kafka.recovery_topic)
        producer = ordered_producer(self._kafka, topics)
        internals.refresh_metadata(producer, self._kafka.recovery_topic)
        return producer


def _is_written(partition: Partition, attempt: Attempt) -> bool:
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


def _blame(partitions: Collection[Partition], what: str, error: KafkaError) -> None:
    for partition in partitions:
        partition.trouble = f"{what}: {error}"
