"""Messages that are kept until the broker has them, so that a refusal costs no work twice."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError
from kafka.future import Future

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals

_MAX_BYTES, _MAX_MESSAGES = 16 * 2**20, 20_000
_RETRY_AFTER = 1.0
_MAX_BLOCK_MS = 200  # should a topic vanish just as a message is handed over


def ordered_producer(kafka: KafkaSettings, topics: Iterable[str], **options: Any) -> KafkaProducer:
    # An idempotent producer is dead for good after one refused message. Readers drop repeats
    # by id anyway, and one request at a time keeps the order.
    ordered = {"enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
    producer = connection.producer(
        kafka, acks="all", max_block_ms=_MAX_BLOCK_MS, **ordered, **options
    )
    internals.follow(producer, *topics)  # spares the first message a wait for metadata
    return producer


@dataclass(slots=True)
class Record:
    topic: str
    key: bytes
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None

    def address(self, producer: KafkaProducer) -> TopicPartition:
        if self.partition is None:
            return internals.destination(producer, self.topic, self.key)
        return TopicPartition(self.topic, self.partition)

    def send(self, producer: KafkaProducer) -> Any:
        """Its future. This never raises."""
        try:
            return producer.send(self.topic, self.value, self.key, self.headers, self.partition)
        except KafkaError as error:
            return Future().failure(error)
        except ValueError as error:  # its partition has ceased to exist
            return Future().failure(KafkaError(str(error)))


class SendQueue:
    """One queue. A refused letter is sent again, with all that followed it, to keep their order."""

    def __init__(self, on_refused: Callable[[str], None] | None = None) -> None:
        """With `on_refused`, a refused letter is given up instead."""
        self.unsent: deque[Record] = deque()
        self.error = ""  # why the first letter was last refused
        self._sent: deque[tuple[Record, Any]] = deque()
        self._bytes, self._retry_at, self._on_refused = 0, 0.0, on_refused
        self._moved = 0.0

    def __len__(self) -> int:
        return len(self.unsent) + len(self._sent)

    @property
    def full(self) -> bool:
        return self._bytes > _MAX_BYTES or len(self) > _MAX_MESSAGES

    @property
    def stuck_for(self) -> float:
        """Seconds for which letters have waited and none has been delivered."""
        return time.monotonic() - self._moved if self else 0.0

    def add(self, letter: Record) -> None:
        if not self:
            self._moved = time.monotonic()
        self.unsent.append(letter)
        self._bytes += len(letter.value or b"")

    def take(self, count: int) -> list[Record]:
        """Removes the first unsent letters, for one who delivers them another way."""
        letters = [self.unsent.popleft() for _ in range(count)]
        self._bytes -= sum(len(letter.value or b"") for letter in letters)
        return letters

    def push(self, producer: KafkaProducer) -> None:
        """Notes the broker's answers, and sends what may go. It never waits."""
        self._note_answers()
        if not self.unsent or time.monotonic() < self._retry_at:
            return
        topic, cluster = self.unsent[0].topic, internals.metadata(producer)
        if cluster.partitions_for_topic(topic) is None:
            cluster.request_update()
            return
        # After a refusal the first goes alone, or each try would repeat all the others.
        while self.unsent and not (self.error and self._sent):
            letter = self.unsent.popleft()
            self._sent.append((letter, letter.send(producer)))

    def settle(self, producer: KafkaProducer, patience: float) -> None:
        """Waits until all is delivered, one is refused, or it has been stuck for that long."""
        self.push(producer)
        while self and not self.error and (left := patience - self.stuck_for) > 0:
            if self._sent:
                with suppress(KafkaError):
                    internals.answer(self._sent[0][1], left)
            else:
                time.sleep(0.01)
            self.push(producer)

    def recall(self) -> None:
        """Takes all that is unacknowledged for unsent."""
        self.unsent.extendleft(letter for letter, _ in reversed(self._sent))
        self._sent.clear()

    def _note_answers(self) -> None:
        while self._sent and self._sent[0][1].is_done:
            letter, future = self._sent[0]
            if future.failed():
                error = f"cannot write to {letter.topic}: {future.exception}"
                if not self._on_refused:
                    self.error, self._retry_at = error, time.monotonic() + _RETRY_AFTER
                    self.recall()
                    return
                self._on_refused(error)
            self._sent.popleft()
            self._moved = time.monotonic() if future.succeeded() else self._moved
            self._bytes, self.error = self._bytes - len(letter.value or b""), ""
