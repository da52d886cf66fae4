"""The one queue for all that is sent to Kafka. It keeps each record until the broker has it."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from kafka import KafkaProducer
from kafka.errors import KafkaError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.batching import Delivery, send_all
from monitor.stream.batching import Record as Record

_MAX_BYTES, _MAX_RECORDS = 16 * 2**20, 20_000  # kafka-python's own buffer has no bound
_RETRY_AFTER = 1.0
_MAX_BLOCK_MS = 200  # should a topic vanish just as a record is handed over


def ordered_producer(kafka: KafkaSettings, topics: Iterable[str], **options: Any) -> KafkaProducer:
    # An idempotent producer is dead for good after one refused record. Readers drop repeats
    # by id anyway, and one request at a time keeps the order.
    ordered = {"enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
    producer = connection.producer(
        kafka, **{"acks": "all", "max_block_ms": _MAX_BLOCK_MS} | ordered | options
    )
    internals.follow(producer, *topics)  # spares the first record a wait for metadata
    return producer


class SendQueue:
    """A refused record is sent again with all that followed it, so that they keep their order."""

    def __init__(self, on_refused: Callable[[Record, Exception], None] | None = None) -> None:
        """With `on_refused`, a refused record is handed to that instead of being sent again."""
        self.unsent: deque[Record] = deque()
        self.error = ""  # why the first record was last refused
        self.delivered = 0
        self._sent: deque[Delivery] = deque()
        self._bytes, self._retry_at, self._on_refused = 0, 0.0, on_refused
        self._moved = 0.0

    def __len__(self) -> int:
        return len(self.unsent) + len(self._sent)

    @property
    def full(self) -> bool:
        return self._bytes > _MAX_BYTES or len(self) > _MAX_RECORDS

    @property
    def stuck_for(self) -> float:
        """This is for how many seconds records have waited and none has been delivered."""
        return time.monotonic() - self._moved if self else 0.0

    def add(self, record: Record) -> None:
        self.extend((record,))

    def extend(self, records: Sequence[Record]) -> None:
        if not (self.unsent or self._sent):
            self._moved = time.monotonic()
        self.unsent += records
        for record in records:
            self._bytes += len(record.value or b"")

    def take(self, count: int) -> list[Record]:
        """Removes the first unsent records, for a caller that delivers them another way."""
        records = [self.unsent.popleft() for _ in range(count)]
        self._bytes -= sum(len(record.value or b"") for record in records)
        return records

    def push(self, producer: KafkaProducer) -> None:
        """Notes the broker's answers, and sends what may go. It never waits."""
        self.note_answers()
        if not self.unsent or time.monotonic() < self._retry_at:
            return
        topic, cluster = self.unsent[0].topic, internals.metadata(producer)
        if cluster.partitions_for_topic(topic) is None:
            cluster.request_update()
            return
        if not self.error:
            self._sent += send_all(producer, list(self.unsent))
            self.unsent.clear()
        elif not self._sent:  # the first goes alone, or each try would repeat all the others
            self._sent += send_all(producer, [self.unsent.popleft()])

    def settle(self, producer: KafkaProducer, patience: float) -> bool:
        """Waits until all is delivered, one is refused, or it has been stuck for that long.

        It returns whether all was delivered.
        """
        self.push(producer)
        while self and not self.error and (left := patience - self.stuck_for) > 0:
            if self._sent:
                with suppress(KafkaError):
                    internals.answer(self._sent[0].future, left)
            else:
                time.sleep(0.01)
            self.push(producer)
        return not self

    def recall(self) -> None:
        """Takes all that is unacknowledged for unsent."""
        self.unsent.extendleft(delivery.record for delivery in reversed(self._sent))
        self._sent.clear()

    def note_answers(self) -> None:
        sent = self._sent
        while sent and (future := sent[0].future).is_done:
            if future.succeeded():
                count = size = 0
                while sent and sent[0].future is future:
                    count, size = count + 1, size + len(sent.popleft().record.value or b"")
                self._bytes, self.error = self._bytes - size, ""
                self._moved, self.delivered = time.monotonic(), self.delivered + count
            elif self._on_refused:
                record = sent.popleft().record
                self._bytes, self.error = self._bytes - len(record.value or b""), ""
                self._on_refused(record, future.exception)
            else:
                self.error = refusal(sent[0].record, future.exception)
                self._retry_at = time.monotonic() + _RETRY_AFTER
                self.recall()


def refusal(record: Record, error: Exception) -> str:
    return f"cannot write to {record.topic}: {error}"
