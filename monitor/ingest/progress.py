"""How far each source partition has been passed on, and committing that."""

import logging
import math
from collections.abc import Callable

from kafka import AsyncConsumerRebalanceListener, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError

from monitor.ingest.metrics import IngestMetrics
from monitor.logs import fields
from monitor.settings import KafkaSettings
from monitor.stream import connection, internals
from monitor.stream.internals import PATIENCE

log = logging.getLogger(__name__)

_MARK = "passed_on_ms="


class Progress(AsyncConsumerRebalanceListener):  # type: ignore[misc]
    """An offset is committed only once the broker has every state that came before it.

    The listener's methods run only while the main thread waits inside `poll`.
    """

    def __init__(
        self,
        source: KafkaSettings,
        consumer: KafkaConsumer,
        settle: Callable[[], None],
        metrics: IngestMetrics,
    ) -> None:
        """`settle` waits for what has been sent, and raises KafkaError if it is not delivered."""
        self._source, self._consumer, self._settle = source, consumer, settle
        self._metrics = metrics
        self.sent: dict[int, int] = {}  # by partition: the offset of the next message
        self.mark: int | None = None  # as in `pace`
        self._committed: dict[int, int] = {}
        self._committed_mark: int | None = None
        self.in_group = self.to_resume = self.last_commit_failed = self.closing = False

    async def on_partitions_revoked(self, revoked: object) -> None:
        was_active, self.in_group = self.active, False
        internals.rejoin(self._consumer)  # the client may otherwise drop a rejoin that it began
        if was_active and not self.closing and (offsets := self._uncommitted()):
            try:
                await internals.beside_the_loop(self._consumer, self._settle)
                await self._consumer.commit_async(offsets)
                self._succeeded()
            except KafkaError as error:
                self._failed(error)

    async def on_partitions_lost(self, lost: object) -> None:
        self.in_group = False

    async def on_partitions_assigned(self, assigned: object) -> None:
        self.in_group = self.to_resume = True

    @property
    def active(self) -> bool:
        return self.in_group and not self.to_resume

    def where(self, partition: int) -> TopicPartition:
        return TopicPartition(self._source.topic, partition)

    def resume(self) -> None:
        """Goes to the last commit of each assigned partition."""
        assigned = self._consumer.assignment()
        commits = {where: internals.committed(self._consumer, where) for where in assigned}
        if not (all(commits.values()) or self._source.from_beginning):
            commits = self._begin_at_the_end() | {w: c for w, c in commits.items() if c}
        starts = {}
        for where in assigned:
            commit = commits.get(where)
            starts[where.partition] = commit.offset if commit else self.oldest(where.partition)
            self._consumer.seek(where, starts[where.partition])
        self._consumer.resume(*assigned)
        self.sent, self._committed, self.to_resume = starts, dict(starts), False
        self.mark = self._committed_mark = None
        log.info("partitions assigned", extra=fields(partitions=sorted(starts)))

    def oldest(self, partition: int) -> int:
        return connection.offset(self._consumer.beginning_offsets, self.where(partition), PATIENCE)

    def others(self) -> list[TopicPartition]:
        """Returns the partitions that this worker does not own."""
        numbers = internals.metadata(self._consumer).partitions_for_topic(self._source.topic)
        return [self.where(number) for number in numbers or () if number not in self.sent]

    def marks_of_others(self) -> dict[int, float] | None:
        """A partition with no mark may be any distance behind."""
        if not (others := self.others()):
            return {}
        try:
            commits = internals.commits(self._consumer, others)
        except KafkaError as error:
            log.warning("cannot tell how far the others are", extra=fields(error=str(error)))
            return None
        return {where.partition: _mark_in(commits.get(where)) for where in others}

    def commit(self) -> None:
        try:
            if offsets := self._uncommitted():
                self._settle()
                self._consumer.commit(offsets, timeout_ms=PATIENCE * 1000)
                self._succeeded()
            self.last_commit_failed = False
        except KafkaError as error:
            self._failed(error)

    def _begin_at_the_end(self) -> dict[TopicPartition, OffsetAndMetadata | None]:
        """A new group marks the end of every partition, ours or not.

        So a partition with no commit in an older group was added since, and all of it is wanted.
        """
        numbers = self._consumer.partitions_for_topic(self._source.topic) or ()
        everywhere = [self.where(number) for number in numbers]
        commits = {where: internals.committed(self._consumer, where) for where in everywhere}
        if any(commits.values()):
            return commits
        ends = self._consumer.end_offsets(everywhere, timeout_ms=PATIENCE * 1000)
        commits = {where: OffsetAndMetadata(end, "") for where, end in ends.items()}
        self._consumer.commit(commits, timeout_ms=PATIENCE * 1000)
        if any(ends.values()):
            log.warning("no offset is committed; starting at the end")
        return commits

    def _uncommitted(self) -> dict[TopicPartition, OffsetAndMetadata]:
        note = "" if self.mark is None else f"{_MARK}{self.mark}"
        tell_others = self.mark != self._committed_mark and bool(self.others())
        return {
            self.where(number): OffsetAndMetadata(offset, note)
            for number, offset in self.sent.items()
            if tell_others or offset != self._committed[number]
        }

    def _succeeded(self) -> None:
        self._committed, self._committed_mark = dict(self.sent), self.mark
        self._metrics.commits.labels("ok").inc()

    def _failed(self, error: KafkaError) -> None:
        self._metrics.commits.labels("failed").inc()
        self.last_commit_failed = True
        log.warning("commit failed", extra=fields(error=str(error)))


def _mark_in(commit: OffsetAndMetadata | None) -> float:
    try:
        return int((commit.metadata or "").removeprefix(_MARK)) if commit else -math.inf
    except ValueError:  # it was written by an earlier release, or by a tool that resets offsets
        return -math.inf
