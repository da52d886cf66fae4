"""Keeps episodes back, and commits them with their offsets and checkpoints in a transaction.

A transaction is open only for the commit itself, so a crash seldom leaves one for readers to wait
behind. After any failure the producer is replaced by one of the same id, which ends the old
transaction one way or the other; the group's offsets then tell which.
"""

import time
import uuid
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import KafkaError, UnstableOffsetCommitError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.checkpoints import Commit
from monitor.stream.dead_letters import DeadLetters
from monitor.stream.internals import PATIENCE
from monitor.stream.partition import Partition

_MAX_BACKOFF = 15.0
_DISTRUST = 60.0  # seconds that dead letters stay out of transactions after trouble with them


def transactional_id(kafka: KafkaSettings) -> str:
    """One for each process: it is the group that fences a process that has been replaced."""
    return f"{kafka.group}-{uuid.uuid4().hex}"


class ExactlyOnce:
    def __init__(
        self, kafka: KafkaSettings, consumer: KafkaConsumer, dead_letters: DeadLetters
    ) -> None:
        self._kafka, self._consumer, self._dead_letters = kafka, consumer, dead_letters
        self._id, self._patience = transactional_id(kafka), max(PATIENCE, kafka.session_timeout)
        self._producer: KafkaProducer | None = None
        self._distrusted_until = 0.0

    def send(self, partition: Partition) -> None:
        """Its messages wait for the commit."""

    def commit(self, partitions: Collection[Partition], member: Any) -> int:
        """How many it committed. The others that needed it are left with their `trouble`.

        `member` must date from the assignment: once the client knows that it has lost its place,
        it gives a blank one, which the broker does not check.
        """
        try:
            producer = self._initialised()
        except KafkaError as error:
            for partition in partitions:
                if partition.changed or partition.attempt:
                    partition.trouble = f"cannot begin a transaction: {error}"
            return 0
        done = 0
        for partition in [partition for partition in partitions if partition.attempt]:
            try:
                done += self._learn_outcome(partition)
            except KafkaError as error:
                partition.trouble = f"the last transaction's outcome is unknown: {error}"
                if not isinstance(error, UnstableOffsetCommitError):
                    return done  # the group is out of reach, for the others too
        due = [p for p in partitions if p.changed and not p.attempt and self._may_try(producer, p)]
        # One that has failed twice goes alone, so that it cannot take the others with it.
        suspects = sorted((p for p in due if p.failures > 1), key=lambda p: p.retry_at)
        together = [partition for partition in due if partition.failures <= 1]
        for group in filter(None, [together, *([suspect] for suspect in suspects)]):
            try:
                self._transact(producer, group, member)
            except KafkaError as error:
                for partition in group:
                    partition.trouble = f"the transaction failed: {error}"
                self._abort()
                break
            done += len(group)
        return done

    def reconnect(self, partitions: Collection[Partition]) -> None:
        self._drop_producer()

    def close(self) -> None:
        self._drop_producer()

    def _initialised(self) -> KafkaProducer:
        if self._producer:
            return self._producer
        kafka = self._kafka
        producer = connection.producer(
            kafka,
            transactional_id=self._id,
            transaction_timeout_ms=int(2000 * self._patience),
            max_block_ms=PATIENCE * 1000,
            bootstrap_timeout_ms=PATIENCE * 1000,
            retry_backoff_ms=20,  # a transaction's start is retried until the last one has ended
        )
        try:
            internals.follow(producer, kafka.episodes_topic, kafka.dead_letters)
            internals.refresh_metadata(producer, kafka.recovery_topic)
            producer.init_transactions()
        except KafkaError:
            connection.discard(producer)
            raise
        self._producer = producer
        return producer

    def _drop_producer(self) -> None:
        if self._producer:
            connection.discard(self._producer)
        self._producer = None

    def _abort(self) -> None:
        """At once if it can, since readers and the partitions' next owner wait for it."""
        self._drop_producer()
        with suppress(KafkaError):
            self._initialised()

    def _may_try(self, producer: KafkaProducer, partition: Partition) -> bool:
        for where in {letter.address(producer) for letter in partition.episodes.unsent}:
            if internals.leader(producer, where) is None:
                partition.trouble = f"partition {where.partition} of {where.topic} has no leader"
                return False
        return time.monotonic() >= partition.retry_at

    def _transact(self, producer: KafkaProducer, group: list[Partition], member: Any) -> None:
        producer.begin_transaction()
        sent, dead_letters = [], []
        trusted = self._trusts_dead_letters(producer, group)
        for partition in group:
            attempt = partition.write_checkpoint(self._kafka, producer)
            letters = [*partition.episodes.unsent, *partition.tombstones(self._kafka, producer)]
            sent.append([*attempt.futures, *(letter.send(producer) for letter in letters)])
            attempt.has_dead_letters = trusted
            if trusted:
                dead_letters += [letter.send(producer) for letter in partition.dead_letters.unsent]
        deadline = time.monotonic() + self._patience
        try:
            for future in chain(dead_letters, *sent):
                internals.answer(future, deadline - time.monotonic())
        except KafkaError:
            self._blame(zip(group, sent, strict=True), dead_letters)
            raise
        offsets = {}
        for partition, futures in zip(group, sent, strict=True):
            assert partition.attempt
            partition.attempt.pointer.first_offset = futures[0].value.offset
            offsets[partition.where] = partition.attempt.commit.stored()
        internals.commit_transaction(producer, offsets, member, self._patience)
        for partition in group:
            self._confirm(partition)

    def _trusts_dead_letters(self, producer: KafkaProducer, group: list[Partition]) -> bool:
        distrusted = time.monotonic() < self._distrusted_until
        if distrusted or self._dead_letters.troubled_within(_DISTRUST):
            return False
        letters = (letter for p in group for letter in islice(p.dead_letters.unsent, 1))
        return all(internals.leader(producer, x.address(producer)) is not None for x in letters)

    def _blame(self, sent: Iterable[tuple[Partition, list[Any]]], dead_letters: list[Any]) -> None:
        now = time.monotonic()
        if not all(future.succeeded() for future in dead_letters):
            self._distrusted_until = now + _DISTRUST
        for partition, futures in sent:
            if not all(future.succeeded() for future in futures):
                partition.failures += 1
                partition.retry_at = now + min((partition.failures - 1) ** 2, _MAX_BACKOFF)

    def _learn_outcome(self, partition: Partition) -> bool:
        """Whether the transaction that seemed to fail was committed after all."""
        assert partition.attempt
        commit = Commit.of(internals.committed(self._consumer, partition.where))
        if commit and commit.pointer and commit.pointer.key == partition.attempt.pointer.key:
            self._confirm(partition)
            return True
        partition.abandon_attempt()
        return False

    def _confirm(self, partition: Partition) -> None:
        assert partition.attempt
        partition.episodes.take(partition.attempt.episodes)
        dead_letters = partition.dead_letters.take(partition.attempt.dead_letters)
        if not partition.attempt.has_dead_letters:
            self._dead_letters.send(dead_letters)
        partition.confirm_attempt()
