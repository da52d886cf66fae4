"""Puts a partition's messages through its pipeline, and flushes roads that have fallen quiet."""

import time
from itertools import starmap
from typing import Any

from kafka import KafkaConsumer

from monitor.columns.states import States
from monitor.messages.decoder import decode
from monitor.messages.refusal import Rejection
from monitor.messages.speedless import SpeedlessRoads
from monitor.settings import Settings
from monitor.stream import internals
from monitor.stream.feed_metrics import FeedMetrics
from monitor.stream.partition import Partition
from monitor.stream.partitions import Partitions
from monitor.stream.probe import EndOffsetSample
from monitor.stream.reporter import Reporter

# A road's age outlasts this process, but must not jump when the system's clock is set.
_MONOTONIC_TO_UNIX = time.time() - time.monotonic()
_SLICE_BYTES = 8 * 2**20  # a compressed fetch can unpack to far more than is wise to decode at once


class Reader:
    def __init__(
        self,
        settings: Settings,
        consumer: KafkaConsumer,
        partitions: Partitions,
        reporter: Reporter,
        metrics: FeedMetrics,
    ) -> None:
        self._limits, self._consumer, self._partitions = settings.limits, consumer, partitions
        self._reporter, self._metrics, self._speedless = reporter, metrics, SpeedlessRoads(settings)

    def read(self, partition: Partition, records: list[Any]) -> None:
        epoch = records[0].leader_epoch
        if partition.epoch >= 0 and epoch not in (partition.epoch, partition.next_epoch):
            # A new leader may have written other messages at offsets that we have passed.
            partition.next_epoch = epoch
            self._partitions.recheck([partition.where.partition])
            return
        values = [record.value or b"" for record in records]
        slices = -(-sum(map(len, values)) // _SLICE_BYTES) or 1
        size = -(-len(records) // slices)
        for start in range(0, len(records), size):
            self._process(partition, records[start : start + size], values[start : start + size])

    def flush_idle_roads(self, partition: Partition, sample: EndOffsetSample) -> None:
        """A road is idle only if everything that the broker had at the time has been read."""
        pipeline = partition.pipeline
        if sample.since != partition.in_touch_since:
            # Producers were cut off too, so their silence says nothing about the roads.
            partition.in_touch_since, partition.awaited = sample.since, None
            pipeline.restart_idle_timers()
        awaited = partition.awaited = partition.awaited or sample
        if partition.offset < awaited.end:
            self._pass_markers(partition)
            if partition.offset < awaited.end:
                return
        partition.awaited = None
        then = awaited.asked + _MONOTONIC_TO_UNIX
        partition.changed |= bool(pipeline.quiet_roads(then))
        self._reporter.result(partition, pipeline.idle(then))
        self._forget(partition, pipeline.abandoned_roads(then))

    def _forget(self, partition: Partition, roads: list[str]) -> None:
        if roads:
            partition.changed = True
            self._reporter.result(partition, partition.pipeline.finish(roads))
            self._reporter.forget(roads)

    def _make_room(self, partition: Partition, states: States, now: float) -> None:
        """At the limit on roads, new ones take the places of those that have long been silent."""
        clocks, owned = partition.pipeline.clocks, self._partitions.owned.values()

        def share_out() -> None:
            held = sum(len(other.pipeline.clocks.by_road) for other in owned)
            clocks.max_roads = self._limits.roads - held + len(clocks.by_road)

        share_out()
        if len(clocks.by_road) + len(states.road.names) <= clocks.max_roads:
            return
        roads = set(states.road.compact().names.to_pylist())
        if lacking := clocks.lack_of_room(roads):
            silent = sorted(
                (heard, other.where.partition, road)
                for other in self._partitions.working
                for road, heard in other.pipeline.replaceable_roads(now, but=roads)
            )[:lacking]
            for other in self._partitions.working:
                self._forget(other, [road for _, n, road in silent if n == other.where.partition])
            share_out()

    def _pass_markers(self, partition: Partition) -> None:
        """Transactions' markers take offsets too, and only the consumer sees them go by."""
        position = internals.position(self._consumer, partition.where)
        if position > partition.offset:
            partition.offset = position
            partition.epoch = internals.leader_epoch(self._consumer, partition.where)

    def _process(self, partition: Partition, records: list[Any], values: list[bytes]) -> None:
        decoded = decode(values, self._limits, self._speedless)
        now = time.monotonic() + _MONOTONIC_TO_UNIX
        self._make_room(partition, decoded.states, now)
        result = partition.pipeline.push(
            decoded.states, now, decoded.message, decoded.whole, decoded.conditions
        )
        partition.offset, partition.epoch = records[-1].offset + 1, records[-1].leader_epoch
        partition.changed = True
        self._reporter.result(partition, result)
        for rejection in (*decoded.rejections, *starmap(Rejection, result.bad_conditions)):
            self._reporter.rejected(partition, records[rejection.message], rejection)
        for number, limit in result.refused.items():
            states = int((decoded.message == number).sum())
            rejection = Rejection(number, limit, "past a configured limit", states)
            self._reporter.dead_letter(partition, records[number], rejection)
        for encoding, count in decoded.encodings.items():
            self._metrics.messages.labels(encoding).inc(count)
        self._metrics.observe_delays([record.timestamp for record in records], time.time())
