"""Finds where a partition's work left off, and whether the broker's log still agrees."""

import logging
import time

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaError, LeaderNotAvailableError

from monitor.errors import BrakewatchError
from monitor.logs import fields
from monitor.pipeline import snapshot
from monitor.pipeline.online import Pipeline
from monitor.settings import Settings
from monitor.stream import connection, internals
from monitor.stream.checkpoint_reader import CheckpointReader
from monitor.stream.checkpoints import Commit, Pointer
from monitor.stream.feed_metrics import FeedMetrics
from monitor.stream.internals import PATIENCE
from monitor.stream.partition import Partition

log = logging.getLogger(__name__)

_SECOND_LOOK = 2.0  # seconds


class Resumer:
    """Its methods raise KafkaError while something is out of reach, and may be called again."""

    def __init__(self, settings: Settings, consumer: KafkaConsumer, metrics: FeedMetrics) -> None:
        self._settings, self._consumer, self._metrics = settings, consumer, metrics
        self._reader = CheckpointReader(settings.kafka)
        self._doubts: dict[object, float] = {}

    def rest(self) -> None:
        """Call it when nothing is left to resume, and at each new assignment."""
        self._reader.close()
        self._doubts.clear()

    def made_anew(self, source_id: str) -> bool:
        """A topic that was deleted and made again has other messages at the same offsets."""
        return bool(source_id) and self._source_id() not in ("", source_id)

    def resumed(self, where: TopicPartition, owned: dict[int, Partition]) -> Partition:
        """Resumes a partition. It is the one in `owned`, if nobody else has had it in between."""
        held, commit = owned.get(where.partition), self._last_commit(where)
        if held and not self.made_anew(held.source_id):
            # A power cut can take the group's latest commits too.
            if commit is None or (commit.pointer and commit.pointer.key in held.superseded):
                held.changed = True
                return held
            if held.wrote(commit.pointer) and (commit.pointer or commit.offset <= held.offset):
                return held
        self._require_leader(where)
        forgotten = not commit and not held and self._reader.last_orphan(where.partition)
        if forgotten:
            commit = forgotten.commit
        if any(
            self.made_anew(known.source_id) for known in (held, commit and commit.pointer) if known
        ):
            return self._afresh(where, "the topic was deleted and made again")
        if commit is None and forgotten:
            return self._afresh(where, "Kafka has forgotten the group's offset")
        if commit is None:
            # All of a partition that turns up later was written while we were meant to be watching.
            turned_up = self._added_later(where, owned)
            return self._fresh(where, self._settings.kafka.from_beginning or turned_up)
        pointer = commit.pointer
        pipeline = self._restored(where, pointer) if pointer else Pipeline(self._settings)
        count = pointer.first_partitions if pointer else self._partition_count()
        partition = Partition(
            where, pipeline, commit.offset, self._source_id(), count, commit.epoch
        )
        partition.committed, partition.changed = pointer, bool(forgotten)
        if forgotten:
            self._metrics.restored_offsets.inc()
            about = fields(partition=where.partition, offset=commit.offset)
            log.warning("Kafka has forgotten the offset; resuming at its checkpoint", extra=about)
        return partition

    def align(self, partition: Partition) -> None:
        """Moves its offset past what has expired, or back to where a shortened log goes on."""
        where = partition.where
        self._require_leader(where)
        if (cut := self._truncation(partition)) is not None:
            internals.refresh_metadata(self._consumer, where.topic)
            if self.made_anew(partition.source_id):
                raise KafkaError("the topic was deleted and made again")
            lost = partition.offset - cut[0]
            self._metrics.truncated.inc(lost)
            about = fields(partition=where.partition, count=lost, offset=cut[0])
            log.error("the broker has lost messages that had been read", extra=about)
            (partition.offset, partition.epoch), partition.changed = cut, True
            partition.awaited = None
        oldest = connection.offset(self._consumer.beginning_offsets, where, PATIENCE)
        if (lost := oldest - partition.offset) > 0:
            self._metrics.expired.inc(lost)
            log.error(
                "messages expired unread", extra=fields(partition=where.partition, count=lost)
            )
            partition.offset, partition.epoch, partition.changed = oldest, -1, True

    def _truncation(self, partition: Partition) -> tuple[int, int] | None:
        """Returns the offset and epoch at which the log parts from what was read, if it does."""
        consumer, where = self._consumer, partition.where
        if partition.epoch >= 0 and (end := internals.epoch_end(consumer, where, partition.epoch)):
            return end if end[0] < partition.offset else None
        last = internals.high_watermark(consumer, where)
        if partition.offset <= last:
            return None
        self._look_twice(where, "the offset is past the end of the partition")
        # With no epoch of ours to go by: all that the present leader wrote is new to us.
        earlier = internals.leader_epoch(consumer, where) - 1
        end = internals.epoch_end(consumer, where, earlier) if earlier >= 0 else None
        return end if end and end[0] <= last else (last, -1)

    def _look_twice(self, subject: object, doubt: str) -> None:
        """A broker that has just been replaced as leader may still answer, from an old log."""
        if time.monotonic() - self._doubts.setdefault(subject, time.monotonic()) < _SECOND_LOOK:
            internals.metadata(self._consumer).request_update()
            raise KafkaError(doubt)

    def _require_leader(self, where: TopicPartition) -> None:
        if internals.leader(self._consumer, where) is None:
            raise LeaderNotAvailableError(f"partition {where.partition} of {where.topic}")

    def _source_id(self) -> str:
        return internals.topic_id(self._consumer, self._settings.kafka.topic)

    def _partition_count(self) -> int:
        cluster = internals.metadata(self._consumer)
        return len(cluster.partitions_for_topic(self._settings.kafka.topic) or ())

    def _last_commit(self, where: TopicPartition) -> Commit | None:
        return Commit.of(internals.committed(self._consumer, where))

    def _added_later(self, where: TopicPartition, owned: dict[int, Partition]) -> bool:
        """Says whether it is past the count that the group began with, as held or as committed."""
        counts = [partition.first_partitions for partition in owned.values()]
        if 0 not in owned:
            first = self._last_commit(TopicPartition(where.topic, 0))
            if not first and (orphan := self._reader.last_orphan(0)):
                first = orphan.commit
            counts.append(first.pointer.first_partitions if first and first.pointer else 0)
        return any(0 < count <= where.partition for count in counts)

    def _afresh(self, where: TopicPartition, cause: str) -> Partition:
        partition = self._fresh(where, from_beginning=True)
        self._metrics.recovery_failures.inc()
        log.error("%s; reading it from its start", cause, extra=fields(partition=where.partition))
        return partition

    def _fresh(self, where: TopicPartition, from_beginning: bool) -> Partition:
        start = connection.offset(self._consumer.beginning_offsets, where, PATIENCE)
        if not from_beginning:
            oldest, start = start, connection.offset(self._consumer.end_offsets, where, PATIENCE)
            if start > oldest:
                self._metrics.skipped.inc(start - oldest)
                about = fields(partition=where.partition, skipped=start - oldest)
                log.warning("no offset is committed; starting at the end", extra=about)
        pipeline, count = Pipeline(self._settings), self._partition_count()
        return Partition(where, pipeline, start, self._source_id(), count, changed=True)

    def _restored(self, where: TopicPartition, pointer: Pointer) -> Pipeline:
        try:
            return snapshot.load(self._reader.read(pointer), self._settings)
        except snapshot.NewerSnapshotError as error:
            raise BrakewatchError(
                f"a later release wrote this group's checkpoint: {error}"
            ) from None
        except (ValueError, OSError) as error:
            self._look_twice(pointer.key, f"its checkpoint seems lost: {error}")
            self._metrics.recovery_failures.inc()
            about = fields(partition=where.partition, error=str(error))
            log.error("checkpoint lost; open episodes and buffered states are gone", extra=about)
            return Pipeline(self._settings)
