"""Reads checkpoints back: by their pointer, or by search once Kafka has forgotten that."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import msgspec
from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaTimeoutError, LeaderNotAvailableError

from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.checkpoints import COMMIT_HEADER, Commit, Pointer, key_prefix
from monitor.stream.internals import PATIENCE


@dataclass
class OrphanedCheckpoint:
    """This is what is left of a group's work on a partition."""

    timestamp: int
    first_offset: int
    commit: Commit | None  # None if the checkpoint does not say
    chunks: set[bytes]


class CheckpointReader:
    """Its methods raise KafkaError while what they need is out of reach."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._reader: KafkaConsumer | None = None
        self._orphans: dict[
            int, dict[bytes, OrphanedCheckpoint]
        ] = {}  # by the recovery topic's partition
        self._unread: set[int] = set()  # those that had no leader

    def read(self, pointer: Pointer) -> bytes:
        """Raises ValueError if the checkpoint is gone."""
        reader = self._reader = self._reader or self._consumer("read_uncommitted")
        if pointer.partition not in self._partitions(reader, pointer.topic):
            raise ValueError(f"{pointer.topic} has no partition {pointer.partition}")
        chunks: dict[bytes, bytes | None] = dict.fromkeys(pointer.chunk_keys())
        for record in self._records(reader, pointer.where, pointer.first_offset):
            if record.key in chunks and record.value:
                chunks[record.key] = record.value
                if None not in chunks.values():
                    return b"".join(chunk or b"" for chunk in chunks.values())
        raise ValueError(f"it is no longer on {pointer.topic}")

    def last_orphan(self, partition: int) -> OrphanedCheckpoint | None:
        """Returns the group's latest whole checkpoint of a partition, found by reading the whole
        topic.
        """
        if not self._orphans or partition % len(self._orphans) in self._unread:
            self._survey(partition)
        own = f"{key_prefix(self._kafka)}{partition}/".encode()
        whole = [
            orphan
            for orphans in self._orphans.values()
            for key, orphan in orphans.items()
            if key.startswith(own) and _is_whole(orphan)
        ]
        return max(whole, key=lambda orphan: (orphan.timestamp, orphan.first_offset), default=None)

    def close(self) -> None:
        """Closes the reader, and forgets what it has seen."""
        self._orphans = {}
        if self._reader:
            with closing(self._reader):
                self._reader = None

    def _survey(self, partition: int) -> None:
        topic, self._orphans, self._unread = self._kafka.recovery_topic, {}, set()
        with closing(self._consumer("read_committed")) as reader:
            found: dict[int, dict[bytes, OrphanedCheckpoint]] = {}
            for number in self._partitions(reader, topic):
                where = TopicPartition(topic, number)
                if internals.leader(reader, where) is None:
                    found[number] = {}
                    self._unread.add(number)
                else:
                    found[number] = self._orphans_in(reader, where)
        self._orphans = found
        if found and (usual := partition % len(found)) in self._unread:
            raise LeaderNotAvailableError(f"partition {usual} of {topic}")

    def _orphans_in(
        self, reader: KafkaConsumer, where: TopicPartition
    ) -> dict[bytes, OrphanedCheckpoint]:
        orphans: dict[bytes, OrphanedCheckpoint] = {}
        prefix = key_prefix(self._kafka).encode()
        for record in self._records(reader, where, 0):
            key, _, chunk = (record.key or b"").rpartition(b"/")
            if not key.startswith(prefix):
                continue
            if record.value is None:
                orphans.pop(key, None)
                continue
            if key not in orphans:
                orphans[key] = OrphanedCheckpoint(
                    record.timestamp, record.offset, _commit_in(record), set()
                )
            orphans[key].chunks.add(chunk)
        return orphans

    def _consumer(self, isolation: str) -> KafkaConsumer:
        return connection.consumer(
            self._kafka,
            fetch_max_wait_ms=20,  # the next checkpoint's fetch queues behind an empty one
            max_poll_records=500,
            isolation_level=isolation,
            bootstrap_timeout_ms=PATIENCE * 1000,
        )

    def _partitions(self, reader: KafkaConsumer, topic: str) -> set[int]:
        cluster = internals.metadata(reader)
        known = cluster.partitions_for_topic(topic)
        if not (known or internals.refresh_metadata(reader, topic)):
            raise KafkaTimeoutError(f"looking for {topic}")
        return set(cluster.partitions_for_topic(topic) or ())

    def _records(self, reader: KafkaConsumer, where: TopicPartition, start: int) -> Iterator[Any]:
        if internals.leader(reader, where) is None:
            raise LeaderNotAvailableError(f"partition {where.partition} of {where.topic}")
        end = connection.offset(reader.end_offsets, where, PATIENCE)
        reader.assign([where])
        reader.seek(where, max(start, 0))
        position, deadline = start, time.monotonic() + self._kafka.connect_timeout
        while position < end:
            if time.monotonic() > deadline:
                raise KafkaTimeoutError("reading a checkpoint")
            yield from reader.poll(50).get(where, ())
            if (reached := reader.position(where, timeout_ms=200) or 0) > position:
                position, deadline = reached, time.monotonic() + self._kafka.connect_timeout


def _commit_in(record: Any) -> Commit | None:
    try:
        commit = msgspec.json.decode(dict(record.headers)[COMMIT_HEADER], type=Commit)
    except (KeyError, TypeError, ValueError):
        return None
    if commit.pointer:
        commit.pointer.first_offset = record.offset
    return commit


def _is_whole(orphan: OrphanedCheckpoint) -> bool:
    pointer = orphan.commit and orphan.commit.pointer
    return not pointer or len(orphan.chunks) == pointer.chunks
