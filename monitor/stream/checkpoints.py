"""Keeps each partition's pipeline on the recovery topic.

A committed offset's metadata points at the checkpoint that belongs to it, so the two change
together or not at all, and the group coordinator fences a process that has been replaced.
"""

import uuid

import msgspec
from kafka import KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from monitor.settings import KafkaSettings
from monitor.stream import internals
from monitor.stream.send_queue import Record

_CHUNK_BYTES = 512 * 1024  # under a stock broker's message limit
COMMIT_HEADER = "commit"


class Pointer(msgspec.Struct):
    """As JSON, this is the metadata of a committed offset."""

    topic: str
    partition: int
    key: str
    chunks: int
    first_offset: int = -1
    source_id: str = ""  # of the states' topic, which changes if that is made anew
    first_partitions: int = 0  # how many that topic had when the group began; 0 if unknown

    @property
    def where(self) -> TopicPartition:
        return TopicPartition(self.topic, self.partition)

    def chunk_keys(self) -> list[bytes]:
        return [f"{self.key}/{chunk}".encode() for chunk in range(self.chunks)]

    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    @classmethod
    def parse(cls, metadata: str | None) -> "Pointer | None":
        """Reads a pointer. It returns None for an offset that another tool committed or reset."""
        try:
            return msgspec.json.decode(metadata or "", type=cls)
        except ValueError:
            return None


class Commit(msgspec.Struct):
    """This is what the group stores for a partition. A checkpoint has a copy, since
    groups forget.
    """

    offset: int
    epoch: int  # of the leader that wrote the message before `offset`; -1 if unknown
    pointer: Pointer | None

    @classmethod
    def of(cls, stored: OffsetAndMetadata | None) -> "Commit | None":
        if stored is None:
            return None
        epoch = -1 if stored.leader_epoch is None else stored.leader_epoch
        return cls(stored.offset, epoch, Pointer.parse(stored.metadata))

    def stored(self) -> OffsetAndMetadata:
        return OffsetAndMetadata(self.offset, self.pointer and self.pointer.text(), self.epoch)


def key_prefix(kafka: KafkaSettings) -> str:
    return f"{kafka.group}/{kafka.topic}/"


def chunked(
    kafka: KafkaSettings, producer: KafkaProducer, partition: int, data: bytes
) -> tuple[Pointer, list[bytes]]:
    """Picks a place for a partition's checkpoint: its usual one, unless that has no leader."""
    topic, cluster = kafka.recovery_topic, internals.metadata(producer)
    if not (usable := sorted(cluster.available_partitions_for_topic(topic) or ())):
        cluster.request_update()
        missing = cluster.partitions_for_topic(topic) is None
        raise KafkaError(f"topic {topic} {'is missing' if missing else 'has no leader'}")
    size = min(_CHUNK_BYTES, kafka.max_request_bytes // 2)
    chunks = [data[at : at + size] for at in range(0, len(data), size)]
    key = f"{key_prefix(kafka)}{partition}/{uuid.uuid4().hex}"
    return Pointer(topic, usable[partition % len(usable)], key, len(chunks)), chunks


def records(pointer: Pointer, chunks: list[bytes], commit: Commit) -> list[Record]:
    headers = [(COMMIT_HEADER, msgspec.json.encode(commit))]
    return [
        Record(pointer.topic, key, chunk, pointer.partition, headers)
        for key, chunk in zip(pointer.chunk_keys(), chunks, strict=True)
    ]


def tombstones(kafka: KafkaSettings, producer: KafkaProducer, pointer: Pointer) -> list[Record]:
    """Returns the records that delete a checkpoint. One that is out of reach gets none, which does
    no harm.
    """
    if pointer.topic != kafka.recovery_topic or internals.leader(producer, pointer.where) is None:
        return []
    return [Record(pointer.topic, key, None, pointer.partition) for key in pointer.chunk_keys()]
