"""The main loop of `ingest`: fetch, convert, put in order, send, commit."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from kafka.errors import KafkaError

from monitor.ingest.forwarder import Forwarder
from monitor.ingest.merging import PATIENCE, Arrival, Merger
from monitor.ingest.metrics import IngestMetrics
from monitor.ingest.pace import LEAD_MS, Pace
from monitor.ingest.progress import Progress
from monitor.logs import fields
from monitor.messages.foreign.convert import Converter
from monitor.outputs.live.server import Health
from monitor.settings import Settings
from monitor.stream import connection, internals, topics
from monitor.stream.main_loop import MainLoop
from monitor.stream.probe import Probe
from monitor.stream.stalls import NO_PROGRESS, StallWatch

log = logging.getLogger(__name__)

_POLL_MS, _POLL_MS_WHILE_HOLDING = 100, 10
_MOST_PER_TURN = 2_000
_MOST_QUEUED, _MOST_QUEUED_BYTES = 20_000, 32 * 2**20  # a partition past its share is paused
# A crash repeats what came since the last commit. `watch` drops a little of that as late, but
# would take more for a clock that has restarted. So these are seconds of the feed, too.
_COMMIT_INTERVAL = 1.0


class Service:
    def __init__(self, settings: Settings, converter: Converter) -> None:
        self._settings, self._converter = settings, converter
        topic = settings.ingest.from_topic
        group = settings.ingest.group or f"brakewatch-ingest-{topic}"
        self.source = settings.kafka.model_copy(update={"topic": topic, "group": group})
        self._probe: Probe | None = None
        self._progress: Progress | None = None
        self._merger = Merger(())
        self._fetched: dict[int, int] = {}  # by partition: the offset of the next message
        self._loop, self._last_commit = MainLoop(self.source), time.monotonic()
        self._committed_stamp, self._stalls = 0, StallWatch()
        self._told_mark: int | None = None
        self.metrics = IngestMetrics(self._lags)

    def health(self) -> Health:
        """Says how the service is doing. The HTTP server's threads call it."""
        if (progress := self._progress) is None:
            problem = "connecting to the broker"
        elif progress.closing:
            problem = "stopping"
        elif self._lags() is None:
            problem = "the broker does not answer"
        elif progress.last_commit_failed:
            problem = "the last commit failed"
        elif not progress.active:
            problem = "waiting for partitions"
        elif stalled := self.metrics.stalled:
            problem = f"partition {min(stalled)}: {NO_PROGRESS}"
        else:
            return self._loop.health(True, f"{len(progress.sent)} partitions")
        return self._loop.health(False, problem)

    def run(self, stopping: Callable[[], bool], on_connected: Callable[[], None]) -> None:
        with connection.explained(self.source), ExitStack() as stack:
            progress = self._connect(stack)
            on_connected()
            while not stopping():
                with self._loop.turn():
                    self._turn(progress)
            progress.closing = True
            if progress.active:
                progress.commit()
            log.info("stopped", extra=fields(committed=not progress.last_commit_failed))

    def _connect(self, stack: ExitStack) -> Progress:
        kafka, source = self._settings.kafka, self.source
        wanted = topics.states_topic(kafka) | {
            source.topic: {"num_partitions": kafka.partitions},
            kafka.dead_letters: {"num_partitions": 1},
        }
        connection.ensure_topics(kafka, wanted)
        self._forwarder = Forwarder(self._settings, self.metrics)
        stack.callback(self._forwarder.close)
        self._consumer = connection.consumer(
            source,
            group_id=source.group,
            session_timeout_ms=int(source.session_timeout * 1000),
            heartbeat_interval_ms=int(min(source.session_timeout / 3, 1) * 1000),
            metadata_max_age_ms=5000,
            max_partition_fetch_bytes=2**20,  # small turns, so that no partition runs far ahead
        )
        stack.callback(self._close_consumer)
        self._probe = Probe(source)
        self._probe.start()
        stack.callback(self._probe.stop)
        self._progress = Progress(source, self._consumer, self._forwarder.settle, self.metrics)
        self._consumer.partitions_for_topic(source.topic)  # or the first assignment may be empty
        self._consumer.subscribe([source.topic], listener=self._progress)
        return self._progress

    def _close_consumer(self) -> None:
        if self._progress:
            self._progress.closing = True
        with suppress(KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=2000)

    def _look_for_stalls(self, progress: Progress) -> None:
        survey, reached = self._probe.latest if self._probe else None, {}
        for number, sent in progress.sent.items() if progress.active else ():
            # With nothing queued, only transaction markers lie between it and the consumer.
            queued = self._merger.queues[number]
            where = progress.where(number)
            reached[number] = sent if queued else internals.position(self._consumer, where)
        self.metrics.stalled = self._stalls.stalled(reached, survey, time.monotonic())

    def _turn(self, progress: Progress) -> None:
        self._look_for_stalls(progress)
        if not self._forwarder.has_room():
            progress.last_commit_failed = True
            time.sleep(_POLL_MS / 1000)
            return  # read nothing that could not be passed on
        holding = any(self._merger.queues.values())
        fetched = self._consumer.poll(_POLL_MS_WHILE_HOLDING if holding else _POLL_MS)
        if progress.in_group and progress.to_resume:
            progress.resume()  # it seeks, so what was just fetched comes again
            self._merger, self._fetched = Merger(progress.sent), dict(progress.sent)
            # The partitions of a worker that has crashed move on only once its session is over.
            self._pace = Pace(progress.marks_of_others, self.source.session_timeout + PATIENCE)
            self._told_mark = None
            assert self._probe
            self._probe.partitions = list(progress.sent)
        elif progress.active:
            for where, records in fetched.items():
                self._queue(progress, where.partition, records)
            self._forward(progress)
            self._pause_those_ahead(progress)

    def _queue(self, progress: Progress, partition: int, records: list[Any]) -> None:
        expected, first = self._fetched[partition], records[0].offset
        if first > expected + 1:  # a transaction's marker leaves a gap of one
            with suppress(KafkaError):  # these records must be queued all the same
                first = min(progress.oldest(partition), first)
            if first > expected:
                self.metrics.expired.inc(first - expected)
                about = fields(partition=partition, count=first - expected)
                log.error("messages expired unread", extra=about)
        self._fetched[partition] = records[-1].offset + 1
        convert, now = self._converter.convert, time.monotonic()
        arrivals = [
            Arrival(r, convert(r.value, r.timestamp / 1000 if r.timestamp > 0 else None), now)
            for r in records
        ]
        self._merger.add(partition, arrivals, now)

    def _forward(self, progress: Progress) -> None:
        now = time.monotonic()
        # Waiting ends by the probe's word, not by the clock: it may be we who have stalled.
        survey = self._probe.latest if self._probe else None
        samples = survey.samples if survey else {}
        ends = {n: samples[n].readable_end for n in progress.sent if n in samples}
        known_at = min((samples[number].asked for number in ends), default=now)

        def has_more(partition: int) -> bool:
            end = self._consumer.highwater(where := progress.where(partition))
            if end is None or (end := max(end, ends.get(partition, 0))) <= self._fetched[partition]:
                return end is None
            # Transaction markers take offsets too, and only the consumer sees them go by.
            return bool((self._consumer.position(where, timeout_ms=0) or 0) < end)

        merger, wall_ms = self._merger, int(time.time() * 1000)
        first = merger.next_stamp
        limit = math.inf if first is None else self._pace.limit(first, wall_ms, now)
        arrivals = merger.take(has_more, known_at, _MOST_PER_TURN, limit)
        self._forwarder.send(arrivals)
        for arrival in arrivals:
            progress.sent[arrival.record.partition] = arrival.record.offset + 1
        if merger.at_limit:
            progress.mark = merger.next_stamp
        elif merger.next_stamp is None and not any(map(has_more, progress.sent)):
            progress.mark = wall_ms
        elif arrivals:
            progress.mark = min(arrivals[-1].order[0], wall_ms)
        stamp = arrivals[-1].record.timestamp if arrivals else self._committed_stamp
        since = max(now - self._last_commit, (stamp - self._committed_stamp) / 1000)
        if since > _COMMIT_INTERVAL or self._others_need_the_mark(progress):
            progress.commit()
            self._last_commit, self._committed_stamp = time.monotonic(), stamp
            self._told_mark = progress.mark

    def _others_need_the_mark(self, progress: Progress) -> bool:
        """A worker that waits must say where, or two could wait for each other."""
        mark, told = progress.mark, self._told_mark
        if mark is None or mark == told or not progress.others():
            return False
        return told is None or self._merger.at_limit or abs(mark - told) > LEAD_MS / 2

    def _pause_those_ahead(self, progress: Progress) -> None:
        paused = self._consumer.paused()
        sharing = sum(map(bool, self._merger.queues.values()))
        for partition, queue in self._merger.queues.items():
            size = sum(len(arrival.record.value or b"") for arrival in queue)
            full = sharing * len(queue) > _MOST_QUEUED or sharing * size > _MOST_QUEUED_BYTES
            if full != ((where := progress.where(partition)) in paused):
                (self._consumer.pause if full else self._consumer.resume)(where)

    def _lags(self) -> dict[int, int | None] | None:
        survey = self._probe.latest if self._probe else None
        if survey is None or self._progress is None:
            return None
        owned, ends = dict(self._progress.sent) if self._progress.in_group else {}, survey.ends
        return {
            number: max(ends[number] - offset, 0) if number in ends else None
            for number, offset in owned.items()
        }
