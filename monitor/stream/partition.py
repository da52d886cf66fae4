"""One partition of the states' topic: how far it has been read, and how far that is safe."""

import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from kafka import KafkaProducer, TopicPartition

from monitor.pipeline import snapshot
from monitor.pipeline.online import Pipeline
from monitor.settings import KafkaSettings
from monitor.stream import checkpoints
from monitor.stream.checkpoints import Commit, Pointer
from monitor.stream.probe import EndOffsetSample
from monitor.stream.send_queue import Record, SendQueue


@dataclass
class Attempt:
    """This is a checkpoint on its way to being committed."""

    commit: Commit
    pointer: Pointer
    futures: list[Any]
    # How many of the partition's waiting messages came before it.
    episodes: int
    dead_letters: int
    has_dead_letters: bool = False  # in its transaction


@dataclass
class Partition:
    where: TopicPartition
    pipeline: Pipeline
    offset: int  # of the next message
    source_id: str
    first_partitions: int  # as in Pointer
    epoch: int = -1  # as in Commit
    next_epoch: int = -1  # a later leader's, whose log is known to go on from ours
    committed: Pointer | None = None
    changed: bool = False  # since the last attempt
    attempt: Attempt | None = None
    uncommitted: list[Pointer] = field(default_factory=list)
    superseded: deque[str] = field(default_factory=lambda: deque(maxlen=200))  # pointers' keys
    episodes: SendQueue = field(default_factory=SendQueue)
    dead_letters: SendQueue = field(default_factory=SendQueue)
    trouble: str = ""  # why its last commit failed
    failures: int = 0  # transactions in a row that did not deliver its messages
    retry_at: float = 0.0
    taken_over: float = field(default_factory=time.monotonic)
    in_touch_since: float = 0.0  # as in EndOffsetSample
    awaited: EndOffsetSample | None = (
        None  # once `offset` passes its end, there was no backlog then
    )

    def __post_init__(self) -> None:
        self.first_offset = self.offset  # where this process took it over

    @property
    def roads(self) -> set[str]:
        return set(self.pipeline.clocks.by_road)

    @property
    def full(self) -> bool:
        """Nothing should be read that could not be answered for."""
        return self.episodes.full or self.dead_letters.full

    def wrote(self, pointer: Pointer | None) -> bool:
        """Says whether a commit with that pointer is this process's own last word."""
        own = (self.committed, *self.uncommitted)
        return (pointer and pointer.key) in [known and known.key for known in own]

    def write_checkpoint(self, kafka: KafkaSettings, producer: KafkaProducer) -> Attempt:
        data = snapshot.dump(self.pipeline)
        pointer, chunks = checkpoints.chunked(kafka, producer, self.where.partition, data)
        pointer.source_id, pointer.first_partitions = self.source_id, self.first_partitions
        commit = Commit(self.offset, self.epoch, pointer)
        futures = [record.send(producer) for record in checkpoints.records(pointer, chunks, commit)]
        self.uncommitted.append(pointer)
        self.attempt = Attempt(commit, pointer, futures, len(self.episodes), len(self.dead_letters))
        self.changed = False
        return self.attempt

    def tombstones(self, kafka: KafkaSettings, producer: KafkaProducer) -> list[Record]:
        """Returns the tombstones for the checkpoints that the present attempt supersedes."""
        superseded = filter(None, (self.committed, *self.uncommitted[:-1]))
        return [t for old in superseded for t in checkpoints.tombstones(kafka, producer, old)]

    def confirm_attempt(self) -> None:
        assert self.attempt
        if self.committed:
            self.superseded.append(self.committed.key)
        self.committed, self.uncommitted = self.attempt.pointer, []
        self.attempt, self.trouble, self.failures = None, "", 0

    def abandon_attempt(self) -> None:
        if self.attempt:
            self.attempt, self.changed = None, True
