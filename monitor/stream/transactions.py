"""The producer's side of exactly-once delivery.

A transaction is open only for the commit itself, so a crash seldom leaves one for readers to wait
behind. After any failure the producer is replaced by one of the same id, which ends the old
transaction one way or the other. The group's offsets then tell which.
"""

import time
import uuid
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.batching import send_all
from monitor.stream.dead_letters import DeadLetters
from monitor.stream.internals import PATIENCE
from monitor.stream.partition import Attempt, Partition

_MAX_BACKOFF = 15.0
_DISTRUST = 60.0  # seconds that dead letters stay out of transactions after trouble with them


def transactional_id(kafka: KafkaSettings) -> str:
    """Returns a new one for each process, since it is the group that fences a replaced process."""
    return f"{kafka.group}-{uuid.uuid4().hex}"


class Transactions:
    """It decides what goes into one transaction, so that one bad topic cannot stop all of them."""

    def __init__(self, kafka: KafkaSettings, dead_letters: DeadLetters) -> None:
        self._kafka, self._dead_letters, self._id = kafka, dead_letters, transactional_id(kafka)
        self.patience = max(PATIENCE, kafka.session_timeout)
        self._distrusted_until = 0.0
        self._dead_letter_futures: list[Any] = []

    def connect(self) -> KafkaProducer:
        kafka = self._kafka
        producer = connection.producer(
            kafka,
            transactional_id=self._id,
            transaction_timeout_ms=int(2000 * self.patience),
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
        return producer

    def groups(
        self, producer: KafkaProducer, partitions: Iterable[Partition]
    ) -> Iterator[list[Partition]]:
        """Groups the partitions that may be tried. One that has failed twice goes alone."""
        due = [p for p in partitions if p.changed and not p.attempt and _may_try(producer, p)]
        failing = sorted((p for p in due if p.failures > 1), key=lambda p: p.retry_at)
        together = [partition for partition in due if partition.failures <= 1]
        return filter(None, [together, *([partition] for partition in failing)])

    def add_output(
        self, producer: KafkaProducer, attempts: list[tuple[Partition, Attempt]]
    ) -> list[Any]:
        """Sends what the partitions have kept back. It returns the futures of the dead letters."""
        trusted = self._trusts_dead_letters(producer, [partition for partition, _ in attempts])
        self._dead_letter_futures = []
        for partition, attempt in attempts:
            records = [*partition.episodes.unsent, *partition.tombstones(self._kafka, producer)]
            attempt.futures += send_all(producer, records)
            attempt.has_dead_letters = trusted
            if trusted:
                letters = partition.dead_letters.unsent
                self._dead_letter_futures += [letter.send(producer) for letter in letters]
        return self._dead_letter_futures

    def require_delivered(self, attempts: list[tuple[Partition, Attempt]]) -> None:
        """Raises KafkaError unless the broker has everything, and backs off from what failed."""
        now = time.monotonic()
        failed = [future for future in self._dead_letter_futures if not future.succeeded()]
        if failed:
            self._distrusted_until = now + _DISTRUST
        for partition, attempt in attempts:
            if own := [future for future in attempt.futures if not future.succeeded()]:
                partition.failures += 1
                partition.retry_at = now + min((partition.failures - 1) ** 2, _MAX_BACKOFF)
                failed += own
        if failed:
            raise KafkaError(failed[0].exception or "the broker did not answer")

    def _trusts_dead_letters(self, producer: KafkaProducer, group: list[Partition]) -> bool:
        distrusted = time.monotonic() < self._distrusted_until
        if distrusted or self._dead_letters.troubled_within(_DISTRUST):
            return False
        letters = (letter for p in group for letter in islice(p.dead_letters.unsent, 1))
        return all(internals.leader(producer, x.address(producer)) is not None for x in letters)


def _may_try(producer: KafkaProducer, partition: Partition) -> bool:
    one_of_each_road = {record.key: record for record in partition.episodes.unsent}.values()
    for where in {record.address(producer) for record in one_of_each_road}:
        if internals.leader(producer, where) is None:
            partition.trouble = f"partition {where.partition} of {where.topic} has no leader"
            return False
    return time.monotonic() >= partition.retry_at
