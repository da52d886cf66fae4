"""The main loop of `watch`."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress

from kafka import errors as kafka_errors
from kafka.errors import KafkaError

from monitor.conditions.schedule import Spells
from monitor.logs import fields
from monitor.outputs.live.server import Health
from monitor.outputs.live.view import LiveView
from monitor.outputs.metrics.registry import Metrics
from monitor.settings import Settings
from monitor.stream import access, connection, internals
from monitor.stream.committer import Committer
from monitor.stream.dead_letters import DeadLetters
from monitor.stream.feed_metrics import FeedMetrics, Standing
from monitor.stream.main_loop import MainLoop
from monitor.stream.partitions import Partitions
from monitor.stream.probe import Probe, Survey
from monitor.stream.reading import Reader
from monitor.stream.reporter import Reporter
from monitor.stream.topic_monitor import TopicMonitor

log = logging.getLogger(__name__)

_POLL_MS, _LULL_MS, _LULL_PATIENCE = 100, 8, 0.25
_CHORE_INTERVAL = 0.25
_CHECKPOINT_SHARE = 0.1  # of the time, at most


class Daemon:
    def __init__(self, settings: Settings, metrics: Metrics, live: LiveView) -> None:
        self._settings, self._reporter = settings, Reporter(settings.kafka, metrics, live)
        self._probe: Probe | None = None
        self._partitions: Partitions | None = None
        self._feed = FeedMetrics(metrics.registry, self._survey)
        self._loop = MainLoop(settings.kafka)
        self._trouble = ""
        self._topics_made_anew = 0

    def health(self) -> Health:
        """Says how the daemon is doing. The HTTP server's threads call it."""
        partitions = self._partitions
        if partitions is None:
            problem = "connecting to the broker"
        elif partitions.closing:
            problem = "stopping"
        elif self._survey() is None:
            problem = "the broker does not answer"
        elif self._trouble:
            problem = self._trouble
        elif not partitions.in_group or partitions.starting:
            problem = "waiting for partitions"
        else:
            return self._loop.health(True, f"{len(partitions.owned)} partitions")
        return self._loop.health(False, problem)

    def offsets(self) -> dict[int, int]:
        """Returns where this process took over each of its partitions. Another thread calls it."""
        owned = dict(self._partitions.owned) if self._partitions else {}
        return {n: min(partition.first_offset, partition.offset) for n, partition in owned.items()}

    def schedules(self) -> list[Spells]:
        """Returns the road conditions of each of its partitions. Another thread calls it."""
        owned = list(self._partitions.owned.values()) if self._partitions else []
        return [partition.pipeline.pairing.schedule.spells for partition in owned]

    def run(self, stopping: Callable[[], bool], on_connected: Callable[[], None]) -> None:
        kafka = self._settings.kafka
        with connection.explained(kafka), ExitStack() as stack:
            partitions = self._connect(stack)
            on_connected()
            next_chores = next_commit = 0.0
            busy = False
            while not stopping():
                now = time.monotonic()
                with self._loop.turn():
                    # A commit holds up reading, so it waits a little for the end of a burst.
                    was_busy = busy and now >= next_commit
                    busy = self._turn(partitions, _LULL_MS if was_busy else _POLL_MS)
                    due = (was_busy and not busy) or now >= next_commit + _LULL_PATIENCE
                    if now >= next_chores:
                        next_chores = now + _CHORE_INTERVAL
                        self._chores(partitions)
                        due |= any(p.full and not p.trouble for p in partitions.working)
                    if partitions.in_group and due:
                        next_commit = self._commit(partitions)
            partitions.closing = True
            log.info("stopped", extra=fields(committed=partitions.in_group and partitions.commit()))

    def _connect(self, stack: ExitStack) -> Partitions:
        settings, kafka = self._settings, self._settings.kafka
        admin = connection.admin(kafka)
        access.prepare(admin, settings)
        self._topic_monitor = TopicMonitor(kafka, admin)
        self._topic_monitor.look()
        self._topic_monitor.start()
        stack.callback(self._topic_monitor.stop)
        self._probe = Probe(kafka)
        self._probe.start()
        stack.callback(self._probe.stop)
        self._dead_letters = DeadLetters(kafka, self._feed.lost_dead_letters.inc)
        stack.callback(self._dead_letters.close)
        consumer = self._consumer = connection.consumer(
            kafka,
            group_id=kafka.group,
            session_timeout_ms=int(kafka.session_timeout * 1000),
            heartbeat_interval_ms=int(min(kafka.session_timeout / 3, 1) * 1000),
            metadata_max_age_ms=5000,
            auto_offset_reset="none",  # the client would move a bad offset in silence
        )
        stack.callback(self._close_consumer)
        committer = Committer(kafka, consumer, self._dead_letters)
        stack.callback(committer.close)
        partitions = Partitions(settings, consumer, committer, self._reporter, self._feed)
        self._reader = Reader(settings, consumer, partitions, self._reporter, self._feed)
        consumer.subscribe([kafka.topic], listener=partitions)
        internals.refresh_metadata(consumer, kafka.topic)  # or it would soon have to join again
        self._partitions = partitions
        return partitions

    def _close_consumer(self) -> None:
        if self._partitions:
            self._partitions.closing = True
        with suppress(KafkaError):
            self._consumer.close(autocommit=False, timeout_ms=2000)

    def _survey(self) -> Survey | None:
        return self._probe.latest if self._probe else None

    def _turn(self, partitions: Partitions, wait_ms: int) -> bool:
        """Says whether there was anything to read."""
        fetched = {}
        try:
            fetched = self._consumer.poll(wait_ms)
        except kafka_errors.OffsetOutOfRangeError as error:
            partitions.recheck(where.partition for where in error.args[0])
        except kafka_errors.LogTruncationError as error:
            partitions.recheck(where.partition for where in error.divergent_offsets)
        partitions.check_source(has_messages=bool(fetched))
        for where, records in fetched.items():
            # Whatever is not read here is fetched again, since taking over seeks.
            if partitions.in_group and where.partition not in partitions.waiting:
                self._reader.read(partitions.owned[where.partition], records)
                partitions.send([partitions.owned[where.partition]])
        if partitions.in_group and partitions.waiting:
            partitions.take_over()
        return bool(fetched)

    def _commit(self, partitions: Partitions) -> float:
        """Commits, and returns when the next commit is due."""
        started, interval = time.monotonic(), self._settings.kafka.commit_interval
        worked = time.process_time()
        if not partitions.commit():
            return time.monotonic() + interval
        # A wait for a broker that was in trouble says nothing of what the next commit will cost.
        took = min(time.monotonic() - started, 3 * (time.process_time() - worked))
        return started + max(interval, took / _CHECKPOINT_SHARE)

    def _chores(self, partitions: Partitions) -> None:
        assert self._probe
        self._probe.partitions = list(partitions.owned)
        survey, made_anew = self._survey(), self._topic_monitor.made_anew
        samples = survey.samples if survey else {}
        if partitions.in_group:
            for partition in partitions.working:
                if sample := samples.get(partition.where.partition):
                    self._reader.flush_idle_roads(partition, sample)
            partitions.send(partitions.working)
        self._dead_letters.send()
        self._take_stock(partitions, survey)
        if made_anew != self._topics_made_anew:
            partitions.start_over_on_new_topics()
            self._topics_made_anew = made_anew

    def _take_stock(self, partitions: Partitions, survey: Survey | None) -> None:
        owned = list(partitions.owned.values())
        busy = [road for partition in owned for road in partition.pipeline.busy_roads]
        split = frozenset(road for road, count in Counter(busy).items() if count > 1)
        for road in split - self._feed.standing.split_roads:
            log.error("road is on two partitions, so its pairs are wrong", extra=fields(road=road))
        stalls, problems = partitions.stalls(survey), self._topic_monitor.problems
        troubles = [f"topic {name} is missing" for name in self._topic_monitor.missing_topics]
        troubles += [f"partition {number}: {why}" for number, (_, why) in sorted(stalls.items())]
        self._trouble = troubles[0] if troubles else ""
        self._feed.standing = Standing(
            partitions=len({*partitions.owned, *partitions.waiting}) if partitions.in_group else 0,
            buffered_states=sum(partition.pipeline.buffered_states for partition in owned),
            split_roads=split,
            offsets={partition.where.partition: partition.offset for partition in owned},
            stalled={number: reason for number, (reason, _) in stalls.items()},
            topic_problems=problems,
        )
