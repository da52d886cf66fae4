"""The partitions that this process owns. Trouble with one of them stops only that one."""

import logging
import time
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from kafka import AsyncConsumerRebalanceListener, KafkaConsumer, TopicPartition
from kafka.errors import AuthorizationError, KafkaError

from monitor.logs import fields
from monitor.settings import Settings
from monitor.stream import internals
from monitor.stream.committer import Committer
from monitor.stream.feed_metrics import FeedMetrics
from monitor.stream.partition import Partition
from monitor.stream.probe import Survey
from monitor.stream.reporter import Reporter
from monitor.stream.resuming import Resumer
from monitor.stream.stalls import NO_PROGRESS, StallWatch

log = logging.getLogger(__name__)

_STALL = 1.0  # seconds between polls: long enough to miss a topic being deleted and filled again
_RESUMING_SLICE = 2.0  # seconds, after which the partitions that are ready get a turn
_MIN_RETRY, _MAX_RETRY = 0.25, 5.0


@dataclass
class Wait:
    """This is the wait of a partition that is assigned, but not being read."""

    until: float = 0.0
    trouble: str = ""


class Partitions(AsyncConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run only while the main thread waits in `poll`, so need no lock."""

    def __init__(
        self,
        settings: Settings,
        consumer: KafkaConsumer,
        committer: Committer,
        reporter: Reporter,
        metrics: FeedMetrics,
    ) -> None:
        self._topic, self._consumer, self._committer = settings.kafka.topic, consumer, committer
        self._reporter, self._metrics = reporter, metrics
        self._resumer = Resumer(settings, consumer, metrics)
        self._stall_watch = StallWatch()
        self._member: Any = None
        self._newly_assigned = False
        self._source_checked, self._stalled = time.monotonic(), False
        self.owned: dict[int, Partition] = {}
        self.waiting: dict[int, Wait] = {}
        self.in_group = False
        self.closing = False

    async def on_partitions_revoked(self, revoked: object) -> None:
        """Commits, so that the next owner neither repeats nor recounts anything."""
        was_in_group, self.in_group = self.in_group, False
        # kafka-python 3.0 drops for good a rejoin that new metadata began, if it outlasts one poll.
        internals.rejoin(self._consumer)
        if was_in_group and not self.closing:
            await internals.beside_the_loop(self._consumer, self.commit)

    async def on_partitions_lost(self, lost: object) -> None:
        self.in_group = False

    async def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._member = self._consumer.group_metadata()
        self.waiting = {where.partition: Wait() for where in assigned}
        for where in assigned:
            self._consumer.pause(where)
            self._consumer.seek(where, 0)  # or the client would wait for all committed offsets
        self._drop([self.owned.pop(n) for n in set(self.owned) - set(self.waiting)])
        self.in_group = self._newly_assigned = True
        self._metrics.rebalances.inc()
        log.info("partitions assigned", extra=fields(partitions=sorted(self.waiting)))

    @property
    def working(self) -> list[Partition]:
        return [partition for n, partition in self.owned.items() if n not in self.waiting]

    @property
    def starting(self) -> bool:
        """Some have yet to be taken over, or a new group has yet to record where it began."""
        unrecorded = (p for p in list(self.owned.values()) if not p.committed)
        return bool(self.waiting) or any(p.changed or p.attempt for p in unrecorded)

    def stalls(self, survey: Survey | None) -> dict[int, tuple[str, str]]:
        """Returns the metric's reason and the cause for each partition that is stalled."""
        now, seen = time.monotonic(), survey.samples if survey else {}
        offsets = {p.where.partition: p.offset for p in self.working} if self.in_group else {}
        unmoved = self._stall_watch.stalled(offsets, survey, now)
        stalls = dict.fromkeys(unmoved, ("no_progress", NO_PROGRESS))
        for number, partition in self.owned.items():
            if partition.trouble:
                stalls[number] = ("uncommitted", f"the last commit failed: {partition.trouble}")
            if number not in seen and now - partition.taken_over > internals.PATIENCE:
                stalls[number] = ("unreadable", "its broker does not answer")
        return stalls | {n: ("resuming", w.trouble) for n, w in self.waiting.items() if w.trouble}

    def recheck(self, numbers: Iterable[int]) -> None:
        """Stops reading them, until they are known to agree with their commit and the log."""
        for number in numbers:
            if (where := TopicPartition(self._topic, number)) in self._consumer.assignment():
                self._consumer.pause(where)
                self.waiting.setdefault(number, Wait())

    def take_over(self) -> None:
        """Brings each waiting partition's pipeline and position into line with its commit."""
        if self._newly_assigned:
            self._newly_assigned = False
            self._resumer.rest()
        started, resumed = time.monotonic(), []
        for number, wait in sorted(self.waiting.items(), key=lambda item: (item[1].until, item[0])):
            now = time.monotonic()
            if now < wait.until or now > started + _RESUMING_SLICE:
                break
            try:
                resumed.append(self._resume(TopicPartition(self._topic, number)))
            except AuthorizationError:
                raise
            except KafkaError as error:
                if wait.trouble != str(error):
                    about = fields(partition=number, error=str(error))
                    log.warning("cannot resume yet", extra=about)
                pause = min(max(4 * (time.monotonic() - now), _MIN_RETRY), _MAX_RETRY)
                wait.until, wait.trouble = time.monotonic() + pause, str(error)
        if not self.waiting:
            self._resumer.rest()
        # Without this, a crash before the first commit would restart at the topic's new end.
        if any(partition.changed and not partition.committed for partition in resumed):
            self.commit()

    def check_source(self, *, has_messages: bool) -> None:
        now = time.monotonic()
        self._stalled |= now - self._source_checked > _STALL
        self._source_checked = now
        if self._stalled and has_messages:  # the client fetches by name, so they may be of either
            internals.refresh_metadata(self._consumer, self._topic)
            self._source_checked, self._stalled = time.monotonic(), False
        self.recheck([n for n, p in self.owned.items() if self._resumer.made_anew(p.source_id)])

    def send(self, partitions: Iterable[Partition]) -> None:
        """Passes on what the partitions have to say, and reads only those that have room."""
        for partition in partitions:
            if partition.where.partition in self.waiting:
                continue
            self._committer.send(partition)
            (self._consumer.pause if partition.full else self._consumer.resume)(partition.where)

    def commit(self) -> bool:
        """Says whether all that has been read is now safe."""
        working = self.working
        if self._committer.commit(working, self._member):
            self._metrics.commits.labels("ok").inc()
        if troubled := [partition for partition in working if partition.trouble]:
            self._metrics.commits.labels("failed").inc()
            numbers = sorted(partition.where.partition for partition in troubled)
            log.warning(
                "commit failed", extra=fields(error=troubled[0].trouble, partitions=numbers)
            )
        return not any(partition.changed or partition.attempt for partition in self.owned.values())

    def start_over_on_new_topics(self) -> None:
        """A topic of ours has been made anew, perhaps the one that held the checkpoints."""
        self._committer.reconnect(self.owned.values())
        for partition in self.owned.values():
            partition.changed, partition.retry_at = True, 0.0

    def _resume(self, where: TopicPartition) -> Partition:
        held = self.owned.get(where.partition)
        partition = self._resumer.resumed(where, self.owned)
        if partition is not held:
            self.owned[where.partition] = partition
            self._drop([held] if held else [])
            self._reporter.resume(partition.pipeline)
        self._resumer.align(partition)
        self._consumer.seek(where, partition.offset)
        self._consumer.resume(where)
        del self.waiting[where.partition]
        return partition

    def _drop(self, partitions: list[Partition]) -> None:
        if roads := {road for partition in partitions for road in partition.roads}:
            self._reporter.forget(roads.difference(*(p.roads for p in self.owned.values())))
