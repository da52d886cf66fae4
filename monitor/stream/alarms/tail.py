"""Reads the newest messages of some partitions, and counts those that it passes over."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from kafka import TopicPartition

from monitor.logs import fields
from monitor.settings import Settings
from monitor.stream import connection

log = logging.getLogger(__name__)

_PATIENCE = 3.0


class Tail:
    def __init__(self, settings: Settings) -> None:
        self._topic, self._max_delay = settings.kafka.topic, settings.alarm.max_delay
        self._consumer = connection.consumer(
            settings.kafka, auto_offset_reset="latest", metadata_max_age_ms=5000
        )
        self._next: dict[int, int] = {}  # by partition: the first offset not yet accounted for
        self.partitions: frozenset[int] = frozenset()
        self.skipped = 0

    def follow(self, offsets: Mapping[int, int]) -> None:
        """`offsets` are where the daemon began; what a new partition holds is a backlog."""
        if offsets.keys() == self.partitions:
            return
        kept = self.partitions = self.partitions & offsets.keys()
        if not offsets:
            self._consumer.unsubscribe()
            return
        self._consumer.assign([TopicPartition(self._topic, number) for number in offsets])
        for number, offset in offsets.items():
            if number in kept:
                self._consumer.seek(TopicPartition(self._topic, number), self._next[number])
            else:
                self._next[number] = max(offset, self._next.get(number, 0))
        self._skip_to_end([number for number in offsets if number not in kept])
        self.partitions = frozenset(offsets)

    def read(self, seconds: float) -> list[Any]:
        """Returns the records that are still news."""
        if not self.partitions:
            time.sleep(seconds)
            return []
        fresh, behind = [], []
        fetched = self._consumer.poll(seconds * 1000)
        oldest = (time.time() - self._max_delay) * 1000
        for where, records in fetched.items():
            news = [record for record in records if not 0 <= record.timestamp < oldest]
            self._next[where.partition] = records[-1].offset + 1
            self.skipped += len(records) - len(news)
            fresh += news
            if not news:
                age = time.time() - records[-1].timestamp / 1000
                about = fields(partition=where.partition, seconds=round(age, 1))
                log.warning("messages are too old for alarms", extra=about)
                if (self._consumer.highwater(where) or 0) > self._next[where.partition]:
                    behind.append(where.partition)
        self._skip_to_end(behind)
        return fresh

    def _skip_to_end(self, numbers: list[int]) -> None:
        if not numbers:
            return
        wanted = [TopicPartition(self._topic, number) for number in numbers]
        ends = self._consumer.end_offsets(wanted, timeout_ms=_PATIENCE * 1000)
        for where, end in ends.items():
            self.skipped += max(end - self._next[where.partition], 0)
            self._next[where.partition] = end
            self._consumer.seek(where, end)
