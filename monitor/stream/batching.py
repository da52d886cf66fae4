"""Hands many records to kafka-python's producer at a fraction of the cost of a `send` for each.

`send` checks its arguments, finds the partition, takes a lock and makes a future. Here only the
first record of a batch goes that way. The others are appended to its batch and share its future,
since the broker takes or refuses a batch whole. Sending, retries and transactions stay the
producer's own. Like `internals`, this uses the client's private names.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from kafka import KafkaProducer, TopicPartition
from kafka.errors import KafkaError
from kafka.future import Future
from kafka.producer.future import FutureRecordMetadata
from msgspec import Struct

from monitor.stream import internals


class Record(Struct, gc=False):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None
    timestamp_ms: int | None = None

    def address(self, producer: KafkaProducer) -> TopicPartition:
        if self.partition is None:
            return internals.destination(producer, self.topic, self.key or b"")
        return TopicPartition(self.topic, self.partition)

    def send(self, producer: KafkaProducer) -> Any:
        """Hands it to the producer and returns its future. This never raises."""
        try:
            return producer.send(
                self.topic, self.value, self.key, self.headers, self.partition, self.timestamp_ms
            )
        except KafkaError as error:
            return Future().failure(error)
        except ValueError as error:  # its partition has ceased to exist
            return Future().failure(KafkaError(str(error)))


class Delivery(Struct):
    """This is a record on its way. Its future tells whether it has arrived, but not at what offset.

    A shared future is replaced if the batch is split. That is over once the batch's first record
    has its answer, so wait for deliveries in their order.
    """

    record: Record
    future: Any = None
    was_split_off: bool = False

    def __getattr__(self, name: str) -> Any:
        """Lets it stand in a list of futures."""
        return getattr(self.future, name)

    def rebind(self, batch_future: Any, index: int) -> None:
        """The producer calls this when it splits a batch that the broker found too large."""
        if self.was_split_off:  # its future is its own by now, and may be waited for
            self.future.rebind(batch_future, index)
        else:
            self.future = FutureRecordMetadata(batch_future, index, None, None, -1, -1, -1)
            self.was_split_off = True


def send_all(producer: KafkaProducer, records: Sequence[Record]) -> list[Delivery]:
    """Sends records, in their order within each partition. This never raises."""
    if len(records) == 1:
        return [Delivery(records[0], records[0].send(producer))]
    deliveries = list(map(Delivery, records))
    for where, group in _by_partition(producer, deliveries).items():
        sent = 0
        while sent < len(group):
            future = group[sent].future = group[sent].record.send(producer)
            sent += 1
            if where is not None:
                sent = _fill_batch(producer, where, future, group, sent)
    return deliveries


def _by_partition(
    producer: KafkaProducer, deliveries: list[Delivery]
) -> dict[TopicPartition | None, list[Delivery]]:
    """Records with neither key nor partition are under None, for the producer to place."""
    groups: dict[TopicPartition | None, list[Delivery]] = defaultdict(list)
    known: dict[object, list[Delivery]] = {}
    for delivery in deliveries:
        record = delivery.record
        if (group := known.get(name := (record.topic, record.key, record.partition))) is None:
            anywhere = record.key is None and record.partition is None
            group = known[name] = groups[None if anywhere else record.address(producer)]
        group.append(delivery)
    return groups


def _fill_batch(
    producer: KafkaProducer, where: TopicPartition, future: Any, group: list[Delivery], start: int
) -> int:
    """Appends from `start` on to the batch of that future, and returns the first that is left."""
    accumulator = producer._accumulator
    with accumulator._tp_lock(where):
        waiting = accumulator._batches.get(where)
        if not waiting or waiting[-1]._record_futures[-1] is not future:
            return start  # that record was refused, or its batch has left already
        append, members = waiting[-1].records.append, waiting[-1]._record_futures
        for index in range(start, len(group)):
            record = (delivery := group[index]).record
            if append(record.timestamp_ms, record.key, record.value, record.headers) is None:
                return index
            delivery.future = future
            members.append(delivery)
    return len(group)
